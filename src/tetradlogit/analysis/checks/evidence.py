"""What the checks of a fit rest on: its residuals, and in many small groups those of simulated outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.canonical import rank_nodes
from tetradlogit.core.likelihood.checks import dependence
from tetradlogit.core.likelihood.checks.calibration import Calibration, ResidualSums, simulated
from tetradlogit.core.likelihood.checks.dependence import Excess
from tetradlogit.core.likelihood.checks.residuals import ResidualStream
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.design.design import SparseDesign
from tetradlogit.errors import NoInformationError, TooLargeError
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import check_memory

_TRIAL_CORRELATION = 0.7
_LARGEST_CORRELATION = 0.98


class Evidence:
    def __init__(self, fit: TetradFit) -> None:
        self._fit = fit

    @cached_property
    def splits(self) -> list[int]:
        """The places of the cutoffs, but for those that repeat another or split nothing."""
        counts = self._fit.design.frequencies(self._fit.scale)
        return [place for place in range(len(counts) - 1) if counts[place] and counts[place + 1 :].any()]

    @property
    def is_too_large(self) -> bool:
        """For a residual of each pair."""
        return isinstance(self._fit.design, SparseDesign) and self._fit.design.nobs > limits.MAX_CHECKED_PAIRS

    @cached_property
    def groups(self) -> Ints:
        """Those that have dyads."""
        group = self._stream.frame.senders.group
        return np.unique(np.concatenate([np.unique(group[block.sender]) for block in self._stream]))

    @cached_property
    def residuals(self) -> ResidualStream:
        residuals = ResidualStream(self._stream, self._fit.likeliest_effects, self.splits, self._picks)
        if residuals.is_empty:
            raise NoInformationError("No node has outcomes on both sides of a cutoff.")
        return residuals

    @cached_property
    def reciprocity(self) -> Excess:
        return dependence.reciprocity(self.residuals)

    def calibration(self, measure: Callable[[ResidualStream], ResidualSums], basis: Floats) -> Calibration:
        return Calibration.of(map(measure, self._draws), basis) if self._draws else Calibration()

    @cached_property
    def mutual(self) -> float:
        """The correlation of disturbances within a pair in the draws: that of the data, if it is clearly not 0."""
        design = self._fit.design
        if (
            not self._needs_draws
            or design.structure.kind != "directed"
            or any(use.is_reverse and not use.selects for use in design.outcome_uses)
        ):
            return 0.0
        observed = _z_of(self.reciprocity)
        if abs(observed) < tuning.CLEARLY_MUTUAL + self._bias:
            return 0.0
        # z is about -bias without a correlation, and grows about in proportion to it.
        trial = _z_of(dependence.reciprocity(self._drawn(math.copysign(_TRIAL_CORRELATION, observed), 0)))
        size = _TRIAL_CORRELATION * abs(observed + self._bias) / max(abs(trial + self._bias), 1e-9)
        return math.copysign(min(size, _LARGEST_CORRELATION), observed)

    @property
    def _picks(self) -> Floats:
        return self._fit.picks[..., : len(self._fit.kept_slopes)]

    @cached_property
    def _group_size(self) -> float:
        """The mean dyads of a group, or as many even chances as have their variance: rare events count for less."""
        counts = self._fit.design.frequencies(self._fit.scale)
        below = np.cumsum(counts) / counts.sum()
        return float(4 * (below * (1 - below)).max() * counts.sum() / len(self.groups))

    @property
    def _bias(self) -> float:
        """About that of a test, in standard deviations."""
        return math.sqrt(len(self.groups) / self._group_size)

    @property
    def _needs_draws(self) -> bool:
        tolerated = tuning.CALIBRATED_FROM * (tuning.LAXER_IF_LARGE if self._group_size >= tuning.LARGE_GROUP else 1)
        return len(self.groups) > 1 and self._bias > tolerated

    @cached_property
    def _draws(self) -> list[ResidualStream]:
        count = int(np.clip(tuning.SIMULATED_GROUPS / len(self.groups), *tuning.DRAWS)) * self._needs_draws
        return [self._drawn(self.mutual, number) for number in range(1, count + 1)]

    def _drawn(self, mutual: float, number: int) -> ResidualStream:
        fit = self._fit
        rank, seed = self._ranking
        stream = simulated(self._stream, fit.dummies, fit.slopes, fit.shrunk_effects, mutual, rank, (seed, number))
        effects = LikeliestEffects(fit.dummies, fit.slopes, tuning.SIMULATED_TOLERANCE, fit.shrunk_effects)
        return ResidualStream(stream, effects, self.splits, self._picks)

    @cached_property
    def _ranking(self) -> tuple[Ints, int]:
        """The seed is from the data, so that networks of one shape do not share the noise of their draws."""
        dyads = Block.joined(list(self._stream))
        return rank_nodes(self._stream.frame, dyads.sender, dyads.receiver, dyads.level, dyads.covariates)

    @cached_property
    def _stream(self) -> Stream:
        design = self._fit.design
        way_out = "Check the network among a random sample of the nodes."
        if self.is_too_large:
            most = limits.MAX_CHECKED_PAIRS
            raise TooLargeError(
                f"It needs a residual for each of {design.nobs:,} pairs, and the limit is {most:,}. {way_out}"
            )
        check_memory(design.nobs * (120 + 8 * len(design.terms)), f"Checking {design.nobs:,} dyads", way_out)
        return self._fit.stream("A check").held()


def _z_of(excess: Excess) -> float:
    return float(excess.total.sum() / np.sqrt(max(excess.variance.sum(), 1e-12)))
