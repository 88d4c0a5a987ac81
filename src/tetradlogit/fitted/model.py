"""`Fitted`: all that margins, predictions and node effects ask of a fit, whichever estimator made it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects, at_cutoff, by_firth
from tetradlogit.core.likelihood.effects.parts import Parts
from tetradlogit.core.likelihood.shrinkage.stages import shrunk_effects
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, option


@dataclass(frozen=True, kw_only=True)
class Fitted(ABC):
    """P(Y >= cutoff) = logistic(x'slopes + node effects at that cutoff), or with `thresholds` in their place.

    Attributes:
        rank: Which of the design's terms, and of any further parameters, are kept.
        terms: The names of the kept slopes, and then of any thresholds.
        theta: Their estimates.
        thresholds: For each cutoff, if the model has no node effects.
        why_no_margins: If it has none.
    """

    design: Design
    scale: Scale
    rank: Rank
    terms: tuple[str, ...]
    theta: Floats
    covariance: Covariance
    thresholds: Floats | None = None
    why_no_margins: str | None = None

    @property
    @abstractmethod
    def by_parameters(self) -> Floats:
        """The derivatives of `slopes`, and then of any `thresholds`, in the parameters of `covariance`."""

    @abstractmethod
    def influence(self, block: Block) -> Floats:
        """That of each dyad on those parameters."""

    @property
    def kept_slopes(self) -> list[int]:
        return [int(term) for term in self.rank.kept if term < len(self.design.terms)]

    @cached_property
    def slopes(self) -> Floats:
        """For each of the design's terms; 0 for those that are dropped."""
        return self._picks @ self.theta

    @property
    def dummies(self) -> Dummies:
        return Dummies(self.design.structure.frame, is_constant=self.thresholds is not None)

    def stream(self, purpose: str = "Estimating the node effects") -> Stream:
        """All the dyads with all the terms. It is a copy of the data, and so is made anew for each question."""
        return stream_of(self.design, self.scale, purpose)

    @cached_property
    def likeliest_effects(self) -> LikeliestEffects:
        return LikeliestEffects(self.dummies, self.slopes)

    @cached_property
    def parts(self) -> Parts:
        if self.thresholds is not None:
            raise DataError(
                f"This ordered logit has no node effects. Pass {option('fixed_effects', True)}, or use tl.fit."
            )
        return Parts.of(self.dummies, self.stream())

    @cached_property
    def finite_effects(self) -> Floats:
        """By Firth's penalty, with a column a cutoff: each node on its own, for the table of effects."""
        parts, stream = self.parts, self.stream()
        binary = (at_cutoff(stream, place, self.slopes) for place in range(len(self.scale.cutoffs)))
        return parts.normalised(np.column_stack([by_firth(self.dummies, outcomes) for outcomes in binary]))

    @cached_property
    def shrunk_effects(self) -> Floats:
        """Towards those of the other nodes, with a column a cutoff: for predictions."""
        return shrunk_effects(self.dummies, self.parts, self.stream(), self.slopes, len(self.scale.cutoffs))

    @property
    def _picks(self) -> Floats:
        """From `theta` to `slopes`."""
        picks = np.zeros((len(self.design.terms), len(self.theta)))
        picks[self.kept_slopes, range(len(self.kept_slopes))] = 1
        return picks
