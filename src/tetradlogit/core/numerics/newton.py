"""Newton's method for a concave objective known only through its score and information."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import TetradLogitError

_MAX_ITERATIONS = 300
_SUSPECT_AFTER = 12
_SUSPECT_CURVATURE = 1e-5
_NEAR = 1e-5
# Beyond this size of a parameter, its steps are judged relative to it.
_LARGE_THETA = 30
_LONGEST_STEP = 30
_HARMLESS_MOVE = 3e-6


class Derivatives(Protocol):
    @property
    def score(self) -> Floats: ...

    @property
    def information(self) -> Floats: ...


Point = TypeVar("Point", bound=Derivatives)


@dataclass(frozen=True)
class Problem(Generic[Point]):
    """`evaluate(theta, last)` is told whether the solver expects to stop there.

    A unit of each parameter moves the typical index by 1, and no index by more than `reach`. `curvature`
    is the information at zero. `ensure_finite` raises if no maximum exists; None means that one does.
    `bend(theta, step)` may cheaply approximate the change in the information over half the step.
    """

    evaluate: Callable[[Floats, bool], Point]
    curvature: Floats
    reach: Floats
    ensure_finite: Callable[[], None] | None = None
    bend: Callable[[Floats, Floats], Floats] | None = None


@dataclass(frozen=True)
class Solution(Generic[Point]):
    theta: Floats
    point: Point


def solve(information: Floats, right: Floats) -> Floats:
    """information^-1 right, after scaling. A direction flattened by underflow gets a long, finite step."""
    if len(information) == 1:
        return right / max(information[0, 0], 1e-280)
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-280))
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    return (vectors / scale[:, None] / np.maximum(values, 1e-15)) @ (vectors.T / scale @ right)


def least_ratio(information: Floats, reference: Floats) -> float:
    """The share of its curvature that the objective has kept, in the direction where that is least."""
    whiten = np.linalg.inv(np.linalg.cholesky(reference))
    return float(np.linalg.eigvalsh(whiten @ information @ whiten.T)[0])


def maximise(problem: Problem[Point], start: Floats, tolerance: float, *, report: bool = True) -> Solution[Point]:
    """Stop when the next step is below `tolerance`, and take it.

    With `report`, the point returned is one that `evaluate` was told is the last.
    """
    theta, point, is_last = start, problem.evaluate(start, False), False
    ensure_finite = problem.ensure_finite
    previous_size = np.inf
    for iteration in range(1, _MAX_ITERATIONS + 1):
        step = solve(point.information, point.score)
        size = float((np.abs(step) / np.maximum(np.abs(theta) / _LARGE_THETA, 1)).max())
        move = float(problem.reach @ np.abs(step))
        # The second bound looks after rare covariates, whose typical index says little.
        settled = size <= tolerance and move <= max(30 * tolerance, _HARMLESS_MOVE)
        # Near the optimum steps shrink quadratically; one that does not is rounding noise.
        settled |= previous_size / 2 <= size < _NEAR and (move < 0.1 or iteration > _MAX_ITERATIONS // 4)
        if ensure_finite:
            flat = (
                iteration > _SUSPECT_AFTER // 2
                and least_ratio(point.information, problem.curvature) < _SUSPECT_CURVATURE
            )
            # A Newton step that moves no index by 1 or more proves that a maximum exists.
            if flat or (settled and move > 0.5) or iteration > _SUSPECT_AFTER:
                ensure_finite()
                ensure_finite = None
        if settled:
            return Solution(theta + step, point if is_last or not report else problem.evaluate(theta + step, True))
        next_size = size**2 / 2
        if problem.bend and tolerance / 10 < next_size < 1e-4:
            step = solve(point.information + problem.bend(theta, step), point.score)
            next_size /= 100
        is_last, previous_size = report and next_size < 3 * tolerance, size
        theta, point, whole = _search_line(
            problem, theta, point, step / max(size / _LONGEST_STEP, 1), is_last, size < _NEAR
        )
        is_last &= whole
    raise TetradLogitError(
        f"Newton's method did not converge in {_MAX_ITERATIONS} steps although a finite estimate exists. "
        "Look for extreme values in the covariates, and for terms that are nearly collinear."
    )


def _search_line(
    problem: Problem[Point], theta: Floats, point: Point, step: Floats, is_last: bool, is_near: bool
) -> tuple[Floats, Point, bool]:
    """Shorten the step until it does not overshoot. Slopes keep their digits where the objective loses them."""
    slope, curvature = step @ point.score, step @ point.information @ step
    length = 1.0
    for _ in range(60):
        trial = problem.evaluate(theta + length * step, is_last and length == 1)
        new_slope = step @ trial.score
        barely_past = new_slope > -0.1 * slope and step @ trial.information @ step > 0.25 * curvature
        if is_near or new_slope >= 0 or barely_past:
            break
        secant = slope / (slope - new_slope)
        length *= float(np.clip(secant, 0.1, 0.7)) if np.isfinite(secant) else 0.1
    return theta + length * step, trial, length == 1
