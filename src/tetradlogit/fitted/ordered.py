"""`FittedOrderedLogit`: a finished ordered logit with its data, from which further questions are answered."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.independent import InverseHessian
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.ordered.maximum import OrderedFit
from tetradlogit.core.likelihood.ordered.scores import OrderedScores
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.rank import Rank
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.fitted.model import PURPOSE, IndexModel
from tetradlogit.limits import check_memory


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


@dataclass(frozen=True)
class FittedOrderedLogit:
    """`theta` is as reported: that of `fit`, or corrected for its bias."""

    design: Design
    scale: Scale
    selection: Selection
    terms: tuple[str, ...]
    fit: OrderedFit
    theta: Floats
    covariance: Covariance

    def scores(self, stream: Stream | None = None) -> OrderedScores:
        stream = stream or stream_of(self.design, self.scale, PURPOSE)
        return OrderedScores(stream.map(self.selection), self.selection.dummies, self.fit)

    def sandwich(self, scores: OrderedScores, *, by_node: bool) -> Sandwich:
        size = self.design.nobs * (60 + 24 * len(self.theta))
        check_memory(size, f"Holding the scores of {self.design.nobs:,} dyads", "Use the default errors, or tl.fit.")
        return scores.sandwich(by_node=by_node)

    def model(self) -> IndexModel:
        design, selection, dummies = self.design, self.selection, self.selection.dummies
        stream = stream_of(design, self.scale, PURPOSE)
        scores, n_slopes = self.scores(stream), len(selection.rank.kept)
        back = np.linalg.inv(scores.to_reported)
        inverse = cov = back @ self.fit.covariance @ back.T
        sandwich = None
        if not isinstance(self.covariance, InverseHessian):
            sandwich = self.sandwich(scores, by_node=self.covariance.needs_jackknife)
            cov = self.covariance.matrix(sandwich)

        def influence(block: Block) -> Floats:
            rows = np.zeros((len(block), len(cov)))
            rows[dummies.has_both(block, selection.effects)] = scores.of(selection(block)) @ inverse
            return rows

        picks, thresholds = np.zeros((len(design.terms), len(cov))), None
        picks[selection.rank.kept, range(n_slopes)] = 1
        slopes = picks @ self.theta
        if dummies.is_constant:
            # A cutoff shares the threshold of the next level that is present. At either end it has none.
            places = np.searchsorted(selection.present, np.arange(1, len(self.scale.cutoffs) + 1))
            thresholds = np.concatenate([[-np.inf], self.theta[n_slopes:], [np.inf]])[places]
            picks = np.vstack([picks, np.pad(np.eye(len(cov))[n_slopes:], ((1, 1), (0, 0)))[places]])
        return IndexModel(
            design=design,
            scale=self.scale,
            stream=stream,
            slopes=slopes,
            rank=selection.rank,
            thresholds=thresholds,
            by_parameters=picks @ scores.to_reported,
            covariance=self.covariance,
            cov=cov,
            sandwich=sandwich,
            influence=influence,
        )
