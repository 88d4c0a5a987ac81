"""The choice of engine. A source hands out engines over ever larger samples of a network's tetrads.

Their size is an *effort*, to which the sampling variance is inversely proportional. Infinite effort is
the exact sum. With one seed, a larger sample contains the smaller ones.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.dyads import Dyads, SparseNetwork
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import count_informative
from tetradlogit.core.tetrad.engines.interface import Engine
from tetradlogit.core.tetrad.engines.listed.engine import ListedEngine
from tetradlogit.core.tetrad.engines.ties.engine import BATCH, TieEngine, Ties, estimate_counts
from tetradlogit.core.tetrad.workload import Workload

if TYPE_CHECKING:
    from tetradlogit.core.tetrad.engines.compiled.engine import TiledEngine

_LISTED_VALUES = 3e6
_LISTED_VALUES_CLASSROOM = 4e7
_CLASSROOM = 40
_LISTED_CELLS = 2e6


class Source(ABC):
    """`counts` has the informative tetrads by comparison. Efforts run from `pilot` to `limit`, and a
    direction that no tetrad contradicts up to `search_limit` is believed."""

    counts: tuple[int, ...]
    exact_counts: bool
    pilot = search_limit = limit = math.inf

    def __init__(self, counts: tuple[int, ...], exact_counts: bool, equal_weights: bool) -> None:
        self.counts, self.exact_counts = counts, exact_counts
        size = np.array(counts, dtype=float)
        self.weights = np.where(size > 0, size.max() / np.maximum(size, 1), 0) if equal_weights else np.ones(len(size))
        self.total_weight = float(self.weights @ size)

    def grown(self, effort: float, factor: float) -> float:
        return min(effort * factor, self.limit)

    @abstractmethod
    def engine(self, effort: float, power: int = 1) -> Engine:
        """An engine that raises the comparisons' weights to `power`."""

    @abstractmethod
    def is_absorbed(self, direction: Floats) -> bool:
        """A quick sign that r'direction is zero beyond the sample too. False only means 'look further'."""

    @abstractmethod
    def describe(self, effort: float) -> str: ...


