"""`Covariance`: what each kind of standard error must say about one estimate."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.dyads import Unit
from tetradlogit.core.numerics.linear import stretching


class Covariance(ABC):
    """A subclass is a kind of standard error, and states its formula in its docstring.

    Attributes:
        name: The value of `vcov=`.
        words: What a summary says of it.
        allows_reciprocity: Whether the errors of i -> j and j -> i may be correlated.
        needs_details: Whether it uses the last pass at all, which must then return the dyad scores.
        needs_squared_weights: Whether it uses `Sandwich.squared_information`.
        needs_jackknife: Whether it uses `Sandwich.jackknife`.
        unit: Within which the influences of dyads are added before they are squared.
    """

    name: ClassVar[str]
    words: ClassVar[str]
    allows_reciprocity: ClassVar[bool] = False
    needs_details: ClassVar[bool] = True
    needs_squared_weights: ClassVar[bool] = False
    needs_jackknife: ClassVar[bool] = False
    unit: Unit = "dyad"

    def __init__(self, fit: Sandwich) -> None:
        self.fit = fit

    @cached_property
    @abstractmethod
    def matrix(self) -> Floats:
        """NaN for a term that has no such error."""

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        """Of Student's t, for each term or for each row of `combinations`. Infinity stands for the normal."""
        return np.full(len(self.fit.information if combinations is None else combinations), np.inf)

    def influence(self, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """That of any dyads on the estimates, as this kind sees it. The arguments are those of `Scores.of_dyads`."""
        return self.fit.influence(self.fit.scores.of_dyads(self.unit, row, sender, receiver))

    def caveats(self) -> list[str]:
        """Why these errors are unreliable, if they are. Raises if the fit cannot have them at all."""
        return []

    def sampling_share(self) -> float:
        """The largest share of any estimate's variance that is due to sampling tetrads."""
        return float(self.sampling_shares().max(initial=0))

    def sampling_shares(self) -> Floats:
        if self.fit.noise is None:
            return np.zeros(len(self.fit.information))
        noise, total = self.noise(), self.matrix.diagonal()
        # A threshold that repeats its neighbour has no variance of either kind.
        varies = (noise > 1e-20 * noise.max()) & ~np.isnan(total)
        return np.divide(noise, np.maximum(total, noise), out=np.zeros(len(noise)), where=varies)

    def noise(self) -> Floats:
        """The variance that sampling gives each estimate."""
        assert self.fit.noise is not None
        return self.fit.around(self.fit.noise.variance).diagonal()

    @classmethod
    def joint(cls, parts: Sequence[Any]) -> Floats:
        """From covariances of this kind on the same dyads, that of all their estimates, one after the other."""
        raise NotImplementedError

    @classmethod  # noqa: B027
    def check_joint(cls) -> None:
        """Raise if it has no `joint`."""

    @classmethod  # noqa: B027
    def check_network(cls, kind: str, n_groups: int) -> None:
        """Raise if it has no meaning for such a network."""


def with_own_blocks(joint: Floats, parts: Sequence[Covariance]) -> Floats:
    """A joint covariance, stretched so that each fit keeps its own."""
    from scipy.linalg import block_diag

    own = zip(spans_of(parts), parts, strict=True)
    stretch = block_diag(*(stretching(joint[span, span], part.matrix, part.fit.inverse) for span, part in own))
    stretched = stretch @ joint @ stretch.T
    return np.asarray(stretched + stretched.T) / 2


def spans_of(parts: Sequence[Covariance]) -> list[slice]:
    """Where each one's estimates stand, if they come one after the other."""
    ends = np.cumsum([0, *(len(part.matrix) for part in parts)])
    return list(itertools.starmap(slice, itertools.pairwise(ends)))
