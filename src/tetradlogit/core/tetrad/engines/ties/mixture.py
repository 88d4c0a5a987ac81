"""Draws from the urns of a local network, in any proportions.

An urn's pairs are cut into runs of equal length, and each run gets a *couple* of independent draws. A tetrad counts by
one over the number of times that it is expected, from all the urns and in both orders of its ties. So the sums are
unbiased whatever the proportions. And the two draws of a couple differ only by noise, which they thus measure.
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
from tetradlogit.core.tetrad.engines.ties.urns import LocalTies, Urns


@dataclass(frozen=True)
class Mixture:
    """By urn, its couples and the weight of its comparison; and by place, the draws that a pair can expect."""

    n_couples: Ints
    weights: Floats
    rates: Floats
    seed: tuple[int, ...]

    @classmethod
    def of(cls, ties: Ties, shares: Floats, n_draws: float, weights: Floats, seed: tuple[int, ...]) -> Mixture:
        """With a couple for each of its pairs, an urn has no noise left."""
        urns = urns_of(ties)
        n_couples = np.minimum(np.ceil(shares * n_draws / 2).astype(np.int64), urns.sizes)
        rates = urns.by_place(2 * n_couples / urns.sizes)
        return cls(n_couples, ties.variants * weights[urns.comparison], rates, seed)

    @property
    def n_batches(self) -> int:
        return -(-2 * int(self.n_couples.sum()) // tuning.BATCH)

    def draws(self, ties: Ties, batch: int) -> tuple[Ints, Ints, Ints]:
        urns = urns_of(ties)
        urn, couple = expand_ranges(*self._couples(batch))
        sizes = urns.sizes.take(urn)
        along = np.random.default_rng((*self.seed, batch)).random((len(urn), 2))
        along += couple[:, None]
        along *= (urns.sizes / self.n_couples).take(urn)[:, None]
        numbers = np.minimum(along.astype(np.int64), sizes[:, None] - 1)
        numbers += urns.start.take(urn)[:, None]
        return np.repeat(urn, 2), *urns.pairs(numbers.ravel())

    def random_below(self, bound: int, batch: int) -> Ints:
        return np.random.default_rng((*self.seed, batch, 1)).integers(bound, size=2 * self._couples(batch)[1].sum())

    def cutoffs(self, ties: Ties) -> Ints:
        return urns_of(ties).cutoffs

    def weigh(self, ties: Ties, stratum: Ints, ends: Ends) -> Floats:
        expected = sum(map(self.rates.take, urns_of(ties).places(stratum, *ends)))
        return np.asarray(self.weights.take(stratum) / expected)

    def squares(self, batch: Batch, scores: Floats) -> Floats:
        """Of the draws; and the products within couples: once, and for each dyad and each node that both draws hold."""
        one = np.flatnonzero((batch.number[:-1] | 1) == batch.number[1:])
        a, j, b, k = (end.take(one) == end[1:].take(one) for end in batch.ends)
        n_dyads = (a.view(np.int8) + b) * (j.view(np.int8) + k)
        n_nodes = a.view(np.int8) + b + j + k
        left, right = scores.take(one, axis=1), scores.take(one + 1, axis=1)
        products = [left @ right.T, (left * n_dyads) @ right.T, (left * n_nodes) @ right.T]
        return np.array([scores @ scores.T, *(product + product.T for product in products)])

    def noise(self, ties: Ties, squares: Floats, by_position: Floats, information: Floats) -> Noise:
        """The square of the difference within each couple, as the whole sum, each dyad and each node see it."""
        own, once, by_dyad, by_node = squares
        return Noise(positive_part(own - once, information), 4 * own - by_dyad, 4 * own - by_node)

    def _couples(self, batch: int) -> tuple[Ints, Ints]:
        """By urn, the first of a batch and their number. It takes the same stretch of each, to stay in the cache."""
        # Staggered, so that the urns with few couples do not all meet in one batch.
        stagger = np.arange(len(self.n_couples)) % self.n_batches
        begin, end = ((self.n_couples * edge + stagger) // self.n_batches for edge in (batch, batch + 1))
        return begin, end - begin


def urns_of(ties: Ties) -> Urns:
    assert isinstance(ties, LocalTies)
    return ties.urns
