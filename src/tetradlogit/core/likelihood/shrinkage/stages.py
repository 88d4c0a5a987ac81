"""Shrinkage in two stages, with the slopes fixed.

First each node gets one effect for all cutoffs, by ordered logit. Then at each cutoff it gets a deviation from that.
Each stage has a `Prior` of its own, whose mean is free, so the mean prediction at each cutoff is the observed share.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.likelihood.effects.dummies import Dummies, regress
from tetradlogit.core.likelihood.effects.parts import Parts
from tetradlogit.core.likelihood.ordered.sums import OrderedSums, rough_thresholds, sorted_by_level
from tetradlogit.core.likelihood.shrinkage.prior import Prior
from tetradlogit.core.likelihood.shrinkage.steps import newton_step
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.errors import TetradLogitError


@dataclass(frozen=True)
class Posterior:
    """By effect and cutoff.

    Attributes:
        effects: The likeliest. They are infinite if one side of the cutoff has no dyad.
        variances: About those, as in `Prior.posterior_variances`.
    """

    effects: Floats
    variances: Floats


def shrink(dummies: Dummies, parts: Parts, stream: Stream, slopes: Floats) -> Posterior:
    """`slopes` has a row a cutoff."""
    n_cutoffs = len(slopes)
    counts = stream.count_levels(n_cutoffs + 1)
    present = np.flatnonzero(counts)
    counts = counts[present]
    # The first stage takes the mean of slopes that vary.
    by_stage = np.vstack([slopes[0] + (slopes - slopes[0]).mean(axis=0), slopes[present[1:] - 1]])
    distinct, offset_of = np.unique(by_stage, axis=0, return_inverse=True)

    def with_offsets(block: Block) -> Block:
        level = np.searchsorted(present, block.level).astype(np.int8)
        return sorted_by_level(replace(block, level=level, covariates=block.covariates @ distinct.T))

    ordered = stream.map(with_offsets)

    def outcomes(stage: int, effects: Floats) -> Stream:
        def change(block: Block) -> Block:
            offset = block.covariates[:, offset_of[stage]] + dummies.spread(block, effects)
            level = (block.level >= stage).view(np.int8) if stage else block.level
            return replace(block, level=level, covariates=offset[:, None])

        return ordered.map(change)

    # What the effects absorb of a term is arbitrary, so it may not decide what they are shrunk towards.
    absorbed = parts.normalised(regress(dummies, ordered, lambda block: block.covariates, 1e-12)).T[offset_of]
    prior = Prior.of(dummies, parts.part >= 0)
    start = rough_thresholds(counts)
    common, thresholds, common_variances = _maximise(outcomes(0, -absorbed[0]), dummies, counts, prior, start)

    columns, variances = [], []
    for level, threshold in enumerate(thresholds, 1):
        centre, sides = common - absorbed[level], np.add.reduceat(counts, [0, level])
        deviations, _, own_variances = _maximise(outcomes(level, centre), dummies, sides, prior, np.array([threshold]))
        columns.append(centre + deviations)
        variances.append(common_variances + own_variances)
    finite = parts.normalised(np.column_stack(columns))
    place = np.searchsorted(present, np.arange(1, n_cutoffs + 1))
    effects = np.pad(finite, ((0, 0), (1, 1)), constant_values=(np.inf, -np.inf))
    return Posterior(effects[:, place], np.pad(np.stack(variances, axis=2), ((0, 0), (0, 0), (1, 1)))[..., place])


def _maximise(
    stream: Stream, dummies: Dummies, counts: Ints, prior: Prior, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """The effects; the thresholds, of which the first is 0; and the effects' variances.

    The blocks' one covariate is an offset.
    """

    def sums_at(thresholds: Floats, effects: Floats) -> OrderedSums | None:
        is_ordered = (np.diff(thresholds, prepend=0) > 0).all()
        return OrderedSums(stream, dummies, counts, np.append(1, thresholds), effects) if is_ordered else None

    point = sums_at(start[1:] - start[0], prior.has_dyads * -start[0] / 2)
    for iteration in range(tuning.MOST_EFFECT_STEPS):
        assert point is not None
        thresholds, effects = point.theta[1:], point.alpha
        step, effects_step = newton_step(point, prior)
        if iteration < tuning.MOST_PRIOR_UPDATES:
            prior = prior.updated(effects + effects_step, point.normal.diagonal)
            step, effects_step = newton_step(point, prior)
        longest = np.abs(np.append(step, effects_step)).max()
        if longest < tuning.SHRUNK_TOLERANCE:
            return (
                effects + effects_step,
                np.append(0, thresholds + step),
                prior.posterior_variances(point.normal.diagonal),
            )
        value = point.value + prior.log_density(effects)
        length, point = min(1.0, tuning.LONGEST_EFFECT_STEP / longest), None
        while point is None:
            point = sums_at(thresholds + length * step, effects + length * effects_step)
            if point is None or point.value + prior.log_density(point.alpha) < value - 1e-10 * abs(value):
                length, point = length / 2, None
    raise TetradLogitError("The node effects did not converge. Look for extreme values in the covariates.")
