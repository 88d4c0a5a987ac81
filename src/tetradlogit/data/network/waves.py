"""Groups as waves: their order in time, and each node's slot in another one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Ints, PairIndex
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.remarks import note

# Months and years differ a little in length. A skipped wave doubles a step.
_UNEVEN = 1.25


@dataclass(frozen=True)
class Waves:
    """A *series* is the waves of one cluster, or all of them.

    Attributes:
        order: The groups by series, and within each from first to last.
        series: That of each group.
        time: By group, a number that rises with the time, across the series too.
    """

    order: Ints
    series: Ints
    time: Ints

    @classmethod
    def of(cls, structure: Structure, term: str) -> Waves:
        if structure.wave_column is None:
            raise DataError(f"{term} needs waves. Pass {option('wave')}, naming the column of the wave, year or date.")
        declared = structure.group_variable(structure.wave_column)
        if (times := declared if declared.ordered else declared.as_numbers()) is None:
            raise DataError(
                f"{term} needs the groups in order, and {declared.name!r} is text with none: "
                f"{first_few(map(repr, declared.categories or ()))}. Use numbers, dates such as 2020-12-31, or an "
                "ordered categorical."
            )
        series = structure.senders.side.series
        order = np.lexsort((times.values, series))
        order = order[~np.isnan(times.values[order])]
        names = [declared.name_of(code) for code in declared.values[order]]
        steps = np.where(np.diff(series[order]) == 0, np.diff(times.values[order]), np.nan)
        if len(same := np.flatnonzero(steps == 0)):
            raise DataError(f"{term} needs the groups in order, and two are at {names[same[0]]}. Write them alike.")
        long_steps = np.flatnonzero(steps > _UNEVEN * np.nanmin(steps, initial=np.inf))
        if skips := list(dict.fromkeys(f"{names[at]} for {names[at + 1]}" for at in long_steps)):
            note(f"The waves are unevenly spaced. lag() counts those in the data, and so takes {first_few(skips)}.")
        return cls(order, series, np.unique(times.values, return_inverse=True)[1])

    @cached_property
    def rank(self) -> Ints:
        """By group, how many waves of its series come before it."""
        rank, in_order = np.zeros(len(self.series), dtype=np.intp), self.series[self.order]
        rank[self.order] = np.arange(len(in_order)) - np.searchsorted(in_order, in_order)
        return rank

    def earlier_slots(self, nodes: Nodes, steps: int) -> Ints:
        """For each slot, that of its node `steps` waves before, or after if that is negative.

        It is -1 if there is no such wave, or it lacks the node.
        """
        side, earlier = nodes.side, np.full(len(self.series), -1)
        place = np.arange(len(self.order)) - max(min(steps, len(self.order)), -len(self.order))
        other = self.order.take(place, mode="clip")
        exists = (place >= 0) & (place < len(place)) & (self.series[other] == self.series[self.order])
        earlier[self.order[exists]] = other[exists]
        return PairIndex(side.group, side.node)(earlier[side.group], side.node)
