"""From a source of tetrads to an estimate.

1. On a small pilot sample, drop the terms that are not identified, and maximise. If a term vanishes or separates
   there, look for a tetrad that says otherwise in larger samples, and start again from the first that has one.
   A sample with full rank and a finite estimate proves both for every sample that contains it.
2. Go on from the pilot's estimate: to the sum over all the tetrads (`estimate_exactly`), or to a sample that is
   large enough (`estimate_from_sample`).

`slopes` lists the columns of the slopes in order of preference: of collinear ones, the last is dropped. An `offset`
is that of a `Limit`, at which it may be that no term is left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.numerics.linear import apply_inverse
from tetradlogit.core.numerics.newton import Maximum, maximise
from tetradlogit.core.numerics.rank import Rank, find_rank
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.sampling.sources import PairSample, Sample, Source
from tetradlogit.core.tetrad.solving.leaving_out import TetradSandwich
from tetradlogit.core.tetrad.solving.limit import violations_of
from tetradlogit.core.tetrad.solving.quick import maximise_quickly
from tetradlogit.core.tetrad.solving.scaled import Point, Scaled
from tetradlogit.core.tetrad.sums import LastSample


class Unidentified(Exception):
    """No slope is left after differencing."""


@dataclass(frozen=True)
class Solution:
    """`theta` and `sandwich` cover the terms in `rank.kept`. `sample` describes the tetrads, if they were sampled."""

    rank: Rank
    theta: Floats
    sandwich: TetradSandwich
    sample: str | None = None


def estimate_exactly(
    source: Source, slopes: Sequence[int], offset: Floats | None = None, *, details: bool = True
) -> Solution:
    """Without `details` the sandwich may have no scores, and the estimate is found sooner."""
    sample, pilot, maximum = _fit_pilot(source, slopes, offset, details)
    basis = None
    if not sample.is_whole and len(maximum.theta):
        maximum, basis = _maximise_whole(source, sample, pilot, maximum)
        sample = sample.enlarged(math.inf)
    sandwich = TetradSandwich(sample, maximum.point, pilot.rank.kept, basis)
    return Solution(pilot.rank, maximum.theta / pilot.scale, sandwich)


def _maximise_whole(
    source: Source, sample: Sample, pilot: Scaled, start: Maximum[Point]
) -> tuple[Maximum[Point], Basis | None]:
    """From the maximum on the pilot's `sample`. There is a basis if the sums are from the quick engine."""
    everything = sample.enlarged(math.inf)
    whole = Scaled(everything.engine(), pilot.rank, by_sender=everything.credits_senders)
    tolerance, basis = _tolerance(source, everything), pilot.basis(start.point)
    may_be_quick = source.layers.has_nodes and tolerance >= tuning.SINGLE_PRECISION
    if (
        may_be_quick
        and basis
        and whole.engine.quick(basis)
        and isinstance(sample, PairSample)
        and (maximum := maximise_quickly(sample, pilot, start, basis, whole, tolerance))
    ):
        return maximum, basis
    # The pilot knows the third derivatives to a few percent, which saves a pass.
    objective = replace(whole.objective(), bend=pilot.bend)
    return maximise(objective, _closer_start(sample, pilot, start.theta), tolerance), None


def _closer_start(sample: Sample, pilot: Scaled, theta: Floats) -> Floats:
    """A start that is closer than the pilot's estimate, if one step on a larger sample costs little."""
    closer = sample.enlarged(max(tuning.GROWTH, 1 / (sample.fraction * tuning.CLOSER_SUBSAMPLES)))
    if closer.fraction > tuning.CHEAP_FRACTION:
        return theta
    point = Scaled(closer.engine(), pilot.rank).evaluate(theta)
    step = apply_inverse(point.information, point.score)
    return theta + step if pilot.objective().leverage @ np.abs(step) <= tuning.LONGEST_BLIND_MOVE else theta


def estimate_from_sample(
    source: Source,
    slopes: Sequence[int],
    offset: Floats | None,
    noise_shares: Callable[[TetradSandwich], Floats],
    max_share: float,
) -> Solution:
    """Enlarge the sample until its noise is at most `max_share` of each variance that will be reported."""
    sample, pilot, maximum = _fit_pilot(source, slopes, offset, details=True)
    basis, rank = pilot.basis(maximum.point), pilot.rank
    if not sample.is_whole and len(maximum.theta):
        maximum = maximise(pilot.quick(basis).objective(), maximum.theta, source.tolerance, is_close=True)
    while True:
        sandwich = TetradSandwich(sample, maximum.point, rank.kept, None if sample.is_whole else basis)
        shares = noise_shares(sandwich)
        share = float(shares.max(initial=0))
        if share <= max_share or sample.is_largest:
            return Solution(rank, maximum.theta / pilot.scale, sandwich, sample.describe())
        last_sample = _last_sample(sandwich, shares, pilot, maximum.theta, source.aim * max_share)
        # The estimate will move by about the noise of the smaller sample.
        start, move = maximum.theta, _noise_of(maximum.point, pilot)
        del maximum, sandwich  # Their dyad scores are as large as the next pass's.
        sample = sample.improved(last_sample, f", noise {share:.0%} to {max_share:.0%}")
        if not source.samples_nest:
            del pilot  # It holds its draws.
            sample, pilot, maximum = _maximise_anew(source, sample, rank, start, move)
            continue
        larger = Scaled(sample.engine(), pilot.rank, by_sender=sample.credits_senders)
        larger = larger if sample.is_whole else larger.quick(basis)
        objective = replace(larger.objective(), bend=pilot.bend if sample.is_whole else None)
        tolerance = _tolerance(source, sample)
        maximum = maximise(objective, start, tolerance, is_close=1.3 * move < tolerance)


