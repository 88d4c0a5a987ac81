"""`Answers`: the adapter from a fitted model to the questions of a `Result`."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, get_args

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.checks.checker import check_fit
from tetradlogit.analysis.checks.panel import check_panel_fit
from tetradlogit.analysis.influence import dyad_scores, node_table
from tetradlogit.analysis.margins.averages import Averager
from tetradlogit.analysis.node_effects import effects_table
from tetradlogit.analysis.predict import predict
from tetradlogit.analysis.shares import shares_of
from tetradlogit.choices import OrderedVcov, Vcov
from tetradlogit.core.runner import Runner, running
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.network.network import checked
from tetradlogit.errors import DataError, option, warn
from tetradlogit.fitted.model import Fitted
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.models import reliability
from tetradlogit.models.estimation import fit_tetrads, panel_source
from tetradlogit.models.options import FitOptions
from tetradlogit.models.recording import describe_estimates, fitting
from tetradlogit.results.checks import Checks
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.margins import CumulativeMargins
from tetradlogit.results.record import Label, Record
from tetradlogit.results.result import Result
from tetradlogit.results.shares import Shares


@dataclass(frozen=True)
class Answers:
    """`facts` are the fields of the `Record` that hold whatever the standard errors.

    A tetrad fit has `options`, with which it is fitted again, on its own `threads` unless others are asked for.
    """

    fit: Fitted
    facts: dict[str, Any]
    options: FitOptions = field(default_factory=FitOptions)
    threads: int | None = None

    def result(self) -> Result:
        """With the notes on its errors, which are computed here if the fit has not needed them yet."""
        fit = self.fit
        with fitting() as warnings:
            notes = [*self.options.errors.notes(fit.design.structure), *reliability.notes_on(fit)]
            estimates = describe_estimates(fit)
            self._warn_of_noise(estimates["sampling_share"])
        notes = list(dict.fromkeys([*self.facts["notes"], *warnings, *notes]))
        facts: dict[str, Any] = self.facts | {"notes": tuple(notes)}
        return Result(Record(**facts, **estimates), self)

    def with_vcov(self, vcov: str, cluster: str | None) -> Result:
        fit, options = self.fit, replace(self.options, vcov=vcov, cluster=cluster)
        options.errors.check(fit.design.structure, get_args(Vcov if isinstance(fit, TetradFit) else OrderedVcov))
        make_covariance = options.errors.maker(fit.design, compares_waves=options.has_pair_effects)
        fit = replace(fit, covariance=make_covariance(fit.covariance.fit, fit.covariance.n_slopes), cluster=cluster)
        return replace(self, fit=fit, options=options).result()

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
        return node_table(self.fit.design.structure, self.fit.node_influence(), self.fit.terms)

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        with self._running(threads, executor, progress) as runner:
            return fit_each_cutoff(self._tetrads("by_cutoff"), partial(self._refit, runner))

    def check(self, threads: int | None, executor: Any, progress: bool | None) -> Checks:
        fit = self._tetrads("check")

        def refit() -> TetradFit:
            return self._refit(runner, fit.design.with_terms(fit.kept_terms), fit.scale, MAX_CUTOFFS)

        with self._running(threads, executor, progress) as runner:
            if fit.panel is not None:
                adjacent = partial(panel_source, fit.panel, fit.design, fit.scale, self.options, runner, adjacent=True)
                return check_panel_fit(fit, adjacent, partial(fit_each_cutoff, fit, partial(self._refit, runner)))
            return check_fit(fit, self.options.effects, refit)

    def _warn_of_noise(self, share: float) -> None:
        if share > self.options.sampling_share:
            warn(
                f"Sampling stopped at {self.facts['sample']}, and its noise is still {100 * share:.2g}% of a variance. "
                "The standard errors include it. A sample is sized for the errors that the fit asked for, and in "
                f"proportion to the ties. To draw more, lower {option('sampling_share')}: half of it allows twice the "
                "draws. Very rare covariates need many."
            )

    def _running(self, threads: int | None, executor: Any, progress: bool | None) -> AbstractContextManager[Runner]:
        return running(self.threads if threads is None and executor is None else threads, executor, progress)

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
