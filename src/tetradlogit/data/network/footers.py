"""Rows that people write above and below the data of a table: units, totals and footnotes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, is_number, is_word, names_a_summary, text_of
from tetradlogit.data.io.table import Table
from tetradlogit.errors import first_few, warn

_MOST_ROWS = 8


def without_footers(table: Table, id_columns: Sequence[str], ids_in_use: Callable[[Table], set[Id]]) -> Table:
    """The table without such rows, and with a note on them. `ids_in_use` is given the rows that surely are data."""
    id_places = [table.names.index(column) for column in id_columns]
    if len(table) <= 2 or all(table.frame[column].dtype == np.int64 for column in id_columns):
        return table
    end = len(table)
    while end > max(len(table) - _MOST_ROWS, 2) and _could_be_footer(_cells(table, end - 1), id_places):
        end -= 1
    left_out = [0] if _holds_units(_cells(table, 0), id_places) else []
    if end < len(table):
        # A firm called Total is a node if any other row names it.
        in_use = ids_in_use(table.take(slice(end)))
        for row in range(end, len(table)):
            if not {canonical_id(_cells(table, row)[at]) for at in id_places} <= in_use:
                left_out.append(row)
    if not left_out:
        return table
    starts = first_few(repr(next(filter(None, _cells(table, row)), "")) for row in left_out)
    note = f"Left out as a total or a remark, which is in no dyad: {table.where(left_out)} ({starts})."
    if not all(any(map(is_word, _cells(table, row))) for row in left_out):
        warn(f"{note} If it holds data, fill in its id.")
    return table.take(np.delete(np.arange(len(table)), left_out)).with_notes(note)


def _cells(table: Table, row: int) -> list[str]:
    cells = table.frame.iloc[row : row + 1].astype(object).iloc[0]
    return ["" if pd.isna(cell) is True else text_of(cell) for cell in cells]


def _holds_units(cells: list[str], id_places: list[int]) -> bool:
    """As in ",,points,km" or "-,-,points,km" below the header."""
    return any(cells) and all(cells[at] in ("", "-") for at in id_places) and not any(map(is_number, cells))


def _could_be_footer(cells: list[str], id_places: list[int]) -> bool:
    written = [cell for cell in cells if cell]
    is_sentence = len(written) == 1 < len(cells) and (":" in written[0] or len(written[0].split()) > 3)
    return not any(cells[at] for at in id_places) or names_a_summary(written[0]) or is_sentence
