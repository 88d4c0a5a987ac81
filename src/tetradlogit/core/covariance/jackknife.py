"""How far the estimates would fall without each node: d_i = (H - H_i)^-1 s_i, one Newton step from the estimate.

s_i and H_i are the score and the information of the tetrads that hold node i. The dyad scores give every s_i. An
estimator supplies H_i for all the nodes if it can, and otherwise for those that `dominant_nodes` picks.
"""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.base import Sandwich
from tetradlogit.core.covariance.sums import Jackknife, SharedInformation
from tetradlogit.core.numerics.linear import square_root

# With less than this share of the information left in some direction, none is left but rounding error.
NOTHING_LEFT = 1e-6
_DOMINANT_SHARE = 0.25


def node_scores(fit: Sandwich) -> Floats:
    scores = fit.dyad_scores
    sums = fit.dyads.sum_by_node(scores.sender, scores.receiver, scores.values)
    # Each node of a tetrad is in two of its four dyads, but in only one of the two that a sample of ties credits.
    return sums / 2 if scores.copies == 4 else sums


def own_shares(fit: Sandwich) -> Floats:
    """By node and term, the share of the variance by dyad that comes from the node's own dyads."""
    scores = fit.dyad_scores
    squares = np.column_stack(
        [fit.dyads.sum_by_node(scores.sender, scores.receiver, (scores.values @ row) ** 2) for row in fit.inverse]
    )
    variance = squares.sum(axis=0) / 2
    # A threshold that repeats its neighbour has only rounding error to share.
    relative = variance / fit.inverse.diagonal()
    return squares / np.where(relative > 1e-16 * relative.max(), variance, np.inf)


def dominant_nodes(fit: Sandwich) -> Ints:
    return np.flatnonzero((own_shares(fit) > _DOMINANT_SHARE).any(axis=1))


def jackknife(fit: Sandwich, nodes: Ints, information: SharedInformation) -> Jackknife:
    """`information` has H_i for these nodes. For any others it is approximated."""
    scores = node_scores(fit)
    is_exact = len(nodes) == len(scores)
    influence = np.empty_like(scores) if is_exact else fit.influence(scores) / _shares_left(fit)
    is_informative = np.asarray(scores.any(axis=1))
    influence[nodes] = _steps(fit, scores[nodes], information.matrices)
    is_informative[nodes] = information.is_informative
    influence[~is_informative] = 0
    return Jackknife(influence, is_informative, is_exact)


def _shares_left(fit: Sandwich) -> Floats:
    """By node and term, about what share of the information is left without the node.

    A node takes away its own dyads, and also its part as the comparison for other dyads. That part does not depend
    on the term, and is about its own share in the term that is least special to it.
    """
    own = np.minimum(own_shares(fit), _DOMINANT_SHARE)
    return (1 - own) * (1 - own[:, own.any(axis=0)].min(axis=1, keepdims=True, initial=_DOMINANT_SHARE))


def _steps(fit: Sandwich, scores: Floats, matrices: Floats) -> Floats:
    root = square_root(fit.inverse)
    left, axes = np.linalg.eigh(np.eye(len(root)) - root.T @ matrices @ root)
    directions, is_lost = root @ axes, left < NOTHING_LEFT
    lengths = np.einsum("ntd,nt->nd", directions, scores) / np.where(is_lost, np.inf, left)
    steps = np.einsum("ntd,nd->nt", directions, lengths)
    lost_variance = np.einsum("ntd,nd->nt", directions**2, is_lost.astype(float))
    return np.where(lost_variance > 1e-8 * fit.inverse.diagonal(), np.nan, steps)
