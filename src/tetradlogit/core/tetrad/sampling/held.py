"""A network whose dyads are all held, seen as a list of ties.

Where ties are local, two senders drawn at random seldom share a likely receiver, and a sample of such pairs must hold
a fixed share of them however large the network. Ties can be drawn near each other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, count_reached, starts_of
from tetradlogit.core.dyads import Dyads, SparseNetwork
from tetradlogit.core.nearness import Links
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.engines.ties.families import Family
from tetradlogit.core.tetrad.engines.ties.locality import local_families
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Layers

_DYADS_TO_LOOK_AT = 2**18


def local_ties(layers: Layers, comparisons: Comparisons, seed: int) -> tuple[Ties, list[Family]] | None:
    """If nearly all dyads are at one level, and the others gather where some term is extreme."""
    dyads = layers.dyads
    counts, n_pairs = np.bincount(dyads.level), dyads.senders.sizes @ dyads.receivers.sizes.astype(float)
    base = int(counts.argmax()) if comparisons.effects == "flexible" else 0
    is_mostly_observed = len(dyads) >= tuning.WHOLE_ROWS_FROM * n_pairs
    if counts[base] < (1 - tuning.FEW_HELD_TIES) * len(dyads) or not is_mostly_observed:
        return None
    rows = np.flatnonzero(dyads.level != base)
    if not len(rows) or not (tails := list(_tails(dyads, rows))):
        return None
    network = SparseNetwork(dyads, base, dyads.covariates.shape[1], _Lookup.of(dyads), layers.cutoff_of_group)
    ties = Ties(network, comparisons, seed, rows)
    return (ties, families) if (families := local_families(ties, tails)) else None


def _tails(dyads: Dyads, rows: Ints) -> Iterator[Links]:
    """For each term and each of its ends, if the ties gather there, the dyads beyond some ever farther quantiles."""
    some = np.random.default_rng(0).integers(len(dyads), size=_DYADS_TO_LOOK_AT)
    shares = 0.25 ** np.arange(1.5, 9)
    shares = shares[shares * len(dyads) >= len(rows) / 8]
    for column in dyads.covariates.T:
        for sign in (1, -1):
            sample, of_ties = sign * column[some], sign * column[rows]
            bounds = np.unique(np.quantile(sample, 1 - shares, method="lower"))
            expected, found = (np.array([(values > bound).mean() for bound in bounds]) for values in (sample, of_ties))
            is_small = expected * len(dyads) <= tuning.LINKS_A_TIE * len(rows)
            if (is_small & (found > tuning.GATHERING * expected)).any():
                depth = count_reached(np.nextafter(bounds[is_small], np.inf), sign * column)
                chosen = np.flatnonzero(depth)
                yield Links(dyads.sender[chosen], dyads.receiver[chosen], depth[chosen])


@dataclass(frozen=True)
class _Lookup:
    """An `Evaluate`. `places` has a row for each sender, as long as its group has receivers; -1 is unobserved."""

    covariates: Floats
    places: Ints
    row_starts: Ints

    @classmethod
    def of(cls, dyads: Dyads) -> _Lookup:
        group = dyads.senders.group
        starts = starts_of(dyads.receivers.sizes[group])
        row_starts = starts[:-1] - dyads.receivers.bounds[group]
        places = np.full(starts[-1], -1, dtype=np.int32)
        places[row_starts[dyads.sender] + dyads.receiver] = np.arange(len(dyads), dtype=np.int32)
        return cls(dyads.covariates, places, row_starts)

    def __call__(self, sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
        place = self.places.take(self.row_starts.take(sender) + receiver)
        return np.array([column[place] for column in self.covariates.T]).T, place >= 0
