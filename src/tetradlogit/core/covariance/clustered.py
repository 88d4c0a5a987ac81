"""The sandwich that adds up the scores of each dyad, or of each pair of nodes, before it squares them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.dyads import Unit


@dataclass(frozen=True)
class Clustered:
    """H^-1 (sum over units of v v') H^-1, where v is a unit's score. There is no small-sample factor."""

    fit: Sandwich
    unit: Unit

    @classmethod
    def by_pair(cls, fit: Sandwich) -> Clustered:
        """On all that joins two nodes."""
        return cls(fit, fit.frame.pair_unit)

    @cached_property
    def plain(self) -> Floats:
        return self.fit.around(self.meat())

    def between(self, clusters: Clusters) -> Clustered:
        """Its part from the units between two clusters, with any sampling noise left as it is."""
        return Clustered(Sandwich(self.fit.information, self.fit.rows.between(clusters)), self.unit)

    @staticmethod
    def joint(parts: Sequence[Clustered]) -> Floats:
        """Each fit has a sample of its own, so sampling noise is only in the blocks on the diagonal."""
        influence = np.hstack([part.fit.influence(part.fit.scores.merged(part.unit).values) for part in parts])
        joint = influence.T @ influence
        ends = np.cumsum([0, *(len(part.plain) for part in parts)])
        placed = list(zip(itertools.starmap(slice, itertools.pairwise(ends)), parts, strict=True))
        for (down, one), (across, other) in itertools.combinations(placed, 2):
            joint[down, across] += one.fit.influence(other.fit.influence(one.crossing_products(other)).T).T
            joint[across, down] = joint[down, across].T
        for span, part in placed:
            joint[span, span] = part.plain
        return joint

    def meat(self) -> Floats:
        """The variance of the score.

        A sample estimates each unit's score as v + e, and the whole score with an error of variance N. The
        outer products then add up to (sum of v v') + S, where the surplus S = sum of Var(e) counts each sampled
        score once for each unit that holds it. The variance of the sampled score is (sum of v v') + N. So

            meat = sum of (v + e)(v + e)' - S + N
        """
        outer = self.fit.squares(self.unit).outer + self.crossing_products(self)
        noise = self.fit.noise
        return outer if noise is None else outer - noise.surplus + noise.variance

    def crossing_products(self, other: Clustered) -> Floats:
        """What the outer products of two fits' scores lack, if ties were sampled.

        A unit's score is then d + c, from the draws in which its dyads were drawn, and in which they crossed.
        c is kept only for a share p of the pairs of nodes. So

            sum of (d1 + c1)(d2 + c2)' = sum of d1 d2' + c1 d2' / p1 + d1 c2' / p2 + c1 c2' / min(p1, p2)
        """
        crossing1, crossing2 = self.fit.rows.crossing, other.fit.rows.crossing
        if not (crossing1 and crossing2):
            return np.zeros((len(self.fit.information), len(other.fit.information)))
        d1, d2 = self.fit.scores, other.fit.scores
        c1 = crossing1.totals(self.unit)
        c2 = c1 if other is self else crossing2.totals(self.unit)
        c1_d2 = c1.times(d2.keys(self.unit), d2.values)
        c2_d1 = c1_d2 if other is self else c2.times(d1.keys(self.unit), d1.values)
        c1_c2 = c1.values.T @ c1.values if other is self else c1.times(c2.keys, c2.values)
        p1, p2 = crossing1.share, crossing2.share
        return c1_d2 / p1 + c2_d1.T / p2 + c1_c2 / min(p1, p2)
