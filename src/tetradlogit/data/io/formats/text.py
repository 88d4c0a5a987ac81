"""Delimited text: CSV, TSV, and columns apart by spaces. Only the separator and the header come from its head."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.data.io.cells import fold, is_number, is_word
from tetradlogit.data.io.files import File
from tetradlogit.data.io.formats import comments
from tetradlogit.data.io.formats.delimited import SPACES, split_columns, split_rows
from tetradlogit.data.io.layouts.grid import TITLE_ROWS, Row, filled, locate_header, row_with, stands_over_numbers
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Origin, Table
from tetradlogit.errors import DataError

_HEAD_BYTES = 2**16
_HEAD_LINES, _HEAD_ROWS = 8, 500
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
# Spaces also stand inside values and titles, so they need a clear lead over another separator.
_WEIGHT_OF_SPACES = 0.6


@dataclass(frozen=True)
class Text:
    """A text file whose comments are made blank. `head` has its first rows, and `line_ends` the line of each."""

    source: str
    data: bytes
    separator: str
    head: list[list[str]]
    line_ends: list[int]
    comments: list[str]

    @property
    def n_rows(self) -> int:
        """At most this many."""
        return self.data.count(b"\n") + 1

    @cached_property
    def rows(self) -> Sequence[Row]:
        return [row for _, row in split_rows(self.data.decode(), self.separator, self.source)]

    def table(self, options: ReadOptions) -> Table:
        skipped, names = self._header(options)
        columns, lines = split_columns(self.data, skipped, self.separator, self.source)
        columns += [pa.nulls(len(lines), pa.string())] * (len(names) - len(columns))
        if all(column.null_count for column in columns):
            in_use = np.flatnonzero(np.any(_filled_in(columns), axis=0))
            columns, lines = [column.take(in_use) for column in columns], np.asarray(lines)[in_use]
        kept = [place for place, name in enumerate(names) if name or columns[place].null_count < len(lines)]
        frame = pd.DataFrame({place: pd.arrays.ArrowExtensionArray(columns[place]) for place in kept}, copy=False)
        frame.columns, frame.index = [names[place] for place in kept], pd.Index(lines)
        ids = set(map(fold, options.id_columns))
        table = Table(
            frame,
            self.source,
            Origin.TEXT,
            decimal=options.decimal,
            point_may_group=self.separator == ";",
            written_alike=tuple(name for name in frame.columns if fold(name) not in ids),
            kind=comments.declared_kind(self.comments),
        )
        self._check_rows(table, names, columns)
        return table

    def _header(self, options: ReadOptions) -> tuple[int, list[str]]:
        """The number of lines above the data, and the columns' names."""
        first = next((at for at, row in enumerate(self.head) if filled(row)), None)
        if first is not None and not options.columns and (names := self._names_in_comments(first, options)):
            return first, names
        at, names = locate_header(self.head, options, self.source)
        if at < 0:
            return first or 0, names
        # R's write.table gives its column of row names no header. A single name in quotes is then no title.
        if at == 1 and len(self.head[0]) == 1 and self.data.startswith(b'"') and self.separator in ("\t", SPACES):
            at, names = (0, self.head[0]) if len(names) == 2 and not options.id_columns else (at, names)
        body = [row for row in self.head[at + 1 :] if filled(row)]
        is_one_short = body and all(len(row) == len(names) + 1 and row[-1] for row in body)
        if self.separator in ("\t", SPACES) and is_one_short and len({row[0] for row in body}) == len(body):
            names = ["", *names]
        return self.line_ends[at], names

    def _names_in_comments(self, first: int, options: ReadOptions) -> list[str] | None:
        """SNAP and NumPy put the header in the last comment. KONECT has none, and a fixed order of columns."""
        width = len(filled(self.head[first]))
        names_ids = row_with(self.head[: first + TITLE_ROWS], options.id_columns) is not None
        has_header = names_ids or stands_over_numbers(self.head, first)
        if has_header or not any(self.comments):
            return None
        if comments.is_konect(self.comments):
            return [*options.id_columns[:2], options.name, "time"][:width]
        last = next(line for line in reversed(self.comments) if line)
        for separator in (self.separator, SPACES):
            with suppress(DataError):
                _, names = next(split_rows(last.lstrip("#% \t"), separator, self.source))
                if len(names) == len(self.head[first]) and all(map(is_word, names)):
                    return names
        return None

    def _check_rows(self, table: Table, names: list[str], columns: list[Any]) -> None:
        if len(long := np.flatnonzero(np.any(_filled_in(columns[len(names) :]), axis=0))):
            raise DataError(
                f"There are more values than the {len(names)} column names in {table.where(long)}. Name every "
                "column, and put quotes around values that hold the separator, such as decimal commas."
            )
        if self.separator == SPACES and (last := columns[len(names) - 1]).null_count:
            raise DataError(
                f"There are fewer values than the {len(names)} column names in "
                f"{table.where(np.flatnonzero(~_is_filled(last)))}. With spaces between columns it is unclear "
                "which is missing: write NA in its place."
            )
        if len(repeats := _rows_that_repeat(names, columns)):
            raise DataError(
                f"The header is repeated in {table.where(repeats)}, as when files are pasted together. Delete it there."
            )


