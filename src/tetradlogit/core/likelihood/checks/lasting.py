"""What disturbances that last from wave to wave add to the variance of a test.

Let the residuals of two waves have the correlation r on the dyads that both have, which hold the share o of their
variance. Then their sums of products of k residuals have the correlation r^k o^(k/2): a triangle needs three nodes to
stay where a pair needs two.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, factorize
from tetradlogit.core.dyads import Unit
from tetradlogit.core.likelihood.checks.dependence import summed
from tetradlogit.core.likelihood.checks.residuals import ResidualStream


def growth_of_variance(residuals: ResidualStream, variances: Floats, unit: Unit, n_factors: int) -> float:
    """Over the sum of the groups' `variances`. The products are of the residuals of `n_factors` dyads or pairs."""
    products, noise, squares = _between_groups(residuals, unit)
    one, other = products.nonzero()
    one, other = one[one != other], other[one != other]
    if not len(one):
        return 1.0
    shared = np.sqrt(squares[one, other] * squares[other, one]) + 1e-100
    overlap = shared / (np.sqrt(squares.diagonal()[one] * squares.diagonal()[other]) + 1e-100)
    correlation = products[one, other] / shared
    # Chance alone gives each pair of waves a squared correlation, and the pairs are many.
    squared = correlation**2 - noise[one, other] / shared**2
    between = squared * correlation ** (n_factors - 2) * overlap ** (n_factors / 2)
    return 1 + max(float(between @ np.sqrt(variances[one] * variances[other])), 0) / float(variances.sum())


def _between_groups(residuals: ResidualStream, unit: Unit) -> tuple[Any, Any, Any]:
    """For each two groups s and t, the sums of E_s E_t, of its square, and of E_s^2, over the units that both have."""
    from scipy.sparse import csr_array

    frame = residuals.frame
    products = noise = squares = csr_array((frame.n_groups, frame.n_groups))
    for dyads in summed(residuals):
        keys, row = factorize(frame.keys(unit, dyads.sender, dyads.receiver))
        table = csr_array((dyads.residual, (row, frame.senders.group[dyads.sender])), (len(keys), frame.n_groups))
        squared = table * table
        products = products + table.T @ table
        noise = noise + squared.T @ squared
        squares = squares + squared.T @ (table != 0)
    return products, noise, squares
