"""Tetrads drawn from the ties of a sparse network, in time and memory that grow with the ties.

An informative tetrad has two dyads above their cutoffs, (a, j) and (b, l), and two below, which cross
them. Two ties are drawn, with replacement, and kept if the crossing dyads are below. Where the unlisted
pairs are above a cutoff, the roles turn round and the dyads below it are drawn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, PairIndex, starts_of, sum_by
from tetradlogit.core.dyads import SparseNetwork
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import Counts

BATCH = 2**16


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
        dyads, n_cutoffs = network.dyads, comparisons.n_cutoffs
        self._listed = PairIndex(dyads.sender, dyads.receiver)
        self.observed = np.flatnonzero(dyads.level >= 0)
        self.covariates = np.zeros((len(dyads), network.n_terms))
        self.covariates[self.observed] = network.evaluate(dyads.sender[self.observed], dyads.receiver[self.observed])[0]
        largest = np.abs(self.covariates).max(axis=0, initial=0)
        self.magnitudes = np.concatenate([largest, np.ones(comparisons.n_thresholds)])
        self._ends = np.column_stack([dyads.sender, dyads.receiver]).astype(np.int32)

        order = self._listed.order
        level = dyads.level[order]
        by_cutoff = [order[(level >= 0) & ((level > m) != (network.base > m))] for m in range(n_cutoffs)]
        n_groups = len(dyads.senders.sizes)
        sizes = np.array(
            [np.bincount(dyads.senders.group[dyads.sender[ties]], minlength=n_groups) for ties in by_cutoff]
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
        places = [(rng.random(BATCH) * self._pool_size[pool][stratum]).astype(np.intp) for pool in self._pools]
        first, second = (
            self._pool[self._pool_start[pool][stratum] + at] for pool, at in zip(self._pools, places, strict=True)
        )
        (a, j), (b, k) = (self._ends.take(tie, axis=0).T.astype(np.intp) for tie in (first, second))
        m11, m22 = self._m11[stratum], self._m22[stratum]
        m12, m21 = m11, m22
        if self.comparisons.effects == "additive":
            m12, m21 = rng.integers(self.comparisons.n_cutoffs, size=(2, BATCH))
        keep = (a != b) & (j != k) & self._is_like_unlisted(a, k, m12) & self._is_like_unlisted(b, j, m21)
        if self.network.dyads.kind != "bipartite":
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

    def _is_like_unlisted(self, sender: Ints, receiver: Ints, cutoff: Ints) -> Bools:
        """Whether each dyad is observed, and on the same side of its cutoff as the unlisted pairs."""
        answer = np.ones(len(sender), dtype=bool)
        which, place = self._listed.find(sender, receiver)
        level = self.network.dyads.level[place]
        answer[which] = (level >= 0) & ((level > cutoff[which]) == (self.network.base > cutoff[which]))
        return answer


def draw_batch(ties: Ties, task: tuple[Floats, tuple[int, ...]], stop: np.ndarray) -> Batch:
    return ties.draw(*task)


def count_by_sampling(ties: Ties, runner: Runner, seed: int) -> Counts:
    """Informative tetrads by comparison, from a sample that gives each comparison the same attention."""
    size = ties.comparisons.size
    counts = candidates = sum_by(ties.comparison, ties.candidates, size)
    if candidates.any():
        probabilities = ties.candidates / np.maximum(candidates, 1e-300)[ties.comparison]
        tasks = [(probabilities / probabilities.sum(), (seed, 0, batch)) for batch in range(8)]
        batches = runner.map(draw_batch, ties, tasks, "Counting")
        hits = sum(np.bincount(batch.comparison, minlength=size) for batch in batches)
        counts = hits * np.count_nonzero(candidates) * candidates / (len(tasks) * BATCH)
    return Counts(tuple(map(math.ceil, counts)), ties.network.dyads.kind, exact=False)
