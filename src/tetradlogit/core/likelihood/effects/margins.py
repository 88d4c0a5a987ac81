"""Averages over dyads of P(Y >= cutoff) or of a change in it, corrected for the noise in the node effects.

At one cutoff let e be a dyad's index, p = logistic(e), w = p (1 - p) and z = w (1 - 2p). Let d be what is averaged,
with the derivatives d' and d'' in e; psi the w-weighted projection of d' / w on the node dummies; and
k = 1 / (the sender's sum of w) + 1 / (the receiver's). Then, over N dyads,

    average = (sum of d - 1/2 sum of k (d'' - psi z)) / N

The projection is symmetric, so the sum of k psi z is that of u d', with u the projection of k z / w. One solve then
serves all the averages.

The correction moves with the data too, which matters where ties are rare. With the leverage h = min(w k, 1/2), it
makes a change d about c = (1 + h) d, so the errors are those of the mean of c. With phi the projection of c' / w,

    a dyad's influence = G' (its influence on the slopes) + phi (y - p) / (1 - h) / N
    G = (the derivative of sum of c in the slopes at fixed effects - sum of x phi w) / N

Dividing by 1 - h gives about the residual of a fit without the dyad, as in HC3 errors. A probability is the fitted p
plus a change. The mean of p needs no correction, so its c is p, and its residual is divided by the root of 1 - h.
If nodes are sampled, a dyad also has (d - its mean) / N. If groups are, that stands alone and with d corrected: a
group's effects rest on its own dyads, so their noise is already in the spread of the groups' means.
The dyads of a node with only 0s or only 1s have p = y whatever changes, and count in N. For an average within a cell,
d is 0 outside it and N is its size. See Fernandez-Val and Weidner (2016).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.likelihood.effects.cells import Cells, Runs
from tetradlogit.core.likelihood.effects.changes import Change, Index
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects
from tetradlogit.core.likelihood.stream import Block, Stream

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Effects:
    """By effect and cutoff. `inverse` is 1 / (the sum of w), or 0 if the effects are not estimated node by node."""

    is_finite: Bools
    values: Floats
    inverse: Floats


@dataclass(frozen=True)
class AverageSums:
    """The last axis is the cutoff.

    Attributes:
        u: By effect.
        phi: By effect, change and column of the cells.
        of_fitted: By effect and column, the part of phi that belongs to the fitted p.
        reached, expected, weight, weight_squares: By cell, the sums of y, p, w and w^2.
        weight_correction: By cell, what would be added to the sum of w, which is the margin of the index itself.
        total, by_index, correction: By change and cell, the sums of d and of d', and what is added to the former.
        gradient: N G, by change, cell and slope.
    """

    is_finite: Bools
    effects: Floats
    inverse: Floats
    u: Floats
    phi: Floats
    of_fitted: Floats
    reached: Floats
    expected: Floats
    weight: Floats
    weight_squares: Floats
    weight_correction: Floats
    total: Floats
    by_index: Floats
    correction: Floats
    gradient: Floats

    @property
    def corrected(self) -> Floats:
        return self.total + self.correction

    @property
    def corrected_weight(self) -> Floats:
        return self.weight + self.weight_correction

    @classmethod
    def joined(cls, parts: Sequence[AverageSums]) -> AverageSums:
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts], axis=-1) for one in fields(cls)))


@dataclass(frozen=True)
class Averages:
    """Those of one model, whose `slopes` have a row a cutoff. They are ordered by change, by cell and by cutoff.

    Unless they are `for_errors`, phi and the gradient are left at 0.
    """

    stream: Stream
    dummies: Dummies
    slopes: Floats
    changes: Callable[[Block], Iterator[Change]]
    n_changes: int
    cells: Cells
    are_probabilities: bool
    for_errors: bool = True

    def with_node_effects(self, likeliest: LikeliestEffects) -> AverageSums:
        """As many cutoffs share a pass as have room for their weights."""
        places = np.arange(len(self.slopes))
        n_passes = min(len(places), 1 + 12 * self.stream.n_dyads * len(places) // tuning.AVERAGED_WEIGHT_BYTES)
        return AverageSums.joined([self._at_cutoffs(likeliest, some) for some in np.array_split(places, n_passes)])

    def with_known_effects(self, values: Floats) -> AverageSums:
        """They need no correction. Where one is not finite, p is the outcome. A threshold counts as one."""
        is_finite = np.isfinite(values)
        effects = Effects(is_finite, np.where(is_finite, values, 0), np.zeros(values.shape))
        return self._sums(np.arange(len(self.slopes)), effects, [np.zeros_like] * len(self.slopes))

    def own_influence(
        self, sums: AverageSums, by_nodes: bool, by_groups: Bools
    ) -> Iterator[tuple[Block, Runs, Ints, Floats]]:
        """Blocks, each with the cells that it bears on and its dyads' own part in their averages.

        `by_groups` marks the cells that sample groups.
        """
        places, effects = np.arange(len(self.slopes)), Effects(sums.is_finite, sums.effects, sums.inverse)
        counts = self.cells.counts[:, None]
        share = np.append(~by_groups / self.cells.counts, 0)[self.cells.by_group[self._group], None]
        phi, of_fitted = sums.phi * share[:, None], sums.of_fitted * share
        means = (sums.total + sums.correction * by_groups[:, None]) / counts
        for block, runs in self.cells.sorted(self.stream, tuning.INFLUENCES_AT_ONCE // sums.total.size + 1):
            index = self._index(block, places, effects)
            residual = ((block.level[:, None] > places) - index.fitted.p) / (1 - index.leverage)
            own = self.dummies.spread(block, phi)
            own *= residual[:, None, None]
            if self.are_probabilities:
                excess = residual * (1 - np.sqrt(1 - index.leverage))
                own -= (self.dummies.spread(block, of_fitted) * excess[:, None])[:, None]
            cells, own = self.cells.widened(own, self._group_of(block))
            if by_nodes or by_groups.any():
                u = self.dummies.spread(block, sums.u)
                for number, change in enumerate(self.changes(block)):
                    d, first, second, *_ = change.effect(index)
                    d = d if by_nodes else d + (u * first - index.k * second) / 2
                    for cell, rows in runs.items():
                        if by_nodes or by_groups[cell]:
                            place = np.searchsorted(cells, cell)
                            own[rows, number, place] += (d[rows] - means[number, cell]) / counts[cell]
            yield block, runs, cells, runs.weighted(own.reshape(len(block), -1))

    @cached_property
    def _group(self) -> Ints:
        """That of each effect. A threshold has u and phi of 0, so any group will do for it."""
        return self.dummies.group[: self.dummies.size]

    def _group_of(self, block: Block) -> Ints:
        return self.stream.frame.senders.group[block.sender]

    @cached_property
    def _origin(self) -> Floats:
        """With node effects c' - phi w sums to 0, so x can be measured from anywhere, which saves digits."""
        return np.median(next(iter(self.stream)).covariates, axis=0) * (not self.dummies.is_constant)

    def _at_cutoffs(self, likeliest: LikeliestEffects, places: Ints) -> AverageSums:
        shape = self.dummies.size, len(places)
        effects = Effects(np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape))
        solvers: list[Solve] = []
        for column, place in enumerate(places):
            if (fitted := likeliest.at(self.stream, int(place))) is None:
                solvers.append(np.zeros_like)
                continue
            effects.is_finite[:, column] = fitted.is_finite
            effects.values[:, column] = fitted.values
            effects.inverse[:, column] = fitted.is_finite / np.maximum(fitted.normal.diagonal, 1e-200)
            solvers.append(partial(fitted.normal.solve, tolerance=likeliest.tolerance / 10))
        return self._sums(places, effects, solvers)

    def _index(self, block: Block, places: Ints, effects: Effects) -> Index:
        is_finite = self.dummies.has_both(block, effects.is_finite)
        certain = np.where(block.level[:, None] > places, np.inf, -np.inf)
        offset = np.where(is_finite, self.dummies.spread(block, effects.values), certain)
        return Index(block.covariates, self.slopes[places], offset, self.dummies.spread(block, effects.inverse))

    def _sums(self, places: Ints, effects: Effects, solvers: Sequence[Solve]) -> AverageSums:
        cells, size, n_cutoffs, n_slopes = self.cells, self.dummies.size, len(places), self.slopes.shape[1]
        reached, expected, weight, weight_squares, weight_curvature = np.zeros((5, len(cells), n_cutoffs))
        for_weight_psi = np.zeros((cells.width, size, n_cutoffs))
        total, by_index, correction = np.zeros((3, self.n_changes, len(cells), n_cutoffs))
        for_psi = np.zeros((self.n_changes, cells.width, size, n_cutoffs))
        phi = np.zeros((self.n_changes + 1, cells.width, size, n_cutoffs))  # The last is for the fitted p.
        gradient = np.zeros((self.n_changes, len(cells), n_slopes, n_cutoffs))
        u = np.zeros((size, n_cutoffs))
        weighted = np.zeros((n_slopes, size, n_cutoffs))
        for block, runs in cells.sorted(self.stream):
            index = self._index(block, places, effects)
            p, w, z = index.fitted
            reached += runs.sum((block.level[:, None] > places).astype(float))
            expected += runs.sum(p)
            weight += runs.sum(w)
            weight_squares += runs.sum(w * w)
            weight_curvature += runs.sum(index.k * w * (1 - 6 * w))
            u += self.dummies.gather(block, index.k * z)
            gather = cells.gatherer(runs, self._group_of(block), self.dummies.ends(block), size)
            for_weight_psi += gather(z)
            if self.for_errors:
                for slope, x in enumerate((block.covariates - self._origin).T):
                    weighted[slope] += self.dummies.gather(block, w * x[:, None])
                if self.are_probabilities:
                    phi[-1] += gather(w)
            for number, change in enumerate(self.changes(block)):
                effect = change.effect(index)
                total[number] += runs.sum(effect.d)
                by_index[number] += runs.sum(effect.first)
                correction[number] -= runs.sum(index.k * effect.second) / 2
                for_psi[number] += gather(effect.first)
                if self.for_errors:
                    phi[number] += gather(effect.moving)
                    for weights, covariates in effect.by_slopes:
                        gradient[number] += runs.products(covariates, weights)

        for number in range(self.n_changes):  # Each dyad is gathered at both of its ends.
            gradient[number] -= cells.total(phi[number], self._group)[:, None] / 2 * self._origin[:, None]
        # So far u and phi hold the right-hand sides of their projections.
        for cutoff, solve in enumerate(solvers):
            right = phi[..., cutoff].reshape(-1, size).T if self.for_errors else np.zeros((size, 0))
            solved = solve(np.column_stack([u[:, cutoff], right]))
            u[:, cutoff] = solved[:, 0]
            if self.for_errors:
                phi[..., cutoff] = solved[:, 1:].T.reshape(phi.shape[:-1])
        for number in range(self.n_changes):
            correction[number] += cells.total(for_psi[number] * u, self._group) / 2
            for slope in range(n_slopes * self.for_errors):
                gradient[number, :, slope] -= cells.total(phi[number] * weighted[slope], self._group)
        weight_correction = (cells.total(for_weight_psi * u, self._group) - weight_curvature) / 2
        phi = np.moveaxis(phi, 2, 0)
        by_effect = effects.is_finite, effects.values, effects.inverse, u, phi[:, :-1], phi[:, -1]
        by_cell = reached, expected, weight, weight_squares, weight_correction
        return AverageSums(*by_effect, *by_cell, total, by_index, correction, gradient)
