"""Covariances that take the terms of the likelihood for independent."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.clustered import ByDyad
from tetradlogit.errors import DataError, option


class Naive(Covariance):
    """H^-1 H2 H^-1, where H2 is the information with squared weights. For the PTLE that is H^-1."""

    name, words = "naive", "naive, as if tetrads were independent (too small; for comparison only)"
    needs_squared_weights = True

    def matrix(self, fit: Sandwich) -> Floats:
        sums = fit.sums
        squared = sums.information if sums.squared_information is None else sums.squared_information
        # The sums of an undirected network meet each tetrad twice.
        repeats = 2 if fit.dyads.kind == "undirected" else 1
        return fit.around(repeats * squared + (sums.noise.variance if sums.noise else 0))

    def check_joint(self) -> None:
        raise DataError(
            f"The cutoffs share their dyads, which {option('vcov', self.name)} ignores. Fit with "
            f"{option('vcov', 'dyad')} or {option('vcov', 'pair')} first."
        )

    def sampling_share(self, fit: Sandwich) -> float:
        """Of the true variance: against these errors, no sample would be large enough."""
        return ByDyad().sampling_share(fit)


class InverseHessian(Naive):
    """H^-1, for a likelihood with one term a dyad."""

    name, words = "hessian", "inverse Hessian"

    def matrix(self, fit: Sandwich) -> Floats:
        return fit.around(fit.sums.information)


class Unreported(Covariance):
    """For a study that looks only at the estimates, which are then found sooner."""

    name, words = "none", "not computed"
    needs_details = False

    def matrix(self, fit: Sandwich) -> Floats:
        return np.full_like(fit.sums.information, np.nan)
