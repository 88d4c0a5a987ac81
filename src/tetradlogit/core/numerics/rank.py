"""Which terms are identified, from the second moments of their differences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints

# Shares of a term's variance, or of its largest value, below which only rounding is left.
_COLLINEAR = 1e-12
_CANCELLED = 1e-13
_ROUNDED = 1e-13


@dataclass(frozen=True)
class Rank:
    """`null` maps each dropped term to a combination of it and kept terms whose differences vanish.

    If there is an `offset`, all this is of the rows that keep a weight when it is added to the parameters.
    """

    kept: Ints
    moments: Floats
    null: dict[int, Floats]
    offset: Floats | None = None

    def partners(self, term: int) -> list[int]:
        """The kept terms that a dropped one is collinear with; none if it vanishes by itself."""
        return [int(other) for other in np.flatnonzero(self.null[term]) if other != term]


def find_rank(moments: Floats, gross: Floats, magnitudes: Floats, first: Sequence[int] = ()) -> Rank:
    """Take the terms in `first` and then any others in their order, and drop each that adds nothing to those before."""
    variance = moments.diagonal()
    noise = _CANCELLED * gross + (_ROUNDED * magnitudes) ** 2
    scale = np.sqrt(np.where(variance > noise, variance, 1))
    correlation = moments / scale / scale[:, None]
    kept: list[int] = []
    null = {}
    for term in (*first, *range(len(first), len(moments))):
        combination = np.zeros(len(moments))
        combination[term] = 1
        if variance[term] > noise[term]:
            if kept:
                combination[kept] = -np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, term])
            if correlation[term] @ combination > combination**2 @ (_COLLINEAR + noise / scale**2):
                kept.append(term)
                continue
        null[term] = np.where(np.abs(combination) > 1e-7, combination, 0) / scale
    kept.sort()
    return Rank(np.array(kept, dtype=np.intp), moments[kept][:, kept], dict(sorted(null.items())))
