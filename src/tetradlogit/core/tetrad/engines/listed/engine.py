"""Listing every informative tetrad of a small network, and summing over that table."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tetradlogit.core.arrays import (
    Floats,
    Ints,
    distinct_rows,
    expand_ranges,
    factorize,
    representatives,
    starts_of,
    sum_by,
)
from tetradlogit.core.covariance.sums import DyadScores, SharedInformation, Sums
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.separation import worst_rows
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons
from tetradlogit.core.tetrad.engines.interface import DenseProblem, logit_terms
from tetradlogit.core.tetrad.engines.listed.cells import ListedCells, find_cells

_BLOCK = 2**15
_MOST_DISTINCT = 2000


@dataclass(frozen=True)
class Listing:
    """Informative tetrads: a cell from list A, one from list B, and how many tetrads that is."""

    cells: ListedCells
    cell_a: Ints
    cell_b: Ints
    contrast_a: Ints
    contrast_b: Ints
    comparison: Ints
    count: Ints


def list_tetrads(dyads: Dyads, comparisons: Comparisons, cells: ListedCells) -> Listing:
    level = dyads.level.astype(np.intp)
    cell_class = level[cells.example_b] * comparisons.n_levels + level[cells.example_a]

    pair = factorize(cells.pair)[1]

    def members(side: int) -> tuple[Ints, Ints, Ints]:
        """The cells of every list on one side: (a key for the pair and comparison, cell, contrast)."""
        start, comparison, contrast = comparisons.memberships[side]
        cell, member = expand_ranges(start[cell_class], np.diff(start)[cell_class])
        return pair[cell] * comparisons.size + comparison[member], cell, contrast[member]

    key_a, cell_a, contrast_a = members(A)
    key_b, cell_b, contrast_b = members(B)
    lists, key = factorize(np.concatenate([key_a, key_b]))
    list_a, list_b = key[: len(key_a)], key[len(key_a) :]
    sizes = np.bincount(list_b, minlength=len(lists))
    in_a, in_b = expand_ranges(starts_of(sizes)[list_a], sizes[list_a])
    # Sorting 16-bit integers is a radix sort.
    in_b = np.argsort(list_b.astype(np.min_scalar_type(len(lists))), kind="stable")[in_b]
    cell_a, cell_b = cell_a[in_a], cell_b[in_b]
    count = cells.count[cell_a] * (cells.count[cell_b] - (cell_a == cell_b))
    real = slice(None) if count.all() else np.flatnonzero(count)
    in_a, in_b = in_a[real], in_b[real]
    comparison = (key_a % comparisons.size)[in_a]
    return Listing(cells, cell_a[real], cell_b[real], contrast_a[in_a], contrast_b[in_b], comparison, count[real])


def difference(listing: Listing, dyads: Dyads, comparisons: Comparisons) -> Floats:
    """r for each listed tetrad, as a column: the covariates, then the threshold contrasts."""
    cells = listing.cells
    n_terms = dyads.covariates.shape[1]
    table = np.empty((n_terms + comparisons.n_thresholds, len(listing.count)))
    for row, covariate in zip(table, dyads.covariates.T, strict=False):
        by_cell = covariate[cells.example_a] - covariate[cells.example_b]
        np.subtract(by_cell[listing.cell_a], by_cell[listing.cell_b], out=row)
    for row, contrast in zip(table[n_terms:], comparisons.contrasts.T, strict=True):
        np.subtract(contrast[listing.contrast_a], contrast[listing.contrast_b], out=row)
    return table


@dataclass(frozen=True)
class Listed:
    problem: DenseProblem
    can_sample: ClassVar[bool] = False

    def engine(self, weights: Floats, total_weight: float, fraction: float) -> ListedEngine:
        return ListedEngine(self.problem, weights)


class ListedEngine:
    def __init__(self, problem: DenseProblem, weights: Floats) -> None:
        dyads, comparisons = problem.dyads, problem.comparisons
        listing = list_tetrads(dyads, comparisons, find_cells(dyads, comparisons))
        self._dyads = dyads
        self._cells, self._ends = listing.cells, (listing.cell_a, listing.cell_b)
        self._differences = difference(listing, dyads, comparisons)
        self._weight = self._weight_by_tetrad = weights[listing.comparison] * listing.count
        # Discrete covariates have few distinct differences, and Newton's method needs each only once.
        self._row: Ints | slice = slice(None)
        if found := distinct_rows(list(self._differences), _MOST_DISTINCT):
            self._row, size = found
            self._differences = self._differences[:, representatives(self._row, size)]
            self._weight = sum_by(self._row, self._weight, size)
        self.total_weight = float(self._weight.sum())
        self.magnitudes = problem.magnitudes

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        residual = np.empty(len(self._weight))
        information = np.zeros((len(theta), len(theta)))
        for at in range(0, len(residual), _BLOCK):
            block = slice(at, at + _BLOCK)
            residual[block], part = logit_terms(self._differences[:, block], self._weight[block], theta)
            information += part
        by_dyad = self._credit_dyads(residual) if dyad_scores else None
        shared = self._information_by_sender(theta) if by_sender else None
        return Sums(self._differences @ residual, information, information.diagonal(), by_dyad, by_sender=shared)

    def violations(self, direction: Floats, slack: float) -> Floats:
        return worst_rows(self._differences, direction, slack)

    def _information_by_sender(self, theta: Floats) -> SharedInformation:
        n_senders, size = len(self._dyads.senders), len(theta)
        pairs, pair_of_cell = factorize(self._cells.pair)
        pair, senders = pair_of_cell[self._ends[0]], np.divmod(pairs, n_senders)

        def by_sender(values: Floats) -> Floats:
            by_pair = sum_by(pair, values, len(pairs))
            return sum_by(senders[0], by_pair, n_senders) + sum_by(senders[1], by_pair, n_senders)

        tail = np.exp(-np.abs(theta @ self._differences))
        curved = self._differences * (tail / (1 + tail) ** 2)
        matrices = np.empty((n_senders, size, size))
        for one, other in itertools.combinations_with_replacement(range(size), 2):
            products = (curved[one] * self._differences[other])[self._row] * self._weight_by_tetrad
            matrices[:, one, other] = matrices[:, other, one] = by_sender(products)
        return SharedInformation(matrices, by_sender(self._weight_by_tetrad) > 0)

    def _credit_dyads(self, residual: Floats) -> DyadScores:
        cells, dyads = self._cells, self._dyads
        values = np.empty((len(dyads), len(self._differences)))
        for term, row in enumerate(self._differences):
            score = (residual / self._weight * row)[self._row] * self._weight_by_tetrad
            by_cell = sum(sum_by(end, score, len(cells.count)) for end in self._ends)
            values[:, term] = cells.credit(by_cell / cells.count)
        return DyadScores(dyads.sender, dyads.receiver, values)
