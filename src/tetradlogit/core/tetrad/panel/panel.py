"""`Panel`: the same dyads, seen in several waves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import (
    Bools,
    Floats,
    Ints,
    expand_ranges,
    factorize,
    representatives,
    sort_order,
    starts_of,
)
from tetradlogit.core.dyads import Dyads


@dataclass(frozen=True)
class Crossings:
    """Dyads that crossed a cutoff between two waves. `pair` is a place among the pairs of waves."""

    pair: Ints
    cutoff: Ints
    first: Ints
    second: Ints
    rose: Bools

    def take(self, kept: Bools) -> Crossings:
        return Crossings(*(values[kept] for values in vars(self).values()))


@dataclass(frozen=True)
class Panel:
    """A *row* is a dyad in one wave. A dyad that never crosses a cutoff is in no comparison, and has no rows here.

    Attributes:
        dyads: Each once, in the slots of one of its waves, and with no covariates.
        rows: By wave, and within that by dyad.
        dyad: That of each row.
        rank: By wave, its place in time within its series.
    """

    dyads: Dyads
    rows: Dyads
    dyad: Ints
    rank: Ints

    @classmethod
    def of(cls, observed: Dyads, rank: Ints) -> Panel:
        wave = observed.senders.group[observed.sender]
        _, between_nodes = factorize(observed.keys("dyad", observed.sender, observed.receiver))
        keys, dyad = factorize(observed.senders.series[wave] * len(observed) + between_nodes)
        example = representatives(dyad, len(keys))
        has_changed = np.zeros(len(keys), dtype=bool)
        has_changed[dyad[observed.level != observed.level[example][dyad]]] = True
        kept = np.flatnonzero(has_changed[dyad])
        kept = kept[sort_order(wave[kept] * len(keys) + dyad[kept])]
        dyads = replace(observed, covariates=observed.covariates[:, :0]).only(example)
        return cls(dyads, observed.only(kept), dyad[kept], rank)

    @cached_property
    def n_changed(self) -> int:
        return int(np.count_nonzero(np.bincount(self.dyad)))

    @cached_property
    def bounds(self) -> Ints:
        """The rows of wave w are bounds[w] to bounds[w + 1]."""
        return starts_of(np.bincount(self.rows.senders.group[self.rows.sender], minlength=len(self.rank)))

    def pairs_of_waves(self, *, adjacent: bool = False) -> Ints:
        """With a row for each two waves of a series that have rows, the earlier first."""
        series = self.rows.senders.series
        order = np.lexsort((self.rank, series))
        order = order[np.diff(self.bounds)[order] > 0]
        later = np.searchsorted(series[order], series[order], side="right") - np.arange(1, len(order) + 1)
        one, other = expand_ranges(np.arange(1, len(order) + 1), np.minimum(later, 1) if adjacent else later)
        return np.column_stack([order[one], order[other]])

    def both_waves(self, pairs: Ints) -> tuple[Ints, Ints, Ints]:
        """For each dyad that is in both waves of a pair: which pair, and its two rows."""
        pair, first = expand_ranges(self.bounds[pairs[:, 0]], np.diff(self.bounds)[pairs[:, 0]])
        sought = pairs[pair, 1] * len(self.dyads) + self.dyad[first]
        second = np.minimum(np.searchsorted(self._keys, sought), len(self._keys) - 1)
        found = self._keys[second] == sought
        return pair[found], first[found], second[found]

    def crossings(self, pairs: Ints) -> Crossings:
        pair, first, second = self.both_waves(pairs)
        before, after = self.rows.level[first], self.rows.level[second]
        one, cutoff = expand_ranges(np.minimum(before, after), np.abs(after - before))
        return Crossings(pair[one], cutoff, first[one], second[one], (after > before)[one])

    def changing(self, by_row: Floats) -> Ints:
        """The dyads in which it is not the same in every wave."""
        example = representatives(self.dyad, len(self.dyads))[self.dyad]
        return np.unique(self.dyad[np.abs(by_row - by_row[example]) > 1e-12 * np.abs(by_row).max(initial=0)])

    @cached_property
    def _keys(self) -> Ints:
        return self.rows.senders.group[self.rows.sender] * len(self.dyads) + self.dyad
