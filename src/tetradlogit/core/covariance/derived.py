"""The covariance of estimates whose influence is G' (that on a fit's parameters) + a part of their own, by dyad."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.dyads import Frame
from tetradlogit.core.numerics.linear import combine, stretching


@dataclass(frozen=True)
class NodeErrors:
    """What errors by node are made of.

    Their formula takes a positive part, which grows with the number of estimates that it is taken over. So it is
    applied to what is asked together, and the errors at one value do not depend on how many others a curve has.
    """

    jackknife: Jackknife
    by_pair: Floats
    surplus: Floats

    def of(self, combinations: Floats) -> NodeErrors:
        jackknife = replace(self.jackknife, influence=combine(self.jackknife.influence, combinations))
        return NodeErrors(jackknife, *(combinations @ one @ combinations.T for one in (self.by_pair, self.surplus)))

    def matrix(self) -> Floats:
        return self.jackknife.covariance(self.by_pair, self._reference, self.surplus)

    def in_blocks(self, blocks: Ints) -> Floats:
        """Each row of `blocks` lists some estimates. The joint matrix is stretched to give them their own."""
        joint = self.matrix()
        has_error = joint.diagonal() > 0
        for block in blocks if len(blocks) > 1 else ():
            if len(rows := block[has_error[block]]):
                square = np.ix_(rows, rows)
                jackknife = replace(self.jackknife, influence=self.jackknife.influence[:, rows])
                own = NodeErrors(jackknife, self.by_pair[square], self.surplus[square])
                stretch = stretching(joint[square], own.matrix(), own._reference)
                joint[rows] = stretch @ joint[rows]
                joint[:, rows] = joint[:, rows] @ stretch.T
        return joint

    @property
    def _reference(self) -> Floats:
        return np.diag(np.maximum(self.by_pair.diagonal(), 1e-200))


class InfluenceSums:
    """Adds up influences within the clusters of a covariance. The dyads between two nodes must be added together.

    A row has the dyad's influence on the fit's parameters, and then its own part. Each estimate is an average over the
    dyads of its `cell`. Errors by group hold for the cells that are `in_groups`; the others' own parts go by pair.
    """

    def __init__(self, of_parameters: Covariance, frame: Frame, cell: Ints, in_groups: Bools) -> None:
        self._of_parameters = of_parameters
        self._split = len(of_parameters.matrix)
        self._cell = cell
        self._by_groups = np.append(np.full(self._split, of_parameters.unit == "group"), in_groups[cell])
        size = len(self._by_groups)
        self._products = np.zeros((size, size))
        self._by_group = np.zeros((frame.n_groups if self._by_groups.any() else 0, size))
        n_nodes = frame.n_nodes if of_parameters.needs_jackknife else 0
        self._by_node = np.zeros((n_nodes, size))
        self._counts = np.zeros((n_nodes, len(in_groups)))

    def add(self, rows: Scores, in_cell: Bools) -> None:
        """`in_cell` has a column a cell."""
        if (unit := self._of_parameters.unit) == "group":  # A group's dyads may come in several parts.
            groups = rows.totals(unit)
            self._by_group[groups.keys] += groups.values * self._by_groups
            if self._by_groups.all():
                return
            rows, unit = replace(rows, values=rows.values * ~self._by_groups), rows.frame.pair_unit
        totals = rows.by_cluster(unit)
        self._products += totals.T @ totals
        if len(self._by_node):
            self._by_node += rows.sum_by_node(rows.values)
            self._counts += rows.sum_by_node(in_cell.astype(float))

    def covariance(self, gradient: Floats) -> Floats | NodeErrors:
        """`gradient` is G'."""
        errors = self._of_parameters
        if not isinstance(errors, ByNode):
            return self._clustered(gradient, errors)
        share_left = 1 - 2 * self._counts / self._counts.sum(axis=0)
        share_left[share_left < 1e-9] = 1  # The node has the whole cell, which is then not a sample in that respect.
        own = self._by_node[:, self._split :] / share_left[:, self._cell]
        jackknife = Jackknife(combine(errors.jackknife.influence, gradient) + own, self._counts.sum(axis=1) > 0)
        surplus = gradient @ errors.fit.node_surplus @ gradient.T
        return NodeErrors(jackknife, self._clustered(gradient, errors.by_pair), surplus)

    def _clustered(self, gradient: Floats, of_parameters: Covariance) -> Floats:
        """The parameters keep their own covariance, since a sample or a formula may know it better."""
        own = slice(self._split, None)
        products = self._products + self._by_group.T @ self._by_group
        cross = gradient @ products[: self._split, own]
        return gradient @ of_parameters.matrix @ gradient.T + cross + cross.T + products[own, own]
