"""Sums over batches of drawn tetrads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, sum_rows_by
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.covariance.scores import TWO_DYADS, Scores
from tetradlogit.core.numerics.linear import positive_part
from tetradlogit.core.numerics.separation import worst_rows
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.interface import Basis, logit_terms
from tetradlogit.core.tetrad.engines.ties.draws import Batch, draw, ends_of
from tetradlogit.core.tetrad.engines.ties.plan import Plan
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Slots
from tetradlogit.core.tetrad.sums import Sums

# The scores of at most about this many crossing dyads are kept. `Ties.hashes` can halve them 15 times.
_MOST_HALVINGS = 15

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class _Details:
    """Of one batch. `balanced_squares` weights each draw by the `Plan.balance` of its two pools."""

    information: Floats
    positions: tuple[Ints, Ints]
    scores: Floats
    squares: Floats
    balanced_squares: Floats
    crossing: list[tuple[Ints, Ints, Floats]]


def _plain_sums(ties: Ties, batch: Batch, theta: Floats, weight: float) -> tuple[Floats, Floats]:
    residual, information = logit_terms(batch.differences, weight, theta)
    return batch.differences @ residual, information


def _details(ties: Ties, batch: Batch, theta: Floats, weight: float, balance: Floats, halvings: int) -> _Details:
    """A crossing dyad is credited only if its pair of nodes is among a share 2**-halvings of them."""
    residual, information = logit_terms(batch.differences, weight, theta)
    scores, crossing = batch.differences * residual, []
    for one, other in ((batch.first, batch.second), (batch.second, batch.first)):
        pair = ties.hashes[0].take(one) + ties.hashes[1].take(other)
        kept = np.flatnonzero(pair & np.uint16(2**halvings - 1) == 0)
        crossing.append((ties.sender[one[kept]], ties.receiver[other[kept]], scores[:, kept].T))
    squares, balanced = scores @ scores.T, (scores * balance.take(batch.stratum)) @ scores.T
    return _Details(information, (batch.first, batch.second), scores, squares, balanced, crossing)


def _information_without(ties: Ties, batch: Batch, nodes: Sequence[Slots], theta: Floats) -> Floats:
    ends = ends_of(ties, batch.first, batch.second)
    are_held = (np.any(list(map(np.isin, ends, 2 * slots)), axis=0) for slots in nodes)
    return np.array([logit_terms(batch.differences[:, ~is_held], 1.0, theta)[1] for is_held in are_held])


def _worst(ties: Ties, batch: Batch, direction: Floats, slack: float) -> Floats:
    return worst_rows(batch.differences, direction, slack, at_most=2)


def _draw(ties: Ties, task: tuple[Plan, int], stop: np.ndarray) -> Batch:
    return draw(ties, *task)


def _draw_and(ties: Ties, task: tuple[Plan, int, Callable[..., Outcome], tuple[Any, ...]], stop: np.ndarray) -> Outcome:
    plan, number, work, arguments = task
    return work(ties, draw(ties, plan, number), *arguments)


@dataclass(frozen=True)
class TieEngine:
    """The draws depend only on the seed and their number. A small sample is kept; a large one is drawn each pass."""

    ties: Ties
    runner: Runner
    weights: Floats
    total_weight: float
    n_draws: int

    @property
    def magnitudes(self) -> Floats:
        return self.ties.magnitudes

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        if dyad_scores:
            return self._sums_with_details(theta)
        parts = self._map(_plain_sums, "Summing a sample of tetrads", theta, self._weight)
        score, information = (np.sum(terms, axis=0) for terms in zip(*parts, strict=True))
        return Sums(score, information, information.diagonal())

    def quick(self, basis: Basis) -> None:
        return None

    def information_without(self, nodes: Sequence[Slots], theta: Floats) -> Floats:
        """For each node, the information of the draws that do not hold it."""
        return self._weight * np.sum(list(self._map(_information_without, "Leaving nodes out", nodes, theta)), axis=0)

    def violations(self, direction: Floats, slack: float) -> Floats:
        return np.concatenate(list(self._map(_worst, "Checking for separation", direction, slack)))

    def _sums_with_details(self, theta: Floats) -> Sums:
        ties, balance = self.ties, self._plan.balance(self.ties)
        halvings = min((2 * self.n_draws // tuning.CROSSING_ENTRIES).bit_length(), _MOST_HALVINGS)
        information, squares, balanced_squares = np.zeros((3, len(theta), len(theta)))
        by_position, crossing = np.zeros((len(theta), len(ties))), []
        arguments = theta, self._weight, balance[ties.pools].sum(axis=0), halvings
        for part in self._map(_details, "Summing a sample of tetrads", *arguments):
            information += part.information
            squares += part.squares
            balanced_squares += part.balanced_squares
            crossing += part.crossing
            for total, drawn in zip(by_position, part.scores, strict=True):
                np.add.at(total, part.positions[0], drawn)
                np.add.at(total, part.positions[1], drawn)

        by_pool = zip(balance, np.split(by_position, ties.pool_start[1:-1], axis=1), strict=True)
        avoided = sum(factor * (scores @ scores.T) for factor, scores in by_pool) - balanced_squares
        variance = positive_part(squares - avoided, information)
        # A draw's square is in the sums of four dyads and of four nodes. What is avoided would have been in those of
        # one dyad and of two nodes. So it cancels from the standard errors, and matters only to the share of noise.
        surplus, node_surplus = 3 * squares + variance, 2 * squares + 2 * variance
        scores = self._by_dyad(by_position, replace(Scores.joined(ties.network.dyads, crossing), share=2.0**-halvings))
        noise = Noise(variance, surplus, node_surplus)
        return Sums(by_position.sum(axis=1) / 2, information, information.diagonal(), scores, noise)

    def _by_dyad(self, by_position: Floats, crossing: Scores) -> Scores:
        dyads = self.ties.network.dyads
        values = sum_rows_by(self.ties.dyad, by_position.T, len(dyads))
        return Scores(dyads, dyads.sender, dyads.receiver, values, TWO_DYADS, crossing)

    def _map(self, work: Callable[..., Outcome], label: str, *arguments: Any) -> Iterator[Outcome]:
        if self.n_draws <= tuning.KEPT_DRAWS:
            return (work(self.ties, batch, *arguments) for batch in self._kept)
        tasks = [(self._plan, number, work, arguments) for number in range(self._plan.n_batches)]
        return self.runner.map(_draw_and, self.ties, tasks, label)

    @cached_property
    def _kept(self) -> list[Batch]:
        tasks = [(self._plan, number) for number in range(self._plan.n_batches)]
        return list(self.runner.map(_draw, self.ties, tasks, "Drawing tetrads"))

    @cached_property
    def _mass(self) -> Floats:
        return self.ties.candidates * self.weights[self.ties.comparison]

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self._mass, self.n_draws, (self.ties.seed, 2))

    @property
    def _weight(self) -> float:
        return float(self._mass.sum()) / self.n_draws
