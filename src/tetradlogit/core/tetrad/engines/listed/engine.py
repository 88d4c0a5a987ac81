"""Summing over a table of a small network's tetrads, in NumPy."""

from __future__ import annotations

import itertools
from typing import ClassVar, Protocol

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, distinct_rows, representatives, sum_by
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.scores import FOUR_DYADS, Scores
from tetradlogit.core.numerics.separation import worst_rows
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, logit_terms
from tetradlogit.core.tetrad.engines.listed.listing import Listing
from tetradlogit.core.tetrad.engines.listed.tally import Tally
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Sums


class TetradTable(Protocol):
    """Row i stands for `count[i]` tetrads, which have one comparison and one r."""

    comparison: Ints
    count: Floats

    def differences(self) -> Floats: ...

    def by_dyad(self, values: Floats) -> Floats:
        """Given the value of one tetrad of each row, the sums over the tetrads that hold each dyad."""

    def by_sender(self, values: Floats) -> Floats:
        """The same for each sender."""


class Listed:
    can_sample: ClassVar[bool] = False

    def __init__(self, problem: DenseProblem) -> None:
        self.problem = problem
        dyads = problem.dyads
        comparisons = problem.comparisons
        patterns = problem.few_patterns
        self.table: TetradTable = Tally(dyads, comparisons, *patterns) if patterns else Listing(dyads, comparisons)
        # Discrete covariates have few distinct differences, and Newton's method needs each only once.
        self.differences, self.row = self.table.differences(), None
        if len(self.table.count) > tuning.MOST_DISTINCT_TETRADS and (
            found := distinct_rows(list(self.differences), tuning.MOST_DISTINCT_TETRADS)
        ):
            self.differences, self.row = self.differences[:, representatives(*found)], found[0]

    def engine(self, weights: Floats, total_weight: float, subsamples: Subsamples) -> ListedEngine:
        return ListedEngine(self, weights)


class ListedEngine:
    def __init__(self, prepared: Listed, weights: Floats) -> None:
        self._dyads = prepared.problem.dyads
        self._table = prepared.table
        self._differences = prepared.differences
        self._weight_by_row = weights[self._table.comparison]
        self._weight, self._row = self._weight_by_row * self._table.count, prepared.row
        if self._row is not None:
            self._weight = sum_by(self._row, self._weight, self._differences.shape[1])
        self.total_weight, self.magnitudes = float(self._weight.sum()), prepared.problem.magnitudes

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        residual = np.empty(len(self._weight))
        information = np.zeros((len(theta), len(theta)))
        for at in range(0, len(residual), tuning.LISTED_AT_A_TIME):
            block = slice(at, at + tuning.LISTED_AT_A_TIME)
            residual[block], part = logit_terms(self._differences[:, block], self._weight[block], theta)
            information += part
        by_dyad = self._credit_dyads(residual / np.where(self._weight > 0, self._weight, 1)) if dyad_scores else None
        shared = self._information_by_sender(theta) if by_sender else None
        return Sums(self._differences @ residual, information, information.diagonal(), by_dyad, by_sender=shared)

    def quick(self, basis: Basis) -> None:
        return None

    def violations(self, direction: Floats, slack: float) -> Floats:
        in_use = self._differences if self._weight.all() else self._differences[:, self._weight > 0]
        return worst_rows(in_use, direction, slack)

    def _weighted(self, by_difference: Floats) -> Floats:
        """For each row of the table."""
        return (by_difference if self._row is None else by_difference[self._row]) * self._weight_by_row

    def _credit_dyads(self, q: Floats) -> Scores:
        values = np.column_stack([self._table.by_dyad(self._weighted(q * row)) for row in self._differences])
        return Scores(self._dyads, self._dyads.sender, self._dyads.receiver, values, FOUR_DYADS)

    def _information_by_sender(self, theta: Floats) -> SharedInformation:
        tail = np.exp(-np.abs(theta @ self._differences))
        curved = self._differences * (tail / (1 + tail) ** 2)
        matrices = np.empty((len(self._dyads.senders), len(theta), len(theta)))
        for one, other in itertools.combinations_with_replacement(range(len(theta)), 2):
            products = self._weighted(curved[one] * self._differences[other])
            matrices[:, one, other] = matrices[:, other, one] = self._table.by_sender(products)
        return SharedInformation(matrices, self._table.by_sender(self._weight_by_row) > 0)
