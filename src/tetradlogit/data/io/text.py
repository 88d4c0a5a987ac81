"""Delimited text: CSV, TSV, and columns apart by spaces. The head is sniffed, and pandas reads the rest."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import decimal_marks, is_ambiguous
from tetradlogit.data.io.delimited import SPACES, Body
from tetradlogit.data.io.files import File
from tetradlogit.data.io.grid import Options, check_header, filled, find_header, row_with
from tetradlogit.data.io.table import Table, fold
from tetradlogit.errors import DataError

_HEAD_BYTES = 2**16
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_LEADING_ZERO = re.compile(r"0\d+")


def _split(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of lines read when it ends."""
    if separator == SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            yield number, [quoted or plain for quoted, plain in _SPACED_FIELD.findall(line)]
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row] if len(row) > 1 or filled(row) else []
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} of {source} cannot be read ({error}). Check its quotes.") from None


@dataclass(frozen=True)
class Head:
    """The first rows of a text file, split at its separator."""

    separator: str
    rows: list[list[str]]
    line_ends: list[int]


def sniff(file: File, wanted: tuple[str, ...]) -> Head:
    """The separator is the one that shows the wanted columns, or else that splits most lines alike."""
    end = file.content.find(b"\n", max(_HEAD_BYTES, 3 * file.content.find(b"\n", 0)))
    text = file.content[: end if end > 0 else None].decode()
    best, best_score = Head(",", [], []), (False, -1.0)
    for separator in _SEPARATORS:
        if separator not in text and separator != ",":
            continue
        try:
            numbered = list(_split(text, separator, file.name))
        except DataError:
            continue
        rows = [row for _, row in numbered]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Spaces also stand inside values and titles, so they need a clear lead.
        alike = max(widths.values(), default=0) * (0.6 if separator == SPACES else 1) + 0.1 * (
            separator == "," and not widths
        )
        score = (
            len(wanted) > 1 and row_with(rows, wanted) is not None,
            alike if alike >= min(len(rows) / 10, 2) else 0.1 * (separator == ","),
        )
        if score > best_score:
            best, best_score = Head(separator, rows, [number for number, _ in numbered]), score
    return best


def read_rows(file: File) -> list[list[str]]:
    return [row for _, row in _split(file.data.decode(), sniff(file, ()).separator, file.name)]


def read_text_table(file: File, options: Options, *, as_text: bool = False) -> Table:
    """`as_text` leaves every value as it is written, for a table whose columns of ids are not known yet."""
    head = sniff(file, options.wanted)
    header, names = (-1, list(options.columns)) if options.columns else _header(head, options, file.name)
    skipped, body = head.line_ends[header] if header >= 0 else 0, head.rows[header + 1 :]
    width = max([len(names), *map(len, body)])

    is_id = [fold(name) in map(fold, options.wanted) for name in names] + [False] * (width - len(names))
    cells = [{row[place] for row in body if place < len(row)} for place in range(width)]
    marks = decimal_marks(cell for place in range(width) if not is_id[place] for cell in cells[place])
    decimal = options.decimal or (marks.pop() if len(marks) == 1 else None)
    point_may_group = head.separator == ";"
    kept_as_text = [
        place
        for place in range(width)
        if as_text
        or any(_LEADING_ZERO.fullmatch(cell) for cell in cells[place])
        or (decimal is None and point_may_group and any(map(is_ambiguous, cells[place])))
    ]
    some_ids = {place: cells[place] for place in range(width) if is_id[place] and not as_text}
    mark = "," if decimal == "," != head.separator else "."
    frame = Body(file, head.separator, mark, skipped, width).read(kept_as_text, some_ids)
    table = Table(frame, file.name, "line", decimal, point_may_group)
    _check_widths(table, len(names), head.separator)
    frame = table.frame.iloc[:, : len(names)].set_axis(names, axis=1)
    frame = frame.iloc[:, [place for place, name in enumerate(names) if name or frame.iloc[:, place].notna().any()]]
    if header >= 0 and len(repeats := _header_repeats(frame)):
        raise DataError(
            f"The header is repeated in {table.where(repeats)}, as when files are pasted together. Delete it there."
        )
    return Table(frame, file.name, "line", decimal, point_may_group)


def _header(head: Head, options: Options, source: str) -> tuple[int, list[str]]:
    at = find_header(head.rows, options.wanted, source)
    names, body = head.rows[at], [row for row in head.rows[at + 1 :] if filled(row)]
    check_header(names, source)
    # R's write.table gives its column of row names no header.
    is_one_short = body and all(len(row) == len(names) + 1 and row[-1] for row in body)
    if head.separator in ("\t", SPACES) and is_one_short and len({row[0] for row in body}) == len(body):
        return at, ["", *names]
    return at, names


def _check_widths(table: Table, n_names: int, separator: str) -> None:
    frame = table.frame
    if frame.shape[1] > n_names and len(long := np.flatnonzero(frame.iloc[:, n_names:].notna().any(axis=1))):
        raise DataError(
            f"There are more values than the {n_names} column names in {table.where(long)}. Name every column, and "
            "put quotes around values that hold the separator, such as decimal commas."
        )
    if separator == SPACES and len(short := np.flatnonzero(frame.iloc[:, n_names - 1].isna())):
        raise DataError(
            f"There are fewer values than the {n_names} column names in {table.where(short)}. With spaces between "
            "columns it is unclear which is missing: write NA in its place."
        )


def _header_repeats(frame: pd.DataFrame) -> np.ndarray:
    columns = [place for place, dtype in enumerate(frame.dtypes) if dtype == "category"]
    if not columns or not all(frame.columns[place] in frame.iloc[:, place].cat.categories for place in columns):
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(np.all([frame.iloc[:, place] == frame.columns[place] for place in columns], axis=0))
