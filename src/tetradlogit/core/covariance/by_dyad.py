"""Errors that take the nodes as they are, and the disturbances of different dyads or pairs for independent."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, with_own_blocks
from tetradlogit.core.covariance.clustered import Clustered


class ByDyad(Covariance):
    """The paper's: `Clustered`, where v sums the tetrads that hold a dyad, in every group that has its two nodes."""

    name = "dyad"
    words = "sandwich, clustered by dyad"

    @cached_property
    def formula(self) -> Floats:
        return self.fit.counted_once(self.by_unit.plain)

    @classmethod
    def joint(cls, parts: Sequence[Covariance]) -> Floats:
        joint = Clustered.joint([part.by_unit for part in parts])
        return with_own_blocks(joint, parts) if any(part.fit.is_sparse for part in parts) else joint


class ByPair(ByDyad):
    """v sums the dyad scores of i -> j and j -> i."""

    name = "pair"
    words = "sandwich, clustered by pair of nodes (the disturbances of i -> j and j -> i may be correlated)"
    allows_reciprocity = True
