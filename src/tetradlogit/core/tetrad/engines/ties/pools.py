"""The ties of a sparse network, arranged for drawing.

An informative tetrad has two dyads above their cutoffs, (a, j) and (b, l), and two below, which *cross* them. Two ties
are drawn, and kept if the crossing dyads are below. Where the unlisted pairs are above a cutoff, the roles turn round
and the dyads below it are drawn.

A *pool* holds the ties of one group at one cutoff, in random order. A *stratum* is the two pools of a draw.
"""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Bools, Ints, PairIndex, scramble, sort_order, starts_of
from tetradlogit.core.dyads import Dyads, SparseNetwork
from tetradlogit.core.tetrad.comparisons import Comparisons


class Ties:
    """Arrays by *position* run through all the pools, so that draws read them in order.

    Attributes:
        dyad: By position, the tie's place among the listed dyads.
        hashes: By position, a random number of its sender's node and one of its receiver's.
        pools: By stratum, those of its first and of its second draw.
        cutoffs: The same for their cutoffs.
        candidates: By stratum, the tetrads that could be informative.
        n_unusual: By term, the listed dyads at which it is not at its median.
    """

    def __init__(self, network: SparseNetwork, comparisons: Comparisons, seed: int, rows: Ints | None = None) -> None:
        """`rows` are the only listed dyads that differ from an unlisted one, if that is known."""
        self.network = network
        self.comparisons = comparisons
        self.seed = seed
        rows = _in_groups_in_use(network.dyads) if rows is None else rows
        listed = network.dyads if rows is None else network.dyads.only(rows)
        self._listed, self._level = PairIndex(listed.sender, listed.receiver), listed.level
        self._fill_pools(listed)
        self.dyad: Ints = self.dyad if rows is None else rows[self.dyad].astype(np.int32)
        n_cutoffs, n_groups = comparisons.n_cutoffs, network.dyads.n_groups
        m11, m22, group = np.indices((n_cutoffs, n_cutoffs, n_groups)).reshape(3, -1)
        used = (m11 == m22) | (comparisons.effects != "flexible")
        self.cutoffs = np.array([m11[used], m22[used]])
        self.pools = self.cutoffs * n_groups + group[used]
        self.comparison = self.comparison_of(*self.cutoffs)
        # A tetrad can be drawn in two orders. Additive effects also draw the two crossing cutoffs.
        self.variants = n_cutoffs**2 if comparisons.effects == "additive" else 1
        self.candidates = self.pool_size[self.pools].prod(axis=0, dtype=float) * self.variants / 2

    def __len__(self) -> int:
        return len(self.dyad)

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return self.sender, self.receiver

    def comparison_of(self, first: Ints, second: Ints) -> Ints:
        """From the cutoffs of two ties."""
        by_effects = {"flexible": first, "sender": first * self.comparisons.n_cutoffs + second}
        return by_effects.get(self.comparisons.effects, np.zeros_like(first))

    def unlike_unlisted(self, position: Ints, sender: Ints, receiver: Ints, cutoff: Ints) -> Ints:
        """Which dyads are unobserved, or not on the side of their cutoff where the unlisted pairs are.

        `sender` is that of the tie at `position`.
        """
        asked = np.flatnonzero(self._receivers_of_sender.take(position) & _bit_of(receiver))
        which, place = self._listed.find(sender[asked], receiver[asked])
        level, cutoff = self._level[place], cutoff[asked[which]]
        return asked[which[(level < 0) | self._is_drawn(level, cutoff)]]

    def _is_drawn(self, level: Ints, cutoff: Ints | int) -> Bools:
        return np.asarray((level > cutoff) != (self.network.base > cutoff))

    def _fill_pools(self, dyads: Dyads) -> None:
        n_groups = dyads.n_groups
        # From the sorted dyads, so that the sample does not depend on the order of the rows.
        order = np.random.default_rng((self.seed, 0)).permutation(self._listed.order)
        order = order if dyads.level.min(initial=0) >= 0 else order[dyads.level[order] >= 0]
        order = order if n_groups == 1 else order[sort_order(dyads.senders.group[dyads.sender[order]])]
        sender = dyads.sender[order]
        receiver = dyads.receiver[order]
        level = dyads.level[order]
        covariates = self.network.evaluate(sender, receiver)[0].T
        self.magnitudes = np.append(np.abs(covariates).max(axis=1, initial=0), np.ones(self.comparisons.n_thresholds))
        self.n_unusual = np.array([np.count_nonzero(x != np.median(x[:10_001])) if len(x) else 0 for x in covariates])

        by_cutoff = [np.flatnonzero(self._is_drawn(level, m)) for m in range(self.comparisons.n_cutoffs)]
        group_ends = np.cumsum(np.bincount(dyads.senders.group[sender], minlength=n_groups))
        self.pool_size = np.concatenate([np.diff(np.searchsorted(ties, group_ends), prepend=0) for ties in by_cutoff])
        self.pool_start, chosen = starts_of(self.pool_size), np.concatenate(by_cutoff)
        self.covariates = covariates.take(chosen, axis=1)
        self.dyad, self.sender, self.receiver = (part.astype(np.int32)[chosen] for part in (order, sender, receiver))
        self.hashes = [
            scramble(side.node.astype(np.int64) + 1).astype(np.uint16)[slots][chosen]
            for side, slots in ((dyads.senders, sender), (dyads.receivers, receiver))
        ]
        # A bit for each receiver that a sender lists spares most lookups, each of which would miss the cache.
        bits = np.zeros(len(dyads.senders), dtype=np.uint64)
        np.bitwise_or.at(bits, dyads.sender, _bit_of(dyads.receiver))
        self._receivers_of_sender = bits[sender][chosen]


def _in_groups_in_use(dyads: Dyads) -> Ints | None:
    """None for all the dyads. A lag leaves none of the first wave."""
    if dyads.n_groups == 1:
        return None
    group = dyads.senders.group[dyads.sender]
    is_in_use = np.bincount(group[dyads.level >= 0], minlength=dyads.n_groups) > 0
    return None if is_in_use.all() else np.flatnonzero(is_in_use[group])


def _bit_of(receiver: Ints) -> np.ndarray:
    return np.uint64(1) << (receiver & 63).astype(np.uint64)
