"""A joint test by node that keeps its power, however many the restrictions.

A few dozen nodes cannot estimate the covariance of a hundred sums, and a Wald test that inverts such an estimate never
rejects. But the pairs can. So the statistic W is the one by pair, and the nodes say only how much too large it runs,
after Rao and Scott. With V the covariance by node in the metric of that by pair,

    F = W / trace(V)        against F(trace(V)^2 / trace(V^2), df)

df is that of a chi-squared with the mean and the variance of the sum of the nodes' squares. For one sum this is the
usual t test by node, whose V is at least that by pair. Over several sums it may be a little less.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats

_AT_A_TIME = 2**12
# In standard deviations of the statistic. A floor at the variance by pair would halve the test's size. But in small
# networks the nodes' spread is too low, so with no floor a test of many restrictions would nearly always reject.
_MOST_NARROWING = 0.25


@dataclass(frozen=True)
class NodeSpread:
    """What the nodes, or clusters of them, say of the variance of some sums.

    Attributes:
        rows: Their centred parts in the sums, dense or sparse, so scaled that the outer products add up to J.
        by_pairs: What J would be if the pairs were independent: P + B.
        basis: Columns that lead from those sums to the ones that are tested.
    """

    rows: Any
    by_pairs: Floats
    basis: Floats

    def widening(self, whiten: Floats) -> tuple[float, float, float]:
        """The mean of V's diagonal, and the two degrees of freedom. The columns of `whiten` make P the identity."""
        loading = self.basis @ whiten
        size = loading.shape[1]
        spread, lengths = np.zeros((size, size)), []
        for first in range(0, self.rows.shape[0], _AT_A_TIME):
            rows = self.rows[first : first + _AT_A_TIME] @ loading
            spread += rows.T @ rows
            lengths.append((rows**2).sum(axis=1))
        squares = np.concatenate(lengths)
        squares = squares[squares > 0]
        if len(squares) < 2:
            return 1.0, size, np.inf
        excess = spread - loading.T @ self.by_pairs @ loading
        added = max(float(np.trace(excess)), 0.0)
        # Each node's own square is only noise in the sum of the squared entries.
        noise = squares @ squares - np.square(spread).sum() / len(squares)
        added_squares = np.clip(np.square(excess).sum() - noise, added**2 / size, added**2)
        n_restrictions = (size + added) ** 2 / (size + 2 * added + added_squares)
        df = 2 * len(squares) * squares.mean() ** 2 / max(squares.var(), 1e-300)
        least = 1 - _MOST_NARROWING * np.sqrt(2 / size) if size > 1 else 1
        widening = max(1 + np.trace(excess) / size, least)
        return float(widening), float(n_restrictions), float(min(df, n_restrictions * (len(squares) - 1)))
