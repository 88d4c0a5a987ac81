"""`OrderedFit`: a finished ordered logit with its data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.ordered.scores import OrderedScores
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.fitted.model import Fitted


@dataclass(frozen=True)
class Selection:
    """What an ordered logit uses of a design: the dyads among some effects, the levels present, and some terms."""

    dummies: Dummies
    effects: Bools
    present: Ints
    rank: Rank

    def __call__(self, whole: Block) -> Block:
        block = self.dummies.among(whole, self.effects)
        level = np.searchsorted(self.present, block.level).astype(np.int8)
        return replace(block, level=level, covariates=block.covariates[:, self.rank.kept])

    def threshold_places(self, n_cutoffs: int) -> Ints:
        """A cutoff shares the threshold of the next level that is present. Places count from one below the lowest."""
        return np.searchsorted(self.present, np.arange(1, n_cutoffs + 1))


@dataclass(frozen=True, kw_only=True)
class OrderedFit(Fitted):
    """`theta` may be corrected for its bias. The parameters of `covariance` are those of `scores`."""

    selection: Selection
    scores: OrderedScores

    @property
    def by_parameters(self) -> Floats:
        picks = np.pad(self.picks, ((0, 0), (0, 1), (0, 0)))
        if self.thresholds is not None:
            of_thresholds = np.pad(np.eye(len(self.theta))[len(self.kept_slopes) :], ((1, 1), (0, 0)))
            picks[:, -1] = of_thresholds[self.selection.threshold_places(len(self.thresholds))]
        return picks @ self.scores.to_reported

    def influence(self, block: Block) -> Floats:
        rows = np.zeros((len(block), len(self.theta)))
        rows[self.dummies.has_both(block, self.selection.effects)] = self.scores.of(self.selection(block))
        return self.covariance.fit.influence(rows)

    def dyads_in_use(self) -> tuple[Ints, Ints] | None:
        if (ends := super().dyads_in_use()) is None or self.dummies.is_constant:
            return ends
        effects = self.selection.effects
        is_kept = effects[ends[0]] & effects[ends[1] + self.dummies.first_receiver]
        return ends[0][is_kept], ends[1][is_kept]

    def node_influence(self) -> Floats:
        if (jackknife := self.covariance.fit.jackknife) is None:
            jackknife = self.scores.covariance(self.stream().map(self.selection), ByNode).fit.jackknife
        assert jackknife is not None
        return combine(jackknife.influence, self.scores.to_reported)
