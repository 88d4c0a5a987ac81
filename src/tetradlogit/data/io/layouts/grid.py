"""Finding the header of a table in a grid of cells, whether it came from text or from a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from tetradlogit.data.io.cells import fold, is_number, is_word, text_of
from tetradlogit.data.io.options import ReadOptions, of_read_network
from tetradlogit.errors import DataError

Row = Sequence[Any]
TITLE_ROWS = 50
_SAMPLE_ROWS = 20


def filled(row: Iterable[Any]) -> list[int]:
    """The places of the cells that are not empty."""
    return [place for place, cell in enumerate(row) if str(cell).strip()]


def row_with(rows: Sequence[Row], id_columns: Sequence[str]) -> int | None:
    names = set(map(fold, id_columns))
    return next((at for at, row in enumerate(rows) if names and names <= set(map(fold, row))), None)


def locate_header(rows: Sequence[Row], options: ReadOptions, source: str) -> tuple[int, list[str]]:
    """The place of the header among the first rows of a grid, or -1 if it has none, and the columns' names."""
    used = [at for at, row in enumerate(rows) if filled(row)]
    if not used:
        raise DataError(f"{source} is empty. Give it a header and one row a dyad, or a node.")
    if options.columns:
        names = list(options.columns)
        is_renamed = row_with([rows[used[0]]], names) is not None or stands_over_numbers(rows, used[0])
        return used[0] if is_renamed else -1, names
    at = row_with(rows, options.id_columns)
    at = _guess_header(rows, used) if at is None else at
    names = list(map(text_of, rows[at]))
    if not any(map(is_word, names)):
        raise DataError(
            f"{source} has no header: it starts with {' '.join(names[:6])}. Add a row of column names, or give them "
            f"with {options.option('columns')}{of_read_network()}."
        )
    return at, names


def stands_over_numbers(rows: Sequence[Row], at: int) -> bool:
    """Whether a row is all words, and the rows below it have a column of numbers."""
    places, below = filled(rows[at]), [row for row in rows[at + 1 : at + _SAMPLE_ROWS] if filled(row)]
    return (
        len(below) > 1
        and all(is_word(rows[at][place]) for place in places)
        and any(all(place < len(row) and is_number(text_of(row[place])) for row in below) for place in places)
    )


def _guess_header(rows: Sequence[Row], used: list[int]) -> int:
    """The first row with a name above every column of data. This is for node files, whose columns are unknown."""
    widest = max(len(filled(rows[at])) for at in used)
    for at, following in zip(used[:TITLE_ROWS], [*used[1:], None], strict=False):
        count = len(filled(rows[at]))
        # A title such as "Class 4b" fills too few cells. One name may be lacking: R and pandas give row numbers none.
        if count < max(widest - 1, min(widest, 2)) or not any(map(is_word, rows[at])):
            continue
        # "Exported,2024-05-01" above "id,gender,age": the true header is the wider row of words below it.
        if following is None or len(filled(rows[following])) <= count or not stands_over_numbers(rows, following):
            return at
    return used[0]
