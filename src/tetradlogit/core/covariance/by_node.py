"""Errors that allow any dependence between dyads that share a node."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, Sandwich, spans_of
from tetradlogit.core.covariance.clustered import ByDyad, ByPair, Clustered
from tetradlogit.core.covariance.jackknife import node_scores
from tetradlogit.core.covariance.sums import Jackknife
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.linear import combine, diagonalise

_FEWEST_NODES, _BEYOND_CHANCE = 10, 2.5


class ByNode(Covariance):
    """V = P + (J - 2P)+, where J = (n - 1) / n * (sum of d_i d_i') is the jackknife over the n informative nodes.

    P is the sandwich by pair, or by dyad in a bipartite network. J counts each pair's own variance twice, once for each
    of its nodes, so J - 2P is what the dependence between pairs adds. Its positive part is taken in the metric of P;
    for one term, V = max(J - P, P).

    A term has min(n - 1, 2n / (kurtosis of d - 1)) degrees of freedom: those of the chi-squared distribution that
    has the mean and the variance of its sum of squares.
    """

    name, words = "node", "by node (allows any dependence between dyads that share a node)"
    allows_reciprocity = needs_jackknife = True

    def matrix(self, fit: Sandwich) -> Floats:
        by_pair = within_pairs(fit.dyads).matrix(fit)
        centred = _jackknife(fit).centred
        has_error = ~np.isnan(centred).any(axis=0)
        covariance, block = np.full_like(by_pair, np.nan), np.ix_(has_error, has_error)
        if has_error.any():
            parts = by_pair[block], spread_of(centred[:, has_error]), sampling_surplus(fit)[block], fit.inverse[block]
            covariance[block] = with_dependence(*parts)
        return covariance

    def degrees_of_freedom(self, fit: Sandwich, combinations: Floats | None = None) -> Floats:
        centred = _jackknife(fit).centred
        return effective_nodes(centred if combinations is None else combine(centred, combinations))

    def joint(self, fits: Sequence[Sandwich]) -> Floats:
        """The same formula for all the estimates at once, then stretched so that each fit keeps its own covariance."""
        from scipy.linalg import block_diag

        jackknives = [_jackknife(fit) for fit in fits]
        is_informative = np.any([one.is_informative for one in jackknives], axis=0)
        together = Jackknife(np.hstack([one.influence for one in jackknives]), is_informative, is_exact=False)
        covariance = with_dependence(
            within_pairs(fits[0].dyads).joint(fits),
            spread_of(together.centred),
            block_diag(*map(sampling_surplus, fits)),
            block_diag(*(fit.inverse for fit in fits)),
        )
        stretches = []
        for span, fit in zip(spans_of(fits), fits, strict=True):
            ratios, basis, back = diagonalise(self.matrix(fit), covariance[span, span], fit.inverse)
            stretches.append(basis * np.sqrt(np.maximum(ratios, 0)) @ back)
        stretch = block_diag(*stretches)
        covariance = stretch @ covariance @ stretch.T
        return (covariance + covariance.T) / 2

    def sampling_share(self, fit: Sandwich) -> float:
        """While the sample is still growing there is no jackknife, and P, which is at most V, stands in."""
        return within_pairs(fit.dyads).sampling_share(fit) if fit.jackknife is None else super().sampling_share(fit)


def added_by_nodes(fit: Sandwich, by_pair: Floats) -> Floats:
    """By term, roughly what V adds to the variance by pair; or 0 if that may well be chance. It needs no H_i."""
    influence = fit.influence(node_scores(fit))
    influence = influence[influence.any(axis=1)]
    if len(influence) < _FEWEST_NODES:
        return np.zeros_like(by_pair)
    # A typical node is in 4 / n of the tetrads.
    spread = (influence**2).sum(axis=0) / (1 - 4 / len(influence))
    added = spread - 2 * by_pair - sampling_surplus(fit).diagonal()
    # With independent pairs, J has about the spread of a chi-squared variable around 2P.
    chance = 2 * by_pair * np.sqrt(2 / len(influence))
    return np.where(added > _BEYOND_CHANCE * chance, added, 0)


def within_pairs(dyads: Dyads) -> Clustered:
    return ByPair() if dyads.kind == "directed" else ByDyad()


def sampling_surplus(fit: Sandwich) -> Floats:
    """What a sample's noise adds to J - 2P. It is in each node's score, and once in P."""
    noise = fit.sums.noise
    return np.zeros_like(fit.inverse) if noise is None else fit.around(noise.node_surplus - 2 * noise.variance)


def effective_nodes(centred: Floats) -> Floats:
    """The degrees of freedom of each column's sum of squares."""
    n, largest = len(centred), np.abs(centred).max(axis=0)
    squares = (centred / np.where(largest > 0, largest, 1)) ** 2
    kurtosis = (squares**2).mean(axis=0) / np.maximum(squares.mean(axis=0) ** 2, 1e-300)
    return np.minimum(n - 1, 2 * n / np.maximum(kurtosis - 1, 1))


def effective_nodes_jointly(centred: Floats) -> float:
    """The same for all the columns at once, from Mardia's kurtosis, so that any basis for them gives one answer."""
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    axes = axes[:, sizes > 1e-7 * sizes.max()]
    n, rank = axes.shape
    kurtosis = n * float((((axes**2).sum(axis=1)) ** 2).sum())
    return min(n - 1, n * rank * (rank + 1) / max(kurtosis - rank, 1))


def _jackknife(fit: Sandwich) -> Jackknife:
    assert fit.jackknife is not None
    return fit.jackknife


def spread_of(centred: Floats) -> Floats:
    return (len(centred) - 1) / len(centred) * centred.T @ centred


def with_dependence(by_pair: Floats, spread: Floats, surplus: Floats, reference: Floats) -> Floats:
    # P + J has the same axes as P, and serves where P is singular.
    excess, basis, _ = diagonalise(spread - 2 * by_pair - surplus, by_pair + spread, reference)
    added = basis * np.sqrt(np.maximum(excess, 0))
    return by_pair + added @ added.T
