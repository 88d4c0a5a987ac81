"""The outcome: which dyads are observed, the order of the levels, and the cutoffs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, scramble
from tetradlogit.data.io.cells import is_blank
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable, suspected_missing_codes
from tetradlogit.errors import DataError, NoInformationError, first_few, suggest, warn
from tetradlogit.limits import MAX_CUTOFFS


def as_list(option: str, values: Any) -> list[Any]:
    """An option that takes several values, or one."""
    if isinstance(values, set | frozenset | dict) and option == "levels":
        raise DataError("levels= needs an order. Give a list, from the lowest level to the highest.")
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]


@dataclass(frozen=True)
class Outcome:
    """`variable` is by listed dyad, and NaN where unobserved. `absent` is the code of unlisted pairs."""

    variable: Variable
    absent: float | None
    dropped: dict[str, int]


@dataclass(frozen=True)
class Scale:
    """`levels` is empty if numeric cutoffs bin the outcome. `reached` counts the cutoffs that each of the
    sorted `codes` reaches; without codes, `bounds` are compared with the values themselves."""

    levels: tuple[Any, ...]
    cutoffs: tuple[Any, ...]
    bounds: Floats
    reached: Ints | None = None

    @property
    def bins(self) -> tuple[Any, ...]:
        """A name for each number of cutoffs reached."""
        if self.levels[1:] == self.cutoffs:
            return self.levels
        between = (f"{low} to < {high}" for low, high in itertools.pairwise(self.cutoffs))
        return (f"< {self.cutoffs[0]}", *between, f">= {self.cutoffs[-1]}")

    def only(self, place: int) -> Scale:
        """The scale with just one of its cutoffs."""
        one = replace(self, cutoffs=self.cutoffs[place : place + 1])
        if self.reached is None:
            return replace(one, bounds=self.bounds[place : place + 1])
        return replace(one, reached=(self.reached > place).astype(np.int8))

    def level_of(self, values: Floats) -> Ints:
        if self.reached is None:
            return np.searchsorted(self.bounds, values, side="right").astype(np.int8)
        return self.reached[np.searchsorted(self.bounds, values)]


def read_outcome(structure: Structure, name: str, missing: Any) -> Outcome:
    column = structure.table.find(name)
    if column is None:
        raise DataError(
            f"The outcome {name!r} is not a column of {structure.table.source}. "
            f"{suggest(name, structure.variable_names)}"
        )
    variable = structure.variable(column)
    codes = [variable.code_of(value) for value in as_list("missing", () if missing is None else missing)]
    is_coded = np.isin(variable.values, [code for code in codes if code is not None])
    dropped = {
        "outcome blank": int(np.isnan(variable.values).sum()),
        "outcome coded missing": int(is_coded.sum()),
    }
    variable = replace(variable, values=np.where(is_coded, np.nan, variable.values))
    absent = None
    if structure.absent is not None:
        variable, absent = _with_value(variable, structure.absent, "absent")
        if np.isnan(absent) or absent in codes:
            raise DataError(
                f"absent={structure.absent!r} is a missing value. If unlisted pairs are unobserved, leave absent= out."
            )
    if len(infinite := np.flatnonzero(np.isinf(variable.values))):
        raise DataError(
            f"The outcome {column!r} is infinite in {structure.where(infinite)}. Correct or blank those values."
        )
    return Outcome(variable, absent, dropped)


def _with_value(variable: Variable, given: object, option: str) -> tuple[Variable, float]:
    """The code of a value that need not occur in the data."""
    if (code := variable.code_of(given)) is not None:
        return variable, code
    if variable.categories is None:
        known = f" or its labels ({first_few(variable.labels.values())})" if variable.labels else ""
        raise DataError(f"{option}= has {given!r}, but the outcome {variable.name!r} is numeric. Give numbers{known}.")
    # A value from outside an ordered set of categories has no place in their order.
    return replace(variable, categories=(*variable.categories, given), ordered=False), float(len(variable.categories))


def build_scale(structure: Structure, outcome: Outcome, observed: Floats, levels: Any, cutoffs: Any) -> Scale:
    """`observed` has the sorted distinct codes of the dyads in use."""
    variable = outcome.variable
    if levels is not None:
        variable, order = _given_order(structure, variable, observed, as_list("levels", levels))
    else:
        order = _natural_order(variable, observed)
    if len(observed) < 2:
        hint = " If only ties are listed, pass absent=0." if len(structure) < structure.count_pairs() else ""
        raise NoInformationError(
            f"Every dyad in use has {variable.name} = {variable.name_of(observed[0])}, and a fit needs two "
            f"levels.{hint}"
        )
    names = (
        tuple(variable.name_of(code) for code in order) if len(order) <= MAX_CUTOFFS + 1 or levels is not None else ()
    )
    given = None if cutoffs is None else as_list("cutoffs", cutoffs)
    if (len(order) - 1 if given is None else len(given)) > MAX_CUTOFFS:
        raise DataError(
            f"The outcome {variable.name!r} has {len(order):,} levels, and at most {MAX_CUTOFFS} cutoffs are allowed. "
            "Choose some with cutoffs=; for a continuous outcome any numbers will do, such as its quartiles."
        )
    if given is None:
        places = np.arange(1, len(order))
    else:
        codes = [variable.code_of(cutoff) for cutoff in given]
        if not given or (len(set(codes)) < len(codes) and None not in codes):
            raise DataError(f"cutoffs={given!r} must name at least one cutoff, and each only once.")
        if (variable.categories is None or variable.ordered) and (np.diff(order) > 0).all() and None not in codes:
            bounds = np.sort(np.array(codes, dtype=float))
            if not np.isfinite(bounds).all():
                raise DataError(f"cutoffs={given!r} must be finite numbers.")
            return Scale(names, tuple(variable.name_of(bound) for bound in bounds), bounds)
        place_of = {code: place for place, code in enumerate(order) if place}
        if unknown := [cutoff for cutoff, code in zip(given, codes, strict=True) if code not in place_of]:
            raise DataError(
                f"cutoffs= has {first_few(map(repr, unknown))}. A cutoff is a level above the lowest: "
                f"{first_few(map(repr, names[1:]), shown=12)}."
            )
        places = np.sort([place_of[code] for code in codes])
    by_code = np.argsort(order)
    reached = np.searchsorted(places, by_code, side="right").astype(np.int8)
    return Scale(names, tuple(variable.name_of(order[place]) for place in places), order[by_code], reached)


def _natural_order(variable: Variable, observed: Floats) -> Floats:
    if variable.categories is None:
        if suspects := suspected_missing_codes(observed):
            warn(
                f"The outcome {variable.name!r} has {first_few(suspects)}, far from its other values. If that means "
                f"no answer, pass missing={suspects}. If it is a real level, list it in levels=."
            )
        return observed
    if variable.ordered:
        return observed
    in_use = Variable(variable.name, np.arange(len(observed), dtype=float), tuple(map(variable.name_of, observed)))
    numbers = in_use.as_numbers()
    if numbers is not None and len(np.unique(numbers.values)) == len(observed):
        return observed[np.argsort(numbers.values)]
    if variable.doubt:
        raise DataError(f"{variable.doubt} Values that mean no answer can go in missing=.")
    found = first_few(map(repr, in_use.categories or ()), shown=12)
    raise DataError(
        f"The outcome {variable.name!r} is text, with no order: {found}. "
        "List its levels from lowest to highest with levels=."
    )


def _given_order(
    structure: Structure, variable: Variable, observed: Floats, levels: list[Any]
) -> tuple[Variable, Floats]:
    order = []
    for level in levels:
        if level is None or (is_blank(str(level)) and variable.code_of(level) is None) or level != level:
            raise DataError(f"levels= has {level!r}, which is read as a missing value. Recode that level in the data.")
        variable, code = _with_value(variable, level, "levels")
        order.append(code)
    if len(set(order)) < len(order) or len(order) < 2:
        raise DataError(f"levels={levels!r} must name at least two levels, each once, from lowest to highest.")
    if len(outside := np.setdiff1d(observed, order)):
        rows = np.flatnonzero(np.isin(variable.values, outside))
        raise DataError(
            f"The outcome {variable.name!r} has {first_few(repr(variable.name_of(code)) for code in outside[:100])}, "
            f"outside levels= ({structure.where(rows) if len(rows) else 'the value of absent='}). "
            "Add them to levels=, or to missing= if they mean no answer."
        )
    return variable, np.array(order)


def warn_of_ties_alone(structure: Structure, outcome: Outcome, levels: Any) -> None:
    variable, share = outcome.variable, len(structure) / max(structure.count_pairs(), 1)
    if structure.absent is None and share < 0.9 and (numbers := variable.as_numbers()) is not None:
        expects_zero = (
            structure.kind != "bipartite" if levels is None else 0 in map(variable.code_of, as_list("levels", levels))
        )
        if expects_zero and not (numbers.values == 0).any():
            warn(
                f"Only {share:.0%} of the pairs are listed, and none has {variable.name} = 0: this looks like a list "
                "of ties alone. Unlisted pairs count as unobserved. If they are non-ties, pass absent=0; if not, "
                "give the scale with levels=."
            )


def direction_warnings(structure: Structure, variable: Variable) -> Iterator[str]:
    """Signs that a network declared as directed is not."""
    if structure.kind == "directed" and len(structure) >= 10:
        sender, receiver = structure.sender, structure.receiver
        # A fingerprint of the matrix and of its transpose, in one sweep.
        left = scramble(np.arange(1, len(structure.senders.side) + 1))
        right = scramble(left)
        weight = scramble(np.where(np.isnan(variable.values), np.inf, variable.values + 0.0)) | np.uint64(1)
        if weight @ (left[sender] * right[receiver]) == weight @ (left[receiver] * right[sender]):
            problem = "is the same in both directions of every pair, so each counts twice and the errors are too small"
        elif (sender < receiver).all() or (sender > receiver).all():
            problem = "is listed in one direction only for every pair"
        else:
            return
        yield f'The outcome {variable.name!r} {problem}. If the ties have no direction, pass kind="undirected".'
