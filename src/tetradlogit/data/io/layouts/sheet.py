"""The cells of a text file or a sheet, and the table among its titles, totals and footnotes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import fold, is_number, is_word, parse_number, text_of
from tetradlogit.data.io.numeric import with_numbers
from tetradlogit.data.io.options import ReadOptions, of_read_network
from tetradlogit.data.io.table import Table
from tetradlogit.errors import DataError, first_few
from tetradlogit.remarks import note, private

Row = Sequence[Any] | np.ndarray

TITLE_ROWS = 50
NOT_COMPUTED = "#NOT COMPUTED"
_FOOTER_ROWS = 8
_SUMMARIES = re.compile(
    r"(?:(?:grand|row|col|column|sub) ?)?(?:totals?|sums?|all|mean|average|avg|count|summe|gesamt|totaal|totale)"
    r"|(?:in|out)[ -]?degree"
)


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by the file's lines or rows, which `noun` names, and is null where they are empty.

    The comments of a text file may declare a `kind`, and `names` for the columns.
    """

    source: str
    cells: pd.DataFrame
    noun: str
    kind: str | None = None
    names: Sequence[str] = field(default_factory=list)
    separator: str | None = None

    @cached_property
    def head(self) -> np.ndarray:
        return self.cells[: 2 * TITLE_ROWS].to_numpy(dtype=object, na_value="")

    def typed(self, cells: pd.DataFrame, options: ReadOptions, ids: Sequence[int] = ()) -> pd.DataFrame:
        if self.separator is None and (is_unknown := cells.eq(NOT_COMPUTED)).any(axis=None):
            raise DataError(
                f"{self.source} has formulas that were never computed, as when a program wrote the workbook (column "
                f"{first_few(cells.columns[is_unknown.any()])}). Open it in a spreadsheet and save it."
            )
        # Semicolons are there because the comma is the decimal mark, so a point may well group thousands.
        return with_numbers(cells, ids, replace(options, usual_decimal=self.separator != ";"), self.source)

    def table(self, options: ReadOptions) -> Table:
        header, names = self._header(options)
        body = self.cells.iloc[header + 1 :]
        if all(body[place].hasnans for place in body):
            body = body.dropna(how="all")
        names += [""] * (body.shape[1] - len(names))
        table = Table(body.reindex(columns=range(len(names))).set_axis(names, axis=1), self.source, self.noun)
        wanted = set(map(fold, options.id_columns))
        ids = [place for place, name in enumerate(names) if fold(name) in wanted]
        ends = [place for place in ids if fold(names[place]) in map(fold, options.ends)]
        if not options.ends:
            ends = [next((place for place, name in enumerate(names) if name or table.frame.iloc[:, place].count()), 0)]
            ids += ends * (self.separator != ";" or options.decimal == ".")
        table = _without_asides(table, ends) if ends else table
        self._check_rows(table, must_be_named=bool(self.separator or options.columns))
        in_use = [place for place, name in enumerate(names) if name or table.frame.iloc[:, place].count()]
        cells = table.frame.iloc[:, in_use] if len(in_use) < len(names) else table.frame
        frame = self.typed(cells, options, [in_use.index(place) for place in ids if place in in_use])
        return replace(table, frame=frame, kind=self.kind)

    def _header(self, options: ReadOptions) -> tuple[int, list[str]]:
        """Its place, or -1 if there is none, and the names of the columns."""
        rows = self.head
        used = [at for at, row in enumerate(rows) if filled(row)]
        if not used:
            raise DataError(f"{self.source} is empty. Give it a header and one row a dyad, or a node.")
        has_header = _stands_over_numbers(rows, used[0])
        if options.columns:
            return used[0] if has_header or row_with(rows[used[:1]], options.columns) == 0 else -1, [*options.columns]
        at = row_with(rows, options.ends)
        if at is None and not has_header and len(self.names) == len(filled(rows[used[0]])):
            return -1, list(self.names)
        at = _first_full_row(rows, used) if at is None else at
        names = list(map(text_of, rows[at][: filled(rows[at])[-1] + 1]))
        if not any(map(is_word, names)):
            raise DataError(
                f"{self.source} has no header: it starts with {' '.join(names[:6])}. Add a row of column names, or "
                f"give them with {options.option('columns')}{of_read_network()}."
            )
        return at, names

    def _check_rows(self, table: Table, must_be_named: bool) -> None:
        cells, n_named = table.frame, filled(table.names)[-1] + 1
        unnamed = cells.iloc[:, n_named:]
        if must_be_named and unnamed.size and len(long := np.flatnonzero(unnamed.notna().any(axis=1))):
            raise DataError(
                f"There are more values than the {n_named} column names in {table.where(long)}. Name every column, "
                "and put quotes around values that hold the separator, such as decimal commas."
            )
        if self.separator == " " and len(short := np.flatnonzero(cells.iloc[:, n_named - 1].isna())):
            raise DataError(
                f"There are fewer values than the {n_named} column names in {table.where(short)}. With spaces "
                "between columns it is unclear which is missing: write NA in its place."
            )
        last = cells.iloc[:, n_named - 1]
        suspects = np.flatnonzero(last.eq(table.names[n_named - 1]).to_numpy(dtype=bool, na_value=False))
        if repeats := [row for row in suspects[:TITLE_ROWS] if _texts(cells, row) == table.names]:
            raise DataError(
                f"The header is repeated in {table.where(repeats)}, as when files are pasted together. Delete it there."
            )


