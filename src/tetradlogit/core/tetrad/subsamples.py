"""A balanced sample of the pairs of senders: put each group's senders in random order, cut them into *subsamples*, and
take all the pairs within each subsample.

A sender among m has m - 1 of its n - 1 partners, so its pairs get the weight (n - 1) / (m - 1). Every sender
then counts just as in the whole sum, and what each adds to all its pairs alike causes no noise. Far fewer pairs do
than if they were drawn one by one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, expand_ranges
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.dyads import Side

# The noise within a subsample can be estimated from four senders on.
SMALLEST_SUBSAMPLE = 6


def shuffled(senders: Side, seed: int) -> Ints:
    """Each sender's place in an order that is random within its group."""
    return np.argsort(np.lexsort((np.random.default_rng(seed).random(len(senders)), senders.group)))


@dataclass(frozen=True)
class Subsamples:
    """Subsample i has the places bounds[i] to bounds[i + 1] of the random order."""

    senders: Side
    bounds: Ints

    @classmethod
    def whole(cls, senders: Side) -> Subsamples:
        return cls(senders, senders.bounds if senders.sizes.all() else np.unique(senders.bounds))

    @classmethod
    def cut(cls, senders: Side, most_subsamples: float) -> Subsamples:
        """Each group into at most so many."""
        singles = cls(senders, np.arange(len(senders) + 1))
        return singles._merged_into(np.minimum(senders.sizes // SMALLEST_SUBSAMPLE, int(most_subsamples)))

    def merged(self, factor: float) -> Subsamples:
        """Larger subsamples, which hold these, with at most 1 / factor of the sampling variance."""
        return self._merged_into(((self._counts - 1) / factor).astype(np.int64) + 1)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def weights(self) -> Floats:
        return np.maximum(self.senders.sizes[self._group] - 1, 1) / np.maximum(self.sizes - 1, 1)

    @cached_property
    def of_place(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def is_whole(self) -> bool:
        return bool(self._counts.max() == 1)

    @cached_property
    def fraction(self) -> float:
        """Of the pairs of senders."""
        return self.n_pairs / Subsamples.whole(self.senders).n_pairs

    @property
    def n_pairs(self) -> float:
        return float(self.sizes @ (self.sizes - 1.0)) / 2

    def noise(self, of_pairs: Squares, of_cells: Squares) -> Noise:
        """A pair's score reaches the whole sum and two senders; a cell's reaches two dyads and one receiver."""
        by_sender, variance = self._variances(of_pairs)
        by_dyad, by_receiver = self._variances(of_cells)
        return Noise(variance, surplus=by_dyad, node_surplus=by_sender + by_receiver)

    def _variances(self, squares: Squares) -> tuple[Floats, Floats]:
        """Of the senders' sums, added up; and of the total.

        A sender's partners are a simple random sample. The total varies only by what an analysis of variance leaves
        within each subsample, once the senders' own parts are taken out.
        """
        m, unseen = np.maximum(self.sizes, 4)[:, None, None], 1 - 1 / self.weights[:, None, None]
        of_senders = (m - 1) / (m - 2) * (2 * squares.parts - squares.senders / (m - 1))
        residual = squares.parts - squares.senders / (m - 2) + 2 * squares.total / ((m - 1) * (m - 2))
        return (unseen * of_senders).sum(axis=0), (unseen * (m - 1) / (m - 3) * residual).sum(axis=0)

    @cached_property
    def _group(self) -> Ints:
        return self.senders.group[self.bounds[:-1]]

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self._group, minlength=len(self.senders.sizes))

    def _merged_into(self, counts: Ints) -> Subsamples:
        counts = np.minimum(np.maximum(counts, 1), self._counts)
        group, number = expand_ranges(np.zeros_like(counts), counts)
        first = np.cumsum(self._counts)[group] - self._counts[group] + number * self._counts[group] // counts[group]
        return Subsamples(self.senders, np.append(self.bounds[first], len(self.senders)))


@dataclass(frozen=True)
class Squares:
    """By subsample, the outer products of some weighted scores of pairs of senders: of each, of their sums by sender,
    and of their total. Scores of cells are summed for each receiver apart."""

    parts: Floats
    senders: Floats
    total: Floats
