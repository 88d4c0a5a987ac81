"""Samples of pairs of ties: evenly drawn, or where the network is local, mostly near each other."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.engines.ties.allocation import better_shares, first_shares
from tetradlogit.core.tetrad.engines.ties.draws import count_by_sampling
from tetradlogit.core.tetrad.engines.ties.engine import TieEngine
from tetradlogit.core.tetrad.engines.ties.families import Family
from tetradlogit.core.tetrad.engines.ties.mixture import Mixture, strata_of
from tetradlogit.core.tetrad.engines.ties.plan import Even
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.engines.ties.sampler import Sampler
from tetradlogit.core.tetrad.engines.ties.strata import LocalTies
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.sources import Sample, Source
from tetradlogit.core.tetrad.sums import LastSample, Touching


@dataclass(frozen=True)
class Sorting:
    """Local ties go into their strata on first use, by when those of the sample before are gone."""

    plain: Ties
    families: list[Family]
    theta: Floats | None = None

    @cached_property
    def ties(self) -> Ties:
        return LocalTies(self.plain, self.families, self.theta) if self.families else self.plain


class TieSource(Source):
    """There are `families` if the ties are local. A `max_share` of noise below the usual one allows more draws."""

    may_sample = True

    def __init__(
        self,
        layers: Layers,
        ties: Ties,
        families: list[Family],
        runner: Runner,
        *,
        equal_weights: bool,
        max_share: float,
    ) -> None:
        self.ties, self.families, self.runner = ties, families, runner
        # Strata are large, and the pilot's are not kept beyond it.
        self._unused = [Sorting(ties, families)]
        super().__init__(layers, ties.comparisons, count_by_sampling(self._unused[0].ties, runner), equal_weights)
        self.pilot_draws = float(np.clip(2 * len(ties), 2 * tuning.BATCH, tuning.LARGEST_TIE_PILOT))
        # After 30 draws a candidate, hardly a tetrad is left unseen.
        enough = min(max(2**26, 64 * len(ties)), 30 * ties.candidates.sum())
        self.conclusive_draws = max(enough, self.pilot_draws)
        usual = max(tuning.ALWAYS_DRAWN, tuning.MOST_DRAWS_A_TIE * len(ties))
        self.most_draws = usual * max(tuning.USUAL_SHARE / max_share, 1)
        if families:
            self.tolerance, self.aim = tuning.LOCAL_TOLERANCE, tuning.LOCAL_AIM
            self.samples_nest = False

    def pilot(self) -> TieSample:
        sorting = self._unused.pop() if self._unused else Sorting(self.ties, self.families)
        return TieSample(self, sorting, self.pilot_draws)

    def is_absorbed(self, direction: Floats) -> bool:
        """If its terms vary over many ties, the sample has seen enough of them."""
        n_unusual = self.ties.n_unusual[direction[: len(self.ties.n_unusual)] != 0]
        return len(n_unusual) > 0 and bool((n_unusual >= 100 * max(len(self.ties) / self.pilot_draws, 1)).all())


@dataclass(frozen=True)
class TieSample(Sample):
    """`shares` is by stratum, once they are learnt. `n_pilots` counts the samples before it.

    The first pilot gives slopes by which to sort the ties, and each later one better shares.
    """

    source: TieSource
    sorting: Sorting
    n_draws: float
    shares: Floats | None = None
    n_pilots: int = 0
    purpose: str = ""

    def engine(self, power: int = 1) -> TieEngine:
        return self._engine if power == 1 else self._engine_for(self.source.weights**power)

    def on(self, runner: Runner) -> TieSample:
        source = copy.copy(self.source)
        source.runner = runner
        return replace(self, source=source, sorting=replace(self.sorting))

    def touching(self, clusters: Clusters, theta: Floats, basis: Basis | None, chosen: Ints | None) -> Touching:
        layers = self.source.layers
        found = self.engine().touching(layers.placed(clusters if chosen is None else clusters.only(chosen)), theta)
        if chosen is not None:
            found = replace(found, scores=found.scores[:-1], matrices=found.matrices[:-1])
        return found / layers.repeats

    def enlarged(self, factor: float) -> TieSample:
        # Until each tie is drawn a few times, the noise falls faster than the draws rise. So stop there and look again.
        n_ties = len(self.source.ties)
        most = 1.5 * n_ties if self.n_draws < n_ties else self.source.most_draws
        return replace(self, n_draws=min(self.n_draws * factor, most))

    def improved(self, last_sample: LastSample, purpose: str) -> TieSample:
        source = self.source
        if not source.families:
            return replace(self.enlarged(float(last_sample.excess.max())), purpose=purpose)
        learnt = replace(self, n_pilots=self.n_pilots + 1, purpose=purpose)
        if not self.n_pilots:
            return replace(learnt, sorting=replace(self.sorting, theta=last_sample.theta))
        shares, excess = better_shares(
            strata_of(self.sorting.ties), self._engine.kept, last_sample, self._shares, source.weights
        )
        learnt = replace(learnt, shares=shares)
        if self.n_pilots > 1:
            return learnt.enlarged(max(excess, tuning.LEAST_GROWTH))
        # The noise under the first shares says little of how many draws are needed.
        most = max(tuning.DRAWS_TO_LEARN * len(source.ties), 2 * self.n_draws)
        return replace(learnt, n_draws=min(self.n_draws * float(last_sample.excess.max()), most, source.most_draws))

    def describe(self) -> str:
        return f"{self._engine.n_draws:,} pairs of ties"

    @property
    def is_largest(self) -> bool:
        return self.n_draws >= self.source.most_draws

    @property
    def is_conclusive(self) -> bool:
        return self.n_draws >= self.source.conclusive_draws

    @property
    def _shares(self) -> Floats:
        return first_shares(strata_of(self.sorting.ties)) if self.shares is None else self.shares

    @cached_property
    def _engine(self) -> TieEngine:
        return self._engine_for(self.source.weights)

    def _engine_for(self, weights: Floats) -> TieEngine:
        source, ties, n_draws = self.source, self.sorting.ties, math.ceil(self.n_draws)
        sampler: Sampler
        if not source.families:
            sampler = Even.on(ties, n_draws, weights, (ties.seed, 2))
        else:
            # A seed of its own, since the shares depend on the earlier draws.
            sampler = Mixture.of(ties, self._shares, n_draws, weights, (ties.seed, 2, self.n_pilots))
            n_draws = 2 * int(sampler.n_slices.sum())
        return TieEngine(ties, source.runner, sampler, source.total_weight, n_draws, self.purpose)
