"""How much work and memory an exact fit takes, judged from the problem's size alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.comparisons import Comparisons

# Work is in rough processor cycles for one pass. This much is the 2,000-node dense network of the docs.
AUTO_EXACT_WORK = 3.5e11
AUTO_EXACT_UNLISTED = 16_000_000
MAX_PATTERNS = 255


@dataclass(frozen=True)
class Workload:
    n_pairs: float
    n_cells: float
    per_pair: float

    @property
    def total(self) -> float:
        return self.n_pairs * self.per_pair


def count_pairs(senders: Side) -> float:
    sizes = senders.sizes.astype(float)
    return float(sizes @ (sizes - 1)) / 2


def count_cells(dyads: Dyads) -> float:
    in_degree = np.bincount(dyads.receiver).astype(float)
    return float(in_degree @ (in_degree - 1)) / 2


def workload(n_pairs: float, n_cells: float, level_shares: Floats, comparisons: Comparisons, n_terms: int) -> Workload:
    class_shares = np.outer(level_shares, level_shares).ravel()
    shared = n_cells / max(n_pairs, 1)
    items = shared * (comparisons.entry_counts.sum(axis=1) @ class_shares)
    vectors = (n_terms + comparisons.n_thresholds) // 4 + 1
    summing = vectors * np.minimum(110 * items, 50 * items + 0.8 * items**2).sum()
    finding = 3 * shared * min(1.0, 4 * (1 - level_shares[0]))
    return Workload(n_pairs, n_cells, float(summing + finding + (300 + 4 * comparisons.n_classes) * min(shared, 1)))


def workload_of(dyads: Dyads, comparisons: Comparisons) -> Workload:
    shares = np.bincount(dyads.level, minlength=comparisons.n_levels) / len(dyads)
    return workload(count_pairs(dyads.senders), count_cells(dyads), shares, comparisons, dyads.covariates.shape[1])


def bytes_to_hold(n_dyads: float, n_terms: int) -> float:
    """Peak memory of a fit that holds every dyad: covariates and scores, each packed and plain, and indices."""
    return n_dyads * (110 + 40 * n_terms)
