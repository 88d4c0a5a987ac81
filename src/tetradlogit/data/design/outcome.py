"""The outcome: which dyads are observed, and what the unlisted ones are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.data.io.cells import is_blank, parse_number, text_of
from tetradlogit.data.network.columns import R_MISSING
from tetradlogit.data.network.structure import Structure, differ
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import DataError, first_few, option, pass_to_network, suggest
from tetradlogit.remarks import doubt, note


@dataclass(frozen=True)
class Outcome:
    """`variable` is by listed dyad, and NaN where unobserved. `absent` is the code of unlisted pairs.

    `is_coded` marks the dyads whose value the user declared missing.
    """

    variable: Variable
    absent: float | None
    is_coded: Bools

    @property
    def dropped(self) -> dict[str, int]:
        n_coded = int(self.is_coded.sum())
        return {"outcome blank": int(np.isnan(self.variable.values).sum()) - n_coded, "outcome coded missing": n_coded}

    def take(self, dyads: Ints) -> Outcome:
        return Outcome(self.variable.take(dyads), self.absent, self.is_coded[dyads])


def with_tie_if_asked(structure: Structure, outcome: str) -> Structure:
    """A list of ties may have only columns for bookkeeping, such as each edge's id."""
    absent = structure.absent
    values = absent.values() if isinstance(absent, dict) else [absent]
    if outcome != "tie" or any(parse_number(text_of(one)) != 0 for one in values) or structure.table.find(outcome):
        return structure
    note("The dyads have no column called tie, so it is 1 for every listed pair, whatever its other columns say.")
    absent = absent | {"tie": 0} if isinstance(absent, dict) else absent
    return replace(structure, table=structure.table.with_column("tie", 1), absent=absent)


def read_outcome(structure: Structure, name: str, missing: Any, *, has_levels: bool) -> Outcome:
    column = structure.table.find(name)
    if column is None:
        as_ties = f" If every row is a tie, call the outcome tie and pass {option('absent', 0)}."
        raise DataError(
            f"The outcome {name!r} is not a column of {structure.table.source}. "
            f"{suggest(name, structure.variable_names)}{as_ties * (len(structure) < structure.count_pairs())}"
        )
    variable, mirrored = structure.both_ways(column)
    variable.remark()
    # reticulate turns R's NA into True, and R's integer NA into the lowest integer.
    given = [value for value in missing or () if pd.isna(value) is not True and value is not True]
    given = [value for value in given if not (isinstance(value, int) and value in R_MISSING)]
    if any(value is True for value in missing or ()):
        note(f"{option('missing')} has True, which is taken for R's NA and drops no level.")
    # A value that `levels=` lacks is refused anyway.
    codes = variable.missing_codes(given, may_lack=has_levels)
    values, is_coded = variable.values, np.isin(variable.values, codes)
    if mirrored is not None:  # No answer in one direction leaves the other to speak for the pair.
        one, other = (np.where(np.isin(part, codes), np.nan, part) for part in (values, mirrored))
        if differ(one, other).any():
            raise structure.refuse_directions(repr(column), np.flatnonzero(differ(one, other)))
        values = np.fmax(one, other)
        is_coded = np.isnan(values) & (is_coded | np.isin(mirrored, codes))
    if codes and not is_coded.any():
        note(f"No dyad has the outcome that {option('missing', given)} names.")
    variable = replace(variable, values=np.where(is_coded, np.nan, values))

    absent = None
    if structure.absent is not None:
        check_unlisted(structure, column, column)
        if (given_absent := structure.absent_in(column, is_outcome=True)) is not None:
            variable, absent = _code_of_absent(variable, given_absent, codes)
    if len(infinite := np.flatnonzero(np.isinf(variable.values))):
        raise DataError(
            f"The outcome {column!r} is infinite in {structure.where(infinite)}. Correct or blank those values."
        )
    return Outcome(variable, absent, is_coded)


def check_unlisted(structure: Structure, column: str, outcome: str) -> None:
    """A column of the dyads that is in use must be known for the unlisted pairs, if those are."""
    if structure.absent is None or len(structure) == structure.count_pairs():
        return
    value = structure.absent_in(column, is_outcome=column == outcome)
    if value is None:
        raise structure.refuse_unlisted(column, outcome)
    if not isinstance(structure.absent, dict) or len(structure.absent) < 2 or column in structure.table.missing:
        return
    # Lists of wars and of alliances that are joined leave "war" blank for the allies at peace.
    variable = structure.both_ways(column)[0].take(structure.row >= 0)
    if np.isnan(variable.values).any() and variable.code_of(value) not in variable.distinct.tolist():
        answers = {
            f"blanks mean {value}": "fill them with that",
            "they are unobserved": pass_to_network("missing", {column: []}),
        }
        doubt(f"Column {column!r} has blanks and is never {value}, as when two lists were joined.", answers)


def _code_of_absent(variable: Variable, given: object, missing_codes: list[float]) -> tuple[Variable, float]:
    code = variable.code_of(given)
    if code in missing_codes or is_blank(text_of(given)):
        raise DataError(
            f"{option('absent', given)} is a missing value. If unlisted pairs are unobserved, pass "
            f"{option('absent', None)}."
        )
    return with_new_value(variable, given, "absent") if code is None else (variable, code)


def one_code_each(variable: Variable, given: list[Any], name: str) -> list[float | None]:
    """The codes of the values in the option `name`; None for one that the variable lacks."""
    found: list[float | None] = []
    for value, codes in zip(given, variable.codes_of(given), strict=True):
        if len(codes) > 1:
            names = first_few(repr(variable.name_of(code)) for code in codes)
            raise DataError(f"{option(name)} has {value!r}, which could be {names}. Write one of those.")
        found.append(codes[0] if codes else None)
    return found


def with_new_value(variable: Variable, given: object, name: str) -> tuple[Variable, float]:
    """The variable with a further category, for a value that the option `name` has and the data lack."""
    if variable.categories is None:
        known = f" or its labels ({first_few(variable.labels.values())})" if variable.labels else ""
        raise DataError(
            f"{option(name)} has {given!r}, but the outcome {variable.name!r} is numeric. Give numbers{known}."
        )
    # A value from outside an ordered set of categories has no place in their order.
    return replace(variable, categories=(*variable.categories, given), ordered=False), float(len(variable.categories))
