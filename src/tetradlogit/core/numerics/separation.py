"""Whether a finite estimate exists.

It does not exactly when some direction g has r'g >= 0 for every informative tetrad. A linear program
proposes g; the engine answers with tetrads that contradict it, which become constraints.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.errors import TetradLogitError

# Margins above -ROUNDING times the size of the covariates are zero but for rounding.
ROUNDING = 1e-13
_MAX_ROUNDS = 2000


class Separated(Exception):
    """Each row of `directions` raises the likelihood without end. `rank` has the terms that were searched."""

    def __init__(self, directions: Floats, rank: Rank | None = None) -> None:
        super().__init__()
        self.rank = rank
        self.directions = directions

    @property
    def signs(self) -> dict[int, int]:
        signs: dict[int, int] = {}
        for direction in self.directions:
            signs.update({int(term): int(np.sign(direction[term])) for term in np.flatnonzero(direction)})
        return dict(sorted(signs.items()))


def separating_directions(violations: Callable[[Floats], Floats], mean_row: Floats) -> Floats:
    """Separating directions over disjoint sets of terms, each with no term that it could do without.

    `violations(g)` returns rows with r'g < 0, and `mean_row` is a positive combination of all rows.
    """
    search = _Search(violations, mean_row)
    free = np.ones(len(mean_row), dtype=bool)
    found = []
    while (direction := search.within(free)) is not None:
        for term in np.argsort(np.abs(direction)):
            without = (direction != 0) & (np.arange(len(free)) != term)
            if direction[term] != 0 and (shorter := search.within(without)) is not None:
                direction = shorter
        found.append(direction)
        free &= direction == 0
    return np.array(found).reshape(-1, len(free))


def worst_rows(differences: Floats, direction: Floats, slack: float, at_most: int = 20) -> Floats:
    """Some rows r with r'direction < -slack, the worst among them. `differences` has a column for each r."""
    margin = direction @ differences
    violating = np.flatnonzero(margin < -slack)
    if len(violating) > at_most:
        violating = violating[np.argpartition(margin[violating], at_most)[:at_most]]
    return differences[:, violating].T


class _Search:
    def __init__(self, violations: Callable[[Floats], Floats], mean_row: Floats) -> None:
        self._violations, self._mean_row = violations, mean_row
        self._cuts = np.zeros((0, len(mean_row)))

    def within(self, free: Bools) -> Floats | None:
        """A separating direction that uses only the free terms."""
        if not self._mean_row[free].any():
            return None
        if free.sum() == 1:
            direction = np.sign(self._mean_row) * free
            return None if len(self._violations(direction)) else direction
        for _ in range(_MAX_ROUNDS):
            direction = self._propose(free)
            if np.abs(direction).max() < 0.5:
                return None
            rows = self._violations(direction)
            if not len(rows):
                return direction
            # Each cut is scaled until the solver's tolerance cannot excuse its violation.
            rows = rows / np.abs(rows).max(axis=1, keepdims=True)
            rows *= np.clip(1e-6 / np.abs(rows @ direction), 1, 1e8)[:, None]
            self._cuts = np.unique(np.concatenate([self._cuts, rows]), axis=0)
        raise TetradLogitError(
            "The data are too close to separation to tell whether a finite estimate exists. "
            "Drop or coarsen the terms that nearly predict the outcome."
        )

    def _propose(self, free: Bools) -> Floats:
        from scipy.optimize import linprog

        objective = self._mean_row[free] / np.abs(self._mean_row[free]).max()
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
        cuts, zeros = -self._cuts[:, free], np.zeros(len(self._cuts))
        program = linprog(-objective, cuts, zeros, bounds=(-1, 1), method="highs-ds", options=tolerances)
        direction = np.zeros(len(free))
        if not program.success:
            raise TetradLogitError(f"The check for separation failed: {program.message} Try fewer terms.")
        direction[free] = np.where(np.abs(program.x) > 1e-14, program.x, 0)
        return direction
