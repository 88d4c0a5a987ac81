"""Finding the table or the matrix in a grid of cells, whether it came from text or from a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import is_blank, is_number
from tetradlogit.data.io.table import fold
from tetradlogit.data.network.ids import canonical_id
from tetradlogit.errors import DataError

Row = Sequence[Any]
_TITLE_ROWS = 50


@dataclass(frozen=True)
class Options:
    """How to read one file. `wanted` are columns that its header should have; `columns` stands in for one."""

    wanted: tuple[str, ...] = ()
    columns: Sequence[str] | None = None
    part: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def filled(row: Iterable[Any]) -> list[int]:
    return [place for place, cell in enumerate(row) if str(cell).strip()]


def _is_word(cell: Any) -> bool:
    text = str(cell).strip()
    return not is_blank(text) and not is_number(text)


def row_with(rows: Sequence[Row], wanted: Sequence[str]) -> int | None:
    names = set(map(fold, wanted))
    return next((at for at, row in enumerate(rows[:_TITLE_ROWS]) if names and names <= set(map(fold, row))), None)


def find_header(rows: Sequence[Row], wanted: Sequence[str], source: str) -> int:
    """The first row with the wanted names or, failing that, with a name above every column of data."""
    if (at := row_with(rows, wanted)) is not None:
        return at
    used = [at for at, row in enumerate(rows) if filled(row)]
    if not used:
        raise DataError(f"{source} is empty. Give it a header and one row a dyad, or a node.")
    widest = max(len(filled(rows[at])) for at in used)

    def is_header(at: int) -> bool:
        # One column may lack a name: the row numbers that R and pandas write.
        count = len(filled(rows[at]))
        return count >= max(widest - 1, min(widest, 2)) and any(map(_is_word, rows[at]))

    for place, at in enumerate(used[:_TITLE_ROWS]):
        if is_header(at):
            below = used[place + 1 : place + 2]
            outranked = (
                below
                and len(filled(rows[below[0]])) > len(filled(rows[at]))
                and all(_is_word(rows[below[0]][i]) for i in filled(rows[below[0]]))
            )
            has_numbers = not all(_is_word(cell) for row in rows[at + 1 : at + 20] for cell in row if str(cell).strip())
            if not (outranked and has_numbers):
                return at
    return used[0]


def check_header(names: Sequence[str], source: str) -> None:
    if not any(map(_is_word, names)):
        raise DataError(
            f"{source} has no header: it starts with {' '.join(names[:6])}. Add a row of column names, or give them "
            "with read_network(..., columns=[...]), or node_columns= for a node file."
        )


def matrix_in(rows: Sequence[Row], source: str, *, square: bool) -> pd.DataFrame:
    """The cells of an adjacency matrix. An axis without labels gets a RangeIndex."""
    rows = list(rows)
    width = max(map(len, rows), default=0)
    while rows and width > 2 and (not rows[0] or (filled(rows[0]) == [0] and _is_word(rows[0][0]))):
        rows.pop(0)
    rows = [row for row in rows if len(row)]
    if len(rows) < 2:
        raise DataError(f"{source} holds no matrix. Give one row a sender and one column a receiver.")
    if len(rows[0]) == len(rows[1]) - 1:
        rows[0] = ["", *rows[0]]
    if ragged := [at for at, row in enumerate(rows) if len(row) != len(rows[0])]:
        raise DataError(
            f"Row {ragged[0] + 1} of the matrix in {source} has {len(rows[ragged[0]])} values, and the first has "
            f"{len(rows[0])}. Give every row the same number, with NA where a value is missing."
        )
    cells = np.array(rows, dtype=object)
    while cells.shape[1] > 2 and not filled(cells[:, -1]) and (not square or cells.shape[1] > cells.shape[0]):
        cells = cells[:, :-1]
    while cells.shape[0] > 2 and not filled(cells[-1]) and (not square or cells.shape[0] > cells.shape[1]):
        cells = cells[:-1]
    top, left = _label_axes(cells, square)
    body = cells[top:, left:]
    if square and body.shape[0] != body.shape[1]:
        raise DataError(
            f"The matrix in {source} has {body.shape[0]} rows and {body.shape[1]} columns. Make it square, or pass "
            'kind="bipartite" if senders and receivers are different nodes.'
        )
    index = pd.Index(cells[top:, 0], dtype=object) if left else None
    return pd.DataFrame(body, index, pd.Index(cells[0, left:], dtype=object) if top else None, dtype=object)


def _label_axes(cells: np.ndarray, square: bool) -> tuple[int, int]:
    """Whether the first row, and the first column, hold labels."""

    def could_label(line: np.ndarray) -> bool:
        return len(filled(line)) == len(line) == len(set(map(canonical_id, line)))

    def are_names(line: np.ndarray) -> bool:
        """Words, or whole numbers in rising order; a row of ratings or of distances is neither."""
        ids = list(map(canonical_id, line))
        rising = len(ids) > 3 and all(isinstance(i, int) for i in ids) and ids == sorted(ids)
        return could_label(line) and (rising or (all(map(_is_word, line[1:])) and len(line) > 1))

    across, down = cells[0, 1:], cells[1:, 0]
    if square:
        if cells.shape[0] != cells.shape[1]:
            extra = cells.shape[0] - cells.shape[1]
            return int(extra == 1 and could_label(cells[0])), int(extra == -1 and could_label(cells[:, 0]))
        # A symmetric matrix also has a first row like its first column, but then the whole diagonal is like its corner.
        corner = str(cells[0, 0]).strip()
        marks_corner = not is_number(corner) and corner != str(cells[1, 1]).strip()
        both = could_label(across) and could_label(down) and (marks_corner or are_names(across) or are_names(down))
        return int(both), int(both)
    if could_label(across) and could_label(down) and not is_number(str(cells[0, 0]).strip()):
        return 1, 1
    return int(are_names(cells[0])), int(are_names(cells[:, 0]))


def looks_square(first_rows: Sequence[Row], n_rows: int) -> bool:
    """Whether a grid has about as many rows as columns, allowing for labels, a title and blank lines."""
    width = max(map(len, first_rows), default=0)
    return width >= 4 and -1 <= n_rows - sum(not row for row in first_rows) - width <= 4
