"""Score tests that the slopes are the same in all the parts of the data: the cutoffs, or the groups.

At one cutoff, with x the covariates less their projection on the node effects and h the leverage,

    score = sum of x (y - p + h (1/2 - p))          information = sum of p (1 - p) x x'

where the term in h removes the bias that the node effects cause. Each part has a score and an information. What a
common change of the slopes could explain is projected out, and the rest is compared with its variance, from the
scores x (y - p) / sqrt(1 - h) added up by pair of nodes. In a thin part with no surprise those are all near 0,
so a part's variance is taken to be at least half its information, and small groups borrow from each other's. The tests
need no new fit, and so no part needs an estimate. A trend is one step of Newton's method towards slopes that change
evenly from part to part.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, factorize, representatives, sum_by, sum_rows_by
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.joint_test import NodeSpread
from tetradlogit.core.likelihood.checks.calibration import Calibration, ResidualSums
from tetradlogit.core.likelihood.checks.residuals import ResidualStream
from tetradlogit.core.numerics.linear import diagonalise

# A part with less than this share of the information in some direction has none.
_NOTHING = 1e-7
# A cluster that has nearly all of a part says nothing of its spread.
_LEAST_LEFT = 0.05


@dataclass(frozen=True)
class Contrasts:
    """Sums that have mean 0 if the slopes are equal. `df` is that of an F test's denominator, or infinite.

    With `by_node`, the covariance is by pair, and the test allows for what the nodes add to it.
    """

    values: Floats
    covariance: Floats
    df: float = np.inf
    by_node: NodeSpread | None = None


@dataclass(frozen=True)
class PartScores:
    """The sums are by part, and within that by term.

    Attributes:
        information: A matrix for each part.
        by_node: If dyads that share a node, or a cluster of nodes, may be related.
    """

    sums: ResidualSums
    information: Floats
    by_node: NodeSpread | None

    @classmethod
    def of(cls, residuals: ResidualStream, parts: Ints, clusters: Clusters | None = None) -> PartScores:
        """`parts` has a row a cutoff and a column a group."""
        from scipy.sparse import csr_array

        frame, size, n_parts = residuals.frame, residuals.n_terms, int(parts.max()) + 1
        width = n_parts * size
        information, variance = np.zeros((n_parts, size, size)), np.zeros((width, width))
        weights = np.zeros(n_parts)
        by_group = csr_array((frame.n_groups, width))
        by_cluster = clusters and _ClusterSums(clusters, width)

        def added_by(labels: Ints, count: int, rows: Floats, part: Ints) -> Any:
            places = np.repeat(labels, size), (part[:, None] * size + np.arange(size)).ravel()
            return csr_array((rows.ravel(), places), shape=(count, width))

        for block, cutoffs in residuals:
            group = frame.senders.group[block.sender]
            pairs, pair = factorize(frame.keys(frame.pair_unit, block.sender, block.receiver))
            by_pair, in_nodes, information_by_pair = (csr_array((len(pairs), width)) for _ in range(3))
            for at, of_group in zip(cutoffs, parts, strict=True):
                part, covariates = of_group[group], at.covariates
                weights += sum_by(part, at.weight, n_parts)
                for term, column in enumerate(covariates.T):
                    information[:, term] += sum_rows_by(part, covariates * (at.weight * column)[:, None], n_parts)
                scores = covariates * (at.residual + at.leverage * (0.5 - at.p))[:, None]
                groups = np.arange(frame.n_groups)
                by_group += added_by(groups, len(groups), sum_rows_by(group, scores, len(groups)), of_group)
                leverage = np.minimum(at.leverage, 0.5)
                scores = covariates * (at.residual / np.sqrt(1 - leverage))[:, None]
                by_pair += added_by(pair, len(pairs), scores, part)
                if by_cluster:
                    # A node's sum loses nothing to its own effects, and so only half of the leverage.
                    scores = covariates * (at.residual / np.sqrt(1 - leverage / 2))[:, None]
                    in_nodes += added_by(pair, len(pairs), scores, part)
                    information_by_pair += added_by(pair, len(pairs), covariates**2 * at.weight[:, None], part)
            variance += (by_pair.T @ by_pair).toarray()
            if by_cluster:
                example = representatives(pair, len(pairs))
                by_cluster.add(block.sender[example], block.receiver[example], in_nodes, information_by_pair)
        by_node = by_cluster.spread(variance, information) if by_cluster else None
        _moderate(variance, information, weights)
        _add_floor(variance, information)
        return cls(ResidualSums(by_group, variance), information, by_node)

    @cached_property
    def differences(self) -> Floats:
        """Columns that combine the sums, each with unit information and blind to a common change of the slopes."""
        from scipy.linalg import block_diag, null_space

        whiteners = []
        common = []
        unit = _whitener(self.information.sum(axis=0))
        for part in self.information:
            shares, axes = np.linalg.eigh(unit @ part @ unit.T)
            shares, axes = shares[shares > _NOTHING], axes[:, shares > _NOTHING]
            whiteners.append(unit.T @ axes / np.sqrt(shares))
            common.append(axes * np.sqrt(shares))
        return np.asarray(block_diag(*whiteners) @ null_space(np.hstack(common), rcond=1e-6))

    def trends(self) -> dict[int, Floats]:
        """Such a column for each term that has information on its trend, beside those of the other terms."""
        n_parts, size, _ = self.information.shape
        unit = np.diag(1 / np.sqrt(np.maximum(self.information.sum(axis=0).diagonal(), 1e-200)))
        slopes = np.array([np.hstack([unit, position * unit]) for position in np.linspace(-1, 1, n_parts)])
        information = (slopes.transpose(0, 2, 1) @ self.information @ slopes).sum(axis=0)
        inverse = np.linalg.pinv(information, _NOTHING, hermitian=True)
        is_identified = (inverse @ information).diagonal() > 1 - 1e-4
        columns = slopes.reshape(-1, 2 * size) @ inverse
        return {
            term: columns[:, [at]] / np.sqrt(inverse[at, at])
            for term, at in enumerate(range(size, 2 * size))
            if is_identified[at]
        }

    def along(self, shapes: Floats) -> Floats:
        """As `differences`, but only for slopes that follow some combination of the columns of `shapes`, by part."""
        from scipy.linalg import block_diag, orth

        changes = (
            self.differences.T
            @ block_diag(*self.information)
            @ np.kron(shapes, _whitener(self.information.sum(axis=0)).T)
        )
        return np.asarray(self.differences @ orth(changes, rcond=1e-6))

    def contrasts(self, basis: Floats, calibration: Calibration) -> Contrasts:
        values = (self.sums.totals - calibration.centre) @ basis
        covariance = calibration.covariance(basis.T @ self.sums.variance @ basis, basis)
        by_node = self.by_node and replace(self.by_node, basis=basis * np.sqrt(calibration.scale))
        return Contrasts(values, covariance, by_node=by_node)


class _ClusterSums:
    """The scores and the diagonal of the information, by part and term, of the pairs that touch each cluster."""

    def __init__(self, clusters: Clusters, width: int) -> None:
        from scipy.sparse import csr_array

        self._clusters = clusters
        self._scores, self._information = csr_array((clusters.count, width)), csr_array((clusters.count, width))
        self._totals = np.zeros(width)
        self._within = np.zeros((width, width))

    def add(self, sender: Ints, receiver: Ints, scores: Any, information: Any) -> None:
        add = self._clusters.adder(sender, receiver)
        self._scores += add @ scores
        self._information += add @ information
        self._totals += scores.sum(axis=0)
        within = scores[np.flatnonzero(~self._clusters.are_between(sender, receiver))]
        self._within += (within.T @ within).toarray()

    def spread(self, by_pair: Floats, information: Floats) -> NodeSpread:
        """Each cluster loses its share of each part's score. Otherwise slopes that differ would pass for noise."""
        shares = self._information.tocsr()
        whole = information.diagonal(axis1=1, axis2=2).ravel()
        shares.data = np.minimum(shares.data / np.maximum(whole[shares.indices], 1e-300), 1)
        expected, scale = shares.copy(), shares.copy()
        expected.data *= self._totals[shares.indices]
        scale.data = 1 / np.sqrt(np.maximum(1 - shares.data, _LEAST_LEFT))
        rows = ((self._scores - expected) * scale).tocsr()
        return NodeSpread(rows, 2 * by_pair - self._within, np.eye(len(by_pair)))


