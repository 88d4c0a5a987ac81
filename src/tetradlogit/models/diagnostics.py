"""What a result can still ask of its data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.analysis.tetrad_fit import TetradFit
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Sandwich
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.likelihood.ordered_logit import Dummies, OrderedFit
from tetradlogit.core.likelihood.scores import sandwich_of
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.runner import Runner, serial_blas
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress
from tetradlogit.results.cutoffs import CutoffResult


@dataclass(frozen=True)
class TetradDiagnostics:
    fit: TetradFit
    options: FitOptions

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
    structure: Structure
    terms: tuple[str, ...]
    dyads: Dyads
    fit: OrderedFit
    effects: Dummies | None

    def sandwich(self, *, by_node: bool) -> tuple[Sandwich, Floats]:
        return sandwich_of(self.dyads, self.fit, self.effects, by_node=by_node)

    def node_influence(self) -> pd.DataFrame:
        with serial_blas():
            sandwich, to_reported = self.sandwich(by_node=True)
        assert sandwich.jackknife is not None
        return node_table(self.structure, combine(sandwich.jackknife.influence, to_reported), self.terms)

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        raise _needs_tetrads("dyad_scores")

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        raise _needs_tetrads("by_cutoff")


def _needs_tetrads(method: str) -> DataError:
    return DataError(f"{method}() needs the tetrads, which an ordered logit lacks. Call it on a new tl.fit().")
