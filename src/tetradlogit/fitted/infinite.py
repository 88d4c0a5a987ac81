"""The slopes that separation makes infinite, and the dyads that they decide."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.naming import Term
from tetradlogit.results.bounds import Bound


@dataclass(frozen=True)
class Infinite:
    """The `bound` takes the nodes as they are. `behind` has the slots of the dyads that it rests on."""

    column: int
    part: Term
    estimate: float
    bound: Bound = field(default_factory=Bound)
    behind: tuple[Ints, Ints] | None = None

    def sole_cluster(self, clusters: Clusters | None) -> int | None:
        """One that all those dyads touch. Like a finite slope, this one then says nothing of other clusters."""
        if clusters is None or self.behind is None:
            return None
        sender, receiver = self.behind
        candidates = np.flatnonzero(clusters.touched_by(sender[:1], receiver[:1])).tolist()
        return next((one for one in candidates if clusters.touches(one, sender, receiver).all()), None)


@dataclass(frozen=True)
class Decided:
    """The dyads in which a combination of the design's terms has any but its `usual` value."""

    combination: Floats
    usual: float

    @classmethod
    def of(cls, combination: Floats, covariates: Floats, outcome: Ints | Bools) -> Decided:
        """The usual value is that at which the outcome varies most, which need not be the commonest."""
        values, code = np.unique(np.round(covariates @ combination, 11), return_inverse=True)
        squares = np.bincount(code, outcome.astype(float) ** 2) - np.bincount(code, outcome) ** 2 / np.bincount(code)
        return cls(combination, float(values[squares.argmax()]) if squares.max() > 1e-9 else np.inf)

    def among(self, covariates: Floats) -> Bools:
        return np.asarray(np.abs(covariates @ self.combination - self.usual) > 1e-10)