def _is_filled(column: Any) -> np.ndarray:
    return np.asarray(column.is_valid(), dtype=bool)


def _filled_in(columns: list[Any]) -> list[np.ndarray]:
    return [_is_filled(column) for column in columns if column.null_count < len(column)]


def _rows_that_repeat(names: list[str], columns: list[Any]) -> np.ndarray:
    is_repeat = pa.scalar(True)
    for name, column in zip(names, columns, strict=False):
        if name and not pc.any(is_repeat := pc.and_(is_repeat, pc.equal(column, name))).as_py():
            return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(is_repeat.fill_null(False))


def open_text(file: File, options: ReadOptions) -> Text:
    leading = comments.leading_comments(file.data)
    data = b"\n" * len(leading) + file.data.split(b"\n", len(leading))[-1] if leading else file.data
    top = _head_of(data, len(leading))
    best, head = _best_split(top, options.id_columns, file.name)
    separator = best
    if separator == "\t" and (comments.is_konect(leading) or _are_spaced_numbers(top)):
        separator, data = SPACES, data.replace(b"\t", b" ")
    elif (
        separator == SPACES and options.of_nodes and _is_one_column([row for _, row in head if row], top, file, options)
    ):
        separator = "\t"  # It splits nothing.
    if separator != best:
        head = _split_head(_head_of(data, len(leading)), separator, file.name)
    width = Counter(len(row) for _, row in head if row).most_common(1)
    body = comments.without_comments(data, separator, width[0][0] if width else 0)
    if body is not data:
        head = _split_head(_head_of(body, len(leading)), separator, file.name)
    return Text(file.name, body, separator, [row for _, row in head], [line for line, _ in head], leading)


def _are_spaced_numbers(text: str) -> bool:
    """Whether tabs and spaces alike part the columns: each line is as many numbers, and no group of thousands."""
    lines = [line for line in text.split("\n") if line.strip()]
    rows = [line.split() for line in lines]
    if len(set(map(len, rows))) > 1 or not all(is_number(cell) for row in rows for cell in row):
        return False
    return any(re.search(r"\d +(?!\d{3}\b)[-+.\d]", line) for line in lines) or bool(re.search(r"\d{4} +\d", text))


def _is_one_column(rows: list[list[str]], text: str, file: File, options: ReadOptions) -> bool:
    """Whether the spaces in a file of nodes stand within names, such as United States, and not between columns."""
    if options.columns:
        return len(options.columns) == 1
    header, *body = rows
    if "\t" in text or '"' in text or not body:
        return False
    if fold(" ".join(header)) in map(fold, options.id_columns):
        return True
    width, n_alike = Counter(map(len, body)).most_common(1)[0]
    columns = list(zip(*(row for row in body if len(row) == width), strict=True))
    has_numbers = any(all(map(is_number, column)) for column in columns)
    if width == 1 or (n_alike < len(body) and not has_numbers and len(header) != width):
        return True
    if len(set(columns[0])) < n_alike:  # Ids do not repeat, but a wave's or a group's do.
        return len(header) == 1
    # Given names and surnames, as a program writes them when it would have put commas between columns.
    is_csv = Path(file.name.lower()).suffixes[:1] == [".csv"]
    return is_csv and not has_numbers and (len(header) < width or 2 * len(set(columns[-1])) > n_alike)


def _head_of(data: bytes, start: int) -> str:
    """Whole lines, and several of them even if they are as long as those of a large matrix."""
    end = start
    for _ in range(_HEAD_LINES):
        end = data.find(b"\n", end + 1) % (len(data) + 1)
    return data[: data.find(b"\n", max(end, start + _HEAD_BYTES)) % (len(data) + 1)].decode()


def _split_head(text: str, separator: str, source: str) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    n_blank = len(text) - len(text.lstrip("\n"))
    with suppress(DataError):  # The head may end inside a quote.
        rows.extend(itertools.islice(split_rows(text, separator, source), n_blank + _HEAD_ROWS))
    return rows


def _best_split(text: str, id_columns: tuple[str, ...], source: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The separator that shows the wanted columns, or else that splits most lines alike, and the rows it gives."""
    splits = {mark: _split_head(text, mark, source) for mark in _SEPARATORS if mark in text or mark == ","}

    def merit(separator: str) -> tuple[bool, float, bool]:
        rows = [row for _, row in splits[separator] if row]
        # A split inside quotes leaves one of them on its own.
        widths = Counter(len(row) for row in rows if len(row) > 1 and not row[0].count('"') % 2)
        alike = max(widths.values(), default=0)
        # In a file with one column, the odd line that splits says nothing.
        is_common = alike >= min(len(rows) / 10, 2)
        shows_wanted = len(id_columns) > 1 and row_with(rows[:TITLE_ROWS], id_columns) is not None
        weight = _WEIGHT_OF_SPACES if separator == SPACES else 1
        return shows_wanted, alike * weight if is_common else 0, separator == "," and not (alike and is_common)

    best = max(splits, key=merit)
    return best, splits[best]
