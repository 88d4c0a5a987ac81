"""From a column of any type to a `Variable`. Only the columns in use are read, and each of them as a whole."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.io.cells import (
    Unusable,
    decimal_marks,
    is_ambiguous,
    is_blank,
    is_number,
    likeness,
    parse_number,
    text_of,
    tidy_number,
)
from tetradlogit.data.io.formats.arrow import column_from_arrow
from tetradlogit.data.io.options import of_read_network
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.times import cells_in_days, column_in_days, in_days, looks_like_a_date, why_not_dates
from tetradlogit.data.network.variable import Variable, look_up
from tetradlogit.errors import DataError, first_few, option

# reticulate hands R's missing integers over as they are stored: the lowest integer of 32 or of 64 bits.
R_MISSING = (-(2**31), -(2**63))
_NUMBER_LIKE = re.compile(r"[^\w]{0,3}\d[\d.,' ]*[^\w]{0,3}")
_USUAL_BLANKS = ("", "NA", "N/A", "NaN", "nan", "NULL", "null", ".")
_PROOF_ROWS, _REMEMBERED_ROWS = 300, 100_000
_PERIODS = {"Y": "years", "Q": "quarters since 1970", "M": "months since 1970", "W": "weeks since 1970"}


def cells_of(table: Table, column: str) -> pd.Series:
    """The column in NumPy's or pandas' own types, or as Arrow text."""
    series = table.frame[column]
    if isinstance(series.dtype, pd.SparseDtype):
        return series.sparse.to_dense()
    if isinstance(series.dtype, pd.ArrowDtype) and arrow_text(series) is None:
        return column_from_arrow(pa.chunked_array(series.array.__arrow_array__()))
    return series


def arrow_text(series: pd.Series) -> Any:
    """The Arrow array behind a column of text, if it has one."""
    if isinstance(series.array, pd.arrays.ArrowExtensionArray):
        array = series.array.__arrow_array__()
        if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            return array
    return None


def distinct_cells(table: Table, column: str, series: pd.Series) -> tuple[Ints, list[Any]]:
    """A code for each row, -1 if it is empty, and the cell that each code stands for."""
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, pa.ArrowException):
        raise DataError(f"Column {column!r} of {table.source} holds lists or the like. Give one value a row.") from None
    cells = _as_list(pd.Index(distinct, tupleize_cols=False))
    if unusable := [code for code, cell in enumerate(cells) if isinstance(cell, Unusable)]:
        rows = np.flatnonzero(np.isin(codes, unusable))
        raise DataError(f"Column {column!r} has, in {table.where(rows)}, {cells[unusable[0]].reason}.")
    return codes, cells


def _as_list(index: pd.Index) -> list[Any]:
    """Single-precision numbers stay so, where `tolist` would give them digits that they never had."""
    index = pd.Index(np.asarray(index)) if isinstance(index, pd.CategoricalIndex) else index
    is_single = str(index.dtype).lower() in ("float32", "float[pyarrow]")
    return list(index.to_numpy(dtype=np.float32)) if is_single else index.tolist()


def read_variable(table: Table, column: str, *, remember: bool = False) -> Variable:
    """A short table always remembers it, since reading costs as much as a small fit. Nobody may change its values."""
    if (variable := table.read.get(column)) is None:
        variable = _read_variable(table, column)
        if remember or len(variable.values) <= _REMEMBERED_ROWS:
            table.read[column] = variable
    return variable


def _read_variable(table: Table, column: str) -> Variable:
    series = cells_of(table, column)
    if isinstance(series.dtype, pd.CategoricalDtype):
        variable = _from_categories(table, column, series)
    elif isinstance(series.dtype, pd.PeriodDtype):
        variable = _from_periods(column, series)
    elif series.dtype.kind in "mM":
        days, unit = column_in_days(series)
        variable = Variable(column, days, unit=unit)
    elif series.dtype.kind == "c":
        raise DataError(f"Column {column!r} of {table.source} holds complex numbers. Give real ones.")
    elif (numbers := _numbers_in(series)) is not None:
        variable = Variable(column, numbers, unit=table.units.get(column))
    else:
        codes, cells = distinct_cells(table, column, series)
        variable = _from_cells(table, column, cells, codes)
        variable = replace(variable, values=np.append(variable.values, np.nan)[codes])
    return _with_labels(_without_r_missing(variable), table.value_labels.get(column, {}), table.source)


def _numbers_in(series: pd.Series) -> Floats | None:
    """The quick way, for numbers and for text that is plainly numbers. None leaves the column to `_from_cells`."""
    if (text := arrow_text(series)) is not None:
        return _plain_numbers(text)
    if series.dtype.kind not in "biuf":
        return None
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


def plain_integers(text: Any) -> Ints | None:
    """The integers in Arrow text that is nothing but their digits; None if it has anything else, such as 007."""
    if text.null_count or not pc.all(pc.ascii_is_decimal(text)).as_py() or _has_padded_digits(text):
        return None
    try:
        return np.asarray(text.cast(pa.int64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def _has_padded_digits(text: Any) -> bool:
    is_padded = pc.and_(pc.starts_with(text, "0"), pc.greater(pc.binary_length(text), 1))
    return bool(pc.any(is_padded).as_py() and pc.any(pc.and_(is_padded, pc.ascii_is_decimal(text))).as_py())


def _plain_numbers(text: Any) -> Floats | None:
    """Numbers whose reading is beyond doubt: no digit is lost, none is a code such as 007, and the mark is sure."""
    # One value proves the mark. If none of the first does, only whole numbers are read here.
    proven = decimal_marks(text[:_PROOF_ROWS].drop_null().unique().to_pylist())
    if len(proven) > 1 or _has_padded_digits(text):
        return None
    could_have_points = "." not in proven and not pc.all(pc.ascii_is_decimal(text)).as_py()
    if could_have_points and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    text = pc.replace_substring(text, ",", ".") if "," in proven else text
    try:
        try:
            numbers = text.cast(pa.float64())
        except pa.ArrowInvalid:
            numbers = pc.if_else(pc.is_in(text, pa.array(_USUAL_BLANKS, text.type)), None, text).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    values = np.asarray(numbers.to_numpy(), dtype=float)
    return values if max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) < 2**53 else None


def _without_r_missing(variable: Variable) -> Variable:
    if variable.categories is not None or not np.fmin.reduce(variable.values, initial=0) <= R_MISSING[0]:
        return variable
    return replace(variable, values=np.where(np.isin(variable.values, R_MISSING), np.nan, variable.values))


def _from_periods(column: str, series: pd.Series) -> Variable:
    frequency = series.dt.freq.rule_code.partition("-")[0].removesuffix("E")
    if frequency not in _PERIODS:
        days, unit = column_in_days(series.dt.to_timestamp())
        return Variable(column, days, unit=unit)
    counts = np.where(series.isna(), np.nan, series.array.asi8 + (1970 if frequency == "Y" else 0))
    return Variable(column, counts, unit=_PERIODS[frequency])


def _from_categories(table: Table, column: str, series: pd.Series) -> Variable:
    """Declared categories stay categories, in their order. Those that mean no value, such as "", are missing."""
    names = [_category_name(cell) for cell in _as_list(series.cat.categories)]
    texts, ordered = list(map(text_of, names)), bool(series.cat.ordered)
    # On a scale that someone has put in order, "null" is a level.
    where = f"Column {column!r} of {table.source}"
    blank, warnings = ([not text for text in texts], []) if ordered else _blanks(texts, where)
    kept = list(dict.fromkeys(name for name, is_missing in zip(names, blank, strict=True) if not is_missing))
    place_of = {name: float(place) for place, name in enumerate(kept)}
    places = np.array([*(place_of.get(name, np.nan) for name in names), np.nan])
    return Variable(column, places[series.cat.codes.to_numpy()], tuple(kept), ordered, warnings=tuple(warnings))


def _category_name(cell: Any) -> Any:
    if isinstance(cell, float | np.floating):
        return tidy_number(float(str(cell)))
    return text_of(cell) if isinstance(cell, str | bytes) else cell


def _blanks(texts: list[str], place: str) -> tuple[list[bool], list[str]]:
    """Which texts mean no value, and a warning if NA is Namibia or North America instead."""
    blank = list(map(is_blank, texts))
    present = [text for text, is_missing in zip(texts, blank, strict=True) if not is_missing]
    if "NA" not in texts or not present or not all(re.fullmatch("[A-Z]{2}", text) for text in present):
        return blank, []
    warning = f"{place} holds two-letter codes, so NA is read as one of them. Leave missing values blank."
    return [is_missing and text != "NA" for text, is_missing in zip(texts, blank, strict=True)], [warning]


def _from_cells(table: Table, column: str, cells: list[Any], codes: Ints) -> Variable:
    """A variable with a row for each distinct cell: numbers if all are, else times if all are, else categories."""
    place, texts = f"Column {column!r} of {table.source}", list(map(text_of, cells))
    blank, warnings = _blanks(texts, place)
    present = [at for at, is_missing in enumerate(blank) if not is_missing]
    values = np.full(len(cells), np.nan)
    words = [at for at in present if not is_number(texts[at])]
    if not words:
        mark = _decimal_mark(table, column, [texts[at] for at in present if isinstance(cells[at], str)])
        values[present] = [parse_number(texts[at], mark if isinstance(cells[at], str) else ".") for at in present]
        # As numbers, 007 and 7 would become one value, and so would long ids.
        digits = {texts[at] for at in present if texts[at].isdigit() and texts[at].isascii()}
        if len(set(map(float, digits))) == len(digits):
            return Variable(column, values)
        if len(set(map(int, digits))) < len(digits):
            warnings.append(f"{place} has codes such as 007 beside 7, so it is read as text, in which they differ.")
    elif times := cells_in_days([cells[at] for at in present]):
        values[present] = times[0]
        return Variable(column, values, unit=times[1])

    categories = sorted({texts[at] for at in present})
    place_of = {text: float(at) for at, text in enumerate(categories)}
    values[present] = [place_of[texts[at]] for at in present]
    warnings += _spelling_warnings(categories, place)
    odd, looks = _odd_ones_out(cells, texts, present, words)
    doubt = None
    if odd:
        rows = table.where(np.flatnonzero(np.isin(codes, odd)))
        found = first_few(repr(texts[at]) for at in odd)
        doubt = f"{place} looks {looks} but holds {found} ({rows}). Correct those values, or leave them blank."
    return Variable(column, values, tuple(categories), doubt=doubt, warnings=tuple(warnings))


def _odd_ones_out(cells: list[Any], texts: list[str], present: list[int], words: list[int]) -> tuple[list[int], str]:
    """The cells that keep a column from being numbers, or dates, when most of the others are."""
    undated = [at for at in present if in_days(cells[at]) is None and not looks_like_a_date(texts[at])]
    if 2 * len(undated) < len(present):
        return undated, "like dates"
    n_like_numbers = sum(bool(_NUMBER_LIKE.fullmatch(texts[at]) or is_number(texts[at])) for at in present)
    return words if 2 * n_like_numbers >= len(present) else [], "numeric"


def _spelling_warnings(categories: list[str], place: str) -> list[str]:
    warnings = []
    if len(set(map(likeness, categories))) < len(categories):
        twins = np.array(categories)[pd.Series(categories).map(likeness).duplicated(keep=False)].tolist()
        warnings.append(
            f"{place} has values that differ only in case or spacing, or by a stray stop, and they count as different: "
            f"{first_few(map(repr, twins))}. Spell them alike if they are the same."
        )
    if why := why_not_dates(categories):
        warnings.append(f"{place} {why}")
    return warnings


def _decimal_mark(table: Table, column: str, texts: Sequence[str]) -> str:
    """From the column itself, or else from the user, or else from the file's other columns."""
    place, proven = f"Column {column!r} of {table.source}", decimal_marks(texts)
    if len(proven) > 1:
        examples = [next(text for text in texts if decimal_marks([text]) == {mark}) for mark in ".,"]
        raise DataError(f"{place} mixes decimal marks, as in {examples[0]} and {examples[1]}. Use one of them.")
    if proven or table.decimal:
        return proven.pop() if proven else str(table.decimal)
    ambiguous = list(filter(is_ambiguous, texts))
    if ambiguous and len(elsewhere := _marks_in_other_columns(table, column)) == 1:
        return elsewhere.pop()
    if unclear := [text for text in ambiguous if "," in text or table.point_may_group]:
        raise DataError(
            f"{place} has {first_few(unclear, shown=3)}, where the mark could be a decimal or separate thousands. "
            f"Say which is the decimal mark, as with {option('decimal', ',')}{of_read_network()}."
        )
    return "."


