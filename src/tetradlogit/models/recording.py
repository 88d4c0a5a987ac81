"""`Estimation`: a fit with what it takes to record it, and to ask more of it. Every estimator ends in one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from tetradlogit.analysis.margins.averages import Averager
from tetradlogit.analysis.margins.score import gaps_between_levels
from tetradlogit.choices import MarginScale, OrderedVcov, Vcov
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_dyad import ByDyad
from tetradlogit.core.runner import Runner, running
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.clusters import clusters_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.waves import labels_in_order
from tetradlogit.errors import DataError, NoInformationError, check_choice, first_few, option
from tetradlogit.fitted.model import Fitted
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_CUTOFFS
from tetradlogit.models import reliability
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.options import FitOptions
from tetradlogit.models.separation import without_decided
from tetradlogit.naming import with_bases
from tetradlogit.remarks import collecting_warnings, keeping_remarks, warn
from tetradlogit.results.margins import CumulativeMargins
from tetradlogit.results.record import Record, as_label

_OVER_TIME = ("lag", "lead", "since")


@dataclass(frozen=True)
class Estimation:
    """`facts` are the fields of the `Record` that hold whatever the standard errors.

    A tetrad fit is fitted again with its `options`, and on its own `threads` unless others are asked for.
    """

    fit: Fitted
    spec: Specification
    facts: dict[str, Any]
    options: FitOptions
    threads: int | None = None

    def record(self) -> Record:
        """With the notes on its errors, which are computed here if the fit has not needed them yet."""
        fit = self.fit
        with keeping_remarks() as remarks:
            if fit.cluster is not None:
                clusters_of(fit.design.structure, fit.cluster)  # for its note
            driven, estimates = reliability.remark_on(fit), _describe_estimates(fit)
            if (share := estimates["sampling_share"]) > self.options.sampling_share:
                warn(
                    f"Sampling stopped at {self.facts['sample']}, and its noise is still {100 * share:.2g}% of a "
                    "variance. The standard errors include it. A sample is sized for the errors that the fit asked "
                    f"for, and in proportion to the ties. To draw more, lower {option('sampling_share')}: half of it "
                    "allows twice the draws. Very rare covariates need many."
                )
        notes = tuple(dict.fromkeys([*self.facts["notes"], *remarks]))
        estimates |= {"notes": notes, "driven": driven}
        return Record(**self.facts | estimates)

    def with_vcov(self, vcov: str, cluster: str | None) -> Estimation:
        fit, options = self.fit, replace(self.options, vcov=vcov, cluster=cluster)
        options.errors.check(fit.design.structure, get_args(Vcov if isinstance(fit, TetradFit) else OrderedVcov))
        make_covariance = options.errors.maker(fit.design, compares_waves=options.has_pair_effects)
        fit = replace(fit, covariance=make_covariance(fit.covariance.fit, fit.covariance.n_slopes), cluster=cluster)
        return replace(self, fit=fit, options=options)

    @cached_property
    def finite_fit(self) -> Fitted:
        """For whatever needs probabilities: the fit, or the same without the dyads that an infinite slope decides."""
        fit, left_out = self.fit, []
        while isinstance(fit, TetradFit) and (found := without_decided(fit)):
            left_out += found[1]
            with self.running(None, None, False) as runner, collecting_warnings(and_notes=True):
                try:
                    fit = replace(fit_tetrads(found[0], fit.scale, self.options, runner), left_out=tuple(left_out))
                except NoInformationError:
                    raise NoInformationError(
                        f"That depends on {first_few(fit.infinite)}, which is infinite, and no other slope is left."
                    ) from None
        return fit

    @cached_property
    def averager(self) -> Averager:
        return Averager(self.finite_fit)

    @cached_property
    def relative_averager(self) -> Averager:
        return Averager(self.finite_fit, is_relative=True)

    def margins(self, at: Any, by: Any, per: Any, scale: MarginScale) -> CumulativeMargins:
        check_choice("scale", scale, get_args(MarginScale))
        if scale == "relative":
            if at is not None:
                raise DataError(
                    f"Relative margins rest on the outcomes as they are, so no variable can be set. Leave out "
                    f"{option('at')}, or use {option('by')} for the dyads that have each value."
                )
            return self.relative_averager.margins(None, by, per)
        gaps = gaps_between_levels(self.fit) if scale == "score" else ()
        is_plain = at is None and by is None and per is None
        return replace(self.plain_margins if is_plain else self.averager.margins(at, by, per), scale=scale, gaps=gaps)

    @cached_property
    def plain_margins(self) -> CumulativeMargins:
        return self.averager.margins(None, None, None)

    def running(self, threads: int | None, executor: Any, progress: bool | None) -> Runner:
        return running(self.threads if threads is None and executor is None else threads, executor, progress)

    def refit(self, runner: Runner, design: Design, scale: Scale, number: int = MAX_CUTOFFS) -> TetradFit:
        """With flexible effects. A seed of its own keeps sampling noise out of its covariance with other fits."""
        method = "sampled" if self.tetrads("").sample else "exact"
        seed = self.options.seed * (MAX_CUTOFFS + 1) + number
        options = replace(self.options, estimator="ptle", effects="flexible", vary=(), method=method, seed=seed)
        return fit_tetrads(design, scale, options, runner)

    def with_terms(self, runner: Runner, terms: str) -> TetradFit:
        """With more terms in its formula. Only a large list needs that."""
        spec = replace(self.spec, formula=f"{self.spec.formula} + {terms}")
        return self.refit(runner, design_for(self.fit.design.structure, spec, on_demand=True), self.fit.scale)

    def tetrads(self, method: str) -> TetradFit:
        if not isinstance(self.fit, TetradFit):
            raise DataError(f"{method}() needs the tetrads, which an ordered logit lacks. Call it on a new tl.fit().")
        return self.fit


def describe_data(spec: Specification, design: Design, scale: Scale) -> dict[str, Any]:
    """The fields of a `Record` that depend only on the data."""
    structure = design.structure
    parts = (part for needed in design.covariates.formula.inputs.values() for part in needed.parts())
    has_waves = structure.has_only_waves or structure.has_clusters or any(part.function in _OVER_TIME for part in parts)
    absent = structure.absent_in(design.outcome.variable.name, is_outcome=True)
    return {
        "formula": spec.formula,
        "subset": spec.subset,
        "outcome": design.outcome.variable.name,
        "nobs": design.nobs,
        "levels": tuple(map(as_label, scale.levels)),
        "cutoffs": tuple(map(as_label, scale.cutoffs)),
        "dyads_by_level": tuple(design.frequencies(scale).tolist()),
        "kind": structure.kind,
        "roles": structure.roles,
        "n_nodes": structure.node_counts(),
        "group": structure.group_column,
        "n_groups": structure.frame.n_clusters,
        "wave": structure.wave_column if structure.has_clusters else None,
        "n_waves": len(set(structure.groups[str(structure.wave_column)])) if structure.has_clusters else None,
        "wave_order": tuple(map(as_label, labels_in_order(structure) if has_waves else ())),
        "unlisted_dyads": structure.count_pairs() - len(structure),
        "absent": None if absent is None else as_label(absent),
        "dropped_dyads": dict(design.dropped),
    }


def _count_in_use(fitted: Fitted) -> dict[str, int]:
    design = fitted.design
    frame = design.structure.frame
    slots = fitted.dyads_in_use() or tuple(map(np.flatnonzero, design.covariates.complete[:2]))
    has_dyad = np.zeros((2, frame.n_nodes), dtype=bool)
    for flags, numbers, used in zip(has_dyad, frame.node_numbers, slots, strict=True):
        flags[numbers[used]] = True
    if frame.kind == "bipartite":
        return dict(zip(("senders", "receivers"), has_dyad.sum(axis=1).tolist(), strict=True))
    return {"nodes": int(has_dyad.any(axis=0).sum())}


def _count_clusters(errors: Covariance) -> dict[str, int]:
    """Those that have information. A sample of ties does not see all such dyads."""
    if errors.jackknife is not None:
        return {"clusters": int(errors.jackknife.is_informative.sum())}
    if isinstance(errors, ByDyad) and errors.fit.rows.crossing is None:
        return {"clusters": errors.fit.squares(errors.unit).count}
    return {}


def _describe_estimates(fitted: Fitted) -> dict[str, Any]:
    """The fields that depend on the kind of standard errors, and the estimates."""
    parts, estimates = fitted.reported()
    theta, covariance, df = estimates.values, estimates.covariance, estimates.df
    errors = fitted.covariance
    merged = [fitted.design.terms[term] for term, null in fitted.dropped_terms.items() if np.count_nonzero(null) > 1]
    merged = [term for term in merged if term not in fitted.infinite]
    bases = fitted.design.covariates.encoder.bases(merged)
    has_df = ~np.isnan(covariance.diagonal()) & ~np.isinf(df)
    return {
        "terms": tuple(map(str, parts)),
        "parts": tuple(with_bases(part, bases) for part in parts),
        "bounds": {str(parts[place]): bound for place, bound in estimates.bounds.items()},
        "bases": bases,
        "n_slopes": len(fitted.kept_slopes) + len(parts) - len(fitted.parts),
        "estimates": tuple(theta.tolist()),
        "vcov": errors.name,
        "cluster": fitted.cluster,
        "covariance": tuple(map(_without_nan, covariance)),
        "df": () if np.isinf(df).all() else _without_nan(np.where(has_df, df, np.nan)),
        "in_use": _count_in_use(fitted) | _count_clusters(errors),
        "sampling_share": float(errors.sampling_shares().max(initial=0)),
    }


def _without_nan(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if value != value else value for value in values.tolist())
