"""Tetrads drawn from the ties of a sparse network, in time and memory that grow with the ties."""

from __future__ import annotations

import math

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, factorize, sum_by
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.counts import Counts
from tetradlogit.core.tetrad.engines.ties.allocation import first_shares
from tetradlogit.core.tetrad.engines.ties.mixture import Mixture
from tetradlogit.core.tetrad.engines.ties.plan import Even
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.engines.ties.sampler import Batch, Sampler
from tetradlogit.core.tetrad.engines.ties.strata import LocalTies


def draw(ties: Ties, sampler: Sampler, batch: int) -> Batch:
    network, comparisons = ties.network, ties.comparisons
    stratum, first, second = sampler.draws(ties, batch)
    a, j, b, k = (end.take(position).astype(np.intp) for position in (first, second) for end in ties.ends)
    m11, m22 = m12, m21 = sampler.cutoffs(ties).take(stratum, axis=1)
    if comparisons.effects == "additive":
        m12, m21 = np.divmod(sampler.random_below(comparisons.n_cutoffs**2, batch), comparisons.n_cutoffs)
    keep = (a != b) & (j != k)
    if network.dyads.kind != "bipartite":
        keep &= (a != k) & (b != j)
    keep[ties.unlike_unlisted(first, a, k, m12)] = keep[ties.unlike_unlisted(second, b, j, m21)] = False
    kept = np.flatnonzero(keep)

    senders, receivers = np.empty((2, 2, len(kept)), dtype=np.intp)
    for end, row in zip((a, b, k, j), (*senders, *receivers), strict=True):
        end.take(kept, out=row, mode="clip")  # The mode spares a copy.
    crossing, complete = network.evaluate(senders.ravel(), receivers.ravel())
    crossing = crossing.T[:, : len(kept)] + crossing.T[:, len(kept) :]
    if not complete.all():
        both = complete[: len(kept)] & complete[len(kept) :]
        kept = kept[both]
        crossing, senders, receivers = (rows.compress(both, axis=1) for rows in (crossing, senders, receivers))

    first, second = first.take(kept), second.take(kept)
    differences = ties.covariates.take(first, axis=1)
    differences += ties.covariates.take(second, axis=1)
    differences -= crossing
    if network.base:
        differences *= np.where(network.base > m11[kept], -1.0, 1.0)
    if comparisons.n_thresholds:
        contrasts, n_cutoffs = comparisons.contrasts, comparisons.n_cutoffs
        thresholds = contrasts[(m11 * n_cutoffs + m21)[kept]] - contrasts[(m12 * n_cutoffs + m22)[kept]]
        differences = np.vstack([differences, thresholds.T])
    stratum, ends = stratum.take(kept), (senders[0], receivers[1], senders[1], receivers[0])
    return Batch(kept, stratum, first, second, ends, differences, sampler.weigh(ties, stratum, ends))


def count_by_sampling(ties: Ties, runner: Runner) -> Counts:
    """Informative tetrads, from a sample that gives each comparison the same attention."""
    size, n_groups = ties.comparisons.size, ties.network.dyads.n_groups
    candidates, counts = sum_by(ties.comparison, ties.candidates, size), np.zeros((size, n_groups))
    if candidates.any():
        seed, n_draws = (ties.seed, 1), tuning.DRAWS_TO_COUNT
        sampler: Sampler = Even.on(ties, n_draws, 1 / np.maximum(candidates, 1e-300), seed)
        if isinstance(ties, LocalTies):
            strata = ties.strata
            # Mostly from the largest strata. The small ones matter if a subset keeps only near pairs.
            shares = strata.sizes / sum_by(strata.comparison, strata.sizes.astype(float), size)[strata.comparison]
            shares = (shares / shares.sum() + first_shares(strata)) / 2
            sampler = Mixture.of(ties, shares, n_draws, 1 / np.maximum(candidates, 1e-300), seed)
        tasks = [(sampler, batch) for batch in range(sampler.n_batches)]
        for cells, weights in runner.map(_count_batch, ties, tasks, "Counting"):
            np.add.at(counts.ravel(), cells, weights)
        counts *= candidates[:, None]
    by_comparison, by_group = (tuple(map(math.ceil, counts.sum(axis=axis))) for axis in (1, 0))
    return Counts(by_comparison, exact=False, by_group=by_group)


def _count_batch(ties: Ties, task: tuple[Sampler, int], stop: np.ndarray) -> tuple[Ints, Floats]:
    """Each comparison and group that occurs, as one number; and its weight."""
    batch, frame = draw(ties, *task), ties.network.dyads
    comparison = ties.comparison_of(*task[0].cutoffs(ties)).take(batch.stratum)
    cells, cell = factorize(comparison * frame.n_groups + frame.senders.group.take(batch.ends[0]))
    return cells, sum_by(cell, np.broadcast_to(batch.weight, len(cell)), len(cells))
