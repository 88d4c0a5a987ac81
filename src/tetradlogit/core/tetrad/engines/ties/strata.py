"""The pairs of ties of a local network, sorted into overlapping *strata*.

Most of the information is in the rare tetrads in which a crossing dyad was as likely a tie as the two that are. So a
stratum has the ordered pairs (a -> j, b -> k) whose crossing dyad a -> k is at least so deep in one family, and whose
two ties are of given *bands*. A band is a cutoff and a range of the index. The strata of the groups hold every pair.

The pairs of all the strata are numbered in one run. None is written out.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import (
    Bools,
    Floats,
    Ints,
    count_reached,
    distinct_values,
    factorize,
    sort_order,
    starts_of,
)
from tetradlogit.core.tetrad.engines.ties.families import Family
from tetradlogit.core.tetrad.engines.ties.numbering import ColumnRuns, Numbering
from tetradlogit.core.tetrad.engines.ties.pools import Ties


class Strata:
    """A *place* is a family, two bands and a depth from 0. Those of one family and two bands stand together.

    Attributes:
        start: By stratum, the number of its first pair; and the total at the end.
        sizes: By stratum, its pairs.
        place: By stratum.
        bands: By stratum, those of its first and of its second tie.
        cutoffs: The same for their cutoffs.
        comparison: By stratum.
    """

    def __init__(self, ties: Ties, families: list[Family], theta: Floats | None = None) -> None:
        """Without `theta`, the ties of one cutoff are all of one band."""
        self.families = families
        self._n_depths = [len(family.n_pairs) for family in self.families]
        index = np.zeros(len(ties)) if theta is None else theta[: len(ties.covariates)] @ ties.covariates
        cutoff_of_band, band = _bands(ties, index, families)
        self._n_bands = len(cutoff_of_band)
        self._first_place = starts_of(self._n_bands**2 * np.array(self._n_depths))
        self.n_places = int(self._first_place[-1])
        may_meet = (cutoff_of_band[:, None] == cutoff_of_band) | (ties.comparisons.effects != "flexible")

        self._numbering = Numbering()
        strata = list(self._fill_all(ties, band, may_meet))
        self.place, self.bands, ends = (np.array(column).T for column in zip(*strata, strict=True))
        self.cutoffs = cutoff_of_band[self.bands] * (ties.network.cutoff_of_group is None)
        self.comparison = ties.comparison_of(*self.cutoffs)
        self.start = np.append(0, ends)
        self.sizes = np.diff(self.start)

    def pairs(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The positions of their two ties."""
        first, second = self._numbering.places(numbers)
        return self._lines[0].take(first).astype(np.intp), self._lines[1].take(second).astype(np.intp)

    def places(self, stratum: Ints, a: Ints, j: Ints, b: Ints, k: Ints) -> Iterator[Ints]:
        """For each family and each order of the ties, the deepest place that holds a pair drawn from `stratum`."""
        for (one, other), crossing in ((self.bands, (a, k)), (self.bands[::-1], (b, j))):
            for number, family in enumerate(self.families):
                shallowest = self._place(number, one, other)
                yield shallowest.take(stratum) + (family.depth(*crossing) if number else 1)

    def by_place(self, by_stratum: Floats) -> Floats:
        """The sum over the strata that hold the pairs of each place."""
        values = np.zeros(self.n_places)
        values[self.place] = by_stratum
        return np.concatenate([table.cumsum(axis=1).ravel() for table in self._tables(values)])

    def by_stratum(self, by_place: Floats) -> Floats:
        """The sum over the places whose pairs each stratum holds."""
        sums = [table[:, ::-1].cumsum(axis=1)[:, ::-1].ravel() for table in self._tables(by_place)]
        return np.asarray(np.concatenate(sums)[self.place])

    def _tables(self, by_place: Floats) -> list[Floats]:
        return [part.reshape(self._n_bands**2, -1) for part in np.split(by_place, self._first_place[1:-1])]

    def _place(self, family: int, one: Ints | int, other: Ints | int) -> Ints:
        return self._first_place[family] + (one * self._n_bands + other) * self._n_depths[family]

    def _fill_all(self, ties: Ties, band: Ints, may_meet: Bools) -> Iterator[tuple[int, list[int], int]]:
        """Each stratum's place and bands, and the pairs so far. Neighbours with the same ranks share lines."""
        ranks = [family.ranks for family in self.families]
        are_new = [True, *(not all(map(np.array_equal, *both)) for both in itertools.pairwise(ranks))]
        self._lines = np.empty((2, sum(are_new) * len(ties)), dtype=np.int32)
        offsets = itertools.count(step=len(ties))
        for number, (family, is_new) in enumerate(zip(self.families, are_new, strict=True)):
            if is_new:
                offset = next(offsets)
                rows, columns = (self._line_up(offset, side, family, ties.ends[side], band) for side in (0, 1))
            yield from self._fill(number, rows, columns, may_meet)

    def _fill(self, number: int, rows: Ints, columns: Ints, may_meet: Bools) -> Iterator[tuple[int, list[int], int]]:
        """The strata of one family. `rows` and `columns` are from `_line_up`."""
        family, numbering = self.families[number], self._numbering
        for depth in range(1, len(family.n_pairs)):
            for second in range(self._n_bands):
                parts = list(self._columns(family, depth, columns[second * family.n_ranks :]))
                for first in np.flatnonzero(may_meet[second]).tolist():
                    before, starts = len(numbering), rows[first * family.n_ranks :]
                    for low, high, part in parts:
                        numbering.add(starts.take(low), starts.take(high), part)
                    if len(numbering) > before:
                        yield int(self._place(number, first, second)) + depth, [first, second], len(numbering)

    def _columns(self, family: Family, depth: int, starts: Ints) -> Iterator[tuple[Ints, Ints, ColumnRuns]]:
        """Those of one band, each with its run of senders' ranks."""
        for (low, high), (left, right) in family.rectangles(depth):
            columns = self._numbering.columns(starts.take(left), starts.take(right), owner=low)
            yield low.take(columns.source), high.take(columns.source), columns

    def _line_up(self, offset: int, side: int, family: Family, ends: Ints, band: Ints) -> Ints:
        """Put the ties in a line, by band and by the rank of one end. It returns where each of those begins."""
        key = band * family.n_ranks + family.ranks[side].take(ends)
        self._lines[side, offset : offset + len(ends)] = sort_order(key)
        return (offset + starts_of(np.bincount(key, minlength=self._n_bands * family.n_ranks))).astype(np.int32)


