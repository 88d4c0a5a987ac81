"""Sandwiches that add the dyad scores within clusters."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.sums import DyadScores
from tetradlogit.core.dyads import Dyads
from tetradlogit.errors import DataError, NoInformationError, option

_FEW_GROUPS = 30


class Clustered(Covariance):
    """H^-1 (sum over clusters of v v') H^-1, where v is a cluster's score. There is no small-sample factor."""

    @abstractmethod
    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        """A number for each row of scores, which the rows of one cluster share."""

    def cluster_scores(self, fit: Sandwich) -> Floats:
        """A row a cluster, in an order that depends only on the dyads."""
        distinct, cluster = factorize(self.keys(fit.dyads, fit.dyad_scores))
        return sum_rows_by(cluster, fit.dyad_scores.values, len(distinct))

    def matrix(self, fit: Sandwich) -> Floats:
        return fit.around(self.meat(fit))

    def joint(self, fits: Sequence[Sandwich]) -> Floats:
        """Each fit has a sample of its own, so sampling noise is only in the blocks on the diagonal."""
        influence = np.hstack([fit.influence(self.cluster_scores(fit)) for fit in fits])
        covariance, size = influence.T @ influence, len(fits[0].sums.score)
        for at, fit in zip(range(0, len(covariance), size), fits, strict=True):
            covariance[at : at + size, at : at + size] = self.matrix(fit)
        return covariance

    def meat(self, fit: Sandwich) -> Floats:
        """The variance of the score.

        A sample estimates each cluster's score as v + e, and the whole score with an error of variance N. The
        outer products then add up to (sum of v v') + S, where the surplus S = sum of Var(e) counts each sampled
        score once for each cluster that holds it. The variance of the sampled score is (sum of v v') + N. So

            meat = sum of (v + e)(v + e)' - S + N

        With sampled ties a cluster's score is d + c, from the draws in which its dyads were drawn, and in which they
        crossed. c is kept only for a share p of the pairs of nodes, so its part is scaled up:

            sum of (d + c)(d + c)' = sum of d d' + (sum over the kept pairs of c c' + d c' + c d') / p
        """
        totals, noise = self.cluster_scores(fit), fit.sums.noise
        outer = totals.T @ totals
        if noise is None:
            return outer
        if noise.crossing is not None:
            parts = fit.dyad_scores, noise.crossing
            distinct, cluster = factorize(np.concatenate([self.keys(fit.dyads, part) for part in parts]))
            by_part = np.split(cluster, [len(parts[0].values)])
            drawn, crossing = (
                sum_rows_by(own, part.values, len(distinct)) for own, part in zip(by_part, parts, strict=True)
            )
            mixed = drawn.T @ crossing
            outer += (crossing.T @ crossing + mixed + mixed.T) / noise.crossing_share
        return outer - noise.surplus + noise.variance


class ByDyad(Clustered):
    """The paper's. v sums the scores of the tetrads that hold a dyad, in every group that has its two nodes."""

    name, words = "dyad", "sandwich, clustered by dyad"

    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        return _keys_of_nodes(dyads, scores, either_way=dyads.kind == "undirected")

    def cluster_scores(self, fit: Sandwich) -> Floats:
        if fit.dyads.kind != "undirected" and len(fit.dyads.senders.sizes) == 1:
            return fit.dyad_scores.values
        return super().cluster_scores(fit)


class ByPair(Clustered):
    """v sums the dyad scores of i -> j and j -> i."""

    name, words = "pair", "sandwich, clustered by pair of nodes (allows reciprocity)"

    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        return _keys_of_nodes(dyads, scores, either_way=True)

    def check_network(self, kind: str, n_groups: int) -> None:
        if kind == "bipartite":
            raise DataError(
                f"{option('vcov', 'pair')} joins i -> j with j -> i, and a bipartite network has no reverse dyads. "
                f"Use {option('vcov', 'dyad')}."
            )


class ByGroup(Clustered):
    """v is the score of a group's tetrads. A sample's noise lies within the groups, and so is counted as it is."""

    name, words = "group", "sandwich, clustered by group"

    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        return dyads.senders.group[scores.sender]

    def cluster_scores(self, fit: Sandwich) -> Floats:
        return super().cluster_scores(fit) / fit.dyad_scores.copies

    def meat(self, fit: Sandwich) -> Floats:
        totals = self.cluster_scores(fit)
        return totals.T @ totals

    def check_network(self, kind: str, n_groups: int) -> None:
        if n_groups < 2:
            raise DataError(f"{_needs_groups()}. Give the network {option('group')}, or use {_instead()}.")

    def check_fit(self, fit: Sandwich) -> list[str]:
        scores = fit.dyad_scores
        n_groups = len(np.unique(self.keys(fit.dyads, scores)[scores.values.any(axis=1)]))
        if n_groups < 2:
            raise NoInformationError(f"{_needs_groups()} with information, and there is one.").with_cure(
                f"Use {_instead()}."
            )
        warning = f"Errors clustered on only {n_groups} groups are unreliable, and usually too small."
        return [f"{warning} With so few, prefer {_instead()}."] if n_groups < _FEW_GROUPS else []


def _needs_groups() -> str:
    return f"{option('vcov', 'group')} needs several groups"


def _instead() -> str:
    return f"{option('vcov', 'pair')} or {option('vcov', 'dyad')}"


def _keys_of_nodes(dyads: Dyads, scores: DyadScores, *, either_way: bool) -> Ints:
    n_nodes = int(max(dyads.senders.node.max(), dyads.receivers.node.max())) + 1
    sender, receiver = dyads.senders.node[scores.sender], dyads.receivers.node[scores.receiver]
    if either_way:
        sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
    elif dyads.is_transposed:  # A cluster keeps its place, whichever way round a fit has put the network.
        sender, receiver = receiver, sender
    return sender.astype(np.int64, copy=False) * n_nodes + receiver
