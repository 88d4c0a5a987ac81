"""Finding an adjacency matrix in a grid of cells: which rows are titles, and which row and column hold labels.

Words are plainly labels. Whole numbers may be labels or ratings, and where both readings fit, the user is asked.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, fold, is_blank, is_number, is_word, parse_number, text_of
from tetradlogit.data.io.layouts.grid import TITLE_ROWS, Row, filled
from tetradlogit.data.io.layouts.roster import spelt_like
from tetradlogit.data.io.options import of_read_network
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.limits import check_memory

_LABEL_COLUMNS = 6
_SAMPLE = 200
_MOST_TRIALS = 200
# With this share of a line's numbers beyond the range of the ratings, the line is not ratings.
_MANY = 0.3


class NoMatrix(DataError):
    """The grid has no reading as a matrix."""


@dataclass(frozen=True)
class Expected:
    """What is known beforehand: the kind, and the node tables' ids and numbers of senders and receivers."""

    source: str
    bipartite: bool
    ids: Collection[Id]
    counts: tuple[int | None, int | None]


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
    for turned in () if expected.bipartite else (grid, grid[:, ::-1]):  # The rows' labels may stand on the right.
        corner = _labelled_corner(turned, expected)
        if corner and (turned is grid or is_word(turned[corner])):
            return _frame(turned[corner[0] :], top=True, label_column=corner[1])
    if expected.bipartite:
        block = next(_blocks(rows))
        top, left = _two_sided_labels(block, expected)
    else:
        block, top, left = _square_block(rows, expected)
    return _frame(block, top=top, label_column=0 if left else None)


def _as_grid(rows: Sequence[Row]) -> np.ndarray:
    shape = len(rows), max(map(len, rows))
    check_memory(24 * shape[0] * shape[1], f"A matrix of {shape[0]:,} x {shape[1]:,} cells", "Look for a stray value.")
    grid = np.full(shape, "", dtype=object)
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
    body = block[int(top) :]
    header = block[0] if top else None
    index = None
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
            count = _count_shared(grid[row, column + 1 :], down[row + 1 :], more_than=most)
            if count > most:
                best, most = (row, column), count
    if best is None:
        return None
    block = grid[best[0] :, best[1] :]
    if _are_words(block[0, 1:], block[1:, 1:]):
        return best
    # Numbers above or left of the corner show that it is a chance match inside the ratings.
    is_inside = any(_count_numbers(row) > 2 for row in grid[: best[0]]) or _count_numbers(grid[best[0], : best[1]])
    return best if not is_inside and _numbers_are_labels(block, expected) else None


def _count_shared(header: np.ndarray, down: list[Id], more_than: int) -> int:
    """The labels that a row and a column have in common; 0 if the two do not look like labels."""
    cells, down = list(header[filled(header)]), [label for label in down if label != ""]
    if min(len(set(down)), len(set(map(text_of, cells)))) <= more_than:
        return 0
    across = spelt_like(cells, down)
    shared = set(across).intersection(down)
    # One label may be repeated by mistake, which is then reported. Ratings repeat all the time.
    n_repeats = sum(label in shared for label in (*across, *down)) - 2 * len(shared)
    return len(shared) if 2 * len(shared) > min(len(across), len(down)) and 5 * n_repeats < len(shared) else 0


def _count_numbers(line: np.ndarray) -> int:
    return sum(is_number(text_of(cell)) for cell in line)


