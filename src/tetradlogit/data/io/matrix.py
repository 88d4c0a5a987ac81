"""Finding an adjacency matrix in a grid of cells: which rows are titles, and which row and column hold labels.

Words are plainly labels. Whole numbers may be labels or ratings, and where both readings fit, the user is asked.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import canonical_id, fold, is_blank, is_number, is_word, parse_number, text_of
from tetradlogit.data.io.grid import TITLE_ROWS, Row, filled
from tetradlogit.data.io.options import of_read_network
from tetradlogit.data.io.roster import spelt_like
from tetradlogit.errors import DataError, first_few, option

_LABEL_COLUMNS = 6
_SAMPLE = 200


class NoMatrix(DataError):
    """The grid has no reading as a matrix."""


@dataclass(frozen=True)
class Expected:
    """What is known beforehand: the kind, and the numbers of senders and receivers in the node tables."""

    source: str
    bipartite: bool
    counts: tuple[int | None, int | None] = (None, None)


def find_matrix(rows: Sequence[Row], expected: Expected, column_labels: Sequence[str] | None = None) -> pd.DataFrame:
    """The cells of the matrix, margins included. An axis without labels gets a RangeIndex.

    The name of the index is the corner cell. `column_labels` are for a file that has no header.
    """
    rows = [row for row in rows if len(row)]
    if len(rows) < 2:
        raise NoMatrix(f"{expected.source} holds no matrix. Give one row a sender and one column a receiver.")
    if column_labels is not None:
        return _with_given_header(_as_grid(rows), list(column_labels), expected)
    grid = _as_grid(_with_corner(rows))
    if not expected.bipartite and (corner := _labelled_corner(grid, expected)):
        return _frame(grid[corner[0] :], top=True, label_column=corner[1])
    block = _block(rows, expected)
    top, left = _two_sided_labels(block, expected) if expected.bipartite else _square_labels(block, expected)
    return _frame(block, top=top, label_column=0 if left else None)


def _as_grid(rows: Sequence[Row]) -> np.ndarray:
    grid = np.full((len(rows), max(map(len, rows))), "", dtype=object)
    for line, row in zip(grid, rows, strict=True):
        line[: len(row)] = row
    return grid


def _with_corner(rows: Sequence[Row]) -> list[Row]:
    """R's write.table leaves out the corner cell, so that the header is one short of every other row."""
    width = max(map(len, rows))
    at = next((at for at, row in enumerate(rows) if len(row) >= width - 1), 0)
    is_short = len(rows[at]) == len(filled(rows[at])) == width - 1 and all(len(row) == width for row in rows[at + 1 :])
    return [*rows[:at], ["", *rows[at]], *rows[at + 1 :]] if is_short and at + 1 < len(rows) else list(rows)


def _frame(block: np.ndarray, *, top: bool, label_column: int | None) -> pd.DataFrame:
    body, header, index = block[int(top) :], block[0] if top else None, None
    if label_column is not None:
        index = pd.Index(body[:, label_column], dtype=object, name=text_of(block[0, label_column]) if top else None)
        body = np.delete(body, label_column, axis=1)
        header = None if header is None else np.delete(header, label_column)
    return pd.DataFrame(body, index, None if header is None else pd.Index(header, dtype=object), dtype=object)


def _with_given_header(grid: np.ndarray, labels: list[str], expected: Expected) -> pd.DataFrame:
    if len(labels) not in (grid.shape[1], grid.shape[1] - 1):
        raise NoMatrix(
            f"{expected.source} has {grid.shape[1]} columns, and {len(labels)} names were given. Name each of them."
        )
    block = np.vstack([np.array([""] * (grid.shape[1] - len(labels)) + labels, dtype=object), grid])
    has_row_labels = len(labels) < grid.shape[1] or (not expected.bipartite and grid.shape[1] == len(grid) + 1)
    return _frame(block, top=True, label_column=0 if has_row_labels or _are_words(grid[:, 0], grid[:, 1:]) else None)


