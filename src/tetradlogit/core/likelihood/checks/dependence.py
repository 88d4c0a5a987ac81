"""Tests that the residuals of different dyads are unrelated: within a pair, around a triangle, and between waves.

E is a dyad's residual summed over the cutoffs, and v its variance under the model. Each test's variance takes the
groups for independent; `lasting.py` has what waves add to it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, PairIndex, sum_by
from tetradlogit.core.likelihood.checks.calibration import ResidualSums
from tetradlogit.core.likelihood.checks.residuals import ResidualStream
from tetradlogit.core.matrices import group_matrices

_BAND = 256


@dataclass(frozen=True)
class Excess:
    """By group, a sum that has mean 0 under the model, and its variance."""

    total: Floats
    variance: Floats

    @property
    def sums(self) -> ResidualSums:
        return ResidualSums(self.total[:, None], self.variance.sum().reshape(1, 1))


@dataclass(frozen=True)
class SummedResiduals:
    """By dyad of a block: E, v, and the sum of the weights w. An undirected pair stands once."""

    sender: Ints
    receiver: Ints
    residual: Floats
    variance: Floats
    weight: Floats

    def reverses(self) -> tuple[Ints, Ints]:
        """The dyads that have a reverse, and those reverses."""
        return PairIndex(self.sender, self.receiver).find(self.receiver, self.sender)


def summed(residuals: ResidualStream) -> Iterator[SummedResiduals]:
    for block, cutoffs in residuals:
        # Reaching two cutoffs has the chance of reaching the higher, so their covariance is p_high (1 - p_low).
        chances = -np.sort(-np.array([at.p for at in cutoffs]), axis=0)
        below = np.cumsum(1 - chances, axis=0)
        variance = (chances * (2 * below - (1 - chances))).sum(axis=0)
        residual = np.sum([at.residual for at in cutoffs], axis=0)
        weight = np.sum([at.weight for at in cutoffs], axis=0)
        yield SummedResiduals(block.sender, block.receiver, residual, variance, weight)


def reciprocity(residuals: ResidualStream) -> Excess:
    """The sum over pairs of E_ij E_ji, whose variance is the sum of v_ij v_ji.

    The squares of E would not do for v: where ties are rare, their products hang on a few mutual pairs.
    """
    frame = residuals.frame
    total, variance = np.zeros((2, frame.n_groups))
    for dyads in summed(residuals):
        one, other = dyads.reverses()
        group = frame.senders.group[dyads.sender[one]]
        total += sum_by(group, dyads.residual[one] * dyads.residual[other], frame.n_groups) / 2
        variance += sum_by(group, dyads.variance[one] * dyads.variance[other], frame.n_groups) / 2
    return Excess(total, variance)


def persistence(residuals: ResidualStream, rank: Ints) -> Excess:
    """The sum of E_s E_t over each dyad's successive waves, whose variance is the sum of v_s v_t.

    `rank` is the place of each group in time. If E_ij and E_ji have the correlation r, the variance grows by r^2.
    """
    frame = residuals.frame
    total, variance = np.zeros((2, frame.n_groups))
    mutual = squares = 0.0
    for dyads in summed(residuals):
        group, key = frame.senders.group[dyads.sender], frame.keys("dyad", dyads.sender, dyads.receiver)
        series = frame.senders.series[group]
        order = np.lexsort((rank[group], series, key))
        is_same = (np.diff(key[order]) == 0) & (np.diff(series[order]) == 0)
        earlier, later = order[:-1][is_same], order[1:][is_same]
        total += sum_by(group[later], dyads.residual[earlier] * dyads.residual[later], frame.n_groups)
        variance += sum_by(group[later], dyads.variance[earlier] * dyads.variance[later], frame.n_groups)
        if frame.kind == "directed":
            one, other = dyads.reverses()
            mutual += float(dyads.residual[one] @ dyads.residual[other])
            squares += float(dyads.residual @ dyads.residual)
    return Excess(total, variance * (1 + (mutual / max(squares, 1e-200)) ** 2))


def transitivity(residuals: ResidualStream, check_room: Callable[[float], None]) -> Excess:
    """The sum over triangles of S_ij S_jk S_ki, where S = E + E', whose variance is the sum of their squares.

    Fitting the node effects passes the share w_ik / (i's sum of w) of E_ij on to E_ik, and likewise through receiver
    j. So a pair's residual meets itself in the two other sides of its triangles, and that part is taken out.
    `check_room` is told the entries of each group's matrices.
    """
    frame = residuals.frame
    sender, receiver, residual, weight = _joined(residuals)
    sent, received = (sum_by(end, weight, len(frame.senders)) for end in (sender, receiver))
    if frame.kind == "undirected":
        sent = received = sent + received
    total, variance = np.zeros((2, frame.n_groups))
    for group in group_matrices(frame.senders, frame.receivers, sender, receiver):
        check_room(group.n_paths)
        place = frame.senders.group[group.first_sender]
        slots = slice(group.first_sender, group.first_sender + group.shape[0])
        inverses = 1 / np.maximum(sent[slots], 1e-100), 1 / np.maximum(received[slots], 1e-100)
        passed_on = _passed_on(frame.kind, group.of(residual), group.of(weight), *inverses)
        both = group.of(residual)
        both = both + both.T
        total[place] = _triangles(both) - passed_on
        variance[place] = _triangles(both * both)
    return Excess(total, variance)


def _joined(residuals: ResidualStream) -> tuple[Ints, Ints, Floats, Floats]:
    parts = [
        (dyads.sender.astype(np.int32), dyads.receiver.astype(np.int32), dyads.residual, dyads.weight)
        for dyads in summed(residuals)
    ]
    sender, receiver, residual, weight = map(np.concatenate, zip(*parts, strict=True))
    return sender, receiver, residual, weight


def _triangles(sides: Any) -> float:
    return float(sum((sides[rows] * (sides[rows] @ sides)).sum() for rows in _bands(sides))) / 6


def _passed_on(kind: str, residual: Any, weight: Any, per_sent: Floats, per_received: Floats) -> float:
    """A residual that i sends is spread over i's other pairs as row i of `weight`, times `per_sent`."""
    if kind == "undirected":
        residual, weight = residual + residual.T, weight + weight.T
    total = 0.0
    for rows in _bands(residual):
        own, back = residual[rows], residual.T[rows]
        if kind == "undirected":
            total += per_sent[rows] @ (own * own * own * (weight[rows] @ weight)) @ per_sent / 2
            continue
        mutual = (own + back) * own * back / 2
        total += per_sent[rows] @ ((own + back) * own * own * (weight[rows] @ weight)) @ per_received
        total += per_sent[rows] @ (mutual * (weight[rows] @ weight.T)) @ per_sent
        total += per_received[rows] @ (mutual * (weight.T[rows] @ weight)) @ per_received
    return float(total)


def _bands(matrix: Any) -> list[slice]:
    """Of rows, so that no product is as large as the matrix."""
    return [slice(first, first + _BAND) for first in range(0, matrix.shape[0], _BAND)]
