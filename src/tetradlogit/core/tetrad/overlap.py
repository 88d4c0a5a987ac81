"""What a sandwich counts more than once.

Two tetrads that share one dyad are in its sum of squares once. Those that share two dyads are in it twice, and a
tetrad is in it with itself four times. For one estimator that is a small part. For the difference of two estimators
on the same dyads it may be half, since their single dyads' parts nearly cancel. With g the influence of a tetrad, and c
the sum of g over the tetrads that hold two given dyads of one node,

    surplus = N2 + 3 N4,      N4 = sum of g g',      N2 = sum of c c' - 4 N4
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, factorize, pair_keys, representatives, sum_rows_by
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.linear import diagonalise
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.engines.interface import logit_terms
from tetradlogit.core.tetrad.engines.listed.listing import Listing
from tetradlogit.core.tetrad.workload import count_cells

_MOST_LISTED = 4e5


@dataclass(frozen=True)
class Estimator:
    """`loading` turns a score, at `theta`, into its influence on what is compared."""

    comparisons: Comparisons
    theta: Floats
    loading: Floats


def without_surplus(sandwich: Floats, dyads: Dyads, estimators: Sequence[Estimator], n_tetrads: float) -> Floats:
    """The covariance of the estimators' summed influence.

    If the tetrads are too many to list, the surplus is estimated on a random share of the nodes. That is noisy, so at
    most half the sandwich is taken away, which is what N2 can be.
    """
    share = min((_MOST_LISTED / n_tetrads) ** (1 / 4), (_MOST_LISTED / count_cells(dyads)) ** (1 / 3), 1)
    is_chosen = np.random.default_rng(0).permutation(dyads.n_nodes) < np.ceil(share * dyads.n_nodes)
    some = dyads.only(is_chosen[dyads.node_numbers[0]][dyads.sender] & is_chosen[dyads.node_numbers[1]][dyads.receiver])
    if not len(some):
        return sandwich
    two_shared, identical = _products(some, estimators)
    # Those sums have five nodes and four. Undirected tetrads are listed twice, each time with half their influence.
    chances = np.cumprod((is_chosen.sum() - np.arange(5)) / np.maximum(dyads.n_nodes - np.arange(5), 1))
    surplus = (two_shared / max(chances[4], 1e-200) + 3 * identical / chances[3]) * (
        2 if dyads.kind == "undirected" else 1
    )
    shares, basis, _ = diagonalise(surplus, sandwich, np.eye(len(sandwich)))
    return np.asarray(basis * (1 - np.clip(shares, 0, 0.5)) @ basis.T)


def _products(dyads: Dyads, estimators: Sequence[Estimator]) -> tuple[Floats, Floats]:
    """N2 and N4."""
    corners, influences = [], []
    for estimator in estimators:
        listing = Listing(dyads, estimator.comparisons)
        differences = listing.differences()
        influences.append((differences * logit_terms(differences, 1.0, estimator.theta)[0]).T @ estimator.loading.T)
        ends = listing.example_a, listing.example_b
        corners.append([of_sender[cell] for of_sender in ends for cell in (listing.cell_a, listing.cell_b)])
    aj, al, bj, bl = map(np.concatenate, zip(*corners, strict=True))
    # A diagonal tells a tetrad from all the others.
    tetrads, tetrad = factorize(np.where(aj < al, pair_keys(aj, bl, len(dyads)), pair_keys(al, bj, len(dyads))))
    influence, row = (
        sum_rows_by(tetrad, np.concatenate(influences), len(tetrads)),
        representatives(tetrad, len(tetrads)),
    )
    sides = (aj, al), (bj, bl), (aj, bj), (al, bl)
    keys = [pair_keys(one[row], other[row], len(dyads), either_way=True) for one, other in sides]
    cells, cell = factorize(np.concatenate(keys))
    by_cell = sum_rows_by(cell, np.tile(influence, (4, 1)), len(cells))
    identical = influence.T @ influence
    return by_cell.T @ by_cell - 4 * identical, identical
