"""From a source of tetrads to an estimate.

1. On a small pilot sample, drop the terms that are not identified, and maximise. If a term vanishes or separates
   there, look for a tetrad that says otherwise in larger samples, and start again from the first that has one.
   A sample with full rank and a finite estimate proves both for every sample that contains it.
2. Go on from the pilot's estimate: to the sum over all the tetrads (`estimate_exactly`), or to a sample that is
   large enough (`estimate_from_sample`).

`slopes` lists the columns of the slopes in order of preference: of collinear ones, the last is dropped.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.sums import Sums
from tetradlogit.core.numerics.linear import apply_inverse
from tetradlogit.core.numerics.newton import Maximum, Objective, maximise
from tetradlogit.core.numerics.rank import Rank, find_rank
from tetradlogit.core.numerics.separation import ROUNDING, Separated, separating_directions
from tetradlogit.core.tetrad.engines.interface import Engine
from tetradlogit.core.tetrad.leaving_out import leave_nodes_out
from tetradlogit.core.tetrad.sources import PairSample, PairSource, Sample, Source

# Bounds on Newton's last step, in units of the index. An exact fit's is looser where another pass costs more.
_TOLERANCE_RANGE, _TOLERANCE_PER_TETRAD = (1e-10, 2e-7), 5e-15
# `_with_details_carried` leaves a few percent of what a step of this size does to the standard errors.
_TOLERANCE_AFTER_A_SCORE = 3e-5
_TOLERANCE_SAMPLED = 5e-3
_TOLERANCE_OF_A_START = 1e-2
_GROWTH = 4
_CLOSER_COHORTS, _CHEAP_FRACTION = 8, 0.2
# Fewer pairs of senders than this know the information only to a percent or two.
_ENOUGH_PAIRS = 2e4


class Unidentified(Exception):
    """No slope is left after differencing."""


@dataclass(frozen=True)
class Estimate:
    """`theta` and `sandwich` cover the terms in `rank.kept`. `sample` describes the tetrads, if they were sampled."""

    rank: Rank
    theta: Floats
    sandwich: Sandwich
    sample: str | None = None
    sampling_share: float = 0.0


@dataclass(frozen=True)
class _Point:
    """The score and the information are scaled. `sums` and their `theta` are the engine's own."""

    score: Floats
    information: Floats
    sums: Sums
    theta: Floats


class _Scaled:
    """An engine seen through the kept terms, each in units of its typical difference."""

    def __init__(self, engine: Engine, rank: Rank, *, by_sender: bool = False) -> None:
        self.engine, self.rank, self._by_sender = engine, rank, by_sender
        self.scale = np.sqrt(rank.moments.diagonal())
        self._block, self._squares = (rank.kept[:, None], rank.kept), self.scale[:, None] * self.scale

    def widen(self, theta: Floats) -> Floats:
        """The engine's own theta: unscaled, and 0 for the dropped terms."""
        full = np.zeros(len(self.engine.magnitudes))
        full[self.rank.kept] = theta / self.scale
        return full

    def view(self, sums: Sums, theta: Floats) -> _Point:
        return _Point(
            sums.score[self.rank.kept] / self.scale, sums.information[self._block] / self._squares, sums, theta
        )

    def evaluate(self, theta: Floats, details: bool = False) -> _Point:
        own = self.widen(theta)
        return self.view(self.engine.sums(own, dyad_scores=details, by_sender=details and self._by_sender), own)

    def score(self, theta: Floats) -> Floats:
        return self.engine.score(self.widen(theta))[self.rank.kept] / self.scale

    def objective(self) -> Objective[_Point]:
        # At zero q (1 - q) is 1/4, and r is a sum of four dyads' values.
        curvature = self.rank.moments / self._squares * self.engine.total_weight / 4
        return Objective(self.evaluate, curvature, leverage=4 * self.engine.magnitudes[self.rank.kept] / self.scale)

    def bend(self, theta: Floats, step: Floats) -> Floats:
        return self.evaluate(theta + step / 2).information - self.evaluate(theta).information

    def ensure_finite(self, at_zero: _Point) -> None:
        def violations(direction: Floats) -> Floats:
            return _violations(self.engine, self.widen(direction))[:, self.rank.kept] / self.scale

        directions = separating_directions(violations, at_zero.score)
        if len(directions):
            raise Separated(np.array([self.widen(direction) for direction in directions]))


