"""The residuals y - p at each cutoff, given the slopes, with the node effects fitted by maximum likelihood.

They are made a block at a time, since for a list of ties all of them would take gigabytes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, logistic, varying_effects
from tetradlogit.core.likelihood.effects.node_effects import LikeliestEffects
from tetradlogit.core.likelihood.stream import Block, Stream


@dataclass(frozen=True)
class _AtCutoff:
    """`explained` is the w-weighted projection on the effects of the covariates, from `origin` and times `picks`."""

    place: int
    slopes: Floats
    picks: Floats
    origin: Floats
    is_finite: Bools
    effects: Floats
    information: Floats
    explained: Floats


class Residuals:
    """Of one block at one cutoff. The dyads of a node with only 0s or only 1s have p = y, and so add nothing."""

    def __init__(self, dummies: Dummies, block: Block, at: _AtCutoff) -> None:
        self._dummies = dummies
        self._block = block
        self._at = at
        y = block.level > at.place
        self.p = np.where(
            dummies.has_both(block, at.is_finite),
            logistic(block.covariates @ at.slopes + dummies.spread(block, at.effects)),
            y,
        )
        self.residual: Floats = y - self.p
        self.weight = self.p * (1 - self.p)

    @cached_property
    def leverage(self) -> Floats:
        """w / (the sender's sum of w) + w / (the receiver's).

        A sum below 1/2 counts as 1/2: such a node's outcomes are all but certain, and its effect changes little.
        """
        return self.weight * self._dummies.spread(self._block, 1 / np.maximum(self._at.information, 0.5))

    @cached_property
    def covariates(self) -> Floats:
        """Less their projection on the node effects."""
        at = self._at
        return (self._block.covariates - at.origin) @ at.picks - self._dummies.spread(self._block, at.explained)


class ResidualStream:
    """Each block with its residuals at the cutoffs in `places`. `picks` leads from the estimates to the slopes."""

    def __init__(self, stream: Stream, effects: LikeliestEffects, places: Sequence[int], picks: Floats) -> None:
        self.frame = stream.frame
        self.n_terms = picks.shape[2]
        self._dummies = dummies = effects.dummies
        # Where events are rare, most nodes have none, and their dyads no residual.
        varies = varying_effects(dummies, stream, len(picks) + 1)[0]
        if varies.any():
            stream = stream.map(lambda block: dummies.among(block, varies)).gathered(tuning.BLOCK_DYADS)
        self._stream = stream
        self._cutoffs = [self._solved(effects, place, picks[place]) for place in places]

    @property
    def is_empty(self) -> bool:
        return not any(at.is_finite.any() for at in self._cutoffs)

    def __iter__(self) -> Iterator[tuple[Block, list[Residuals]]]:
        for block in self._stream:
            yield block, [Residuals(self._dummies, block, at) for at in self._cutoffs]

    def _solved(self, effects: LikeliestEffects, place: int, picks: Floats) -> _AtCutoff:
        dummies, slopes = self._dummies, effects.slopes[place]
        first = next(iter(self._stream))
        origin = np.median(first.covariates[:: len(first) // 1000 + 1], axis=0)
        nothing, right = np.zeros(dummies.size), np.zeros((dummies.size, self.n_terms))
        if (fitted := effects.at(self._stream, place)) is None:
            return _AtCutoff(place, slopes, picks, origin, nothing > 0, nothing, nothing, right)
        for block in self._stream:
            p = logistic(block.covariates @ slopes + dummies.spread(block, fitted.values))
            weight = p * (1 - p) * dummies.has_both(block, fitted.is_finite)
            right += dummies.gather(block, weight[:, None] * ((block.covariates - origin) @ picks))
        explained = fitted.normal.solve(right, effects.tolerance / 10)
        return _AtCutoff(
            place, slopes, picks, origin, fitted.is_finite, fitted.values, fitted.normal.diagonal, explained
        )
