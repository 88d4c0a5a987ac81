"""The covariance of estimates whose influence is G' (that on a fit's parameters) + a part of their own, by dyad."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats, sum_rows_by
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.by_node import ByNode, sampling_surplus, spread_of, with_dependence, within_pairs
from tetradlogit.core.covariance.clustered import ByDyad, ByGroup, Clustered
from tetradlogit.core.covariance.sums import DyadScores
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.linear import combine


class InfluenceSums:
    """Adds up influences within the clusters of a covariance. The dyads between two nodes must be added together.

    A row has the dyad's influence on the fit's parameters, and then its own part.
    """

    def __init__(self, covariance: Covariance, frame: Dyads, n_parameters: int, n_own: int) -> None:
        self._frame, self._split, self._is_by_node = frame, n_parameters, isinstance(covariance, ByNode)
        self._clusters: Clustered = ByDyad()
        if isinstance(covariance, Clustered | ByNode):
            self._clusters = covariance if isinstance(covariance, Clustered) else within_pairs(frame)
        size = n_parameters + n_own
        self._products, self._by_group = np.zeros((size, size)), np.zeros((len(frame.senders.sizes), size))
        # The last column counts the dyads.
        self._by_node = np.zeros((frame.n_nodes if self._is_by_node else 0, n_own + 1))

    def add(self, rows: DyadScores) -> None:
        if isinstance(self._clusters, ByGroup):
            self._by_group += sum_rows_by(self._clusters.keys(self._frame, rows), rows.values, len(self._by_group))
            return
        totals = self._clusters.cluster_scores(self._frame, rows)
        self._products += totals.T @ totals
        if self._is_by_node:
            for total, column in zip(
                self._by_node.T, [*rows.values.T[self._split :], np.ones(len(rows.values))], strict=True
            ):
                total += self._frame.sum_by_node(rows.sender, rows.receiver, column)

    def covariance(self, gradient: Floats, of_parameters: Floats) -> Floats:
        """`gradient` is G'. The parameters' own covariance is given, since a sample or a formula may know it better."""
        products = self._products + self._by_group.T @ self._by_group
        cross = gradient @ products[: self._split, self._split :]
        return gradient @ of_parameters @ gradient.T + cross + cross.T + products[self._split :, self._split :]

    def by_node(self, gradient: Floats, fit: Sandwich) -> tuple[Floats, Floats]:
        """The covariance by node, and the centred influences of the nodes."""
        assert fit.jackknife is not None
        own, count = self._by_node[:, :-1], self._by_node[:, -1]
        share_left = np.maximum(1 - 2 * count / count.sum(), 1e-9)
        influence = (combine(fit.jackknife.influence, gradient) + own / share_left[:, None])[count > 0]
        centred = influence - influence.mean(axis=0)
        if np.isnan(centred).any():
            return np.full((len(gradient),) * 2, np.nan), centred * np.nan
        by_pair = self.covariance(gradient, self._clusters.matrix(fit))
        surplus, reference = (
            gradient @ sampling_surplus(fit) @ gradient.T,
            np.diag(np.maximum(by_pair.diagonal(), 1e-200)),
        )
        return with_dependence(by_pair, spread_of(centred), surplus, reference), centred