def _numbers_are_labels(block: np.ndarray, expected: Expected) -> bool:
    """The first row and column hold the same numbers. So do those of an unlabelled matrix of distances or ranks."""
    across = block[0, 1:]
    down = block[1:, 0]
    body = block[1:, 1:]
    corner, is_square = text_of(block[0, 0]), len(across) == len(down)
    # Without labels the corner is on the diagonal, and so is a number or is marked like the next cell on it.
    if not is_number(corner) and (not is_square or corner != text_of(body[0, 0])):
        return True
    has_margins = any(map(is_word, [*across, *down]))
    if not is_square or not _are_mostly_whole(across) or (expected.counts[0] == len(block) and not has_margins):
        return False
    stand_out = _share_outside(across, body) > _MANY or not _are_mostly_whole(body[0, 1:])
    are_rising = _are_rising(across) and _are_rising(down)
    if set(map(canonical_id, across)) != set(map(canonical_id, down)):
        return not is_number(corner) and (stand_out or are_rising or has_margins)
    sample = np.vectorize(text_of, otypes=[object])(block[:_SAMPLE, :_SAMPLE])
    is_symmetric = (sample == sample.T).all()
    if not is_symmetric:
        return stand_out or are_rising or (not is_number(corner) and (sample[0] == sample[:, 0]).all())
    is_short_scale = len(set(sample[1:, 1:].ravel())) <= len(body)
    if expected.counts[0] == len(body) or (stand_out and (are_rising or (is_short_scale and not is_number(corner)))):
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


def _blocks(rows: Sequence[Row]) -> Iterator[np.ndarray]:
    """The grid without its titles, footnotes and empty edges, and then with more and more of them.

    In a matrix that leaves non-ties blank, the row of a sender with no ties looks just like a footnote.
    """
    width = max(map(len, rows))
    is_data = [not _is_aside(row, width) for row in rows]
    n_above, n_below = (flags.index(True) if any(flags) else 0 for flags in (is_data, is_data[::-1]))
    for first, end in itertools.product(range(n_above, -1, -1), range(len(rows) - n_below, len(rows) + 1)):
        grid = _as_grid(_with_corner(rows[first:end]))
        used = [at for at in range(grid.shape[1]) if filled(grid[:, at])] or [0]
        for start, stop in itertools.product((used[0], 0), range(used[-1] + 1, grid.shape[1] + 1)):
            yield grid[:, start:stop]


def _square_shape(block: np.ndarray) -> tuple[bool, bool] | None:
    """Whether the first row, and the first column, must be labels for the rest to be square."""
    n_rows, n_columns = block.shape
    if min(n_rows, n_columns) < 2 or abs(n_rows - n_columns) > 1:
        return None
    if n_rows > n_columns:
        return (True, False) if _could_label(block[0]) else None
    has_header = _is_line_of_labels(block[0, 1:], block[1:, 1:]) is True and not is_number(text_of(block[0, 0]))
    if n_rows < n_columns:
        return (False, True) if _could_label(block[:, 0]) and not has_header else None
    if not _are_words(block[0, 1:], block[1:, 1:]):
        return False, False
    return (True, True) if _could_label(block[1:, 0]) else None


def _square_block(rows: Sequence[Row], expected: Expected) -> tuple[np.ndarray, bool, bool]:
    """For a matrix with labels on one axis or none, or with two that do not match."""
    for block in itertools.islice(_blocks(rows), _MOST_TRIALS):
        if (labels := _square_shape(block)) is not None:
            return block, *labels
    block = next(_blocks(rows))
    if not is_number(text_of(block[0, 0])) and _could_label(block[0, 1:]) and _could_label(block[1:, 0]):
        return block, True, True
    top, left = _are_words(block[0, 1:], block[1:, 1:]), _are_words(block[1:, 0], block[1:, 1:])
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
    # The first of V1, V2, V3 is a word too, but it is no corner.
    starts_a_series = any(_stem(corner) == _stem(line[0]) != "" for line in (across, down) if len(line))
    if not is_number(corner) and not starts_a_series:
        lines = across, down
        has_names = [_are_words(line, body) or (_could_label(line) and _are_mostly_whole(line)) for line in lines]
        if all(has_names) and min(len(across), len(down)) > 1:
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
    if not _are_mostly_whole(line):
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


def _are_mostly_whole(line: np.ndarray) -> bool:
    numbers = [label for label in map(canonical_id, line) if is_number(str(label))]
    return 4 * sum(isinstance(label, int) or label.isdigit() for label in numbers) >= 3 * len(numbers)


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
