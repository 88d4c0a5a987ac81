"""The gap between the slopes of a stricter structure of effects and those of the flexible one."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.covariance.by_node import within_pairs
from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.core.tetrad.overlap import Estimator, without_surplus
from tetradlogit.data.design.design import DenseDesign
from tetradlogit.fitted.tetrad import TetradFit


def gap_between(strict: TetradFit, flexible: TetradFit) -> Contrasts:
    """In units of the two standard errors. Its variance comes from the difference of the two fits' influences."""
    fits, terms = (strict, flexible), [term for term in flexible.terms if term in strict.terms]
    sandwiches, dyads = [fit.estimate.sandwich for fit in fits], strict.estimate.sandwich.dyads
    joint = (strict.covariance if strict.covariance.needs_jackknife else within_pairs(dyads)).joint(sandwiches)
    matrix = np.hstack([np.equal.outer(terms, strict.terms), -1.0 * np.equal.outer(terms, flexible.terms)])
    matrix /= np.sqrt(np.abs(matrix) @ joint.diagonal())[:, None]
    covariance = matrix @ joint @ matrix.T
    if isinstance(strict.design, DenseDesign) and covariance.max() > 1e-12:
        estimators = []
        for fit, sandwich, part in zip(fits, sandwiches, np.hsplit(matrix, [len(strict.terms)]), strict=True):
            # Both are listed on the strict fit's dyads, which have its dropped terms too.
            columns = strict.names[: len(strict.design.terms) + fit.comparisons.n_thresholds]
            widen = np.equal.outer(fit.terms, columns)
            estimators.append(Estimator(fit.comparisons, fit.estimate.theta @ widen, part @ sandwich.inverse @ widen))
        covariance = without_surplus(covariance, dyads, estimators, sum(strict.counts.as_summed))
    df = min(float(fit.df[fit.terms.index(term)]) for fit in fits for term in terms)
    return Contrasts(matrix @ np.append(strict.estimate.theta, flexible.estimate.theta), covariance, df)
