"""The one interface behind which every way of adding up tetrads stands.

An informative tetrad is oriented so that its outcome is 1. With differenced covariates r, weight w and
q = 1 - logistic(r'theta), it adds w q r to the score and w q (1 - q) r r' to the information.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Sums
from tetradlogit.core.tetrad.workload import Workload


class Basis(NamedTuple):
    """The terms X @ forth are uncorrelated and of size 1, so rounding harms all combinations of them alike.

    `back` undoes that, but leaves 0 for any term that has been dropped.
    """

    forth: Floats
    back: Floats


class Engine(Protocol):
    @property
    def total_weight(self) -> float:
        """The sum of w over the informative tetrads."""

    @property
    def magnitudes(self) -> Floats:
        """The largest absolute value that enters each column of r."""

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        """`by_sender` is asked only of an engine that visits pairs of senders."""

    def quick(self, basis: Basis) -> QuickEngine | None:
        """One for the same tetrads, if that would be much faster."""

    def violations(self, direction: Floats, slack: float) -> Floats:
        """Some rows r with r'direction < -slack, the worst among them; none if there is none."""


class QuickEngine(Engine, Protocol):
    """Its `sums` are in single precision, have no `gross`, and hold only for the terms that the basis keeps."""

    def score(self, theta: Floats, *, rough: bool) -> Floats:
        """The score alone, in double precision. A rough one takes a shorter expansion."""

    def add_dyad_scores(self, theta: Floats, onto: Floats, factor: float) -> Floats:
        """Add `factor` times them to others, which saves their memory, and return the information."""


def quickest(engine: Engine, basis: Basis | None) -> Engine:
    """The quick engine for the same tetrads, if there is a basis and such an engine."""
    return (basis and engine.quick(basis)) or engine


@dataclass(frozen=True)
class DenseProblem:
    """The tetrads of a network whose dyads are all held. `seed` chooses any sample of its pairs of senders."""

    dyads: Dyads
    comparisons: Comparisons
    workload: Workload
    runner: Runner
    seed: int

    @cached_property
    def few_patterns(self) -> tuple[Ints, int] | None:
        """`Dyads.patterns`, if they and the nodes are so few that the tetrads can be tallied."""
        most = min(tuning.MOST_TALLIED_PATTERNS, tuning.LARGEST_TALLIED_SIDE // len(self.dyads.senders))
        return self.dyads.patterns(most) if most and len(self.dyads.receivers) <= tuning.LARGEST_TALLIED_SIDE else None

    @property
    def has_room_by_sender(self) -> bool:
        """For the information of each."""
        size = self.dyads.covariates.shape[1] + self.comparisons.n_thresholds
        return 4 * len(self.dyads.senders) * (size + 2) ** 2 <= tuning.MOST_SENDER_VALUES

    @cached_property
    def magnitudes(self) -> Floats:
        return np.concatenate([self.dyads.magnitudes(), np.ones(self.comparisons.n_thresholds)])


class EngineMaker(Protocol):
    """Prepares a dense problem once, and then makes an engine for any weights of its comparisons."""

    can_sample: ClassVar[bool]

    def __init__(self, problem: DenseProblem) -> None: ...

    def engine(self, weights: Floats, total_weight: float, subsamples: Subsamples) -> Engine:
        """One that visits the pairs of senders within the subsamples, which are whole groups unless it `can_sample`."""


def logit_terms(differences: Floats, weight: Floats | float, theta: Floats) -> tuple[Floats, Floats]:
    """w q for tetrads given one by one, and their information. `differences` has a column a tetrad."""
    residual, curvature = logit_weights(theta @ differences, weight)
    return residual, (differences * curvature) @ differences.T


def logit_weights(index: Floats, weight: Floats | float) -> tuple[Floats, Floats]:
    """w q and w q (1 - q)"""
    # exp(-|index|) keeps q and 1 - q accurate in both tails.
    tail = np.exp(-np.abs(index))
    larger = 1 / (1 + tail)
    weighted = weight * larger
    return weighted * np.where(index > 0, tail, 1.0), weighted * larger * tail
