"""Cells of dyads, such as waves, within which averages are taken."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.likelihood.stream import Block, Stream


@dataclass(frozen=True)
class Runs:
    """The rows of each cell, in a block that is sorted by cell. Sums have the cell as their first axis."""

    edges: Ints

    @property
    def n_cells(self) -> int:
        return len(self.edges) - 1

    def items(self) -> Iterator[tuple[int, slice]]:
        for cell in np.flatnonzero(np.diff(self.edges)).tolist():
            yield cell, slice(self.edges[cell], self.edges[cell + 1])

    def products(self, one: Floats, other: Floats) -> Floats:
        sums = np.zeros((self.n_cells, one.shape[1], other.shape[1]))
        for cell, rows in self.items():
            sums[cell] = one[rows].T @ other[rows]
        return sums

    def sum(self, values: Floats) -> Floats:
        return self.products(np.ones((len(values), 1)), values)[:, 0]

    def indicators(self, n_rows: int) -> Bools:
        row = np.arange(n_rows)[:, None]
        return np.asarray((self.edges[:-1] <= row) & (row < self.edges[1:]))

    def gatherer(self, ends: tuple[Ints, Ints], size: int) -> Callable[[Floats], Floats]:
        """A function that adds each dyad's row to those of its two effects, within its cell."""
        from scipy.sparse import csc_array

        rows = slice(self.edges[0], self.edges[-1])
        cell = np.repeat(np.arange(self.n_cells), np.diff(self.edges))
        places = np.column_stack([end[rows] + cell * size for end in ends]).ravel()
        entries = np.ones(len(places)), places, np.arange(0, len(places) + 1, 2)
        matrix = csc_array(entries, shape=(self.n_cells * size, len(cell)))
        return lambda values: (matrix @ values[rows]).reshape(self.n_cells, size, -1)


@dataclass(frozen=True)
class Cells:
    """`of` gives the cell of each dyad of a block, or -1 if it is in none. Without it all dyads are in one."""

    counts: Ints
    of: Callable[[Block], Ints] | None = None

    def __len__(self) -> int:
        return len(self.counts)

    def sorted(self, stream: Stream, most: int | None = None) -> Iterator[tuple[Block, Runs]]:
        """The stream's blocks, split to about `most` dyads."""
        for whole in stream:
            for block in _split(whole, stream, most):
                if self.of is None:
                    yield block, Runs(np.array([0, len(block)]))
                    continue
                cell = self.of(block)
                order = np.argsort(cell, kind="stable")
                yield block.take(order), Runs(np.searchsorted(cell[order], np.arange(len(self) + 1)))


def _split(block: Block, stream: Stream, most: int | None) -> Iterator[Block]:
    """The dyads between two nodes stay together."""
    if most is None or len(block) <= most:
        yield block
        return
    n_parts = len(block) // most + 1
    part = (stream.frame.senders.node[block.sender] + stream.frame.receivers.node[block.receiver]) % n_parts
    yield from filter(len, (block.only(part == number) for number in range(n_parts)))
