"""Covariates of a sparse network whose unlisted pairs are never written out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, PairIndex
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Covariates, Pairs


def needs_on_demand(structure: Structure, method: str) -> bool:
    """Whether to sample from the ties of a sparse network rather than write out its unlisted pairs."""
    if structure.absent is None or method == "exact":
        return False
    n_pairs = structure.count_pairs() * (2 if structure.kind == "undirected" else 1)
    is_sparse = len(structure) < tuning.FEW_TIES * structure.count_pairs()
    return is_sparse and n_pairs > (limits.AUTO_EXACT_PAIRS if method == "auto" else limits.SAMPLED_FROM_TIES)


@dataclass(frozen=True)
class OnDemand:
    """The covariates of whichever dyads are drawn, and whether each has them all."""

    covariates: Covariates
    places: PairIndex | None

    def __call__(self, sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
        pairs = Pairs(sender, receiver, self.places(sender, receiver) if self.places else None)
        known = self.covariates.known(pairs)
        if len(known) and known.all():
            return self.covariates.matrix(pairs), known
        matrix = np.zeros((len(sender), len(self.covariates.names)))
        if known.any():
            matrix[known] = self.covariates.matrix(pairs.take(known))
        return matrix, known
