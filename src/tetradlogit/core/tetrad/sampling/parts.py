"""A source whose every task makes the layers of one part, sums their tetrads and lets them go."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.scores import FOUR_DYADS, ONE_DYAD, Scores
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.counts import Counts, count_informative
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, Engine
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.arrangements import Arrangement, Part
from tetradlogit.core.tetrad.sampling.choice import compiled_engine
from tetradlogit.core.tetrad.sampling.sources import Sample, Source
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Sums, Touching
from tetradlogit.core.tetrad.touching import HeldTetrads
from tetradlogit.core.tetrad.workload import workload_of
from tetradlogit.progress import Progress

Outcome = TypeVar("Outcome")


class _PartSums(NamedTuple):
    """In the data's own dyads and nodes, with each tetrad counted once."""

    score: Floats
    information: Floats
    gross: Floats
    by_dyad: Floats | None
    by_node: SharedInformation | None


def _held(layers: Layers, runner: Runner) -> HeldTetrads:
    def engine_for(problem: DenseProblem, subsamples: Subsamples) -> Engine:
        return compiled_engine()(problem).engine(np.ones(1), float(len(problem.dyads)), subsamples)

    comparisons, subsamples = comparisons_for("flexible", 1), Subsamples.whole(layers.dyads.senders)
    problem = DenseProblem(layers.dyads, comparisons, workload_of(layers.dyads, comparisons), runner, 0)
    return HeldTetrads(layers, problem, subsamples, engine_for(problem, subsamples), engine_for)


def _engine(layers: Layers, runner: Runner) -> Engine:
    return _held(layers, runner).engine


def _counts(layers: Layers, runner: Runner, n_cutoffs: int) -> Ints:
    return np.array(layers.informative(count_informative(layers.dyads, comparisons_for("flexible", 1)), n_cutoffs))


def _sums(layers: Layers, runner: Runner, theta: Floats, dyad_scores: bool, by_node: bool) -> _PartSums:
    sums = _engine(layers, runner).sums(theta, dyad_scores=dyad_scores, by_sender=by_node)
    sandwich, shared = layers.sandwich(sums), None
    if sums.by_sender is not None:
        by_receiver = sums.by_sender if layers.repeats > 1 else None
        by_receiver = by_receiver or _engine(layers.transposed(), runner).sums(theta, by_sender=True).by_sender
        shared = layers.information_by_node(sums.by_sender, by_receiver)[1]
    scores = sandwich.scores.values if dyad_scores else None
    return _PartSums(sums.score / layers.repeats, sandwich.information, sums.gross / layers.repeats, scores, shared)


def _violations(layers: Layers, runner: Runner, direction: Floats, slack: float) -> Floats:
    return _engine(layers, runner).violations(direction, slack)


def _touching(layers: Layers, runner: Runner, theta: Floats, clusters: Clusters, chosen: Ints | None) -> Touching:
    return _held(layers, runner).touching(clusters, theta, None, chosen)


def _information_without(layers: Layers, runner: Runner, theta: Floats, is_dropped: Bools) -> Floats:
    return _held(layers, runner).information_without(is_dropped, theta)


def _on_a_part(
    arrangement: Arrangement, task: tuple[Part, Callable[..., Outcome], tuple[Any, ...]], stop: np.ndarray
) -> Outcome:
    part, work, arguments = task
    with Runner(Progress(False), threads=1) as runner:
        return work(arrangement.layers(part), runner, *arguments)


