"""`Sandwich`: all that a covariance knows of an estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.numerics.linear import apply_inverse


@dataclass(frozen=True)
class Noise:
    """What sampling does to the sandwich; `Clustered.meat` has the formula.

    Attributes:
        variance: The sampling variance of the score.
        surplus: What the outer product of the dyad scores holds beyond its value without sampling.
        node_surplus: The same for the scores of the nodes.
    """

    variance: Floats
    surplus: Floats
    node_surplus: Floats

    def map(self, change: Callable[[Floats], Floats]) -> Noise:
        return Noise(change(self.variance), change(self.surplus), change(self.node_surplus))


@dataclass(frozen=True)
class Sandwich:
    """The information H and the scores at an estimate, in the data's own dyads, with each term counted once.

    Attributes:
        squared_information: The information with each tetrad's weight squared, if that differs.
    """

    information: Floats
    dyad_scores: Scores | None = None
    noise: Noise | None = None
    squared_information: Floats | None = None
    jackknife: Jackknife | None = None

    @property
    def scores(self) -> Scores:
        assert self.dyad_scores is not None
        return self.dyad_scores

    @cached_property
    def inverse(self) -> Floats:
        return apply_inverse(self.information, np.eye(len(self.information)))

    def around(self, meat: Floats) -> Floats:
        """H^-1 meat H^-1"""
        covariance = apply_inverse(self.information, apply_inverse(self.information, meat).T)
        return (covariance + covariance.T) / 2

    def influence(self, scores: Floats) -> Floats:
        """H^-1 v for each row v."""
        return apply_inverse(self.information, scores.T).T

    @property
    def node_surplus(self) -> Floats:
        """What a sample's noise adds to the jackknife's J - 2P. It is in each node's score, and once in P."""
        if self.noise is None:
            return np.zeros_like(self.inverse)
        return self.around(self.noise.node_surplus - 2 * self.noise.variance)
