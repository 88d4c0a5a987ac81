"""Tests that the residuals of different dyads are unrelated: within a pair, and around a triangle.

E is a dyad's residual summed over the cutoffs, and v its variance under the model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, PairIndex, sum_by
from tetradlogit.core.dyads import Frame
from tetradlogit.core.likelihood.checks.residuals import Residuals
from tetradlogit.core.matrices import group_matrices


@dataclass(frozen=True)
class Excess:
    """A sum that has mean 0 under the model, and its variance."""

    total: float
    variance: float


@dataclass(frozen=True)
class SummedResiduals:
    """By dyad: E, v, and the sum of the weights w. An undirected pair stands once."""

    frame: Frame
    sender: Ints
    receiver: Ints
    residual: Floats
    variance: Floats
    weight: Floats

    @classmethod
    def of(cls, frame: Frame, sender: Ints, receiver: Ints, cutoffs: Sequence[Residuals]) -> SummedResiduals:
        # Reaching two cutoffs has the chance of reaching the higher, so their covariance is p_high (1 - p_low).
        chances = -np.sort(-np.array([at.p for at in cutoffs]), axis=0)
        below = np.cumsum(1 - chances, axis=0)
        variance = (chances * (2 * below - (1 - chances))).sum(axis=0)
        residual, weight = np.sum([at.residual for at in cutoffs], axis=0), (chances * (1 - chances)).sum(axis=0)
        return cls(frame, sender, receiver, residual, variance, weight)


def reciprocity(summed: SummedResiduals) -> Excess:
    """The sum over pairs of E_ij E_ji, whose variance is the sum of v_ij v_ji.

    The squares of E would not do for v: where ties are rare, their products hang on a few mutual pairs.
    """
    one, other = PairIndex(summed.sender, summed.receiver).find(summed.receiver, summed.sender)
    residual, variance = summed.residual, summed.variance
    return Excess(float(residual[one] @ residual[other]) / 2, float(variance[one] @ variance[other]) / 2)


def transitivity(summed: SummedResiduals) -> Excess:
    """The sum over triangles of S_ij S_jk S_ki, where S = E + E', whose variance is the sum of their squares.

    Fitting the node effects passes the share w_ik / (i's sum of w) of E_ij on to E_ik, and likewise through receiver
    j. So a pair's residual meets itself in the two other sides of its triangles, and that part is taken out.
    """
    frame, ends = summed.frame, (summed.sender, summed.receiver)
    sent, received = (sum_by(end, summed.weight, len(frame.senders)) for end in ends)
    if frame.kind == "undirected":
        sent = received = sent + received
    roles = zip((sent, received), ends, strict=True)
    shares = [summed.weight / np.maximum(totals[end], 1e-200) for totals, end in roles]
    total = variance = 0.0
    for group in group_matrices(frame.senders, frame.receivers, *ends):
        residual = group.of(summed.residual)
        both = residual + residual.T
        squares = both * both
        # Row i: how a residual that i sends, or receives, is spread over its other pairs.
        by_sending, by_receiving = group.of(shares[0]), group.of(shares[1]).T
        if frame.kind == "undirected":
            spread = by_sending + by_receiving
            own = (both * squares * (spread @ spread.T)).sum() / 2
        else:
            own = (both * residual * residual * (by_sending @ by_receiving.T)).sum()
            for spread in (by_sending, by_receiving):
                own += (both * residual * residual.T * (spread @ spread.T)).sum() / 2
        total += (both * (both @ both)).sum() / 6 - own
        variance += (squares * (squares @ squares)).sum() / 6
    return Excess(float(total), float(variance))
