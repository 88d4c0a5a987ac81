"""The covariance of averages whose influence is G' (that on a fit's parameters) + a part of their own, by dyad."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, sum_rows_by
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_group import ByGroup, effective_groups
from tetradlogit.core.covariance.by_node import ByNode, NodeErrors
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Scores


@dataclass(frozen=True)
class DerivedErrors:
    """`df` is that of each average. Errors by node have theirs in `by_node`, for any combination of the averages."""

    covariance: Floats
    df: Floats
    by_node: NodeErrors | None = None


class InfluenceSums:
    """Adds up influences within the clusters of a covariance. The dyads between two nodes must be added together.

    A row has the dyad's influence on the fit's parameters, and then its own part. Each estimate is an average over the
    dyads of its `cell`. Errors by group hold for the cells that are `in_groups`; the others' own parts go by pair.
    """

    def __init__(self, errors: Covariance, cell: Ints, in_groups: Bools) -> None:
        self._errors = errors
        self._own = slice(len(errors.formula), None)
        self._cell = cell
        self._by_groups = in_groups[cell]
        size = len(errors.formula) + len(cell)
        self._products = np.zeros((size, size))
        self._between = np.zeros((size, size)) if isinstance(errors, ByNode) and errors.has_clusters else None
        n_clusters = 0 if errors.jackknife is None else len(errors.jackknife.steps)
        self._by_cluster = np.zeros((n_clusters, len(cell)))
        self._counts = np.zeros((n_clusters, len(in_groups)))
        self._sizes = np.zeros(len(in_groups))

    def add(self, rows: Scores, cells: Ints, in_cell: Floats) -> None:
        """The own parts are those in the averages of these `cells`, for each of which `in_cell` has a column."""
        errors, own = self._errors, rows.values[:, self._own]
        averages = np.flatnonzero(np.isin(self._cell, cells))
        columns = np.append(np.arange(self._own.start), self._own.start + averages)
        square, by_groups = np.ix_(columns, columns), self._by_groups[averages]
        self._sizes[cells] += in_cell.sum(axis=0)
        if isinstance(errors, ByGroup):
            group = rows.keys("group")
            self._by_cluster[:, averages] += sum_rows_by(group, own * by_groups, len(self._counts))
            self._counts[:, cells] += sum_rows_by(group, in_cell, len(self._counts))
            if by_groups.all():
                return
            rows = replace(rows, values=rows.values * np.append(np.zeros(len(errors.formula)), ~by_groups))
        totals = rows.merged(errors.unit if not isinstance(errors, ByGroup) else rows.frame.pair_unit)
        self._products[square] += totals.values.T @ totals.values
        if errors.clusters is not None:
            add = errors.clusters.adder(rows.sender, rows.receiver)
            self._by_cluster[:, averages] += add @ own
            self._counts[:, cells] += add @ in_cell
            if self._between is not None:
                between = totals.between(errors.clusters).values
                self._between[square] += between.T @ between

    def errors(self, gradient: Floats, blocks: Ints) -> DerivedErrors:
        """`gradient` is G'. Each row of `blocks` lists the averages of one scenario."""
        errors, normal = self._errors, np.full(len(gradient), np.inf)
        if isinstance(errors, ByNode):
            by_node = self._by_node(errors, gradient)
            found = DerivedErrors(by_node.in_blocks(blocks), normal, by_node)
        elif isinstance(errors, ByGroup):
            found = self._by_group(errors, gradient)
        else:
            found = DerivedErrors(self._sandwich(gradient, errors.formula, self._products), normal)
        is_blank = errors.hang_on_blanks(gradient, found.covariance.diagonal())
        return replace(found, covariance=np.where(is_blank | is_blank[:, None], np.nan, found.covariance))

    def _by_node(self, errors: ByNode, gradient: Floats) -> NodeErrors:
        # A node outside all the cells still moves the slopes.
        is_informative = (self._counts.sum(axis=1) > 0) | errors.jackknife.is_informative
        jackknife = Jackknife(self._steps(errors.jackknife, gradient), is_informative)
        by_pair = self._sandwich(gradient, errors.parts.by_pair, self._products)
        between = self._products if self._between is None else self._between
        return NodeErrors(jackknife, by_pair, self._sandwich(gradient, errors.parts.twice, between))

    def _by_group(self, errors: ByGroup, gradient: Floats) -> DerivedErrors:
        steps = self._steps(errors.jackknife, gradient)
        of_dyads = np.where(self._by_groups, effective_groups(self._counts / self._sizes)[self._cell], np.inf)
        df = np.minimum(errors.degrees_of_freedom(gradient), of_dyads)
        return DerivedErrors(steps.T @ steps + self._products[self._own, self._own], df)

    def _steps(self, of_parameters: Jackknife, gradient: Floats) -> Floats:
        """How far each average would fall without each cluster."""
        share_left = 1 - self._counts / self._sizes
        share_left[share_left < 1e-9] = 1  # The cluster has the whole cell, which is then no sample in that respect.
        return np.asarray(of_parameters.steps @ gradient.T + self._by_cluster / share_left[:, self._cell])

    def _sandwich(self, gradient: Floats, of_parameters: Floats, products: Floats) -> Floats:
        """The parameters keep their own covariance, since a sample or a formula may know it better."""
        cross = gradient @ products[: self._own.start, self._own]
        return gradient @ of_parameters @ gradient.T + cross + cross.T + products[self._own, self._own]
