"""Tetrads drawn from the ties of a sparse network, in time and memory that grow with the ties.

An informative tetrad has two dyads above their cutoffs, (a, j) and (b, l), and two below, which cross
them. Two ties are drawn, with replacement, and kept if the crossing dyads are below. Where the unlisted
pairs are above a cutoff, the roles turn round and the dyads below it are drawn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, KeyTable, hash_bits, starts_of, sum_by
from tetradlogit.core.dyads import SparseNetwork
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.engines.interface import DyadScores, Noise, Sums, logit_terms, worst_rows

BATCH = 2**16
_KEPT_BATCHES = 32
_CROSSING_ENTRIES = 2**21


@dataclass(frozen=True)
class Batch:
    """The informative draws of one batch. `first` and `second` index the listed dyads."""

    first: Ints
    second: Ints
    ends: tuple[Ints, Ints, Ints, Ints]
    comparison: Ints
    differences: Floats


class Ties:
    """The dyads to draw from, by cutoff and group. A stratum is a group and the cutoffs of the two draws."""

    def __init__(self, network: SparseNetwork, comparisons: Comparisons) -> None:
        self.network, self.comparisons = network, comparisons
        listed, n_cutoffs = network.listed, comparisons.n_cutoffs
        keys = self._key(listed.sender, listed.receiver)
        order = np.argsort(keys, kind="stable")
        self._table, self._level_in_table = KeyTable(keys[order]), listed.level[order]
        self.observed = np.flatnonzero(listed.level >= 0)
        self.covariates = np.zeros((len(listed), network.n_terms))
        self.covariates[self.observed] = network.evaluate(listed.sender[self.observed], listed.receiver[self.observed])[
            0
        ]
        self._ends = np.column_stack([listed.sender, listed.receiver]).astype(np.int32)

        level = listed.level[order]
        by_cutoff = [order[(level >= 0) & ((level > m) != (network.base > m))] for m in range(n_cutoffs)]
        n_groups = len(listed.senders.sizes)
        sizes = np.array(
            [np.bincount(listed.senders.group[listed.sender[ties]], minlength=n_groups) for ties in by_cutoff]
        )
        self._pool = np.concatenate(by_cutoff).astype(np.int32)
        self._pool_start, self._pool_size = starts_of(sizes.ravel()), sizes.ravel()

        m11, m22, group = np.indices((n_cutoffs, n_cutoffs, n_groups)).reshape(3, -1)
        used = (m11 == m22) | (comparisons.effects != "flexible")
        self._m11, self._m22, group = m11[used], m22[used], group[used]
        self._pools = self._m11 * n_groups + group, self._m22 * n_groups + group
        self.comparison = {"flexible": self._m11, "sender": self._m11 * n_cutoffs + self._m22}.get(
            comparisons.effects, np.zeros_like(group)
        )
        # A tetrad can be drawn in two orders. Additive effects also draw the two crossing cutoffs.
        variants = n_cutoffs**2 if comparisons.effects == "additive" else 1
        self.candidates = sizes[self._m11, group].astype(float) * sizes[self._m22, group] * variants / 2

    def __len__(self) -> int:
        return len(self._pool)

    def draw(self, probabilities: Floats, seed: tuple[int, ...]) -> Batch:
        rng = np.random.default_rng(seed)
        stratum = np.repeat(np.arange(len(probabilities)), rng.multinomial(BATCH, probabilities))
        first, second = (
            self._pool[
                (rng.random(BATCH) * self._pool_size[pool][stratum]).astype(np.intp) + self._pool_start[pool][stratum]
            ]
            for pool in self._pools
        )
        (a, j), (b, k) = (self._ends.take(tie, axis=0).T.astype(np.intp) for tie in (first, second))
        m11, m22 = self._m11[stratum], self._m22[stratum]
        m12, m21 = m11, m22
        if self.comparisons.effects == "additive":
            m12, m21 = rng.integers(self.comparisons.n_cutoffs, size=(2, BATCH))
        keep = (a != b) & (j != k) & self._is_like_unlisted(a, k, m12) & self._is_like_unlisted(b, j, m21)
        if self.network.listed.kind != "bipartite":
            keep &= (a != k) & (b != j)
        kept = np.flatnonzero(keep)
        crossing, complete = self.network.evaluate(
            np.concatenate([a[kept], b[kept]]), np.concatenate([k[kept], j[kept]])
        )
        crossing = crossing[: len(kept)] + crossing[len(kept) :]
        if not complete.all():
            both = complete[: len(kept)] & complete[len(kept) :]
            kept, crossing = kept[both], crossing[both]

        first, second, n_terms = first[kept], second[kept], self.network.n_terms
        differences = np.empty((n_terms + self.comparisons.n_thresholds, len(kept)))
        differences[:n_terms] = (
            self.covariates.take(first, axis=0) + self.covariates.take(second, axis=0) - crossing
        ).T
        if self.network.base:
            differences *= np.where(self.network.base > m11[kept], -1.0, 1.0)
        if self.comparisons.n_thresholds:
            contrasts, n_cutoffs = self.comparisons.contrasts, self.comparisons.n_cutoffs
            differences[n_terms:] = (
                contrasts[(m11 * n_cutoffs + m21)[kept]] - contrasts[(m12 * n_cutoffs + m22)[kept]]
            ).T
        return Batch(first, second, (a[kept], j[kept], b[kept], k[kept]), self.comparison[stratum[kept]], differences)

    def _key(self, sender: Ints, receiver: Ints) -> Ints:
        return sender.astype(np.int64, copy=False) * len(self.network.listed.receivers) + receiver

    def _is_like_unlisted(self, sender: Ints, receiver: Ints, cutoff: Ints) -> Bools:
        """Whether each dyad is observed, and on the same side of its cutoff as the unlisted pairs."""
        answer = np.ones(len(sender), dtype=bool)
        which, place = self._table.find(self._key(sender, receiver))
        level = self._level_in_table[place]
        answer[which] = (level >= 0) & ((level > cutoff[which]) == (self.network.base > cutoff[which]))
        return answer


@dataclass(frozen=True)
class _Part:
    score: Floats
    information: Floats
    squares: Floats | None = None
    drawn: tuple[Ints, Ints, Floats] | None = None
    crossing: tuple[DyadScores, ...] = ()


def _draw(ties: Ties, task: tuple[Floats, tuple[int, ...]], stop: np.ndarray) -> Batch:
    return ties.draw(*task)


def _sum_batch(ties: Ties, batch: Batch, theta: Floats, weight: float, thinning: int | None) -> _Part:
    """With `thinning`, also the scores by dyad; crossing dyads only for one pair of nodes in 2**thinning."""
    residual, information = logit_terms(batch.differences, weight, theta)
    if thinning is None:
        return _Part(batch.differences @ residual, information)
    scores = batch.differences * residual
    listed, (a, j, b, k) = ties.network.listed, batch.ends
    crossing = []
    for sender, receiver in ((a, k), (b, j)):
        one, other = listed.senders.node[sender].astype(np.int64), listed.receivers.node[receiver]
        pair = (np.minimum(one, other) << 32) + np.maximum(one, other)
        kept = np.flatnonzero(hash_bits(pair, thinning + 1) < 2)
        crossing.append(DyadScores(sender[kept], receiver[kept], scores[:, kept].T))
    drawn = batch.first, batch.second, scores
    return _Part(scores.sum(axis=1), information, scores @ scores.T, drawn, tuple(crossing))


def _draw_and_sum(
    ties: Ties, task: tuple[tuple[Floats, tuple[int, ...]], Floats, float, int | None], stop: np.ndarray
) -> _Part:
    return _sum_batch(ties, ties.draw(*task[0]), *task[1:])


def _draw_and_check(ties: Ties, task: tuple[tuple[Floats, tuple[int, ...]], Floats, float], stop: np.ndarray) -> Floats:
    return worst_rows(ties.draw(*task[0]).differences, *task[1:], at_most=2)


def estimate_counts(ties: Ties, runner: Runner, seed: int) -> Floats:
    """Informative tetrads by comparison, from a sample that gives each comparison the same attention."""
    size = ties.comparisons.size
    candidates = sum_by(ties.comparison, ties.candidates, size)
    if not candidates.any():
        return candidates
    probabilities = ties.candidates / np.maximum(candidates, 1e-300)[ties.comparison]
    tasks = [(probabilities / probabilities.sum(), (seed, 0, batch)) for batch in range(8)]
    hits = sum(np.bincount(batch.comparison, minlength=size) for batch in runner.map(_draw, ties, tasks, "Counting"))
    return hits * np.count_nonzero(candidates) * candidates / (len(tasks) * BATCH)


@dataclass(frozen=True)
class TieEngine:
    """Batch i depends only on the seed and i. A small sample is kept; a large one is drawn anew each pass."""

    ties: Ties
    runner: Runner
    weights: Floats
    total_weight: float
    magnitudes: Floats
    seed: int
    n_batches: int

    @cached_property
    def _mass(self) -> Floats:
        return self.ties.candidates * self.weights[self.ties.comparison]

    @cached_property
    def _draws(self) -> list[tuple[Floats, tuple[int, ...]]]:
        probabilities = self._mass / self._mass.sum()
        return [(probabilities, (self.seed, 1, batch)) for batch in range(self.n_batches)]

    @cached_property
    def _kept(self) -> list[Batch]:
        return list(self.runner.map(_draw, self.ties, self._draws, "Drawing tetrads"))

    def _parts(self, theta: Floats, thinning: int | None) -> Iterator[_Part]:
        weight = float(self._mass.sum()) / (self.n_batches * BATCH)
        if self.n_batches <= _KEPT_BATCHES:
            return (_sum_batch(self.ties, batch, theta, weight, thinning) for batch in self._kept)
        tasks = [(draw, theta, weight, thinning) for draw in self._draws]
        return self.runner.map(_draw_and_sum, self.ties, tasks, "Summing a sample of tetrads")

    def sums(self, theta: Floats, *, dyad_scores: bool = False) -> Sums:
        listed, size = self.ties.network.listed, len(theta)
        thinning = (2 * self.n_batches * BATCH // _CROSSING_ENTRIES).bit_length()
        score, information, squares = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        by_listed = np.zeros((size, len(listed) * dyad_scores))
        crossing: list[DyadScores] = []
        for part in self._parts(theta, thinning if dyad_scores else None):
            score += part.score
            information += part.information
            if part.drawn is not None and part.squares is not None:
                squares += part.squares
                crossing += part.crossing
                for total, scores in zip(by_listed, part.drawn[2], strict=True):
                    np.add.at(total, part.drawn[0], scores)
                    np.add.at(total, part.drawn[1], scores)
        if not dyad_scores:
            return Sums(score, information, information.diagonal())
        observed = self.ties.observed
        by_dyad = DyadScores(listed.sender[observed], listed.receiver[observed], by_listed.T[observed])
        crossed = DyadScores(
            *(np.concatenate(field) for field in zip(*(vars(c).values() for c in crossing), strict=True))
        )
        # A draw's score reaches four dyads, so its square is in the sandwich four times.
        return Sums(
            score,
            information,
            information.diagonal(),
            by_dyad,
            Noise(squares, 4 * squares, crossed, 2.0**-thinning),
        )

    def violations(self, direction: Floats, slack: float) -> Floats:
        if self.n_batches <= _KEPT_BATCHES:
            return np.concatenate([worst_rows(batch.differences, direction, slack) for batch in self._kept])
        tasks = [(draw, direction, slack) for draw in self._draws]
        return np.concatenate(list(self.runner.map(_draw_and_check, self.ties, tasks, "Checking for separation")))