def _whitener(information: Floats) -> Floats:
    """Rows that combine the terms into ones with unit information."""
    reference = np.diag(np.maximum(information.diagonal(), 1e-200))
    return diagonalise(information, information, reference)[2]


def _moderate(variance: Floats, information: Floats, weights: Floats) -> None:
    """Move the variance of each small part towards its information, scaled as in all the parts together.

    A small part's score and its own variance are large together, and a test of hundreds of such ratios hardly ever
    rejects. Parts that share dyads are left as they are. `weights` are their sums of p (1 - p).
    """
    n_parts, size, _ = information.shape
    blocks = variance.reshape(n_parts, size, n_parts, size)
    diagonal = range(n_parts), slice(None), range(n_parts)
    own = blocks[diagonal]
    if np.count_nonzero(variance) > np.count_nonzero(own):
        return
    total = information.sum(axis=0)
    unit = _whitener(total)
    ratios, axes = np.linalg.eigh(unit @ own.sum(axis=0) @ unit.T)
    stretch = total @ unit.T @ (axes * np.sqrt(np.maximum(ratios, 0))) @ axes.T @ unit
    share = np.minimum(tuning.BORROWED_WEIGHT / (tuning.BORROWED_WEIGHT + weights), tuning.MOST_BORROWED)
    blocks[diagonal] += share[:, None, None] * (stretch @ information @ stretch.T - own)


def _add_floor(variance: Floats, information: Floats) -> None:
    n_parts, size, _ = information.shape
    reference = np.diag(information.sum(axis=0).diagonal() + 1e-200)
    blocks = variance.reshape(n_parts, size, n_parts, size)
    unit = np.sqrt(np.outer(reference.diagonal(), reference.diagonal()) + 1e-300)
    above = (blocks[range(n_parts), :, range(n_parts)] - information / 2) / unit
    for part in np.flatnonzero(np.linalg.eigvalsh(above)[:, 0] < 0):
        ratios, axes, _ = diagonalise(blocks[part, :, part], information[part], reference)
        blocks[part, :, part] += axes * np.maximum(0.5 - ratios, 0) @ axes.T
