"""A number for each pair in many rectangles, none of which is written out.

The rows of a rectangle are a run of one line of ties, and its columns a run of another. Rectangles that have the same
rows are joined side by side, as are those of the ties that one sender had in the wave before. Their columns then
serve for any rows, which spares most of the memory.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tetradlogit.core.arrays import Ints, starts_of

# Only hubs take the columns of all the runs beyond 32 bits.
_NARROW = 2**31


class ColumnRuns(NamedTuple):
    """Those of some rectangles that are not empty.

    Attributes:
        source: For each, one of the runs that it was made from.
        last: Its last place in the line; or if it joins several runs, ~ the number of the last.
    """

    source: Ints
    last: Ints
    width: Ints


class Numbering:
    """By rectangle, then by column, then by row. The arrays grow in place, to spare memory."""

    def __init__(self) -> None:
        self._rectangles = np.empty((0, 3), dtype=np.int32)
        self._ends = np.empty(0, dtype=np.int64)
        self._last_of_run = np.empty(0, dtype=np.int32)
        self._run_ends: Ints = np.empty(0, dtype=np.int32)

    def __len__(self) -> int:
        return _total(self._ends)

    def columns(self, left: Ints, right: Ints, owner: Ints) -> ColumnRuns:
        """From runs of the second line. Neighbours with the same `owner` are joined."""
        filled = np.flatnonzero(right > left)
        last = right.take(filled) - 1
        width = last + 1 - left.take(filled)
        closing = np.flatnonzero(np.diff(owner.take(filled), append=-1))
        if len(closing) == len(filled):
            return ColumnRuns(filled, last, width)
        last_run = len(self._run_ends) + closing
        _extend(self._last_of_run, last)
        if _total(self._run_ends) + int(width.sum()) >= _NARROW:
            self._run_ends = self._run_ends.astype(np.int64, copy=False)
        _accumulate(self._run_ends, width)
        return ColumnRuns(filled.take(closing), ~last_run, np.diff(starts_of(width).take(closing + 1), prepend=0))

    def add(self, top: Ints, bottom: Ints, columns: ColumnRuns) -> None:
        """A run of the first line for each of the `columns`."""
        filled = np.flatnonzero(bottom > top)
        last = bottom.take(filled) - 1
        height = last + 1 - top.take(filled)
        _extend(self._rectangles, np.column_stack([last, columns.last.take(filled), height]))
        _accumulate(self._ends, height.astype(np.int64) * columns.width.take(filled))

    def places(self, numbers: Ints) -> tuple[Ints, Ints]:
        """In the first line and in the second."""
        rectangle = np.searchsorted(self._ends, numbers, side="right")
        last_row, last_column, height = self._rectangles.take(rectangle, axis=0).T
        from_right, from_bottom = np.divmod(self._ends.take(rectangle) - 1 - numbers, height)
        column = last_column - from_right
        joined = np.flatnonzero(last_column < 0)
        column[joined] = self._in_runs(~last_column[joined], from_right.take(joined))
        return last_row - from_bottom, column

    def _in_runs(self, last_run: Ints, from_right: Ints) -> Ints:
        number = self._run_ends.take(last_run) - 1 - from_right.astype(self._run_ends.dtype)
        run = np.searchsorted(self._run_ends, number, side="right")
        return self._last_of_run.take(run) - (self._run_ends.take(run) - 1 - number)


def _extend(array: Ints, values: Ints) -> None:
    begin = len(array)
    array.resize((begin + len(values), *array.shape[1:]), refcheck=False)
    array[begin:] = values


def _accumulate(ends: Ints, sizes: Ints) -> None:
    _extend(ends, np.cumsum(sizes, dtype=np.int64) + _total(ends))


def _total(ends: Ints) -> int:
    return int(ends[-1]) if len(ends) else 0
