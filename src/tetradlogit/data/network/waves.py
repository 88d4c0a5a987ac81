"""Groups as waves: their order in time, and each node's slot in another one."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, PairIndex
from tetradlogit.data.io.cells import fold, text_of
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.network.wave_times import MONTHS, SEASONS, numbers_in, times_of
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.remarks import collecting_warnings, note

_PHASES = ("pre|before|base|start|initial|early", "mid|during", "post|after|end|final|late")
_CALENDAR = re.compile(rf"(?<![a-z])({'|'.join([*MONTHS, *SEASONS, 'winter'])})")


@dataclass(frozen=True)
class Waves:
    """A *series* is the waves of one cluster, or all of them.

    Attributes:
        order: The groups by series, and within each from first to last.
        series: That of each group.
        time: By group, a number that rises with the time, across the series too.
        position: By group, the steps since the first wave of its series. A skipped wave is a step too.
    """

    order: Ints
    series: Ints
    time: Ints
    position: Ints

    @classmethod
    def of(cls, structure: Structure, term: str) -> Waves:
        if structure.wave_column is None:
            raise DataError(f"{term} needs waves. Pass {option('wave')}, naming the column of the wave, year or date.")
        return cls._at(structure, times_of_waves(structure, term), term)

    @classmethod
    def _at(cls, structure: Structure, times: Floats, term: str) -> Waves:
        series = structure.senders.side.series
        order = np.lexsort((times, series))
        names = structure.groups[str(structure.wave_column)][order]
        follows = np.diff(series[order]) == 0
        gaps = np.diff(times[order])
        if len(same := np.flatnonzero(follows & (gaps == 0))):
            raise DataError(f"{term} needs the groups in order, and two are at {names[same[0]]}. Write them alike.")
        steps = np.where(follows, gaps / gaps[follows].min(initial=np.inf), 0)
        is_long = steps > 1 + 1e-6
        if np.allclose(steps, steps.round()) and 2 * is_long.sum() <= follows.sum():
            if is_long.any():
                note(f"A wave is skipped before {first_few(dict.fromkeys(names[1:][is_long]))}, which so has no lag.")
        else:
            note("The waves are unevenly spaced, and a lag is the wave before, however long ago that was.")
            steps = follows
        elapsed = np.append(0, np.cumsum(np.rint(steps))).astype(np.int64)
        position = np.empty(len(order), dtype=np.int64)
        position[order] = elapsed - elapsed[np.searchsorted(series[order], series[order])]
        return cls(order, series, np.unique(times, return_inverse=True)[1], position)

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
        side, last = nodes.side, int(self.position.max())
        sought = self.position - max(min(steps, last + 1), -last - 1)
        earlier = PairIndex(self.series, self.position)(self.series, np.where(sought < 0, last + 1, sought))
        return PairIndex(side.group, side.node)(earlier[side.group], side.node)


def waves_if_ordered(structure: Structure, *, else_as_sorted: bool = False) -> Waves | None:
    """For what needs no order, or can do without one."""
    with collecting_warnings():  # Its notes are about lags.
        with suppress(DataError):
            return Waves.of(structure, "A panel")
        return Waves._at(structure, np.arange(structure.n_groups, dtype=float), "") if else_as_sorted else None


def labels_in_order(structure: Structure) -> list[Any]:
    """Those of the waves; none if they have no order."""
    if structure.wave_column is None or (waves := waves_if_ordered(structure)) is None:
        return []
    first = np.unique(waves.time, return_index=True)[1]
    declared = structure.group_variable(structure.wave_column)
    if declared.labels:
        return list(map(declared.name_of, declared.values[first]))
    return list(structure.groups[structure.wave_column][first].tolist())


def wave_variable(structure: Structure, column: str) -> Variable:
    """A column of groups for a formula. Waves whose labels are times, but neither numbers nor dates, are in order."""
    declared = structure.group_variable(column)
    is_plain = declared.categories is None and not declared.labels and not (declared.values % 1).any()
    if column != structure.wave_column or declared.unit or is_plain or not (waves := waves_if_ordered(structure)):
        return declared
    labels = labels_in_order(structure)
    is_rising = (np.diff(declared.values[np.argsort(waves.time)]) >= 0).all() and len(declared.distinct) == len(labels)
    if is_rising and (declared.ordered or declared.categories is None):
        return declared
    return Variable(column, waves.time.astype(float), tuple(labels), ordered=True)


def times_of_waves(structure: Structure, term: str) -> Floats:
    """By group. An order that someone chose holds, but one that came from the alphabet gives way to the labels' own."""
    declared = structure.group_variable(str(structure.wave_column))
    if declared.categories is None and declared.unit and not np.isnan(declared.values).any():
        days = times_of([text_of(declared.name_of(value)) for value in declared.values])
        return declared.values if days is None else days
    has_order = declared.ordered or bool(declared.labels)
    labels = map(declared.name_of, declared.values) if has_order else structure.groups[str(structure.wave_column)]
    names, place = np.unique(list(map(text_of, labels)), return_inverse=True)
    names = names.tolist()
    if has_order and (np.diff(place[np.argsort(declared.values)]) < 0).any():
        return declared.values
    times = times_of(names)
    if times is None and (numbers := declared.as_numbers()) and not declared.labels:
        return numbers.values
    times = numbers_in(names) if times is None else times
    if times is not None:
        return np.asarray(times[place])
    if has_order and not _is_against_the_labels(names):
        return declared.values
    cause = "goes by the alphabet" if has_order else "is text with none"
    raise DataError(
        f"{term} needs the groups in order, and {declared.name!r} {cause}: {first_few(map(repr, names))}. Use numbers, "
        "dates such as 2020-12-31, or an ordered categorical that lists them from first to last."
    )


def _is_against_the_labels(names: list[str]) -> bool:
    """Whether the alphabet's order, in which they are, could well be no order in time."""
    texts = list(map(fold, names))
    if all(map(_CALENDAR.search, texts)):
        return texts != ["fall", "spring"] and texts != ["autumn", "spring"]
    numbers = [list(map(int, found)) for text in texts if (found := re.findall(r"\d+", text))]
    phases = [at for text in texts for at, words in enumerate(_PHASES) if re.match(words, text)]
    return numbers != sorted(numbers) or phases != sorted(phases)
