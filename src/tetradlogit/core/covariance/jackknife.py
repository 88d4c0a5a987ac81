"""`Jackknife`: the one place in which errors by node are put together.

With d_i the influence of node i, J = (n - 1) / n * (sum of d_i d_i') over the n informative nodes, and P the covariance
by pair of nodes,

    V = P + (J - 2P)+

J counts each pair's own variance twice, once for each of its nodes, so J - 2P is what the dependence between pairs
adds. Its positive part is taken in the metric of P; for one term, V = max(J - P, P).

A term has min(n - 1, 2n / (kurtosis of d - 1)) degrees of freedom: those of the chi-squared distribution that has the
mean and the variance of its sum of squares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.numerics.linear import combine, diagonalise


@dataclass(frozen=True)
class Jackknife:
    """By node, in the order of `Frame.node_numbers`: about how far each estimate would fall without it.

    Attributes:
        influence: NaN where the term has no estimate without the node.
        is_informative: Whether the node is in any term of the likelihood.
        is_exact: Whether every node's information was summed, and none approximated.
    """

    influence: Floats
    is_informative: Bools
    is_exact: bool = False

    @property
    def centred(self) -> Floats:
        """The rows of the informative nodes, less their mean."""
        rows = self.influence[self.is_informative]
        return rows - rows.mean(axis=0)

    def covariance(self, by_pair: Floats, reference: Floats, surplus: Floats | float = 0.0) -> Floats:
        """V, with NaN for a term that has no error. `reference` is a scale, and `surplus` the noise in J - 2P."""
        centred = self.centred
        covariance = np.full_like(by_pair, np.nan)
        if not (has_error := ~np.isnan(centred).any(axis=0)).any():
            return covariance
        block = np.ix_(has_error, has_error)
        spread = (len(centred) - 1) / len(centred) * centred.T @ centred
        # P + J has the same axes as P, and serves where P is singular.
        matrices = spread - 2 * by_pair - surplus, by_pair + spread, reference
        excess, basis, _ = diagonalise(*(matrix[block] for matrix in matrices))
        added = basis * np.sqrt(np.maximum(excess, 0))
        covariance[block] = by_pair[block] + added @ added.T
        return covariance

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        """For each term, or for each row of `combinations`."""
        centred = self.centred if combinations is None else combine(self.centred, combinations)
        largest = np.abs(centred).max(axis=0)
        squares = (centred / np.where(largest > 0, largest, 1)) ** 2
        kurtosis = (squares**2).mean(axis=0) / np.maximum(squares.mean(axis=0) ** 2, 1e-300)
        return np.minimum(len(centred) - 1, 2 * len(centred) / np.maximum(kurtosis - 1, 1))

    def joint_degrees_of_freedom(self) -> float:
        """For all the terms at once, from Mardia's kurtosis, so that any basis for them gives one answer."""
        axes, sizes, _ = np.linalg.svd(self.centred, full_matrices=False)
        axes = axes[:, sizes > 1e-7 * sizes.max()]
        n, rank = axes.shape
        kurtosis = n * float((((axes**2).sum(axis=1)) ** 2).sum())
        return min(n - 1, n * rank * (rank + 1) / max(kurtosis - rank, 1))
