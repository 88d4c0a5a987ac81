"""How many draws each stratum gets, learnt from a sample that is then set aside.

If a tetrad adds g to the variances and is expected p times, the noise is about the sum of g / p. That is convex in the
strata' shares, and least where every stratum's last draw is worth the same.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, sum_by
from tetradlogit.core.tetrad.engines.interface import logit_weights
from tetradlogit.core.tetrad.engines.ties.sampler import Batch
from tetradlogit.core.tetrad.engines.ties.strata import Strata
from tetradlogit.core.tetrad.sums import LastSample


def first_shares(strata: Strata) -> Floats:
    """Alike for all, but less for those that would soon have no noise left."""
    shares = np.minimum(strata.sizes, np.median(strata.sizes)) ** 0.25
    return np.asarray(shares / shares.sum())


def better_shares(
    strata: Strata, batches: Iterable[Batch], last_sample: LastSample, shares: Floats, weights: Floats
) -> tuple[Floats, float]:
    """From batches that were drawn in these `shares`; and the largest excess that as many draws would then have.

    `weights` is by comparison.
    """
    places, costs = _telling_draws(strata, list(batches), last_sample, weights)

    def expected_with(shares: Floats) -> Floats:
        return np.asarray(strata.by_place(shares / strata.sizes).take(places).sum(axis=0))

    # Slices take more noise from some estimates than from others, so each is scaled to what it was seen to have.
    seen = costs @ (1 / expected_with(shares))
    if not (last_sample.excess * seen).any():
        return shares, float(last_sample.excess.max())
    costs *= (last_sample.excess / np.where(seen > 0, seen, np.inf))[:, None]
    floor = tuning.SHARED_EVENLY * first_shares(strata)
    shares, urgency = first_shares(strata), np.ones(len(costs))
    for _ in range(tuning.ALLOCATION_STEPS):
        expected = expected_with(shares)
        # It is the noisiest estimate that decides the size of the sample.
        noise = costs @ (1 / expected)
        urgency = np.maximum(urgency * np.sqrt(noise / noise.max()), 1e-3)
        urgency /= urgency.max()
        worth = urgency @ costs / expected**2
        by_stratum = (
            strata.by_stratum(np.sum([sum_by(row, worth, strata.n_places) for row in places], axis=0)) / strata.sizes
        )
        shares = shares * np.sqrt(by_stratum)
        shares = np.maximum(shares / shares.sum(), floor)
        shares /= shares.sum()
    return shares, float((costs @ (1 / expected_with(shares))).max())


def _telling_draws(
    strata: Strata, batches: list[Batch], last_sample: LastSample, weights: Floats
) -> tuple[np.ndarray, Floats]:
    """The places of some draws, chosen by their noise; and by estimate, the sum of g for which each stands."""
    effects = [last_sample.inverse @ batch.differences for batch in batches]
    for squares, batch in zip(effects, batches, strict=True):
        squares *= logit_weights(last_sample.theta @ batch.differences, batch.weight)[0]
        squares **= 2
    totals = sum(squares.sum(axis=1) for squares in effects)
    importance = last_sample.excess / np.where(totals > 0, totals, np.inf)
    rng, places, costs = np.random.default_rng(0), [], []
    for squares, batch in zip(effects, batches, strict=True):
        size = np.sqrt(importance @ squares)
        chance = np.minimum(size * tuning.TELLING_DRAWS / (len(batches) * size.sum() or 1), 1)
        kept = np.flatnonzero(rng.random(len(chance)) < chance)
        stratum = batch.stratum[kept]
        places.append(list(strata.places(stratum, *(end[kept] for end in batch.ends))))
        expected = weights[strata.comparison[stratum]] / np.asarray(batch.weight)[kept]
        costs.append(squares[:, kept] * expected / chance[kept])
    return np.concatenate(places, axis=1), np.concatenate(costs, axis=1)
