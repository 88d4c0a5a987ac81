"""The ordinary ordered logit, P(Y >= m) = logistic(x'beta + effects - lambda_m), by maximum likelihood.

It has a Newton loop of its own. Each step eliminates thousands of node effects together with the slopes, and must keep
the thresholds in order, so the line search needs the likelihood itself; `numerics.newton` has neither.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.likelihood.effects.dummies import Dummies, regress
from tetradlogit.core.likelihood.ordered.sums import OrderedSums, hit_and_miss, rough_thresholds, sorted_by_level
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import apply_inverse, least_ratio
from tetradlogit.core.numerics.rank import Rank, find_rank
from tetradlogit.core.numerics.separation import ROUNDING, Separated, separating_directions, worst_rows
from tetradlogit.errors import TetradLogitError


@dataclass(frozen=True)
class OrderedMaximum:
    """`theta` has the slopes, then the thresholds. With fixed effects lambda_1 is 0 and left out.

    Attributes:
        information: Of the slopes and lambda_2 onwards, with the effects concentrated out.
        effects: With them a dyad's index is x'beta + D effects, on the scale on which lambda_1 is 0.
        thresholds: On that scale.
        loading: The projection on the effects of the derivatives in the slopes and in lambda_2 onwards.
        totals: The information of each effect.
    """

    theta: Floats
    information: Floats
    log_likelihood: float
    effects: Floats
    thresholds: Floats
    loading: Floats
    totals: Floats


class DyadTerms(NamedTuple):
    """A dyad at level y has the bounds lower = index - lambda_y and upper = index - lambda_(y+1).

    Its probability is logistic(lower) * logistic(-upper) * (1 - exp(upper - lower)). These are the slopes and the
    curvatures of the logs of the three factors, in the lower bound, in the upper bound and in their gap.
    """

    miss_lower: Floats
    miss_upper: Floats
    squeeze: Floats
    curve_lower: Floats
    curve_upper: Floats

    @classmethod
    def at(cls, lower: Floats, upper: Floats) -> DyadTerms:
        hit_lower, miss_lower = hit_and_miss(-lower)
        hit_upper, miss_upper = hit_and_miss(upper)
        squeeze = np.exp(upper - lower) / -np.expm1(upper - lower)
        return cls(miss_lower, miss_upper, squeeze, miss_lower * hit_lower, miss_upper * hit_upper)

    @property
    def weight(self) -> Floats:
        """The curvature in the index."""
        return self.curve_lower + self.curve_upper

    def weighted(self, by_lower: Floats, by_upper: Floats) -> Floats:
        return self.curve_lower[:, None] * by_lower + self.curve_upper[:, None] * by_upper

    def scores(self, by_lower: Floats, by_upper: Floats) -> Floats:
        of_lower, of_upper = self.miss_lower + self.squeeze, self.miss_upper + self.squeeze
        return of_lower[:, None] * by_lower - of_upper[:, None] * by_upper

    def squares(self, by_lower: Floats, by_upper: Floats) -> tuple[tuple[Floats, Floats], ...]:
        """A dyad's information is the sum of weight * row row' over these (rows, weights)."""
        gap = by_lower - by_upper, self.squeeze * (1 + self.squeeze)
        return (by_lower, self.curve_lower), (by_upper, self.curve_upper), gap

    def information(self, by_lower: Floats, by_upper: Floats) -> Floats:
        return np.sum([(rows.T * weight) @ rows for rows, weight in self.squares(by_lower, by_upper)], axis=0)


def bounds(index: Floats, level: Ints, thresholds: Floats) -> tuple[Floats, Floats]:
    padded = np.concatenate([[-np.inf], thresholds, [np.inf]])
    return index - padded[level], index - padded[level + 1]


def rows_of(covariates: Floats, level: Ints, free: Ints) -> tuple[Floats, Floats]:
    """The derivatives of the two bounds in the slopes and in the `free` thresholds, which count from 1."""
    lower, upper = (np.hstack([covariates, -1.0 * ((level + shift)[:, None] == free)]) for shift in (0, 1))
    return lower, upper


def sweep(dummies: Dummies, stream: Stream, preference: Sequence[int]) -> tuple[Floats, Rank]:
    """The effects that explain most of each covariate, and which covariates are identified beside them."""
    explained = regress(dummies, stream, lambda block: block.covariates, 1e-13)
    moments, largest = _moments_of_the_rest(dummies, stream, explained)
    # Where some combination is next to nothing, the error of the first solution may be all that is left of it.
    unit = np.maximum(largest, 1e-150)
    if np.linalg.eigvalsh(moments / unit / unit[:, None])[0] < tuning.NEARLY_ABSORBED:
        explained += regress(dummies, stream, lambda block: block.covariates - dummies.spread(block, explained), 1e-6)
        moments, largest = _moments_of_the_rest(dummies, stream, explained)
    return explained, find_rank(moments, moments.diagonal(), 10 * largest, preference)


def _moments_of_the_rest(dummies: Dummies, stream: Stream, explained: Floats) -> tuple[Floats, Floats]:
    """And each covariate's largest absolute value."""
    moments = np.zeros((explained.shape[1],) * 2)
    largest = np.zeros(explained.shape[1])
    count = 0
    for block in stream:
        rest = block.covariates - dummies.spread(block, explained)
        moments += rest.T @ rest
        largest, count = np.maximum(largest, [np.abs(x).max() for x in block.covariates.T]), count + len(block)
    return moments / count, largest


