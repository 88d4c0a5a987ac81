"""An engine as Newton's method sees it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.numerics.linear import square_root
from tetradlogit.core.numerics.newton import Objective
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.core.numerics.separation import Separated, separating_directions
from tetradlogit.core.tetrad.engines.interface import Basis, Engine, QuickEngine, quickest
from tetradlogit.core.tetrad.solving.limit import violations_of
from tetradlogit.core.tetrad.sums import Sums


@dataclass(frozen=True)
class Point:
    """The score and the information are scaled. `sums` and their `theta` are the engine's own."""

    score: Floats
    information: Floats
    sums: Sums
    theta: Floats


class Scaled:
    """An engine seen through the kept terms, each in units of its typical difference."""

    def __init__(self, engine: Engine, rank: Rank, *, by_sender: bool = False) -> None:
        self.engine = engine
        self.rank = rank
        self.by_sender = by_sender
        self.scale = np.sqrt(rank.moments.diagonal())
        self._block, self._squares = (rank.kept[:, None], rank.kept), self.scale[:, None] * self.scale

    def widen(self, theta: Floats) -> Floats:
        """The engine's own theta: unscaled, 0 for the dropped terms, and with any offset."""
        return self._unscaled(theta) if self.rank.offset is None else self._unscaled(theta) + self.rank.offset

    def _unscaled(self, theta: Floats) -> Floats:
        full = np.zeros(len(self.engine.magnitudes))
        full[self.rank.kept] = theta / self.scale
        return full

    def narrow(self, own: Floats) -> Floats:
        return own[self.rank.kept] * self.scale

    def view(self, sums: Sums, theta: Floats) -> Point:
        information = sums.information[self._block] / self._squares
        return Point(sums.score[self.rank.kept] / self.scale, information, sums, theta)

    def evaluate(self, theta: Floats, details: bool = False) -> Point:
        own = self.widen(theta)
        return self.view(self.engine.sums(own, dyad_scores=details, by_sender=details and self.by_sender), own)

    def basis(self, point: Point) -> Basis | None:
        """One in which the information at the point is that of independent terms. It has no room for an offset."""
        if self.rank.offset is not None:
            return None
        root = square_root(point.information / self.engine.total_weight)
        forth, back = np.zeros((2, len(self.engine.magnitudes), len(root)))
        forth[self.rank.kept] = np.linalg.inv(root).T / self.scale[:, None]
        back[self.rank.kept] = root * self.scale[:, None]
        return Basis(forth, back.T)

    def quick(self, basis: Basis | None) -> Scaled:
        """On the quick engine, if there is one."""
        return Scaled(quickest(self.engine, basis), self.rank, by_sender=self.by_sender)

    def score(self, theta: Floats, *, rough: bool) -> Floats:
        """Only for a quick engine."""
        return cast(QuickEngine, self.engine).score(self.widen(theta), rough=rough)[self.rank.kept] / self.scale

    def objective(self) -> Objective[Point]:
        # At zero q (1 - q) is 1/4, and r is a sum of four dyads' values.
        curvature = self.rank.moments / self._squares * self.engine.total_weight / 4
        leverage = 4 * self.engine.magnitudes[self.rank.kept] / self.scale
        return Objective(self.evaluate, curvature, leverage, units=self.units)

    def units(self, point: Point) -> Floats | float:
        """Less than 1 for a distance, say, once its slope has left only the near tetrads with any information."""
        if point.sums.cubes is None:
            return 1.0
        cubes = point.sums.cubes[self.rank.kept] / self.scale**3
        squares = point.information.diagonal()
        return np.divide(cubes, squares, out=np.ones(len(cubes)), where=cubes < squares)

    def bend(self, theta: Floats, step: Floats) -> Floats:
        return self.evaluate(theta + step / 2).information - self.evaluate(theta).information

    def ensure_finite(self, at_zero: Point | None = None) -> None:
        at_zero = at_zero or self.evaluate(np.zeros(len(self.scale)))

        def violations(direction: Floats) -> Floats:
            return (
                violations_of(self.engine, self._unscaled(direction), self.rank.offset)[:, self.rank.kept] / self.scale
            )

        directions = separating_directions(violations, at_zero.score)
        if len(directions):
            raise Separated(np.array([self._unscaled(direction) for direction in directions]), self.rank)
