"""What a result can still ask of its data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.checks.checker import check_fit
from tetradlogit.analysis.effect_sizes import EffectSizes
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.core.blas import serial_blas
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.runner import Runner
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError
from tetradlogit.fitted.ordered import FittedOrderedLogit
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress
from tetradlogit.results.checks import Checks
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
        def refit(design: Design, scale: Scale, place: int) -> TetradFit:
            return fit_tetrads(design, scale, self._flexible(place), runner)

        with serial_blas(), Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
            return fit_each_cutoff(self.fit, refit)

    def check(self, threads: int | None, executor: Any, progress: bool | None) -> Checks:
        def refit() -> TetradFit:
            design = self.fit.design.with_terms(self.fit.kept_slopes)
            return fit_tetrads(design, self.fit.scale, self._flexible(MAX_CUTOFFS), runner)

        with serial_blas(), Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
            return check_fit(self.fit, self.options.effects, refit)

    def _flexible(self, number: int) -> FitOptions:
        """For a further fit. A seed of its own keeps sampling noise out of its covariance with the others."""
        method, seed = (
            "sampled" if self.fit.estimate.sample else "exact",
            self.options.seed * (MAX_CUTOFFS + 1) + number,
        )
        return replace(self.options, estimator="ptle", effects="flexible", method=method, seed=seed)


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

    def check(self, threads: int | None, executor: Any, progress: bool | None) -> Checks:
        raise _needs_tetrads("check")


def _needs_tetrads(method: str) -> DataError:
    return DataError(f"{method}() needs the tetrads, which an ordered logit lacks. Call it on a new tl.fit().")
