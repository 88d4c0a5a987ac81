"""Covariances that take the terms of the likelihood for independent."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.clustered import ByDyad
from tetradlogit.errors import DataError, option


class Naive(Covariance):
    """H^-1 H2 H^-1, where H2 is the information with squared weights. For the PTLE that is H^-1."""

    name = "naive"
    words = "naive, as if tetrads were independent (too small; for comparison only)"
    needs_squared_weights = True

    @cached_property
    def matrix(self) -> Floats:
        fit = self.fit
        squared = fit.information if fit.squared_information is None else fit.squared_information
        return fit.around(squared + (fit.noise.variance if fit.noise else 0))

    def influence(self, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """It knows of no dependence through shared dyads."""
        return np.zeros((len(row), len(self.matrix)))

    def sampling_shares(self) -> Floats:
        """Of the true variance: against these errors, no sample would be large enough."""
        return ByDyad(self.fit).sampling_shares()

    @classmethod
    def check_joint(cls) -> None:
        raise DataError(
            f"The cutoffs share their dyads, which {option('vcov', cls.name)} ignores. Fit with "
            f"{option('vcov', 'dyad')} or {option('vcov', 'pair')} first."
        )


class InverseHessian(Naive):
    """H^-1, for a likelihood with one term a dyad."""

    name = "hessian"
    words = "inverse Hessian"


class Unreported(Covariance):
    """For a study that looks only at the estimates, which are then found sooner."""

    name = "none"
    words = "not computed"
    needs_details = False

    @cached_property
    def matrix(self) -> Floats:
        return np.full_like(self.fit.information, np.nan)