@dataclass(frozen=True)
class _Likelihood:
    stream: Stream
    dummies: Dummies
    n_slopes: int
    counts: Ints

    def rows(self, block: Block) -> tuple[Floats, Floats]:
        return rows_of(block.covariates, block.level, np.arange(2, len(self.counts)))

    def bounds(self, block: Block, theta: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        index = block.covariates @ theta[: self.n_slopes] + self.dummies.spread(block, alpha)
        return bounds(index, block.level, np.append(0, theta[self.n_slopes :]))

    def at(self, theta: Floats, alpha: Floats) -> OrderedSums | None:
        """None if the thresholds are out of order."""
        is_ordered = (np.diff(theta[self.n_slopes :], prepend=0) > 0).all()
        return OrderedSums(self.stream, self.dummies, self.counts, theta, alpha) if is_ordered else None

    def newton_step(self, point: OrderedSums, tolerance: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Steps in theta and in the effects, theta's information, and how the effects move with theta."""
        fitted = point.normal.solve(point.right, tolerance, floor=0.1)
        loading, free_step = fitted[:, :-1], fitted[:, -1]
        explained = loading.T @ point.right
        score = point.score - explained[:, -1]
        information = point.information - (explained[:, :-1] + explained[:, :-1].T) / 2
        if (information.diagonal() < tuning.LITTLE_LEFT * np.maximum(point.information.diagonal(), 1)).any():
            score, information = self._sums_of_what_is_left(point, loading)
        step = apply_inverse(information, score)
        return step, free_step - loading @ step, information, loading

    def _sums_of_what_is_left(self, point: OrderedSums, loading: Floats) -> tuple[Floats, Floats]:
        """The same score and information in a pass of their own, which loses no digits."""
        score, information = np.zeros(len(point.theta)), np.zeros((len(point.theta),) * 2)
        for block in self.stream:
            terms = DyadTerms.at(*self.bounds(block, point.theta, point.alpha))
            explained = self.dummies.spread(block, loading)
            by_lower, by_upper = (rows - explained for rows in self.rows(block))
            score += terms.scores(by_lower, by_upper).sum(axis=0)
            information += terms.information(by_lower, by_upper)
        return score, information


def fit_ordered(stream: Stream, dummies: Dummies, explained: Floats, spread: Floats, counts: Ints) -> OrderedMaximum:
    """`explained` and the `spread` of what is left come from `sweep`, with full rank. `counts` is by level, none 0."""
    n_slopes = len(spread)

    def swept(block: Block) -> Block:
        return replace(block, covariates=(block.covariates - dummies.spread(block, explained)) / spread)

    likelihood = _Likelihood(stream.map(lambda block: swept(sorted_by_level(block))), dummies, n_slopes, counts)
    start = rough_thresholds(counts)
    theta, alpha = np.append(np.zeros(n_slopes), start[1:] - start[0]), np.full(dummies.size, -start[0] / 2)
    point, information, loading = _maximise(likelihood, theta, alpha)
    totals = point.normal.diagonal

    scale = np.append(spread, np.ones(len(start) - 1))
    theta, loading = point.theta / scale, loading * scale
    information = information * np.outer(scale, scale)
    loading[:, :n_slopes] += explained
    effects, thresholds = point.alpha - explained @ theta[:n_slopes], np.append(0, theta[n_slopes:])
    if dummies.is_constant:
        # Lambda_1 is reported in place of the constant. Each dyad has the one effect twice.
        theta = np.append(theta[:n_slopes], thresholds - 2 * effects[0])
    return OrderedMaximum(theta, information, point.value, effects, thresholds, loading, totals)


def _maximise(likelihood: _Likelihood, theta: Floats, alpha: Floats) -> tuple[OrderedSums, Floats, Floats]:
    """The sums at the maximum, theta's information, and how the effects move with theta."""
    point = likelihood.at(theta, alpha)
    reference = None
    is_checked = False
    tolerance = tuning.ROUGH_EFFECTS
    for iteration in range(1, tuning.MOST_ORDERED_STEPS + 1):
        assert point is not None
        theta = point.theta
        alpha = point.alpha
        value = point.value
        step, alpha_step, information, loading = likelihood.newton_step(point, tolerance)
        if tolerance == tuning.ROUGH_EFFECTS and np.abs(step).max() < tuning.FAR_STEP**3:
            step, alpha_step, information, loading = likelihood.newton_step(point, tuning.PRECISE_EFFECTS)
        is_far = iteration < tuning.EARLY_STEPS and np.abs(step).max() > tuning.FAR_STEP
        tolerance = tuning.ROUGH_EFFECTS if is_far else tuning.PRECISE_EFFECTS
        reference = information if reference is None else reference
        if not is_checked and least_ratio(information, reference) < tuning.FLAT:
            _ensure_finite(likelihood, step)
            is_checked = True
        is_still = (np.abs(step) <= tuning.ORDERED_TOLERANCE * np.maximum(np.abs(theta), 1)).all()
        if is_still and (not likelihood.dummies.is_constant or abs(alpha_step[0]) < 1e-6):
            return point, information, loading
        length, point = min(1.0, 10 / max(np.abs(alpha_step).max(), 1e-300) * max(np.abs(alpha).max(), 1)), None
        while point is None:
            point = likelihood.at(theta + length * step, alpha + length * alpha_step)
            if point is None or point.value < value - 1e-13 * abs(value):
                length, point = length / 2, None
    raise TetradLogitError("The ordered logit did not converge. Merge rare levels or drop rare terms.")


def _ensure_finite(likelihood: _Likelihood, step: Floats) -> None:
    """Called when the likelihood has gone flat in some direction."""
    if not likelihood.dummies.is_constant:
        # The effects are too many for the exact check, but a step that is still long shows the way out.
        if np.abs(step).max() > 1e-3:
            raise Separated(np.where(np.abs(step) > 0.05 * np.abs(step).max(), step, 0)[None])
        return

    def signed(block: Block) -> Floats:
        lower, upper = (np.column_stack([rows, np.ones(len(block))]) for rows in likelihood.rows(block))
        return np.concatenate([lower[block.level > 0], -upper[block.level < len(likelihood.counts) - 1]]).T

    slack = ROUNDING * max(np.abs(signed(block)).max() for block in likelihood.stream)

    def violations(direction: Floats) -> Floats:
        return np.concatenate([worst_rows(signed(block), direction, slack) for block in likelihood.stream])

    inside = np.mean([signed(block).mean(axis=1) for block in likelihood.stream], axis=0)
    if len(directions := separating_directions(violations, inside)):
        raise Separated(directions[:, : likelihood.n_slopes])
