"""The choice of the tetrads that an engine sums.

A `Source` counts a network's tetrads and hands out ever larger `Sample`s of them. With one seed, a larger sample
contains the smaller ones.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.dyads import Dyads, SparseNetwork
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.choice import choose_engine
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import Counts, count_informative
from tetradlogit.core.tetrad.engines.interface import DenseProblem, Engine, EngineMaker
from tetradlogit.core.tetrad.engines.ties.draws import BATCH, Ties, count_by_sampling
from tetradlogit.core.tetrad.engines.ties.engine import TieEngine

# At these odds a sample has 95% of the pairs of senders, and might as well have all.
_ODDS_OF_ALL = 20


class Sample(ABC):
    """Some of the tetrads, weighted to be unbiased for the sums over all of them."""

    @abstractmethod
    def engine(self, power: int = 1) -> Engine:
        """An engine that raises the comparisons' weights to `power`."""

    @abstractmethod
    def enlarged(self, factor: float) -> Sample:
        """One whose sampling variance is smaller by this factor, or else the largest."""

    @abstractmethod
    def information_without(self, nodes: Ints, theta: Floats) -> Floats:
        """For each node, the information of the tetrads in the sample that do not hold it."""

    @abstractmethod
    def describe(self) -> str: ...

    @property
    @abstractmethod
    def is_largest(self) -> bool: ...

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def is_conclusive(self) -> bool:
        """Whether a direction that none of its tetrads contradicts is believed to hold for all."""
        return self.is_largest


class Source(ABC):
    """`weights` is by comparison: 1 for the PTLE, and for the ETLE inversely proportional to its tetrads."""

    def __init__(self, dyads: Dyads, counts: Counts, equal_weights: bool) -> None:
        self.dyads, self.counts = dyads, counts
        size = np.array(counts.as_summed, dtype=float)
        self.weights = np.where(size > 0, size.max() / np.maximum(size, 1), 0) if equal_weights else np.ones(len(size))
        self.total_weight = float(self.weights @ size)

    @abstractmethod
    def pilot(self) -> Sample:
        """The smallest sample that gives a start close to the answer."""

    @abstractmethod
    def is_absorbed(self, direction: Floats) -> bool:
        """A quick sign that r'direction is zero beyond the sample too. False only means 'look further'."""


class PairSource(Source):
    """Samples pairs of senders. `engine` overrides the choice by size."""

    def __init__(
        self, problem: DenseProblem, *, equal_weights: bool, may_sample: bool, engine: type[EngineMaker] | None = None
    ) -> None:
        counts = count_informative(problem.dyads, problem.comparisons, may_estimate=may_sample)
        super().__init__(problem.dyads, counts, equal_weights)
        self.problem, self.may_sample, self._engine = problem, may_sample, engine
        self._n_tetrads = sum(counts.as_summed)
        self._n_columns = problem.dyads.covariates.shape[1] + problem.comparisons.n_thresholds

    def pilot(self) -> PairSample:
        fraction = self._pilot_fraction
        return PairSample(self, fraction / (1 - fraction) if fraction < 1 and self._kind.can_sample else math.inf)

    def engine(self, fraction: float, power: int) -> Engine:
        return self._maker.engine(self.weights**power, self.total_weight, fraction)

    def engine_for(self, other: DenseProblem, fraction: float) -> Engine:
        """For the same tetrads seen from the other side, or for some of them."""
        weights = self.weights if other.comparisons is self.problem.comparisons else np.ones(other.comparisons.size)
        return self._kind(other).engine(weights, self.total_weight, fraction)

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
        return self._engine or choose_engine(
            self.problem, self._n_tetrads, may_sample=self._pilot_fraction < 1 and self.may_sample
        )

    @cached_property
    def _pilot_fraction(self) -> float:
        # Eight partners for each sender, and 10,000 tetrads for each column. An exact fit can afford 1 pair in 32.
        partners = 2 * self.problem.workload.n_pairs / len(self.dyads.senders)
        fraction = max(8 / max(partners, 1), 1e4 * self._n_columns / max(self._n_tetrads, 1))
        fraction = fraction if self.may_sample else max(fraction, 1 / 32)
        return fraction if fraction < 0.3 else 1.0