class PairSource(Source):
    """Samples pairs of senders. The effort is the odds of a pair being chosen.

    `route` is for tests and benchmarks: "listed", "compiled", or "direct" for no expansion and no merging.
    """

    def __init__(
        self,
        dyads: Dyads,
        comparisons: Comparisons,
        workload: Workload,
        runner: Runner,
        *,
        equal_weights: bool,
        seed: int | None,
        route: str | None,
    ) -> None:
        counts = count_informative(dyads, comparisons, may_estimate=seed is not None)
        super().__init__(counts.by_comparison, counts.exact, equal_weights)
        self._dyads, self._comparisons, self._runner, self._seed = dyads, comparisons, runner, seed
        self.workload = workload
        n_tetrads, n_columns = sum(self.counts), dyads.covariates.shape[1] + comparisons.n_thresholds
        room = _LISTED_VALUES_CLASSROOM if len(dyads) <= _CLASSROOM**2 else _LISTED_VALUES
        is_small = n_tetrads * max(n_columns, 3) <= room and self.workload.n_cells <= _LISTED_CELLS
        self._route = route or ("listed" if is_small else "compiled")
        # Enough partners for each sender, and enough tetrads, for a start close to the answer.
        partners = 2 * self.workload.n_pairs / len(dyads.senders)
        fraction = max(8 / max(partners, 1), 1e4 * n_columns / max(n_tetrads, 1), 1 / 32 if seed is None else 0)
        if fraction < 0.3 and (self._route != "listed" or (seed is not None and route is None)):
            self.pilot = fraction / (1 - fraction)

    @cached_property
    def _tiled(self) -> TiledEngine:
        from tetradlogit.core.tetrad.engines.compiled.engine import TiledEngine
        from tetradlogit.core.tetrad.engines.compiled.layout import lay_out

        dyads, comparisons, fast = self._dyads, self._comparisons, self._route != "direct"
        magnitudes = np.concatenate([dyads.magnitudes(), np.ones(comparisons.n_thresholds)])
        salt = int(np.random.SeedSequence(self._seed or 0).generate_state(1, np.uint64)[0] >> np.uint64(1))
        layout, position = lay_out(dyads, comparisons, counted=fast)
        return TiledEngine(
            dyads,
            layout,
            position,
            self.workload,
            self._runner,
            self.weights,
            self.total_weight,
            magnitudes,
            fast,
            salt=salt,
        )

    def grown(self, effort: float, factor: float) -> float:
        return math.inf if effort * factor > 20 else effort * factor

    def engine(self, effort: float, power: int = 1) -> Engine:
        if self._route == "listed" and self._fraction(effort) == 1:
            return ListedEngine(self._dyads, self._comparisons, self.weights**power)
        return replace(self._tiled, weights=self.weights**power, fraction=self._fraction(effort))

    def is_absorbed(self, direction: Floats) -> bool:
        """Whether the combination is a sender's value plus a receiver's, by sweeping out their means."""
        dyads = self._dyads
        slopes, thresholds = np.split(direction, [dyads.covariates.shape[1]])
        rest, previous = dyads.covariates @ slopes, math.inf
        negligible = 1e-12 * (dyads.magnitudes() @ np.abs(slopes))
        while (size := np.abs(rest).max()) > negligible and size < 0.9 * previous:
            previous = size
            for node in (dyads.sender, dyads.receiver):
                rest -= (np.bincount(node, rest) / np.maximum(np.bincount(node), 1))[node]
        return bool(size <= negligible) and not thresholds.any()

    def describe(self, effort: float) -> str:
        fraction = self._fraction(effort)
        return "all pairs of senders" if fraction == 1 else f"{100 * fraction:.3g}% of the pairs of senders"

    @staticmethod
    def _fraction(effort: float) -> float:
        return 1 / (1 + 1 / effort)


class TieSource(Source):
    """Samples pairs of ties. The effort is the number of draws."""

    def __init__(
        self,
        network: SparseNetwork,
        comparisons: Comparisons,
        runner: Runner,
        *,
        equal_weights: bool,
        seed: int,
    ) -> None:
        self._ties, self._runner, self._seed = Ties(network, comparisons), runner, seed
        counts = tuple(math.ceil(count) for count in estimate_counts(self._ties, runner, seed))
        super().__init__(counts, False, equal_weights)
        n_ties = len(self._ties)
        self.pilot = float(np.clip(2 * n_ties, 2 * BATCH, max(32 * BATCH, n_ties)))
        # After 30 draws a candidate, hardly a tetrad is left unseen.
        self.search_limit = max(min(max(2**26, 64 * n_ties), 30 * self._ties.candidates.sum()), self.pilot)
        self.limit = max(2**30, 1024 * n_ties)
        largest = np.abs(self._ties.covariates).max(axis=0, initial=0)
        self._magnitudes = np.concatenate([largest, np.ones(comparisons.n_thresholds)])

    def engine(self, effort: float, power: int = 1) -> Engine:
        n_batches = math.ceil(effort / BATCH)
        return TieEngine(
            self._ties,
            self._runner,
            self.weights**power,
            self.total_weight,
            self._magnitudes,
            self._seed,
            n_batches,
        )

    def is_absorbed(self, direction: Floats) -> bool:
        """If its terms vary over many ties, each drawn repeatedly, the sample has seen enough of them."""
        covariates = self._ties.covariates[self._ties.observed]
        involved = covariates[:, direction[: covariates.shape[1]] != 0]
        return involved.shape[1] > 0 and bool(((involved != np.median(involved, axis=0)).sum(axis=0) >= 100).all())

    def describe(self, effort: float) -> str:
        return f"{math.ceil(effort / BATCH) * BATCH:,} pairs of ties"
