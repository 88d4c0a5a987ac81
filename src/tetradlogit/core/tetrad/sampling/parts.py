"""The layers of a long panel, a part at a time.

Their number grows with the square of the waves. So each task makes the layers of some pairs of waves, sums their
tetrads and lets them go; only the panel itself is held, or sent to a worker.
"""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.scores import FOUR_DYADS, Scores
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.counts import Counts, count_informative
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, Engine
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.changes import changes_of
from tetradlogit.core.tetrad.panel.couples import couples_of
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.core.tetrad.sampling.choice import compiled_engine
from tetradlogit.core.tetrad.sampling.sources import Sample, Source
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Sums, Touching
from tetradlogit.core.tetrad.touching import HeldTetrads
from tetradlogit.core.tetrad.workload import workload_of
from tetradlogit.progress import Progress

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Changes:
    """What the layers of any pairs of waves are made from."""

    panel: Panel
    columns: SlopeColumns
    n_cutoffs: int

    def layers(self, pairs: Ints) -> Layers:
        return changes_of(self.panel, pairs, self.columns, self.n_cutoffs)[0]

    def parts(self, pairs: Ints) -> list[Ints]:
        """One part, if all the layers can be held. Otherwise each is a random share of the pairs of waves."""
        sizes = np.diff(self.panel.bounds)[pairs].min(axis=1) * math.sqrt(self.n_cutoffs)
        if sizes.sum() <= tuning.HELD_CHANGES:
            return [pairs]
        order = np.random.default_rng(0).permutation(len(pairs))
        part = (np.cumsum(sizes[order]) - sizes[order]) // tuning.CHANGES_IN_A_PART
        return np.split(pairs[order], np.flatnonzero(np.diff(part)) + 1)


class _PartSums(NamedTuple):
    """In the data's own dyads and nodes, with each tetrad counted once."""

    score: Floats
    information: Floats
    gross: Floats
    by_dyad: Floats | None
    by_node: SharedInformation | None

    def plus(self, other: _PartSums) -> _PartSums:
        return _PartSums._make(None if own is None else own + more for own, more in zip(self, other, strict=True))  # type: ignore[operator]


def _held(layers: Layers, runner: Runner) -> HeldTetrads:
    def engine_for(problem: DenseProblem, subsamples: Subsamples) -> Engine:
        return compiled_engine()(problem).engine(np.ones(1), float(len(problem.dyads)), subsamples)

    comparisons, subsamples = comparisons_for("flexible", 1), Subsamples.whole(layers.dyads.senders)
    problem = DenseProblem(layers.dyads, comparisons, workload_of(layers.dyads, comparisons), runner, 0)
    return HeldTetrads(layers, problem, subsamples, engine_for(problem, subsamples), engine_for)


def _engine(layers: Layers, runner: Runner) -> Engine:
    return _held(layers, runner).engine


def _counts(changes: Changes, layers: Layers, runner: Runner) -> Ints:
    counts = count_informative(layers.dyads, comparisons_for("flexible", 1))
    return np.array(layers.informative(counts, changes.n_cutoffs))


def _sums(
    changes: Changes, layers: Layers, runner: Runner, theta: Floats, dyad_scores: bool, by_node: bool
) -> _PartSums:
    sums = _engine(layers, runner).sums(theta, dyad_scores=dyad_scores, by_sender=by_node)
    sandwich, shared = layers.sandwich(sums), None
    if sums.by_sender is not None:
        by_receiver = sums.by_sender if layers.repeats > 1 else None
        by_receiver = by_receiver or _engine(layers.transposed(), runner).sums(theta, by_sender=True).by_sender
        shared = layers.information_by_node(sums.by_sender, by_receiver)[1]
    scores = sandwich.scores.values if dyad_scores else None
    return _PartSums(sums.score / layers.repeats, sandwich.information, sums.gross / layers.repeats, scores, shared)


def _violations(changes: Changes, layers: Layers, runner: Runner, direction: Floats, slack: float) -> Floats:
    return _engine(layers, runner).violations(direction, slack)


def _touching(changes: Changes, layers: Layers, runner: Runner, *arguments: Any) -> Touching:
    return _held(layers, runner).touching(*arguments)


def _information_without(changes: Changes, layers: Layers, runner: Runner, *arguments: Any) -> Floats:
    return _held(layers, runner).information_without(*arguments)


def _on_a_part(
    changes: Changes, task: tuple[Ints, Callable[..., Outcome], tuple[Any, ...]], stop: np.ndarray
) -> Outcome:
    pairs, work, arguments = task
    with Runner(Progress(False), threads=1) as runner:
        return work(changes, changes.layers(pairs), runner, *arguments)


