"""How far the estimates would fall without each node: d_i = (H - H_i)^-1 s_i, one Newton step from the estimate.

s_i and H_i are the score and the information of the tetrads that hold node i. The dyad scores give every s_i. An
estimator supplies H_i for all the nodes if it can, and otherwise for those that `dominant_nodes` picks.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.numerics.linear import square_root


@dataclass(frozen=True)
class SharedInformation:
    """For each of some slots or nodes, the information of the tetrads that hold it, and whether there is any."""

    matrices: Floats
    is_informative: Bools

    def __add__(self, other: SharedInformation) -> SharedInformation:
        return SharedInformation(self.matrices + other.matrices, self.is_informative | other.is_informative)

    def of_terms(self, kept: Ints) -> SharedInformation:
        return replace(self, matrices=self.matrices[:, kept[:, None], kept])


def own_shares(scores: Scores, inverse: Floats) -> Floats:
    """By node and term, the share of the variance by dyad that comes from the node's own dyads."""
    squares = np.column_stack([scores.sum_by_node((scores.values @ row) ** 2) for row in inverse])
    variance = squares.sum(axis=0) / 2
    # A threshold that repeats its neighbour has only rounding error to share.
    relative = variance / inverse.diagonal()
    return squares / np.where(relative > 1e-16 * relative.max(), variance, np.inf)


def dominant_nodes(shares: Floats) -> Ints:
    return np.flatnonzero((shares > tuning.DOMINANT_SHARE).any(axis=1))


def with_jackknife(fit: Sandwich, nodes: Ints, information: SharedInformation, shares: Floats | None) -> Sandwich:
    """`information` has H_i for these nodes. For any others it is approximated from their `own_shares`."""
    scores = fit.scores.by_node()
    if shares is None:
        return with_exact_jackknife(fit, scores, information)
    influence = fit.influence(scores) / _shares_left(shares)
    is_informative = np.asarray(scores.any(axis=1))
    influence[nodes] = _steps(fit, scores[nodes], information.matrices)
    is_informative[nodes] = information.is_informative
    influence[~is_informative] = 0
    return replace(fit, jackknife=Jackknife(influence, is_informative, is_exact=len(nodes) == len(scores)))


def with_exact_jackknife(fit: Sandwich, scores: Floats, information: SharedInformation) -> Sandwich:
    """From s_i and H_i of every node."""
    influence = _steps(fit, scores, information.matrices)
    influence[~information.is_informative] = 0
    return replace(fit, jackknife=Jackknife(influence, information.is_informative, is_exact=True))


def _shares_left(shares: Floats) -> Floats:
    """By node and term, about what share of the information is left without the node.

    A node takes away its own dyads, and also its part as the comparison for other dyads. That part does not depend
    on the term, and is about its own share in the term that is least special to it.
    """
    own = np.minimum(shares, tuning.DOMINANT_SHARE)
    return (1 - own) * (1 - own[:, own.any(axis=0)].min(axis=1, keepdims=True, initial=tuning.DOMINANT_SHARE))


def _steps(fit: Sandwich, scores: Floats, matrices: Floats) -> Floats:
    root = square_root(fit.inverse)
    left, axes = np.linalg.eigh(np.eye(len(root)) - root.T @ matrices @ root)
    directions = root @ axes
    is_lost = left < tuning.NOTHING_LEFT
    lengths = np.einsum("ntd,nt->nd", directions, scores) / np.where(is_lost, np.inf, left)
    steps = np.einsum("ntd,nd->nt", directions, lengths)
    lost_variance = np.einsum("ntd,nd->nt", directions**2, is_lost.astype(float))
    return np.where(lost_variance > 1e-8 * fit.inverse.diagonal(), np.nan, steps)
