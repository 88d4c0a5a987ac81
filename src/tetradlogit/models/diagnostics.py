"""What a result can still ask of its data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.effect_sizes import EffectSizes
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.analysis.ordered_fit import FittedOrderedLogit
from tetradlogit.analysis.tetrad_fit import TetradFit
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.runner import Runner, serial_blas
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress
from tetradlogit.results.cutoffs import CutoffResult


@dataclass(frozen=True)
class TetradDiagnostics:
    fit: TetradFit
    options: FitOptions
    effect_sizes: EffectSizes

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        return dyad_scores(self.fit, influence=influence)

    def node_influence(self) -> pd.DataFrame:
        fit = self.fit
        if fit.estimate.sandwich.jackknife is None:
            with serial_blas(), Progress(None) as monitor, Runner(monitor) as runner:
                fit = fit_tetrads(fit.design, fit.scale, replace(self.options, vcov=ByNode.name), runner)
        assert fit.estimate.sandwich.jackknife is not None
        return node_table(fit.design.structure, fit.estimate.sandwich.jackknife.influence, fit.terms)

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        method = "sampled" if self.fit.estimate.sample else "exact"
        binary = replace(self.options, estimator="ptle", effects="flexible", method=method)

        def refit(design: Design, scale: Scale, place: int) -> TetradFit:
            # Separate seeds keep the sampling noise out of the covariance between cutoffs.
            return fit_tetrads(design, scale, replace(binary, seed=binary.seed * 101 + place), runner)

        with serial_blas(), Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
            return fit_each_cutoff(self.fit, refit)


@dataclass(frozen=True)
class OrderedDiagnostics:
    fit: FittedOrderedLogit
    effect_sizes: EffectSizes

    def node_influence(self) -> pd.DataFrame:
        with serial_blas():
            scores = self.fit.scores()
            jackknife = self.fit.sandwich(scores, by_node=True).jackknife
        assert jackknife is not None
        return node_table(self.fit.design.structure, combine(jackknife.influence, scores.to_reported), self.fit.terms)

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        raise _needs_tetrads("dyad_scores")

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        raise _needs_tetrads("by_cutoff")


def _needs_tetrads(method: str) -> DataError:
    return DataError(f"{method}() needs the tetrads, which an ordered logit lacks. Call it on a new tl.fit().")
