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
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.inference import Estimates
from tetradlogit.results.record import Label, as_label

# Fits a design at the one cutoff of a scale, given that cutoff's place among all of them.
Refit = Callable[[Design, Scale, int], TetradFit]


def fit_each_cutoff(pooled: TetradFit, refit: Refit) -> CutoffResult:
    pooled.covariance.check_joint()
    design, scale = pooled.design.with_terms(pooled.kept_terms), pooled.scale
    cutoffs, between = tuple(map(as_label, scale.cutoffs)), design.frequencies(scale)
    fits: list[TetradFit] = []
    skipped: dict[Label, str] = {}
    for place, cutoff in enumerate(cutoffs):
        if place and not between[place]:
            skipped[cutoff] = f"It makes the same split as cutoff {cutoffs[place - 1]}."
            continue
        try:
            fit = refit(design, scale.only(place), place)
        except (SeparationError, NoInformationError) as error:
            skipped[cutoff] = error.finding
            continue
        if lost := [term for term in design.terms if term not in fit.terms]:
            skipped[cutoff] = f"{', '.join(lost)} is not identified there."
        elif reasons := why_no_error(fit):
            term, reason = next(iter(reasons.items()))
            skipped[cutoff] = f"There, {term} " + reason + "."
        else:
            fits.append(fit)
    if not fits:
        causes = (f" {cutoff}: " + why for cutoff, why in skipped.items())
        raise NoInformationError(reduce(operator.add, causes, "No cutoff has an estimate of its own."))
    estimates = np.concatenate([fit.theta for fit in fits])
    covariance = pooled.covariance.joint([fit.covariance for fit in fits])
    df = np.concatenate([fit.covariance.degrees_of_freedom() for fit in fits])
    joint = Estimates(estimates, covariance, df, pooled.covariance.name == "group")
    return CutoffResult(cutoffs, skipped, design.outcome.variable.name, design.terms, joint)
