"""The outcome on the right of a formula: which uses are refused, and what the others do to the slopes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tetradlogit.data.design.copies import Copies
from tetradlogit.data.design.outcome import Outcome
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Input
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few
from tetradlogit.remarks import note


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


def outcome_uses(
    structure: Structure, inputs: Iterable[Input], outcome: Outcome, *, selects: bool = False
) -> list[OutcomeUse]:
    """Also through columns that were made from it by hand. A lead() and shared() of the current one are refused."""
    copies, name = Copies(structure, outcome), outcome.variable.name

    def paths(needed: Input, is_inner: bool) -> Iterator[tuple[str, ...]]:
        column = needed.column and structure.table.find(needed.column)
        if column == name:
            yield ()
        # A plain copy among the terms separates, and is reported as that.
        elif column and (path := copies.path_of(column)) is not None and (path or is_inner or selects):
            note(f"{column!r} is {''.join(f'{one}(' for one in path)}{name}{')' * len(path)}, or a recoding of it.")
            yield path
        elif needed.argument is not None and needed.function in DERIVED_FUNCTIONS:
            for _, inner in needed.argument.inputs:
                yield from ((needed.function, *path) for path in paths(inner, True))

    uses = [OutcomeUse(needed.text, path, selects) for needed in inputs for path in paths(needed, False)]
    for use in uses:
        if "lead" in use.inside:
            raise DataError(
                f"{use.term} is a later outcome, which follows from the one that it would explain. A placebo test "
                "takes the lead of a covariate."
            )
        if "shared" in use.inside and not use.is_earlier:
            raise DataError(
                f"{use.term} is built from the outcomes that the fit compares, so its slope would be significant even "
                f"where shared partners do nothing. Count those of the wave before, with lag({name}) in place of "
                f"{name}; or test for closure with check()."
            )
    return uses


def note_uses(uses: list[OutcomeUse]) -> None:
    if earlier := list(dict.fromkeys(use.term for use in uses if use.is_earlier)):
        note(
            f"With earlier outcomes in the model ({first_few(earlier)}), the other slopes are effects given those. "
            "A lasting affinity between nodes also shows up as an effect of the past."
        )
    if reverse := list(dict.fromkeys(use.term for use in uses if use.is_reverse)):
        note(
            f"With the reverse outcome in the model ({first_few(reverse)}), the other slopes are effects given the "
            "reverse tie, and differ from the usual ones. Its own slope measures reciprocity, and is no causal effect."
        )
