"""`at=`: values that variables are given, for all dyads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from tetradlogit.analysis.margins.moves import check_identified, check_moves_alone, notes_on_tied
from tetradlogit.analysis.margins.survey import MOST_VALUES, categories_of
from tetradlogit.analysis.margins.variables import Setting, Variables
from tetradlogit.errors import DataError, TooLargeError, first_few, option, suggest
from tetradlogit.fitted.model import Fitted
from tetradlogit.limits import MAX_AVERAGES
from tetradlogit.markup import short_labels
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.record import Label, as_label

_VALUES_IN_A_CURVE = 20
_TAIL = 0.01


@dataclass(frozen=True)
class Settings:
    """Every combination of the `values` of some variables, with the last moving fastest."""

    variables: Variables
    values: dict[str, tuple[float, ...]]

    @classmethod
    def of(cls, at: Any, variables: Variables, absorbed: Mapping[str, str]) -> Settings:
        if at is not None and not isinstance(at, Mapping):
            raise DataError(f"{option('at')} takes a dict by variable (in R a named list), as in {{'km': [1, 10]}}.")
        values = {}
        for name, given in (at or {}).items():
            key = variables.find(name, "at")
            if key in values:
                raise DataError(f"{option('at')} names {variables.names[key]} twice. Give its values in one list.")
            if key in absorbed:
                raise DataError(
                    f"{name} cannot be set, because {absorbed[key]}. To average within the values that it has, pass "
                    f"{option('by', variables.names[key])}."
                )
            try:
                check_moves_alone(variables, key)
            except DataError as error:
                raise DataError(f"{name} cannot be set, because {error}.") from None
            values[key] = _codes(variables, key, given)
        return cls(variables, values)

    def __len__(self) -> int:
        return math.prod(map(len, self.values.values()))

    def __iter__(self) -> Iterator[Setting]:
        for codes in itertools.product(*self.values.values()):
            yield dict(zip(self.values, codes, strict=True))

    @property
    def labels(self) -> dict[str, tuple[Label, ...]]:
        return {self.variables.names[key]: _labels(self.variables, key, codes) for key, codes in self.values.items()}

    def remarks(self) -> Iterator[str | Caveat]:
        variables = self.variables
        for key, codes in self.values.items():
            low, high = bounds = variables.survey.bounds(key)
            if beyond := [code for code in codes if not low <= code <= high]:
                ends = " to ".join(short_labels(_labels(variables, key, bounds)))
                yield Caveat("extrapolated", (variables.names[key],))
                yield (
                    f"{variables.names[key]} = {first_few(short_labels(_labels(variables, key, beyond)))} is outside "
                    f"the range of the data, {ends}. The result there rests on the form of the model alone."
                )
        others = [key for key in variables.names if key not in self.values]
        yield from notes_on_tied(variables, itertools.product(self.values, others), "setting one")

    def check(self, model: Fitted) -> None:
        """On a sample of the dyads, so that a bad value is named before any work is done."""
        variables, sample = self.variables, self.variables.survey.sample
        observed = variables.matrix(sample, {}) if self.values and model.dropped_terms else None
        few = sample if observed is not None else {key: values[:1] for key, values in sample.items()}
        for setting in self if self.values else ():
            try:
                matrix = variables.finite_matrix(few, setting)
                if observed is not None:
                    check_identified(matrix - observed, model)
            except DataError as error:
                named = (f"{variables.names[key]} = {_labels(variables, key, [to])[0]}" for key, to in setting.items())
                why = str(error).rstrip(".")
                raise DataError(f"{', '.join(named)} cannot be set: {why}. Change {option('at')}.") from None


def check_size(n_rows: int) -> None:
    if n_rows > MAX_AVERAGES:
        raise TooLargeError(
            f"That is {n_rows:,} averages, one for each value, cell and cutoff, and at most {MAX_AVERAGES:,} can have "
            f"a joint covariance. Give {option('at')} or {option('by')} fewer values, or ask in several calls."
        )


def usual_values(variables: Variables, key: str) -> tuple[Label, ...]:
    """For a curve: all its values if they are few, and else even steps over all but the tails."""
    distinct, sample = variables.survey.distinct[key], variables.survey.sample[key]
    if len(distinct) <= MOST_VALUES or categories_of(variables.sources[key]):
        return _labels(variables, key, distinct.tolist())
    if any(variables.covariates.formula.inputs[one].as_category for one in variables.followers(key)):
        return _labels(variables, key, np.unique(sample).tolist())
    low, high = np.quantile(sample, [_TAIL, 1 - _TAIL], method="nearest")
    if low == high:
        low, high = variables.survey.bounds(key)
    if not variables.is_logged(key):
        steps = np.linspace(low, high, _VALUES_IN_A_CURVE)
    else:
        shift = 0 if low > 0 else np.quantile(sample[sample > 0], _TAIL)
        steps = np.clip(np.geomspace(low + shift, high + shift, _VALUES_IN_A_CURVE) - shift, low, high)
    return _labels(variables, key, steps.tolist())


def _labels(variables: Variables, key: str, codes: Iterable[float]) -> tuple[Label, ...]:
    return tuple(as_label(variables.meaning(key).name_of(code)) for code in codes)


def _codes(variables: Variables, key: str, given: Any) -> tuple[float, ...]:
    name, meaning = variables.names[key], variables.meaning(key)
    items = sorted(given) if isinstance(given, set) else list(given) if is_list_like(given) else [given]
    if not items:
        raise DataError(f"{option('at')} has no value for {name}. Give one or a list.")
    if len(items) > MAX_AVERAGES:  # Before each is read, which takes far longer.
        items = list({item if isinstance(item, Hashable) else id(item): item for item in items}.values())
        check_size(len(items))
    items = [int(item) if isinstance(item, bool | np.bool_) and not meaning.categories else item for item in items]
    codes = []
    for item, found in zip(items, meaning.codes_of(items), strict=True):
        if len(found) != 1 or not math.isfinite(found[0]):
            known = meaning.categories or list(meaning.labels.values())
            cure = suggest(item, known) if known else "Give a finite number."
            raise DataError(f"{option('at')} has {item!r} for {name}, which is not one value of it. {cure}")
        codes.append(found[0])
    return tuple(dict.fromkeys(codes))
