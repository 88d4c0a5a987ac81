"""Covariances that take the terms of the likelihood for independent."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_dyad import ByDyad
from tetradlogit.core.covariance.few_dyads import FewDyads
from tetradlogit.errors import DataError, option


class Naive(Covariance):
    """H^-1 H2 H^-1, where H2 is the information with squared weights. For the PTLE that is H^-1."""

    name = "naive"
    words = "naive, as if tetrads were independent (too small; for comparison only)"

    @cached_property
    def formula(self) -> Floats:
        fit = self.fit
        return fit.around(fit.squared_information + (fit.noise.variance if fit.noise else 0))

    @cached_property
    def few_dyads(self) -> dict[int, FewDyads]:
        """It estimates no spread from the scores, and so needs no number of them."""
        return {}

    def influence(self, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """It knows of no dependence through shared dyads."""
        return np.zeros((len(row), len(self.formula)))

    def sampling_shares(self) -> Floats:
        """Of the true variance: against these errors, no sample would be large enough."""
        return ByDyad(self.fit, self.n_slopes).sampling_shares()

    @classmethod
    def check_joint(cls) -> None:
        raise DataError(
            f"The cutoffs share their dyads, which {option('vcov', cls.name)} ignores. Use other errors, such as "
            f"{option('vcov', 'node')}."
        )


class InverseHessian(Naive):
    """H^-1, for a likelihood with one term a dyad."""

    name = "hessian"
    words = "inverse Hessian"