def estimate_exactly(source: PairSource, slopes: Sequence[int], covariance: Covariance) -> Estimate:
    sample, pilot, maximum = _fit_pilot(source, slopes, covariance)
    assert isinstance(sample, PairSample)
    if not sample.is_whole:
        pilot_sample, sample = sample, sample.enlarged(math.inf)
        whole = _Scaled(sample.engine(), pilot.rank, by_sender=covariance.needs_jackknife)
        start, is_close = _approach(pilot_sample, pilot, maximum.theta, whole)
        tolerance = _TOLERANCE_AFTER_A_SCORE if is_close else _tolerance(source, sample)
        # The pilot knows the third derivatives to a few percent, which saves a pass.
        maximum = maximise(replace(whole.objective(), bend=pilot.bend), start, tolerance, is_close=is_close)
        maximum = _with_details_carried(maximum, pilot) if is_close else maximum
    sandwich = Sandwich(source.dyads, maximum.point.sums.of_terms(pilot.rank.kept))
    return _estimate(source, sample, pilot, maximum, covariance, sandwich)


def _approach(sample: PairSample, pilot: _Scaled, theta: Floats, whole: _Scaled) -> tuple[Floats, bool]:
    """A start that is closer than the pilot's estimate, and whether it is probably close enough for the last pass.

    One step on a larger sample costs a small part of an exact pass. If that sample also knows the information well
    enough, the next step needs only the exact score, which costs half a pass. It misses by the error of the start times
    that of the information, and both fall with the root of the sampling variance.
    """
    on_pilot, leverage = pilot.evaluate(theta), pilot.objective().leverage
    closer = sample.enlarged(max(_GROWTH, 1 / (sample.cohorts.fraction * _CLOSER_COHORTS)))
    if closer.cohorts.fraction > _CHEAP_FRACTION:
        return theta, False
    point = _Scaled(closer.engine(), pilot.rank).evaluate(theta)
    step = apply_inverse(point.information, point.score)
    if leverage @ np.abs(step) > 1:
        return theta, False
    noise_ratio = (1 / closer.cohorts.fraction - 1) / (1 / sample.cohorts.fraction - 1 / closer.cohorts.fraction)
    misses = apply_inverse(point.information, (point.information - on_pilot.information) @ step) * noise_ratio
    if closer.cohorts.n_pairs < _ENOUGH_PAIRS or np.abs(misses).max() > _TOLERANCE_AFTER_A_SCORE / 6:
        return theta + step, False
    score = whole.score(theta + step)
    halfway = theta + step + apply_inverse(point.information, score) / 2
    information = point.information + pilot.evaluate(halfway).information - on_pilot.information
    return theta + step + apply_inverse(information, score), True


def _with_details_carried(maximum: Maximum[_Point], pilot: _Scaled) -> Maximum[_Point]:
    """The sums are from before the last step. Add what that step does to the pilot's, which is unbiased for theirs."""
    sums, theta = maximum.point.sums, pilot.widen(maximum.theta)
    assert sums.dyad_scores is not None
    information, by_dyad = sums.information.copy(), sums.dyad_scores.values
    for operation, at in ((np.add, theta), (np.subtract, maximum.point.theta)):
        of_pilot = pilot.engine.sums(at, dyad_scores=True)
        assert of_pilot.dyad_scores is not None
        operation(information, of_pilot.information, out=information)
        operation(by_dyad, of_pilot.dyad_scores.values, out=by_dyad)
        del of_pilot
    return replace(maximum, point=replace(maximum.point, sums=replace(sums, information=information)))


def estimate_from_sample(source: Source, slopes: Sequence[int], covariance: Covariance, max_share: float) -> Estimate:
    """Enlarge the sample until its noise is at most `max_share` of each variance."""
    sample, pilot, maximum = _fit_pilot(source, slopes, covariance)
    if not sample.is_whole:
        maximum = maximise(pilot.objective(), maximum.theta, _TOLERANCE_SAMPLED, is_close=True)
    while True:
        sandwich = Sandwich(source.dyads, maximum.point.sums.of_terms(pilot.rank.kept))
        share = covariance.sampling_share(sandwich)
        if share <= max_share or sample.is_largest:
            estimate = _estimate(source, sample, pilot, maximum, covariance, sandwich)
            share = covariance.sampling_share(estimate.sandwich) if covariance.needs_jackknife else share
            return replace(estimate, sample=sample.describe(), sampling_share=share)
        # The noise over the rest of the variance is share / (1 - share). Aim well under the bound, so that one
        # enlargement is usually enough.
        now, aim = min(share, 0.95), 0.6 * max_share
        sample = sample.enlarged(now / (1 - now) * (1 - aim) / aim)
        larger = _Scaled(sample.engine(), pilot.rank, by_sender=covariance.needs_jackknife and sample.is_whole)
        objective = replace(larger.objective(), bend=pilot.bend if sample.is_whole else None)
        # The estimate will move by about the noise of the smaller sample.
        start, tolerance, move = maximum.theta, _tolerance(source, sample), _noise_of(maximum.point, pilot)
        del maximum, sandwich  # Their dyad scores are as large as the next pass's.
        maximum = maximise(objective, start, tolerance, is_close=1.3 * move < tolerance)


