"""The outcome's scale: the order of its levels, and the cutoffs between them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, Ints, count_reached
from tetradlogit.data.design.outcome import Outcome, one_code_each, with_new_value
from tetradlogit.data.design.quantiles import at_quantiles
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.io.cells import is_blank
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable, look_up
from tetradlogit.errors import DataError, NoInformationError, first_few, option
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.markup import short_labels


@dataclass(frozen=True)
class Scale:
    """`levels` is empty if numeric cutoffs bin the outcome. A value that reaches k of the sorted `bounds` reaches
    `reached[k]` of the cutoffs."""

    levels: tuple[Any, ...]
    cutoffs: tuple[Any, ...]
    bounds: Floats
    reached: Ints
    are_quantiles: bool = False

    @property
    def shown(self) -> list[str]:
        return short_labels(self.cutoffs)

    @property
    def names(self) -> Sequence[Any]:
        """The cutoffs in the names of terms and columns: as the user gave them, or else to a few digits."""
        return self.shown if self.are_quantiles else self.cutoffs

    @property
    def bins(self) -> tuple[Any, ...]:
        """A name for each number of cutoffs reached."""
        if self.levels[1:] == self.cutoffs:
            return self.levels
        between = (f"{low} to < {high}" for low, high in itertools.pairwise(self.shown))
        return (f"< {self.shown[0]}", *between, f">= {self.shown[-1]}")

    def only(self, place: int) -> Scale:
        """The scale with just one of its cutoffs."""
        return replace(self, cutoffs=self.cutoffs[place : place + 1], reached=(self.reached > place).astype(np.int8))

    def level_of(self, values: Floats) -> Ints:
        return self.reached[count_reached(self.bounds, values)]


def build_scale(
    structure: Structure, outcome: Outcome, observed: Floats, spec: Specification, count: Callable[[], Ints]
) -> Scale:
    """`observed` has the sorted distinct codes of the dyads in use, and `count` gives their frequencies."""
    variable = outcome.variable
    levels = spec.levels
    given = spec.cutoffs
    if levels is not None:
        variable, order = _given_order(structure, variable, observed, levels)
    else:
        order = _natural_order(variable, observed)
    if len(observed) < 2:
        has_unlisted = len(structure) < structure.count_pairs()
        hint = f" If only ties are listed, pass {option('absent', 0)}." if has_unlisted else ""
        raise NoInformationError(
            f"Every dyad in use has {variable.name} = {variable.name_of(observed[0])}, and a fit needs two "
            f"levels.{hint}"
        )
    is_short = len(order) <= MAX_CUTOFFS + 1 or levels is not None
    names = tuple(variable.name_of(code) for code in order) if is_short else ()
    is_rising = (variable.categories is None or variable.ordered) and bool((np.diff(order) > 0).all())
    if spec.quantiles is not None:
        counts = np.append(count(), 0)[np.where(np.isin(order, observed), np.searchsorted(observed, order), -1)]
        places, bounds = at_quantiles(variable, order, counts, spec.quantiles)
        if is_rising and not names and variable.categories is None:
            return replace(_at_bounds(variable, names, bounds), are_quantiles=True)
        return replace(_at_places(variable, names, order, places), are_quantiles=True)
    if (len(order) - 1 if given is None else len(given)) > MAX_CUTOFFS:
        raise DataError(
            f"The outcome {variable.name!r} has {len(order):,} levels, and at most {MAX_CUTOFFS} cutoffs are allowed. "
            f"Choose some with {option('cutoffs')}, or for a continuous outcome ask for {option('quantiles', 10)}."
        )
    if given is None:
        places = np.arange(1, len(order))
    else:
        codes = one_code_each(variable, given, "cutoffs")
        if not given or (len(set(codes)) < len(codes) and None not in codes):
            raise DataError(f"{option('cutoffs', given)} must name at least one cutoff, and each only once.")
        if is_rising and None not in codes:
            bounds = np.sort(np.array(codes, dtype=float))
            if not np.isfinite(bounds).all():
                raise DataError(f"{option('cutoffs', given)} must be finite numbers.")
            return _at_bounds(variable, names, bounds)
        place_of = {code: place for place, code in enumerate(order) if place}
        if unknown := [cutoff for cutoff, code in zip(given, codes, strict=True) if code not in place_of]:
            cure = f"Give numbers, or ask for {option('quantiles', 10)}."
            if names:
                cure = f"A cutoff is a level above the lowest: {first_few(map(repr, names[1:]), shown=12)}."
            raise DataError(f"{option('cutoffs')} has {first_few(map(repr, unknown))}. {cure}")
        places = np.sort([place_of[code] for code in codes])
    return _at_places(variable, names, order, places)


def _at_bounds(variable: Variable, names: tuple[Any, ...], bounds: Floats) -> Scale:
    return Scale(names, tuple(map(variable.name_of, bounds)), bounds, np.arange(len(bounds) + 1, dtype=np.int8))


def _at_places(variable: Variable, names: tuple[Any, ...], order: Floats, places: Ints) -> Scale:
    by_code = np.argsort(order)
    reached = np.searchsorted(places, by_code, side="right").astype(np.int8)
    return Scale(names, tuple(variable.name_of(order[place]) for place in places), order[by_code[1:]], reached)


def outcome_as_covariate(structure: Structure, outcome: Outcome, levels: list[Any] | None) -> Variable:
    """By listed dyad, and then for the unlisted pairs: numbers that rise with the scale, or ordered categories."""
    variable = outcome.variable
    whole = replace(variable, values=np.append(variable.values, np.nan if outcome.absent is None else outcome.absent))
    if levels is None:
        order = _natural_order(variable, whole.distinct)
    else:
        variable, order = _given_order(structure, variable, whole.distinct, levels)
    if variable.categories is None and (np.diff(order) > 0).all():
        return whole
    by_code = np.argsort(order)
    places = look_up(by_code[np.searchsorted(order[by_code], whole.distinct)], whole.places(whole.values))
    ordered = Variable(variable.name, places, tuple(map(variable.name_of, order)), ordered=True)
    numbers = None if variable.ordered else replace(ordered, values=np.arange(len(order), dtype=float)).as_numbers()
    if numbers is None or (np.diff(numbers.values) <= 0).any():
        return ordered
    return replace(numbers, values=look_up(numbers.values, places))


def _natural_order(variable: Variable, observed: Floats) -> Floats:
    """The observed codes from lowest to highest."""
    if variable.categories is None or variable.ordered:
        return observed
    names = tuple(map(variable.name_of, observed))
    in_use = Variable(variable.name, np.arange(len(observed), dtype=float), names)
    numbers = in_use.as_numbers() or in_use
    are_numbers = numbers.categories is None and len(numbers.distinct) == len(observed)
    # The doubt is settled if it was about words among the numbers, and those are now missing.
    if are_numbers and (not variable.doubt or variable.as_numbers() is None):
        return observed[np.argsort(numbers.values)]
    if variable.doubt:
        raise DataError(f"{variable.doubt} Values that mean no answer can go in {option('missing')}.")
    found = first_few(map(repr, names), len(observed), shown=12)
    raise DataError(
        f"The outcome {variable.name!r} is text, with no order: {found}. "
        f"List its levels from lowest to highest with {option('levels')}."
    )


def _given_order(
    structure: Structure, variable: Variable, observed: Floats, levels: list[Any]
) -> tuple[Variable, Floats]:
    order = []
    for level, code in zip(levels, one_code_each(variable, levels, "levels"), strict=True):
        if level is None or level is pd.NA or (is_blank(str(level)) and code is None):
            raise DataError(
                f"{option('levels')} has {level!r}, which is read as a missing value. Recode that level in the data."
            )
        if code is None:
            variable, code = with_new_value(variable, level, "levels")
        order.append(code)
    if len(set(order)) < len(order) or len(order) < 2:
        raise DataError(f"{option('levels', levels)} must name at least two levels, each once, from lowest to highest.")
    if not set(observed.tolist()) <= set(order):
        outside = np.setdiff1d(observed, order)
        rows = np.flatnonzero(np.isin(variable.values, outside))
        raise DataError(
            f"The outcome {variable.name!r} has {first_few(repr(variable.name_of(code)) for code in outside[:100])}, "
            f"outside {option('levels')} "
            f"({structure.where(rows) if len(rows) else 'the value of ' + option('absent')}). Add them to "
            f"{option('levels')}, or to {option('missing')} if they mean no answer."
        )
    return variable, np.array(order)
