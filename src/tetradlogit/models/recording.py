"""What every estimator does alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, distinct_values
from tetradlogit.core.blas import serial_blas
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.clustered import Clustered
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


def describe_fit(fitted: Fitted) -> dict[str, Any]:
    """The fields that a table needs to set one fit beside another."""
    terms = fitted.design.terms
    merged = [terms[term] for term, null in fitted.dropped_terms.items() if np.count_nonzero(null) > 1]
    return {"in_use": _count_in_use(fitted), "bases": fitted.design.covariates.encoder.bases(merged)}


def _count_in_use(fitted: Fitted) -> dict[str, int]:
    design, errors = fitted.design, fitted.covariance
    frame, ends = design.structure.frame, fitted.dyads_in_use()
    slots = ends or tuple(map(np.flatnonzero, design.covariates.complete[:2]))
    has_dyad = np.zeros((2, frame.n_nodes), dtype=bool)
    for flags, numbers, used in zip(has_dyad, frame.node_numbers, slots, strict=True):
        flags[numbers[used]] = True
    n_nodes = int(has_dyad.any(axis=0).sum())
    counts = {"nodes": n_nodes}
    if frame.kind == "bipartite":
        counts = dict(zip(("senders", "receivers"), has_dyad.sum(axis=1).tolist(), strict=True))
    if isinstance(errors, ByNode):
        counts["clusters"] = n_nodes
    elif isinstance(errors, Clustered):
        if errors.unit == "dyad" and frame.n_groups == 1:
            counts["clusters"] = len(ends[0]) if ends else design.nobs
        elif ends or errors.unit == "group":
            counts["clusters"] = len(distinct_values(frame.keys(errors.unit, *slots)))
    return counts


def describe_estimates(terms: Sequence[str], theta: Floats, covariance: Floats, df: Floats) -> dict[str, Any]:
    return {
        "terms": tuple(terms),
        "estimates": tuple(theta.tolist()),
        "covariance": tuple(map(_without_nan, covariance)),
        "df": () if np.isinf(df).all() else _without_nan(df),
    }


def _without_nan(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if value != value else value for value in values.tolist())