def _labelled_corner(grid: np.ndarray, expected: Expected) -> tuple[int, int] | None:
    """The row and the column that share the most labels, whatever stands above, beside or below the matrix."""
    best, most = None, 1
    in_use = [at for at in range(min(grid.shape[1], TITLE_ROWS)) if filled(grid[:, at])]
    for column in in_use[:_LABEL_COLUMNS]:
        down = [canonical_id(cell) for cell in grid[:, column]]
        for row in range(min(len(grid) - 2, TITLE_ROWS)):
            below = [label for label in down[row + 1 :] if label != ""]
            cells = [cell for cell in grid[row, column + 1 :] if text_of(cell)]
            if min(len(set(below)), len(set(map(text_of, cells)))) <= max(most, 0.8 * len(cells) - 1) // 2:
                continue
            across = spelt_like(cells, below)
            shared = set(across).intersection(below)
            # One label may be repeated by mistake, which is then reported. Ratings repeat all the time.
            n_repeats = sum(label in shared for label in (*across, *below)) - 2 * len(shared)
            if len(shared) > most and 2 * len(shared) > min(len(across), len(below)) and 5 * n_repeats < len(shared):
                best, most = (row, column, shared), len(shared)
    if best is None:
        return None
    row, column, shared = best
    if any(map(is_word, grid[row, column + 1 :])) and sum(map(is_word, grid[row, column + 1 :])) >= len(shared) / 2:
        return row, column
    are_whole = all(isinstance(label, int) or not is_number(label) or label.isdigit() for label in shared)
    return (row, column) if are_whole and _numbers_are_labels(grid[row:, column:], expected) else None


def _numbers_are_labels(block: np.ndarray, expected: Expected) -> bool:
    """The first row and column hold the same whole numbers. So do those of a symmetric matrix of distances."""
    corner, size = text_of(block[0, 0]), len(block)
    if not is_number(corner) and (size != block.shape[1] or corner != text_of(block[1, 1])):
        return True
    if size != block.shape[1]:
        return False
    across, down, body = block[0, 1:], block[1:, 0], block[1:, 1:]
    stand_out, are_rising = _share_outside(across, body) > 0.1, _are_rising(across) and _are_rising(down)
    sample = np.vectorize(text_of, otypes=[object])(block[:_SAMPLE, :_SAMPLE])
    if (sample != sample.T).any():
        are_same = set(map(canonical_id, across)) == set(map(canonical_id, down))
        return are_same and (stand_out or are_rising or not is_number(corner))
    if expected.counts[0] in (size, size - 1):
        return expected.counts[0] == size - 1
    if stand_out and (are_rising or not is_number(corner)):
        return True
    if not stand_out and not are_rising:
        return False
    raise DataError(
        f"The first row and column of {expected.source} ({first_few(across)}) could be labels or values. Write a word "
        f"such as id in the corner if they are labels, or pass the node table ({option('nodes')}), whose length tells."
    )


def _is_aside(row: Row, width: int) -> bool:
    """A title, a footnote or an empty row: a few cells at most, of which the first is a word."""
    places = filled(row)
    return not places or (is_word(row[places[0]]) and len(places) <= (2 if width > 4 else 1) and width > 2)


def _block(rows: Sequence[Row], expected: Expected) -> np.ndarray:
    """The grid without its titles, footnotes and empty edges.

    A sender who left every cell blank looks like one of those, so they are kept if that makes the matrix square.
    """
    width = max(map(len, rows))
    asides = [_is_aside(row, width) for row in rows] + [False]
    n_above, n_below = asides.index(False), [*asides[-2::-1], False].index(False)
    if n_above >= len(rows):
        n_above = n_below = 0
    blocks = []
    for first in range(n_above, -1, -1):
        for end in range(len(rows) - n_below, len(rows) + 1):
            grid = _as_grid(_with_corner(rows[first:end]))
            used = [at for at in range(grid.shape[1]) if filled(grid[:, at])] or [0]
            blocks += [grid[:, used[0] : used[-1] + 1], grid[:, : used[-1] + 1], grid[:, : len(grid)]][
                : 3 if used[-1] < len(grid) else 2
            ]
            if expected.bipartite:
                return blocks[0] if filled(grid[0])[:1] == used[:1] or used[0] else grid[:, : used[-1] + 1]
            if fitting := [block for block in blocks[-3:] if _square_shape(block) is not None]:
                return fitting[0]
    return blocks[0]


def _square_shape(block: np.ndarray) -> tuple[bool, bool] | None:
    """Whether the first row, and the first column, must be labels for the rest to be square."""
    n_rows, n_columns = block.shape
    if n_rows == n_columns:
        both = _could_label(block[0, 1:]) and _could_label(block[1:, 0]) and _are_words(block[0, 1:], block[1:, 1:])
        return both, both
    if n_rows == n_columns + 1 and _could_label(block[0]):
        return True, False
    if n_columns == n_rows + 1 and _could_label(block[:, 0]) and not _are_words(block[0, 1:], block[1:, 1:]):
        return False, True
    return None


