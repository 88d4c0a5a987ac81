"""Finding an adjacency matrix in a file's cells: which rows are titles, and which row and column hold labels.

Words are plainly labels. Whole numbers may be labels or ratings, and where both readings fit, the user is asked.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import canonical_id, is_number, is_word, parse_number, text_of
from tetradlogit.data.io.layouts.labels import spelt_like
from tetradlogit.data.io.layouts.sheet import TITLE_ROWS, filled
from tetradlogit.data.io.options import of_read_network
from tetradlogit.errors import DataError, first_few, option

_LABEL_COLUMNS = 6
_SAMPLE = 200
_SHORT_SCALE = 30

# The numbers of senders and of receivers in the node tables.
Counts = Sequence[int | None]


class NoMatrix(DataError):
    """The cells have no reading as a matrix."""


def find_matrix(cells: np.ndarray, source: str, bipartite: bool, counts: Counts) -> pd.DataFrame:
    """With any totals and remarks beside it. An axis without labels gets a RangeIndex. The corner names the index."""
    for turned in () if bipartite else (cells, np.roll(cells, 1, axis=1)):  # The rows' labels may stand on the right.
        corner = _shared_corner(turned)
        if corner is not None and (turned is cells or is_word(turned[corner])):
            row, column = corner
            block = np.roll(turned[row:], -column, axis=1)
            block = block[: np.flatnonzero((block != "").any(axis=1))[-1] + 1]
            if _shared_are_labels(block, source, counts[0]):
                return _frame(block, top=True, left=True)
    blocks = [block for block in _without_titles(cells) if min(block.shape) > 1]
    if not blocks:
        raise NoMatrix(f"{source} holds no matrix. Give one row a sender and one column a receiver.")
    block = blocks[0]
    if bipartite:
        has_corner = not is_number(block[0, 0]) and not text_of(block[0, 0])[-1:].isdigit()
        if has_corner and all(
            _are_distinct(line[filled(line)]) and _are_ids(line) for line in (block[0, 1:], block[1:, 0])
        ):
            return _frame(block, top=True, left=True)
        left = _are_labels(block.T, block[1:, 0], source, "column", counts[1])
        return _frame(block, top=_are_labels(block, block[0, int(left) :], source, "row", counts[0]), left=left)
    for trial in blocks:
        top, left = len(trial) > trial.shape[1], len(trial) < trial.shape[1]
        if top == left and _are_words(trial[0, 1:], trial[1:, 1:]):
            top = left = True
        are_distinct = (not top or _are_distinct(trial[0, int(left) :])) and (
            not left or _are_distinct(trial[int(top) :, 0])
        )
        has_header = left and not top and not is_number(trial[0, 0]) and _verdict(trial[0, 1:], trial[1:, 1:])
        if abs(len(trial) - trial.shape[1]) <= 1 and are_distinct and not has_header:
            return _frame(trial, top=top, left=left)
    if not is_number(block[0, 0]) and _are_distinct(block[0, 1:]) and _are_distinct(block[1:, 0]):
        return _frame(block, top=True, left=True)
    raise NoMatrix(
        f"The matrix in {source} has {len(block)} rows and {block.shape[1]} columns, with any labels. Make it square, "
        f"or label its rows and columns alike so that it shows which are lacking. Pass {option('kind', 'bipartite')} "
        "if senders and receivers are different nodes."
    )


def with_header(cells: np.ndarray, labels: Sequence[str], source: str, bipartite: bool) -> pd.DataFrame:
    """For a file that has none, and whose columns the user named."""
    n_rows, width = cells.shape
    if width - len(labels) not in (0, 1):
        raise NoMatrix(f"{source} has {width} columns, and {len(labels)} names were given. Name each of them.")
    left = len(labels) < width or (not bipartite and width == n_rows + 1) or _are_words(cells[:, 0], cells[:, 1:])
    return _frame(np.vstack([np.array(["", *labels][-width:], dtype=object), cells]), top=True, left=left)


def _frame(block: np.ndarray, *, top: bool, left: bool) -> pd.DataFrame:
    body = block[int(top) :]
    index = pd.Index(body[:, 0], dtype=object, name=text_of(block[0, 0]) if top else None) if left else None
    columns = pd.Index(block[0, int(left) :], dtype=object) if top else None
    return pd.DataFrame(body[:, int(left) :], index, columns, dtype=object)


def _without_titles(cells: np.ndarray) -> list[np.ndarray]:
    """Without titles, footnotes and empty edges; and with the empty edges, which may be nodes that have no tie."""
    is_filled = cells != ""
    first_cells = cells[np.arange(len(cells)), is_filled.argmax(axis=1)]
    is_title = (is_filled.sum(axis=1) <= min(cells.shape[1] // 3, 2)) & np.array(list(map(is_word, first_cells)))
    rows = np.flatnonzero(is_filled.any(axis=1) & ~is_title)
    if not len(rows):
        return []
    columns = np.flatnonzero(is_filled[rows].any(axis=0))
    trimmed = cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return [trimmed, cells[rows[0] : rows[-1] + 1], cells[rows[0] :], cells[: rows[-1] + 1], cells]


def _shared_corner(cells: np.ndarray) -> tuple[int, int] | None:
    """The row and the column that share the most labels, whatever stands above, beside or below the matrix."""
    best, most = None, 1
    in_use = [at for at in range(min(cells.shape[1], TITLE_ROWS)) if filled(cells[:, at])]
    for column in in_use[:_LABEL_COLUMNS]:
        labels = list(map(canonical_id, cells[:, column]))
        for row in range(min(len(cells) - 2, TITLE_ROWS)):
            header, down = (
                [cell for cell in cells[row, column + 1 :] if cell != ""],
                [one for one in labels[row + 1 :] if one != ""],
            )
            if min(len(set(down)), len(set(header))) > most:
                across = spelt_like(header, down)
                shared = set(across).intersection(down)
                # One label may be repeated by mistake, which is then reported. Ratings repeat all the time.
                n_repeats = sum(label in shared for label in (*across, *down)) - 2 * len(shared)
                if 2 * len(shared) > min(len(across), len(down)) and max(5 * n_repeats, most) < len(shared):
                    best, most = (row, column), len(shared)
            if sum(map(is_number, cells[row, :_SAMPLE])) > 2:  # No header stands below ratings.
                break
    return None if best is None or any(map(is_number, cells[best[0], : best[1]])) else best


def _shared_are_labels(block: np.ndarray, source: str, count: int | None) -> bool:
    """The first row and column have the same values. So have those of an unlabelled matrix of distances or ranks."""
    across, down, corner = block[0, 1:], block[1:, 0], text_of(block[0, 0])
    # Without labels the corner is on the diagonal, and so is a number or is marked like the next cell on it.
    is_plain = len(across) == len(down) and not any(map(is_word, [*across, *down]))
    if not is_number(corner) and not (is_plain and corner == text_of(block[1, 1])):
        return True
    sample = np.vectorize(text_of, otypes=[object])(block[:_SAMPLE, :_SAMPLE])
    if is_plain and count != len(block) and (sample[0] == sample[:, 0]).all() and (sample != sample.T).any():
        return _are_ids(across)
    return count != len(block) and _are_labels(block, across, source, "row", count)


def _are_labels(block: np.ndarray, line: np.ndarray, source: str, noun: str, count: int | None) -> bool:
    """Whether the first row of the block is. If its values do not tell, the length of the node table must."""
    verdict = _verdict(line, block[1:, 1:])
    if verdict is not None:
        return verdict
    if count in (len(block), len(block) - 1):
        return count == len(block) - 1
    raise DataError(
        f"The first {noun} of {source} ({first_few(line)}) could be labels or values, so there are {len(block) - 1} "
        f"or {len(block)} {'senders' if noun == 'row' else 'receivers'}. If they are labels, write a word such as id "
        f"in the corner. If they are values, name the columns with {option('columns')}{of_read_network()}. The "
        f"length of a node table ({option('nodes')}) settles it too."
    )


def _verdict(line: np.ndarray, body: np.ndarray) -> bool | None:
    """Whether a line holds labels; None if it could be either."""
    if len(line) < 2 or not _are_distinct(line) or not _are_ids(line):
        return False
    if _are_words(line, body):
        return True
    numbers, ratings = _numbers(line), _numbers(pd.unique(body[:_SAMPLE, :_SAMPLE].ravel()))
    outside = np.mean(~((numbers >= ratings.min(initial=np.inf)) & (numbers <= ratings.max(initial=-np.inf))))
    are_rising = len(numbers) > 2 and (np.diff(numbers) > 0).all()
    if outside > 0.3 and (are_rising or len(ratings) <= min(_SHORT_SCALE, len(body))):
        return True
    return None if are_rising or outside > 0.3 else False


def _numbers(cells: np.ndarray) -> np.ndarray:
    return np.array([parse_number(text_of(cell).replace(",", ".")) for cell in cells if is_number(cell)], dtype=float)


def _are_distinct(line: np.ndarray) -> bool:
    return len(filled(line)) == len(line) == len(set(map(canonical_id, line)))


def _are_ids(line: np.ndarray) -> bool:
    """Whether any numbers in it are mostly whole."""
    numbers = _numbers(line)
    return bool(4 * (numbers == numbers.round()).sum() >= 3 * len(numbers))


def _are_words(line: np.ndarray, body: np.ndarray) -> bool:
    """Whether a line is mostly names, as opposed to ratings in words, which the body would repeat."""
    words = {text_of(cell) for cell in line if is_word(cell)}
    return len(line) > 1 and 2 * len(words - set(map(text_of, body[:_SAMPLE, :_SAMPLE].ravel()))) > len(line)
