"""The families in which a network's ties gather, among those that its terms propose."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.nearness import Labelled, Links, Nearness, Places
from tetradlogit.core.tetrad.engines.ties.families import KEY_BITS, Degrees, Family, Linked, Nested
from tetradlogit.core.tetrad.engines.ties.pools import Ties

# A grid needs one more copy than it has dimensions.
_MOST_DIMENSIONS = 4
# So many ties tell how near ties are.
_TIES_TO_LOOK_AT = 2**16


def local_families(ties: Ties, nearness: Sequence[Nearness]) -> list[Family]:
    """None if even draws will do. Otherwise the first is the groups."""
    finder = _Finder(ties)
    found = [family for copies in finder.proposed(nearness) if finder.gathers(copies[0]) for family in copies]
    return [Nested.groups(finder.degrees), *found] if found else []


class _Finder:
    def __init__(self, ties: Ties) -> None:
        frame, self._ties = ties.network.dyads, ties
        sent = np.bincount(ties.sender, minlength=len(frame.senders)).astype(float)
        received = np.bincount(ties.receiver, minlength=len(frame.receivers)).astype(float)
        self.degrees = Degrees(frame, sent, received)
        # Ties are in random order within their pools, so a neighbour's receiver makes a pair like any other.
        step = len(ties) // _TIES_TO_LOOK_AT + 1
        self._sender, self._receiver = ties.sender[::step], ties.receiver[::step]
        self._other = np.roll(self._receiver, 1)

    def proposed(self, nearness: Sequence[Nearness]) -> Iterator[Sequence[Family]]:
        """Each is one family, or the shifted copies of a grid."""
        if not len(self._ties):
            return
        yield from self._of_categories([one for one in nearness if isinstance(one, Labelled)])
        yield from self._of_places([one for one in nearness if isinstance(one, Places)])
        yield from ([Linked(self.degrees, one)] for one in nearness if isinstance(one, Links))

    def gathers(self, family: Family) -> bool:
        """Whether some depth has many times its share of the ties."""
        depth = family.depth(self._ties.sender, self._ties.receiver)
        found = np.bincount(depth, minlength=len(family.n_pairs))[::-1].cumsum()[::-1]
        expected = len(self._ties) * family.n_pairs / family.n_pairs[0]
        return bool((found > tuning.GATHERING * expected + 2).any())

    def _of_categories(self, all_categories: list[Labelled]) -> Iterator[Sequence[Family]]:
        """The one that ties keep to most, split by each of the others in turn; and those others alone."""
        gatherings = [self._gathering_of(one) for one in all_categories]
        order = [place for place in np.argsort(gatherings)[::-1] if gatherings[place] > tuning.TELLING]
        if not order or math.prod(gatherings[place] for place in order) < tuning.GATHERING / 2:
            return
        coded = [_codes(all_categories[place]) for place in order]
        yield [self._nested(coded)]
        yield from ([self._nested([codes])] for codes in coded[1:])

    def _gathering_of(self, categories: Labelled) -> float:
        own = categories.of_senders[self._sender]
        n_ties, n_pairs = (np.count_nonzero(own == categories.of_receivers[to]) for to in (self._receiver, self._other))
        return (n_ties + 1) / (n_pairs + 1)

    def _nested(self, coded: list[Ints]) -> Nested:
        key, shift, shifts = np.zeros(len(coded[0]), dtype=np.int64), KEY_BITS, []
        for codes in coded:
            if (width := int(codes.max()).bit_length()) <= shift:
                shift -= width
                key |= codes << shift
                shifts.append(shift)
        return self._cells(key, shifts)

    def _of_places(self, all_places: list[Places]) -> Iterator[Sequence[Family]]:
        """A space for each term, and one for all of them. Each coordinate is in units of a usual tie's length."""
        local: list[tuple[float, frozenset[int], Floats]] = []
        for places in all_places:
            lengths, gaps = (self._distances(places, to) for to in (self._receiver, self._other))
            if (gathering := _gathering_of_lengths(lengths, gaps)) > tuning.TELLING:
                unit = np.median(lengths) or lengths.mean() or 1e-3 * gaps.mean()
                local.append((gathering, places.terms, np.vstack([places.of_senders, places.of_receivers]) / unit))
        local.sort(key=lambda one: -one[0])
        terms = sorted({term for _, own, _ in local for term in own})
        spaces = [tuple(place for place, one in enumerate(local) if term in one[1]) for term in terms]
        for space in filter(None, dict.fromkeys([tuple(range(len(local))), *spaces])):
            if math.prod(local[place][0] for place in space) >= tuning.GATHERING / 2:
                yield self._grids(np.hstack([local[place][2] for place in space])[:, :_MOST_DIMENSIONS])

    def _distances(self, places: Places, receiver: Ints) -> Floats:
        gaps = np.linalg.norm(places.of_senders[self._sender] - places.of_receivers[receiver], axis=1)
        return np.asarray(np.nan_to_num(gaps))

    def _grids(self, points: Floats) -> list[Family]:
        """In each dimension, a coarse border parts two near points in at most one of these shifted copies."""
        n_dimensions = points.shape[1]
        bits = KEY_BITS // n_dimensions
        points = np.nan_to_num(points - np.nanmin(points, axis=0))
        points /= 1.001 * points.max()
        grids: list[Family] = []
        for copy in range(n_dimensions + 1):
            shifted = points + copy / (n_dimensions + 1 + n_dimensions % 2)
            key = _interleaved((shifted * 2.0 ** (bits - 1)).astype(np.int64), bits)
            grids.append(self._cells(key, range((bits - 2) * n_dimensions, -1, -n_dimensions)))
        return grids

    def _cells(self, key: Ints, shifts: Sequence[int]) -> Nested:
        of_senders, of_receivers = np.split(key, [len(self.degrees.of_senders)])
        return Nested(self.degrees, (of_senders, of_receivers), shifts)


def _codes(categories: Labelled) -> Ints:
    """Of the senders and then of the receivers. Those with no category get 0 and 1, and so never meet."""
    values = np.append(categories.of_senders, categories.of_receivers)
    is_receiver = np.arange(len(values)) >= len(categories.of_senders)
    return np.where(np.isnan(values), is_receiver, 2 + np.unique(values, return_inverse=True)[1])


def _gathering_of_lengths(lengths: Floats, gaps: Floats) -> float:
    """How many times likelier than other pairs the ties are to be short."""
    bounds = np.quantile(lengths, [0.02, 0.1, 0.5])
    n_ties, n_pairs = ((values <= bounds[:, None]).sum(axis=1) for values in (lengths, gaps))
    return float(((n_ties + 1) / (n_pairs + 1)).max())


def _interleaved(cells: Ints, bits: int) -> Ints:
    """The bits of each row's numbers in turn, from the highest: its place on a Morton curve."""
    n_dimensions, byte = cells.shape[1], np.arange(256)
    spread = sum(((byte >> bit) & 1) << bit * n_dimensions for bit in range(8))
    key = np.zeros(len(cells), dtype=np.int64)
    for dimension, column in enumerate(cells.T):
        for low in range(0, bits, 8):
            key |= np.take(spread, (column >> low) & 255) << low * n_dimensions + dimension
    return key