def _maximise_anew(
    source: Source, sample: Sample, rank: Rank, start: Floats, move: float
) -> tuple[Sample, Scaled, Maximum[Point]]:
    """On a sample that need not hold the tetrads which made the pilot's estimate finite. It grows until it has some."""
    while True:
        scaled = Scaled(sample.engine(), rank)
        objective = replace(scaled.objective(), ensure_finite=scaled.ensure_finite)
        try:
            return sample, scaled, maximise(objective, start, source.tolerance, is_close=1.3 * move < source.tolerance)
        except Separated:
            if sample.is_largest:
                raise
            sample = sample.enlarged(tuning.GROWTH)


def _last_sample(sandwich: Sandwich, shares: Floats, pilot: Scaled, theta: Floats, aim: float) -> LastSample:
    inverse = np.zeros((len(pilot.rank.kept), len(pilot.engine.magnitudes)))
    inverse[:, pilot.rank.kept] = sandwich.inverse
    # The noise over the rest of the variance is share / (1 - share). Near 1 that rest is unknown.
    shares = np.minimum(shares, 0.95)
    return LastSample(pilot.widen(theta), inverse, excess=shares / (1 - shares) * (1 - aim) / aim)


def _noise_of(point: Point, scaled: Scaled) -> float:
    """The largest standard deviation that sampling gives an estimate, in the units of Newton's steps."""
    assert point.sums.noise is not None
    variance = scaled.view(replace(point.sums, information=point.sums.noise.variance), point.theta).information
    deviations = np.sqrt(Sandwich(point.information).around(variance).diagonal())
    return float((deviations * scaled.units(point)).max())


def _fit_pilot(
    source: Source, slopes: Sequence[int], offset: Floats | None, details: bool
) -> tuple[Sample, Scaled, Maximum[Point]]:
    """Maximise on the smallest sample that has the rank of the whole, and a finite estimate if the whole has.

    Unless that is the whole, the maximum is only a start, with no details.
    """
    sample = source.pilot()
    while True:
        engine = sample.engine()
        zero = np.zeros(len(engine.magnitudes)) if offset is None else offset
        at_zero = engine.sums(zero)
        unit = 4 / engine.total_weight
        rank = find_rank(unit * at_zero.information, unit * at_zero.gross, engine.magnitudes, slopes)
        rank = replace(rank, offset=offset)
        # A term that has an offset is known to vanish in all the tetrads that are left.
        vanishing = [g for term, g in rank.null.items() if not zero[term]]
        doubtful = [] if sample.is_whole else [g for g in vanishing if not source.is_absorbed(g)]
        if larger := _sample_that_contradicts(sample, (sign * g for g in doubtful for sign in (1, -1)), offset):
            sample = larger
            continue
        if offset is None and not (rank.kept < len(slopes)).any():
            raise Unidentified
        scaled = Scaled(engine, rank, by_sender=sample.credits_senders)
        if not len(rank.kept):
            return sample, scaled, Maximum(np.zeros(0), scaled.evaluate(np.zeros(0), details))
        origin = scaled.view(at_zero, zero)
        objective = replace(scaled.objective(), ensure_finite=partial(scaled.ensure_finite, origin))
        tolerance = _tolerance(source, sample) if details else tuning.TOLERANCE_WITHOUT_DETAILS
        tolerance = tolerance if sample.is_whole else tuning.PILOT_TOLERANCE
        try:
            start, thresholds = _first_guess(origin, engine.total_weight), source.rough_thresholds()
            if len(thresholds) and len(rank.kept) == len(zero):
                start[len(slopes) :] = thresholds * scaled.scale[len(slopes) :]
            maximum = maximise(objective, start, tolerance, details=sample.is_whole and details)
            return sample, scaled, maximum
        except Separated as separated:
            if not (larger := _sample_that_contradicts(sample, separated.directions, offset)):
                raise
            sample = larger


def _sample_that_contradicts(sample: Sample, directions: Iterable[Floats], offset: Floats | None) -> Sample | None:
    """A larger sample with a tetrad against one of the directions, if there is one."""
    directions = list(directions)
    while directions and not sample.is_conclusive:
        sample = sample.enlarged(tuning.GROWTH)
        engine = sample.engine()
        if any(len(violations_of(engine, direction, offset)) for direction in directions):
            return sample
    return None


def _first_guess(origin: Point, total_weight: float) -> Floats:
    """Newton's step from zero, lengthened by as much as it falls short when the index is normal.

    Curvature is greatest at zero, so up to twice the step is never worse than zero itself.
    """
    step = apply_inverse(origin.information, origin.score)
    variance = 4 * float(step @ origin.score) / total_weight
    return step / math.sqrt(max(1 - math.pi * variance / 8, 0.25))


def _tolerance(source: Source, sample: Sample) -> float:
    if not sample.is_whole:
        return source.tolerance
    tolerance = np.clip(tuning.TOLERANCE_PER_TETRAD * source.counts.total, *tuning.EXACT_TOLERANCE_RANGE)
    return float(source.looseness * tolerance)
