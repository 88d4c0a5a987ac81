"""What a result can still ask of its data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from tetradlogit.analysis.by_cutoff import fit_each_cutoff
from tetradlogit.analysis.influence import dyad_scores
from tetradlogit.analysis.tetrad_fit import TetradFit
from tetradlogit.core.runner import Runner, serial_blas
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress
from tetradlogit.results.cutoffs import CutoffResult


@dataclass(frozen=True)
class TetradDiagnostics:
    fit: TetradFit
    options: FitOptions

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        return dyad_scores(self.fit, influence=influence)

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        method = "sampled" if self.fit.estimate.sample else "exact"
        binary = replace(self.options, estimator="ptle", effects="flexible", method=method)

        def refit(design: Design, scale: Scale, place: int) -> TetradFit:
            # Separate seeds keep the sampling noise out of the covariance between cutoffs.
            return fit_tetrads(design, scale, replace(binary, seed=binary.seed * 101 + place), runner)

        with serial_blas(), Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
            return fit_each_cutoff(self.fit, refit)
