"""The columns that an engine sees: one for each term, or one at each cutoff for a term whose slope varies."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints

EVERY_CUTOFF = -1


@dataclass(frozen=True)
class SlopeColumns:
    """By column, its term and its cutoff."""

    term: Ints
    cutoff: Ints

    @classmethod
    def of(cls, n_terms: int, varied: Collection[int], n_cutoffs: int) -> SlopeColumns:
        pairs = [
            (term, at) for term in range(n_terms) for at in (range(n_cutoffs) if term in varied else [EVERY_CUTOFF])
        ]
        term, cutoff = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        return cls(term, cutoff)

    def __len__(self) -> int:
        return len(self.term)

    @property
    def vary(self) -> bool:
        return bool((self.cutoff != EVERY_CUTOFF).any())

    @property
    def are_many(self) -> bool:
        """Whether so many are 0 at any one cutoff that the cutoffs are better summed apart."""
        return len(self) - len(np.unique(self.term)) >= tuning.MANY_IDLE_COLUMNS

    def count_at(self, cutoff: Ints) -> Bools:
        """With a row for each of these cutoffs, whether each column counts there."""
        return np.asarray((self.cutoff == EVERY_CUTOFF) | (self.cutoff == cutoff[:, None]))

    def of_dyads(self, covariates: Floats, cutoff: Ints) -> Floats:
        """From the terms of some dyads, and the cutoff of the layer that each is in."""
        if not self.vary or not covariates.shape[1]:
            return covariates
        return covariates[:, self.term] * self.count_at(cutoff)
