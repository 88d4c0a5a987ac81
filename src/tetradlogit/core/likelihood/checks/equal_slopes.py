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

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, factorize, sum_by, sum_rows_by
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.likelihood.checks.calibration import Calibration, ResidualSums
from tetradlogit.core.likelihood.checks.residuals import ResidualStream
from tetradlogit.core.numerics.linear import diagonalise

# A part with less than this share of the information in some direction has none.
_NOTHING = 1e-7


@dataclass(frozen=True)
class Contrasts:
    """Sums that have mean 0 if the slopes are equal. `df` is that of an F test's denominator, or infinite."""

    values: Floats
    covariance: Floats
    df: float


@dataclass(frozen=True)
class PartScores:
    """The sums are by part, and within that by term.

    Attributes:
        information: A matrix for each part.
        by_node: The sums as a sparse matrix with a row a node, if dyads that share a node may be related.
    """

    sums: ResidualSums
    information: Floats
    by_node: Any

    @classmethod
    def of(cls, residuals: ResidualStream, parts: Ints, *, by_node: bool) -> PartScores:
        """`parts` has a row a cutoff and a column a group."""
        from scipy.sparse import csr_array

        frame, size, n_parts = residuals.frame, residuals.n_terms, int(parts.max()) + 1
        width = n_parts * size
        information, variance = np.zeros((n_parts, size, size)), np.zeros((width, width))
        weights = np.zeros(n_parts)
        by_group, of_nodes = csr_array((frame.n_groups, width)), csr_array((frame.n_nodes, width))

        def added_by(labels: Ints, count: int, rows: Floats, part: Ints) -> Any:
            places = np.repeat(labels, size), (part[:, None] * size + np.arange(size)).ravel()
            return csr_array((rows.ravel(), places), shape=(count, width))

        for block, cutoffs in residuals:
            group = frame.senders.group[block.sender]
            pairs, pair = factorize(frame.keys(frame.pair_unit, block.sender, block.receiver))
            by_pair = csr_array((len(pairs), width))
            for at, of_group in zip(cutoffs, parts, strict=True):
                part, covariates = of_group[group], at.covariates
                weights += sum_by(part, at.weight, n_parts)
                for term, column in enumerate(covariates.T):
                    information[:, term] += sum_rows_by(part, covariates * (at.weight * column)[:, None], n_parts)
                scores = covariates * (at.residual + at.leverage * (0.5 - at.p))[:, None]
                groups = np.arange(frame.n_groups)
                by_group += added_by(groups, len(groups), sum_rows_by(group, scores, len(groups)), of_group)
                scores = covariates * (at.residual / np.sqrt(1 - np.minimum(at.leverage, 0.5)))[:, None]
                by_pair += added_by(pair, len(pairs), scores, part)
                for numbers, end in (
                    zip(frame.node_numbers, (block.sender, block.receiver), strict=True) if by_node else ()
                ):
                    of_nodes += added_by(numbers[end], frame.n_nodes, scores, part)
            variance += (by_pair.T @ by_pair).toarray()
        _moderate(variance, information, weights)
        _add_floor(variance, information)
        return cls(ResidualSums(by_group, variance), information, of_nodes if by_node else None)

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

    def contrasts(self, basis: Floats, calibration: Calibration) -> Contrasts:
        covariance, df = basis.T @ self.sums.variance @ basis, np.inf
        if self.by_node is not None:
            own = self.by_node @ basis
            jackknife = Jackknife(own, own.any(axis=1))
            covariance = jackknife.covariance(covariance, np.eye(len(covariance)))
            df = jackknife.joint_degrees_of_freedom()
        values = (self.sums.totals - calibration.centre) @ basis
        return Contrasts(values, calibration.covariance(covariance, basis), df)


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
