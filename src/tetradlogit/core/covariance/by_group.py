"""Errors that allow any dependence inside a group, and hold with few and unequal groups."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.dyads import Unit


class ByGroup(Covariance):
    """V = sum of d_g d_g', uncentred, where d_g is the jackknife's step without group g.

    A term has `effective_groups` degrees of freedom, from the groups' shares in its information.
    """

    name = "group"
    words = "by group (allows any dependence inside a group)"
    allows_reciprocity = True

    @property
    def jackknife_clusters(self) -> Clusters:
        return Clusters.groups(self.fit.frame)

    @cached_property
    def jackknife(self) -> Jackknife:
        return self.fit.jackknife(self.jackknife_clusters)

    @property
    def unit(self) -> Unit:
        """Groups that number their nodes alike do not share them."""
        return "pair in a group"

    @cached_property
    def formula(self) -> Floats:
        steps, has_error = self.jackknife.steps, self.jackknife.has_error
        return np.where(has_error & has_error[:, None], steps.T @ steps, np.nan)

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        assert self.jackknife.information is not None
        return effective_groups(self.jackknife.information.shares(self.fit.inverse, combinations))

    @classmethod
    def joint(cls, parts: Sequence[ByGroup]) -> Floats:
        steps = np.hstack([part.jackknife.steps for part in parts])
        return np.asarray(steps.T @ steps)


def effective_groups(shares: Floats) -> Floats:
    """One over the sum of the squared shares, which have a row a group. Two groups have only one difference."""
    squares = np.square(shares).sum(axis=0)
    effective = np.divide(1, squares, out=np.full(len(squares), np.inf), where=squares > 0)
    counts = np.count_nonzero(shares > tuning.NOTHING_LEFT, axis=0)
    return np.where((counts > 0) & (counts <= 2), 1.0, effective)
