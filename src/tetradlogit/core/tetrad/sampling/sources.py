"""The choice of the tetrads that an engine sums.

A `Source` counts a network's tetrads and hands out ever larger `Sample`s of them. If its `samples_nest`, a larger one
contains the smaller ones.
"""

from __future__ import annotations

import copy
import math
import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import Counts, count_informative
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, Engine, EngineMaker
from tetradlogit.core.tetrad.engines.listed.engine import Listed
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.choice import choose_engine
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import LastSample, Touching
from tetradlogit.core.tetrad.touching import HeldTetrads


class Sample(ABC):
    """Some of the tetrads, weighted to be unbiased for the sums over all of them."""

    source: Source

    @abstractmethod
    def engine(self, power: int = 1) -> Engine:
        """An engine that raises the comparisons' weights to `power`."""

    @abstractmethod
    def enlarged(self, factor: float) -> Sample:
        """One whose sampling variance is smaller by this factor, or else the largest."""

    def improved(self, last_sample: LastSample, purpose: str) -> Sample:
        """As `enlarged`, but it may learn from this one what to draw, and then does not contain it.

        `purpose` is for the progress line.
        """
        return self.enlarged(float(last_sample.excess.max()))

    @abstractmethod
    def on(self, runner: Runner) -> Sample:
        """The same tetrads with another runner, and with nothing prepared."""

    @abstractmethod
    def touching(self, clusters: Clusters, theta: Floats, basis: Basis | None, chosen: Ints | None) -> Touching:
        """With each tetrad counted once: for all the data's clusters, or in double precision for the `chosen`."""

    def information_without(self, is_dropped: Bools, theta: Floats) -> Floats:
        """Of the tetrads that hold none of some of the data's dyads. Only for a source `with_covariates`."""
        raise NotImplementedError

    @abstractmethod
    def describe(self) -> str: ...

    @property
    @abstractmethod
    def is_largest(self) -> bool: ...

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def credits_senders(self) -> bool:
        """Whether its last pass gives the information of each sender at next to no cost, and so should."""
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

    def with_covariates(self) -> Layers | None:
        """Layers that hold the covariates of all the informative dyads, if there are such."""
        return None

    def in_covariates(self, loading: Floats) -> Floats:
        """Combinations of the engine's columns, as those of the covariates of `with_covariates`."""
        return loading[:, : loading.shape[1] - self.comparisons.n_thresholds]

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
        return PairSample(
            self, self._pilot_subsamples if self._kind.can_sample else Subsamples.whole(self.dyads.senders)
        )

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

    def engine(self, subsamples: Subsamples, power: int) -> Engine:
        return self._maker.engine(self.weights**power, self.total_weight, subsamples)

    def engine_for(self, other: DenseProblem, subsamples: Subsamples) -> Engine:
        """For the same tetrads seen from the other side, or for some of them."""
        weights = self.weights if other.comparisons is self.comparisons else np.ones(other.comparisons.size)
        kind = self._engine or choose_engine(other, self._n_tetrads, may_sample=not subsamples.is_whole)
        return kind(other).engine(weights, self.total_weight, subsamples)

    def on(self, runner: Runner) -> PairSource:
        other = copy.copy(self)
        other.problem = replace(self.problem, runner=runner)
        vars(other).pop("_maker", None)
        return other

    def with_covariates(self) -> Layers:
        return self.layers

    @property
    def is_listed(self) -> bool:
        return self._kind is Listed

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
        has_pilot = self.may_sample and not self._pilot_subsamples.is_whole
        return self._engine or choose_engine(self.problem, self._n_tetrads, may_sample=has_pilot)

    @cached_property
    def _pilot_subsamples(self) -> Subsamples:
        """Small subsamples, but with enough informative sets of four nodes a slope; or all, if that is few more.

        Thresholds count as one slope, since four nodes speak of many of them at once.
        """
        if not self.may_sample and self.problem.workload.total < tuning.WORTH_A_PILOT:
            return Subsamples.whole(self.dyads.senders)
        comparisons = self.comparisons
        n_columns = self.dyads.covariates.shape[1] + min(comparisons.n_thresholds, 1)
        subsamples = Subsamples.cut(
            self.dyads.senders, self._n_tetrads / comparisons.variants / (tuning.TETRADS_A_SLOPE * n_columns)
        )
        return subsamples if subsamples.fraction < tuning.LARGEST_PILOT else Subsamples.whole(self.dyads.senders)


@dataclass(frozen=True)
class PairSample(Sample):
    source: PairSource
    subsamples: Subsamples

    def engine(self, power: int = 1) -> Engine:
        return self.source.engine(self.subsamples, power)

    def on(self, runner: Runner) -> PairSample:
        return replace(self, source=self.source.on(runner))

    def held(self) -> HeldTetrads:
        source = self.source
        return HeldTetrads(source.layers, source.problem, self.subsamples, self.engine(), source.engine_for)

    def touching(self, clusters: Clusters, theta: Floats, basis: Basis | None, chosen: Ints | None) -> Touching:
        return self.held().touching(clusters, theta, basis, chosen)

    def information_without(self, is_dropped: Bools, theta: Floats) -> Floats:
        return self.held().information_without(is_dropped, theta)

    @property
    def credits_senders(self) -> bool:
        source = self.source
        return self.is_whole and source.layers.has_nodes and source.problem.has_room_by_sender and not source.is_listed

    def enlarged(self, factor: float) -> PairSample:
        return replace(self, subsamples=self.subsamples.merged(factor))

    def describe(self) -> str:
        return (
            "all pairs of senders"
            if self.is_whole
            else f"{100 * self.subsamples.fraction:.3g}% of the pairs of senders"
        )

    @property
    def fraction(self) -> float:
        return self.subsamples.fraction

    @property
    def is_whole(self) -> bool:
        return self.subsamples.is_whole

    @property
    def is_largest(self) -> bool:
        return self.is_whole