class LocalTies(Ties):
    """With their strata, which so reach the workers once."""

    def __init__(self, ties: Ties, families: list[Family], theta: Floats | None = None) -> None:
        vars(self).update(vars(ties))
        self.strata = Strata(ties, families, theta)


def _bands(ties: Ties, index: Floats, families: list[Family]) -> tuple[Ints, Ints]:
    """The data's cutoff of each band, and the band of each position."""
    n_cutoffs = ties.comparisons.n_cutoffs
    cutoff = np.repeat(np.arange(n_cutoffs), ties.pool_size.reshape(n_cutoffs, -1).sum(axis=1))
    n_strata = len(ties.comparison) / ties.network.dyads.n_groups
    room = (tuning.RECTANGLES_A_TIE * len(ties) + tuning.ALWAYS_RECTANGLES) / sum(one.n_rectangles for one in families)
    room = min(room, tuning.MOST_STRATA / sum(len(one.n_pairs) for one in families))
    if (stacked := ties.network.cutoff_of_group) is not None:
        cutoff = np.repeat(stacked, ties.pool_size)
    starts = _ranges(distinct_values(index), int(np.clip(np.sqrt(room / n_strata), 2, tuning.MOST_BANDS)))
    keys, band = factorize(cutoff * len(starts) + count_reached(np.array(starts[1:]), index))
    return keys // len(starts), band


def _ranges(values: Floats, at_most: int) -> list[float]:
    """Where each begins: at a value that occurs, so that none splits a cluster of values needlessly."""
    width = tuning.NARROWEST_BAND
    while True:
        starts = [values[0]]
        while len(starts) <= at_most and (above := np.searchsorted(values, starts[-1] + width)) < len(values):
            starts.append(values[above])
        if len(starts) <= at_most:
            return starts
        width *= 1.1