def _marks_in_other_columns(table: Table, column: str) -> set[str]:
    marks = set()
    for place, name in enumerate(table.names):
        if name != column and name in table.written_alike:
            texts = [text for text in table.frame.iloc[:, place].dropna().unique().tolist() if not is_blank(text)]
            marks |= decimal_marks(texts) if all(map(is_number, texts)) else set()
    return marks


def _with_labels(variable: Variable, labels: Mapping[Any, str], source: str) -> Variable:
    by_code = {}
    for stored, label in labels.items():
        code = variable.code_of(stored) if isinstance(stored, str) or variable.categories is not None else float(stored)
        if code is not None and text_of(label):
            by_code[code] = text_of(label)
    if not by_code or variable.categories is not None:
        return replace(variable, labels=by_code) if by_code else variable
    numerals = [parse_number(by_code.get(code, "")) for code in variable.distinct.tolist()]
    if None in numerals or len(set(numerals)) < len(numerals) or numerals == variable.distinct.tolist():
        return replace(variable, labels=by_code)
    # Stata's encode turns the texts 0, 1, 10, 2 into the codes 1, 2, 3, 4, and goes on showing the texts.
    shown = np.array(numerals, dtype=float)
    warning = (
        f"Column {variable.name!r} of {source} stores the codes {first_few(map(tidy_number, variable.distinct))} "
        f"and labels them {first_few(map(tidy_number, shown))}. The labels are taken as its numbers."
    )
    stored_codes = dict(zip(variable.distinct.tolist(), shown.tolist(), strict=True))
    as_shown = look_up(shown, variable.places(variable.values))
    return Variable(variable.name, as_shown, stored_codes=stored_codes, warnings=(warning,))
