"""`Variable`: one column with its meaning, whatever its source. Ids aside, a fit sees the data only through it."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, distinct_values
from tetradlogit.data.io.cells import canonical_id, fold, is_word, parse_number, text_of, tidy_number
from tetradlogit.data.io.times import DATE, cells_in_days, date_text
from tetradlogit.errors import DataError, first_few, option, suggest
from tetradlogit.remarks import note, warn

# A spreadsheet keeps 15 digits, so its 1/7 is not quite Python's.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Variable:
    """A column as numbers. True is 1, and a date or a duration is a number of days.

    Attributes:
        values: Numbers, or places in `categories`. NaN is missing.
        ordered: Whether the categories have a declared order.
        labels: Other names for some of the `values`, as Stata and SPSS give them.
        unit: What the numbers count, if they are times.
        doubt: Why the column may not be taken for categories unless the formula asks for that.
        warnings: For any fit that uses the column.
    """

    name: str
    values: Floats
    categories: tuple[Any, ...] | None = None
    ordered: bool = False
    labels: Mapping[float, str] = field(default_factory=dict)
    unit: str | None = None
    doubt: str | None = None
    warnings: tuple[str, ...] = ()

    def remark(self) -> None:
        """Say what a fit that uses the column should say of it."""
        for message in self.warnings:
            warn(message)
        if self.unit is not None:
            note(f"{self.name} is counted in {self.unit}.")

    def take(self, rows: Any) -> Variable:
        return replace(self, values=self.values[rows])

    @cached_property
    def distinct(self) -> Floats:
        """The values that occur, sorted."""
        return distinct_values(self.values[~np.isnan(self.values)])

    def places(self, values: Floats) -> Floats:
        """Where some of its values stand in `distinct`."""
        return np.where(np.isnan(values), np.nan, np.searchsorted(self.distinct, values))

    def name_of(self, code: float) -> Any:
        """How results call a value. No two values have one name."""
        if self.categories is not None:
            return self.categories[int(code)]
        if (label := self.labels.get(code)) is not None:
            return f"{label} ({tidy_number(code)})" if self._label_counts[label] > 1 else label
        return date_text(code) if self.unit == DATE else tidy_number(code)

    def code_of(self, given: object) -> float | None:
        """The one entry of `values` that a user means by a number, a label, a category or a date."""
        codes = self.codes_of([given])[0]
        return codes[0] if len(codes) == 1 else None

    def codes_of(self, given: Sequence[object]) -> list[list[float]]:
        """For each item of a list, the values that it names: none, one, or several that share a label.

        The list is read as a whole. If it is all labels, "2" is the label; otherwise it is the code.
        """
        if self.categories is None and not self.labels:
            return [[] if number is None else [number] for number in map(self._number, given)]
        named = [self._named(item) if self.categories is not None or isinstance(item, str) else [] for item in given]
        if self.categories is not None or all(named):
            return named
        numbers = list(map(self._number, given))
        for item, number in zip(given, numbers, strict=True):
            others = [code for code in self._named(text_of(item)) if code != number]
            if number is not None and number in self.distinct and others:
                raise DataError(
                    f"In {self.name!r}, {item} is both a code (labelled {self.name_of(number)!r}) and the label of "
                    f"code {tidy_number(others[0])}. Give labels alone, as text."
                )
        return [by_name if number is None else [number] for by_name, number in zip(named, numbers, strict=True)]

    def missing_codes(self, given: Sequence[Any], *, may_lack: bool = False) -> list[float]:
        """The values that `missing=` names. A word that names none is refused, unless the column `may_lack` it."""
        found = self.codes_of(given)
        codes = [code for own in found for code in own]
        others = [*(self.name_of(at) for at in range(len(self.categories or ())) if at not in codes)]
        others += [label for code, label in self.labels.items() if code not in codes]
        for value, own in zip(given, found, strict=True):
            if own or not is_word(value):
                continue
            finding = f"{option('missing')} has {value!r}, which is no value of {self.name!r}."
            if suggest(value, others, list_all=False) or not (codes or (may_lack and others)):
                cure = suggest(value, others) or "That column is numeric: give numbers, in a list."
                raise DataError(f"{finding} {cure}")
            note(finding)
        return codes

    def as_numbers(self) -> Variable | None:
        """Itself, or the numbers that its categories are; None if they are text."""
        if self.categories is None:
            return self
        numbers = [parse_number(text_of(category)) for category in self.categories]
        if None not in numbers:
            return Variable(self.name, look_up(np.array(numbers, dtype=float), self.values))
        times = cells_in_days(self.categories)
        return times and Variable(self.name, look_up(times[0], self.values), unit=times[1])

    def coded_like(self, known: Variable) -> Variable:
        """New values of a column, in the codes that it had when it was first read. A label counts, not its code."""
        if known is self:
            return self
        are_numbers = known.categories is None and self.categories is None
        if are_numbers and not (self.labels and known.labels and self.labels != known.labels):
            return self
        names = list(map(self.name_of, self.distinct))
        codes = [known.code_of(name) for name in names]
        if are_numbers:
            codes = self._with_unlabelled(codes, known)
        if strangers := [name for name, code in zip(names, codes, strict=True) if code is None]:
            raise DataError(f"{self.name!r} has {first_few(map(repr, strangers))}, which the fit did not have.")
        return replace(known, values=look_up(np.array(codes, dtype=float), self.places(self.values)))

    def _with_unlabelled(self, codes: list[float | None], known: Variable) -> list[float | None]:
        """The numbers between the labels of a scale keep their meaning only if no label has moved."""
        own = self.distinct.tolist()
        has_moved = any(known.code_of(label) not in (None, code) for code, label in self.labels.items())
        for place, code in enumerate(own):
            if self.labels.get(code) == known.labels.get(code) and (code in self.labels or not has_moved):
                codes[place] = code
            elif code not in self.labels and has_moved:
                codes[place] = None
        return codes

    def as_categories(self) -> Variable:
        if self.categories is not None:
            return self
        names = map(date_text if self.unit == DATE else tidy_number, self.distinct)
        labels = {float(place): self.labels[code] for place, code in enumerate(self.distinct) if code in self.labels}
        return Variable(self.name, self.places(self.values), tuple(names), labels=labels)

    @cached_property
    def _label_counts(self) -> Counter[str]:
        return Counter(self.labels.values())

    def _named(self, given: object) -> list[float]:
        """The values whose category or label that is: as written; else as a number or a date; else in any case."""
        names: list[tuple[float, Any]] = [*enumerate(self.categories or ()), *self.labels.items()]
        names += [(code, self.name_of(code)) for code, label in self.labels.items() if self._label_counts[label] > 1]
        readings: list[Callable[[Any], Any]] = [text_of, _as_number, _as_days, fold]
        for reading in readings:
            sought = reading(given)
            if sought is not None and (codes := {float(code) for code, name in names if reading(name) == sought}):
                return sorted(codes)
        return []

    def _number(self, given: object) -> float | None:
        """The number in the data that was meant, though one of the two may have been rounded on its way."""
        time = cells_in_days([given]) if self.unit else None
        number = float(time[0][0]) if time and time[1] == self.unit else _as_number(given)
        if number is None or number.is_integer() or not 1e-30 < abs(number) < 1e30:
            return number
        at = int(np.searchsorted(self.distinct, number))
        for value in sorted(self.distinct[max(at - 1, 0) : at + 1].tolist(), key=lambda value: abs(value - number)):
            single, of_number = (float(np.float32(one)) if abs(value) < 1e30 else np.nan for one in (value, number))
            is_in_single = single == number or of_number == value
            if abs(value - number) <= _ROUNDING * abs(number) or (is_in_single and not value.is_integer()):
                return float(value)
        return number


def _as_number(given: object) -> float | None:
    return float(given) if isinstance(given, int) else parse_number(text_of(given))


def _as_days(given: object) -> float | None:
    return time[0][0] if (time := cells_in_days([given])) else None


def look_up(by_code: np.ndarray, codes: Floats) -> np.ndarray:
    """by_code[codes], with NaN where the code is."""
    return np.append(by_code, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def common_codes(one: Variable, other: Variable, of_one: Floats, of_other: Floats) -> tuple[Floats, Floats]:
    """Some values of two columns, recoded to be equal where they mean the same, whatever codes each column has."""
    are_numbers = one.categories is None and other.categories is None
    if (one.categories == other.categories and one.labels == other.labels) or (
        are_numbers and not (one.labels and other.labels)
    ):
        return of_one, of_other
    # By label if the two share any; else by whichever of labels and codes the two have most in common.
    pairs = list(itertools.product(*([_meanings(variable, by) for by in (True, False)] for variable in (one, other))))
    if set(one.labels.values()) & set(other.labels.values()):
        pairs = pairs[:1]
    first, second = max(pairs, key=lambda pair: len(set(pair[0]) & set(pair[1])))
    codes = pd.factorize(np.array([*first, *second], dtype=object))[0].astype(float)
    return look_up(codes[: len(first)], one.places(of_one)), look_up(codes[len(first) :], other.places(of_other))


def _meanings(variable: Variable, by_label: bool) -> list[Any]:
    plain = replace(variable, labels={})
    labels = variable.labels if by_label else {}
    return [canonical_id(labels.get(code) or plain.name_of(code)) for code in variable.distinct.tolist()]
