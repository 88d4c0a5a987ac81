"""Sending separating directions to infinity.

No engine can leave single tetrads out. But far enough along such a direction, the tetrads that it decides have no
weight to within rounding, and the others are as they were. So theta gets an offset, and the direction then looks like
a combination that is not identified.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.core.numerics.separation import ROUNDING, Separated
from tetradlogit.core.tetrad.engines.interface import Engine
from tetradlogit.core.tetrad.sampling.sources import Source

# The offset gives each decided tetrad at least this index.
_FAR = 100.0
# A direction has decided its tetrads once so small a share of its information is left,
_LEFT = 1e-11
# and so many times further their weights underflow.
_FURTHER = 32


@dataclass(frozen=True)
class Limit:
    """Each of the `directions` separates the tetrads that those before it leave.

    `rank` is that of all the tetrads.
    """

    offset: Floats
    directions: Floats
    rank: Rank


def beyond(source: Source, limit: Limit | None, separated: Separated) -> Limit:
    """With the directions of a fit at `limit` that was separated too."""
    assert separated.rank is not None
    sample = source.pilot()
    while not sample.is_conclusive:
        sample = sample.enlarged(tuning.GROWTH)
    engine = sample.engine()
    before = limit or Limit(np.zeros(len(engine.magnitudes)), separated.directions[:0], separated.rank)
    directions = separated.directions / (np.abs(separated.directions) @ engine.magnitudes)[:, None]

    def information(length: float) -> tuple[Floats, Floats]:
        """Along each direction, and its rounding error."""
        sums = engine.sums(_outweighing(before.offset, length * directions.sum(axis=0), engine) + before.offset)
        return ((directions @ sums.information) * directions).sum(axis=1), ROUNDING * directions**2 @ sums.gross

    at_first, length = information(0)[0], 32.0
    while True:
        left, rounding = information(length)
        if (left <= _LEFT * at_first + rounding).all():
            break
        length *= 2
    offset = _outweighing(before.offset, _FURTHER * length * directions.sum(axis=0), engine) + before.offset
    return Limit(offset, np.concatenate([before.directions, directions]), before.rank)


def violations_of(engine: Engine, direction: Floats, offset: Floats | None = None) -> Floats:
    """Some tetrads that contradict a direction, among those that the `offset` has not decided."""
    if offset is not None:
        direction = _outweighing(offset, direction, engine)
    return engine.violations(direction, ROUNDING * float(np.abs(direction) @ engine.magnitudes))


def _outweighing(offset: Floats, direction: Floats, engine: Engine) -> Floats:
    """The direction, with enough of the offset that no decided tetrad's index is negative."""
    return np.asarray(direction + offset * (4 * np.abs(direction) @ engine.magnitudes / _FAR))
