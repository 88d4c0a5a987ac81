"""`IndexModel`: what margins, predictions and node effects need to know of a fit, whichever estimator made it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, PairIndex, factorize, pair_keys, sum_rows_by
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.clustered import ByGroup
from tetradlogit.core.covariance.independent import Naive
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.fitted.tetrad import TetradFit

PURPOSE = "Estimating the node effects"


@dataclass(frozen=True)
class IndexModel:
    """P(Y >= cutoff) = logistic(x'slopes + node effects at that cutoff), or with `thresholds` in their place.

    Attributes:
        stream: All the dyads of the design, with all its terms.
        slopes: For each of the design's terms; 0 for those that `rank` has dropped.
        thresholds: For each cutoff, if the model has no node effects.
        by_parameters: The derivatives of the slopes, and then of any thresholds, in the parameters of `sandwich`.
        cov: Of those parameters.
        influence: That of a block's dyads on them.
    """

    design: Design
    scale: Scale
    stream: Stream
    slopes: Floats
    rank: Rank
    thresholds: Floats | None
    by_parameters: Floats
    covariance: Covariance
    cov: Floats
    sandwich: Sandwich | None
    influence: Callable[[Block], Floats]

    @property
    def kept(self) -> Ints:
        return self.rank.kept[self.rank.kept < len(self.slopes)]

    @property
    def dummies(self) -> Dummies:
        return Dummies(self.stream.frame, is_constant=self.thresholds is not None)


def model_of_tetrads(fit: TetradFit) -> IndexModel:
    design, kept = fit.design, fit.kept_slopes
    stream, by_parameters = stream_of(design, fit.scale, PURPOSE), np.zeros((len(design.terms), len(fit.terms)))
    by_parameters[kept, range(len(kept))] = 1
    return IndexModel(
        design=design,
        scale=fit.scale,
        stream=stream,
        slopes=by_parameters @ fit.estimate.theta,
        rank=fit.estimate.rank,
        thresholds=None,
        by_parameters=by_parameters,
        covariance=fit.covariance,
        cov=fit.cov,
        sandwich=fit.estimate.sandwich,
        influence=_TetradInfluence(fit.estimate.sandwich, fit.covariance),
    )


class _TetradInfluence:
    """Finds the influence of a block's dyads among the fit's dyad scores."""

    def __init__(self, sandwich: Sandwich, covariance: Covariance) -> None:
        self._sandwich, self._scores, self._crossing = sandwich, sandwich.listed_scores, None
        dyads, noise = sandwich.dyads, sandwich.sums.noise
        if isinstance(covariance, Naive):  # It knows of no dependence through shared dyads.
            self._scores = np.zeros_like(self._scores)
        elif isinstance(covariance, ByGroup):  # A group holds all the dyads of a tetrad, whose score must count once.
            self._scores = self._scores / sandwich.dyad_scores.copies
        elif noise and noise.crossing:  # A sample of ties has the scores of the other dyads for a share of the pairs.
            ends, either_way = (noise.crossing.sender, noise.crossing.receiver), dyads.kind == "undirected"
            keys, place = factorize(pair_keys(*(ends[::-1] if dyads.is_transposed else ends), either_way=either_way))
            totals = sum_rows_by(place, noise.crossing.values, len(keys)) / noise.crossing_share
            self._crossing = PairIndex(*np.divmod(keys, 2**32), either_way=either_way), totals

    def __call__(self, block: Block) -> Floats:
        scores = self._scores[block.row] * (block.row >= 0)[:, None]
        if self._crossing is not None:
            which, place = self._crossing[0].find(block.sender, block.receiver)
            scores[which] += self._crossing[1][place]
        return self._sandwich.influence(scores)
