"""From a column of any type to a `Variable`. Only the columns in use are read, and each of them as a whole."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.io.cells import is_blank, is_number, parse_number, text_of, tidy_number
from tetradlogit.data.io.formats.arrow import column_from_arrow
from tetradlogit.data.io.numeric import arrow_text, readings_of, two_readings
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.times import cells_in_days, column_in_days, looks_like_a_date
from tetradlogit.data.network.variable import Variable, look_up
from tetradlogit.errors import DataError, first_few

# reticulate hands R's missing integers over as they are stored: the lowest integer of 32 or of 64 bits.
R_MISSING = (-(2**31), -(2**63))

_NUMBER_LIKE = re.compile(r"[^\w]{0,3}\d[\d.,' ]*[^\w]{0,3}")
_REMEMBERED_ROWS = 100_000
_PERIODS = {"Y": "years", "Q": "quarters since 1970", "M": "months since 1970", "W": "weeks since 1970"}


def cells_of(table: Table, column: str) -> pd.Series:
    """The column in NumPy's or pandas' own types, or as Arrow text."""
    series = table.frame[column]
    if isinstance(series.dtype, pd.SparseDtype):
        return series.sparse.to_dense()
    if isinstance(series.dtype, pd.ArrowDtype) and arrow_text(series) is None:
        return column_from_arrow(pa.chunked_array(series.array.__arrow_array__()))
    return series


def distinct_cells(table: Table, column: str, series: pd.Series) -> tuple[Ints, list[Any]]:
    """A code for each row, -1 if it is empty, and the cell that each code stands for."""
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, pa.ArrowException):
        raise DataError(f"Column {column!r} of {table.source} holds lists or the like. Give one value a row.") from None
    return codes, _as_list(pd.Index(distinct, tupleize_cols=False))


def _as_list(index: pd.Index) -> list[Any]:
    """Single-precision numbers stay so, where `tolist` would give them digits that they never had."""
    index = pd.Index(np.asarray(index)) if isinstance(index, pd.CategoricalIndex) else index
    is_single = str(index.dtype).lower() in ("float32", "float[pyarrow]")
    return list(index.to_numpy(dtype=np.float32)) if is_single else index.tolist()


def read_variable(table: Table, column: str, *, remember: bool = False) -> Variable:
    """A short table always remembers it, since reading costs as much as a small fit. Nobody may change its values."""
    if (variable := table.read.get(column)) is None:
        variable = _with_labels(_read_variable(table, column), table.value_labels.get(column, {}), table.source)
        if column in table.missing:
            variable = _without_codes(table, column, variable)
        if column in table.doubts:
            variable = replace(variable.as_categories(), doubt=table.doubts[column])
        if remember or len(variable.values) <= _REMEMBERED_ROWS:
            table.read[column] = variable
    return variable


def _without_codes(table: Table, column: str, variable: Variable) -> Variable:
    is_coded = np.isin(variable.values, variable.missing_codes(table.missing[column]))
    if variable.categories is None or not is_coded.any():
        return replace(variable, values=np.where(is_coded, np.nan, variable.values))
    # What is left may be numbers.
    cells = cells_of(table, column)
    is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
    left = cells.cat.remove_categories(list(cells[is_coded].unique())) if is_categorical else cells.mask(is_coded)
    return read_variable(replace(table.with_column(column, left), missing={}), column)


def _read_variable(table: Table, column: str) -> Variable:
    series = cells_of(table, column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _from_categories(column, series)
    if isinstance(series.dtype, pd.PeriodDtype):
        frequency = series.dt.freq.rule_code.partition("-")[0].removesuffix("E")
        if frequency in _PERIODS:
            counts = np.where(series.isna(), np.nan, series.array.asi8 + (1970 if frequency == "Y" else 0))
            return Variable(column, counts, unit=_PERIODS[frequency])
        series = series.dt.to_timestamp()
    if series.dtype.kind in "mM":
        days, unit = column_in_days(series)
        return Variable(column, days, unit=unit)
    if series.dtype.kind == "c":
        raise DataError(f"Column {column!r} of {table.source} holds complex numbers. Give real ones.")
    if series.dtype.kind in "biuf" and (numbers := _as_floats(series)) is not None:
        return Variable(column, _without_r_missing(numbers), unit=table.units.get(column))
    codes, cells = distinct_cells(table, column, series)
    variable = _from_cells(table, column, cells, codes)
    return replace(variable, values=_without_r_missing(np.append(variable.values, np.nan))[codes])


def _as_floats(series: pd.Series) -> Floats | None:
    """None if they are integers with more digits than a float has."""
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which the sum makes quiet.
        is_plain = isinstance(series.dtype, np.dtype)
        values = (series.values.astype(float) if is_plain else series.to_numpy(dtype=float, na_value=np.nan)) + 0.0
    if series.dtype.kind == "f" and series.dtype.itemsize == 2:
        return values.astype(np.float16).astype(str).astype(float)
    if series.dtype.kind == "f" and series.dtype.itemsize == 4:
        # By way of its shortest digits, since single-precision 0.7 would widen to 0.699999988.
        shown = np.asarray(pa.array(values.astype(np.float32)).cast(pa.string()).cast(pa.float64()))
        return np.where(values == np.round(values), values, shown)
    is_long = series.dtype.kind in "iu" and ((np.abs(values) >= 2**53) & (values != R_MISSING[1])).any()
    return None if is_long else values


def _without_r_missing(values: Floats) -> Floats:
    has_any = np.fmin.reduce(values, initial=0) <= R_MISSING[0]
    return np.where(np.isin(values, R_MISSING), np.nan, values) if has_any else values


def _from_categories(column: str, series: pd.Series) -> Variable:
    """Declared categories stay categories, in their order. Those that mean no value, such as "", are missing."""
    names = [_category_name(cell) for cell in _as_list(series.cat.categories)]
    texts, ordered = list(map(text_of, names)), bool(series.cat.ordered)
    # On a scale that someone has put in order, "null" is a level.
    blank = [not text for text in texts] if ordered else are_blank(texts)
    kept = list(dict.fromkeys(name for name, is_missing in zip(names, blank, strict=True) if not is_missing))
    place_of = {name: float(at) for at, name in enumerate(kept)}
    places = np.array([*(place_of.get(name, np.nan) for name in names), np.nan])
    return Variable(column, places[series.cat.codes.to_numpy()], tuple(kept), ordered)


def _category_name(cell: Any) -> Any:
    if isinstance(cell, float | np.floating):
        return tidy_number(float(str(cell)))
    return text_of(cell) if isinstance(cell, str | bytes) else cell


def are_blank(texts: list[str]) -> list[bool]:
    """Which texts mean no value. Among codes of two letters, NA may be Namibia or North America."""
    present = [text for text in texts if not is_blank(text)]
    keeps_na = bool(present) and all(re.fullmatch("[A-Z]{2}", text) for text in present)
    return [is_blank(text) and not (keeps_na and text == "NA") for text in texts]


def _from_cells(table: Table, column: str, cells: list[Any], codes: Ints) -> Variable:
    """A variable with a row for each distinct cell: numbers if all are, else times if all are, else categories."""
    place, texts = f"Column {column!r} of {table.source}", list(map(text_of, cells))
    present = [at for at, is_missing in enumerate(are_blank(texts)) if not is_missing]
    values, readings = np.full(len(cells), np.nan), readings_of(cells)
    if len(readings) == 2 and readings["."] is not readings[","] and any("," in text for text in texts):
        raise DataError(two_readings(place))
    if readings:
        # As numbers, 007 and 7 would become one value, and so would long ids.
        digits = {text for text in texts if text.isdigit() and text.isascii()}
        if len(set(map(float, digits))) == len(digits):
            return Variable(column, next(iter(readings.values())))
    elif all(is_number(cells[at]) for at in present):
        examples = (
            next(cell for cell in cells if is_number(cell) and parse_number(cell, mark) is None) for mark in ",."
        )
        raise DataError(f"{place} mixes decimal marks, as in {' and '.join(examples)}. Use one of them.")
    elif times := cells_in_days([cells[at] for at in present]):
        values[present] = times[0]
        return Variable(column, values, unit=times[1])
    categories = sorted({texts[at] for at in present})
    values[present] = pd.Index(categories).get_indexer([texts[at] for at in present])
    doubt = _doubt(table, column, {at: texts[at] for at in present}, codes)
    return Variable(column, values, tuple(categories), doubt=doubt)


def _doubt(table: Table, column: str, texts: dict[int, str], codes: Ints) -> str | None:
    """What keeps a column from being dates, or numbers, when most of its cells look so."""
    place, looks = f"Column {column!r} of {table.source}", "like dates"
    odd = [at for at, text in texts.items() if not looks_like_a_date(text)]
    if not odd:
        return (
            f"{place} has dates such as {next(iter(texts.values()))}, whose day, month and year cannot be told for "
            "sure. Write them as 2020-12-31."
        )
    if 2 * len(odd) >= len(texts):
        odd, looks = [at for at, text in texts.items() if not is_number(text)], "numeric"
        if not odd or 2 * sum(not _NUMBER_LIKE.fullmatch(texts[at]) for at in odd) > len(texts):
            return None
    found, rows = first_few(repr(texts[at]) for at in odd), table.where(np.flatnonzero(np.isin(codes, odd)))
    return f"{place} looks {looks} but holds {found} ({rows}). Correct those values, or leave them blank."


def _with_labels(variable: Variable, labels: Mapping[Any, str], source: str) -> Variable:
    codes = (variable.code_of(stored) if variable.categories else parse_number(stored) for stored in labels)
    named = zip(codes, map(text_of, labels.values()), strict=True)
    if not (by_code := {code: label for code, label in named if code is not None and label}):
        return variable
    shown = [by_code.get(code, "") for code in variable.distinct.tolist()]
    numerals = list(map(parse_number, shown))
    # Stata's encode turns the texts 0, 1, 10, 2 into the codes 1, 2, 3, 4. Any other order was set on purpose.
    is_encoded = None not in numerals and (shown == sorted(set(shown)) or pd.Index(numerals).is_monotonic_increasing)
    if variable.categories or not is_encoded or numerals == variable.distinct.tolist():
        return replace(variable, labels=by_code)
    remark = (
        f"Column {variable.name!r} of {source} stores the codes {first_few(map(tidy_number, variable.distinct))} "
        f"and labels them {first_few(shown)}. The labels are taken as its numbers."
    )
    return Variable(variable.name, look_up(np.array(numerals), variable.places(variable.values)), warnings=(remark,))
