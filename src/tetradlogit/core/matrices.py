"""Values on dyads as one matrix a group: dense, or sparse where few pairs have a dyad."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Ints, starts_of
from tetradlogit.core.dyads import Side


@dataclass(frozen=True)
class GroupMatrix:
    """The dyads `chosen` are in this group, at `where` in its matrix, whose first row is the slot `first_sender`."""

    first_sender: int
    shape: tuple[int, int]
    chosen: Ints | slice
    where: tuple[Ints, Ints]

    @property
    def is_sparse(self) -> bool:
        size = self.shape[0] * self.shape[1]
        return size > tuning.SPARSE_FROM and len(self.where[0]) < tuning.SPARSE_BELOW * size

    def of(self, values: np.ndarray) -> Any:
        """From the values of all the dyads. Both kinds of matrix take @, *, + and sum() alike."""
        if self.is_sparse:
            from scipy.sparse import csr_array

            return csr_array((values[self.chosen], self.where), shape=self.shape)
        matrix = np.zeros(self.shape, dtype=values.dtype)
        matrix[self.where] = values[self.chosen]
        return matrix

    def entries(self, matrix: Any) -> tuple[Ints, Ints, np.ndarray]:
        """The rows, columns and values of what is not 0, in a matrix of this group's kind."""
        if self.is_sparse:
            entries = matrix.tocoo(copy=False)
            return entries.row, entries.col, entries.data
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]

    @property
    def n_paths(self) -> float:
        """At least the entries of the product of two such square matrices."""
        if not self.is_sparse:
            return float(self.shape[0]) ** 2
        degree = np.bincount(np.concatenate(self.where)).astype(float)
        return min(float(degree @ degree), float(self.shape[0]) ** 2)


def group_matrices(senders: Side, receivers: Side, sender: Ints, receiver: Ints) -> Iterator[GroupMatrix]:
    """For each group that has any of these dyads."""
    members: list[Any] = [slice(None)]
    if len(senders.sizes) > 1:
        group = senders.group[sender]
        bounds = starts_of(np.bincount(group, minlength=len(senders.sizes)))
        members = np.split(np.argsort(group, kind="stable"), bounds[1:-1])
    for g, chosen in enumerate(members):
        where = sender[chosen] - senders.bounds[g], receiver[chosen] - receivers.bounds[g]
        if len(where[0]):
            yield GroupMatrix(int(senders.bounds[g]), (int(senders.sizes[g]), int(receivers.sizes[g])), chosen, where)
