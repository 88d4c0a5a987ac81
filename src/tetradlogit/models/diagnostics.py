"""What a result can still ask of its data: the dyad scores, and a fit at each cutoff."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.numerics.newton import solve as solve_linear
from tetradlogit.core.runner import Runner, serial_blas
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, NoInformationError, SeparationError, option
from tetradlogit.models.estimation import Solved, solve
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.record import Label, as_label


@dataclass(frozen=True)
class TetradDiagnostics:
    design: Design
    scale: Scale
    options: FitOptions
    solved: Solved

    @property
    def partners(self) -> dict[str, list[str]]:
        """For each dropped term, the kept ones with which it is collinear."""
        rank, names = self.solved.estimate.rank, self.solved.names
        return {names[term]: [names[other] for other in rank.partners(term)] for term in rank.null}

    def dyad_scores(self, influence: bool) -> pd.DataFrame:
        design, structure, sums = self.design, self.design.structure, self.solved.estimate.sandwich.sums
        assert sums.dyad_scores is not None
        values = sums.dyad_scores.values
        if structure.kind == "undirected":
            # The sum over both directions meets each comparison twice, in the information too.
            values = np.add(*np.split(values, 2)) / (1 if influence else 2)
        if influence:
            values = solve_linear(sums.information, values.T).T
        in_use = ~np.isnan(design.values)
        ends = structure.name_ends(design.sender[in_use], design.receiver[in_use])
        return pd.DataFrame(values, pd.MultiIndex.from_frame(pd.DataFrame(ends)), self.solved.terms, copy=True)

    def by_cutoff(self, threads: int | None, executor: Any, progress: bool | None) -> CutoffResult:
        if self.options.vcov == "naive":
            raise DataError(
                f"The cutoffs share their dyads, which {option('vcov', 'naive')} ignores. Fit with "
                f"{option('vcov', 'dyad')} or {option('vcov', 'pair')} first."
            )
        design, n_slopes = self.design, len(self.design.terms)
        design = design.with_terms([int(term) for term in self.solved.estimate.rank.kept if term < n_slopes])
        between = design.frequencies(self.scale)
        method = "sampled" if self.solved.sample else "exact"
        fits: dict[Label, Solved] = {}
        skipped: dict[Label, str] = {}
        with serial_blas(), Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
            for place, cutoff in enumerate(map(as_label, self.scale.cutoffs)):
                if place and not between[place]:
                    skipped[cutoff] = f"It makes the same split as cutoff {self.scale.cutoffs[place - 1]}."
                    continue
                # Separate seeds keep the sampling noise out of the covariance between cutoffs.
                options = replace(
                    self.options,
                    estimator="ptle",
                    effects="flexible",
                    method=method,
                    seed=self.options.seed * 101 + place,
                )
                try:
                    solved = solve(design, self.scale.only(place), options, runner)
                except (SeparationError, NoInformationError) as error:
                    skipped[cutoff] = str(error).split(". ")[0] + "."
                    continue
                if lost := [term for term in design.terms if term not in solved.terms]:
                    skipped[cutoff] = f"{', '.join(lost)} is not identified there."
                elif self.options.vcov == "group" and solved.estimate.sandwich.informative_groups() < 2:
                    skipped[cutoff] = "Only one group has informative tetrads there, so it has no clustered error."
                else:
                    fits[cutoff] = solved
            if not fits:
                raise NoInformationError(
                    "No cutoff has an estimate of its own. " + " ".join(f"{c}: {why}" for c, why in skipped.items())
                )
            influence = np.hstack([fit.estimate.sandwich.influence(self.options.vcov) for fit in fits.values()])
            covariance = influence.T @ influence
        for place, fit in enumerate(fits.values()):
            block = slice(place * len(design.terms), (place + 1) * len(design.terms))
            covariance[block, block] = fit.covariance
        estimates = np.concatenate([fit.estimate.theta for fit in fits.values()])
        return CutoffResult(
            tuple(map(as_label, self.scale.cutoffs)),
            skipped,
            design.outcome.variable.name,
            design.terms,
            estimates,
            covariance,
        )
