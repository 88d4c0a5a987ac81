"""The cells of a small network, in NumPy: one by one, or counted by what they look like."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, expand_ranges, representatives, starts_of, sum_by
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.comparisons import Comparisons

_LARGEST_TALLY = 1200


class ListedCells(Protocol):
    """Cell i stands for `count[i]` receivers of a pair of senders a < b, like its two example dyads."""

    example_a: Ints
    example_b: Ints
    pair: Ints
    count: Ints

    def credit(self, scores: Floats) -> Floats:
        """By dyad, the summed scores of its cells, given the score of each receiver behind each cell."""


def find_cells(dyads: Dyads, comparisons: Comparisons) -> ListedCells:
    most_patterns = _LARGEST_TALLY // len(dyads.senders) if len(dyads.receivers) <= _LARGEST_TALLY else 0
    patterns = dyads.patterns(most_patterns) if most_patterns else None
    return SingleCells(dyads, comparisons) if patterns is None else CountedCells(dyads, comparisons, *patterns)


def _has_entry(comparisons: Comparisons) -> np.ndarray:
    """By (Y_aj, Y_bj)."""
    return comparisons.has_entry.reshape(comparisons.n_levels, -1).T


class SingleCells:
    def __init__(self, dyads: Dyads, comparisons: Comparisons) -> None:
        order = np.lexsort((dyads.sender, dyads.receiver))
        column_end = starts_of(np.bincount(dyads.receiver))[1:][dyads.receiver[order]]
        following = np.arange(1, len(order) + 1)
        one, other = (order[place] for place in expand_ranges(following, column_end - following))
        useful = _has_entry(comparisons)[dyads.level[one], dyads.level[other]]
        self.example_a, self.example_b = one[useful], other[useful]
        self.pair = dyads.sender[self.example_a] * np.int64(len(dyads.senders)) + dyads.sender[self.example_b]
        self.count: Ints = np.ones(len(self.pair), dtype=np.int64)
        self._n_dyads = len(dyads)

    def credit(self, scores: Floats) -> Floats:
        return sum_by(self.example_a, scores, self._n_dyads) + sum_by(self.example_b, scores, self._n_dyads)


class CountedCells:
    """With a row for each sender and pattern, and a column a receiver, one matrix product counts them all."""

    def __init__(self, dyads: Dyads, comparisons: Comparisons, pattern: Ints, n_patterns: int) -> None:
        n_senders = len(dyads.senders)
        self._dyads = dyads.sender * n_patterns + pattern, dyads.receiver
        self._has = np.zeros((n_senders * n_patterns, len(dyads.receivers)))
        self._has[self._dyads] = 1
        example = representatives(pattern, n_patterns)
        sender, level = np.repeat(np.arange(n_senders), n_patterns), np.tile(dyads.level[example], n_senders)
        tally = (single := self._has.astype(np.float32)) @ single.T
        useful = _has_entry(comparisons)[level].take(level, axis=1) & (sender[:, None] < sender) & (tally > 0)
        self._cells = np.divmod(np.flatnonzero(useful), len(tally))
        self.example_a, self.example_b = (np.tile(example, n_senders)[row] for row in self._cells)
        self.pair = sender[self._cells[0]] * n_senders + sender[self._cells[1]]
        self.count: Ints = tally[self._cells].astype(np.int64)

    def credit(self, scores: Floats) -> Floats:
        by_rows = np.zeros((len(self._has), len(self._has)))
        by_rows[self._cells] = by_rows[self._cells[::-1]] = scores
        return (by_rows @ self._has)[self._dyads]
