"""The node effects at one cutoff, given the slopes: a binary logit with an offset.

The blocks here have the outcome, 0 or 1, as their level, and the offset x'beta as their one covariate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal, logistic, regress, varying_effects
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.errors import TetradLogitError


@dataclass(frozen=True)
class NodeEffects:
    """Those that maximise the likelihood. `normal` has the weights p (1 - p) at these values.

    The effect of a node with only 0s or only 1s is not finite, and its dyads are left out.
    """

    is_finite: Bools
    values: Floats
    normal: Normal


class LikeliestEffects:
    """Solves each cutoff of a fit once. The weights are as large as the data, so only the values are kept.

    `slopes` has a row a cutoff, and `start` a column.
    """

    def __init__(
        self, dummies: Dummies, slopes: Floats, tolerance: float = tuning.EFFECT_TOLERANCE, start: Floats | None = None
    ) -> None:
        self._start = start
        self.dummies = dummies
        self.slopes = slopes
        self.tolerance = tolerance
        self._solved: dict[int, tuple[Bools, Floats]] = {}

    def at(self, stream: Stream, place: int) -> NodeEffects | None:
        """None if no node has both outcomes."""
        dummies, binary = self.dummies, at_cutoff(stream, place, self.slopes[place])
        start = None if self._start is None else self._start[:, place]
        is_finite, start = self._solved.get(place) or (varying_effects(dummies, binary, 2)[0], start)
        if not is_finite.any():
            return None
        finite = binary.map(lambda block: dummies.among(block, is_finite))

        def evaluate(values: Floats) -> tuple[Floats, Normal]:
            def terms(block: Block) -> tuple[Floats, Floats]:
                p, weight = _chances(dummies, block, values)
                return block.level - p, weight

            return _sums(dummies, finite, terms)

        values, normal = _solve(evaluate, _start(dummies, finite) if start is None else start, self.tolerance)
        self._solved[place] = is_finite, values
        return NodeEffects(is_finite, values, normal)


def at_cutoff(stream: Stream, place: int, slopes: Floats) -> Stream:
    def binary(block: Block) -> Block:
        offset = (block.covariates @ slopes)[:, None]
        return replace(block, level=(block.level > place).view(np.int8), covariates=offset)

    return stream.map(binary)


def by_firth(dummies: Dummies, stream: Stream) -> Floats:
    """Finite for every node. Each residual gains h (1/2 - p), where the leverage h of a dyad with the weight w is
    taken as w / (its sender's sum of w) + w / (its receiver's)."""

    def evaluate(values: Floats) -> tuple[Floats, Normal]:
        totals = np.sum([dummies.gather(block, _chances(dummies, block, values)[1]) for block in stream], axis=0)
        inverse = 1 / np.maximum(totals, 1e-200)

        def terms(block: Block) -> tuple[Floats, Floats]:
            p, weight = _chances(dummies, block, values)
            leverage = weight * dummies.spread(block, inverse)
            return block.level - p + leverage * (0.5 - p), weight * (1 + leverage * 4 * weight)

        return _sums(dummies, stream, terms)

    return _solve(evaluate, _start(dummies, stream), tuning.EFFECT_TOLERANCE)[0]


def _chances(dummies: Dummies, block: Block, values: Floats) -> tuple[Floats, Floats]:
    p = logistic(block.covariates[:, 0] + dummies.spread(block, values))
    return p, p * (1 - p)


def _sums(dummies: Dummies, stream: Stream, terms: Callable[[Block], tuple[Floats, Floats]]) -> tuple[Floats, Normal]:
    score, normal = np.zeros(dummies.size), Normal(dummies, stream, lambda block: terms(block)[1])
    for block in stream:
        residual, weight = terms(block)
        score += dummies.gather(block, residual)
        normal.add(block, weight)
    return score, normal


def _start(dummies: Dummies, stream: Stream) -> Floats:
    """Effects that cancel what they can of the offset, and give each node about its own log odds."""
    by_block = [dummies.gather(block, np.column_stack([block.level, 1.0 - block.level])) for block in stream]
    counts = np.sum(by_block, axis=0)
    (ones, zeros), (all_ones, all_zeros) = counts.T + 0.5, counts.sum(axis=0) + 0.5
    own = np.log(ones / zeros) - np.log(all_ones / all_zeros) / 2
    return np.asarray(own - regress(dummies, stream, lambda block: block.covariates, 1e-12)[:, 0])


@dataclass(frozen=True)
class _Direction:
    """One of conjugate gradients, after Polak and Ribiere, with Newton's step in place of the gradient."""

    score: Floats
    newton: Floats
    way: Floats

    @classmethod
    def after(cls, last: _Direction | None, score: Floats, newton: Floats) -> _Direction:
        if last is None:
            return cls(score, newton, newton)
        way = newton + max(float(newton @ (score - last.score) / (last.newton @ last.score)), 0) * last.way
        return cls(score, newton, way if way @ score > 0 else newton)

    def to_its_maximum(self, evaluate: Callable[[Floats], tuple[Floats, Normal]], values: Floats) -> Floats:
        """By a secant."""
        size = float(np.abs(self.way).max())
        trial = min(1.0, 0.1 / size)
        curvature = float(self.way @ (self.score - evaluate(values + trial * self.way)[0])) / trial
        length = float(self.way @ self.score) / curvature if curvature > 0 else 10.0
        return self.way * min(length, tuning.LONGEST_EFFECT_STEP / size)


def _solve(
    evaluate: Callable[[Floats], tuple[Floats, Normal]], values: Floats, tolerance: float
) -> tuple[Floats, Normal]:
    """Newton's method, each step solved only as well as the score is small, and halved while it overshoots.

    Firth's weights may overstate the curvature many times where events are rare. So if it is slow, its steps become
    those of conjugate gradients.
    """
    score, normal = evaluate(values)
    previous: _Direction | None = None
    for iteration in range(tuning.MOST_EFFECT_STEPS):
        error = float((np.abs(score) / np.sqrt(np.maximum(normal.diagonal, 1e-4))).max())
        # Effects that cancel a huge offset leave the index with fewer digits.
        if error < tolerance + 1e-15 * np.abs(values).max() * np.sqrt(normal.diagonal.max()):
            return values, normal
        step = normal.solve(score[:, None], float(np.clip(error, 1e-4, 1e-2)), floor=1e-7)[:, 0]
        if iteration >= tuning.PLAIN_EFFECT_STEPS:
            previous = _Direction.after(previous, score, step)
            step = previous.to_its_maximum(evaluate, values)
        clipped = np.clip(step, -tuning.LONGEST_EFFECT_STEP, tuning.LONGEST_EFFECT_STEP)
        step = clipped if clipped @ score > 0 else step * tuning.LONGEST_EFFECT_STEP / np.abs(step).max()
        slope = step @ score
        for _ in range(30):
            normal.forget()
            score, normal = evaluate(values + step)
            if step @ score > -0.5 * slope:
                break
            step, slope = step / 2, slope / 2
        values = values + step
    raise TetradLogitError("The node effects did not converge. Look for extreme values in the covariates.")
