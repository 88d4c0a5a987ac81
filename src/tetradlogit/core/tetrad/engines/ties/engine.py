"""Sums over batches of drawn tetrads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.scores import ONE_DYAD, Scores
from tetradlogit.core.numerics.separation import worst_rows
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.interface import Basis, logit_weights
from tetradlogit.core.tetrad.engines.ties.draws import draw
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.engines.ties.sampler import Batch, Sampler
from tetradlogit.core.tetrad.engines.ties.strata import LocalTies
from tetradlogit.core.tetrad.sums import Sums, Touching

# The scores of at most about this many crossing dyads are kept. `Ties.hashes` can halve them 15 times.
_MOST_HALVINGS = 15

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class _Details:
    """Of one batch."""

    information: Floats
    cubes: Floats
    positions: tuple[Ints, Ints]
    scores: Floats
    squares: Floats
    crossing: list[tuple[Ints, Ints, Floats]]


def _terms(ties: Ties, batch: Batch, theta: Floats) -> tuple[Floats, Floats, Floats]:
    """Each draw's residual, the information, and the `cubes` of `Sums`. Those are empty unless the ties are local."""
    differences = batch.differences
    residual, curvature = logit_weights(theta @ differences, batch.weight)
    weighted = differences * curvature
    information = weighted @ differences.T
    if not isinstance(ties, LocalTies):
        return residual, information, np.zeros(0)
    weighted *= differences
    return residual, information, np.vecdot(weighted, np.abs(differences))


def _plain_sums(ties: Ties, batch: Batch, theta: Floats) -> tuple[Floats, Floats, Floats]:
    residual, information, cubes = _terms(ties, batch, theta)
    return batch.differences @ residual, information, cubes


def _details(ties: Ties, batch: Batch, theta: Floats, sampler: Sampler, halvings: int) -> _Details:
    """A crossing dyad is credited only if its pair of nodes is among a share 2**-halvings of them."""
    residual, information, cubes = _terms(ties, batch, theta)
    scores, crossing = batch.differences * residual, []
    a, j, b, k = batch.ends
    for one, other, sender, receiver in ((batch.first, batch.second, a, k), (batch.second, batch.first, b, j)):
        pair = ties.hashes[0].take(one) + ties.hashes[1].take(other)
        kept = np.flatnonzero(pair & np.uint16(2**halvings - 1) == 0)
        crossing.append((sender[kept], receiver[kept], scores[:, kept].T))
    return _Details(information, cubes, (batch.first, batch.second), scores, sampler.squares(batch, scores), crossing)


def _touching(ties: Ties, batch: Batch, clusters: Clusters, theta: Floats) -> tuple[Ints, Touching]:
    """The clusters that the batch touches, and their sums. A draw counts once for each."""
    differences = batch.differences
    residual, curvature = logit_weights(theta @ differences, batch.weight)
    sides = 2 * (clusters.of_senders, clusters.of_receivers)
    labels = np.sort([side.take(end) for side, end in zip(sides, batch.ends, strict=True)], axis=0)
    corner, draw = np.nonzero(np.diff(labels, axis=0, prepend=-1))
    found, place = factorize(labels[corner, draw])
    rows = differences.T[draw]
    scores = sum_rows_by(place, rows * residual[draw, None], len(found))
    weighted = rows * curvature[draw, None]
    matrices = np.stack([sum_rows_by(place, weighted * column[:, None], len(found)) for column in rows.T], axis=1)
    return found, Touching(scores, matrices, (differences * curvature) @ differences.T)


def _worst(ties: Ties, batch: Batch, direction: Floats, slack: float) -> Floats:
    return worst_rows(batch.differences, direction, slack, at_most=2)


def _draw(ties: Ties, task: tuple[Sampler, int], stop: np.ndarray) -> Batch:
    return draw(ties, *task).compact()


