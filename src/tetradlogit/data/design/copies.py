"""Columns that were made from the outcome by hand, and so are as good or as bad as the terms that would make them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, PairIndex, representatives
from tetradlogit.data.design.outcome import Outcome
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.waves import waves_if_ordered

# Over fewer dyads a value, a column may follow the outcome by chance.
_FEWEST_A_VALUE = 5
_FEW_DYADS = 2000
_MOST_NODES_FOR_PATHS = 1500
_MOST_CUTOFFS_FOR_PATHS = 10

# The functions that lead from the outcome to a column, outermost first.
Path = tuple[str, ...]
_SHIFTS: dict[Path, int] = {("lag",): 1, ("lag", "lag"): 2, ("lead",): -1}


@dataclass(frozen=True)
class Copies:
    structure: Structure
    outcome: Outcome

    def path_of(self, column: str) -> Path | None:
        """None if the column is no recoding of the outcome: its own, its reverse's or another wave's."""
        structure = self.structure
        if structure.is_beyond_doubt or column in (*structure.roles, *structure.groups):
            return None
        values = structure.both_ways(column)[0].values
        for path, outcomes in self._of_a_few:
            if _follows(values[self._few], outcomes, is_sample=True):
                every = dict(self._of_others(slice(None)))
                if _follows(values, every[path]):
                    return path
        return ("shared",) if self._counts_shared_partners(values[self._few]) else None

    @cached_property
    def _few(self) -> Ints:
        """The dyads of a few nodes, which include their own reverses and lags, settle it for nearly every column."""
        structure, frame = self.structure, self.structure.frame
        step = len(structure) // _FEW_DYADS + 1
        is_chosen = (frame.senders.node % step == 0)[structure.sender]
        if structure.kind != "bipartite":
            is_chosen |= (frame.receivers.node % step == 0)[structure.receiver]
        return np.flatnonzero(is_chosen)

    @cached_property
    def _of_a_few(self) -> list[tuple[Path, Floats]]:
        return list(self._of_others(self._few))

    def _of_others(self, dyads: Ints | slice) -> Iterator[tuple[Path, Floats]]:
        structure, own = self.structure, self.outcome.variable.values[dyads]
        ends = structure.sender[dyads], structure.receiver[dyads]
        index = PairIndex(*ends, either_way=structure.kind == "undirected")
        values = np.append(own, np.nan if self.outcome.absent is None else self.outcome.absent)
        yield (), own
        shifted: dict[Path, tuple[Ints, Ints]] = {(): ends}
        if structure.n_groups > 1 and (waves := waves_if_ordered(structure, else_as_sorted=True)):
            for path, steps in _SHIFTS.items():
                of_senders, of_receivers = (waves.earlier_slots(side, steps) for side in structure.sides)
                shifted[path] = of_senders[ends[0]], of_receivers[ends[1]]
        for path, (sender, receiver) in shifted.items():
            exists = (sender >= 0) & (receiver >= 0)
            sender, receiver = sender * exists, receiver * exists
            if path:
                yield path, np.where(exists, values[index(sender, receiver)], np.nan)
            if structure.kind == "directed" and path in ((), ("lag",)):
                yield (*path, "reverse"), np.where(exists, values[index(receiver, sender)], np.nan)

    def _counts_shared_partners(self, values: Floats) -> bool:
        """Whether some dyads' values are the paths of two between their nodes, at some cutoff and in some direction."""
        structure, outcome = self.structure, self.outcome.variable
        known = np.flatnonzero(np.isfinite(values))
        known = known[:: len(known) // 200 + 1]
        counts, n_slots = values[known], len(structure.senders.side)
        are_counts = len(np.unique(counts)) > 2 and (counts >= 0).all() and not (counts % 1).any()
        if not are_counts or structure.kind == "bipartite" or n_slots > _MOST_NODES_FOR_PATHS:
            return False
        sender, receiver = structure.sender[self._few[known]], structure.receiver[self._few[known]]
        for cutoff in outcome.distinct[:_MOST_CUTOFFS_FOR_PATHS]:
            ties = np.zeros((n_slots, n_slots), dtype=bool)
            ties[structure.sender, structure.receiver] = outcome.values >= cutoff
            sent, received = [(ties[ends], ties[:, ends].T) for ends in (sender, receiver)]
            ways = [(sent[0], received[1]), (sent[0], received[0]), (sent[1], received[1])]
            ways.append((sent[0] | sent[1], received[0] | received[1]))
            if any(np.array_equal((one & other).sum(axis=1), counts) for one, other in ways):
                return True
        return False


def _follows(values: Floats, outcomes: Floats, *, is_sample: bool = False) -> bool:
    """Whether, where both are known, one is a recoding of the other. In a sample, whether it still may be."""
    known = ~np.isnan(values) & ~np.isnan(outcomes)
    (names, column), (levels, outcome) = (np.unique(one[known], return_inverse=True) for one in (values, outcomes))
    if min(len(names), len(levels)) < 2:
        return is_sample
    for one, other, n_values in ((column, outcome, len(levels)), (outcome, column, len(names))):
        by_other = one[representatives(other, n_values)]
        if (by_other[other] == one).all():
            steps = np.diff(by_other)
            is_in_order = (steps >= 0).all() or (steps <= 0).all()
            # A few dyads that differ from the rest, as those of a rare dummy, may have one outcome by chance.
            has_enough = len(one) - np.bincount(one).max() >= 2 * _FEWEST_A_VALUE or is_sample
            if has_enough and (is_in_order or len(one) >= _FEWEST_A_VALUE * n_values):
                return True
    return False
