"""From a source of tetrads to an estimate: screen the terms, solve on a sample, then refine."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.newton import Problem, Solution, maximise, solve
from tetradlogit.core.numerics.rank import Rank, find_rank
from tetradlogit.core.numerics.separation import ROUNDING, Separated, separating_directions
from tetradlogit.core.tetrad.engines.interface import DyadScores, Engine, Noise, Sums
from tetradlogit.core.tetrad.sources import Source

# The last step, in units of the index. The estimate takes it; the standard errors are from just before it.
# It is looser where another pass costs more.
_TOLERANCE_RANGE = 1e-10, 2e-7
_TOLERANCE_PER_TETRAD = 5e-15
_TOLERANCE_SAMPLED = 1e-3
_TOLERANCE_START = 1e-2
_GROWTH = 4
_CHEAP_EFFORT = 0.2


class Unidentified(Exception):
    """No slope is left after differencing."""


@dataclass(frozen=True)
class Estimate:
    """`theta` and `sandwich` cover the terms in `rank.kept`."""

    rank: Rank
    theta: Floats
    sandwich: Sandwich
    effort: float
    sampling_share: float


class _Scaled:
    """An engine seen through the kept terms, each in units of its typical difference."""

    def __init__(self, engine: Engine, rank: Rank) -> None:
        self._engine, self._kept = engine, rank.kept
        self.scale = np.sqrt(rank.moments.diagonal())
        self._curvature = rank.moments / np.outer(self.scale, self.scale) * engine.total_weight / 4

    def widen(self, theta: Floats) -> Floats:
        full = np.zeros(len(self._engine.magnitudes))
        full[self._kept] = theta / self.scale
        return full

    def view(self, sums: Sums) -> _Point:
        information = sums.information[np.ix_(self._kept, self._kept)] / np.outer(self.scale, self.scale)
        return _Point(sums.score[self._kept] / self.scale, information, sums)

    def evaluate(self, theta: Floats, dyad_scores: bool) -> _Point:
        return self.view(self._engine.sums(self.widen(theta), dyad_scores=dyad_scores))

    def problem(self) -> Problem[_Point]:
        return Problem(self.evaluate, self._curvature, 4 * self._engine.magnitudes[self._kept] / self.scale)

    def ensure_finite(self, at_zero: _Point) -> None:
        def violations(direction: Floats) -> Floats:
            return _violations(self._engine, self.widen(direction))[:, self._kept] / self.scale

        directions = separating_directions(violations, at_zero.score)
        if len(directions):
            raise Separated(np.array([self.widen(direction) for direction in directions]))


@dataclass(frozen=True)
class _Point:
    score: Floats
    information: Floats
    sums: Sums


def _violations(engine: Engine, direction: Floats) -> Floats:
    return engine.violations(direction, ROUNDING * float(np.abs(direction) @ engine.magnitudes))


def _effort_that_contradicts(source: Source, effort: float, directions: Iterable[Floats]) -> float | None:
    """The size of a larger sample with a tetrad against one of the directions, if there is one."""
    directions = list(directions)
    while directions and effort < source.search_limit:
        effort = source.grown(effort, _GROWTH)
        engine = source.engine(effort)
        if any(len(_violations(engine, direction)) for direction in directions):
            return effort
    return None


def _first_guess(origin: _Point, total_weight: float) -> Floats:
    """Newton's step from zero, lengthened by as much as it falls short when the index is normal.

    Curvature is greatest at zero, so up to twice the step is never worse than zero itself.
    """
    step = solve(origin.information, origin.score)
    variance = 4 * float(step @ origin.score) / total_weight
    return step / math.sqrt(max(1 - math.pi * variance / 8, 0.25))


def _solve_pilot(source: Source, n_slopes: int, warm_start: bool) -> tuple[float, Rank, _Scaled, Solution[_Point]]:
    """Solve on the smallest sample that has the rank of the whole, and a finite estimate if the whole has."""
    effort = source.pilot
    while True:
        engine = source.engine(effort)
        at_zero = engine.sums(np.zeros(len(engine.magnitudes)))
        unit = 4 / engine.total_weight
        rank = find_rank(unit * at_zero.information, unit * at_zero.gross, engine.magnitudes)
        doubtful = [] if effort == math.inf else [g for g in rank.null.values() if not source.is_absorbed(g)]
        if larger := _effort_that_contradicts(source, effort, (sign * g for g in doubtful for sign in (1, -1))):
            effort = larger
            continue
        if not (rank.kept < n_slopes).any():
            raise Unidentified
        scaled = _Scaled(engine, rank)
        origin = scaled.view(at_zero)
        problem = replace(scaled.problem(), ensure_finite=partial(scaled.ensure_finite, origin))
        is_rough = warm_start and effort < math.inf
        tolerance = _TOLERANCE_START if is_rough else _tolerance(source, effort)
        try:
            solution = maximise(problem, _first_guess(origin, engine.total_weight), tolerance, report=not is_rough)
            return effort, rank, scaled, solution
        except Separated as separated:
            if not (larger := _effort_that_contradicts(source, effort, separated.directions)):
                raise
            effort = larger


def _tolerance(source: Source, effort: float) -> float:
    if effort < math.inf:
        return _TOLERANCE_SAMPLED
    return float(np.clip(_TOLERANCE_PER_TETRAD * sum(source.counts), *_TOLERANCE_RANGE))


def _restricted(sums: Sums, rank: Rank) -> Sums:
    if not rank.null:
        return sums
    kept, block = rank.kept, np.ix_(rank.kept, rank.kept)

    def narrow(scores: DyadScores | None) -> DyadScores | None:
        return scores and replace(scores, values=scores.values[:, kept])

    noise = sums.noise and Noise(
        sums.noise.variance[block],
        sums.noise.surplus[block],
        narrow(sums.noise.crossing),
        sums.noise.crossing_share,
    )
    return Sums(sums.score[kept], sums.information[block], sums.gross[kept], narrow(sums.dyad_scores), noise)


def estimate(source: Source, dyads: Dyads, n_slopes: int, vcov: str, max_share: float) -> Estimate:
    """Enlarge the sample until its noise is at most `max_share` of each variance. Zero asks for the exact fit.

    A sample with full rank and a finite estimate proves both for every sample that contains it.
    """
    effort, rank, pilot, solution = _solve_pilot(source, n_slopes, warm_start=max_share == 0)

    def bend(theta: Floats, step: Floats) -> Floats:
        """The pilot knows third derivatives to a few percent, which saves an exact pass."""
        return pilot.evaluate(theta + step / 2, False).information - pilot.evaluate(theta, False).information

    while True:
        sandwich = Sandwich(dyads, _restricted(solution.point.sums, rank))
        share = sandwich.sampling_share(vcov)
        if effort >= source.limit or 0 < max_share >= share:
            return Estimate(rank, solution.theta / pilot.scale, sandwich, effort, share)
        start = solution.theta
        if max_share == 0:
            if (closer := source.grown(effort, _GROWTH)) < _CHEAP_EFFORT:
                # One step on a larger sample costs a fraction of an exact pass, and often saves a whole one.
                point = _Scaled(source.engine(closer), rank).evaluate(start, False)
                step = solve(point.information, point.score)
                start = start + step * (pilot.problem().reach @ np.abs(step) < 1)
            effort = math.inf
        else:
            # Aim well under the bound, so that one enlargement is usually enough.
            now, aim = min(share, 0.95), 0.6 * max_share
            effort = source.grown(effort, now / (1 - now) * (1 - aim) / aim)
        problem = replace(_Scaled(source.engine(effort), rank).problem(), bend=bend if effort == math.inf else None)
        solution = maximise(problem, start, _tolerance(source, effort))


def naive_covariance(source: Source, fitted: Estimate, n_columns: int) -> Floats:
    information = fitted.sandwich.sums.information
    if (source.weights != 1).any():
        theta = np.zeros(n_columns)
        theta[fitted.rank.kept] = fitted.theta
        information = _restricted(source.engine(fitted.effort, power=2).sums(theta), fitted.rank).information
    return fitted.sandwich.naive(information)
