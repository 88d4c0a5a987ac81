"""Every informative tetrad of a small network, one by one."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, expand_ranges, factorize, pair_keys, starts_of, sum_by
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons


class TetradRows:
    """Tetrads as a cell from list A and one from list B, with the comparison and the two entries' contrasts.

    Cell i has the dyads `example_a[i]` and `example_b[i]`. Only cells of one `pair` of senders meet.
    """

    def __init__(self, dyads: Dyads, comparisons: Comparisons, example_a: Ints, example_b: Ints, pair: Ints) -> None:
        self.dyads = dyads
        self.comparisons = comparisons
        self.example_a = example_a
        self.example_b = example_b
        cell_class = dyads.level[example_b].astype(np.intp) * comparisons.n_levels + dyads.level[example_a]

        def members(side: int) -> tuple[Ints, Ints, Ints]:
            """The cells of every list on one side: (a key for the pair and comparison, cell, contrast)."""
            start, comparison, contrast = comparisons.memberships[side]
            cell, member = expand_ranges(start[cell_class], start[cell_class + 1] - start[cell_class])
            return pair[cell] * comparisons.size + comparison[member], cell, contrast[member]

        (key_a, cell_a, contrast_a), (key_b, cell_b, contrast_b) = members(A), members(B)
        in_a, in_b = _matches(key_a, key_b)
        self.cell_a = cell_a[in_a]
        self.cell_b = cell_b[in_b]
        self.comparison = (key_a % comparisons.size)[in_a]
        self.contrast_a, self.contrast_b = contrast_a[in_a], contrast_b[in_b]

    def keep(self, rows: Ints) -> None:
        self.cell_a = self.cell_a[rows]
        self.cell_b = self.cell_b[rows]
        self.comparison = self.comparison[rows]
        self.contrast_a, self.contrast_b = self.contrast_a[rows], self.contrast_b[rows]

    def differences(self) -> Floats:
        """r for each row, as a column: the covariates, then the threshold contrasts."""
        n_terms = self.dyads.covariates.shape[1]
        table = np.empty((n_terms + self.comparisons.n_thresholds, len(self.cell_a)))
        for row, covariate in zip(table, self.dyads.covariates.T, strict=False):
            by_cell = covariate[self.example_a] - covariate[self.example_b]
            np.subtract(by_cell[self.cell_a], by_cell[self.cell_b], out=row)
        for row, contrast in zip(table[n_terms:], self.comparisons.contrasts.T, strict=True):
            np.subtract(contrast[self.contrast_a], contrast[self.contrast_b], out=row)
        return table


def _matches(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with one[i] == other[j]."""
    if len(one) * len(other) < 2**15:
        return np.divmod((one[:, None] == other).ravel().nonzero()[0], max(len(other), 1))
    keys, code = factorize(np.concatenate([one, other]))
    of_one, of_other = code[: len(one)], code[len(one) :]
    sizes = np.bincount(of_other, minlength=len(keys))
    i, in_order = expand_ranges(starts_of(sizes)[of_one], sizes[of_one])
    # Sorting 16-bit integers is a radix sort.
    return i, np.argsort(of_other.astype(np.min_scalar_type(len(keys))), kind="stable")[in_order]


class Listing(TetradRows):
    """A `TetradTable` with a row for each tetrad."""

    def __init__(self, dyads: Dyads, comparisons: Comparisons) -> None:
        order = np.lexsort((dyads.sender, dyads.receiver))
        column_end = starts_of(np.bincount(dyads.receiver))[1:][dyads.receiver[order]]
        following = np.arange(1, len(order) + 1)
        one, other = (order[place] for place in expand_ranges(following, column_end - following))
        is_useful = comparisons.has_entry.reshape(comparisons.n_levels, -1)[dyads.level[other], dyads.level[one]]
        one, other = one[is_useful], other[is_useful]
        self._pairs, self._pair = factorize(pair_keys(dyads.sender[one], dyads.sender[other], len(dyads.senders)))
        super().__init__(dyads, comparisons, one, other, self._pair)
        if (is_itself := self.cell_a == self.cell_b).any():
            self.keep(np.flatnonzero(~is_itself))
        self.count = np.ones(len(self.cell_a))

    def by_dyad(self, values: Floats) -> Floats:
        by_cell = sum_by(self.cell_a, values, len(self._pair)) + sum_by(self.cell_b, values, len(self._pair))
        return sum_by(self.example_a, by_cell, len(self.dyads)) + sum_by(self.example_b, by_cell, len(self.dyads))

    def by_sender(self, values: Floats) -> Floats:
        n_senders, by_pair = len(self.dyads.senders), sum_by(self._pair[self.cell_a], values, len(self._pairs))
        one, other = np.divmod(self._pairs, n_senders)
        return sum_by(one, by_pair, n_senders) + sum_by(other, by_pair, n_senders)
