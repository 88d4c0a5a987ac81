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

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, factorize, pair_keys, representatives, sum_rows_by
from tetradlogit.core.canonical import rank_nodes
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.linear import diagonalise
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.engines.interface import logit_terms
from tetradlogit.core.tetrad.engines.listed.listing import Listing
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.workload import count_cells


@dataclass(frozen=True)
class Contender:
    """`loading` turns a score, at `theta`, into its influence on what is compared."""

    comparisons: Comparisons
    theta: Floats
    loading: Floats


def without_surplus(sandwich: Floats, layers: Layers, contenders: Sequence[Contender], n_tetrads: float) -> Floats:
    """The covariance of the contenders' summed influence.

    If the tetrads are too many to list, the surplus is estimated on a random share of the nodes. That is noisy, so at
    most half the sandwich is taken away, which is what N2 can be.
    """
    dyads, n_nodes = layers.dyads, layers.data.n_nodes
    most = tuning.OVERLAP_TETRADS
    share = min((most / n_tetrads / layers.repeats) ** (1 / 4), (most / count_cells(dyads)) ** (1 / 3), 1)
    is_chosen = np.ones(n_nodes, dtype=bool)
    if share < 1:
        data = layers.data
        rank, seed = rank_nodes(data, data.sender, data.receiver, data.level, data.covariates)
        is_chosen = np.random.default_rng(seed).permutation(n_nodes)[rank] < np.ceil(share * n_nodes)
    of_senders, of_receivers = (is_chosen[numbers] for numbers in layers.node_numbers)
    if not len(some := dyads.only(of_senders[dyads.sender] & of_receivers[dyads.receiver])):
        return sandwich
    two_shared, identical = _products(some, contenders)
    # Those sums have five nodes and four.
    chances = np.cumprod((is_chosen.sum() - np.arange(5)) / np.maximum(n_nodes - np.arange(5), 1))
    surplus = (two_shared / max(chances[4], 1e-200) + 3 * identical / chances[3]) / layers.repeats
    shares, basis, _ = diagonalise(surplus, sandwich, np.eye(len(sandwich)))
    return np.asarray(basis * (1 - np.clip(shares, 0, 0.5)) @ basis.T)


def _products(dyads: Dyads, contenders: Sequence[Contender]) -> tuple[Floats, Floats]:
    """N2 and N4."""
    corners, influences = [], []
    for contender in contenders:
        listing = Listing(dyads, contender.comparisons)
        differences = listing.differences()
        influences.append((differences * logit_terms(differences, 1.0, contender.theta)[0]).T @ contender.loading.T)
        ends = listing.example_a, listing.example_b
        corners.append([of_sender[cell] for of_sender in ends for cell in (listing.cell_a, listing.cell_b)])
    aj, al, bj, bl = map(np.concatenate, zip(*corners, strict=True))
    # A diagonal tells a tetrad from all the others.
    tetrads, tetrad = factorize(np.where(aj < al, pair_keys(aj, bl, len(dyads)), pair_keys(al, bj, len(dyads))))
    influence = sum_rows_by(tetrad, np.concatenate(influences), len(tetrads))
    row = representatives(tetrad, len(tetrads))
    sides = (aj, al), (bj, bl), (aj, bj), (al, bl)
    keys = [pair_keys(one[row], other[row], len(dyads), either_way=True) for one, other in sides]
    cells, cell = factorize(np.concatenate(keys))
    by_cell = sum_rows_by(cell, np.tile(influence, (4, 1)), len(cells))
    identical = influence.T @ influence
    return by_cell.T @ by_cell - 4 * identical, identical