def _noise_of(point: _Point, scaled: _Scaled) -> float:
    """The largest standard deviation that sampling gives a scaled estimate."""
    assert point.sums.noise is not None
    variance = scaled.view(replace(point.sums, information=point.sums.noise.variance), point.theta).information
    return float(
        np.sqrt(apply_inverse(point.information, apply_inverse(point.information, variance).T).diagonal().max())
    )


def _estimate(
    source: Source, sample: Sample, pilot: _Scaled, maximum: Maximum[_Point], covariance: Covariance, sandwich: Sandwich
) -> Estimate:
    """Add to the sandwich what else the covariance needs."""
    if covariance.needs_squared_weights and (source.weights != 1).any():
        squared = sample.engine(power=2).sums(pilot.widen(maximum.theta)).of_terms(pilot.rank.kept)
        sandwich = replace(sandwich, sums=replace(sandwich.sums, squared_information=squared.information))
    if covariance.needs_jackknife:
        sandwich = replace(sandwich, jackknife=leave_nodes_out(sample, sandwich, maximum.point.theta, pilot.rank.kept))
    return Estimate(pilot.rank, maximum.theta / pilot.scale, sandwich)


def _fit_pilot(
    source: Source, slopes: Sequence[int], covariance: Covariance
) -> tuple[Sample, _Scaled, Maximum[_Point]]:
    """Maximise on the smallest sample that has the rank of the whole, and a finite estimate if the whole has.

    Unless that is the whole, the maximum is only a start, with no details.
    """
    sample = source.pilot()
    while True:
        engine = sample.engine()
        zero = np.zeros(len(engine.magnitudes))
        at_zero = engine.sums(zero)
        unit = 4 / engine.total_weight
        rank = find_rank(unit * at_zero.information, unit * at_zero.gross, engine.magnitudes, slopes)
        doubtful = [] if sample.is_whole else [g for g in rank.null.values() if not source.is_absorbed(g)]
        if larger := _sample_that_contradicts(sample, (sign * g for g in doubtful for sign in (1, -1))):
            sample = larger
            continue
        if not (rank.kept < len(slopes)).any():
            raise Unidentified
        scaled = _Scaled(engine, rank, by_sender=covariance.needs_jackknife and sample.is_whole)
        origin = scaled.view(at_zero, zero)
        objective = replace(scaled.objective(), ensure_finite=partial(scaled.ensure_finite, origin))
        tolerance = _tolerance(source, sample) if sample.is_whole else _TOLERANCE_OF_A_START
        try:
            start, thresholds = _first_guess(origin, engine.total_weight), source.rough_thresholds()
            if len(thresholds) and len(rank.kept) == len(zero):
                start[len(slopes) :] = thresholds * scaled.scale[len(slopes) :]
            return sample, scaled, maximise(objective, start, tolerance, details=sample.is_whole)
        except Separated as separated:
            if not (larger := _sample_that_contradicts(sample, separated.directions)):
                raise
            sample = larger


def _violations(engine: Engine, direction: Floats) -> Floats:
    return engine.violations(direction, ROUNDING * float(np.abs(direction) @ engine.magnitudes))


def _sample_that_contradicts(sample: Sample, directions: Iterable[Floats]) -> Sample | None:
    """A larger sample with a tetrad against one of the directions, if there is one."""
    directions = list(directions)
    while directions and not sample.is_conclusive:
        sample = sample.enlarged(_GROWTH)
        engine = sample.engine()
        if any(len(_violations(engine, direction)) for direction in directions):
            return sample
    return None


def _first_guess(origin: _Point, total_weight: float) -> Floats:
    """Newton's step from zero, lengthened by as much as it falls short when the index is normal.

    Curvature is greatest at zero, so up to twice the step is never worse than zero itself.
    """
    step = apply_inverse(origin.information, origin.score)
    variance = 4 * float(step @ origin.score) / total_weight
    return step / math.sqrt(max(1 - math.pi * variance / 8, 0.25))


def _tolerance(source: Source, sample: Sample) -> float:
    if not sample.is_whole:
        return _TOLERANCE_SAMPLED
    return float(np.clip(_TOLERANCE_PER_TETRAD * sum(source.counts.as_summed), *_TOLERANCE_RANGE))
