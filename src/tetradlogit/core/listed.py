"""The listed engine: a small network's tetrads as a NumPy table, with no compiler to wait for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, expand_ranges, factorize, representatives, starts_of
from tetradlogit.core.comparisons import A, B, Comparisons
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.engine import DyadScores, Sums, logit_terms, worst_rows

_MAX_PATTERNS = 128
_BLOCK = 2**15


@dataclass(frozen=True)
class Cells:
    """Pairs of dyads (a, j) and (b, j) with a < b. Cells that look alike within a pair may be `merged`.

    The other fields describe the merged cells, which are sorted by their pair of senders.
    """

    dyad_a: Ints
    dyad_b: Ints
    merged: Ints
    example_a: Ints
    example_b: Ints
    pair: Ints
    count: Ints


@dataclass(frozen=True)
class Listing:
    """Informative tetrads: a merged cell from list A, one from list B, and how many tetrads that is."""

    cells: Cells
    cell_a: Ints
    cell_b: Ints
    contrast_a: Ints
    contrast_b: Ints
    comparison: Ints
    count: Ints


def count_cells(dyads: Dyads) -> float:
    in_degree = np.bincount(dyads.receiver).astype(float)
    return float(in_degree @ (in_degree - 1)) / 2


def _find_cells(dyads: Dyads, comparisons: Comparisons, merge: bool) -> Cells:
    order = np.lexsort((dyads.sender, dyads.receiver))
    column_end = starts_of(np.bincount(dyads.receiver))[1:][dyads.receiver[order]]
    following = np.arange(1, len(order) + 1)
    dyad_a, dyad_b = (order[place] for place in expand_ranges(following, column_end - following))
    level = dyads.level.astype(np.intp)
    has_entry = comparisons.entry_counts.any(axis=(0, 1))
    useful = np.flatnonzero(has_entry[(level * comparisons.n_levels)[dyad_b] + level[dyad_a]])
    dyad_a, dyad_b = dyad_a[useful], dyad_b[useful]

    sender = dyads.sender.astype(np.int64)
    patterns = dyads.patterns(_MAX_PATTERNS) if merge else None
    if patterns is None:
        span, look_a, look_b = len(dyads.receivers), dyads.receiver, 0
    else:
        span, look_a, look_b = patterns[1] ** 2, patterns[0] * patterns[1], patterns[0]
    key = (sender * len(dyads.senders) * span + look_a)[dyad_a] + (sender * span + look_b)[dyad_b]
    distinct, merged = factorize(key)
    example = representatives(merged, len(distinct))
    pair = factorize(distinct // span)[1]
    return Cells(dyad_a, dyad_b, merged, dyad_a[example], dyad_b[example], pair, np.bincount(merged))


def list_tetrads(dyads: Dyads, comparisons: Comparisons, *, merge: bool) -> Listing:
    cells = _find_cells(dyads, comparisons, merge)
    level = dyads.level.astype(np.intp)
    cell_class = level[cells.example_b] * comparisons.n_levels + level[cells.example_a]

    def members(side: int) -> tuple[Ints, Ints, Ints]:
        """The cells of every list on one side, by pair and comparison: (that key, cell, contrast)."""
        turns = np.arange(comparisons.n_rounds)
        slot = ((2 * turns + side) * comparisons.n_classes + cell_class[:, None]).ravel()
        owner, entry = expand_ranges(comparisons.start[slot], comparisons.entry_counts.ravel()[slot])
        run, place = expand_ranges(comparisons.low[entry], comparisons.high[entry] - comparisons.low[entry])
        cell, turn = divmod(owner[run], comparisons.n_rounds)
        key = cells.pair[cell] * comparisons.size + turn * comparisons.per_round + place
        order = np.argsort(key, kind="stable")
        return key[order], cell[order], comparisons.contrast[entry[run[order]]]

    key_a, cell_a, contrast_a = members(A)
    key_b, cell_b, contrast_b = members(B)
    first = np.searchsorted(key_b, key_a)
    in_a, in_b = expand_ranges(first, np.searchsorted(key_b, key_a, side="right") - first)
    cell_a, cell_b = cell_a[in_a], cell_b[in_b]
    count = cells.count[cell_a] * (cells.count[cell_b] - (cell_a == cell_b))
    real = slice(None) if count.all() else np.flatnonzero(count)
    in_a, in_b = in_a[real], in_b[real]
    comparison = (key_a % comparisons.size)[in_a]
    return Listing(
        cells, cell_a[real], cell_b[real], contrast_a[in_a], contrast_b[in_b], comparison, count[real]
    )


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


class ListedEngine:
    def __init__(self, dyads: Dyads, comparisons: Comparisons, weights: Floats) -> None:
        listing = list_tetrads(dyads, comparisons, merge=True)
        self._dyads = dyads
        self._cells, self._ends = listing.cells, (listing.cell_a, listing.cell_b)
        self._differences = difference(listing, dyads, comparisons)
        self._weight = weights[listing.comparison] * listing.count
        self.total_weight = float(self._weight.sum())
        self.magnitudes = np.concatenate([dyads.magnitudes(), np.ones(comparisons.n_thresholds)])

    def sums(self, theta: Floats, *, dyad_scores: bool = False) -> Sums:
        residual = np.empty(len(self._weight))
        information = np.zeros((len(theta), len(theta)))
        for at in range(0, len(residual), _BLOCK):
            block = slice(at, at + _BLOCK)
            residual[block], part = logit_terms(self._differences[:, block], self._weight[block], theta)
            information += part
        by_dyad = self._credit_dyads(residual) if dyad_scores else None
        return Sums(self._differences @ residual, information, information.diagonal(), by_dyad)

    def violations(self, direction: Floats, slack: float) -> Floats:
        return worst_rows(self._differences, direction, slack)

    def _credit_dyads(self, residual: Floats) -> DyadScores:
        cells, dyads = self._cells, self._dyads
        values = np.empty((len(dyads), len(self._differences)))
        for term, row in enumerate(self._differences):
            score = residual * row
            by_merged = sum(np.bincount(end, score, len(cells.count)) for end in self._ends) / cells.count
            by_cell = by_merged[cells.merged]
            values[:, term] = sum(
                np.bincount(end, by_cell, len(dyads)) for end in (cells.dyad_a, cells.dyad_b)
            )
        return DyadScores(dyads.sender, dyads.receiver, values)
