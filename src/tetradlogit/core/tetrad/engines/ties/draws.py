"""Tetrads drawn from the ties of a sparse network, in time and memory that grow with the ties."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, sum_by
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.counts import Counts
from tetradlogit.core.tetrad.engines.ties.plan import Plan
from tetradlogit.core.tetrad.engines.ties.pools import Ties


@dataclass(frozen=True)
class Batch:
    """The informative draws of one batch: their strata, the positions of their two ties, and a column r each."""

    stratum: Ints
    first: Ints
    second: Ints
    differences: Floats


def draw(ties: Ties, plan: Plan, batch: int) -> Batch:
    network, comparisons = ties.network, ties.comparisons
    stratum, first, second = plan.draws(ties, batch)
    a, j, b, k = ends_of(ties, first, second)
    m11, m22 = m12, m21 = ties.cutoffs.take(stratum, axis=1)
    if comparisons.effects == "additive":
        m12, m21 = np.divmod(plan.random_below(comparisons.n_cutoffs**2, batch), comparisons.n_cutoffs)
    keep = (a != b) & (j != k)
    if network.dyads.kind != "bipartite":
        keep &= (a != k) & (b != j)
    keep[ties.unlike_unlisted(first, a, k, m12)] = keep[ties.unlike_unlisted(second, b, j, m21)] = False
    kept = np.flatnonzero(keep)

    senders, receivers = (np.concatenate([one[keep], other[keep]], dtype=np.intp) for one, other in ((a, b), (k, j)))
    crossing, complete = network.evaluate(senders, receivers)
    crossing = crossing.T[:, : len(kept)] + crossing.T[:, len(kept) :]
    if not complete.all():
        both = complete[: len(kept)] & complete[len(kept) :]
        kept, crossing = kept[both], crossing[:, both]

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
    return Batch(stratum.take(kept), first, second, differences)


def ends_of(ties: Ties, first: Ints, second: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    return ties.sender.take(first), ties.receiver.take(first), ties.sender.take(second), ties.receiver.take(second)


def _count_batch(ties: Ties, task: tuple[Plan, int], stop: np.ndarray) -> Ints:
    return np.bincount(draw(ties, *task).stratum, minlength=len(ties.comparison))


def count_by_sampling(ties: Ties, runner: Runner) -> Counts:
    """Informative tetrads, from a sample that gives each comparison the same attention."""
    size, n_groups = ties.comparisons.size, ties.network.dyads.n_groups
    candidates, by_stratum = sum_by(ties.comparison, ties.candidates, size), np.zeros(len(ties.comparison))
    if candidates.any():
        shares = ties.candidates / np.maximum(candidates, 1e-300)[ties.comparison]
        plan = Plan.of(shares, tuning.DRAWS_TO_COUNT, (ties.seed, 1))
        hits = sum(runner.map(_count_batch, ties, [(plan, batch) for batch in range(plan.n_batches)], "Counting"))
        by_stratum = hits * np.count_nonzero(candidates) * candidates[ties.comparison] / tuning.DRAWS_TO_COUNT
    counts, by_group = sum_by(ties.comparison, by_stratum, size), sum_by(ties.pools[0] % n_groups, by_stratum, n_groups)
    return Counts(tuple(map(math.ceil, counts)), exact=False, by_group=tuple(map(math.ceil, by_group)))
