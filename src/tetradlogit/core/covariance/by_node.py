"""Errors that allow any dependence between dyads that share a node, or a cluster of nodes.

With J the jackknife's spread over the clusters, P the covariance by pair of nodes, and B the part of P from the pairs
between two clusters,

    V = P + (J - P - B)+

J counts a pair's own variance once for each cluster that it touches, so J - P - B is what the dependence between pairs
adds. Its positive part is taken in the metric of P. If each node is a cluster of its own, B is P.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.base import Covariance, with_own_blocks
from tetradlogit.core.covariance.clustered import Clustered
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.numerics.linear import diagonalise, stretching


@dataclass(frozen=True)
class NodeErrors:
    """The one place where errors by node are put together, for slopes and margins alike.

    The positive part grows with the number of estimates that it is taken over. So it is applied to what is asked
    together, and the errors at one value do not depend on how many others a curve has.

    Attributes:
        twice: What J has beyond V: B, and any noise of a sample.
    """

    jackknife: Jackknife
    by_pair: Floats
    twice: Floats

    def of(self, combinations: Floats) -> NodeErrors:
        matrices = (combinations @ one @ combinations.T for one in (self.by_pair, self.twice))
        return NodeErrors(self.jackknife.combined(combinations), *matrices)

    def matrix(self, reference: Floats | None = None) -> Floats:
        """V, with NaN for an estimate that has no error. `reference` gives the scale of the estimates."""
        by_pair, has_error = self.by_pair, self.jackknife.has_error
        covariance = np.full_like(by_pair, np.nan)
        if not has_error.any():
            return covariance
        block, scaled = np.ix_(has_error, has_error), self.jackknife.scaled
        dependence = scaled.T @ scaled - by_pair - self.twice
        # This metric has the same axes as P, is at least P + J, and so serves where P is singular.
        matrices = dependence, 3 * by_pair + dependence, self._scale if reference is None else reference
        excess, basis, _ = diagonalise(*(matrix[block] for matrix in matrices))
        added = basis * np.sqrt(np.maximum(excess, 0))
        added[matrices[1].diagonal()[has_error] == 0] = 0  # A constant gets none of the others' rounding.
        covariance[block] = by_pair[block] + added @ added.T
        return covariance

    def in_blocks(self, blocks: Ints) -> Floats:
        """Each row of `blocks` lists some estimates. The joint matrix is stretched to give them their own."""
        joint = self.matrix()
        has_error = joint.diagonal() > 0
        for block in blocks if len(blocks) > 1 else ():
            if len(rows := block[has_error[block]]):
                square = np.ix_(rows, rows)
                jackknife = Jackknife(self.jackknife.steps[:, rows], self.jackknife.is_informative)
                own = NodeErrors(jackknife, self.by_pair[square], self.twice[square])
                stretch = stretching(joint[square], own.matrix(), own._scale)
                joint[rows] = stretch @ joint[rows]
                joint[:, rows] = joint[:, rows] @ stretch.T
        return joint

    @property
    def _scale(self) -> Floats:
        return np.diag(np.maximum(self.by_pair.diagonal(), 1e-200))


class ByNode(Covariance):
    """`NodeErrors`, with P by dyad in a bipartite network. The degrees of freedom are the jackknife's."""

    name = "node"
    words = "by node (allows any dependence between dyads that share a node)"
    allows_reciprocity = True

    def __init__(self, fit: FitSandwich, n_slopes: int, clusters: Clusters | None = None) -> None:
        super().__init__(fit, n_slopes)
        self._given = clusters

    @property
    def has_clusters(self) -> bool:
        return self._given is not None

    @cached_property
    def clusters(self) -> Clusters:
        return self._given or Clusters.nodes(self.fit.frame)

    @cached_property
    def jackknife(self) -> Jackknife:
        return self.fit.jackknife(self.clusters) if self.has_clusters else self.fit.node_jackknife

    @cached_property
    def between(self) -> Clustered:
        return self.by_unit.between(self.clusters) if self.has_clusters else self.by_unit

    @cached_property
    def parts(self) -> NodeErrors:
        return NodeErrors(self.jackknife, self.by_unit.plain, self.between.plain + self._noise_in_twice)

    @cached_property
    def formula(self) -> Floats:
        return self.fit.counted_once(self.parts.matrix(self.fit.inverse))

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        return (self.jackknife if combinations is None else self.jackknife.combined(combinations)).degrees_of_freedom()

    @property
    def _noise_in_twice(self) -> Floats:
        """A sample's noise is known by node. The pairs between clusters are given their share of it."""
        fit = self.fit
        if fit.noise is None or not self.has_clusters:
            return fit.node_surplus
        correction = fit.around(fit.noise.variance - fit.noise.surplus)
        raw = (self.by_unit.plain - correction).diagonal()
        root = np.sqrt(np.clip(self.between.plain.diagonal() / np.where(raw > 0, raw, np.inf), 0, 1))
        return np.asarray(root[:, None] * (correction + fit.node_surplus) * root)

    @classmethod
    def together(cls, parts: Sequence[ByNode]) -> NodeErrors:
        """For the estimates of several fits on the same dyads, one after the other."""
        from scipy.linalg import block_diag

        is_informative = np.any([part.jackknife.is_informative for part in parts], axis=0)
        jackknife = Jackknife(np.hstack([part.jackknife.steps for part in parts]), is_informative)
        errors = NodeErrors(jackknife, *[Clustered.joint([part.by_unit for part in parts])] * 2)
        between = Clustered.joint([part.between for part in parts]) if parts[0].has_clusters else errors.by_pair
        return replace(errors, twice=between + block_diag(*(part._noise_in_twice for part in parts)))

    @classmethod
    def joint(cls, parts: Sequence[ByNode]) -> Floats:
        """The same formula for all the estimates at once, then stretched so that each fit keeps its own covariance."""
        from scipy.linalg import block_diag

        return with_own_blocks(cls.together(parts).matrix(block_diag(*(part.fit.inverse for part in parts))), parts)
