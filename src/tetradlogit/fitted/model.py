"""`Fitted`: all that margins, predictions and node effects ask of a fit, whichever estimator made it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, sum_by
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects, at_cutoff, by_firth
from tetradlogit.core.likelihood.effects.parts import Parts
from tetradlogit.core.likelihood.shrinkage.stages import Posterior, shrink
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import DenseDesign, Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, option
from tetradlogit.fitted.infinite import Decided, Infinite
from tetradlogit.naming import Term
from tetradlogit.results.bounds import Bound
from tetradlogit.results.inference import Estimates


@dataclass(frozen=True, kw_only=True)
class Fitted(ABC):
    """P(Y >= cutoff) = logistic(x'slopes + node effects at that cutoff), or with `thresholds` in their place.

    Attributes:
        columns: Those of the design's terms. A term whose slope varies has one at each cutoff.
        rank: Which of those, and of any further parameters, are kept.
        parts: The kept slopes, and then of any thresholds.
        theta: Their estimates.
        cluster: The column of the nodes that its errors leave out together.
        infinite: By name, the slopes that separation sends to infinity. Of a combination, `theta` keeps all but one.
        left_out: The dyads that the design lacks, because another fit's infinite slopes decide them.
        thresholds: For each cutoff, if the model has no node effects.
        why_no_margins: If it has none.
        why_no_effects: If not even the node effects can be estimated.
    """

    design: Design
    scale: Scale
    columns: SlopeColumns
    rank: Rank
    parts: tuple[Term, ...]
    theta: Floats
    covariance: Covariance
    cluster: str | None = None
    infinite: dict[str, Infinite] = field(default_factory=dict)
    left_out: tuple[Decided, ...] = ()
    thresholds: Floats | None = None
    why_no_margins: str | None = None
    why_no_effects: str | None = None

    @property
    @abstractmethod
    def by_parameters(self) -> Floats:
        """By cutoff, the derivatives of its slopes and then of its threshold in the parameters of `covariance`."""

    @property
    @abstractmethod
    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """Those of `terms`, with their covariance and degrees of freedom."""

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return tuple(map(str, self.parts))

    @property
    def finite(self) -> list[str]:
        return [term for term in self.terms if term not in self.infinite]

    def reported(self) -> tuple[tuple[Term, ...], Estimates]:
        """With the infinite slopes in their places."""
        estimates = Estimates(*self.estimates, is_by_group=self.covariance.name == "group")
        if not self.infinite:
            return self.parts, estimates
        parts = dict(zip(self.rank.kept.tolist(), self.parts, strict=True))
        parts = dict(sorted((parts | {one.column: one.part for one in self.infinite.values()}).items()))
        names = list(map(str, parts.values()))
        estimates = estimates.at([self.terms.index(name) if name in self.finite else None for name in names])
        bounds = {}
        for name, one in self.infinite.items():
            estimates.values[names.index(name)] = one.estimate
            has_bound = one.sole_cluster(self.covariance.jackknife_clusters) is None
            bounds[names.index(name)] = one.bound if has_bound else Bound()
        return tuple(parts.values()), replace(estimates, bounds=bounds)

    @property
    def n_own_terms(self) -> int:
        """How many of the first `terms` are parameters of `covariance` as they are."""
        return len(self.terms)

    @abstractmethod
    def node_influence(self) -> Floats:
        """By node, about how far each of `terms` would fall without it."""

    @abstractmethod
    def influence(self, block: Block) -> Floats:
        """That of each dyad on those parameters."""

    @property
    def kept_slopes(self) -> list[int]:
        """The columns that have an estimate."""
        return [int(column) for column in self.rank.kept if column < len(self.columns)]

    @property
    def kept_terms(self) -> list[int]:
        """The design's terms that have any."""
        return sorted(set(self.columns.term[self.kept_slopes].tolist()))

    @cached_property
    def slopes(self) -> Floats:
        """With a row a cutoff and a column for each of the design's terms; 0 for those that are dropped."""
        return self.picks @ self.theta

    @cached_property
    def picks(self) -> Floats:
        """From `theta` to `slopes`. Where a slope that varies has no information, the nearest cutoff's stands in."""
        n_cutoffs, columns = len(self.scale.cutoffs), self.columns
        picks = np.zeros((n_cutoffs, len(self.design.terms), len(self.theta)))
        counts = columns.count_at(np.arange(n_cutoffs))
        for place, column in enumerate(self.kept_slopes):
            picks[counts[:, column], columns.term[column], place] = 1
        for column in self._gaps:
            term, cutoff = columns.term[column], columns.cutoff[column]
            if not self.rank.partners(column):
                others = np.array([columns.cutoff[kept] for kept in self.kept_slopes if columns.term[kept] == term])
                picks[cutoff, term] = picks[others[np.abs(others - cutoff).argmin()], term]
        return picks

    @property
    def cutoffs_with_gaps(self) -> Bools:
        """Those at which a slope that varies has no estimate."""
        return np.isin(np.arange(len(self.scale.cutoffs)), self.columns.cutoff[self._gaps])

    @property
    def dropped_terms(self) -> dict[int, Floats]:
        """For each of the design's terms that has no slope at all, a combination of the terms that vanishes."""
        found, columns = {}, self.columns
        for column, null in self.rank.null.items():
            if column < len(columns) and columns.term[column] not in self.kept_terms:
                counts = columns.count_at(np.maximum(columns.cutoff[[column]], 0))[0]
                found[int(columns.term[column])] = sum_by(columns.term, null[: len(columns)] * counts, 0)
        return found

    @property
    def dummies(self) -> Dummies:
        return Dummies(self.design.structure.frame, is_constant=self.thresholds is not None)

    def dyads_in_use(self) -> tuple[Ints, Ints] | None:
        """Their two slots, unless they are too many to hold."""
        return (self.design.sender, self.design.receiver) if isinstance(self.design, DenseDesign) else None

    def stream(self, purpose: str = "Estimating the node effects") -> Stream:
        """All the dyads with all the terms. It is a copy of the data, and so is made anew for each question."""
        if self.why_no_effects:
            raise DataError(self.why_no_effects)
        return stream_of(self.design, self.scale, purpose)

    @cached_property
    def likeliest_effects(self) -> LikeliestEffects:
        return LikeliestEffects(self.dummies, self.slopes)

    @cached_property
    def components(self) -> Parts:
        if self.thresholds is not None:
            raise DataError(
                f"This ordered logit has no node effects. Pass {option('fixed_effects', True)}, or use tl.fit."
            )
        return Parts.of(self.dummies, self.stream())

    @cached_property
    def finite_effects(self) -> Floats:
        """By Firth's penalty, with a column a cutoff: each node on its own, for the table of effects."""
        parts, stream = self.components, self.stream()
        binary = (at_cutoff(stream, place, slopes) for place, slopes in enumerate(self.slopes))
        return parts.normalised(np.column_stack([by_firth(self.dummies, outcomes) for outcomes in binary]))

    @cached_property
    def posterior(self) -> Posterior:
        return shrink(self.dummies, self.components, self.stream(), self.slopes)

    @property
    def shrunk_effects(self) -> Floats:
        """Towards those of the other nodes, with a column a cutoff: for predictions."""
        return self.posterior.effects

    @property
    def _gaps(self) -> list[int]:
        terms = self.kept_terms
        return [
            column for column in self.rank.null if column < len(self.columns) and self.columns.term[column] in terms
        ]