def filled(row: Iterable[Any]) -> list[int]:
    """The places of the cells that are not empty."""
    return [place for place, cell in enumerate(row) if str(cell).strip()]


def row_with(rows: Iterable[Row], columns: Sequence[str]) -> int | None:
    names = set(map(fold, columns))
    return next((at for at, row in enumerate(rows) if names and names <= set(map(fold, row))), None)


def names_a_summary(cell: object) -> bool:
    """Whether a label is one that spreadsheets give to a row or a column of totals."""
    return _SUMMARIES.fullmatch(fold(cell).rstrip(":")) is not None


def adds_up(row: Row, above: np.ndarray) -> np.ndarray:
    """Which cells of a row hold the sum or the mean of the column above them, as rounded."""
    totals, numbers = (np.vectorize(_number, otypes=[float])(part) for part in (np.array(row, dtype=object), above))
    sums = np.nansum(numbers, axis=0)
    means = sums / np.maximum(np.isfinite(numbers).sum(axis=0), 1)
    return np.asarray(np.isclose(totals, sums, rtol=1e-4, atol=0) | np.isclose(totals, means, rtol=5e-3, atol=0))


def _number(cell: object) -> float:
    number = parse_number(text_of(cell).replace(",", "."))
    return np.nan if number is None else number


def _stands_over_numbers(rows: np.ndarray, at: int) -> bool:
    """Whether a row is all words, and the rows below it have a column of numbers."""
    places, below = filled(rows[at]), [row for row in rows[at + 1 : at + 20] if filled(row)]
    are_words = len(below) > 1 and all(map(is_word, rows[at][places]))
    return are_words and any(all(is_number(row[place]) for row in below) for place in places)


def _first_full_row(rows: np.ndarray, used: list[int]) -> int:
    """The first with a name above every column of data. This is for node files, whose columns are unknown."""
    counts = [len(filled(rows[at])) for at in used]
    widest = sorted(counts)[len(counts) // 2 :][-1]
    for place, at in enumerate(used[:-1]):
        # A title such as "Class 4b" fills too few cells. One name may be lacking: R and pandas give row numbers none.
        fewest = max(widest - 1, min(widest, 2 if rows[at][0] else 1))
        is_full = counts[place] >= fewest and any(map(is_word, rows[at]))
        # "Exported,2024-05-01" above "id,gender,age": the true header is the wider row of words below it.
        if is_full and (counts[place + 1] <= counts[place] or not _stands_over_numbers(rows, used[place + 1])):
            return at
    return used[0]


def _texts(cells: pd.DataFrame, row: int) -> list[str]:
    return list(map(text_of, cells.iloc[row : row + 1].to_numpy(dtype=object, na_value="")[0]))


def _without_asides(table: Table, ids: list[int]) -> Table:
    """A row of units under the header, and totals and footnotes under the data, have no ids of their own."""
    cells = table.frame

    def is_aside(row: int) -> bool | np.bool_:
        texts = _texts(cells, row)
        written = list(filter(None, texts))
        if len(written) == 1 < len(texts) and (":" in written[0] or len(written[0].split()) > 3):
            return True
        if not all(texts[place] in ("", "-") or names_a_summary(texts[place]) for place in ids):
            return False
        if not any(names_a_summary(texts[place]) for place in ids):
            return not any(map(is_number, texts)) or (row > 0 and any(map(is_word, texts)))
        # A firm called Total has all its cells, and they are not the sums of the others.
        return row > 0 and ("" in texts or adds_up(texts, cells[:row].to_numpy(dtype=object, na_value="")).any())

    first, end = int(len(table) > 2 and is_aside(0)), len(table)
    while end > max(len(table) - _FOOTER_ROWS, 2) and is_aside(end - 1):
        end -= 1
    if left_out := [*range(first), *range(end, len(table))]:
        starts = first_few(repr(next(filter(None, _texts(cells, row)))) for row in left_out)
        note(f"Left out as a total or a remark: {table.where(left_out)}" + private(f" ({starts})") + ".")
    return table.take(slice(first, end)) if left_out else table