class PartSource(Source):
    """Its sums are in the data's own dyads, and its comparisons are the cutoffs.

    With `credits_nodes`, the last pass sums each node's information too.
    """

    looseness = tuning.LOOSER_IN_PARTS

    def __init__(
        self, arrangement: Arrangement, parts: Sequence[Part], runner: Runner, *, credits_nodes: bool = True
    ) -> None:
        self.arrangement = arrangement
        self.runner = runner
        self.credits_nodes = credits_nodes
        # By part and its own slopes. A step along one cutoff's slope leaves the sums of the others as they were.
        self.known_sums: dict[tuple[int, bytes], _PartSums] = {}
        tasks = [(part, _counts, (arrangement.n_cutoffs,)) for part in parts]
        by_part = list(runner.map(_on_a_part, arrangement, tasks, "Counting"))
        self.parts = [part for part, counts in zip(parts, by_part, strict=True) if counts.any()]
        self.places = list(map(arrangement.places, self.parts))
        self.counted = np.cumsum([counts.sum() for counts in by_part if counts.any()])
        counts = Counts(tuple(np.sum(by_part, axis=0).tolist()), exact=True)
        comparisons = comparisons_for("flexible", arrangement.n_cutoffs)
        super().__init__(arrangement.plain, comparisons, counts, equal_weights=False)

    def pilot(self) -> PartSample:
        columns = self.arrangement.columns
        enough = int(np.searchsorted(self.counted, tuning.TETRADS_A_SLOPE * len(columns))) + 1
        is_enough = enough < tuning.LARGEST_PILOT * len(self.parts) and not columns.are_many
        return PartSample(self, enough if is_enough else len(self.parts))

    def is_absorbed(self, direction: Floats) -> bool:
        return all(map(self.arrangement.never_changes, self.arrangement.columns.term[direction != 0]))

    def with_covariates(self) -> Layers:
        return self.arrangement.by_term()

    def in_covariates(self, loading: Floats) -> Floats:
        """By term, at the cutoff at which each row is largest."""
        columns = self.arrangement.columns
        counts = columns.count_at(np.arange(self.arrangement.n_cutoffs))
        cutoff = ((loading * self.arrangement.magnitudes[columns.term]) ** 2 @ counts.T).argmax(axis=1)
        return loading[counts[cutoff]].reshape(len(loading), -1)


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
        total = Touching.zeros(clusters.count if chosen is None else len(chosen), len(theta))
        for places, part in self._map(_touching, "Leaving clusters out", theta, clusters, chosen):
            total.scores[:, places] += part.scores
            total.matrices[:, places[:, None], places] += part.matrices
            total.whole[places[:, None], places] += part.whole
        return total

    def information_without(self, is_dropped: Bools, theta: Floats) -> Floats:
        total = np.zeros((len(theta), len(theta)))
        for places, part in self._map(_information_without, "Leaving dyads out", theta, is_dropped):
            total[places[:, None], places] += part
        return total

    @property
    def credits_senders(self) -> bool:
        """And the receivers too, since another pass would make all the layers anew."""
        return self.is_whole and self.source.credits_nodes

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
        arrangement = self.source.arrangement
        return arrangement.magnitudes[arrangement.columns.term]

    def quick(self, basis: Basis) -> None:
        return None

    def violations(self, direction: Floats, slack: float) -> Floats:
        unit = np.eye(len(direction))
        moved = [index for index in range(self.n_parts) if direction[self.source.places[index]].any()]
        parts = self._map(_violations, "Checking for separation", direction, slack, only=moved)
        return np.concatenate([unit[:0], *(rows @ unit[places] for places, rows in parts)])

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        data, size, weight = self.source.layers.data, len(theta), 1 / self.fraction
        score, gross, information = np.zeros(size), np.zeros(size), np.zeros((size, size))
        by_dyad = np.zeros((len(data) * dyad_scores, size))
        n_nodes = data.n_nodes * by_sender
        by_node = SharedInformation(np.zeros((n_nodes, size, size)), np.zeros(n_nodes, dtype=bool))
        for places, part in self._sums_by_part(theta, dyad_scores, by_sender):
            score[places] += weight * part.score
            gross[places] += weight * part.gross
            information[places[:, None], places] += weight * part.information
            if part.by_dyad is not None:
                by_dyad[:, places] += part.by_dyad
            if part.by_node is not None:
                by_node.matrices[:, places[:, None], places] += part.by_node.matrices
                by_node.is_informative[part.by_node.is_informative] = True
        credit = FOUR_DYADS if self.source.layers.has_nodes else ONE_DYAD
        scores = Scores(data, data.sender, data.receiver, by_dyad, credit) if dyad_scores else None
        return Sums(score, information, gross, scores, by_node=by_node if by_sender else None)

    def _sums_by_part(self, theta: Floats, dyad_scores: bool, by_node: bool) -> Iterable[tuple[Ints, _PartSums]]:
        if dyad_scores or by_node:
            return self._map(_sums, "Summing tetrads", theta, dyad_scores, by_node)
        known, places = self.source.known_sums, self.source.places[: self.n_parts]
        keys = [(index, theta[own].tobytes()) for index, own in enumerate(places)]
        new = [index for index, key in enumerate(keys) if key not in known]
        summed = self._map(_sums, "Summing tetrads", theta, False, False, only=new)
        for index, (_, part) in zip(new, summed, strict=True):
            known[keys[index]] = part
        return [(own, known[key]) for own, key in zip(places, keys, strict=True)]

    def _map(
        self, work: Callable[..., Outcome], label: str, theta: Floats, *arguments: Any, only: list[int] | None = None
    ) -> Iterator[tuple[Ints, Outcome]]:
        """Each part gets its own columns of `theta`, and its outcome comes with their places."""
        source, chosen = self.source, range(self.n_parts) if only is None else only
        places = [source.places[index] for index in chosen]
        tasks = [(source.parts[index], work, (theta[source.places[index]], *arguments)) for index in chosen]
        return zip(places, source.runner.map(_on_a_part, source.arrangement, tasks, label), strict=True)
