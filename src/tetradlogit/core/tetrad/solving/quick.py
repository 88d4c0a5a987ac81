"""From the pilot's estimate to the exact one, on the quick engine.

1. Try the quick sums on the pilot, against the general ones. If they differ by more than rounding, use none of them.
2. Maximise on a sample that knows the information well, or on all the tetrads if only they do.
3. With that information, take steps on the exact score alone, until the next would be negligible.
4. Sum the information and the dyad scores there, in single precision, and take that negligible step.

Rounding in single precision mostly cancels between the pairs of senders. With many pairs, step 4 can therefore use its
own score, and step 3 a rough one. With fewer, the estimate rests on a score in double precision.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.numerics.linear import apply_inverse
from tetradlogit.core.numerics.newton import Maximum, is_negligible, maximise
from tetradlogit.core.tetrad.engines.interface import Basis, QuickEngine
from tetradlogit.core.tetrad.sampling.sources import PairSample
from tetradlogit.core.tetrad.solving.scaled import Point, Scaled


@dataclass(frozen=True)
class _Information:
    """It is `known` at one theta, where the pilot's is `of_pilot`, and the pilot says how it changes from there.

    A step misses by about `misses` times itself.
    """

    pilot: Scaled
    known: Floats
    of_pilot: Floats
    misses: Floats
    is_sampled: bool

    def step(self, theta: Floats, score: Floats) -> tuple[Floats, Floats]:
        """Halley's, which takes the information halfway along the step; and the pilot's information there."""
        of_pilot = self.pilot.evaluate(theta + apply_inverse(self.known, score) / 2).information
        return apply_inverse(self.known + of_pilot - self.of_pilot, score), of_pilot


def maximise_quickly(
    sample: PairSample, pilot: Scaled, start: Maximum[Point], basis: Basis, whole: Scaled, tolerance: float
) -> Maximum[Point] | None:
    """`start` is the maximum on the pilot's `sample`. Returns None if the quick sums are not to be trusted."""
    pilot = pilot.quick(basis)
    whole = whole.quick(basis)
    expected = start.point
    found = pilot.evaluate(pilot.narrow(expected.theta))
    errors = basis.forth.T @ (found.sums.information - expected.sums.information) @ basis.forth
    if not np.abs(errors).max() < tuning.QUICK_INFORMATION_ERROR * pilot.engine.total_weight:
        return None
    if (
        sample.enlarged(math.inf).subsamples.n_pairs >= tuning.PAIRS_THAT_CANCEL
        and _error(found.score, expected) < tuning.SINGLE_SCORE_ERROR
    ):
        return _finish_in_single(whole, *_learn_information(sample, pilot, start.theta, basis), tolerance)
    if _error(pilot.score(pilot.narrow(expected.theta), rough=False), expected) < tuning.DOUBLE_SCORE_ERROR:
        return _finish_in_double(whole, *_learn_information(sample, pilot, start.theta, basis), tolerance)
    return None


def _error(score: Floats, expected: Point) -> float:
    return float(np.abs(apply_inverse(expected.information, score - expected.score)).max())


def _learn_information(sample: PairSample, pilot: Scaled, theta: Floats, basis: Basis) -> tuple[Floats, _Information]:
    """The estimate on the first larger sample that knows the information."""
    whole = sample.enlarged(math.inf)
    share = max(tuning.SHARE_THAT_INFORMS, tuning.PAIRS_THAT_INFORM / whole.subsamples.n_pairs)
    pilot_variance = 1 / sample.subsamples.fraction - 1
    for larger in (sample.enlarged(max(pilot_variance / (1 / share - 1), 4)) if share < 1 else whole, whole):
        objective = Scaled(larger.engine(), pilot.rank).quick(basis).objective()
        point = maximise(objective, theta, tuning.INFORMING_TOLERANCE, details=False).point
        theta = pilot.narrow(point.theta)
        of_pilot = pilot.evaluate(theta).information
        pilot_misses = apply_inverse(point.information, point.information - of_pilot)
        information = _Information(pilot, point.information, of_pilot, pilot_misses, not larger.is_whole)
        step, _ = information.step(theta, point.score)
        # Its own sampling error, and the pilot's in the change along the step.
        variance = 1 / larger.subsamples.fraction - 1
        misses = pilot_misses * (math.sqrt(variance / (pilot_variance - variance)) + np.abs(step).max())
        theta = theta + step
        if larger.is_whole or np.abs(misses).sum(axis=1).max() < tuning.KNOWN_INFORMATION:
            break
    return theta, replace(information, misses=misses)


def _finish_in_single(whole: Scaled, theta: Floats, information: _Information, tolerance: float) -> Maximum[Point]:
    objective, last_step = whole.objective(), tuning.CARRIED_STEP
    for _ in range(tuning.MOST_SCORE_PASSES):
        step, _ = information.step(theta, whole.score(theta, rough=True))
        theta = theta + step
        if is_negligible(tuning.STEP_MARGIN * information.misses @ step, objective.leverage, last_step):
            break
    maximum = maximise(objective, theta, last_step, is_close=True)
    if is_negligible(maximum.theta - whole.narrow(maximum.point.theta), objective.leverage, tolerance):
        return maximum
    return _with_details_carried(maximum, information.pilot)


def _with_details_carried(maximum: Maximum[Point], pilot: Scaled) -> Maximum[Point]:
    """The sums are from before the last step. Add what that step does to the pilot's, which is unbiased for theirs.

    The information of each sender stays as it is. It is so small a share of the whole that no digit depends on that.
    """
    sums, theta = maximum.point.sums, pilot.widen(maximum.theta)
    assert sums.dyad_scores is not None
    engine, information = cast(QuickEngine, pilot.engine), sums.information
    for sign, at in ((1.0, theta), (-1.0, maximum.point.theta)):
        information = information + sign * engine.add_dyad_scores(at, sums.dyad_scores.values, sign)
    return replace(maximum, point=replace(maximum.point, sums=replace(sums, information=information)))


def _finish_in_double(
    whole: Scaled, theta: Floats, information: _Information, tolerance: float
) -> Maximum[Point] | None:
    objective = whole.objective()
    if information.is_sampled:  # Its estimate is too far off for one step, so the first need not be precise.
        theta = theta + information.step(theta, whole.score(theta, rough=True))[0]
    for _ in range(tuning.MOST_SCORE_PASSES):
        score = whole.score(theta, rough=False)
        step, of_pilot = information.step(theta, score)
        if is_negligible(tuning.STEP_MARGIN * information.misses @ step, objective.leverage, tolerance):
            break
        theta = theta + step
    else:
        return None

    def evaluate(at: Floats, details: bool) -> Point:
        """The score follows from the last one, and the information halfway to it."""
        point = whole.evaluate(at, details)
        halfway = point.information + of_pilot - information.pilot.evaluate(at).information
        return replace(point, score=score - halfway @ (at - theta))

    return maximise(replace(objective, evaluate=evaluate), theta + step, tolerance, is_close=True)
