"""What the engine asks of a way to draw pairs of ties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.tetrad.engines.ties.pools import Ties

Ends = tuple[Ints, Ints, Ints, Ints]


@dataclass(frozen=True)
class Batch:
    """The informative draws of one batch.

    Attributes:
        number: Each one's place among all the draws of the batch.
        first, second: The positions of its two ties.
        ends: Their slots a, j, b and k.
        differences: A column r each.
        weight: That of its comparison, over the number of times that such a tetrad is expected to be drawn.
    """

    number: Ints
    stratum: Ints
    first: Ints
    second: Ints
    ends: Ends
    differences: Floats
    weight: Floats | float

    def compact(self) -> Batch:
        """For keeping."""
        number, stratum, first, second, a, j, b, k = np.array(
            [self.number, self.stratum, self.first, self.second, *self.ends], dtype=np.int32
        )
        return Batch(number, stratum, first, second, (a, j, b, k), self.differences, self.weight)


class Sampler(Protocol):
    """It is sent with each task, and so holds nothing large. A *stratum* is whatever it draws from."""

    @property
    def n_batches(self) -> int: ...

    def draws(self, ties: Ties, batch: int) -> tuple[Ints, Ints, Ints]:
        """The stratum and the two positions of each draw."""

    def random_below(self, bound: int, batch: int) -> Ints:
        """A number for each draw."""

    def cutoffs(self, ties: Ties) -> Ints:
        """By stratum, those of the two ties."""

    def weigh(self, ties: Ties, stratum: Ints, ends: Ends) -> Floats | float: ...

    def squares(self, batch: Batch, scores: Floats) -> Floats:
        """Some matrices, whose sums over the batches `noise` takes."""

    def noise(self, ties: Ties, squares: Floats, by_position: Floats, information: Floats) -> Noise: ...
