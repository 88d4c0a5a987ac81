"""What a column means: numbers or categories. Only the columns that a formula uses are interpreted."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.io.cells import (
    decimal_marks,
    is_ambiguous,
    is_blank,
    is_number,
    parse_number,
    tidy_number,
)
from tetradlogit.data.io.table import Table, fold
from tetradlogit.data.network.ids import encode_ids
from tetradlogit.errors import DataError, first_few

_NUMBER_LIKE = re.compile(r"[^\w]{0,3}\d[\d.,' ]*[^\w]{0,3}")
_CODES_FOR_MISSING = frozenset([-9999, -999, -99, -9, -8, -7, 9, 77, 88, 97, 98, 99, 997, 998, 999, 9999])


@dataclass(frozen=True)
class Variable:
    """`values` are numbers, or places in `categories`; NaN is missing.

    `doubt` says why the column may not be taken for categories unless the formula asks for that.
    """

    name: str
    values: Floats
    categories: tuple[Any, ...] | None = None
    ordered: bool = False
    labels: Mapping[float, str] = field(default_factory=dict)
    doubt: str | None = None
    warnings: tuple[str, ...] = ()

    def take(self, rows: Any) -> Variable:
        return replace(self, values=self.values[rows])

    def code_of(self, given: object) -> float | None:
        """The entry of `values` that a user means by `given`: a number, a label or a category."""
        text = _clean(given)
        number = float(given) if isinstance(given, int | float | np.number | np.bool_) else parse_number(text)
        if self.categories is None:
            if number is not None:
                return number
            names: Mapping[float, Any] = self.labels
        else:
            names = dict(enumerate(self.categories))
        for same in (
            lambda name: _clean(name) == text,
            lambda name: number is not None and parse_number(_clean(name)) == number,
            lambda name: fold(name) == fold(text),
        ):
            if len(codes := [code for code, name in names.items() if same(name)]) == 1:
                return float(codes[0])
        return None

    def name_of(self, code: float) -> Any:
        if self.categories is not None:
            return self.categories[int(code)]
        return self.labels.get(code, tidy_number(code))

    def as_numbers(self) -> Variable | None:
        """Itself, or the numbers that its categories are; None if they are text."""
        if self.categories is None:
            return self
        numbers = [parse_number(_clean(category)) for category in self.categories]
        if None in numbers:
            return None
        return Variable(self.name, _look_up(np.array(numbers, dtype=float), self.values))

    def as_categories(self) -> Variable:
        if self.categories is not None:
            return self
        codes, distinct = pd.factorize(self.values, sort=True)
        return Variable(self.name, np.where(codes < 0, np.nan, codes), tuple(map(tidy_number, distinct)))

    def as_objects(self) -> np.ndarray:
        """The values themselves, for comparing across tables."""
        if self.categories is None:
            return self.values
        return _look_up(np.array([*self.categories, None], dtype=object)[:-1], self.values)


def _look_up(by_code: np.ndarray, codes: Floats) -> np.ndarray:
    return np.append(by_code, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _clean(value: object) -> str:
    if isinstance(value, float | np.floating):
        return str(tidy_number(float(value)))
    return unicodedata.normalize("NFC", str(value)).strip()


def read_variable(table: Table, column: str) -> Variable:
    series = table.frame[column]
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        categories = tuple(tidy_number(c) if isinstance(c, float) else c for c in series.cat.categories.tolist())
        return Variable(column, np.where(codes < 0, np.nan, codes), categories, bool(series.cat.ordered))
    if pd.api.types.is_complex_dtype(series):
        raise DataError(f"Column {column!r} of {table.source} holds complex numbers. Give real ones.")
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        if not (pd.api.types.is_integer_dtype(series) and (np.abs(values) >= 2**53).any()):
            return Variable(column, values, labels=table.value_labels.get(column, {}))
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        raise DataError(f"Column {column!r} of {table.source} holds lists or the like. Give one value a row.") from None
    variable = _from_distinct(table, column, distinct.tolist(), codes)
    return replace(variable, values=np.append(variable.values, np.nan)[codes])


def _from_distinct(table: Table, column: str, distinct: Sequence[Any], codes: np.ndarray) -> Variable:
    texts = [_clean(value) for value in distinct]
    blank = [is_blank(text) for text in texts]
    present = [text for text, is_missing in zip(texts, blank, strict=True) if not is_missing]
    place = f"Column {column!r} of {table.source}"

    def rows_with(chosen: Sequence[str]) -> str:
        wanted = set(chosen)
        return table.where(np.flatnonzero(np.isin(codes, [i for i, text in enumerate(texts) if text in wanted])))

    words = [text for text in present if not is_number(text)]
    if not words:
        typed = [text for text, value in zip(texts, distinct, strict=True) if isinstance(value, str)]
        mark = _decimal_mark(table, place, typed)
        numbers = [
            parse_number(text, mark if isinstance(v, str) else ".") for text, v in zip(texts, distinct, strict=True)
        ]
        values = np.array([np.nan if number is None else number for number in numbers])
        digits = {text for text in present if text.isdigit()}
        # As numbers, 007 and 7 would become one value, and so would long ids.
        if len({float(text) for text in digits}) == len(digits):
            return Variable(column, values)

    warnings = []
    if not words and len({int(text) for text in digits}) < len(digits):
        warnings.append(f"{place} has codes such as 007 beside 7, so it is read as text, in which they differ.")
    if "NA" in texts and present and all(re.fullmatch("[A-Z]{2}", text) for text in present):
        blank[texts.index("NA")] = False
        warnings.append(f"{place} holds two-letter codes, so NA is read as one of them. Leave missing values blank.")
    categories = sorted({text for text, is_missing in zip(texts, blank, strict=True) if not is_missing})
    if len({fold(text) for text in categories}) < len(categories):
        folded = pd.Series(categories).map(fold)
        twins = np.array(categories)[folded.duplicated(keep=False)].tolist()
        warnings.append(
            f"{place} has values that differ only in case or spacing, and they count as different: "
            f"{first_few(map(repr, twins))}. Spell them alike if they are the same."
        )
    doubt = None
    if words and 2 * sum(map(bool, map(_NUMBER_LIKE.fullmatch, present))) >= len(present):
        doubt = (
            f"{place} looks numeric but holds {first_few(map(repr, words))} ({rows_with(words)}). "
            "Correct those values, or leave them blank."
        )
    place_of = {text: float(i) for i, text in enumerate(categories)}
    values = np.array([place_of.get(text, np.nan) for text in texts])
    return Variable(column, values, tuple(categories), doubt=doubt, warnings=tuple(warnings))


def _decimal_mark(table: Table, place: str, texts: Sequence[str]) -> str:
    proven = decimal_marks(texts)
    if len(proven) > 1:
        examples = [next(text for text in texts if decimal_marks([text]) == {mark}) for mark in ".,"]
        raise DataError(f"{place} mixes decimal marks, as in {examples[0]} and {examples[1]}. Use one of them.")
    if proven or table.decimal:
        return proven.pop() if proven else str(table.decimal)
    unclear = [text for text in texts if is_ambiguous(text) and ("," in text or table.point_may_group)]
    if unclear:
        raise DataError(
            f"{place} has {first_few(unclear, shown=3)}, where the mark could be a decimal or separate thousands. "
            'Say which is the decimal mark: read_network(..., decimal=",").'
        )
    return "."


def with_numbers(table: Table, id_columns: Sequence[str | None]) -> pd.DataFrame:
    """A copy of a table for the user, in which numbers that were read as text are numbers."""
    frame = table.frame.copy()
    frame.index = pd.RangeIndex(len(frame))
    for place, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind != "O" or table.names.count(name) > 1:
            continue
        if name in id_columns:
            (codes,), ids = encode_ids([(table, name)])
            frame.isetitem(place, ids[codes])
            continue
        with suppress(DataError):
            if (variable := read_variable(table, name)).categories is None:
                is_whole = (variable.values == variable.values.round()).all() and np.abs(variable.values).max() < 2**53
                frame.isetitem(place, variable.values.astype(np.int64) if is_whole else variable.values)
    return frame


def suspected_missing_codes(values: Floats) -> list[int | float]:
    """Customary codes for 'no answer' that stand far beyond the other values."""
    if not len(values) or not {float(np.fmin.reduce(values)), float(np.fmax.reduce(values))} & _CODES_FOR_MISSING:
        return []
    distinct = np.unique(values[np.isfinite(values)])
    ordinary = distinct[~np.isin(distinct, list(_CODES_FOR_MISSING))]
    if len(ordinary) < 2:
        return []
    step = np.diff(ordinary).max()
    # Codes that continue the scale, as 9 does after 8, are part of it.
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) >= 2 * step) + 1)
    apart = [run for run in runs if run[0] > ordinary[-1] or run[-1] < ordinary[0]]
    return [tidy_number(value) for run in apart for value in run]
