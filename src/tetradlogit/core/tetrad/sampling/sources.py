"""The choice of the tetrads that an engine sums.

A `Source` counts a network's tetrads and hands out ever larger `Sample`s of them. If its `samples_nest`, a larger one
contains the smaller ones.
"""

from __future__ import annotations

import copy
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.tetrad.cohorts import Cohorts
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import Counts, count_informative
from tetradlogit.core.tetrad.engines.interface import DenseProblem, Engine, EngineMaker
from tetradlogit.core.tetrad.engines.listed.engine import Listed
from tetradlogit.core.tetrad.layers import Layers, Slots
from tetradlogit.core.tetrad.sampling.choice import choose_engine
from tetradlogit.core.tetrad.sums import Lesson


class Sample(ABC):
    """Some of the tetrads, weighted to be unbiased for the sums over all of them."""

    @abstractmethod
    def engine(self, power: int = 1) -> Engine:
        """An engine that raises the comparisons' weights to `power`."""

    @abstractmethod
    def enlarged(self, factor: float) -> Sample:
        """One whose sampling variance is smaller by this factor, or else the largest."""

    def improved(self, lesson: Lesson, purpose: str) -> Sample:
        """As `enlarged`, but it may learn from this one what to draw, and then does not contain it.

        `purpose` is for the progress line.
        """
        return self.enlarged(float(lesson.excess.max()))

    @abstractmethod
    def information_without(self, nodes: Sequence[Slots], theta: Floats) -> Floats:
        """For each node, given by `Layers.slots_of`, the information of the sample's tetrads that do not hold it."""

    @abstractmethod
    def describe(self) -> str: ...

    @property
    @abstractmethod
    def is_largest(self) -> bool: ...

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def fraction(self) -> float:
        """About its share of the work of the whole sum, if that can be done."""
        return 0.0

    @property
    def is_conclusive(self) -> bool:
        """Whether a direction that none of its tetrads contradicts is believed to hold for all."""
        return self.is_largest


class Source(ABC):
    """`weights` is by comparison: 1 for the PTLE, and for the ETLE inversely proportional to its tetrads."""

    may_sample = False
    tolerance = tuning.SAMPLED_TOLERANCE  # Of Newton's method on a sample.
    aim = tuning.AIM
    samples_nest = True
    looseness = 1.0  # Of an exact fit's tolerance, where a pass costs more than its tetrads say.

    def __init__(self, layers: Layers, comparisons: Comparisons, counts: Counts, equal_weights: bool) -> None:
        self.layers, self.dyads = layers, layers.dyads
        self.comparisons, self.counts = comparisons, counts
        self._is_used = np.ones(len(counts.by_comparison), dtype=bool)
        self._set_weights(equal_weights)

    def reweighted(self, *, equal_weights: bool) -> Self:
        """The same tetrads, and all that has been prepared for them, for another estimator."""
        other = copy.copy(self)
        other._set_weights(equal_weights)
        return other

    def _set_weights(self, equal_weights: bool) -> None:
        size = np.array(self.counts.by_comparison, dtype=float)
        self.weights = np.where(size > 0, size.max() / np.maximum(size, 1), 0) if equal_weights else 1.0 * self._is_used
        self.total_weight = float(self.weights @ size)

    @abstractmethod
    def pilot(self) -> Sample:
        """The smallest sample that gives a start close to the answer."""

    def rough_thresholds(self) -> Floats:
        """A start for lambda_2 onwards, if there are thresholds and a guess at them."""
        return np.zeros(0)

    @abstractmethod
    def is_absorbed(self, direction: Floats) -> bool:
        """A quick sign that r'direction is zero beyond the sample too. False only means 'look further'."""


