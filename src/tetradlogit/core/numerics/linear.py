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


def square_root(matrix: Floats) -> Floats:
    """Some R with R R' = matrix, which must be positive definite but for rounding."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-280))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-15))


def diagonalise(matrix: Floats, metric: Floats, reference: Floats) -> tuple[Floats, Floats, Floats]:
    """(values, B, its left inverse), such that matrix = B diag(values) B' and metric = B B'.

    Directions in which the metric is only rounding error, next to the positive definite `reference`, are left out.
    """
    root = square_root(reference)
    unit = np.linalg.inv(root)
    sizes, axes = np.linalg.eigh(unit @ metric @ unit.T)
    is_real = sizes > 1e-14 * sizes.max()
    lengths, axes = np.sqrt(sizes[is_real]), axes[:, is_real]
    whiten = (axes / lengths).T @ unit
    values, vectors = np.linalg.eigh(whiten @ matrix @ whiten.T)
    return values, root @ (axes * lengths) @ vectors, vectors.T @ whiten


def stretching(matrix: Floats, target: Floats, reference: Floats) -> Floats:
    """The S with S matrix S' = target that turns no axis of the two. `reference` is as in `diagonalise`."""
    ratios, basis, back = diagonalise(target, matrix, reference)
    return np.asarray(basis * np.sqrt(np.maximum(ratios, 0)) @ back)


def positive_part(matrix: Floats, reference: Floats) -> Floats:
    """A symmetric matrix without its negative eigenvalues, in the units that the diagonal of `reference` gives."""
    scale = np.sqrt(np.maximum(reference.diagonal(), 1e-280))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    root = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return np.asarray(root @ root.T)


def combine(values: Floats, combinations: Floats) -> Floats:
    """values @ combinations.T, where a NaN spoils only the combinations that use it."""
    is_missing = np.isnan(values)
    return np.where(is_missing @ (combinations.T != 0), np.nan, np.where(is_missing, 0, values) @ combinations.T)
