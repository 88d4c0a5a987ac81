"""A score test that the slopes are the same in all the parts of the data: the cutoffs, or the groups.

At one cutoff, with x the covariates less their projection on the node effects and h the leverage,

    score = sum of x (y - p + h (1/2 - p))          information = sum of p (1 - p) x x'

where the term in h removes the bias that the node effects cause. Each part has a score and an information. What a
common change of the slopes could explain is projected out, and the rest is compared with its variance, from the
scores x (y - p) / sqrt(1 - h) added up by pair of nodes. In a thin part with no surprise those are all near 0,
so a part's variance is taken to be at least half its information. The test needs no new fit, and so no part needs an
estimate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.dyads import Frame
from tetradlogit.core.likelihood.checks.residuals import Residuals
from tetradlogit.core.numerics.linear import diagonalise

# A part with less than this share of the information in some direction has none.
_NOTHING = 1e-7


@dataclass(frozen=True)
class Contrasts:
    """Sums that have mean 0 if the slopes are equal. `df` is that of an F test's denominator, or infinite."""

    values: Floats
    covariance: Floats
    df: float


def across_parts(
    frame: Frame, ends: tuple[Ints, Ints], cutoffs: Sequence[Residuals], parts: Sequence[Ints], *, by_node: bool
) -> Contrasts:
    """`parts` has, for each cutoff, the part of each dyad. With `by_node`, dyads that share a node may be related."""
    from scipy.sparse import csr_array

    n_parts = max(int(part.max()) for part in parts) + 1
    n_dyads, size = cutoffs[0].covariates.shape
    score, information = np.zeros((n_parts, size)), np.zeros((n_parts, size, size))
    by_dyad: Any = csr_array((n_dyads, n_parts * size))
    for at, part in zip(cutoffs, parts, strict=True):
        score += sum_rows_by(part, at.covariates * (at.residual + at.leverage * (0.5 - at.p))[:, None], n_parts)
        for term, column in enumerate(at.covariates.T):
            information[:, term] += sum_rows_by(part, at.covariates * (at.weight * column)[:, None], n_parts)
        rows = at.covariates * (at.residual / np.sqrt(1 - np.minimum(at.leverage, 0.5)))[:, None]
        places = (part[:, None] * size + np.arange(size)).ravel()
        by_dyad += csr_array((rows.ravel(), places, np.arange(n_dyads + 1) * size), shape=by_dyad.shape)

    def added_by(labels: Ints, count: int) -> Any:
        return csr_array((np.ones(n_dyads), (labels, np.arange(n_dyads))), shape=(count, n_dyads)) @ by_dyad

    basis = _contrasts(information)
    pairs, pair = factorize(frame.keys(frame.pair_unit, *ends))
    by_pair = added_by(pair, len(pairs))
    variance = (by_pair.T @ by_pair).toarray()
    for place, own in enumerate(information):
        span = slice(place * size, (place + 1) * size)
        ratios, axes, _ = diagonalise(variance[span, span], own, np.diag(information.sum(axis=0).diagonal() + 1e-200))
        variance[span, span] += axes * np.maximum(0.5 - ratios, 0) @ axes.T
    covariance, df = basis.T @ variance @ basis, np.inf
    if by_node and basis.size:
        sides = zip(frame.node_numbers, ends, strict=True)
        own = np.sum([added_by(numbers[end], frame.n_nodes) @ basis for numbers, end in sides], axis=0)
        jackknife = Jackknife(own, own.any(axis=1))
        covariance = jackknife.covariance(covariance, np.eye(len(covariance)))
        df = jackknife.joint_degrees_of_freedom()
    return Contrasts(score.ravel() @ basis, covariance, df)


def _contrasts(information: Floats) -> Floats:
    """Columns that combine the parts' scores, each with unit information and blind to a common change of slopes."""
    from scipy.linalg import block_diag, null_space

    total = information.sum(axis=0)
    whiteners = []
    common = []
    reference = np.diag(np.maximum(total.diagonal(), 1e-200))
    unit = diagonalise(total, total, reference)[2]
    for part in information:
        shares, axes = np.linalg.eigh(unit @ part @ unit.T)
        shares, axes = shares[shares > _NOTHING], axes[:, shares > _NOTHING]
        whiteners.append(unit.T @ axes / np.sqrt(shares))
        common.append(axes * np.sqrt(shares))
    return np.asarray(block_diag(*whiteners) @ null_space(np.hstack(common), rcond=1e-6))
