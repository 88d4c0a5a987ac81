"""Solving for the thresholds and the node effects together, with the slopes fixed and the effects under a prior."""

from __future__ import annotations

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.effects.dummies import Penalty
from tetradlogit.core.likelihood.ordered.sums import OrderedSums
from tetradlogit.core.numerics.linear import apply_inverse


def newton_step(point: OrderedSums, prior: Penalty, n_slopes: int = 1) -> tuple[Floats, Floats]:
    """In the thresholds after the first, and in the effects."""
    score = point.right[:, -1:] - prior.times(point.alpha[:, None])
    step, effects_step = solve_together(point, prior, point.score[n_slopes:, None], score, tuning.ROUGH_EFFECTS)
    return step[:, 0], effects_step[:, 0]


def solve_together(
    point: OrderedSums, prior: Penalty, of_thresholds: Floats, of_effects: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The inverse of their joint information, times some columns."""
    count = len(of_thresholds)
    own = slice(len(point.theta) - count, len(point.theta))
    right = np.hstack([point.right[:, own], of_effects])
    solved = point.normal.solve(right, tolerance, floor=1e-5, penalty=prior)
    explained = solved[:, :count].T @ right
    information = point.information[own, own] - (explained[:, :count] + explained[:, :count].T) / 2
    thresholds = apply_inverse(information, of_thresholds - explained[:, count:]) if count else of_thresholds
    return thresholds, solved[:, count:] - solved[:, :count] @ thresholds
