"""Draws from the strata of a local network, in any proportions.

This is stratified importance sampling. A stratum's pairs are cut into equal slices, with two independent draws from
each, so that their difference measures the noise. A tetrad counts by one over the number of times that it is expected,
from all the strata that hold it, which leaves the sums unbiased whatever the proportions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, expand_ranges
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.numerics.linear import positive_part
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.engines.ties.sampler import Batch, Ends
from tetradlogit.core.tetrad.engines.ties.strata import LocalTies, Strata


@dataclass(frozen=True)
class Mixture:
    """By stratum, its slices and the weight of its comparison; and by place, the draws that a pair can expect."""

    n_slices: Ints
    weights: Floats
    rates: Floats
    seed: tuple[int, ...]

    @classmethod
    def of(cls, ties: Ties, shares: Floats, n_draws: float, weights: Floats, seed: tuple[int, ...]) -> Mixture:
        """With a slice for each of its pairs, a stratum has no noise left."""
        strata = strata_of(ties)
        n_slices = np.minimum(np.ceil(shares * n_draws / 2).astype(np.int64), strata.sizes)
        rates = strata.by_place(2 * n_slices / strata.sizes)
        return cls(n_slices, ties.variants * weights[strata.comparison], rates, seed)

    @property
    def n_batches(self) -> int:
        return -(-2 * int(self.n_slices.sum()) // tuning.BATCH)

    def draws(self, ties: Ties, batch: int) -> tuple[Ints, Ints, Ints]:
        strata = strata_of(ties)
        stratum, slice_number = expand_ranges(*self._slices(batch))
        sizes = strata.sizes.take(stratum)
        along = np.random.default_rng((*self.seed, batch)).random((len(stratum), 2))
        along += slice_number[:, None]
        along *= (strata.sizes / self.n_slices).take(stratum)[:, None]
        numbers = np.minimum(along.astype(np.int64), sizes[:, None] - 1)
        numbers += strata.start.take(stratum)[:, None]
        return np.repeat(stratum, 2), *strata.pairs(numbers.ravel())

    def random_below(self, bound: int, batch: int) -> Ints:
        return np.random.default_rng((*self.seed, batch, 1)).integers(bound, size=2 * self._slices(batch)[1].sum())

    def cutoffs(self, ties: Ties) -> Ints:
        return strata_of(ties).cutoffs

    def weigh(self, ties: Ties, stratum: Ints, ends: Ends) -> Floats:
        expected = sum(map(self.rates.take, strata_of(ties).places(stratum, *ends)))
        return np.asarray(self.weights.take(stratum) / expected)

    def squares(self, batch: Batch, scores: Floats) -> Floats:
        """Of the draws; and the products within slices: once, and for each dyad and each node that both draws hold."""
        one = np.flatnonzero((batch.number[:-1] | 1) == batch.number[1:])
        a, j, b, k = (end.take(one) == end[1:].take(one) for end in batch.ends)
        n_dyads = (a.view(np.int8) + b) * (j.view(np.int8) + k)
        n_nodes = a.view(np.int8) + b + j + k
        left, right = scores.take(one, axis=1), scores.take(one + 1, axis=1)
        products = [left @ right.T, (left * n_dyads) @ right.T, (left * n_nodes) @ right.T]
        return np.array([scores @ scores.T, *(product + product.T for product in products)])

    def noise(self, ties: Ties, squares: Floats, by_position: Floats, information: Floats) -> Noise:
        """The square of the difference within each slice, as the whole sum, each dyad and each node see it."""
        own, once, by_dyad, by_node = squares
        return Noise(positive_part(own - once, information), 4 * own - by_dyad, 4 * own - by_node)

    def _slices(self, batch: int) -> tuple[Ints, Ints]:
        """By stratum, the first of a batch and their number. Taking the same stretch of each spares the cache."""
        # Staggered, so that the strata with few slices do not all meet in one batch.
        stagger = np.arange(len(self.n_slices)) % self.n_batches
        begin, end = ((self.n_slices * edge + stagger) // self.n_batches for edge in (batch, batch + 1))
        return begin, end - begin


def strata_of(ties: Ties) -> Strata:
    assert isinstance(ties, LocalTies)
    return ties.strata
