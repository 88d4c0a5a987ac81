"""Errors that allow any dependence between dyads that share a node."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, with_own_blocks
from tetradlogit.core.covariance.clustered import Clustered, within_pairs
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.sandwich import Sandwich


class ByNode(Covariance):
    """The formula of `Jackknife`. P is the sandwich by pair, or by dyad in a bipartite network."""

    name = "node"
    words = "by node (allows any dependence between dyads that share a node)"
    allows_reciprocity = needs_jackknife = True

    def __init__(self, fit: Sandwich) -> None:
        super().__init__(fit)
        self.by_pair = within_pairs(fit)
        self.unit = self.by_pair.unit

    @property
    def jackknife(self) -> Jackknife:
        assert self.fit.jackknife is not None
        return self.fit.jackknife

    @cached_property
    def matrix(self) -> Floats:
        plain = self.jackknife.covariance(self.by_pair.plain, self.fit.inverse, self.fit.node_surplus)
        return self.fit.counted_once(plain)

    def degrees_of_freedom(self, combinations: Floats | None = None) -> Floats:
        return self.jackknife.degrees_of_freedom(combinations)

    def sampling_shares(self) -> Floats:
        """While the sample is still growing there is no jackknife, and P, which is at most V, stands in."""
        return self.by_pair.sampling_shares() if self.fit.jackknife is None else super().sampling_shares()

    @classmethod
    def joint(cls, parts: Sequence[ByNode]) -> Floats:
        """The same formula for all the estimates at once, then stretched so that each fit keeps its own covariance."""
        from scipy.linalg import block_diag

        together = Jackknife(
            np.hstack([part.jackknife.influence for part in parts]),
            np.any([part.jackknife.is_informative for part in parts], axis=0),
        )
        covariance = together.covariance(
            Clustered.plain_joint([part.by_pair for part in parts]),
            block_diag(*(part.fit.inverse for part in parts)),
            block_diag(*(part.fit.node_surplus for part in parts)),
        )
        return with_own_blocks(covariance, parts)


def added_by_nodes(fit: Sandwich, by_pair: Floats) -> Floats:
    """By term, roughly what V adds to the variance by pair; or 0 if that may well be chance. It needs no H_i."""
    influence = fit.influence(fit.scores.by_node())
    influence = influence[influence.any(axis=1)]
    if len(influence) < tuning.FEWEST_NODES:
        return np.zeros_like(by_pair)
    # A typical node is in 4 / n of the tetrads.
    spread = (influence**2).sum(axis=0) / (1 - 4 / len(influence))
    added = spread - 2 * by_pair - fit.node_surplus.diagonal()
    # With independent pairs, J has about the spread of a chi-squared variable around 2P.
    chance = 2 * by_pair * np.sqrt(2 / len(influence))
    return np.where(added > tuning.BEYOND_CHANCE * chance, added, 0)
