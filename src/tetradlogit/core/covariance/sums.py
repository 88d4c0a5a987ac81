"""What an estimator adds up at one value of theta. Every covariance is built from these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class DyadScores:
    """Row i sums the scores of the tetrads that hold the dyad from slot sender[i] to slot receiver[i].

    `copies` is the number of these rows to which each tetrad's score was added.
    """

    sender: Ints
    receiver: Ints
    values: Floats
    copies: int = 4

    @classmethod
    def joined(cls, parts: Sequence[DyadScores]) -> DyadScores:
        columns = zip(*((part.sender, part.receiver, part.values) for part in parts), strict=True)
        sender, receiver, values = map(np.concatenate, columns)
        return cls(sender, receiver, values, parts[0].copies)

    def of_terms(self, kept: Ints) -> DyadScores:
        return replace(self, values=self.values[:, kept])


@dataclass(frozen=True)
class SharedInformation:
    """For each of some slots or nodes, the information of the tetrads that hold it, and whether there is any."""

    matrices: Floats
    is_informative: Bools

    def of_terms(self, kept: Ints) -> SharedInformation:
        return replace(self, matrices=self.matrices[:, kept[:, None], kept])


@dataclass(frozen=True)
class Noise:
    """What sampling does to the sandwich; `Clustered.meat` has the formula.

    Attributes:
        variance: The sampling variance of the score.
        surplus: What the outer product of the dyad scores holds beyond its value without sampling.
        node_surplus: The same for the scores of the nodes.
        crossing: A sample of ties credits the two drawn dyads in the dyad scores, and the two others here.
        crossing_share: The share of all pairs of nodes for which `crossing` is kept.
    """

    variance: Floats
    surplus: Floats
    node_surplus: Floats
    crossing: DyadScores | None = None
    crossing_share: float = 1.0

    def of_terms(self, kept: Ints) -> Noise:
        block, crossing = np.ix_(kept, kept), self.crossing and self.crossing.of_terms(kept)
        return Noise(self.variance[block], self.surplus[block], self.node_surplus[block], crossing, self.crossing_share)


@dataclass(frozen=True)
class Jackknife:
    """By node, in the order of `Dyads.node_numbers`: about how far each estimate would fall without it.

    Attributes:
        influence: NaN where the term has no estimate without the node.
        is_informative: Whether the node is in an informative tetrad.
        is_exact: Whether every node's information was summed, and none approximated.
    """

    influence: Floats
    is_informative: Bools
    is_exact: bool

    @property
    def centred(self) -> Floats:
        """The rows of the informative nodes, less their mean."""
        rows = self.influence[self.is_informative]
        return rows - rows.mean(axis=0)


@dataclass(frozen=True)
class Sums:
    """The score and the information, and the details that were asked for.

    Attributes:
        gross: The diagonal of the information before terms cancel, which bounds its rounding error.
        by_sender: The information by sender's slot.
        squared_information: The information with each tetrad's weight squared, if that differs.
    """

    score: Floats
    information: Floats
    gross: Floats
    dyad_scores: DyadScores | None = None
    noise: Noise | None = None
    by_sender: SharedInformation | None = None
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
            self.by_sender and self.by_sender.of_terms(kept),
        )
