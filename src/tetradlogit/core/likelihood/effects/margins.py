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
        phi: By effect, change and cell.
        of_fitted: By effect and cell, the part of phi that belongs to the fitted p.
        reached, n_finite, weight: By cell, the sums of y, of the dyads with finite effects, and of w.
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
    n_finite: Floats
    weight: Floats
    weight_correction: Floats
    total: Floats
    by_index: Floats
    correction: Floats
    gradient: Floats

    @classmethod
    def joined(cls, parts: Sequence[AverageSums]) -> AverageSums:
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts], axis=-1) for one in fields(cls)))


@dataclass(frozen=True)
class Averages:
    """Those of one model, whose `slopes` have a row a cutoff. They are ordered by change, by cell and by cutoff."""

    stream: Stream
    dummies: Dummies
    slopes: Floats
    changes: Callable[[Block], Iterator[Change]]
    n_changes: int
    cells: Cells
    are_probabilities: bool

    def with_node_effects(self, likeliest: LikeliestEffects) -> AverageSums:
        """As many cutoffs share a pass as have room for their weights."""
        places = np.arange(len(self.slopes))
        n_passes = min(len(places), 1 + 12 * self.stream.n_dyads * len(places) // tuning.AVERAGED_WEIGHT_BYTES)
        return AverageSums.joined([self._at_cutoffs(likeliest, some) for some in np.array_split(places, n_passes)])

    def with_thresholds(self, thresholds: Floats) -> AverageSums:
        """For a model with no node effects. A threshold is infinite if no dyad is on one side of it."""
        is_finite = np.isfinite(thresholds)[None]
        effects = Effects(is_finite, np.where(is_finite, -thresholds / 2, 0), np.zeros(is_finite.shape))
        return self._sums(np.arange(len(thresholds)), effects, [np.zeros_like] * len(thresholds))

    def own_influence(
        self, sums: AverageSums, by_nodes: bool, by_groups: Bools
    ) -> Iterator[tuple[Block, Runs, Floats]]:
        """Blocks, each with its dyads' own part in the averages. `by_groups` marks the cells that sample groups."""
        places, effects = np.arange(len(self.slopes)), Effects(sums.is_finite, sums.effects, sums.inverse)
        counts = self.cells.counts[:, None]
        phi, of_fitted = (part * ~by_groups[:, None] / counts for part in (sums.phi, sums.of_fitted))
        means = (sums.total + sums.correction * by_groups[:, None]) / counts
        for block, runs in self.cells.sorted(self.stream, tuning.INFLUENCES_AT_ONCE // sums.total.size + 1):
            index = self._index(block, places, effects)
            residual = ((block.level[:, None] > places) - index.fitted.p) / (1 - index.leverage)
            own = self.dummies.spread(block, phi)
            own *= residual[:, None, None]
            if self.are_probabilities:
                excess = residual * (1 - np.sqrt(1 - index.leverage))
                own -= (self.dummies.spread(block, of_fitted) * excess[:, None])[:, None]
            if by_nodes or by_groups.any():
                u = self.dummies.spread(block, sums.u)
                for number, change in enumerate(self.changes(block)):
                    d, first, second, *_ = change.effect(index)
                    d = d if by_nodes else d + (u * first - index.k * second) / 2
                    for cell, rows in runs.items():
                        if by_nodes or by_groups[cell]:
                            own[rows, number, cell] += (d[rows] - means[number, cell]) / counts[cell]
            yield block, runs, own.reshape(len(block), -1)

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
            solvers.append(partial(fitted.normal.solve, tolerance=1e-9))
        return self._sums(places, effects, solvers)

    def _index(self, block: Block, places: Ints, effects: Effects) -> Index:
        is_finite = self.dummies.has_both(block, effects.is_finite)
        certain = np.where(block.level[:, None] > places, np.inf, -np.inf)
        offset = np.where(is_finite, self.dummies.spread(block, effects.values), certain)
        return Index(block.covariates, self.slopes[places], offset, self.dummies.spread(block, effects.inverse))

    def _sums(self, places: Ints, effects: Effects, solvers: Sequence[Solve]) -> AverageSums:
        size, n_cells, n_cutoffs, n_slopes = self.dummies.size, len(self.cells), len(places), self.slopes.shape[1]
        reached, n_finite, weight, weight_curvature = np.zeros((4, n_cells, n_cutoffs))
        for_weight_psi = np.zeros((n_cells, size, n_cutoffs))
        total, curvature = np.zeros((2, self.n_changes, n_cells, n_cutoffs))
        for_psi = np.zeros((self.n_changes, n_cells, size, n_cutoffs))
        for_phi = np.zeros((self.n_changes + 1, n_cells, size, n_cutoffs))  # The last is for the fitted p.
        gradient = np.zeros((self.n_changes, n_cells, n_slopes, n_cutoffs))
        for_u = np.zeros((size, n_cutoffs))
        weighted = np.zeros((n_slopes, size, n_cutoffs))
        for block, runs in self.cells.sorted(self.stream):
            index = self._index(block, places, effects)
            reached += runs.sum((block.level[:, None] > places).astype(float))
            n_finite += runs.sum(np.isfinite(index.offset).astype(float))
            weight += runs.sum(index.fitted.w)
            for_u += self.dummies.gather(block, index.k * index.fitted.z)
            for slope, x in enumerate((block.covariates - self._origin).T):
                weighted[slope] += self.dummies.gather(block, index.fitted.w * x[:, None])
            gather = runs.gatherer(self.dummies.ends(block), size)
            weight_curvature += runs.sum(index.k * index.fitted.w * (1 - 6 * index.fitted.w))
            for_weight_psi += gather(index.fitted.z)
            if self.are_probabilities:
                for_phi[-1] += gather(index.fitted.w)
            for number, change in enumerate(self.changes(block)):
                effect = change.effect(index)
                total[number] += runs.sum(effect.d)
                curvature[number] += runs.sum(index.k * effect.second)
                for_psi[number] += gather(effect.first)
                for_phi[number] += gather(effect.moving)
                for weights, covariates in effect.by_slopes:
                    gradient[number] += runs.products(covariates, weights)

        u = np.zeros((size, n_cutoffs))
        phi = np.zeros((size, self.n_changes + 1, n_cells, n_cutoffs))
        for column, solve in enumerate(solvers):
            solved = solve(np.column_stack([for_u[:, column], for_phi[..., column].reshape(-1, size).T]))
            u[:, column] = solved[:, 0]
            phi[..., column] = solved[:, 1:].reshape(phi.shape[:-1])
        phi, of_fitted = phi[:, :-1], phi[:, -1]
        # Each dyad is gathered at both of its ends.
        gradient -= for_phi[:-1].sum(axis=2, keepdims=True) / 2 * self._origin[:, None]
        gradient -= np.einsum("evgc,sec->vgsc", phi, weighted)
        correction = (np.einsum("vgec,ec->vgc", for_psi, u) - curvature) / 2
        weight_correction = (np.einsum("gec,ec->gc", for_weight_psi, u) - weight_curvature) / 2
        by_cell = reached, n_finite, weight, weight_correction
        by_change = total, for_psi.sum(axis=2) / 2, correction, gradient
        return AverageSums(effects.is_finite, effects.values, effects.inverse, u, phi, of_fitted, *by_cell, *by_change)
