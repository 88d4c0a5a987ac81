"""Checks that fit the tetrads again, and so need no residuals: under pair effects, or where the pairs are too many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tetradlogit.analysis.checks.findings import NotApplicable, finding_of, t_test
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.core.tetrad.columns import EVERY_CUTOFF
from tetradlogit.errors import DataError, SeparationError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.remarks import collecting_warnings
from tetradlogit.results.checks import Finding
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.inference import Estimates, wald


@dataclass(frozen=True)
class Refits:
    """`with_terms` fits the model with some text added to its formula. `equal_cutoffs` also fills `trends`."""

    fit: TetradFit
    by_cutoff: Callable[[], CutoffResult]
    with_terms: Callable[[str], TetradFit]
    trends: dict[tuple[str, str], Finding] = field(default_factory=dict)

    def of_outcome(self, function: str, advice: str) -> Finding:
        """Under the model the outcomes of other dyads or waves have no slope."""
        return self._added(f"{function}(`{self.fit.design.outcome.variable.name}`)", advice)

    def equal_groups(self, advice: str) -> Finding:
        design = self.fit.design
        terms = dict.fromkeys(design.covariates.origins[design.terms[term]].text for term in self.fit.kept_terms)
        return self._added(f"({' + '.join(terms)}):C(`{design.structure.group_column}`)", advice)

    def _added(self, terms: str, advice: str) -> Finding:
        try:
            with collecting_warnings(and_notes=True):
                wider = self.with_terms(terms)
        except (DataError, SeparationError) as error:
            raise NotApplicable(f"It needs a fit with {terms}. {error.finding}") from None
        estimates = Estimates(*wider.estimates, is_by_group=wider.covariance.name == "group")
        is_tested = ~np.isin(wider.terms, self.fit.terms) & ~np.isnan(estimates.errors)
        if not is_tested.any():
            raise NotApplicable(f"The data say too little of {terms}.")
        try:
            test = wald(terms, np.eye(len(is_tested))[is_tested], np.zeros(is_tested.sum()), estimates)
        except DataError as error:
            raise NotApplicable(error.finding) from None
        return finding_of(test, advice)

    def equal_cutoffs(self) -> Finding:
        fit = self.fit
        common = [
            term
            for term, column in zip(fit.terms, fit.kept_slopes, strict=True)
            if fit.columns.cutoff[column] == EVERY_CUTOFF
        ]
        if len(fit.scale.cutoffs) < 2 or not common:
            raise NotApplicable("No slope is common to two cutoffs.")
        try:
            fits = self.by_cutoff()
            common = [term for term in common if fits.std_errors[term].notna().all()] or common
            fits.wald_test(common[0])
            n_cutoffs, estimates = len(fits.params), fits._estimates
            chosen = np.equal.outer(common, list(fits.params.columns))
            steps = np.kron(np.diff(np.eye(n_cutoffs), axis=0), chosen).astype(float)
            test = wald("equal slopes", steps, np.zeros(len(steps)), estimates)
        except DataError as error:
            raise NotApplicable(error.finding) from None
        for term, is_own in zip(common, chosen, strict=True):
            own = np.flatnonzero(np.tile(is_own, n_cutoffs))
            trend = _trend(estimates.values[own], estimates.covariance[np.ix_(own, own)], estimates.df[own].min())
            direction = "rises" if trend.values[0] > 0 else "falls"
            advice = f"its slope {direction} across the cutoffs; free it with {option('vary', [term])}."
            self.trends[term, "cutoffs"] = t_test(trend, advice)
        return finding_of(
            test, f"the slopes differ by cutoff; see which with by_cutoff(), and free those with {option('vary')}."
        )


def _trend(slopes: Floats, covariance: Floats, df: float) -> Contrasts:
    """By least squares, with each slope weighted by its precision."""
    position, precision = np.arange(len(slopes)), 1 / covariance.diagonal()
    weights = precision * (position - np.average(position, weights=precision))
    weights /= np.sqrt(weights**2 @ covariance.diagonal())
    return Contrasts(weights[None] @ slopes, weights[None] @ covariance @ weights[:, None], df)