@dataclass(frozen=True)
class PairSample(Sample):
    """Each pair of senders is in it with these odds, to which the sampling variance is inversely proportional."""

    source: PairSource
    odds: float

    def engine(self, power: int = 1) -> Engine:
        return self.source.engine(self.fraction, power)

    def information_without(self, nodes: Ints, theta: Floats) -> Floats:
        problem, dyads = self.source.problem, self.source.dyads
        rests = (replace(problem, dyads=dyads.only(~dyads.holds(node, dyads.sender, dyads.receiver))) for node in nodes)
        return np.array([self.source.engine_for(rest, self.fraction).sums(theta).information for rest in rests])

    def enlarged(self, factor: float) -> PairSample:
        return replace(self, odds=math.inf if self.odds * factor > _ODDS_OF_ALL else self.odds * factor)

    def describe(self) -> str:
        return "all pairs of senders" if self.is_whole else f"{100 * self.fraction:.3g}% of the pairs of senders"

    @property
    def fraction(self) -> float:
        return 1 / (1 + 1 / self.odds)

    @property
    def is_whole(self) -> bool:
        return self.odds == math.inf

    @property
    def is_largest(self) -> bool:
        return self.is_whole


class TieSource(Source):
    """Samples pairs of ties, with replacement."""

    def __init__(
        self, network: SparseNetwork, comparisons: Comparisons, runner: Runner, *, equal_weights: bool, seed: int
    ) -> None:
        self._ties, self._runner, self._seed = Ties(network, comparisons), runner, seed
        super().__init__(network.dyads, count_by_sampling(self._ties, runner, seed), equal_weights)
        n_ties = len(self._ties)
        self._pilot_draws = float(np.clip(2 * n_ties, 2 * BATCH, max(32 * BATCH, n_ties)))
        # After 30 draws a candidate, hardly a tetrad is left unseen.
        self.conclusive_draws = max(min(max(2**26, 64 * n_ties), 30 * self._ties.candidates.sum()), self._pilot_draws)
        self.most_draws = max(2**30, 1024 * n_ties)

    def pilot(self) -> TieSample:
        return TieSample(self, self._pilot_draws)

    def engine(self, n_batches: int, power: int) -> TieEngine:
        return TieEngine(self._ties, self._runner, self.weights**power, self.total_weight, self._seed, n_batches)

    def is_absorbed(self, direction: Floats) -> bool:
        """If its terms vary over many ties, each drawn repeatedly, the sample has seen enough of them."""
        covariates = self._ties.covariates[self._ties.observed]
        involved = covariates[:, direction[: covariates.shape[1]] != 0]
        return involved.shape[1] > 0 and bool(((involved != np.median(involved, axis=0)).sum(axis=0) >= 100).all())


@dataclass(frozen=True)
class TieSample(Sample):
    source: TieSource
    n_draws: float

    def engine(self, power: int = 1) -> TieEngine:
        return self.source.engine(math.ceil(self.n_draws / BATCH), power)

    def information_without(self, nodes: Ints, theta: Floats) -> Floats:
        return self.engine().information_without(nodes, theta)

    def enlarged(self, factor: float) -> TieSample:
        return replace(self, n_draws=min(self.n_draws * factor, self.source.most_draws))

    def describe(self) -> str:
        return f"{math.ceil(self.n_draws / BATCH) * BATCH:,} pairs of ties"

    @property
    def is_largest(self) -> bool:
        return self.n_draws >= self.source.most_draws

    @property
    def is_conclusive(self) -> bool:
        return self.n_draws >= self.source.conclusive_draws
