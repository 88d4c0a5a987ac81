"""Average partial effects on P(Y >= cutoff), corrected for the noise in the node effects.

At one cutoff let e be a dyad's index, p = logistic(e), w = p (1 - p) and z = w (1 - 2p). Let d be its partial effect,
with the derivatives d' and d'' in e; psi the w-weighted projection of d' / w on the node dummies; and
k = 1 / (the sender's sum of w) + 1 / (the receiver's). Then, over N dyads,

    margin = (sum of d - 1/2 sum of k (d'' - psi z)) / N

The correction moves with the data too, which matters where ties are rare. With the leverage h = min(w k, 1/2), it
makes d about c = (1 + h) d, so the errors are those of the mean of c. With phi the projection of c' / w,

    a dyad's influence = G' (its influence on the slopes) + phi (y - p) / (1 - h) / N
    G = (sum of x (c' - phi w) + the derivative of sum of c in the slopes at fixed e) / N

Dividing by 1 - h gives about the residual of a fit without the dyad, as in HC3 errors.
If nodes are sampled, a dyad also has (d - its mean) / N. If groups are, that stands alone and with d corrected: a
group's effects rest on its own dyads, so their noise is already in the spread of the groups' means.
The dyads of a node with only 0s or only 1s have d = 0, and count in N. See Fernandez-Val and Weidner (2016).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, logistic
from tetradlogit.core.likelihood.effects.node_effects import NodeEffects
from tetradlogit.core.likelihood.stream import Block, Stream


class Change(Protocol):
    """What happens to the covariates of a block when one variable moves."""

    def effect(self, index: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        """d, d' and d''."""

    def by_slopes(self, index: Floats, slopes: Floats, factor: Floats) -> Floats:
        """The derivative of the sum of factor * d in the slopes, at a fixed index."""


Changes = Callable[[Block], Iterator[Change]]
Sampled = Literal["outcomes", "nodes", "groups"]


