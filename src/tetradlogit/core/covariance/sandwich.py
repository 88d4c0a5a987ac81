"""`Sandwich`: all that a covariance knows of an estimate."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.scores import Largest, Scores, ScoreStream
from tetradlogit.core.dyads import Frame, Unit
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
class UnitSquares:
    """The sum of the outer products of the units' scores, the most influential units, and how many have a score."""

    outer: Floats
    largest: Largest
    count: int


@dataclass(eq=False)
class Sandwich:
    """The information H and the scores at an estimate, in the data's own dyads, with each term counted once.

    Attributes:
        is_sparse: Whether a dyad is in so few tetrads that their own squares are much of the sandwich.
    """

    information: Floats
    dyad_scores: Scores | ScoreStream | None = None
    noise: Noise | None = None
    is_sparse: bool = False
    _squares: dict[Unit, UnitSquares] = field(default_factory=dict, init=False)

    @property
    def rows(self) -> Scores | ScoreStream:
        assert self.dyad_scores is not None
        return self.dyad_scores

    @property
    def scores(self) -> Scores:
        """Of a fit that holds them all."""
        assert isinstance(self.dyad_scores, Scores)
        return self.dyad_scores

    @property
    def frame(self) -> Frame:
        return self.rows.frame

    @cached_property
    def inverse(self) -> Floats:
        return apply_inverse(self.information, np.eye(len(self.information)))

    def squares(self, unit: Unit) -> UnitSquares:
        if unit not in self._squares:
            outer, largest, count = np.zeros_like(self.information), Largest.none(len(self.information)), 0
            for totals in self.rows.by_unit(unit):
                outer += totals.values.T @ totals.values
                largest = largest.beside(totals, self.inverse)
                count += int(totals.has_values.sum())
            self._squares[unit] = UnitSquares(outer, largest, count)
        return self._squares[unit]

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


class FitSandwich(Sandwich, ABC):
    """That of a finished fit, which can go through its terms again. It does so only when a covariance asks."""

    _last: tuple[Clusters, Jackknife] | None = None

    @property
    @abstractmethod
    def node_jackknife(self) -> Jackknife:
        """In the order of `Frame.node_numbers`. It is computed on first use, and kept."""

    def jackknife(self, clusters: Clusters) -> Jackknife:
        """With the `information` of every cluster. The last one is kept."""
        if self._last is None or not self._last[0].equals(clusters):
            self._last = clusters, self._jackknife(clusters)
        return self._last[1]

    @abstractmethod
    def _jackknife(self, clusters: Clusters) -> Jackknife: ...

    @property
    def squared_information(self) -> Floats:
        """With each term's weight squared."""
        return self.information

    @abstractmethod
    def most_informative(self, unit: Unit) -> Largest:
        """The units that look as if they had the largest shares in the information on each estimate."""

    @abstractmethod
    def information_without(self, unit: Unit, keys: Ints) -> Floats:
        """Of the terms that hold none of the units with these `Frame.keys`."""
