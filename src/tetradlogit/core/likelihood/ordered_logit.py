"""The ordinary ordered logit, P(Y >= m) = logistic(x'beta + effects - lambda_m), by maximum likelihood.

It has a Newton loop of its own. Each step eliminates thousands of node effects together with the slopes, and must keep
the thresholds in order, so the line search needs the likelihood itself; `numerics.newton` has neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.numerics.linear import apply_inverse, least_ratio
from tetradlogit.core.numerics.rank import Rank, find_rank
from tetradlogit.core.numerics.separation import ROUNDING, Separated, separating_directions, worst_rows
from tetradlogit.errors import TetradLogitError

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 200
_FLAT = 1e-9


@dataclass(frozen=True)
class OrderedFit:
    """The kept slopes, then the thresholds. With fixed effects lambda_1 is 0 and left out."""

    theta: Floats
    covariance: Floats
    log_likelihood: float
    index: Floats  # by dyad, x'beta + effects, on the scale on which lambda_1 is 0
    thresholds: Floats  # on that scale


def without_extreme_nodes(nodes: tuple[Ints, Ints], level: Ints) -> tuple[Bools, int]:
    """The dyads left, and the effects removed, once no node has only lowest or only highest outcomes.

    `nodes` has the index of each dyad's two effects. Removing one node can make another extreme.
    """
    size = max(int(node.max()) for node in nodes) + 1
    keep, removed = np.ones(len(level), dtype=bool), 0
    while keep.any():
        lowest, highest = level[keep].min(), level[keep].max()
        total, above, below = (
            np.bincount(nodes[0][chosen], minlength=size) + np.bincount(nodes[1][chosen], minlength=size)
            for chosen in (keep, keep & (level > lowest), keep & (level < highest))
        )
        extreme = (total > 0) & ((above == 0) | (below == 0))
        if not extreme.any():
            break
        removed += int(extreme.sum())
        keep &= ~(extreme[nodes[0]] | extreme[nodes[1]])
    return keep, removed


class Dummies:
    """The dummies of the fixed effects as a sparse matrix, or a constant if there are none."""

    def __init__(self, nodes: tuple[Ints, Ints] | None, n_dyads: int) -> None:
        from scipy.sparse import csr_array

        columns = np.zeros((n_dyads, 1), dtype=np.intp) if nodes is None else np.column_stack(nodes)
        used, index = np.unique(columns.ravel(), return_inverse=True)
        rows = np.arange(0, columns.size + 1, columns.shape[1])
        self.matrix: Any = csr_array((np.ones(columns.size), index, rows), shape=(n_dyads, len(used)))

    def regress(self, weight: Floats, weighted: Floats) -> Floats:
        """Solve (D'WD) b = D'weighted by conjugate gradients, which need no normalisation of the effects."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import cg

        normal = (self.matrix.T @ diags_array(weight) @ self.matrix).tocsr()
        diagonal = np.maximum(normal.diagonal(), 1e-200)
        normal, inverse = normal + diags_array(1e-12 * diagonal), diags_array(1 / diagonal)
        right = self.matrix.T @ weighted
        floor = 1e-15 * np.linalg.norm(self.matrix.T @ np.abs(weighted), axis=0)
        return np.column_stack(
            [
                cg(normal, column, rtol=1e-13, atol=least, M=inverse)[0]
                for column, least in zip(right.T, floor, strict=True)
            ]
        )

    def sweep(self, covariates: Floats) -> tuple[Floats, Rank]:
        """The covariates less what the effects explain, and which of them are identified."""
        rest = covariates
        for _ in range(2):
            rest = rest - self.matrix @ self.regress(np.ones(len(rest)), rest)
        moments = rest.T @ rest / len(rest)
        return rest, find_rank(moments, moments.diagonal(), 10 * np.abs(covariates).max(axis=0))


def _logistic(index: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -index))


