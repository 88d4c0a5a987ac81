"""A value for every pair of slots, though only some are written out; and the terms made of such values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, PairIndex, expand_ranges
from tetradlogit.core.dyads import Frame, Side
from tetradlogit.core.matrices import group_matrices
from tetradlogit.data.network.waves import Waves
from tetradlogit.limits import check_memory


@dataclass(frozen=True)
class PairValues:
    """The pairs (sender, receiver) have `values`, and all others the `default`, which may be by sender's slot.

    NaN is missing. So is every pair whose sender or receiver is not marked as `known`. An undirected pair stands once,
    in order.
    """

    sender: Ints
    receiver: Ints
    values: Floats
    default: float | Floats
    known: tuple[Bools, Bools]
    is_undirected: bool

    @cached_property
    def _index(self) -> PairIndex:
        return PairIndex(self.sender, self.receiver, either_way=self.is_undirected)

    def on(self, sender: Ints, receiver: Ints) -> Floats:
        values = np.full(len(sender), self.default_at(sender))
        which, place = self._index.find(sender, receiver)
        values[which] = self.values[place]
        values[~(self.known[0][sender] & self.known[1][receiver])] = np.nan
        return values

    def default_at(self, senders: Ints | slice) -> float | Floats:
        return np.asarray(self.default)[senders] if np.ndim(self.default) else self.default

    def within(self, senders: slice, receivers: slice) -> PairValues:
        own = (self.sender >= senders.start) & (self.sender < senders.stop)
        ends = self.sender[own] - senders.start, self.receiver[own] - receivers.start
        known = self.known[0][senders], self.known[1][receivers]
        return PairValues(*ends, self.values[own], self.default_at(senders), known, self.is_undirected)

    def reversed(self) -> PairValues:
        return replace(self, sender=self.receiver, receiver=self.sender, known=self.known[::-1])

    def lagged(self, earlier: tuple[Ints, Ints]) -> PairValues:
        """`earlier` has, for each sender's and each receiver's slot, the slot whose values it takes, or -1."""
        ends, known = [], []
        for before, slots, was_known in zip(earlier, (self.sender, self.receiver), self.known, strict=True):
            later = np.full(len(before), -1, dtype=np.int32)
            later[before[before >= 0]] = np.flatnonzero(before >= 0)
            ends.append(later[slots])
            known.append((before >= 0) & was_known[before])
        stays = (ends[0] >= 0) & (ends[1] >= 0)
        values = self.values[stays]
        return PairValues(
            ends[0][stays],
            ends[1][stays],
            values,
            self.default_at(earlier[0]),
            (known[0], known[1]),
            self.is_undirected,
        )

    def since(self, frame: Frame, waves: Waves, term: str) -> PairValues:
        """The waves since the last value of 1, which must all be written out; or since before a dyad's first wave.

        That first wave has no count.
        """
        is_true = (self.values == 1) & self.known[0][self.sender] & self.known[1][self.receiver]
        first_sender, first_receiver = self._late_entries(frame, waves, term)
        sender, receiver = (
            np.append(first_sender, self.sender[is_true]),
            np.append(first_receiver, self.receiver[is_true]),
        )
        is_entry = np.arange(len(sender)) < len(first_sender)
        group, place = frame.senders.group[sender], np.argsort(waves.order)
        key = frame.keys("dyad", sender, receiver)
        order = np.lexsort((~is_entry, place[group], key))
        sender, receiver, group, key = (values[order] for values in (sender, receiver, group, key))
        is_entry = is_entry[order]
        # Each 1 is the last until the dyad's next, or until its series ends.
        n_later = np.bincount(waves.series)[waves.series[group]] - 1 - waves.rank[group]
        to_next = np.where(key[1:] == key[:-1], np.diff(place[group]), frame.n_groups)
        n_later[:-1] = np.minimum(n_later[:-1], to_next)
        check_memory(80.0 * n_later.sum(), f"Counting {term}", "Use a rarer condition, or fewer waves.")
        one, ahead = expand_ranges(np.ones(len(key), dtype=np.intp), n_later)
        later = waves.order[place[group[one]] + ahead]
        count = waves.position[later] - waves.position[group[one]] + is_entry[one]
        senders, receivers = (
            PairIndex(side.group, side.node)(later, side.node[slots[one]])
            for side, slots in ((frame.senders, sender), (frame.receivers, receiver))
        )
        stays = (senders >= 0) & (receivers >= 0)
        known = waves.rank[frame.senders.group] > 0, waves.rank[frame.receivers.group] > 0
        never = np.where(known[0], waves.position[frame.senders.group] + 1.0, np.nan)
        ends = np.append(senders[stays], first_sender), np.append(receivers[stays], first_receiver)
        counts = np.append(count[stays], np.full(len(first_sender), np.nan))
        return PairValues(*ends, counts, never, known, self.is_undirected)

    def _late_entries(self, frame: Frame, waves: Waves, term: str) -> tuple[Ints, Ints]:
        """The slots of each dyad in its first wave, if that is not the first of its series."""
        sender, receiver = self.sender, self.receiver
        if not np.isnan(self.default).all():  # A dyad exists wherever both its nodes do.
            sender, receiver = _pairs_of_latecomers(frame, waves, term)
        group, key = frame.senders.group[sender], frame.keys("dyad", sender, receiver)
        order = np.lexsort((waves.rank[group], waves.series[group], key))
        is_first = (np.diff(key[order], prepend=-1) != 0) | (np.diff(waves.series[group[order]], prepend=-1) != 0)
        late = order[is_first & (waves.rank[group[order]] > 0)]
        return sender[late], receiver[late]

    def shared(self, side: Side, term: str) -> tuple[PairValues, int]:
        """The paths i -> k -> j along values of 1, and the number of missing values that were taken for 0.

        The default must not be 1. The count is missing if i has no known value to anyone, or j none from anyone.
        """
        usable = self.known[0][self.sender] & self.known[1][self.receiver]
        sender = self.sender[usable]
        receiver = self.receiver[usable]
        values = self.values[usable]
        if self.is_undirected:
            sender, receiver, values = np.append(sender, receiver), np.append(receiver, sender), np.tile(values, 2)
        is_blank, has_any = np.isnan(values), []
        for own, ends, other in ((self.known[0], sender, self.known[1]), (self.known[1], receiver, self.known[0])):
            count = np.bincount(ends[~is_blank], minlength=len(side))
            if not np.isnan(self.default).all():
                n_partners = np.bincount(side.group[other], minlength=len(side.sizes))[side.group] - other
                count += own * n_partners - np.bincount(ends, minlength=len(side))
            has_any.append(count > 0)
        paths = _two_paths(side, sender[values == 1], receiver[values == 1], term, in_order=self.is_undirected)
        n_blank = int(is_blank.sum()) // (2 if self.is_undirected else 1)
        return PairValues(*paths, 0.0, (has_any[0], has_any[1]), self.is_undirected), n_blank


def _pairs_of_latecomers(frame: Frame, waves: Waves, term: str) -> tuple[Ints, Ints]:
    """In every wave, those that have a node which the first wave of its series lacks."""
    sides, is_late = (frame.senders, frame.receivers), []
    first_wave = waves.order[np.searchsorted(waves.series[waves.order], waves.series)]
    for side in sides:
        is_late.append(PairIndex(side.group, side.node)(first_wave[side.group], side.node) < 0)
    found = []
    for side, other, late in zip(sides, sides[::-1], map(np.flatnonzero, is_late), strict=True):
        group = side.group[late]
        check_memory(100.0 * other.sizes[group].sum(), f"Counting {term} for newcomers", "Use fewer nodes or waves.")
        owner, partner = expand_ranges(other.bounds[group], other.sizes[group])
        found.append((late[owner], partner))
    sender, receiver = np.append(found[0][0], found[1][1]), np.append(found[0][1], found[1][0])
    is_pair = {"directed": sender != receiver, "undirected": sender < receiver}.get(frame.kind, slice(None))
    return sender[is_pair], receiver[is_pair]


def _two_paths(side: Side, sender: Ints, receiver: Ints, term: str, *, in_order: bool) -> tuple[Ints, Ints, Floats]:
    groups, ones = list(group_matrices(side, side, sender, receiver)), np.ones(len(sender), dtype=np.float32)
    check_memory(
        80 * sum(group.n_paths for group in groups), f"Counting {term}", "Count stronger ties, or fewer nodes."
    )
    found = [(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0))]
    for group in groups:
        ties = group.of(ones)
        start, end, counts = group.entries(ties @ ties)
        is_pair = start < end if in_order else start != end
        start, end = (ends[is_pair].astype(np.int32) + group.first_sender for ends in (start, end))
        found.append((start, end, counts[is_pair]))
    starts, ends, counts = map(np.concatenate, zip(*found, strict=True))
    return starts, ends, counts
