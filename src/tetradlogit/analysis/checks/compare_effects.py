"""The gap between the slopes of a stricter structure of effects and those of the flexible one."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.covariance.by_dyad import ByPair
from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.core.tetrad.overlap import Contender, without_surplus
from tetradlogit.data.design.design import DenseDesign
from tetradlogit.fitted.tetrad import TetradFit


def gap_between(strict: TetradFit, flexible: TetradFit) -> Contrasts:
    """In units of the two standard errors. Its variance comes from the difference of the two fits' influences."""
    fits = strict, flexible
    terms = [term for term in flexible.terms if term in strict.terms]
    parts = [fit.covariance if fit.covariance.clusters else ByPair(fit.covariance.fit, 0) for fit in fits]
    joint = parts[0].joint(parts)
    matrix = np.hstack([np.equal.outer(terms, strict.terms), -1.0 * np.equal.outer(terms, flexible.terms)])
    matrix /= np.sqrt(np.abs(matrix) @ joint.diagonal())[:, None]
    covariance = matrix @ joint @ matrix.T
    if isinstance(strict.design, DenseDesign) and covariance.max() > 1e-12:
        contenders = []
        for fit, part in zip(fits, np.hsplit(matrix, [len(strict.terms)]), strict=True):
            # Both are listed on the strict fit's dyads, which have its dropped terms too.
            columns = strict.names[: len(strict.design.terms) + fit.comparisons.n_thresholds]
            widen = np.equal.outer(fit.terms, columns)
            contenders.append(Contender(fit.comparisons, fit.theta @ widen, part @ fit.covariance.fit.inverse @ widen))
        covariance = without_surplus(covariance, strict.layers, contenders, sum(strict.informative))
    df = min(part.degrees_of_freedom()[np.isin(fit.terms, terms)].min() for fit, part in zip(fits, parts, strict=True))
    return Contrasts(matrix @ np.append(strict.theta, flexible.theta), covariance, float(df))
