"""How much work and memory an exact fit takes, judged from the problem's size alone and never from the clock.

The unit is roughly a processor cycle of one pass by the compiled engine. It is a model of that engine's loops, with
constants near what they cost on an x86 core. It only has to rank choices and to be right within a small factor.

For one pair of senders with S receivers in common, and as if the two senders' levels were independent:

- *Finding* the cells costs 3 a receiver. If most dyads are at level 0, only the ties are walked, and each of the two
  senders' ties costs twice as much, which is the factor min(1, 4 * the share of ties).
- *Sorting* them by class costs 300, plus 4 a class, if there is any.
- A round has n = S * (the mean number of entries of a cell) items. *Summing* costs 110 n by the expansion, which is
  about 20 nodes at 5 cycles. Done directly it costs 50 n to set up, and (n / 2)^2 tetrads at 3.2 cycles, or 0.8 n^2.
  The engine takes the cheaper, once for each vector of four terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.comparisons import Comparisons


@dataclass(frozen=True)
class Workload:
    """`n_pairs` counts pairs of senders, and `n_cells` their receivers in common.

    With `has_long_rows`, a pair has so many cells of each class that `kernels/long_rows/` are the faster. With
    `suits_bits`, `kernels/bits.py` is, and the work repays compiling it.
    """

    n_pairs: float
    n_cells: float
    per_pair: float
    has_long_rows: bool
    suits_bits: bool

    @property
    def total(self) -> float:
        return self.n_pairs * self.per_pair


def count_cells(dyads: Dyads) -> float:
    in_degree = np.bincount(dyads.receiver).astype(float)
    return float(in_degree @ (in_degree - 1)) / 2


def workload_of(dyads: Dyads, comparisons: Comparisons) -> Workload:
    sizes = dyads.senders.sizes.astype(float)
    n_pairs, n_cells = float(sizes @ (sizes - 1)) / 2, count_cells(dyads)
    shared = n_cells / max(n_pairs, 1)
    level_shares = np.bincount(dyads.level, minlength=comparisons.n_levels) / len(dyads)
    finding = 3 * shared * min(1.0, 4 * (1 - level_shares[0]))
    sorting = (300 + 4 * comparisons.n_classes) * min(shared, 1)
    class_shares = (level_shares[:, None] * level_shares).ravel()
    items = (shared * (comparisons.entry_counts.sum(axis=1) @ class_shares)).tolist()
    vectors = (dyads.covariates.shape[1] + comparisons.n_thresholds) // 4 + 1
    summing = vectors * sum(min(110 * n, 50 * n + 0.8 * n**2) for n in items)
    useful = shared * float(comparisons.has_entry @ class_shares)
    # The kernels for long rows pay for each class, but give no lane to the counts. The constants are from timings.
    level_at = 58 + 2.2 * comparisons.n_classes * (-(-dyads.covariates.shape[1] // 4) / vectors) ** 0.7
    row = len(dyads.receivers) / len(dyads.senders.sizes)
    has_long_rows = useful >= max(level_at, row / 10) and not comparisons.n_thresholds
    per_pair = float(summing + finding + sorting)
    is_binary = comparisons.n_cutoffs == 1
    has_short_lists = not has_long_rows and dyads.receivers.sizes.max() <= tuning.BITS_A_CELL * useful
    suits_bits = is_binary and has_short_lists and n_pairs * per_pair >= tuning.WORTH_BITS
    return Workload(n_pairs, n_cells, per_pair, bool(has_long_rows), bool(suits_bits))


def bytes_to_hold(n_dyads: float, n_terms: int) -> float:
    """Peak memory of a fit that holds every dyad: covariates and scores, each packed and plain, and indices."""
    return n_dyads * (110 + 40 * n_terms)
