"""Which terms are identified, from the second moments of their differences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints

# Shares of a term's variance, or of its largest value, below which only rounding is left.
_COLLINEAR = 1e-12
_CANCELLED = 1e-13
_ROUNDED = 1e-13


@dataclass(frozen=True)
class Rank:
    """`null` maps each dropped term to a combination of it and earlier terms whose differences vanish."""

    kept: Ints
    moments: Floats
    null: dict[int, Floats]

    def partners(self, term: int) -> list[int]:
        """The earlier terms that a dropped one is collinear with; none if it vanishes by itself."""
        return [int(other) for other in np.flatnonzero(self.null[term]) if other != term]


def find_rank(moments: Floats, gross: Floats, magnitudes: Floats) -> Rank:
    """Keep terms in their order, and drop each that adds nothing to those before it."""
    variance = moments.diagonal()
    noise = _CANCELLED * gross + (_ROUNDED * magnitudes) ** 2
    scale = np.sqrt(np.where(variance > noise, variance, 1))
    correlation = moments / scale / scale[:, None]
    kept: list[int] = []
    null = {}
    for term in range(len(moments)):
        combination = np.zeros(len(moments))
        combination[term] = 1
        if variance[term] > noise[term]:
            if kept:
                combination[kept] = -np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, term])
            if correlation[term] @ combination > combination**2 @ (_COLLINEAR + noise / scale**2):
                kept.append(term)
                continue
        null[term] = np.where(np.abs(combination) > 1e-7, combination, 0) / scale
    return Rank(np.array(kept, dtype=np.intp), moments[kept][:, kept], null)
