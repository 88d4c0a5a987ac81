"""`Covariance`: what each kind of standard error must say about itself."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sums import DyadScores, Jackknife, Sums
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.linear import apply_inverse


@dataclass(frozen=True)
class Sandwich:
    """The sums at an estimate, and the dyads behind them. H is the information."""

    dyads: Dyads
    sums: Sums
    jackknife: Jackknife | None = None
    # By kind of covariance, since adding up the clusters of a large network takes long.
    meats: dict[str, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def dyad_scores(self) -> DyadScores:
        assert self.sums.dyad_scores is not None
        return self.sums.dyad_scores

    @property
    def listed_scores(self) -> Floats:
        """A row for each dyad of the data. Tetrad sums hold an undirected pair both ways, and the two are added."""
        scores = self.dyad_scores
        is_doubled = self.dyads.kind == "undirected" and scores.copies > 1
        return np.add(*np.split(scores.values, 2)) if is_doubled else scores.values

    @cached_property
    def inverse(self) -> Floats:
        return apply_inverse(self.sums.information, np.eye(len(self.sums.score)))

    def around(self, meat: Floats) -> Floats:
        """H^-1 meat H^-1"""
        covariance = apply_inverse(self.sums.information, apply_inverse(self.sums.information, meat).T)
        return (covariance + covariance.T) / 2

    def influence(self, scores: Floats) -> Floats:
        """H^-1 v for each row v."""
        return apply_inverse(self.sums.information, scores.T).T


def spans_of(fits: Sequence[Sandwich]) -> list[slice]:
    """Where each fit's estimates stand, if they come one after the other."""
    return [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *(len(fit.sums.score) for fit in fits)]))]


class Covariance(ABC):
    """A kind of standard error. A subclass states its formula in its docstring.

    Attributes:
        name: The value of `vcov=`.
        words: What a summary says of it.
        allows_reciprocity: Whether the errors of i -> j and j -> i may be correlated.
        needs_details: Whether it uses the last pass at all, which must then return the dyad scores.
        needs_squared_weights: Whether it uses `Sums.squared_information`.
        needs_jackknife: Whether it uses `Sandwich.jackknife`.
    """

    name: ClassVar[str]
    words: ClassVar[str]
    allows_reciprocity: ClassVar[bool] = False
    needs_details: ClassVar[bool] = True
    needs_squared_weights: ClassVar[bool] = False
    needs_jackknife: ClassVar[bool] = False

    @abstractmethod
    def matrix(self, fit: Sandwich) -> Floats:
        """NaN for a term that has no such error."""

    def degrees_of_freedom(self, fit: Sandwich, combinations: Floats | None = None) -> Floats:
        """Of Student's t, for each term or for each row of `combinations`. Infinity stands for the normal."""
        return np.full(len(fit.sums.score if combinations is None else combinations), np.inf)

    def joint(self, fits: Sequence[Sandwich]) -> Floats:
        """The covariance of several fits on the same dyads, with their estimates one after the other."""
        raise NotImplementedError

    def check_joint(self) -> None:  # noqa: B027
        """Raise if it has no `joint`."""

    def check_network(self, kind: str, n_groups: int) -> None:  # noqa: B027
        """Raise if it has no meaning for such a network."""

    def check_fit(self, fit: Sandwich) -> list[str]:
        """Raise if this fit cannot have such errors, and return warnings if they are unreliable."""
        return []

    def sampling_share(self, fit: Sandwich) -> float:
        """The largest share of any estimate's variance that is due to sampling tetrads."""
        if fit.sums.noise is None:
            return 0.0
        noise, total = fit.around(fit.sums.noise.variance).diagonal(), self.matrix(fit).diagonal()
        # A threshold that repeats its neighbour has no variance of either kind.
        varies = (noise > 1e-20 * noise.max()) & ~np.isnan(total)
        return float((noise[varies] / np.maximum(total, noise)[varies]).max(initial=0))
