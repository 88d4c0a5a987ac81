"""Rows that people write above and below the data of a table: units, totals and footnotes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, is_word, names_a_summary, text_of
from tetradlogit.data.io.table import Table
from tetradlogit.errors import first_few, warn

_MOST_ROWS = 8


def without_footers(table: Table, id_columns: Sequence[str], ids_in_use: Callable[[Table], set[Id]]) -> Table:
    """The table without such rows, and with a note on them. `ids_in_use` is given the rows that surely are data."""
    if all(table.frame[column].dtype.kind in "iu" and not table.frame[column].hasnans for column in id_columns):
        return table
    places = [table.names.index(column) for column in id_columns]

    def cells_in(row: int) -> list[str]:
        return [
            "" if pd.isna(cell) is True else text_of(cell)
            for cell in table.frame.iloc[row : row + 1].astype(object).iloc[0]
        ]

    end = len(table)
    while end > max(len(table) - _MOST_ROWS, 2) and _could_be_footer(cells_in(end - 1), places):
        end -= 1
    in_use = cache(lambda: ids_in_use(table.take(slice(end))))
    # A firm called Total is a node if any other row names it.
    footers = [
        row for row in range(end, len(table)) if not {canonical_id(cells_in(row)[at]) for at in places} <= in_use()
    ]
    first = cells_in(0) if len(table) > 2 else ["data"] * len(table.names)
    has_units = not any(first[at] for at in places) and any(first) and all(is_word(cell) for cell in first if cell)
    left_out = [0] * has_units + footers
    if not left_out:
        return table
    starts = first_few(repr(next(filter(None, cells_in(row)), "")) for row in left_out)
    message = f"Left out as a total or a remark, which names no node of any dyad: {table.where(left_out)} ({starts})."
    if not all(any(map(is_word, cells_in(row))) for row in left_out):
        warn(f"{message} If it holds data, fill in its id.")
    return table.take(
        [row for row in range(len(table)) if row not in left_out]
        if has_units or footers != [*range(end, len(table))]
        else slice(end)
    ).with_notes(message)


def _could_be_footer(cells: list[str], id_places: list[int]) -> bool:
    written = [cell for cell in cells if cell]
    is_sentence = len(written) == 1 < len(cells) and (":" in written[0] or len(written[0].split()) > 3)
    return not any(cells[at] for at in id_places) or names_a_summary(written[0]) or is_sentence
