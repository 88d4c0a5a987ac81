"""The dyads that enter a fit, as the arrays that `core` takes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.dyads import Dyads, Evaluate, SparseNetwork
from tetradlogit.core.nearness import Nearness
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.data.design.outcome import Outcome
from tetradlogit.data.design.outcome_terms import OutcomeUse
from tetradlogit.data.design.row_doubts import doubt_silent_senders, doubt_ties_alone
from tetradlogit.data.design.scale import Scale, build_scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.design.value_doubts import doubt_outcome
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Covariates
from tetradlogit.data.terms.near_pairs import nearness_of
from tetradlogit.errors import option
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.remarks import note, warn


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """A formula's outcome and terms on a network. An undirected pair is in it once.

    Attributes:
        values: The outcome of the dyads (sender, receiver).
        dropped: The dyads that are not in use, by reason.
        observed: The distinct outcomes of the dyads in use, sorted.
        outcome_uses: The terms that are made from the outcome of other dyads or waves.
        remarks: The notes and the warnings that making it gave, for each fit that uses it.
    """

    structure: Structure
    outcome: Outcome
    covariates: Covariates
    terms: tuple[str, ...]
    sender: Ints
    receiver: Ints
    values: Floats
    nobs: int
    dropped: dict[str, int]
    observed: Floats
    outcome_uses: tuple[OutcomeUse, ...]
    remarks: tuple[str, ...] = ()

    @property
    def preference(self) -> list[int]:
        """The columns in the order in which collinear ones are kept: their own, but with dummies for groups from last
        to first. So if the base wave has no information, the next becomes the base, and not the last.
        """
        origins = [self.covariates.origins[name] for name in self.terms]
        return sorted(range(len(origins)), key=lambda at: (origins[at].place, -at if origins[at].has_group else at))

    def scale(self, spec: Specification) -> Scale:
        """Also issues the remarks that belong to a fit on this design."""
        for message in self.remarks:
            warn(message)
        structure, outcome = self.structure, self.outcome
        if spec.levels is None and len(self.observed) > 1 and not structure.is_beyond_doubt:
            doubt_outcome(structure, outcome.variable, self.observed)
        scale = build_scale(structure, outcome, self.observed, spec, self._count_observed)
        if not structure.is_beyond_doubt:
            doubt_ties_alone(structure, outcome, scale, self.covariates.inputs.values())
        return scale

    def doubt_silent_senders(self, purpose: str) -> None:
        if not self.structure.is_beyond_doubt:
            doubt_silent_senders(self.structure, self.outcome, purpose)

    def scale_to_show(self, spec: Specification) -> Scale:
        """For a description or a picture, which needs no choice of cutoffs: a continuous outcome gets its deciles."""
        if len(self.observed) <= MAX_CUTOFFS + 1 or spec.cutoffs is not None or spec.quantiles is not None:
            return self.scale(spec)
        # Where nearly all the dyads have the lowest value, the deciles of all of them split nothing.
        counts = self._count_observed()
        lowest = counts[0] / counts.sum() if counts[0] > 0.8 * counts.sum() else 0
        shares = [lowest + (1 - lowest) * step / 10 for step in range(not lowest, 10)]
        where = "the deciles of those above the lowest" if lowest else "its deciles"
        note(
            f"{self.outcome.variable.name} has {len(self.observed):,} values, and is split at {where}. A fit needs "
            f"{option('quantiles')} or {option('cutoffs')}."
        )
        return self.scale(replace(spec, quantiles=shares))

    def _count_observed(self) -> Ints:
        """The dyads in use that have each of the `observed` outcomes."""
        held = np.searchsorted(self.observed, self.values[~np.isnan(self.values)])
        counts = np.bincount(held, minlength=len(self.observed))
        counts[self.observed == self.outcome.absent] += self.nobs - len(held)
        return counts

    def dyads(self, scale: Scale) -> Dyads:
        frame = self.structure.frame
        level, matrix = self._levels_and_covariates(scale)
        return Dyads(frame.senders, frame.receivers, frame.kind, self.sender, self.receiver, level, matrix)

    def with_terms(self, kept: list[int]) -> Self:
        if len(kept) == len(self.terms):
            return self
        return replace(self._with_columns(kept), terms=tuple(self.terms[term] for term in kept))

    @abstractmethod
    def _with_columns(self, kept: list[int]) -> Self: ...

    @abstractmethod
    def frequencies(self, scale: Scale) -> Ints:
        """Dyads in use by the number of cutoffs that they reach."""

    @abstractmethod
    def _levels_and_covariates(self, scale: Scale) -> tuple[Ints, Floats]: ...


@dataclass(frozen=True, kw_only=True)
class DenseDesign(Design):
    """Holds every dyad in use, and its covariates in `matrix`. `number` has its place among the listed, or -1."""

    matrix: Floats
    number: Ints

    def _with_columns(self, kept: list[int]) -> Self:
        return replace(self, matrix=self.matrix[:, kept])

    def frequencies(self, scale: Scale) -> Ints:
        return np.bincount(scale.level_of(self.values), minlength=len(scale.cutoffs) + 1)

    def _levels_and_covariates(self, scale: Scale) -> tuple[Ints, Floats]:
        return scale.level_of(self.values), self.matrix


@dataclass(frozen=True, kw_only=True)
class SparseDesign(Design):
    """Holds only the listed dyads, with the value NaN if not in use. `evaluate` gives the covariates of any dyad."""

    evaluate: Evaluate

    def _with_columns(self, kept: list[int]) -> Self:
        return replace(self, evaluate=partial(_some_columns, self.evaluate, kept))

    def frequencies(self, scale: Scale) -> Ints:
        in_use = self.values[~np.isnan(self.values)]
        counts = np.bincount(scale.level_of(in_use), minlength=len(scale.cutoffs) + 1)
        counts[self.base(scale)] += self.nobs - len(in_use)
        return counts

    def base(self, scale: Scale) -> int:
        """The level of the unlisted pairs."""
        return int(scale.level_of(np.array([self.outcome.absent]))[0])

    def network(self, scale: Scale, layers: Layers) -> SparseNetwork:
        return layers.network(self.base(scale), len(self.terms), self.evaluate)

    def nearness(self, layers: Layers) -> list[Nearness]:
        return list(map(layers.near, nearness_of(self.structure, self.covariates)))

    def _levels_and_covariates(self, scale: Scale) -> tuple[Ints, Floats]:
        in_use = ~np.isnan(self.values)
        level = np.full(len(self.values), -1, dtype=np.int8)
        level[in_use] = scale.level_of(self.values[in_use])
        return level, np.zeros((len(level), 0))


def _some_columns(evaluate: Evaluate, kept: list[int], sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
    matrix, known = evaluate(sender, receiver)
    return matrix[:, kept], known
