"""The outcome: which dyads are observed, what the unlisted ones are, and signs that it was described wrongly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints, scramble
from tetradlogit.data.io.cells import is_blank, text_of
from tetradlogit.data.network.columns import R_MISSING
from tetradlogit.data.network.structure import Structure, differ
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import DataError, first_few, option, suggest
from tetradlogit.remarks import note, warn

# Below these shares of known outcomes, one with no zeros looks like ties alone.
_LISTED_SHARE, _OBSERVED_SHARE = 0.9, 0.5
_CORNER = 64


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
    if outcome != "tie" or structure.absent != 0 or structure.table.find(outcome) is not None:
        return structure
    note("The dyads have no column called tie, so it is 1 for every listed pair, whatever its other columns say.")
    return replace(structure, table=structure.table.with_column("tie", 1))


def read_outcome(structure: Structure, name: str, missing: Any) -> Outcome:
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
    codes = _missing_codes(variable, given)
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
        variable, absent = _code_of_absent(variable, structure.absent, codes)
    if len(infinite := np.flatnonzero(np.isinf(variable.values))):
        raise DataError(
            f"The outcome {column!r} is infinite in {structure.where(infinite)}. Correct or blank those values."
        )
    return Outcome(variable, absent, is_coded)


def _missing_codes(variable: Variable, given: list[Any]) -> list[float]:
    found = []
    for value, codes in zip(given, variable.codes_of(given), strict=True):
        found += codes
        if not codes and not is_blank(text_of(value)):
            names = [*(variable.categories or ()), *variable.labels.values()]
            warn(
                f"{option('missing')} has {value!r}, which is no value of {variable.name!r}, so it drops nothing. "
                f"{suggest(value, names) or 'That outcome is numeric: give numbers, in a list.'}"
            )
    return found


def _code_of_absent(variable: Variable, given: object, missing_codes: list[float]) -> tuple[Variable, float]:
    code = variable.code_of(given)
    if code in missing_codes or is_blank(text_of(given)):
        raise DataError(
            f"{option('absent', given)} is a missing value. If unlisted pairs are unobserved, leave {option('absent')} "
            "out."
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


def warn_of_ties_alone(structure: Structure, outcome: Outcome, levels: Any) -> None:
    """Ratings that are all positive, where many pairs have none, are probably the ties without the non-ties."""
    variable = outcome.variable
    if structure.absent is not None or (numbers := variable.as_numbers()) is None or numbers.unit:
        return
    expects_zero = structure.kind != "bipartite" if levels is None else 0 in map(variable.code_of, levels)
    if not expects_zero or not np.fmin.reduce(numbers.values, initial=np.inf) > 0:
        return
    # Non-respondents have no ratings either, so only the pairs of those who answered are looked at.
    is_known = ~np.isnan(variable.values) | outcome.is_coded
    answered = np.bincount(structure.sender[is_known], minlength=len(structure.senders.side)) > 0
    answered |= structure.kind == "undirected"
    n_pairs = structure.count_pairs(answered, np.ones(len(structure.receivers.side), dtype=bool))
    if answered[structure.sender].sum() < _LISTED_SHARE * n_pairs:
        finding = f"Only {len(structure):,} of the {structure.count_pairs():,} pairs are listed"
        cure = f"Unlisted pairs count as unobserved. If they are non-ties, pass {option('absent', 0)}"
    elif is_known.sum() < (_LISTED_SHARE if structure.table.noun == "pair" else _OBSERVED_SHARE) * n_pairs:
        finding = f"Only {int(is_known.sum()):,} of the {len(structure):,} pairs have an outcome"
        cure = "Blanks count as unobserved. If they are non-ties, fill them with 0"
        cure += f", or pass {option('absent', 0)}" if structure.table.noun == "pair" else ""
    else:
        return
    warn(
        f"{finding}, and none has {variable.name} = 0: this looks like a list of ties alone. {cure}; if not, give the "
        f"scale with {option('levels')}."
    )


def _is_symmetric(sender: Ints, receiver: Ints, values: Floats) -> bool:
    """By a fingerprint of the matrix and of its transpose."""
    left = scramble(np.arange(1, max(sender.max(initial=0), receiver.max(initial=0)) + 2))
    right = scramble(left)
    weight = scramble(np.where(np.isnan(values), np.inf, values + 0.0)) | np.uint64(1)
    return bool(weight @ (left[sender] * right[receiver]) == weight @ (left[receiver] * right[sender]))


def warn_of_direction(structure: Structure, variable: Variable) -> None:
    """Signs that a network declared as directed is not."""
    if structure.kind == "directed" and len(structure) >= 10:
        sender, receiver = structure.sender, structure.receiver
        # A corner of the matrix nearly always shows that it is not symmetric.
        corner = np.flatnonzero((sender < _CORNER) & (receiver < _CORNER))
        if all(_is_symmetric(sender[part], receiver[part], variable.values[part]) for part in (corner, slice(None))):
            problem = "is the same in both directions of every pair, so each counts twice"
        elif (sender < receiver).all() or (sender > receiver).all():
            problem = "is listed in one direction only for every pair"
        else:
            return
        cure = f"If the ties have no direction, pass {option('kind', 'undirected')}."
        warn(f"The outcome {variable.name!r} {problem}. {cure}")
