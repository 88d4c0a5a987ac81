"""`Sandwich`: all that a covariance knows of an estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.numerics.linear import apply_inverse, diagonalise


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
        is_sparse: Whether a dyad is in so few tetrads that their own squares are much of the sandwich.
    """

    information: Floats
    dyad_scores: Scores | None = None
    noise: Noise | None = None
    squared_information: Floats | None = None
    jackknife: Jackknife | None = None
    is_sparse: bool = False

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

    def counted_once(self, covariance: Floats) -> Floats:
        """A sandwich by dyad, pair or node has each tetrad's own square four times. That is 3 H^-1 too much.

        If the tetrads are sparse it is taken away, in the covariance's metric, but at least a quarter is kept.
        """
        if not self.is_sparse:
            return covariance
        once, has_error = covariance.copy(), ~np.isnan(covariance.diagonal())
        if has_error.any():
            block = np.ix_(has_error, has_error)
            shares, basis, _ = diagonalise(3 * self.inverse[block], covariance[block], self.inverse[block])
            once[block] = basis * np.maximum(1 - shares, 0.25) @ basis.T
        return once

    def influence(self, scores: Floats) -> Floats:
        """H^-1 v for each row v."""
        return apply_inverse(self.information, scores.T).T

    @property
    def node_surplus(self) -> Floats:
        """What a sample's noise adds to the jackknife's J - 2P. It is in each node's score, and once in P."""
        if self.noise is None:
            return np.zeros_like(self.inverse)
        return self.around(self.noise.node_surplus - 2 * self.noise.variance)
