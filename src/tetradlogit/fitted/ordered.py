"""`OrderedFit`: a finished ordered logit with its data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.ordered.scores import OrderedScores
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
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


@dataclass
class DyadsInFit:
    """Gives them as a stream: the fit's own while that is `at_hand`, and a new copy of the data after."""

    design: Design
    scale: Scale
    selection: Selection
    at_hand: Stream | None

    def __call__(self) -> Stream:
        return self.at_hand or stream_of(self.design, self.scale, "An ordered logit").map(self.selection)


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

    @property
    def estimates(self) -> tuple[Floats, Floats, Floats]:
        own, to_reported = self.covariance.matrix, self.scores.to_reported
        has_error = ~np.isnan(combine(own.diagonal(), to_reported))
        cov = np.where(has_error & has_error[:, None], to_reported @ np.nan_to_num(own) @ to_reported.T, np.nan)
        return self.theta, cov, self.covariance.degrees_of_freedom(to_reported)

    @property
    def n_own_terms(self) -> int:
        return len(self.kept_slopes)

    def node_influence(self) -> Floats:
        return self.covariance.fit.node_jackknife.combined(self.scores.to_reported).influence
