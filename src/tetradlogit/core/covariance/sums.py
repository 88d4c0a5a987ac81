"""What an estimator adds up at one value of theta. Every covariance is built from these."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Floats, Ints


@dataclass(frozen=True)
class DyadScores:
    """Row i sums the scores of the tetrads that hold the dyad from slot sender[i] to slot receiver[i].

    `copies` is the number of these rows to which each tetrad's score was added.
    """

    sender: Ints
    receiver: Ints
    values: Floats
    copies: int = 4

    def of_terms(self, kept: Ints) -> DyadScores:
        return replace(self, values=self.values[:, kept])


@dataclass(frozen=True)
class Noise:
    """What sampling does to the sandwich; `Clustered.meat` has the formula.

    Attributes:
        variance: The sampling variance of the score.
        surplus: What the outer product of the dyad scores holds beyond its value without sampling.
        crossing: A sample of ties credits the two drawn dyads in the dyad scores, and the two others here.
        crossing_share: The share of all pairs of nodes for which `crossing` is kept.
    """

    variance: Floats
    surplus: Floats
    crossing: DyadScores | None = None
    crossing_share: float = 1.0

    def of_terms(self, kept: Ints) -> Noise:
        block, crossing = np.ix_(kept, kept), self.crossing and self.crossing.of_terms(kept)
        return replace(self, variance=self.variance[block], surplus=self.surplus[block], crossing=crossing)


@dataclass(frozen=True)
class Sums:
    """The score and the information, and the details that were asked for.

    Attributes:
        gross: The diagonal of the information before terms cancel, which bounds its rounding error.
        squared_information: The information with each tetrad's weight squared, if that differs.
    """

    score: Floats
    information: Floats
    gross: Floats
    dyad_scores: DyadScores | None = None
    noise: Noise | None = None
    squared_information: Floats | None = None

    def of_terms(self, kept: Ints) -> Sums:
        if len(kept) == len(self.score):
            return self
        return Sums(
            self.score[kept],
            self.information[np.ix_(kept, kept)],
            self.gross[kept],
            self.dyad_scores and self.dyad_scores.of_terms(kept),
            self.noise and self.noise.of_terms(kept),
        )
