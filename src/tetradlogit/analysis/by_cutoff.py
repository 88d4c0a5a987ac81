"""The binary estimator at each cutoff of a fit, with their joint covariance."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from tetradlogit.analysis.influence import why_no_error
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import NoInformationError, SeparationError
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.remarks import collecting_warnings
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.inference import Estimates
from tetradlogit.results.record import Label, as_label

# Fits a design at the one cutoff of a scale, given that cutoff's place among all of them.
Refit = Callable[[Design, Scale, int], TetradFit]


def fit_each_cutoff(pooled: TetradFit, refit: Refit) -> CutoffResult:
    pooled.covariance.check_joint()
    infinite = (int(pooled.columns.term[one.column]) for one in pooled.infinite.values())
    design, scale = pooled.design.with_terms(sorted({*pooled.kept_terms, *infinite})), pooled.scale
    cutoffs, between = tuple(map(as_label, scale.cutoffs)), design.frequencies(scale)
    fits: list[TetradFit] = []
    skipped: dict[Label, str] = {}
    for place, cutoff in enumerate(cutoffs):
        if place and not between[place]:
            skipped[cutoff] = f"It makes the same split as cutoff {cutoffs[place - 1]}."
            continue
        try:
            with collecting_warnings(and_notes=True):
                fit = refit(design, scale.only(place), place)
        except (SeparationError, NoInformationError) as error:
            skipped[cutoff] = error.finding
            continue
        if lost := [term for term in design.terms if term not in (*fit.terms, *fit.infinite)]:
            skipped[cutoff] = f"{', '.join(lost)} is not identified there."
        elif reasons := _new_blanks(fit, pooled):
            term, reason = next(iter(reasons.items()))
            skipped[cutoff] = f"There, {term} " + reason + "."
        else:
            fits.append(fit)
    if not fits:
        causes = (f" {cutoff}: " + why for cutoff, why in skipped.items())
        raise NoInformationError(reduce(operator.add, causes, "No cutoff has an estimate of its own."))
    reported = [fit.reported()[1] for fit in fits]
    values, df = (np.concatenate([getattr(one, name) for one in reported]) for name in ("values", "df"))
    bounds = {
        at * len(design.terms) + place: own for at, one in enumerate(reported) for place, own in one.bounds.items()
    }
    covariance = np.full((len(values), len(values)), np.nan)
    if solved := [fit for fit in fits if fit.terms]:
        is_own = np.array([term in fit.finite for fit in solved for term in fit.terms])
        is_finite, joint = np.isfinite(values), pooled.covariance.joint([fit.covariance for fit in solved])
        covariance[np.ix_(is_finite, is_finite)] = joint[np.ix_(is_own, is_own)]
    is_blank = np.isnan(np.concatenate([one.errors for one in reported]))
    covariance[is_blank] = covariance[:, is_blank] = np.nan
    estimates = Estimates(values, covariance, df, pooled.covariance.name == "group", bounds)
    return CutoffResult(cutoffs, skipped, design.outcome.variable.name, design.terms, estimates)


def _new_blanks(fit: TetradFit, pooled: TetradFit) -> dict[str, str]:
    """Why terms have no standard error. One that rests on a few dyads in the pooled fit too costs no cutoff."""
    reasons = why_no_error(fit)
    if np.isnan(fit.covariance.formula.diagonal()).any():
        return reasons or dict.fromkeys(fit.infinite, "is part of a combination that has no standard error")
    return {term: reason for term, reason in reasons.items() if term not in why_no_error(pooled)}
