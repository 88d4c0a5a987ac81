"""Newton's method for a sum of logit terms that is known only through its score and information.

The *index* of a term is r'theta. Parameters come scaled, so that a unit of each moves the typical index by 1. Each
iteration:

1. takes the Newton step, information^-1 score;
2. stops if that step is negligible (`_has_converged`);
3. has the caller prove that a maximum exists, if the iterations look as they do when none does (`_looks_unbounded`);
4. moves along the step, shortening it if it overshoots (`_search_line`).

An evaluation is a pass over the data, and the last one must also return the costly details that standard errors
need. So the method predicts which evaluation will be the last, from the quadratic convergence of the steps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.numerics.linear import apply_inverse, least_ratio
from tetradlogit.errors import TetradLogitError


class Derivatives(Protocol):
    @property
    def score(self) -> Floats: ...

    @property
    def information(self) -> Floats: ...


Point = TypeVar("Point", bound=Derivatives)


@dataclass(frozen=True)
class Objective(Generic[Point]):
    """What is to be maximised.

    Attributes:
        evaluate: Called with theta, and with whether the details for standard errors are wanted.
        curvature: The information at zero.
        leverage: For each parameter, the most that a unit of it moves any index.
        ensure_finite: Raises if no maximum exists. None means that one does.
        bend: Given theta and a step, a cheap guess at the change in the information over half the step.
        units: How far a unit of each parameter moves the indexes that carry the information at a point, if not by 1.
    """

    evaluate: Callable[[Floats, bool], Point]
    curvature: Floats
    leverage: Floats
    ensure_finite: Callable[[], None] | None = None
    bend: Callable[[Floats, Floats], Floats] | None = None
    units: Callable[[Point], Floats | float] | None = None


@dataclass(frozen=True)
class Maximum(Generic[Point]):
    """`point` is from just before the last step, which `theta` includes."""

    theta: Floats
    point: Point


@dataclass(frozen=True)
class _Step:
    """`size` is the largest change in a parameter, and `move` bounds the largest change in an index.

    `single_move` bounds that through any one parameter.
    """

    change: Floats
    size: float
    move: float
    single_move: float


def maximise(
    objective: Objective[Point], start: Floats, tolerance: float, *, details: bool = True, is_close: bool = False
) -> Maximum[Point]:
    """Stop when the next step is below `tolerance`, and take it. With `details`, the point returned has them.

    `is_close` says that the first evaluation may well be the last.
    """
    theta = start
    point = objective.evaluate(start, is_close)
    has_details = is_close
    ensure_finite, previous_size = objective.ensure_finite, np.inf
    for iteration in range(1, tuning.MOST_NEWTON_STEPS + 1):
        step = _newton_step(objective, theta, point)
        converged = _has_converged(step, previous_size, tolerance, iteration)
        if ensure_finite and _looks_unbounded(objective, point, step, converged, iteration):
            ensure_finite()
            ensure_finite = None
        if converged:
            theta = theta + step.change
            return Maximum(theta, objective.evaluate(theta, True) if details and not has_details else point)
        change, next_size = _with_third_derivatives(objective, theta, point, step, tolerance)
        expects_last = details and next_size < 3 * tolerance
        change = change / max(step.size / tuning.LONGEST_NEWTON_STEP, 1)
        is_near = step.size < tuning.QUADRATIC_STEP
        length, point = _search_line(objective, theta, point, change, expects_last, is_near=is_near)
        theta = theta + length * change
        has_details = expects_last and length == 1
        previous_size = step.size
    raise TetradLogitError(
        f"Newton's method did not converge in {tuning.MOST_NEWTON_STEPS} steps although a finite estimate exists. "
        "Look for extreme values in the covariates, and for terms that are nearly collinear."
    )


def is_negligible(change: Floats, leverage: Floats, tolerance: float) -> bool:
    """Whether `maximise` would stop at such a step."""
    return _is_within(float(np.abs(change).max()), float((leverage * np.abs(change)).max()), tolerance)


def _is_within(size: float, single_move: float, tolerance: float) -> bool:
    # The bound on the move looks after rare covariates, whose typical index says little.
    return size <= tolerance and single_move <= max(30 * tolerance, tuning.HARMLESS_MOVE)


def _newton_step(objective: Objective[Point], theta: Floats, point: Point) -> _Step:
    change = apply_inverse(point.information, point.score)
    units = objective.units(point) if objective.units else 1.0
    size = (np.abs(units * change) / np.maximum(np.abs(units * theta) / tuning.LARGE_THETA, 1)).max()
    moves = objective.leverage * np.abs(change)
    return _Step(change, float(size), float(moves.sum()), float(moves.max()))


def _has_converged(step: _Step, previous_size: float, tolerance: float, iteration: int) -> bool:
    if _is_within(step.size, step.single_move, tolerance):
        return True
    # Near the maximum each step is far less than half the one before. One that is not is rounding noise.
    is_stalled = previous_size / 2 <= step.size < tuning.QUADRATIC_STEP
    return is_stalled and (step.move < 0.1 or iteration > tuning.MOST_NEWTON_STEPS // 4)


def _looks_unbounded(objective: Objective[Point], point: Point, step: _Step, converged: bool, iteration: int) -> bool:
    """A Newton step that moves no index by 1 or more proves that a maximum exists. Nothing else does."""
    if iteration > tuning.SUSPECT_AFTER or (converged and step.move > 0.5):
        return True
    is_late = iteration > tuning.SUSPECT_AFTER // 2
    return is_late and least_ratio(point.information, objective.curvature) < tuning.SUSPECT_CURVATURE


def _with_third_derivatives(
    objective: Objective[Point], theta: Floats, point: Point, step: _Step, tolerance: float
) -> tuple[Floats, float]:
    """The step, and the expected size of the one after it.

    Using the information halfway along the step (Halley's method) shrinks that ten to a hundred times. It is done
    where it may save an evaluation: when the next step would be small, yet not small enough.
    """
    next_size = step.size**2 / 2
    if objective.bend is None or not tolerance / 10 < next_size < 1e-2:
        return step.change, next_size
    return apply_inverse(point.information + objective.bend(theta, step.change), point.score), next_size / 100


def _search_line(
    objective: Objective[Point], theta: Floats, point: Point, change: Floats, details: bool, *, is_near: bool
) -> tuple[float, Point]:
    """The share of the step to take, and the point there. Slopes keep their digits where the objective loses them."""
    slope, curvature = change @ point.score, change @ point.information @ change
    length = 1.0
    for _ in range(60):
        trial = objective.evaluate(theta + length * change, details and length == 1)
        new_slope = change @ trial.score
        barely_past = new_slope > -0.1 * slope and change @ trial.information @ change > 0.25 * curvature
        if is_near or new_slope >= 0 or barely_past:
            break
        secant = slope / (slope - new_slope)
        length *= float(np.clip(secant, 0.1, 0.7)) if np.isfinite(secant) else 0.1
    return length, trial
