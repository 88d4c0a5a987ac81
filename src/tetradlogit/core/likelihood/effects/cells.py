"""Cells of dyads, such as waves, within which averages are taken."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, pair_keys, starts_of, sum_rows_by
from tetradlogit.core.likelihood.stream import Block, Stream


@dataclass(frozen=True)
class Runs:
    """The rows of each cell, in a block that is sorted by cell. Sums have the cell as their first axis."""

    edges: Ints
    weights: Floats | None = None

    @property
    def n_cells(self) -> int:
        return len(self.edges) - 1

    @property
    def rows(self) -> slice:
        """Those that are in any cell."""
        return slice(self.edges[0], self.edges[-1])

    @property
    def cell(self) -> Ints:
        """That of each of the `rows`."""
        return np.repeat(np.arange(self.n_cells), np.diff(self.edges))

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights[:, None]

    def items(self) -> Iterator[tuple[int, slice]]:
        for cell in np.flatnonzero(np.diff(self.edges)).tolist():
            yield cell, slice(self.edges[cell], self.edges[cell + 1])

    def products(self, one: Floats, other: Floats) -> Floats:
        sums = np.zeros((self.n_cells, one.shape[1], other.shape[1]))
        one = self.weighted(one)
        for cell, rows in self.items():
            sums[cell] = one[rows].T @ other[rows]
        return sums

    def sum(self, values: Floats) -> Floats:
        return self.products(np.ones((len(values), 1)), values)[:, 0]

    def indicators(self, cells: Ints) -> Floats:
        """With a column for each of these cells."""
        row = np.arange(self.edges[-1])[:, None]
        return self.weighted(((self.edges[cells] <= row) & (row < self.edges[cells + 1])).astype(float))


@dataclass(frozen=True)
class Cells:
    """A node's effect bears only on the cells that have dyads in its group. So an array by effect needs a *column* for
    each of those, and not for all the cells: with a cell for each school, one column serves them all.

    Attributes:
        by_group: With a row a group, the cell in each of its columns, or the number of cells if it is spare.
        of: Gives the cell of each dyad of a block, or -1 if it is in none. Without it all dyads are in one.
    """

    counts: Ints
    by_group: Ints
    of: Callable[[Block], Ints] | None = None

    @classmethod
    def in_groups(cls, counts: Ints, group: Ints, cell: Ints, n_groups: int, of: Callable[[Block], Ints]) -> Cells:
        """`group` and `cell` list the combinations that have dyads, in order."""
        widths = np.bincount(group, minlength=n_groups)
        by_group = np.full((n_groups, widths.max()), len(counts))
        by_group[group, np.arange(len(group)) - starts_of(widths)[group]] = cell
        return cls(counts, by_group, of)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def width(self) -> int:
        return int(self.by_group.shape[1])

    def gatherer(self, runs: Runs, group: Ints, ends: tuple[Ints, Ints], size: int) -> Callable[[Floats], Floats]:
        """A function that adds each dyad's row to those of its two effects, in its cell's column."""
        from scipy.sparse import csc_array

        rows, column = runs.rows, np.zeros(1, dtype=np.intp)
        if self.width > 1:
            column = np.searchsorted(self._keys, pair_keys(group[rows], runs.cell)) % self.width
        places = np.column_stack([end[rows] + column * size for end in ends]).ravel()
        entries = np.ones(len(places)), places, np.arange(0, len(places) + 1, 2)
        matrix = csc_array(entries, shape=(self.width * size, len(places) // 2))
        return lambda values: (matrix @ values[rows]).reshape(self.width, size, -1)

    def total(self, by_effect: Floats, group: Ints) -> Floats:
        """From an array by column, effect and cutoff to its sums by cell and cutoff. `group` is that of each effect."""
        cell = self.by_group[group].T.ravel()
        return sum_rows_by(cell, by_effect.reshape(len(cell), -1), len(self) + 1)[:-1]

    def widened(self, by_column: Floats, group: Ints) -> tuple[Ints, Floats]:
        """The cells that some dyads bear on; and their array by dyad, change, column and cutoff, with those instead."""
        cells = np.setdiff1d(self.by_group[np.bincount(group, minlength=len(self.by_group)) > 0], len(self))
        if (self.by_group < len(self)).all() and len(cells) == self.width:
            return cells, by_column
        n_dyads, n_changes, _, n_cutoffs = by_column.shape
        by_cell = np.zeros((n_dyads, n_changes, len(cells) + 1, n_cutoffs))
        place = np.searchsorted(cells, self.by_group[group])
        by_cell[np.arange(n_dyads)[:, None], :, place] = by_column.swapaxes(1, 2)
        return cells, by_cell[:, :, :-1]

    def sorted(self, stream: Stream, most: int | None = None) -> Iterator[tuple[Block, Runs]]:
        """The stream's blocks, split to about `most` dyads."""
        for whole in stream:
            for block in _split(whole, stream, most):
                edges = np.array([0, len(block)])
                if self.of is not None:
                    cell = self.of(block)
                    order = np.argsort(cell, kind="stable")
                    block, edges = block.take(order), np.searchsorted(cell[order], np.arange(len(self) + 1))
                yield block, Runs(edges, None if stream.stands_for == 1 else stream.weights(block))

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(np.repeat(np.arange(len(self.by_group)), self.width), self.by_group.ravel())


def _split(block: Block, stream: Stream, most: int | None) -> Iterator[Block]:
    """The dyads between two nodes stay together, and a part has few groups."""
    if most is None or len(block) <= most:
        yield block
        return
    frame = stream.frame
    one, other = frame.node_numbers[0][block.sender], frame.node_numbers[1][block.receiver]
    pair, lower = pair_keys(one, other, either_way=True), np.minimum(one, other)
    first_group = np.full(frame.n_nodes, frame.n_groups)
    np.minimum.at(first_group, lower, frame.senders.group[block.sender])
    order = np.lexsort((pair, first_group[lower]))
    starts = np.flatnonzero(np.diff(pair[order], prepend=-1))
    cuts = starts[np.flatnonzero(np.diff(starts // most)) + 1]
    yield from map(block.take, np.split(order, cuts))
