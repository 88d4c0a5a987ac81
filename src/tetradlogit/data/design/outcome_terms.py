"""The outcome on the right of a formula: which uses are refused, and what the others do to the slopes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, PairIndex, representatives
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Input
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.inputs import DyadColumn
from tetradlogit.errors import DataError, first_few
from tetradlogit.remarks import note

# A column that follows the reverse outcome over fewer dyads a level may do so by chance.
_FEWEST_A_LEVEL = 5


@dataclass(frozen=True)
class OutcomeUse:
    """The outcome occurs in the input `term`, inside these functions. It `selects` if that is in `subset=`."""

    term: str
    inside: tuple[str, ...]
    selects: bool = False

    @property
    def is_earlier(self) -> bool:
        return "lag" in self.inside or "since" in self.inside

    @property
    def is_reverse(self) -> bool:
        return not self.is_earlier and self.inside.count("reverse") % 2 == 1

    @property
    def is_own(self) -> bool:
        return not self.is_earlier and not self.is_reverse


def outcome_uses(structure: Structure, inputs: Iterable[Input], outcome: str) -> list[OutcomeUse]:
    """Refuses a lead() of it and shared() of the current one, which are valid nowhere."""

    def paths(needed: Input) -> Iterator[tuple[str, ...]]:
        if needed.column is not None and structure.table.find(needed.column) == outcome:
            yield ()
        elif needed.argument is not None and needed.function in DERIVED_FUNCTIONS:
            yield from ((needed.function, *path) for _, inner in needed.argument.inputs for path in paths(inner))

    uses = [OutcomeUse(needed.text, path) for needed in inputs for path in paths(needed)]
    for use in uses:
        if "lead" in use.inside:
            raise DataError(
                f"{use.term} is a later outcome, which follows from the one that it would explain. A placebo test "
                "takes the lead of a covariate."
            )
        if "shared" in use.inside and not use.is_earlier:
            raise DataError(
                f"{use.term} is built from the outcomes that the fit compares, so its slope would be significant even "
                f"where shared partners do nothing. Count those of the wave before, with lag({outcome}) in place of "
                f"{outcome}; or test for closure with check()."
            )
    return uses


def note_uses(uses: list[OutcomeUse], copies: list[str]) -> None:
    """`copies` are the columns that were made from the reverse outcome by hand."""
    if earlier := list(dict.fromkeys(use.term for use in uses if use.is_earlier)):
        note(
            f"With earlier outcomes in the model ({first_few(earlier)}), the other slopes are effects given those. "
            "A lasting affinity between nodes also shows up as an effect of the past."
        )
    for column in copies:
        note(f"{column!r} is the outcome of the reverse dyad, or a recoding of it.")
    if reverse := list(dict.fromkeys([*(use.term for use in uses if use.is_reverse), *copies])):
        note(
            f"With the reverse outcome in the model ({first_few(reverse)}), the other slopes are effects given the "
            "reverse tie, and differ from the usual ones. Its own slope measures reciprocity, and is no causal effect."
        )


def follows_reverse_outcome(structure: Structure, outcome: Variable, column: DyadColumn) -> bool:
    """Whether the column equals the outcome of j -> i wherever both are known, or is a function of it."""
    if structure.kind != "directed":
        return False
    # The dyads of a few nodes, which include their own reverses, settle it for nearly every column.
    few = -(-len(structure.senders.side) // (len(structure) // 2000 + 1))
    for dyads in (np.flatnonzero((structure.sender < few) | (structure.receiver < few)), slice(None)):
        sender, receiver = structure.sender[dyads], structure.receiver[dyads]
        reverse = PairIndex(sender, receiver)(receiver, sender)
        values, back = column.values[:-1][dyads], np.append(outcome.values[dyads], np.nan)[reverse]
        if structure.absent is not None:
            back[reverse < 0] = -np.inf
        known = ~np.isnan(values) & ~np.isnan(back)
        values, back = values[known], back[known]
        if not _is_function_of(values, back):
            return False
    if len(column.meaning.distinct) > len(outcome.distinct) + _FEWEST_A_LEVEL:
        return False
    is_sure = len(values) >= _FEWEST_A_LEVEL * len(np.unique(back)) or np.array_equal(values, back)
    return len(np.unique(values)) > 1 and is_sure


def _is_function_of(values: Floats, argument: Floats) -> bool:
    distinct, code = np.unique(argument, return_inverse=True)
    return bool((values[representatives(code, len(distinct))][code] == values).all())
