"""What every estimator does alike."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.blas import serial_blas
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.by_dyad import ByDyad
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.errors import collecting_warnings, warn
from tetradlogit.fitted.model import Fitted
from tetradlogit.results.record import as_label


@contextmanager
def fitting() -> Iterator[list[str]]:
    """Keeps a fit's warnings for its summary, and issues them at the end, even if it fails."""
    raised: list[str] = []
    try:
        with serial_blas(), collecting_warnings() as raised:
            yield raised
    finally:
        for message in dict.fromkeys(raised):
            warn(message)


def describe_data(spec: Specification, design: Design, scale: Scale) -> dict[str, Any]:
    """The fields of a `Record` that depend only on the data."""
    structure = design.structure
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
        "unlisted_dyads": structure.count_pairs() - len(structure),
        "absent": None if structure.absent is None else as_label(structure.absent),
        "dropped_dyads": dict(design.dropped),
    }


def bases_of(fitted: Fitted) -> dict[str, str]:
    terms = fitted.design.terms
    merged = [terms[term] for term, null in fitted.dropped_terms.items() if np.count_nonzero(null) > 1]
    return fitted.design.covariates.encoder.bases(merged)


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


def describe_estimates(fitted: Fitted) -> dict[str, Any]:
    """The fields that depend on the kind of standard errors, and the estimates."""
    theta, covariance, df = fitted.estimates
    errors = fitted.covariance
    return {
        "terms": fitted.terms,
        "estimates": tuple(theta.tolist()),
        "vcov": errors.name,
        "cluster": fitted.cluster,
        "covariance": tuple(map(_without_nan, covariance)),
        "df": ()
        if np.isinf(df).all()
        else _without_nan(np.where(np.isnan(covariance.diagonal()) | np.isinf(df), np.nan, df)),
        "in_use": _count_in_use(fitted) | _count_clusters(errors),
        "sampling_share": float(errors.sampling_shares().max(initial=0)),
    }


def _without_nan(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if value != value else value for value in values.tolist())
