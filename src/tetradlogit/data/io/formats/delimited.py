"""Splitting delimited text into cells. Every cell stays text, so no row's place decides how it is read."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.core.arrays import Ints
from tetradlogit.errors import DataError
from tetradlogit.limits import check_memory

SPACES = " "
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_END = "\0"


def split_rows(text: str, separator: str, source: str, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, after the number of the line on which it ends. A blank line has no cells."""
    if separator == SPACES:
        for number, line in enumerate(text.split("\n"), first_line):
            yield number, [quoted.replace('""', '"') or plain for quoted, plain in _SPACED_FIELD.findall(line)]
        return
    # The csv module lets an open quote run to the end in silence. Then it swallows this last line too.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator, skipinitialspace=True)
    number = first_line - 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            number, cells = first_line - 1 + reader.line_num, [cell.strip() for cell in row]
            yield number, cells if len(cells) > 1 or any(cells) else []
    except csv.Error:  # a cell of over 128 KB
        pass
    raise DataError(
        f"A quote opens in line {number + 1} of {source} and does not end. Look there, and close every quote."
    )


def split_columns(data: bytes, skipped: int, separator: str, source: str) -> tuple[list[Any], Ints | range]:
    """The text after `skipped` lines as Arrow columns, in which an empty cell is null, and each row's line."""
    start = 0
    for _ in range(skipped):
        start = data.find(b"\n", start) + 1 or len(data)
    if columns := _split_regular(data, start, separator):
        return columns, range(skipped + 1, skipped + 1 + len(columns[0]))
    numbered = [(line, row) for line, row in split_rows(data[start:].decode(), separator, source, skipped + 1) if row]
    # One stray value far to the right must not cost a cell in every row for every column before it.
    in_use = {place for _, row in numbered for place, cell in enumerate(row) if cell}
    what = f"Reading the {len(in_use):,} columns of {source}"
    check_memory(8 * len(in_use) * len(numbered), what, "Look for a line with too many values.")
    columns = [pa.nulls(len(numbered), pa.string())] * max((len(row) for _, row in numbered), default=0)
    for place in in_use:
        texts = [(row[place] or None) if place < len(row) else None for _, row in numbered]
        columns[place] = pa.array(texts, pa.string())
    return columns, np.array([line for line, _ in numbered], dtype=np.int64)


def _split_regular(data: bytes, start: int, separator: str) -> list[Any] | None:
    """What `split_rows` would give, many times faster; or None unless each line is one row of the same width."""
    from pyarrow import csv as arrow_csv

    def holds(*texts: str) -> bool:
        return any(data.find(text.encode(), start) >= 0 for text in texts)

    has_quotes = holds('"')
    is_padded = holds(" ") if separator != SPACES else holds("  ", "\t", "\n ") or data.startswith(b" ", start)
    if is_padded and (separator == SPACES or (has_quotes and holds(f'{separator} "', '  "', '\n "'))):
        return None
    first_line = re.compile(rb"[^\n]+").search(data, start)
    if first_line is None:
        return None
    most_columns = first_line[0].count(separator.encode()) + 1
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data).slice(start),
            arrow_csv.ReadOptions(autogenerate_column_names=True),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={f"f{place}": pa.string() for place in range(most_columns)},
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    n_lines = data.count(b"\n", start) + (not data.endswith(b"\n")) if has_quotes else table.num_rows
    if n_lines != table.num_rows or (has_quotes and data.count(b'"', start) % 2):
        return None
    needs_trimming = is_padded or (separator != "\t" and holds("\t"))
    return list(map(_trimmed, table.columns)) if needs_trimming else table.columns


def _trimmed(column: Any) -> Any:
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(column, ""), None, column)
