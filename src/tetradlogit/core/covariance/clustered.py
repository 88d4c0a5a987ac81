"""Sandwiches that add the dyad scores within clusters."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, spans_of, with_own_blocks
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.errors import DataError, NoInformationError, option

# How the note begins. Tables repeat it, for saved results too.
FEW_CLUSTERS = "Errors clustered on only"


class Clustered(Covariance):
    """H^-1 (sum over clusters of v v') H^-1, where v is a cluster's score. There is no small-sample factor."""

    @cached_property
    def matrix(self) -> Floats:
        return self.plain if self.unit == "group" else self.fit.counted_once(self.plain)

    @cached_property
    def plain(self) -> Floats:
        return self.fit.around(self.meat())

    @classmethod
    def joint(cls, parts: Sequence[Clustered]) -> Floats:
        joint = cls.plain_joint(parts)
        return with_own_blocks(joint, parts) if any(part.fit.is_sparse for part in parts) else joint

    @staticmethod
    def plain_joint(parts: Sequence[Clustered]) -> Floats:
        """Each fit has a sample of its own, so sampling noise is only in the blocks on the diagonal."""
        influence = np.hstack([part.fit.influence(part.fit.scores.by_cluster(part.unit)) for part in parts])
        joint = influence.T @ influence
        placed = list(zip(spans_of(parts), parts, strict=True))
        for (down, one), (across, other) in itertools.combinations(placed, 2):
            joint[down, across] += one.fit.influence(other.fit.influence(one.crossing_products(other)).T).T
            joint[across, down] = joint[down, across].T
        for span, part in placed:
            joint[span, span] = part.plain
        return joint

    def meat(self) -> Floats:
        """The variance of the score.

        A sample estimates each cluster's score as v + e, and the whole score with an error of variance N. The
        outer products then add up to (sum of v v') + S, where the surplus S = sum of Var(e) counts each sampled
        score once for each cluster that holds it. The variance of the sampled score is (sum of v v') + N. So

            meat = sum of (v + e)(v + e)' - S + N

        A group holds the whole of each of its tetrads, so for groups S is N.
        """
        outer = self.fit.scores.outer(self.unit) + self.crossing_products(self)
        noise = self.fit.noise
        return outer if noise is None or self.unit == "group" else outer - noise.surplus + noise.variance

    def crossing_products(self, other: Clustered) -> Floats:
        """What the outer products of two fits' cluster scores lack, if ties were sampled.

        A cluster's score is then d + c, from the draws in which its dyads were drawn, and in which they crossed.
        c is kept only for a share p of the pairs of nodes. So

            sum of (d1 + c1)(d2 + c2)' = sum of d1 d2' + c1 d2' / p1 + d1 c2' / p2 + c1 c2' / min(p1, p2)

        The drawn dyads alone give a group's whole score.
        """
        d1, d2 = self.fit.scores, other.fit.scores
        if not (d1.crossing and d2.crossing) or self.unit == "group":
            return np.zeros((len(self.fit.information), len(other.fit.information)))
        c1 = d1.crossing.totals(self.unit)
        c2 = c1 if other is self else d2.crossing.totals(self.unit)
        c1_d2 = c1.times(d2.keys(self.unit), d2.values)
        c2_d1 = c1_d2 if other is self else c2.times(d1.keys(self.unit), d1.values)
        c1_c2 = c1.values.T @ c1.values if other is self else c1.times(c2.keys, c2.values)
        p1, p2 = d1.crossing.share, d2.crossing.share
        return c1_d2 / p1 + c2_d1.T / p2 + c1_c2 / min(p1, p2)


class ByDyad(Clustered):
    """The paper's. v sums the scores of the tetrads that hold a dyad, in every group that has its two nodes."""

    name = "dyad"
    words = "sandwich, clustered by dyad"


class ByPair(Clustered):
    """v sums the dyad scores of i -> j and j -> i."""

    name = unit = "pair"
    words = "sandwich, clustered by pair of nodes (the errors of i -> j and j -> i may be correlated)"
    allows_reciprocity = True

    @classmethod
    def check_network(cls, kind: str, n_groups: int) -> None:
        if kind == "bipartite":
            raise DataError(
                f"{option('vcov', 'pair')} joins i -> j with j -> i, and a bipartite network has no reverse dyads. "
                f"Use {option('vcov', 'dyad')}."
            )


class ByGroup(Clustered):
    """v is the score of a group's tetrads."""

    name = unit = "group"
    words = "sandwich, clustered by group"
    allows_reciprocity = True

    @classmethod
    def check_network(cls, kind: str, n_groups: int) -> None:
        if n_groups < 2:
            raise DataError(
                f"{option('vcov', 'group')} needs several groups. Give the network {option('group')}, or use "
                f"{option('vcov', 'node')}."
            )

    def caveats(self) -> list[str]:
        scores, instead = self.fit.scores, option("vcov", "node")
        n_groups = len(np.unique(scores.keys("group")[scores.values.any(axis=1)]))
        if n_groups < 2:
            finding = f"{option('vcov', 'group')} needs several groups with information, and there is one."
            raise NoInformationError(finding).with_cure(f"Use {instead}.")
        warning = f"{FEW_CLUSTERS} {n_groups} groups are unreliable, and usually too small."
        return [f"{warning} With so few, prefer {instead}."] if n_groups < tuning.FEW_GROUPS else []


def within_pairs(fit: Sandwich) -> Clustered:
    """Clustered on all that joins two nodes."""
    return ByPair(fit) if fit.scores.frame.pair_unit == "pair" else ByDyad(fit)
