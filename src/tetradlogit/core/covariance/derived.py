"""The covariance of estimates whose influence is G' (that on a fit's parameters) + a part of their own, by dyad."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.dyads import Frame
from tetradlogit.core.numerics.linear import combine


class InfluenceSums:
    """Adds up influences within the clusters of a covariance. The dyads between two nodes must be added together.

    A row has the dyad's influence on the fit's parameters, and then its own part.
    """

    def __init__(self, of_parameters: Covariance, frame: Frame, n_own: int) -> None:
        self._of_parameters = of_parameters
        self._split = len(of_parameters.matrix)
        size = self._split + n_own
        self._products = np.zeros((size, size))
        self._by_group = np.zeros((frame.n_groups, size))
        # The last column counts the dyads.
        self._by_node = np.zeros((frame.n_nodes if of_parameters.needs_jackknife else 0, n_own + 1))

    def add(self, rows: Scores) -> None:
        if (unit := self._of_parameters.unit) == "group":  # A group's dyads may come in several parts.
            groups = rows.totals(unit)
            self._by_group[groups.keys] += groups.values
            return
        totals = rows.by_cluster(unit)
        self._products += totals.T @ totals
        if len(self._by_node):
            counted = np.column_stack([rows.values[:, self._split :], np.ones(len(rows.sender))])
            self._by_node += rows.sum_by_node(counted)

    def covariance(self, gradient: Floats) -> tuple[Floats, Jackknife | None]:
        """`gradient` is G'. With errors by node, the influences of the nodes come too."""
        errors = self._of_parameters
        if not isinstance(errors, ByNode):
            return self._clustered(gradient, errors), None
        own, count = self._by_node[:, :-1], self._by_node[:, -1]
        share_left = np.maximum(1 - 2 * count / count.sum(), 1e-9)
        jackknife = Jackknife(combine(errors.jackknife.influence, gradient) + own / share_left[:, None], count > 0)
        by_pair = self._clustered(gradient, errors.by_pair)
        reference = np.diag(np.maximum(by_pair.diagonal(), 1e-200))
        return jackknife.covariance(by_pair, reference, gradient @ errors.fit.node_surplus @ gradient.T), jackknife

    def _clustered(self, gradient: Floats, of_parameters: Covariance) -> Floats:
        """The parameters keep their own covariance, since a sample or a formula may know it better."""
        own = slice(self._split, None)
        products = self._products + self._by_group.T @ self._by_group
        cross = gradient @ products[: self._split, own]
        return gradient @ of_parameters.matrix @ gradient.T + cross + cross.T + products[own, own]
