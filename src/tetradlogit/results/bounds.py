"""`Bound`: what is known of a slope whose estimate is infinite."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# The saved format has a bound for each of these.
TAILS = np.array([0.25, 0.1, 0.05, 0.025, 0.005, 5e-4, 5e-6])


@dataclass(frozen=True)
class Bound:
    """`ends` has the finite end of the interval at each of the `TAILS`; None where that end is open too."""

    ends: tuple[float | None, ...] = (None,) * len(TAILS)
    pvalue: float | None = None

    def interval(self, estimate: float, level: float) -> tuple[float, float]:
        """The finite end leaves the same tail as an end of a two-sided interval does."""
        ends = np.array(self.ends, dtype=float)
        tail, tails = (np.log(-np.log(np.round(share, 12))) for share in (max((1 - level) / 2, 1e-12), TAILS))
        end = float(np.interp(tail, tails, ends, right=np.nan))
        end = -estimate if np.isnan(end) else end
        return (end, estimate) if estimate > 0 else (estimate, end)
