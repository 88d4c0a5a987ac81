"""`Covariance`: what each kind of standard error must say about one estimate."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clustered import Clustered
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.few_dyads import FewDyads, few_dyads
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.dyads import Unit
from tetradlogit.core.numerics.linear import stretching


class Covariance(ABC):
    """A subclass is a kind of standard error, and states its formula in its docstring.

    It is a function of a finished fit, whose first `n_slopes` estimates are slopes.

    Attributes:
        name: The value of `vcov=`.
        words: What a summary says of it.
        allows_reciprocity: Whether the disturbances of i -> j and j -> i may be correlated.
    """

    name: ClassVar[str]
    words: ClassVar[str]
    allows_reciprocity: ClassVar[bool] = False

    def __init__(self, fit: FitSandwich, n_slopes: int) -> None:
        self.fit = fit
        self.n_slopes = n_slopes

    @cached_property
    @abstractmethod
    def formula(self) -> Floats:
        """The matrix as the formula gives it, also for the terms that rest on a few dyads."""

    @cached_property
    def matrix(self) -> Floats:
        """NaN for a term that has no such error."""
        return np.where(self.has_error & self.has_error[:, None], self.formula, np.nan)

    @cached_property
    def has_error(self) -> Bools:
        has_error = ~np.isnan(self.formula.diagonal())
        has_error[[slope for slope, few in self.few_dyads.items() if few.rests]] = False
        return has_error

    @cached_property
    def few_dyads(self) -> dict[int, FewDyads]:
        return few_dyads(self.fit, self.unit, self.by_unit.plain.diagonal(), self.n_slopes)

    @property
    def unit(self) -> Unit:
        """The dyads whose influences are added up before anything is squared."""
        return self.fit.frame.pair_unit if self.allows_reciprocity else "dyad"

    @cached_property
    def by_unit(self) -> Clustered:
        return Clustered(self.fit, self.unit)

    @property
    def clusters(self) -> Clusters | None:
        """The nodes, or sets of them, whose dyads may all be related; None if the nodes are taken as they are."""
        return None

    @property
    def jackknife_clusters(self) -> Clusters | None:
        """What its jackknife leaves out in turn."""
        return self.clusters

    @property
    def jackknife(self) -> Jackknife | None:
        """If it leaves clusters out."""
        return None

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        """Of Student's t, for each term or for each row of `combinations`. Infinity stands for the normal."""
        return np.full(len(self.fit.information if combinations is None else combinations), np.inf)

    def influence(self, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """That of any dyads on the estimates, as this kind sees it. The arguments are those of `Scores.of_dyads`."""
        return self.fit.influence(self.fit.scores.of_dyads(row, sender, receiver))

    def hang_on_blanks(self, gradient: Floats, variance: Floats) -> Bools:
        """For estimates made from the parameters, whether one that has no error matters to them.

        A term that acts on a few dyads hardly moves the averages of other variables, which keep their errors.
        """
        is_blank = ~self.has_error
        if not is_blank.any():
            return np.zeros(len(gradient), dtype=bool)
        rough = self.by_unit.plain.diagonal()[is_blank]
        return np.asarray(gradient[:, is_blank] ** 2 @ rough > tuning.BLANK_SHARE * variance)

    def sampling_shares(self) -> Floats:
        """The share of each estimate's variance that is due to sampling tetrads."""
        if self.fit.noise is None:
            return np.zeros(len(self.fit.information))
        noise, total = self.fit.around(self.fit.noise.variance).diagonal(), self.formula.diagonal()
        # A threshold that repeats its neighbour has no variance of either kind.
        varies = (noise > 1e-20 * noise.max()) & ~np.isnan(total)
        return np.divide(noise, np.maximum(total, noise), out=np.zeros(len(noise)), where=varies)

    @classmethod
    def joint(cls, parts: Sequence[Any]) -> Floats:
        """From covariances of this kind on the same dyads, that of all their estimates, one after the other."""
        raise NotImplementedError

    @classmethod  # noqa: B027
    def check_joint(cls) -> None:
        """Raise if it has no `joint`."""


def with_own_blocks(joint: Floats, parts: Sequence[Covariance]) -> Floats:
    """A joint covariance, stretched so that each fit keeps its own."""
    from scipy.linalg import block_diag

    ends = np.cumsum([0, *(len(part.formula) for part in parts)])
    own = zip(itertools.starmap(slice, itertools.pairwise(ends)), parts, strict=True)
    stretch = block_diag(*(stretching(joint[span, span], part.formula, part.fit.inverse) for span, part in own))
    stretched = stretch @ joint @ stretch.T
    return np.asarray(stretched + stretched.T) / 2