class PartSource(Source):
    """Its sums are in the panel's own dyads, and its comparisons are the cutoffs."""

    looseness = tuning.LOOSER_IN_PARTS

    def __init__(self, changes: Changes, parts: Sequence[Ints], runner: Runner) -> None:
        self.changes = changes
        self.runner = runner
        by_part = list(runner.map(_on_a_part, changes, [(pairs, _counts, ()) for pairs in parts], "Counting"))
        self.parts = [pairs for pairs, counts in zip(parts, by_part, strict=True) if counts.any()]
        self.counted = np.cumsum([counts.sum() for counts in by_part if counts.any()])
        counts = Counts(tuple(np.sum(by_part, axis=0).tolist()), exact=True)
        layers = Layers(changes.panel.dyads, changes.panel.dyads, is_sparse=True)
        super().__init__(layers, comparisons_for("flexible", changes.n_cutoffs), counts, equal_weights=False)

    def pilot(self) -> PartSample:
        enough = int(np.searchsorted(self.counted, tuning.TETRADS_A_SLOPE * len(self.changes.columns))) + 1
        return PartSample(self, enough if enough < tuning.LARGEST_PILOT * len(self.parts) else len(self.parts))

    def is_absorbed(self, direction: Floats) -> bool:
        panel, term = self.changes.panel, self.changes.columns.term
        return all(panel.never_changes(panel.rows.covariates[:, at]) for at in term[direction != 0])

    def with_covariates(self) -> Layers:
        """The couples have every dyad that changes, and grow only in proportion to the waves."""
        couples, changes = couples_of(self.changes.panel), self.changes
        has_own_columns = len(changes.columns) > changes.panel.rows.covariates.shape[1]
        return couples.stacked(changes.n_cutoffs, changes.columns) if has_own_columns else couples

    def map(self, n_parts: int, work: Callable[..., Outcome], label: str, *arguments: Any) -> Iterator[Outcome]:
        return self.runner.map(
            _on_a_part, self.changes, [(pairs, work, arguments) for pairs in self.parts[:n_parts]], label
        )


@dataclass(frozen=True)
class PartSample(Sample):
    """The first parts, weighted to stand for all. It is only ever a start, and so is its own engine."""

    source: PartSource
    n_parts: int

    def engine(self, power: int = 1) -> PartSample:
        return self

    def enlarged(self, factor: float) -> PartSample:
        return replace(self, n_parts=math.ceil(min(self.n_parts * factor, len(self.source.parts))))

    def on(self, runner: Runner) -> PartSample:
        source = copy.copy(self.source)
        source.runner = runner
        return replace(self, source=source)

    def touching(self, clusters: Clusters, theta: Floats, basis: Basis | None, chosen: Ints | None) -> Touching:
        parts = self.source.map(self.n_parts, _touching, "Leaving clusters out", clusters, theta, None, chosen)
        return reduce(operator.add, parts)

    def information_without(self, is_dropped: Bools, theta: Floats) -> Floats:
        parts = self.source.map(self.n_parts, _information_without, "Leaving dyads out", is_dropped, theta)
        return np.asarray(sum(parts))

    @property
    def credits_senders(self) -> bool:
        """And the receivers too, since another pass would make all the layers anew."""
        return self.is_whole

    def describe(self) -> str:
        return f"{self.fraction:.0%} of the tetrads"

    @property
    def fraction(self) -> float:
        return float(self.source.counted[self.n_parts - 1] / self.source.counted[-1])

    @property
    def is_whole(self) -> bool:
        return self.n_parts == len(self.source.parts)

    @property
    def is_largest(self) -> bool:
        return self.is_whole

    @property
    def total_weight(self) -> float:
        return self.source.total_weight

    @cached_property
    def magnitudes(self) -> Floats:
        changes = self.source.changes
        return 2 * changes.panel.rows.magnitudes()[changes.columns.term]

    def quick(self, basis: Basis) -> None:
        return None

    def violations(self, direction: Floats, slack: float) -> Floats:
        return np.concatenate(
            list(self.source.map(self.n_parts, _violations, "Checking for separation", direction, slack))
        )

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        parts = self.source.map(self.n_parts, _sums, "Summing tetrads", theta, dyad_scores, by_sender)
        total = reduce(_PartSums.plus, parts)
        data, by_dyad, by_node = self.source.layers.data, None, total.by_node
        if total.by_dyad is not None:
            by_dyad = Scores(data, data.sender, data.receiver, total.by_dyad, FOUR_DYADS)
        weight = 1 / self.fraction
        return Sums(weight * total.score, weight * total.information, weight * total.gross, by_dyad, by_node=by_node)
