"""Groups as waves: their order in time, and each node's slot in an earlier one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Ints, PairIndex
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few, option

# Months and years differ a little in length. A skipped wave doubles a step.
_UNEVEN = 1.25


@dataclass(frozen=True)
class Waves:
    """`order` has the groups from first to last, and `notes` says if they are unevenly spaced."""

    order: Ints
    notes: tuple[str, ...]

    @classmethod
    def of(cls, structure: Structure, term: str) -> Waves:
        if structure.group_column is None:
            raise DataError(f"{term} needs waves. Pass {option('group')}, naming the column of the wave, year or date.")
        declared = structure.group_variable()
        if (times := declared if declared.ordered else declared.as_numbers()) is None:
            raise DataError(
                f"{term} needs the groups in order, and {declared.name!r} is text with none: "
                f"{first_few(map(repr, declared.categories or ()))}. Use numbers, dates such as 2020-12-31, or an "
                "ordered categorical."
            )
        order = np.argsort(times.values)[: np.count_nonzero(~np.isnan(times.values))]
        steps, names = np.diff(times.values[order]), [declared.name_of(code) for code in declared.values[order]]
        if len(same := np.flatnonzero(steps == 0)):
            raise DataError(f"{term} needs the groups in order, and two are at {names[same[0]]}. Write them alike.")
        long_steps = np.flatnonzero(steps > _UNEVEN * steps.min(initial=np.inf))
        skips = [f"{names[at]} for {names[at + 1]}" for at in long_steps]
        note = f"The waves are unevenly spaced. lag() counts those in the data, and so takes {first_few(skips)}."
        return cls(order, (note,) if skips else ())

    def earlier_slots(self, nodes: Nodes, steps: int) -> Ints:
        """For each slot, that of its node `steps` waves before; -1 if there is no such wave, or it lacks the node."""
        side = nodes.side
        earlier = np.full(len(side.sizes), -1)
        earlier[self.order[steps:]] = self.order[: max(len(self.order) - steps, 0)]
        return PairIndex(side.group, side.node)(earlier[side.group], side.node)
