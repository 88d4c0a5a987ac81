"""Columns of text that hold numbers, and which decimal mark a file writes them with."""

from __future__ import annotations

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import is_blank, parse_number, text_of
from tetradlogit.data.io.options import ReadOptions, of_read_network
from tetradlogit.errors import DataError, option

_USUAL_BLANKS = ("NA", "N/A", "NULL", "null", ".")
_FIRST_ROWS = 300
_MANY_ROWS = 100_000


def with_numbers(frame: pd.DataFrame, ids: Collection[int], options: ReadOptions, source: str) -> pd.DataFrame:
    """A file's cells, with each column of numbers as numbers. Those at the places `ids` may only become integers."""
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:  # Arrow's work needs no lock.
        each = pool.map if len(frame) > _MANY_ROWS else map
        read = list(each(lambda at: (plain_integers if at in ids else _readings)(columns[at]), range(len(columns))))
    found: dict[int, Any] = {place: readings for place, readings in enumerate(read) if place not in ids}
    proven = {mark for readings in found.values() if len(readings) == 1 for mark in readings}
    mark = options.decimal or (proven.pop() if len(proven) == 1 else None)
    for place, readings in found.items():
        if len(readings) == 1 or mark in readings:
            columns[place] = readings.get(str(mark), next(iter(readings.values())))
        elif readings and (readings["."] is readings[","] or (options.usual_decimal and _has_no_comma(columns[place]))):
            columns[place] = readings["."]
        elif readings and not options.usual_decimal:
            raise DataError(two_readings(f"Column {frame.columns[place]!r} of {source}"))
    for place in ids:
        columns[place] = columns[place] if read[place] is None else read[place]
    return pd.DataFrame(dict(enumerate(columns)), frame.index, copy=False).set_axis(frame.columns, axis=1)


def two_readings(subject: str) -> str:
    return (
        f"{subject} has numbers such as 1,234 or 1.234, where the mark could be a decimal or separate thousands. Say "
        f"which is the decimal mark, as with {option('decimal', ',')}{of_read_network()}."
    )


def _has_no_comma(cells: pd.Series) -> bool:
    return not any("," in str(cell) for cell in cells.unique())


def arrow_text(cells: pd.Series) -> Any:
    """The Arrow array behind a column of text, if it has one."""
    array = cells.array.__arrow_array__() if isinstance(cells.array, pd.arrays.ArrowExtensionArray) else None
    return array if array is not None and array.type in (pa.string(), pa.large_string()) else None


def plain_integers(cells: pd.Series) -> Ints | None:
    """Those of a column that is nothing but their digits; None if it has anything else, such as 007 or a blank."""
    text = arrow_text(cells)
    if text is None:
        numbers = cells.infer_objects().to_numpy()
        is_whole = numbers.dtype == np.float64 and (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
        return numbers.astype(np.int64) if is_whole else None
    if text.null_count or not pc.all(pc.ascii_is_decimal(text)).as_py() or _has_leading_zeros(text):
        return None
    with suppress(pa.ArrowInvalid):
        return np.asarray(text.cast(pa.int64()).to_numpy())
    return None


def _has_leading_zeros(text: Any) -> bool:
    is_padded = pc.and_(pc.starts_with(text, "0"), pc.greater(pc.binary_length(text), 1))
    return bool(pc.any(is_padded).as_py() and pc.any(pc.and_(is_padded, pc.ascii_is_decimal(text))).as_py())


def readings_of(cells: Collection[Any]) -> dict[str, np.ndarray]:
    """By each decimal mark under which they are all numbers or blank, those numbers. Equal ones are one array."""
    found = {}
    for mark in ".,":
        numbers = [np.nan if is_blank(text_of(cell)) else parse_number(cell, mark) for cell in cells]
        if None not in numbers:
            found[mark] = np.array(numbers, dtype=float)
    if len(found) == 2 and np.array_equal(found["."], found[","], equal_nan=True):
        found[","] = found["."]
    return found


def _readings(cells: pd.Series) -> dict[str, np.ndarray]:
    """The same for a whole column. There are none if they would lose what tells codes apart, as in 007."""
    if (integers := plain_integers(cells)) is not None:
        return dict.fromkeys(".,", integers)
    marks, text = readings_of(cells[:_FIRST_ROWS].dropna().unique()), arrow_text(cells)
    if not marks or (text is not None and _has_leading_zeros(text)):
        return {}
    if len(marks) == 1 and text is not None and (numbers := _quickly(text, *marks)) is not None:
        return dict.fromkeys(marks, numbers)
    codes, distinct = pd.factorize(cells)
    found = readings_of(distinct)
    if any(isinstance(cell, str) and cell.isdigit() and len(cell) > 15 for cell in distinct):
        return {}
    is_truth = all(text_of(cell).lower() in ("true", "false") for cell in distinct) and (codes >= 0).all()
    by_row = {id(one): np.append(one, np.nan)[codes].astype(bool if is_truth else float) for one in found.values()}
    return {mark: by_row[id(one)] for mark, one in found.items()}


def _quickly(text: Any, mark: str) -> np.ndarray | None:
    """Numbers as programs write them."""
    if mark == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
    for blanks in ((), _USUAL_BLANKS):
        with suppress(pa.ArrowInvalid):
            present = pc.if_else(pc.is_in(text, pa.array(blanks, text.type)), None, text) if blanks else text
            return np.asarray(present.cast(pa.float64()).to_numpy())
    return None