class PairSource(Source):
    """Samples pairs of senders. `engine` overrides the choice by size."""

    def __init__(
        self,
        layers: Layers,
        problem: DenseProblem,
        *,
        equal_weights: bool,
        may_sample: bool,
        engine: type[EngineMaker] | None = None,
    ) -> None:
        counts = count_informative(problem.dyads, problem.comparisons, may_estimate=may_sample)
        super().__init__(layers, problem.comparisons, counts, equal_weights)
        self.problem = problem
        self.may_sample = may_sample
        self._engine = engine
        self._n_tetrads = counts.total

    def pilot(self) -> PairSample:
        return PairSample(self, self._pilot_cohorts if self._kind.can_sample else Cohorts.whole(self.dyads.senders))

    def only(self, comparisons: Bools, *, equal_weights: bool) -> PairSource | None:
        """The same without the other comparisons, if the tetrads are tallied, so that they cost nothing to keep."""
        if self._kind is not Listed or not self.problem.few_patterns:
            return None
        other = copy.copy(self)
        other.counts = Counts(tuple(map(operator.mul, self.counts.by_comparison, comparisons.tolist())), exact=True)
        other._is_used = comparisons
        other._maker = self._maker
        other._set_weights(equal_weights)
        return other

    def engine(self, cohorts: Cohorts, power: int) -> Engine:
        return self._maker.engine(self.weights**power, self.total_weight, cohorts)

    def engine_for(self, other: DenseProblem, cohorts: Cohorts) -> Engine:
        """For the same tetrads seen from the other side, or for some of them."""
        weights = self.weights if other.comparisons is self.comparisons else np.ones(other.comparisons.size)
        return self._kind(other).engine(weights, self.total_weight, cohorts)

    def rough_thresholds(self) -> Floats:
        """Those of an ordered logit without covariates or effects."""
        if not self.comparisons.n_thresholds:
            return np.zeros(0)
        below = np.bincount(self.dyads.level, minlength=self.comparisons.n_levels).cumsum()[:-1]
        logits = np.log((below + 0.5) / (len(self.dyads) - below + 0.5))
        return np.asarray(logits[1:] - logits[0])

    def is_absorbed(self, direction: Floats) -> bool:
        """Whether the combination is a sender's value plus a receiver's, by sweeping out their means."""
        dyads = self.dyads
        slopes, thresholds = np.split(direction, [dyads.covariates.shape[1]])
        rest, previous = dyads.covariates @ slopes, math.inf
        negligible = 1e-12 * (dyads.magnitudes() @ np.abs(slopes))
        while (size := np.abs(rest).max()) > negligible and size < 0.9 * previous:
            previous = size
            for node in (dyads.sender, dyads.receiver):
                rest -= (np.bincount(node, rest) / np.maximum(np.bincount(node), 1))[node]
        return bool(size <= negligible) and not thresholds.any()

    @cached_property
    def _maker(self) -> EngineMaker:
        return self._kind(self.problem)

    @cached_property
    def _kind(self) -> type[EngineMaker]:
        has_pilot = self.may_sample and not self._pilot_cohorts.is_whole
        return self._engine or choose_engine(self.problem, self._n_tetrads, may_sample=has_pilot)

    @cached_property
    def _pilot_cohorts(self) -> Cohorts:
        """Small cohorts, but with enough informative sets of four nodes a slope; or all, if that is few more.

        Thresholds count as one slope, since four nodes speak of many of them at once.
        """
        if not self.may_sample and self.problem.workload.total < tuning.WORTH_A_PILOT:
            return Cohorts.whole(self.dyads.senders)
        comparisons = self.comparisons
        n_columns = self.dyads.covariates.shape[1] + min(comparisons.n_thresholds, 1)
        cohorts = Cohorts.cut(
            self.dyads.senders, self._n_tetrads / comparisons.variants / (tuning.TETRADS_A_SLOPE * n_columns)
        )
        return cohorts if cohorts.fraction < tuning.LARGEST_PILOT else Cohorts.whole(self.dyads.senders)


@dataclass(frozen=True)
class PairSample(Sample):
    source: PairSource
    cohorts: Cohorts

    def engine(self, power: int = 1) -> Engine:
        return self.source.engine(self.cohorts, power)

    def information_without(self, nodes: Sequence[Slots], theta: Floats) -> Floats:
        problem, dyads = self.source.problem, self.source.dyads
        are_held = (np.isin(dyads.sender, senders) | np.isin(dyads.receiver, receivers) for senders, receivers in nodes)
        rests = (replace(problem, dyads=dyads.only(~is_held)) for is_held in are_held)
        return np.array([self.source.engine_for(rest, self.cohorts).sums(theta).information for rest in rests])

    def enlarged(self, factor: float) -> PairSample:
        return replace(self, cohorts=self.cohorts.merged(factor))

    def describe(self) -> str:
        return (
            "all pairs of senders" if self.is_whole else f"{100 * self.cohorts.fraction:.3g}% of the pairs of senders"
        )

    @property
    def fraction(self) -> float:
        return self.cohorts.fraction

    @property
    def is_whole(self) -> bool:
        return self.cohorts.is_whole

    @property
    def is_largest(self) -> bool:
        return self.is_whole
