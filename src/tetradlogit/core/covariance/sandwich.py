"""Sandwich covariances: H^-1 (sum over clusters of v v') H^-1, with no small-sample factor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.numerics.newton import solve
from tetradlogit.core.tetrad.engines.interface import DyadScores, Sums


def cluster_keys(dyads: Dyads, scores: DyadScores, vcov: str) -> Ints:
    """Dyads and pairs are identified by their nodes, so one cluster may span several groups."""
    if vcov == "group":
        return dyads.senders.group[scores.sender]
    n_nodes = int(max(dyads.senders.node.max(), dyads.receivers.node.max())) + 1
    sender, receiver = dyads.senders.node[scores.sender], dyads.receivers.node[scores.receiver]
    if vcov == "pair" or dyads.kind == "undirected":
        sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
    elif dyads.is_transposed:  # A cluster keeps its place, whichever way round a fit has put the network.
        sender, receiver = receiver, sender
    return sender.astype(np.int64, copy=False) * n_nodes + receiver


def cluster_scores(dyads: Dyads, sums: Sums, vcov: str) -> Floats:
    """One row a cluster, in an order that depends only on the dyads."""
    scores = sums.dyad_scores
    assert scores is not None
    if vcov == "dyad" and dyads.kind != "undirected" and len(dyads.senders.sizes) == 1:
        return scores.values
    distinct, cluster = factorize(cluster_keys(dyads, scores, vcov))
    totals = sum_rows_by(cluster, scores.values, len(distinct))
    if vcov == "group":
        # A group holds all of a tetrad's dyads, each of which has its score.
        totals /= 2 if sums.noise and sums.noise.crossing else 4
    return totals


def meat(dyads: Dyads, sums: Sums, vcov: str) -> Floats:
    """The variance of the score, sampling noise included."""
    totals = cluster_scores(dyads, sums, vcov)
    outer = totals.T @ totals
    noise = sums.noise
    if noise is None or vcov == "group":
        return outer
    if noise.crossing is not None and sums.dyad_scores is not None:
        parts = sums.dyad_scores, noise.crossing
        distinct, cluster = factorize(np.concatenate([cluster_keys(dyads, part, vcov) for part in parts]))
        split = np.split(cluster, [len(parts[0].values)])
        drawn, crossing = (sum_rows_by(c, part.values, len(distinct)) for c, part in zip(split, parts, strict=True))
        mixed = drawn.T @ crossing
        outer += (crossing.T @ crossing + mixed + mixed.T) / noise.crossing_share
    return outer - noise.surplus + noise.variance


@dataclass(frozen=True)
class Sandwich:
    dyads: Dyads
    sums: Sums

    def around(self, middle: Floats) -> Floats:
        covariance = solve(self.sums.information, solve(self.sums.information, middle).T)
        return (covariance + covariance.T) / 2

    def clustered(self, vcov: str) -> Floats:
        return self.around(meat(self.dyads, self.sums, vcov))

    def naive(self, squared_information: Floats) -> Floats:
        """As if tetrads were independent, from the information with squared weights: H^-1 for the PTLE."""
        repeats = 2 if self.dyads.kind == "undirected" else 1
        noise = self.sums.noise.variance if self.sums.noise else 0
        return self.around(repeats * squared_information + noise)

    def sampling_share(self, vcov: str) -> float:
        """The largest share of any estimate's variance that is due to sampling tetrads."""
        if self.sums.noise is None:
            return 0.0
        noise = self.around(self.sums.noise.variance).diagonal()
        total = self.clustered(vcov).diagonal()
        # A threshold that repeats its neighbour has no variance of either kind.
        varies = noise > 1e-20 * noise.max()
        return float((noise[varies] / np.maximum(total, noise)[varies]).max(initial=0))

    def influence(self, vcov: str) -> Floats:
        """H^-1 v for each cluster. Its outer product is the sandwich of an exact fit."""
        return solve(self.sums.information, cluster_scores(self.dyads, self.sums, vcov).T).T

    def informative_groups(self) -> int:
        scores = self.sums.dyad_scores
        assert scores is not None
        return len(np.unique(cluster_keys(self.dyads, scores, "group")[scores.values.any(axis=1)]))
