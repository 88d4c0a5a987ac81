"""`TetradFit`: a finished tetrad fit with its data, from which further questions are answered."""

from __future__ import annotations

from dataclasses import dataclass

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.counts import Counts
from tetradlogit.core.tetrad.solving.solver import Estimate
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale


@dataclass(frozen=True)
class TetradFit:
    """`names` covers the slopes and then the thresholds, dropped ones too. `cov` is the matrix of `covariance`."""

    design: Design
    scale: Scale
    names: tuple[str, ...]
    comparisons: Comparisons
    counts: Counts
    estimate: Estimate
    covariance: Covariance
    cov: Floats

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.names[term] for term in self.estimate.rank.kept)

    @property
    def df(self) -> Floats:
        return self.covariance.degrees_of_freedom(self.estimate.sandwich)

    @property
    def kept_slopes(self) -> list[int]:
        return [int(term) for term in self.estimate.rank.kept if term < len(self.design.terms)]
