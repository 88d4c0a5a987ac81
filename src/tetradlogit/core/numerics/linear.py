"""Linear algebra on information matrices, which may be badly scaled or nearly singular."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats


def apply_inverse(information: Floats, right: Floats) -> Floats:
    """information^-1 right, after scaling. A direction flattened by underflow gets a long, finite step."""
    if len(information) == 1:
        return right / max(information[0, 0], 1e-280)
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-280))
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    return (vectors / scale[:, None] / np.maximum(values, 1e-15)) @ (vectors.T / scale @ right)


def least_ratio(information: Floats, reference: Floats) -> float:
    """The share of its curvature that the objective has kept, in the direction where that is least."""
    whiten = np.linalg.inv(np.linalg.cholesky(reference))
    return float(np.linalg.eigvalsh(whiten @ information @ whiten.T)[0])
