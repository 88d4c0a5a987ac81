"""One pass of an ordered logit with node effects: its likelihood, and all that a Newton step needs.

A dyad's probability is logistic(lower) * logistic(-upper) * (1 - exp(upper - lower)), as in `DyadTerms`. The dyads of
a block come sorted by level. Each stretch then has one or two logistic factors with one threshold each, and the third
factor depends on the level alone.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from functools import partial

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal
from tetradlogit.core.likelihood.stream import Block, Stream

_LARGEST_EXPONENT = 700.0
Factor = tuple[slice, int, float, Floats, Floats]


def rough_thresholds(counts: Ints) -> Floats:
    """Those of an ordered logit without covariates or effects, from the dyads by level."""
    share = np.cumsum(counts)[:-1] / counts.sum()
    return np.asarray(np.log(share / (1 - share)))


def hit_and_miss(against: Floats) -> tuple[Floats, Floats]:
    """The two probabilities at these log odds against. One exponential gives both with all their digits."""
    odds = np.exp(np.minimum(against, _LARGEST_EXPONENT))
    hit = 1 / (1 + odds)
    return hit, odds * hit


def sorted_by_level(block: Block) -> Block:
    return block.take(np.argsort(block.level.astype(np.uint8), kind="stable"))


class OrderedSums:
    """At the slopes and lambda_2 onwards, which must rise, in `theta`, and the effects `alpha`. `counts` is by level.

    Attributes:
        value: The log likelihood.
        score, information: Of theta, with the effects held fixed.
        normal: The information of the effects.
        right: By effect, its information with each entry of theta, and last its score.
    """

    def __init__(self, stream: Stream, dummies: Dummies, counts: Ints, theta: Floats, alpha: Floats) -> None:
        n_slopes = len(theta) - (len(counts) - 2)
        self.theta = theta
        self.alpha = alpha
        self._dummies = dummies
        self._n_slopes = n_slopes
        self._thresholds = np.append(0, theta[n_slopes:])
        # lambda_1 has an entry too, which is dropped at the end.
        size, self.value = len(theta) + 1, 0.0
        self.score, self.information = np.zeros(size), np.zeros((size, size))
        # A strong reference would make a cycle, and keep each pass's weights in memory until it is collected.
        weigh = partial(OrderedSums._weight, weakref.proxy(self))
        self.normal, self.right = Normal(dummies, stream, weigh), np.zeros((dummies.size, size + 1))
        for block in stream:
            self._add(block)
        self._add_gaps(counts)
        self.score, self.right = np.delete(self.score, n_slopes), np.delete(self.right, n_slopes, axis=1)
        self.information = np.delete(np.delete(self.information, n_slopes, axis=0), n_slopes, axis=1)

    def _factors(self, block: Block) -> Iterator[Factor]:
        """For each logistic factor: its dyads, its cutoff, its log in all, and the slopes and curvatures of that."""
        return self._factors_at(block, self._index(block))

    def _index(self, block: Block) -> Floats:
        return block.covariates @ self.theta[: self._n_slopes] + self._dummies.spread(block, self.alpha)

    def _factors_at(self, block: Block, index: Floats) -> Iterator[Factor]:
        start = np.searchsorted(block.level, np.arange(len(self._thresholds) + 2, dtype=block.level.dtype))
        for cutoff, threshold in enumerate(self._thresholds):
            for level, sign in ((cutoff, -1.0), (cutoff + 1, 1.0)):
                if start[level] == start[level + 1]:
                    continue
                dyads = slice(start[level], start[level + 1])
                against = sign * (threshold - index[dyads])
                excess = 0.0
                if against.max() > _LARGEST_EXPONENT:
                    excess = np.maximum(against - _LARGEST_EXPONENT, 0).sum()
                hit, miss = hit_and_miss(against)
                yield dyads, cutoff, float(np.log(hit).sum() - excess), miss if sign > 0 else -miss, miss * hit

    def _weight(self, block: Block) -> Floats:
        weight = np.zeros(len(block))
        for dyads, _, _, _, curvature in self._factors(block):
            weight[dyads] += curvature
        return weight

    def _add(self, block: Block) -> None:
        dummies = self._dummies
        slopes = slice(self._n_slopes)
        covariates = block.covariates
        residual, weight = np.zeros((2, len(block)))
        for dyads, cutoff, value, slope, curvature in self._factors(block):
            self.value += value
            residual[dyads] += slope
            weight[dyads] += curvature
            if cutoff:
                place, cross = self._n_slopes + cutoff, curvature @ covariates[dyads]
                self.score[place] -= slope.sum()
                self.information[place, place] += curvature.sum()
                self.information[place, slopes] -= cross
                self.information[slopes, place] -= cross
                self.right[:, place] -= dummies.gather(block.take(dyads), curvature)
        columns = np.empty((len(block), self._n_slopes + 2))
        for term in range(self._n_slopes):
            np.multiply(covariates[:, term], weight, out=columns[:, term])
        columns[:, -2], columns[:, -1] = weight, residual
        products, by_effect = covariates.T @ columns, dummies.gather(block, columns)
        self.score[slopes] += products[:, -1]
        self.information[slopes, slopes] += products[:, slopes]
        self.normal.add(block, weight, by_effect[:, -2])
        self.right[:, slopes] += by_effect[:, slopes]
        self.right[:, -1] += by_effect[:, -1]

    def _add_gaps(self, counts: Ints) -> None:
        gaps, counts = np.diff(self._thresholds), counts[1:-1]
        by_gap = np.diff(np.eye(len(self.score))[self._n_slopes :], axis=0)
        squeeze = np.exp(-gaps) / -np.expm1(-gaps)
        self.value += float(counts @ np.log(-np.expm1(-gaps)))
        self.score += (counts * squeeze) @ by_gap
        self.information += (by_gap.T * counts * squeeze * (1 + squeeze)) @ by_gap


class ExpectedSums(OrderedSums):
    """Their expectations if the effects are normal about `alpha`, by Gauss-Hermite quadrature at three points."""

    def __init__(
        self, stream: Stream, dummies: Dummies, counts: Ints, theta: Floats, alpha: Floats, variances: Floats
    ) -> None:
        self._variances = variances
        super().__init__(stream, dummies, counts, theta, alpha)

    def _factors(self, block: Block) -> Iterator[Factor]:
        index, reach = self._index(block), np.sqrt(3 * self._dummies.spread(block, self._variances))
        at_points = (self._factors_at(block, index + side * reach) for side in (-1, 0, 1))
        for below, middle, above in zip(*at_points, strict=True):
            value = (below[2] + 4 * middle[2] + above[2]) / 6
            slope = (below[3] + 4 * middle[3] + above[3]) / 6
            curvature = (below[4] + 4 * middle[4] + above[4]) / 6
            yield middle[0], middle[1], value, slope, curvature