def _draw_and(
    ties: Ties, task: tuple[Sampler, int, Callable[..., Outcome], tuple[Any, ...]], stop: np.ndarray
) -> Outcome:
    sampler, number, work, arguments = task
    return work(ties, draw(ties, sampler, number), *arguments)


@dataclass(frozen=True)
class TieEngine:
    """The draws depend only on the sampler. A small sample is kept; a large one is drawn each pass.

    `purpose` is for the progress line.
    """

    ties: Ties
    runner: Runner
    sampler: Sampler
    total_weight: float
    n_draws: int
    purpose: str = ""

    @property
    def magnitudes(self) -> Floats:
        return self.ties.magnitudes

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        if dyad_scores:
            return self._sums_with_details(theta)
        parts = self._map(_plain_sums, self._label, theta)
        score, information, cubes = (np.sum(terms, axis=0) for terms in zip(*parts, strict=True))
        return Sums(score, information, information.diagonal(), cubes=cubes if len(cubes) else None)

    def quick(self, basis: Basis) -> None:
        return None

    def touching(self, clusters: Clusters, theta: Floats) -> Touching:
        """`clusters` is by the engine's slots."""
        total = Touching.zeros(clusters.count, len(theta))
        for found, part in self._map(_touching, "Leaving clusters out", clusters, theta):
            total.scores[found] += part.scores
            total.matrices[found] += part.matrices
            total.whole[:] += part.whole
        return total

    def violations(self, direction: Floats, slack: float) -> Floats:
        return np.concatenate(list(self._map(_worst, "Checking for separation", direction, slack)))

    @cached_property
    def kept(self) -> list[Batch]:
        """All the batches of a small sample, or some from all over a large one."""
        numbers = range(0, self.sampler.n_batches, -(-self.n_draws // tuning.KEPT_DRAWS))
        return list(self.runner.map(_draw, self.ties, [(self.sampler, one) for one in numbers], "Drawing tetrads"))

    @property
    def _label(self) -> str:
        return f"{self.n_draws / 1e6:,.0f} million draws{self.purpose}"

    def _sums_with_details(self, theta: Floats) -> Sums:
        ties = self.ties
        halvings = min((2 * self.n_draws // tuning.CROSSING_ENTRIES).bit_length(), _MOST_HALVINGS)
        information, squares = np.zeros((len(theta), len(theta))), np.zeros(1)
        cubes = np.zeros(1)
        by_position, crossing = np.zeros((len(theta), len(ties))), []
        for part in self._map(_details, self._label, theta, self.sampler, halvings):
            information += part.information
            squares = squares + part.squares
            cubes = cubes + part.cubes
            crossing += part.crossing
            for total, drawn in zip(by_position, part.scores, strict=True):
                np.add.at(total, part.positions[0], drawn)
                np.add.at(total, part.positions[1], drawn)
        noise = self.sampler.noise(ties, squares, by_position, information)
        scores = self._by_dyad(by_position, replace(Scores.joined(ties.network.dyads, crossing), share=2.0**-halvings))
        score = by_position.sum(axis=1) / 2
        return Sums(score, information, information.diagonal(), scores, noise, cubes=cubes if len(cubes) else None)

    def _by_dyad(self, by_position: Floats, crossing: Scores) -> Scores:
        dyads = self.ties.network.dyads
        # The rows of a wave that is not in use are never written, and so take no memory.
        values = np.zeros((len(dyads), len(by_position)))
        for column, scores in zip(values.T, by_position, strict=True):
            np.add.at(column, self.ties.dyad, scores)
        return Scores(dyads, dyads.sender, dyads.receiver, values, ONE_DYAD, crossing)

    def _map(self, work: Callable[..., Outcome], label: str, *arguments: Any) -> Iterator[Outcome]:
        if self.n_draws <= tuning.KEPT_DRAWS:
            return (work(self.ties, batch, *arguments) for batch in self.kept)
        tasks = [(self.sampler, number, work, arguments) for number in range(self.sampler.n_batches)]
        return self.runner.map(_draw_and, self.ties, tasks, label)
