"""The tetrads of a small network with few patterns of (level, covariates), counted by matrix products.

The *sort* of a cell is the patterns of its two dyads. With C[s, ab] cells of sort s for the senders a and b, the
tetrads that join the sorts s and t number the sum over ab of C[s, ab] C[t, ab], less the cells that would meet
themselves. Each pair of senders is taken in both orders, which give the same tetrads, so the counts are halved.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, representatives, sum_by
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.engines.listed.listing import TetradRows


class Tally(TetradRows):
    """A `TetradTable` with a row for each two sorts of cell that meet."""

    def __init__(self, dyads: Dyads, comparisons: Comparisons, pattern: Ints, n_patterns: int) -> None:
        n_senders, example = len(dyads.senders), representatives(pattern, n_patterns)
        level = dyads.level[example].astype(np.intp)
        self._of_a, self._of_b = comparisons.has_entry[level * comparisons.n_levels + level[:, None]].nonzero()
        super().__init__(dyads, comparisons, example[self._of_a], example[self._of_b], np.zeros_like(self._of_a))

        self._place = (pattern * n_senders + dyads.sender) * len(dyads.receivers) + dyads.receiver
        self._has = np.zeros((n_patterns, n_senders, len(dyads.receivers)))
        self._has.ravel()[self._place] = 1
        # The sort (p, q) of the senders (a, b) is the sort (q, p) of (b, a).
        has, self._cells = self._has.astype(np.float32), np.empty((len(self._of_a), n_senders**2))
        of_sorts = zip(self._of_a.tolist(), self._of_b.tolist(), strict=True)
        sorts = {patterns: sort for sort, patterns in enumerate(of_sorts)}
        by_sort, by_receiver = self._cells.reshape(-1, n_senders, n_senders), has.swapaxes(1, 2).copy()
        for (p, q), sort in sorts.items():
            by_sort[sort] = by_sort[sorts[q, p]].T if q < p and (q, p) in sorts else has[p] @ by_receiver[q]
        self._cells[:, :: n_senders + 1] = 0
        count = self._meetings(self._cells) / 2
        self.keep(count.nonzero()[0])
        self.count = count[count > 0]

    def by_dyad(self, values: Floats) -> Floats:
        n_patterns, n_senders, _ = self._has.shape
        n_sorts = len(self._cells)
        meeting = sum_by(self.cell_a * n_sorts + self.cell_b, values, n_sorts**2).reshape(n_sorts, n_sorts)
        meeting += meeting.T
        totals = np.zeros_like(self._has)
        for pattern in range(n_patterns):  # that of the dyad with b; the sorts are those that have it
            sorts = (self._of_b == pattern).nonzero()[0]
            by_cell = meeting[sorts] @ self._cells
            by_cell -= meeting[sorts, sorts, None]
            by_cell[:, :: n_senders + 1] = 0
            totals[self._of_a[sorts]] += by_cell.reshape(-1, n_senders, n_senders) @ self._has[pattern]
        return totals.take(self._place)

    def by_sender(self, values: Floats) -> Floats:
        return np.asarray(self._count_by_sender @ values)

    @cached_property
    def _count_by_sender(self) -> Floats:
        return self._meetings(self._cells.reshape(len(self._cells), self._has.shape[1], -1).transpose(1, 0, 2))

    def _meetings(self, cells: Floats) -> Floats:
        """By row, from cells by sort and pair of senders; or from a stack of them."""
        with_itself = cells.sum(axis=-1)[..., self.cell_a] * (self.cell_a == self.cell_b)
        return np.asarray((cells @ cells.swapaxes(-1, -2))[..., self.cell_a, self.cell_b] - with_itself)
