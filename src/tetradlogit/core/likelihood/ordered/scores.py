"""An ordered logit's score and information dyad by dyad, for the covariances that allow dependence."""

from __future__ import annotations

import itertools

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance
from tetradlogit.core.covariance.independent import InverseHessian
from tetradlogit.core.covariance.node_steps import SharedInformation, dominant_nodes, own_shares, with_jackknife
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal
from tetradlogit.core.likelihood.ordered.maximum import DyadTerms, OrderedMaximum, bounds, rows_of
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import apply_inverse, least_ratio
from tetradlogit.limits import check_memory


class OrderedScores:
    """Any fixed effects are concentrated out. Without them the covariates are measured from about their medians, which
    saves digits and shifts the thresholds; `to_reported` turns these parameters into those of the fit."""

    def __init__(self, stream: Stream, dummies: Dummies, fit: OrderedMaximum) -> None:
        self._dummies, self._fit = dummies, fit
        self._medians = np.median(next(iter(stream)).covariates, axis=0)
        self.to_reported = np.eye(len(fit.theta))
        if dummies.is_constant:
            self.to_reported[len(self._medians) :, : len(self._medians)] = self._medians

    def of(self, block: Block) -> Floats:
        return self._derivatives(block).scores(*self._rows(block))

    def covariance(self, stream: Stream, vcov: type[Covariance]) -> Covariance:
        if vcov is InverseHessian:  # Which needs no pass over the dyads.
            back = np.linalg.inv(self.to_reported)
            return vcov(Sandwich(apply_inverse(back @ self._fit.covariance @ back.T, np.eye(len(back)))))
        size = stream.n_dyads * (60 + 24 * len(self.to_reported))
        check_memory(size, f"Holding the scores of {stream.n_dyads:,} dyads", "Use the default errors, or tl.fit.")
        parts, information = [], np.zeros_like(self.to_reported)
        for block in stream:
            terms, rows = self._derivatives(block), self._rows(block)
            parts.append((block.sender, block.receiver, terms.scores(*rows)))
            information += terms.information(*rows)
        fit = Sandwich(information, Scores.joined(stream.frame, parts))
        if vcov.needs_jackknife:
            fit = with_jackknife(fit, np.arange(stream.frame.n_nodes), self._information_by_node(stream, fit), None)
        return vcov(fit)

    def _derivatives(self, block: Block) -> DyadTerms:
        fit = self._fit
        index = block.covariates @ fit.theta[: len(self._medians)] + self._dummies.spread(block, fit.effects)
        return DyadTerms.at(*bounds(index, block.level, fit.thresholds))

    def _rows(self, block: Block, shift: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The derivatives of the two bounds. `shift` is added to the effects' loading."""
        cutoffs = np.arange(1, len(self._fit.thresholds) + 1)
        if self._dummies.is_constant:
            return rows_of(block.covariates - self._medians, block.level, cutoffs)
        explained = self._dummies.spread(block, self._fit.loading + shift)
        lower, upper = rows_of(block.covariates, block.level, cutoffs[1:])
        return lower - explained, upper - explained

    def _information_by_node(self, stream: Stream, fit: Sandwich) -> SharedInformation:
        frame, information = stream.frame, fit.information
        matrices = np.zeros((frame.n_nodes, *information.shape))
        for block in stream:
            squares = self._derivatives(block).squares(*self._rows(block))
            for one, other in itertools.combinations_with_replacement(range(len(information)), 2):
                products = np.sum([rows[:, one] * rows[:, other] * weight for rows, weight in squares], axis=0)
                matrices[:, one, other] += frame.sum_by_node(block.sender, block.receiver, products)
                matrices[:, other, one] = matrices[:, one, other]
        # The effects spread a little of each term over all the dyads, even if one node alone identifies it.
        for node in () if self._dummies.is_constant else dominant_nodes(own_shares(fit.scores, fit.inverse)):
            if least_ratio(rest := self._information_without(stream, node), information) < tuning.NOTHING_LEFT:
                matrices[node] = information - rest
        return SharedInformation(matrices, fit.scores.sum_by_node(np.ones(len(fit.scores.sender))) > 0)

    def _information_without(self, stream: Stream, node: int) -> Floats:
        """With the effects concentrated out anew."""
        rest = stream.map(lambda block: block.only(~stream.frame.holds(node, block.sender, block.receiver)))
        normal = Normal(self._dummies, rest, lambda block: self._derivatives(block).weight)
        right, information = np.zeros_like(self._fit.loading), np.zeros_like(self.to_reported)
        for block in rest:
            terms = self._derivatives(block)
            normal.add(block, terms.weight)
            right += self._dummies.gather(block, terms.weighted(*self._rows(block)))
        shift = normal.solve(right, 1e-8)
        for block in rest:
            information += self._derivatives(block).information(*self._rows(block, shift))
        return information
