"""Sums over batches of drawn tetrads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, hash_bits, pair_keys
from tetradlogit.core.covariance.sums import DyadScores, Noise, Sums
from tetradlogit.core.numerics.separation import worst_rows
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.interface import logit_terms
from tetradlogit.core.tetrad.engines.ties.draws import BATCH, Batch, Ties, draw_batch

_KEPT_BATCHES = 32
# The scores of about this many crossing dyads are kept.
_CROSSING_ENTRIES = 2**21


@dataclass(frozen=True)
class _Part:
    score: Floats
    information: Floats
    squares: Floats | None = None
    drawn: tuple[Ints, Ints, Floats] | None = None
    crossing: tuple[DyadScores, ...] = ()


def _sum_batch(ties: Ties, batch: Batch, theta: Floats, weight: float, thinning: int | None) -> _Part:
    """With `thinning`, also the scores by dyad; crossing dyads only for one pair of nodes in 2**thinning."""
    residual, information = logit_terms(batch.differences, weight, theta)
    if thinning is None:
        return _Part(batch.differences @ residual, information)
    scores = batch.differences * residual
    dyads, (a, j, b, k) = ties.network.dyads, batch.ends
    crossing = []
    for sender, receiver in ((a, k), (b, j)):
        pair = pair_keys(dyads.senders.node[sender], dyads.receivers.node[receiver], either_way=True)
        kept = np.flatnonzero(hash_bits(pair, thinning + 1) < 2)
        crossing.append(DyadScores(sender[kept], receiver[kept], scores[:, kept].T))
    drawn = batch.first, batch.second, scores
    return _Part(scores.sum(axis=1), information, scores @ scores.T, drawn, tuple(crossing))


def _draw_and_sum(
    ties: Ties, task: tuple[tuple[Floats, tuple[int, ...]], Floats, float, int | None], stop: np.ndarray
) -> _Part:
    return _sum_batch(ties, ties.draw(*task[0]), *task[1:])


def _draw_without(ties: Ties, task: tuple[tuple[Floats, tuple[int, ...]], Ints, Floats], stop: np.ndarray) -> Floats:
    draw, nodes, theta = task
    batch, sides = ties.draw(*draw), ties.network.dyads.node_numbers * 2
    held = np.array([numbers[slots] for numbers, slots in zip(sides, batch.ends, strict=True)])
    return np.array([logit_terms(batch.differences[:, (held != node).all(axis=0)], 1.0, theta)[1] for node in nodes])


def _draw_and_check(ties: Ties, task: tuple[tuple[Floats, tuple[int, ...]], Floats, float], stop: np.ndarray) -> Floats:
    return worst_rows(ties.draw(*task[0]).differences, *task[1:], at_most=2)


@dataclass(frozen=True)
class TieEngine:
    """Batch i depends only on the seed and i. A small sample is kept; a large one is drawn anew each pass."""

    ties: Ties
    runner: Runner
    weights: Floats
    total_weight: float
    seed: int
    n_batches: int

    @property
    def magnitudes(self) -> Floats:
        return self.ties.magnitudes

    @cached_property
    def _mass(self) -> Floats:
        return self.ties.candidates * self.weights[self.ties.comparison]

    @property
    def _weight(self) -> float:
        return float(self._mass.sum()) / (self.n_batches * BATCH)

    @cached_property
    def _draws(self) -> list[tuple[Floats, tuple[int, ...]]]:
        probabilities = self._mass / self._mass.sum()
        return [(probabilities, (self.seed, 1, batch)) for batch in range(self.n_batches)]

    @cached_property
    def _kept(self) -> list[Batch]:
        return list(self.runner.map(draw_batch, self.ties, self._draws, "Drawing tetrads"))

    def _parts(self, theta: Floats, thinning: int | None) -> Iterator[_Part]:
        weight = self._weight
        if self.n_batches <= _KEPT_BATCHES:
            return (_sum_batch(self.ties, batch, theta, weight, thinning) for batch in self._kept)
        tasks = [(draw, theta, weight, thinning) for draw in self._draws]
        return self.runner.map(_draw_and_sum, self.ties, tasks, "Summing a sample of tetrads")

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        dyads, size = self.ties.network.dyads, len(theta)
        thinning = (2 * self.n_batches * BATCH // _CROSSING_ENTRIES).bit_length()
        score, information, squares = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        by_tie = np.zeros((size, len(dyads) * dyad_scores))
        crossing: list[DyadScores] = []
        for part in self._parts(theta, thinning if dyad_scores else None):
            score += part.score
            information += part.information
            if part.drawn is not None and part.squares is not None:
                squares += part.squares
                crossing += part.crossing
                for total, scores in zip(by_tie, part.drawn[2], strict=True):
                    np.add.at(total, part.drawn[0], scores)
                    np.add.at(total, part.drawn[1], scores)
        if not dyad_scores:
            return Sums(score, information, information.diagonal())
        observed = self.ties.observed
        by_dyad = DyadScores(dyads.sender[observed], dyads.receiver[observed], by_tie.T[observed], copies=2)
        # A draw's score reaches four dyads and four nodes, so its square is in their sums four times.
        noise = Noise(squares, 4 * squares, 4 * squares, DyadScores.joined(crossing), 2.0**-thinning)
        return Sums(score, information, information.diagonal(), by_dyad, noise)

    def information_without(self, nodes: Ints, theta: Floats) -> Floats:
        """For each node, the information of the draws that do not hold it."""
        tasks = [(draw, nodes, theta) for draw in self._draws]
        return self._weight * np.sum(
            list(self.runner.map(_draw_without, self.ties, tasks, "Leaving nodes out")), axis=0
        )

    def score(self, theta: Floats) -> Floats:
        return self.sums(theta).score

    def violations(self, direction: Floats, slack: float) -> Floats:
        if self.n_batches <= _KEPT_BATCHES:
            return np.concatenate([worst_rows(batch.differences, direction, slack) for batch in self._kept])
        tasks = [(draw, direction, slack) for draw in self._draws]
        return np.concatenate(list(self.runner.map(_draw_and_check, self.ties, tasks, "Checking for separation")))