@dataclass(frozen=True)
class Derivative:
    """Of the covariates in a continuous variable."""

    covariates: Floats

    def effect(self, index: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        _, w, z = _logistic_terms(index)
        rate = self.covariates @ slopes
        return rate * w, rate * z, rate * w * (1 - 6 * w)

    def by_slopes(self, index: Floats, slopes: Floats, factor: Floats) -> Floats:
        return (factor * _logistic_terms(index)[1]) @ self.covariates


@dataclass(frozen=True)
class Jump:
    """The covariates with a variable at its base and at another value, each less the covariates as they are."""

    base: Floats
    other: Floats

    def effect(self, index: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
        (p0, w0, z0), (p1, w1, z1) = (_logistic_terms(index + shift @ slopes) for shift in (self.base, self.other))
        return p1 - p0, w1 - w0, z1 - z0

    def by_slopes(self, index: Floats, slopes: Floats, factor: Floats) -> Floats:
        w0, w1 = (factor * _logistic_terms(index + shift @ slopes)[1] for shift in (self.base, self.other))
        return w1 @ self.other - w0 @ self.base


@dataclass(frozen=True)
class AtCutoff:
    """The sums at one cutoff, with an entry or a column for each change.

    Attributes:
        is_finite: Whether each effect is finite. The dyads of the others have p = 0 or 1.
        effects: With them, a dyad's index is x'beta + D effects.
        inverse: 1 / (each effect's sum of w), or 0 if the effects are not estimated node by node.
        psi, phi: By effect.
        weight: The sum of w.
        total, by_index, by_slopes: The sums of d, of d', and of x c' + the derivative at fixed e.
        correction: What is added to the sum of d.
    """

    slopes: Floats
    is_finite: Bools
    effects: Floats
    inverse: Floats
    psi: Floats
    phi: Floats
    n_finite: int
    weight: float
    total: Floats
    by_index: Floats
    correction: Floats
    by_slopes: Floats


@dataclass(frozen=True)
class PartialEffects:
    """The margins of one model. Everything that it returns is ordered by change, and within that by cutoff."""

    stream: Stream
    dummies: Dummies
    changes: Changes
    n_changes: int
    n_dyads: int

    def with_node_effects(self, slopes: Floats, fitted: NodeEffects | None) -> AtCutoff:
        if fitted is None:
            nothing = np.zeros(self.dummies.size)
            return self._sums(slopes, nothing > 0, nothing, nothing, np.zeros_like)
        inverse = np.where(fitted.is_finite, 1 / np.maximum(fitted.normal.diagonal, 1e-200), 0)
        return self._sums(
            slopes, fitted.is_finite, fitted.values, inverse, lambda right: fitted.normal.solve(right, 1e-9)
        )

    def with_threshold(self, slopes: Floats, threshold: float) -> AtCutoff:
        """For a model with no node effects. The threshold is infinite if no dyad is on one side of it."""
        is_finite = np.array([np.isfinite(threshold)])
        return self._sums(slopes, is_finite, np.where(is_finite, -threshold / 2, 0), np.zeros(1), np.zeros_like)

    def finish(
        self, cutoffs: Sequence[AtCutoff], collect: Callable[[Block, Floats], None], sampled: Sampled
    ) -> tuple[Floats, Floats]:
        """The margins, and G by change and cutoff. `collect` gets each block with its dyads' own influence."""
        margins = np.column_stack([at.total + at.correction for at in cutoffs]) / self.n_dyads
        gradient = np.stack([at.by_slopes for at in cutoffs], axis=1)
        for block in self.stream:
            own = np.zeros((len(block), self.n_changes, len(cutoffs)))
            changes = [] if sampled == "outcomes" else list(self.changes(block))
            for place, at in enumerate(cutoffs):
                is_finite, index = self.dummies.has_both(block, at.is_finite), self._index(block, at.slopes, at.effects)
                p, w, z = _logistic_terms(index)
                phi = self.dummies.spread(block, at.phi) * is_finite[:, None]
                k = self.dummies.spread(block, at.inverse)
                gradient[:, place] -= (phi.T * w) @ (block.covariates - self._origin)
                if sampled != "groups":
                    own[:, :, place] = phi * (((block.level > place) - p) / (1 - _leverage(w, k)))[:, None]
                for number, change in enumerate(changes):
                    d, _, second = change.effect(index, at.slopes)
                    mean = at.total[number] / self.n_dyads
                    if sampled == "groups":
                        d = d - k * (second - self.dummies.spread(block, at.psi[:, number]) * z) / 2
                        mean = margins[number, place]
                    own[:, number, place] += d * is_finite - mean
            collect(block, own.reshape(len(block), -1) / self.n_dyads)
        return margins.ravel(), gradient / self.n_dyads

    @cached_property
    def _origin(self) -> Floats | float:
        """With node effects d' - psi w sums to 0, so x can be measured from anywhere, which saves digits."""
        return 0.0 if self.dummies.is_constant else np.median(next(iter(self.stream)).covariates, axis=0)

    def _index(self, block: Block, slopes: Floats, effects: Floats) -> Floats:
        return block.covariates @ slopes + self.dummies.spread(block, effects)

    def _sums(
        self, slopes: Floats, is_finite: Bools, effects: Floats, inverse: Floats, solve: Callable[[Floats], Floats]
    ) -> AtCutoff:
        total, by_index, curvature = np.zeros((3, self.n_changes))
        n_finite = 0
        weight = 0.0
        skew = np.zeros(self.dummies.size)
        for_psi, for_phi = np.zeros((2, self.dummies.size, self.n_changes))
        by_slopes = np.zeros((self.n_changes, len(slopes)))
        for block in filter(len, (self.dummies.among(whole, is_finite) for whole in self.stream)):
            index, k = self._index(block, slopes, effects), self.dummies.spread(block, inverse)
            _, w, z = _logistic_terms(index)
            factor = 1 + _leverage(w, k)
            n_finite += len(block)
            weight += w.sum()
            skew += self.dummies.gather(block, k * z)
            for number, change in enumerate(self.changes(block)):
                d, first, second = change.effect(index, slopes)
                total[number] += d.sum()
                by_index[number] += first.sum()
                curvature[number] += k @ second
                for_psi[:, number] += self.dummies.gather(block, first)
                for_phi[:, number] += self.dummies.gather(block, factor * first)
                by_slopes[number] += (factor * first) @ (block.covariates - self._origin)
                by_slopes[number] += change.by_slopes(index, slopes, factor)
        psi, phi = np.hsplit(solve(np.hstack([for_psi, for_phi])), 2)
        correction = (skew @ psi - curvature) / 2
        return AtCutoff(
            slopes, is_finite, effects, inverse, psi, phi, n_finite, weight, total, by_index, correction, by_slopes
        )


def _leverage(w: Floats, k: Floats) -> Floats:
    return np.minimum(w * k, 0.5)


def _logistic_terms(index: Floats) -> tuple[Floats, Floats, Floats]:
    p = logistic(index)
    w = p * (1 - p)
    return p, w, w * (1 - 2 * p)
