"""The mean and the variance of a test's sums under the model, by simulation.

Fitting the node effects leaves a small bias in each group. Over G groups with N dyads in all, it adds up to about
G / sqrt(N) standard deviations, which in many small groups is more than one. So outcomes are drawn from the fitted
model, their node effects are fitted too, and the sums are centred and scaled by what they come to there.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, pair_keys, scramble
from tetradlogit.core.likelihood.effects.dummies import Dummies, logistic
from tetradlogit.core.likelihood.stream import Block, Stream


@dataclass(frozen=True)
class ResidualSums:
    """Of a test, with mean 0 under the model but for that bias.

    Attributes:
        by_group: With a row a group and a column a sum; dense or sparse.
        variance: The estimate of the totals' covariance.
    """

    by_group: Any
    variance: Floats

    @property
    def totals(self) -> Floats:
        return np.asarray(self.by_group.sum(axis=0))


@dataclass(frozen=True)
class Calibration:
    """`centre` is taken from the totals, and their variance is multiplied by `scale`.

    `noise` is the centre's own covariance. It is far above that of a group that by chance has next to no information.
    """

    centre: Floats | float = 0.0
    scale: float = 1.0
    noise: Floats | None = None

    def covariance(self, estimated: Floats, basis: Floats) -> Floats:
        """Of the centred combinations in `basis`, given that of the plain ones."""
        return self.scale * (estimated if self.noise is None else estimated + basis.T @ self.noise @ basis)

    @classmethod
    def of(cls, simulated: Iterable[ResidualSums], basis: Floats) -> Calibration:
        """The scale is that of the combinations in `basis`.

        Groups are drawn apart, so each tells of it. That overstates it where the combinations are many, since their
        estimated covariance then goes with their totals. But then the totals alone tell enough.
        """
        centre = np.zeros(len(basis))
        variance = np.zeros((len(basis), len(basis)))
        total: Floats | float = 0.0
        squares = squares_of_totals = 0.0
        count = rank = 0
        for sums in simulated:
            variances, axes = np.linalg.eigh(basis.T @ sums.variance @ basis)
            axes, variances = axes[:, variances > 1e-9], variances[variances > 1e-9]
            standardised = sums.by_group @ (basis @ (axes / np.sqrt(variances)) @ axes.T)
            centre += sums.totals
            variance += sums.variance
            total += standardised
            squares += np.square(standardised).sum()
            squares_of_totals += np.square(standardised.sum(axis=0)).sum()
            count += 1
            rank += len(variances)
        if rank >= tuning.SIMULATED_TOTALS:
            squares, total = squares_of_totals, np.sum(total, axis=0)
        spread = (squares - np.square(total).sum() / count) * count / (count - 1)
        ratio = spread / rank if spread > 1e-9 else 1.0
        return cls(centre / count, float(ratio), variance / count**2)


def simulated(
    stream: Stream, dummies: Dummies, slopes: Floats, effects: Floats, mutual: float, rank: Ints, seed: Sequence[int]
) -> Stream:
    """With new levels. `mutual` is the correlation of the disturbances within a pair.

    A dyad's draw follows from the `seed`, its group and the `rank` of its nodes, wherever it stands in the stream.
    """
    from scipy.special import ndtr, ndtri

    frame = stream.frame
    salts = np.random.default_rng(seed).integers(2**63, size=2, dtype=np.uint64)

    def normal(block: Block, one: Ints, other: Ints, salt: np.uint64, *, either_way: bool) -> Floats:
        bits = scramble(pair_keys(one, other, either_way=either_way).view(np.uint64) + salt)
        bits = scramble(bits + frame.senders.group[block.sender].astype(np.uint64))
        return np.asarray(ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52))

    def with_new_levels(block: Block) -> Block:
        one, other = rank[frame.node_numbers[0][block.sender]], rank[frame.node_numbers[1][block.receiver]]
        error = normal(block, one, other, salts[0], either_way=frame.kind == "undirected")
        if mutual:
            shared = np.where(one < other, 1, np.sign(mutual)) * normal(block, one, other, salts[1], either_way=True)
            error = np.sqrt(1 - abs(mutual)) * error + np.sqrt(abs(mutual)) * shared
        reaching = logistic(block.covariates @ slopes.T + dummies.spread(block, effects))
        return replace(block, level=(ndtr(error)[:, None] < reaching).sum(axis=1, dtype=np.int8))

    return stream.map(with_new_levels)
