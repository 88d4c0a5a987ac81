"""`Answers`: the adapter from a fitted model to the questions of a `Result`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.checks.checker import check_fit
from tetradlogit.analysis.checks.panel import check_panel_fit
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.analysis.margins.averages import Averager
from tetradlogit.analysis.node_effects import effects_table
from tetradlogit.analysis.predict import predict
from tetradlogit.analysis.shares import shares_of
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.runner import Runner, running
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.network.network import checked
from tetradlogit.errors import DataError
from tetradlogit.fitted.model import Fitted
from tetradlogit.fitted.ordered import OrderedFit
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.models.estimation import fit_tetrads, panel_source
from tetradlogit.models.options import FitOptions
from tetradlogit.results.checks import Checks
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.margins import CumulativeMargins
from tetradlogit.results.record import Label
from tetradlogit.results.shares import Shares


@dataclass(frozen=True)
class Answers:
    """A tetrad fit has `options`, with which it is fitted again."""

    fit: Fitted
    options: FitOptions = field(default_factory=FitOptions)

    @cached_property
    def averager(self) -> Averager:
        return Averager(self.fit)

    @cached_property
    def _plain_margins(self) -> CumulativeMargins:
        return self.averager.margins(None, None, None)

    def margins(self, at: Any, by: Any, per: Any) -> CumulativeMargins:
        is_plain = at is None and by is None and per is None
        return self._plain_margins if is_plain else self.averager.margins(at, by, per)

    def probabilities(self, at: Any, by: Any) -> CumulativeMargins:
        return self.averager.probabilities(at, by)

    def usual_values(self, variable: str | None) -> dict[str, tuple[Label, ...]]:
        return self.averager.usual_values(variable)

    def predict(self, network: Any, cumulative: bool) -> pd.DataFrame:
        return predict(self.fit, None if network is None else checked(network).structure, cumulative=cumulative)

    def shares(self) -> Shares:
        return shares_of(self.fit)

    def node_effects(self) -> pd.DataFrame:
        return effects_table(self.fit)

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        return dyad_scores(self._tetrads("dyad_scores"), influence=influence)

    def node_influence(self) -> pd.DataFrame:
        fit = self.fit
        if isinstance(fit, OrderedFit):
            return node_table(fit.design.structure, fit.node_influence(), fit.terms)
        if not isinstance(errors := fit.covariance, ByNode):
            with running() as runner:
                errors = fit_tetrads(fit.design, fit.scale, replace(self.options, vcov=ByNode.name), runner).covariance
        assert isinstance(errors, ByNode)
        return node_table(fit.design.structure, errors.jackknife.influence, fit.terms)

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        with running(threads, executor, progress) as runner:
            return fit_each_cutoff(self._tetrads("by_cutoff"), partial(self._refit, runner))

    def check(self, threads: int | None, executor: Any, progress: bool | None) -> Checks:
        fit = self._tetrads("check")

        def refit() -> TetradFit:
            return self._refit(runner, fit.design.with_terms(fit.kept_terms), fit.scale, MAX_CUTOFFS)

        with running(threads, executor, progress) as runner:
            if fit.panel is not None:
                adjacent = partial(panel_source, fit.panel, fit.design, fit.scale, self.options, runner, adjacent=True)
                return check_panel_fit(fit, adjacent, partial(fit_each_cutoff, fit, partial(self._refit, runner)))
            return check_fit(fit, self.options.effects, refit)

    def _refit(self, runner: Runner, design: Design, scale: Scale, number: int) -> TetradFit:
        """With flexible effects. A seed of its own keeps sampling noise out of its covariance with other fits."""
        method = "sampled" if self._tetrads("").sample else "exact"
        seed = self.options.seed * (MAX_CUTOFFS + 1) + number
        options = replace(self.options, estimator="ptle", effects="flexible", vary=(), method=method, seed=seed)
        return fit_tetrads(design, scale, options, runner)

    def _tetrads(self, method: str) -> TetradFit:
        if not isinstance(self.fit, TetradFit):
            raise DataError(f"{method}() needs the tetrads, which an ordered logit lacks. Call it on a new tl.fit().")
        return self.fit
