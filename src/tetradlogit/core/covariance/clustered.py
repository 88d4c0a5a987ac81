"""Sandwiches that add the dyad scores within clusters."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, KeyIndex, factorize, pair_keys, sum_rows_by
from tetradlogit.core.covariance.base import Covariance, Sandwich, spans_of
from tetradlogit.core.covariance.sums import DyadScores
from tetradlogit.core.dyads import Dyads
from tetradlogit.errors import DataError, NoInformationError, option

_FEW_GROUPS = 30


class Clustered(Covariance):
    """H^-1 (sum over clusters of v v') H^-1, where v is a cluster's score. There is no small-sample factor."""

    @abstractmethod
    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        """A number for each row of scores, which the rows of one cluster share."""

    def cluster_scores(self, dyads: Dyads, scores: DyadScores) -> Floats:
        """A row a cluster, in an order that depends only on the dyads."""
        return self._by_key(dyads, scores).totals

    def matrix(self, fit: Sandwich) -> Floats:
        if self.name not in fit.meats:
            fit.meats[self.name] = self.meat(fit)
        return fit.around(fit.meats[self.name])

    def joint(self, fits: Sequence[Sandwich]) -> Floats:
        """Each fit has a sample of its own, so sampling noise is only in the blocks on the diagonal."""
        influence = np.hstack([fit.influence(self.cluster_scores(fit.dyads, fit.dyad_scores)) for fit in fits])
        joint, spans = influence.T @ influence, spans_of(fits)
        for (down, one), (across, other) in itertools.combinations(zip(spans, fits, strict=True), 2):
            joint[down, across] += one.influence(other.influence(self.crossing_products(one, other)).T).T
            joint[across, down] = joint[down, across].T
        for span, fit in zip(spans, fits, strict=True):
            joint[span, span] = self.matrix(fit)
        return joint

    def meat(self, fit: Sandwich) -> Floats:
        """The variance of the score.

        A sample estimates each cluster's score as v + e, and the whole score with an error of variance N. The
        outer products then add up to (sum of v v') + S, where the surplus S = sum of Var(e) counts each sampled
        score once for each cluster that holds it. The variance of the sampled score is (sum of v v') + N. So

            meat = sum of (v + e)(v + e)' - S + N
        """
        totals, noise = self.cluster_scores(fit.dyads, fit.dyad_scores), fit.sums.noise
        outer = totals.T @ totals + self.crossing_products(fit, fit)
        return outer if noise is None else outer - noise.surplus + noise.variance

    def crossing_products(self, one: Sandwich, other: Sandwich) -> Floats:
        """What the outer products of two fits' cluster scores lack, if ties were sampled.

        A cluster's score is then d + c, from the draws in which its dyads were drawn, and in which they crossed.
        c is kept only for a share p of the pairs of nodes, and a larger share includes a smaller. So

            sum of (d1 + c1)(d2 + c2)' = sum of d1 d2' + c1 d2' / p1 + d1 c2' / p2 + c1 c2' / min(p1, p2)
        """
        first, second = one.sums.noise, other.sums.noise
        if not (first and first.crossing and second and second.crossing):
            return np.zeros((len(one.sums.score), len(other.sums.score)))
        c1 = self._by_key(one.dyads, first.crossing)
        c2 = c1 if one is other else self._by_key(other.dyads, second.crossing)
        c1_d2 = c1.times(self.keys(other.dyads, other.dyad_scores), other.dyad_scores.values)
        c2_d1 = c1_d2 if one is other else c2.times(self.keys(one.dyads, one.dyad_scores), one.dyad_scores.values)
        c1_c2 = c1.totals.T @ c1.totals if one is other else c1.times(c2.keys, c2.totals)
        p1, p2 = first.crossing_share, second.crossing_share
        return c1_d2 / p1 + c2_d1.T / p2 + c1_c2 / min(p1, p2)

    def _by_key(self, dyads: Dyads, scores: DyadScores) -> _ByKey:
        distinct, cluster = factorize(self.keys(dyads, scores))
        return _ByKey(distinct, sum_rows_by(cluster, scores.values, len(distinct)))


@dataclass(frozen=True)
class _ByKey:
    """The scores of clusters, in the order of their keys."""

    keys: Ints
    totals: Floats

    def times(self, keys: Ints, rows: Floats) -> Floats:
        """The sum of the outer products of a cluster's score with each row that has its key."""
        which, place = KeyIndex(self.keys).find(keys)
        return self.totals[place].T @ rows[which]


class ByDyad(Clustered):
    """The paper's. v sums the scores of the tetrads that hold a dyad, in every group that has its two nodes."""

    name, words = "dyad", "sandwich, clustered by dyad"

    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        return _keys_of_nodes(dyads, scores, either_way=dyads.kind == "undirected")

    def cluster_scores(self, dyads: Dyads, scores: DyadScores) -> Floats:
        are_single = (dyads.kind != "undirected" or scores.copies == 1) and len(dyads.senders.sizes) == 1
        return scores.values if are_single else super().cluster_scores(dyads, scores)


class ByPair(Clustered):
    """v sums the dyad scores of i -> j and j -> i."""

    name, words = "pair", "sandwich, clustered by pair of nodes (the errors of i -> j and j -> i may be correlated)"
    allows_reciprocity = True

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
    allows_reciprocity = True

    def keys(self, dyads: Dyads, scores: DyadScores) -> Ints:
        return dyads.senders.group[scores.sender]

    def cluster_scores(self, dyads: Dyads, scores: DyadScores) -> Floats:
        return super().cluster_scores(dyads, scores) / scores.copies

    def meat(self, fit: Sandwich) -> Floats:
        totals = self.cluster_scores(fit.dyads, fit.dyad_scores)
        return totals.T @ totals

    def crossing_products(self, one: Sandwich, other: Sandwich) -> Floats:
        """The drawn dyads alone give a group's whole score."""
        return np.zeros((len(one.sums.score), len(other.sums.score)))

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
    return option("vcov", "node")


def _keys_of_nodes(dyads: Dyads, scores: DyadScores, *, either_way: bool) -> Ints:
    n_nodes = int(max(dyads.senders.node.max(), dyads.receivers.node.max())) + 1
    sender, receiver = dyads.senders.node[scores.sender], dyads.receivers.node[scores.receiver]
    if dyads.is_transposed:  # A cluster keeps its place, whichever way round a fit has put the network.
        sender, receiver = receiver, sender
    return pair_keys(sender, receiver, n_nodes, either_way=either_way)