def _square_labels(block: np.ndarray, expected: Expected) -> tuple[bool, bool]:
    if (labels := _square_shape(block)) is not None:
        return labels
    top, left = _are_words(block[0, 1:], block[1:, 1:]), _are_words(block[1:, 0], block[1:, 1:])
    if not is_number(text_of(block[0, 0])) and _could_label(block[0, 1:]) and _could_label(block[1:, 0]):
        return True, True
    raise NoMatrix(
        f"The matrix in {expected.source} has {len(block) - top} rows and {block.shape[1] - left} columns. Make it "
        f"square, or label its rows and columns alike so that it shows which are lacking. Pass "
        f"{option('kind', 'bipartite')} if senders and receivers are different nodes."
    )


def _two_sided_labels(block: np.ndarray, expected: Expected) -> tuple[bool, bool]:
    """No shape tells whether raters by items have labels."""
    if min(block.shape) < 2:
        raise NoMatrix(f"{expected.source} holds no matrix. Give one row a sender and one column a receiver.")
    corner, body = text_of(block[0, 0]), block[1:, 1:]
    across, down = (line[filled(line)] for line in (block[0, 1:], block[1:, 0]))
    has_distinct = len(across) > 1 and _could_label(across) and _could_label(down)
    # The first of V1, V2, V3 is a word too, but it is no corner.
    starts_a_series = is_word(corner) and any(
        _stem(corner) == _stem(line[0]) != "" for line in (across, down) if len(line)
    )
    has_corner = has_distinct and not is_number(corner) and not starts_a_series
    if has_corner and False not in (_is_line_of_labels(down, body), _is_line_of_labels(across, body)):
        return True, True
    left = _settled(_is_line_of_labels(down, body), block, 1, expected)
    return _settled(_is_line_of_labels(block[0, int(left) :], block[1:, int(left) :]), block, 0, expected), left


def _stem(cell: object) -> str:
    found = re.fullmatch(r"(\D+)\d+", fold(cell))
    return found[1] if found else ""


def _is_line_of_labels(line: np.ndarray, body: np.ndarray) -> bool | None:
    """None if it could be either."""
    if len(line) < 2 or not _could_label(line):
        return False
    if _are_words(line, body):
        return True
    if not all(isinstance(label, int) or label.isdigit() or is_word(label) for label in map(canonical_id, line)):
        return False
    outside, is_short_scale = _share_outside(line, body), len(set(map(text_of, body[:_SAMPLE, :_SAMPLE].ravel()))) <= 30
    if outside and _are_rising(line):
        return True
    if outside > 0.5:
        return True if is_short_scale else None
    return None if _are_rising(line) and len(line) > 2 else False


def _settled(is_labels: bool | None, block: np.ndarray, axis: int, expected: Expected) -> bool:
    """About the first row (axis 0) or the first column (axis 1)."""
    if is_labels is not None:
        return is_labels
    size = block.shape[axis]
    if expected.counts[axis] in (size, size - 1):
        return expected.counts[axis] == size - 1
    noun, nodes, line = ("row", "senders", block[0]) if axis == 0 else ("column", "receivers", block[:, 0])
    raise DataError(
        f"The first {noun} of {expected.source} ({first_few(line)}) could be labels or values, so there are {size - 1} "
        f"or {size} {nodes}. If they are labels, start each with a letter. If they are values, name the columns with "
        f"{option('columns')}{of_read_network()}. A table of the {nodes} settles it too."
    )


def _could_label(line: np.ndarray) -> bool:
    return len(filled(line)) == len(line) == len(set(map(canonical_id, line)))


def _are_words(line: np.ndarray, body: np.ndarray) -> bool:
    """Whether a line is mostly names, as opposed to ratings in words, which the body would repeat."""
    words = [text_of(cell) for cell in line if is_word(cell)]
    in_body = set(map(text_of, body[:_SAMPLE, :_SAMPLE].ravel()))
    return len(line) > 1 and 2 * sum(word not in in_body for word in set(words)) > len(line)


def _are_rising(line: np.ndarray) -> bool:
    numbers = [label for label in map(canonical_id, line) if isinstance(label, int)]
    return 2 * len(numbers) > len(line) and numbers == sorted(numbers)


def _share_outside(line: np.ndarray, body: np.ndarray) -> float:
    """The share of a line's numbers that lie beyond the range of the body's."""

    def numbers(cells: np.ndarray) -> np.ndarray:
        texts = (text for text in set(map(text_of, cells.ravel())) if not is_blank(text))
        return np.array([parse_number(text.replace(",", ".")) for text in texts], dtype=float)

    found, ratings = numbers(line), numbers(body[:_SAMPLE, :_SAMPLE])
    if np.isnan(ratings).all():
        return 1.0
    return float(np.mean(~((found >= np.nanmin(ratings)) & (found <= np.nanmax(ratings)))))