def derivatives(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Of the three factors of a dyad's probability: the slopes and the curvatures of the logs of the first two in
    their bounds, and the slope s of the third in their gap, whose curvature is s (1 + s)."""
    miss_lower, miss_upper = _logistic(-lower), _logistic(upper)
    squeeze = np.exp(upper - lower) / -np.expm1(upper - lower)
    return miss_lower, miss_upper, miss_lower * _logistic(lower), miss_upper * _logistic(-upper), squeeze


class _Likelihood:
    """A dyad at level y has the bounds lower = eta - lambda_y and upper = eta - lambda_(y+1).

    Its probability is logistic(lower) * logistic(-upper) * (1 - exp(upper - lower)).
    """

    def __init__(self, covariates: Floats, level: Ints, effects: Dummies) -> None:
        self.x, self.level, self.effects = covariates, level, effects
        self.n_cutoffs = int(level.max())
        self.n_slopes = covariates.shape[1]

    def bounds(self, theta: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        eta = self.x @ theta[: self.n_slopes] + self.effects.matrix @ alpha
        thresholds = np.concatenate([[-np.inf, 0], theta[self.n_slopes :], [np.inf]])
        return eta - thresholds[self.level], eta - thresholds[self.level + 1]

    def value(self, theta: Floats, alpha: Floats) -> float:
        lower, upper = self.bounds(theta, alpha)
        if not (lower > upper).all():
            return -np.inf
        return float((np.log(-np.expm1(upper - lower)) - np.logaddexp(0, -lower) - np.logaddexp(0, upper)).sum())

    def rows(self, shift: int) -> Floats:
        """The derivative of the lower (0) or the upper (1) bound in theta."""
        return np.column_stack([self.x, -1.0 * ((self.level + shift)[:, None] == np.arange(2, self.n_cutoffs + 1))])

    def newton_step(self, theta: Floats, alpha: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Steps in theta and in the effects, theta's information, and how the effects move with theta."""
        miss_lower, miss_upper, curve_lower, curve_upper, squeeze = derivatives(*self.bounds(theta, alpha))
        by_lower, by_upper = self.rows(0), self.rows(1)
        by_gap = by_lower - by_upper
        score = miss_lower @ by_lower - miss_upper @ by_upper + squeeze @ by_gap
        weighted = curve_lower[:, None] * by_lower + curve_upper[:, None] * by_upper
        fitted = self.effects.regress(curve_lower + curve_upper, np.column_stack([weighted, miss_lower - miss_upper]))
        loading, free_step = fitted[:, :-1], fitted[:, -1]
        # Sums of squares of what the effects leave lose no digits when little is left.
        explained = self.effects.matrix @ loading
        information = (by_gap.T * squeeze * (1 + squeeze)) @ by_gap
        for rest, curve in ((by_lower - explained, curve_lower), (by_upper - explained, curve_upper)):
            information += (rest.T * curve) @ rest
        step = apply_inverse(information, score - (miss_lower - miss_upper) @ explained)
        return step, free_step - loading @ step, information, loading


def fit_ordered(covariates: Floats, level: Ints, effects: Dummies, means: Floats | None) -> OrderedFit:
    """Every level from 0 up must occur, and the covariates must come from `effects.sweep` with full rank.

    If the only effect is a constant, `means` are what the sweep removed; the thresholds get them back.
    """
    constant_only = means is not None
    scale = np.concatenate([covariates.std(axis=0), np.ones(int(level.max()) - 1)])
    likelihood = _Likelihood(covariates / scale[: covariates.shape[1]], level, effects)
    share = np.cumsum(np.bincount(level))[:-1] / len(level)
    thresholds = np.log(share / (1 - share))
    theta = np.concatenate([np.zeros(covariates.shape[1]), thresholds[1:] - thresholds[0]])
    alpha = np.full(effects.matrix.shape[1], -thresholds[0] / (1 if constant_only else 2))
    value, reference, checked = likelihood.value(theta, alpha), None, False
    for _ in range(_MAX_ITERATIONS):
        step, alpha_step, information, loading = likelihood.newton_step(theta, alpha)
        reference = information if reference is None else reference
        if not checked and least_ratio(information, reference) < _FLAT:
            _ensure_finite(likelihood, step, constant_only)
            checked = True
        if (np.abs(step) <= _TOLERANCE * np.maximum(np.abs(theta), 1)).all() and (
            not constant_only or abs(alpha_step[0]) < 1e-6
        ):
            covariance = apply_inverse(information, np.eye(len(theta)))
            index = likelihood.x @ theta[: likelihood.n_slopes] + effects.matrix @ alpha
            thresholds = np.append(0, theta[likelihood.n_slopes :])
            if means is not None:
                shift = means / scale[: len(means)]
                theta, covariance = _with_first_threshold(likelihood, theta, alpha, covariance, loading[0], shift)
                scale = np.append(scale, 1)
            return OrderedFit(theta / scale, covariance / np.outer(scale, scale), value, index, thresholds)
        length = min(1.0, 10 / max(np.abs(alpha_step).max(), 1e-300) * max(np.abs(alpha).max(), 1))
        while (trial := likelihood.value(theta + length * step, alpha + length * alpha_step)) < value - 1e-13 * abs(
            value
        ):
            length /= 2
        theta, alpha, value = theta + length * step, alpha + length * alpha_step, trial
    raise TetradLogitError(
        f"The ordered logit did not converge in {_MAX_ITERATIONS} steps. Merge rare levels or drop rare terms."
    )


def _with_first_threshold(
    likelihood: _Likelihood, theta: Floats, alpha: Floats, covariance: Floats, loading: Floats, means: Floats
) -> tuple[Floats, Floats]:
    """Trade the constant for lambda_1, as ordered logits without fixed effects are usually reported."""
    curvature = sum((_logistic(bound) * _logistic(-bound)).sum() for bound in likelihood.bounds(theta, alpha))
    with_theta = -covariance @ loading
    joint = np.block([[covariance, with_theta[:, None]], [with_theta, 1 / curvature - loading @ with_theta]])
    change = np.insert(np.eye(len(theta), len(theta) + 1), likelihood.n_slopes, 0, axis=0)
    change[likelihood.n_slopes :, -1] = -1
    change[likelihood.n_slopes :, : likelihood.n_slopes] = means
    return change @ np.append(theta, alpha), change @ joint @ change.T


def _ensure_finite(likelihood: _Likelihood, step: Floats, constant_only: bool) -> None:
    """Called when the likelihood has gone flat in some direction."""
    if not constant_only:
        # The effects are too many for the exact check, but a step that is still long shows the way out.
        if np.abs(step).max() > 1e-3:
            raise Separated(np.where(np.abs(step) > 0.05 * np.abs(step).max(), step, 0)[None])
        return
    level = likelihood.level
    lower, upper = (np.column_stack([likelihood.rows(shift), np.ones(len(level))]) for shift in (0, 1))
    rows = np.concatenate([lower[level > 0], -upper[level < likelihood.n_cutoffs]]).T
    slack = ROUNDING * np.abs(rows).max()
    directions = separating_directions(lambda direction: worst_rows(rows, direction, slack), rows.mean(axis=1))
    if len(directions):
        raise Separated(directions[:, : likelihood.n_slopes])
