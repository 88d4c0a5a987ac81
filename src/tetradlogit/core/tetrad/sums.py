"""What an engine adds up at one value of theta, and what a sample's sums say of the next sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.covariance.scores import Scores


@dataclass(frozen=True)
class Sums:
    """The score and the information, and the details that were asked for. All are in the engine's own dyads.

    Attributes:
        gross: The diagonal of the information before terms cancel, which bounds its rounding error.
        by_sender: The information by sender's slot.
        by_node: In its place, from an engine that knows the data's nodes.
        cubes: As the diagonal of the information, with |r|^3 for r^2. It bounds how fast that diagonal changes.
    """

    score: Floats
    information: Floats
    gross: Floats
    dyad_scores: Scores | None = None
    noise: Noise | None = None
    by_sender: SharedInformation | None = None
    by_node: SharedInformation | None = None
    cubes: Floats | None = None

    def of_terms(self, kept: Ints) -> Sums:
        if len(kept) == len(self.score):
            return self
        block = np.ix_(kept, kept)
        return Sums(
            self.score[kept],
            self.information[block],
            self.gross[kept],
            self.dyad_scores and self.dyad_scores.of_terms(kept),
            self.noise and self.noise.map(lambda matrix: matrix[block]),
            self.by_sender and self.by_sender.of_terms(kept),
            self.by_node and self.by_node.of_terms(kept),
            None if self.cubes is None else self.cubes[kept],
        )


@dataclass(frozen=True)
class Touching:
    """By cluster, the score and the information of the tetrads that touch it; and the information of them all."""

    scores: Floats
    matrices: Floats
    whole: Floats

    @classmethod
    def zeros(cls, n_clusters: int, size: int) -> Touching:
        return cls(np.zeros((n_clusters, size)), np.zeros((n_clusters, size, size)), np.zeros((size, size)))

    def __add__(self, other: Touching) -> Touching:
        return Touching(self.scores + other.scores, self.matrices + other.matrices, self.whole + other.whole)

    def __truediv__(self, repeats: int) -> Touching:
        return Touching(self.scores / repeats, self.matrices / repeats, self.whole / repeats)

    def of_terms(self, kept: Ints) -> Touching:
        return Touching(self.scores[:, kept], self.matrices[:, kept[:, None], kept], self.whole[kept[:, None], kept])


@dataclass(frozen=True)
class LastSample:
    """From the fit on a sample that was too noisy, in the engine's own terms.

    Attributes:
        inverse: By estimate, the row that turns a score into its effect on that estimate.
        excess: By estimate, its noise over the noise that is aimed at.
    """

    theta: Floats
    inverse: Floats
    excess: Floats
