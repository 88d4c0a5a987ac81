"""The profile likelihood of one slope in a binary logit with node effects, where its maximum may be at infinity.

If every dyad agrees with an infinite slope, the fall of the log likelihood at a finite one is about minus the log of
the chance that they all would. So a bound is the slope at which that chance is the tail's, as in Clopper and
Pearson's interval for no successes.

Refitted effects make the likelihood fall too fast where nodes have few dyads. The likelihood given each node's count
of ones would not. So the log of that count's chance is taken away, which is about -log(1 + 2 pi v) / 2 if its
variance is v.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, factorize, sum_rows_by
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal, logistic, varying_effects
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.errors import TetradLogitError

# Of the log likelihood. What runs off to infinity stops once it has less than this to gain.
_TOLERANCE = 1e-5
_LEAST_WEIGHT = 1e-10
# Between neighbouring points of the profile, its log changes by about this.
_SPACING = 0.4
_MOST_POINTS = 30
# A slope that moves the index by more than this is no bound.
_FARTHEST = 200


@dataclass
class _Logit:
    """The first covariate is an offset, and the second that of the slope. Each maximum starts from the last."""

    dummies: Dummies
    block: Block
    slopes: Floats
    effects: Floats

    def maximise(self, slope: float | None) -> tuple[float, float]:
        """The log likelihood with the slope at this value, or free; and about its derivative in that slope."""
        block, dummies = self.block, self.dummies
        first_free = 1 if slope is None else 2
        free, stream = block.covariates[:, first_free:], _stream_of(dummies, block)
        if slope is not None:
            self.slopes[1] = slope
        index = block.covariates @ self.slopes + dummies.spread(block, self.effects)
        for _ in range(tuning.MOST_EFFECT_STEPS):
            p = logistic(index)
            residual, weight = block.level - p, np.maximum(p * (1 - p), _LEAST_WEIGHT)
            normal = Normal(dummies, stream, lambda _: weight)  # noqa: B023
            normal.add(block, weight)
            right = dummies.gather(block, np.column_stack([residual, free * weight[:, None]]))
            solved = normal.solve(right, 1e-6, floor=1e-4)
            rest = free - dummies.spread(block, solved[:, 1:])
            information = (rest.T * weight) @ rest + _LEAST_WEIGHT * np.diag(weight @ free**2 + 1e-100)
            step = np.linalg.solve(information, rest.T @ residual)
            effects_step = solved[:, 0] - solved[:, 1:] @ step
            move, value = free @ step + dummies.spread(block, effects_step), self._value(index)
            if move @ residual < _TOLERANCE:
                return value + np.log1p(2 * np.pi * normal.diagonal).sum() / 2, float(block.covariates[:, 1] @ residual)
            length = min(1.0, 10 * tuning.LONGEST_EFFECT_STEP / np.abs(move).max())
            while self._value(index + length * move) < value:
                length /= 2
            index = index + length * move
            self.slopes[first_free:] += length * step
            self.effects += length * effects_step
        raise TetradLogitError("The node effects did not converge. Look for extreme values in the covariates.")

    def design_effect(self) -> float:
        """1 + (m - 1) r, if decided rows come m to a dyad, whose residuals have the correlation r; and so for pairs."""
        block, frame = self.block, self.dummies.frame
        p = logistic(block.covariates @ self.slopes + self.dummies.spread(block, self.effects))
        deviation, term = np.sqrt(p * (1 - p)), block.covariates[:, 1]
        is_decided = term != (np.median(term[deviation > 0.01]) if (deviation > 0.01).any() else 0)
        values = np.column_stack([block.level - p, deviation, is_decided])
        squares = [np.square(values).sum(axis=0)]
        for unit in ("dyad", frame.pair_unit):
            keys, code = factorize(frame.keys(unit, block.sender, block.receiver))
            squares.append(np.square(sum_rows_by(code, values, len(keys))).sum(axis=0))
        found, most, couples = np.diff(squares, axis=0).T
        correlation = np.where(most > 1, np.clip(found / np.maximum(most, 1), 0, 1), 1)
        return float(1 + couples @ correlation / max(is_decided.sum(), 1))

    def _value(self, index: Floats) -> float:
        return -float(np.logaddexp(0, np.where(self.block.level > 0, -index, index)).sum())


def _stream_of(dummies: Dummies, block: Block) -> Stream:
    return Stream(dummies.frame, lambda: [block], len(block), is_held=True)


def lower_bounds(dummies: Dummies, block: Block, falls: Floats) -> tuple[Floats, float]:
    """The least slopes at which the log likelihood is within each of `falls` of its top, and its fall at 0.

    The block's levels are 0 and 1. Its covariates are an offset, that of the slope, and any others that are free.
    The dyads between two nodes may be related, and then count for less.
    """
    bounds = np.full(len(falls), -np.inf)
    block = dummies.among(block, varying_effects(dummies, _stream_of(dummies, block), 2)[0])
    if not len(block) or not np.ptp(block.covariates[:, 1]):
        return bounds, 0.0
    block = replace(block, covariates=block.covariates - np.median(block.covariates, axis=0))
    logit = _Logit(dummies, block, np.eye(block.covariates.shape[1])[0], np.zeros(dummies.size))
    value, derivative = logit.maximise(0)
    at_zero = replace(logit, slopes=logit.slopes.copy(), effects=logit.effects.copy())
    top = logit.maximise(None)[0]
    design_effect = logit.design_effect()
    falls = falls * design_effect
    points = {0.0: (top - value, derivative)}
    for way, end in ((1, falls.min()), (-1, falls.max())):
        logit = replace(at_zero, slopes=at_zero.slopes.copy(), effects=at_zero.effects.copy())
        slope, longest = 0.0, 1 / np.ptp(block.covariates[:, 1])
        for _ in range(_MOST_POINTS):
            fall, derivative = points[slope]
            is_past = fall < end or derivative <= 0 if way > 0 else fall > end and derivative > 0
            if is_past or abs(slope) > _FARTHEST * longest:
                break
            # Far from the bounds, a longer step loses nothing.
            spacing = max(_SPACING, np.log(max(fall, 1e-3) / falls.max()), np.log(falls.min() / max(fall, 1e-3)) / 2)
            slope += way * min(spacing * max(fall, 0.1) / max(derivative, 1e-9), max(longest, abs(slope) / 2))
            value, derivative = logit.maximise(slope)
            points[slope] = top - value, derivative

    slopes = np.array(sorted((at for at, (_, rise) in points.items() if rise > 0), reverse=True))
    fallen, first = np.unique(np.maximum.accumulate([max(points[at][0], 0.01) for at in slopes]), return_index=True)
    if len(fallen) > 1:
        from scipy.interpolate import PchipInterpolator

        found = PchipInterpolator(np.log(fallen), slopes[first], extrapolate=False)(np.log(falls))
        bounds = np.where(falls < fallen[0], slopes[0], np.nan_to_num(found, nan=-np.inf))
    fall_at_zero, derivative = points[0.0]
    return bounds, fall_at_zero / design_effect if derivative > 0 else 0.0
