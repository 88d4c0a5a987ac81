"""The one interface behind which every way of adding up tetrads stands.

An informative tetrad is oriented so that its outcome is 1. With differenced covariates r, weight w and
q = 1 - logistic(r'theta), it adds w q r to the score and w q (1 - q) r r' to the information.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tetradlogit.core.arrays import Floats, Ints


@dataclass(frozen=True)
class DyadScores:
    """Row i sums the scores of the tetrads that hold the dyad (sender[i], receiver[i])."""

    sender: Ints
    receiver: Ints
    values: Floats


@dataclass(frozen=True)
class Noise:
    """What sampling does to the sandwich.

    `variance` is the sampling variance of the score. `surplus` is what the outer product of the dyad
    scores holds beyond its value without sampling. A sample of ties credits its two drawn dyads in the
    dyad scores, and the two others in `crossing`, for a share `crossing_share` of all pairs of nodes.
    """

    variance: Floats
    surplus: Floats
    crossing: DyadScores | None = None
    crossing_share: float = 1.0


@dataclass(frozen=True)
class Sums:
    """`gross` is the diagonal of the information before terms cancel, which bounds its rounding error."""

    score: Floats
    information: Floats
    gross: Floats
    dyad_scores: DyadScores | None = None
    noise: Noise | None = None


class Engine(Protocol):
    @property
    def total_weight(self) -> float:
        """The sum of w over the informative tetrads."""

    @property
    def magnitudes(self) -> Floats:
        """The largest absolute value that enters each column of r."""

    def sums(self, theta: Floats, *, dyad_scores: bool = False) -> Sums: ...

    def violations(self, direction: Floats, slack: float) -> Floats:
        """Some rows r with r'direction < -slack, the worst among them; none if there is none."""


def logit_terms(differences: Floats, weight: Floats | float, theta: Floats) -> tuple[Floats, Floats]:
    """w q for tetrads given one by one, and their information. `differences` has a column a tetrad."""
    index = theta @ differences
    # exp(-|index|) keeps q and 1 - q accurate in both tails.
    tail = np.exp(-np.abs(index))
    larger = 1 / (1 + tail)
    weighted = weight * larger
    information = (differences * (weighted * larger * tail)) @ differences.T
    return weighted * np.where(index > 0, tail, 1.0), information


def worst_rows(differences: Floats, direction: Floats, slack: float, at_most: int = 20) -> Floats:
    """`Engine.violations` for tetrads given one by one."""
    margin = direction @ differences
    violating = np.flatnonzero(margin < -slack)
    if len(violating) > at_most:
        violating = violating[np.argpartition(margin[violating], at_most)[:at_most]]
    return differences[:, violating].T
