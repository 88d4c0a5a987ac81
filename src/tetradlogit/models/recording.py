"""What every estimator does alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.blas import serial_blas
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.errors import collecting_warnings, warn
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


def describe_estimates(terms: Sequence[str], theta: Floats, covariance: Floats, df: Floats) -> dict[str, Any]:
    return {
        "terms": tuple(terms),
        "estimates": tuple(theta.tolist()),
        "covariance": tuple(map(_without_nan, covariance)),
        "df": () if np.isinf(df).all() else _without_nan(df),
    }


def _without_nan(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if value != value else value for value in values.tolist())
