"""What the kernels wrongly add where a cell meets itself."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons


class OwnPairs:
    """Under additive effects a cell is in both lists. Paired with itself it has r = 0 in the covariates,
    so what the kernels wrongly add for it depends only on its class."""

    def __init__(self, comparisons: Comparisons, thresholds: Floats) -> None:
        self.n_thresholds, self._contrasts = len(thresholds), comparisons.contrasts
        self._in_a, self._in_b = comparisons.has_contrast[A], comparisons.has_contrast[B]
        offset = self._contrasts @ thresholds
        index = np.clip(offset[:, None] - offset, -700, 700)
        self._q = 1 / (1 + np.exp(index))
        self._h = self._q / (1 + np.exp(-index))

    def scores(self) -> Floats:
        return (self._in_a * (self._in_b @ self._q.T) - self._in_b * (self._in_a @ self._q)) @ self._contrasts

    def information(self, tally: Floats) -> Floats:
        """The sum of h (c_a - c_b)(c_a - c_b)' over the contrasts of a cell's entries in the two lists, and over the
        cells that `tally` counts by class. It may be a stack of tallies."""
        if tally.ndim == 1:
            return self._information_of((self._in_a.T * tally) @ self._in_b * self._h, self._contrasts, self._contrasts)
        by_class = [
            self._information_of(self._h[in_a][:, in_b], self._contrasts[in_a], self._contrasts[in_b])
            for in_a, in_b in zip(self._in_a > 0, self._in_b > 0, strict=True)
        ]
        return np.tensordot(tally, by_class, axes=1)

    def curvature(self, tallies: Floats) -> Floats:
        return np.asarray(tallies @ ((self._in_a @ self._h) * self._in_b).sum(axis=1))

    @staticmethod
    def _information_of(h: Floats, of_a: Floats, of_b: Floats) -> Floats:
        cross = of_a.T @ h @ of_b
        return np.asarray((of_a.T * h.sum(axis=1)) @ of_a + (of_b.T * h.sum(axis=0)) @ of_b - cross - cross.T)
