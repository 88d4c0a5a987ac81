"""Which two ties each draw takes. Every tie of a pool is drawn equally often, or once more.

A stratum's draws go in *laps*, each as long as its smaller pool. A lap runs through that pool from a random place, and
through the next stretch of the other. Every pair of ties is as likely as any other, as with independent draws. But what
a tie adds to all its tetrads alike causes no noise, and memory is read in order.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, expand_ranges, scramble, starts_of, sum_by
from tetradlogit.core.covariance.sandwich import Noise
from tetradlogit.core.numerics.linear import positive_part
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.engines.ties.sampler import Batch, Ends


@dataclass(frozen=True)
class Plan:
    """Stratum s has the draws from starts[s] to starts[s + 1]. With more draws, it keeps those that it had."""

    starts: Ints
    salts: np.ndarray  # three random numbers a stratum

    @classmethod
    def of(cls, mass: Floats, n_draws: float, seed: tuple[int, ...]) -> Plan:
        """On average, a stratum's draws are in proportion to its mass."""
        rng = np.random.default_rng(seed)
        counts = (n_draws * mass / mass.sum() + rng.random(len(mass))).astype(np.int64)
        return cls(starts_of(counts), rng.integers(2**63, size=(3, len(mass))))

    @property
    def n_batches(self) -> int:
        return -(-int(self.starts[-1]) // tuning.BATCH)

    def draws(self, ties: Ties, batch: int) -> tuple[Ints, Ints, Ints]:
        """The stratum and the two positions of each draw of a batch."""
        stratum, begin, end = self._stretches(batch)
        lap_size = ties.pool_size[ties.pools[:, stratum]].min(axis=0)
        which, lap = expand_ranges(begin // lap_size, (end - 1) // lap_size - begin // lap_size + 1)
        stratum, lap_size = stratum[which], lap_size[which]
        first_draw = np.maximum(lap * lap_size, begin[which])
        lengths = np.minimum((lap + 1) * lap_size, end[which]) - first_draw

        pools, positions = ties.pools[:, stratum], []
        restarts_second = ties.pool_size[pools[1]] == lap_size
        for pool, salt, restarts in zip(
            pools, self.salts[:2, stratum], (~restarts_second, restarts_second), strict=True
        ):
            size = ties.pool_size[pool]
            place = (_random_below(size, salt + np.where(restarts, lap, 0)) + first_draw) % size
            # A lap reaches the end of the pool at most once, and goes on from its start.
            before_end = np.minimum(lengths, size - place)
            runs = np.column_stack([place, np.zeros_like(place)]) + ties.pool_start[pool, None]
            positions.append(_ranges(runs.ravel(), np.column_stack([before_end, lengths - before_end]).ravel()))
        return np.repeat(stratum, lengths), positions[0], positions[1]

    def random_below(self, bound: int, batch: int) -> Ints:
        """A number for each draw of a batch."""
        stratum, begin, end = self._stretches(batch)
        return _random_below(bound, _ranges(self.salts[2, stratum] + begin, end - begin))

    def balance(self, ties: Ties) -> Floats:
        """By pool, the factor from the products of a tie's scores in two draws to the noise that the laps avoid.

        Let a tie's draws have the mean score f, and their number k the mean m and the variance v. Independent draws
        would have the noise m f f' from it, and these have v f f'. The products add up to E k (k - 1) f f'.
        """
        pools, size = ties.pools.ravel(), len(ties.pool_size)
        each = np.tile(np.diff(self.starts), 2) / np.maximum(ties.pool_size[pools], 1)
        mean, variance = sum_by(pools, each, size), sum_by(pools, each % 1 * (1 - each % 1), size)
        n_products = mean * (mean - 1) + variance
        return (mean - variance) / np.where(n_products > 1e-9, n_products, np.inf)

    def _stretches(self, batch: int) -> tuple[Ints, Ints, Ints]:
        """The strata of a batch, and where within each its draws begin and end."""
        edges = np.clip(self.starts, batch * tuning.BATCH, (batch + 1) * tuning.BATCH)
        stratum = np.flatnonzero(np.diff(edges))
        return stratum, edges[stratum] - self.starts[stratum], edges[stratum + 1] - self.starts[stratum]


@dataclass(frozen=True)
class Even(Plan):
    """A plan as a `Sampler`. Every draw has the same `weight`, and `balances` is by pool and by stratum."""

    weight: float
    balances: tuple[Floats, Floats]

    @classmethod
    def on(cls, ties: Ties, n_draws: float, weights: Floats, seed: tuple[int, ...]) -> Even:
        """`weights` is by comparison."""
        mass = ties.candidates * weights[ties.comparison]
        plan = Plan.of(mass, n_draws, seed)
        balance = plan.balance(ties)
        return cls(plan.starts, plan.salts, float(mass.sum()) / n_draws, (balance, balance[ties.pools].sum(axis=0)))

    def cutoffs(self, ties: Ties) -> Ints:
        return ties.cutoffs

    def weigh(self, ties: Ties, stratum: Ints, ends: Ends) -> float:
        return self.weight

    def squares(self, batch: Batch, scores: Floats) -> Floats:
        return np.array([scores @ scores.T, (scores * self.balances[1].take(batch.stratum)) @ scores.T])

    def noise(self, ties: Ties, squares: Floats, by_position: Floats, information: Floats) -> Noise:
        own, balanced = squares
        by_pool = zip(self.balances[0], np.split(by_position, ties.pool_start[1:-1], axis=1), strict=True)
        avoided = sum(factor * (scores @ scores.T) for factor, scores in by_pool) - balanced
        variance = positive_part(own - avoided, information)
        # A draw's square is in the sums of four dyads and of four nodes. What is avoided would have been in those of
        # one dyad and of two nodes. So it cancels from the standard errors, and matters only to the share of noise.
        return Noise(variance, 3 * own + variance, 2 * own + 2 * variance)


def _random_below(bound: Ints | int, keys: Ints) -> Ints:
    return (scramble(keys) >> np.uint64(1)).view(np.int64) % bound


def _ranges(first: Ints, lengths: Ints) -> Ints:
    values = np.repeat(first - starts_of(lengths)[:-1], lengths)
    values += np.arange(len(values))
    return values
