"""Families of neighbourhoods: nested sets of dyads, each of which is a union of rectangles of senders by receivers.

A dyad's *depth* counts the family's sets that hold it. Each slot has a *rank*, and a rectangle is a run of senders'
ranks by a run of receivers'. Only pairs within one group are ever asked about.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, PairIndex, factorize, pair_keys, sum_by
from tetradlogit.core.dyads import Frame
from tetradlogit.core.nearness import Links

# A key of so many bits is exact as a float, whose exponent is then the place of its highest bit.
KEY_BITS = 52
_EXPONENT_OF_ONE = 1023


class Rectangles(NamedTuple):
    """The first rank of each run, and the one after its last."""

    senders: tuple[Ints, Ints]
    receivers: tuple[Ints, Ints]


class Family(Protocol):
    """Attributes:
    ranks: By sender's slot, and by receiver's.
    n_pairs: By depth from 0, the pairs of ties whose first sender and second receiver are at least that deep.
        n_rectangles: About how many a stratum keeps, over all the depths.
    """

    ranks: tuple[Ints, Ints]
    n_ranks: int
    n_rectangles: int
    n_pairs: Floats

    def depth(self, sender: Ints, receiver: Ints) -> Ints: ...

    def rectangles(self, depth: int) -> Iterator[Rectangles]:
        """Those of a depth from 1, some at a time, in the order of their senders."""


class Degrees(NamedTuple):
    """The ties of each sender's slot and of each receiver's."""

    frame: Frame
    of_senders: Floats
    of_receivers: Floats

    @property
    def n_pairs(self) -> float:
        frame = self.frame
        by_group = sum_by(frame.senders.group, self.of_senders, frame.n_groups)
        return float(by_group @ by_group)


class Nested:
    """Two slots share a cell if their keys agree but for some of the lowest bits, as many as one of the `shifts`.

    Of those, in falling order, the ones are kept that leave far fewer pairs than the last.
    """

    def __init__(self, degrees: Degrees, keys: tuple[Ints, Ints], shifts: Sequence[int]) -> None:
        frame, self._keys = degrees.frame, keys
        distinct, key = factorize(np.concatenate(keys))
        in_order, rank = factorize(np.append(frame.senders.group, frame.receivers.group) * len(distinct) + key)
        group, key = in_order // len(distinct), distinct[in_order % len(distinct)]
        self.ranks = rank[: len(keys[0])].astype(np.int32), rank[len(keys[0]) :].astype(np.int32)
        self.n_ranks = len(in_order)
        by_rank = (sum_by(ranks, ties, self.n_ranks) for ranks, ties in zip(self.ranks, degrees[1:], strict=True))
        sent, received = (np.append(0, np.cumsum(ties)) for ties in by_rank)
        self._bounds: list[Ints] = []
        self._depth_by_exponent = np.zeros(_EXPONENT_OF_ONE + KEY_BITS, dtype=np.intp)
        n_pairs = [degrees.n_pairs]
        for shift in shifts:
            is_new = (group[1:] != group[:-1]) | (key[1:] >> shift != key[:-1] >> shift)
            bounds = np.concatenate([[0], np.flatnonzero(is_new) + 1, [self.n_ranks]]).astype(np.int32)
            count = float(np.diff(sent[bounds]) @ np.diff(received[bounds]))
            # The last often parts the nodes of one town from those of the next, and so is worth more.
            narrower = 1 if shift >= KEY_BITS else tuning.TELLING if shift == shifts[-1] else tuning.NARROWER
            if 0 < count * narrower <= n_pairs[-1]:
                n_pairs.append(count)
                self._bounds.append(bounds)
                self._depth_by_exponent[: _EXPONENT_OF_ONE + shift] += 1
                if count <= tuning.FEW_PARTNERS * sent[-1]:
                    break
        self.n_pairs = np.array(n_pairs)
        self.n_rectangles = sum(map(len, self._bounds))

    @classmethod
    def groups(cls, degrees: Degrees) -> Nested:
        """One depth, which holds every dyad."""
        keys = np.zeros(len(degrees.of_senders), dtype=np.int64), np.zeros(len(degrees.of_receivers), dtype=np.int64)
        return cls(degrees, keys, [KEY_BITS])

    def depth(self, sender: Ints, receiver: Ints) -> Ints:
        differing = self._keys[0].take(sender)
        differing ^= self._keys[1].take(receiver)
        exponent = differing.astype(np.float64).view(np.int64)
        exponent >>= KEY_BITS
        return self._depth_by_exponent.take(exponent)

    def rectangles(self, depth: int) -> Iterator[Rectangles]:
        bounds = self._bounds[depth - 1]
        yield Rectangles((bounds[:-1], bounds[1:]), (bounds[:-1], bounds[1:]))


class Linked:
    """Each of some dyads is a rectangle of its own."""

    def __init__(self, degrees: Degrees, links: Links) -> None:
        counts = degrees.of_senders[links.sender] * degrees.of_receivers[links.receiver]
        has_ties = counts > 0
        depth = links.depth[has_ties]
        self.n_pairs = sum_by(depth, counts[has_ties], 1)[::-1].cumsum()[::-1]
        self.n_pairs[0] = degrees.n_pairs
        del counts  # There may be many links for each tie.
        index = PairIndex(links.sender[has_ties], links.receiver[has_ties])
        self._index, self._depth = index.in_order, depth[index.order]
        self.n_ranks = max(len(degrees.of_senders), len(degrees.of_receivers))
        slots = np.arange(self.n_ranks, dtype=np.int32)
        self.ranks: tuple[Ints, Ints] = slots, slots
        self.n_rectangles = int(depth.sum()) // tuning.LINKS_A_RECTANGLE

    def depth(self, sender: Ints, receiver: Ints) -> Ints:
        depth = np.zeros(len(sender), dtype=self._depth.dtype)
        which, place = self._index.find(pair_keys(sender, receiver))
        depth[which] = self._depth.take(place)
        return depth

    def rectangles(self, depth: int) -> Iterator[Rectangles]:
        for begin in range(0, len(self._depth), tuning.MANY_VALUES):
            part = slice(begin, begin + tuning.MANY_VALUES)
            keys = self._index.keys[part][self._depth[part] >= depth]
            sender, receiver = (keys >> 32).astype(np.int32), keys.astype(np.int32)
            yield Rectangles((sender, sender + 1), (receiver, receiver + 1))
