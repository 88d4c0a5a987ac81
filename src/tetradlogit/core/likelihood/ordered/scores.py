"""An ordered logit's score and information dyad by dyad, for the covariances that allow dependence."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Sandwich
from tetradlogit.core.covariance.jackknife import NOTHING_LEFT, dominant_nodes, jackknife
from tetradlogit.core.covariance.sums import DyadScores, SharedInformation, Sums
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal
from tetradlogit.core.likelihood.ordered.maximum import DyadTerms, OrderedFit, bounds, rows_of
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import least_ratio


class OrderedScores:
    """Any fixed effects are concentrated out. Without them the covariates are measured from about their medians, which
    saves digits and shifts the thresholds; `to_reported` turns these parameters into those of the fit."""

    def __init__(self, stream: Stream, dummies: Dummies, fit: OrderedFit) -> None:
        self._stream, self._dummies, self._fit = stream, dummies, fit
        self._medians = np.median(next(iter(stream)).covariates, axis=0)
        self.to_reported = np.eye(len(fit.theta))
        if dummies.is_constant:
            self.to_reported[len(self._medians) :, : len(self._medians)] = self._medians

    def of(self, block: Block) -> Floats:
        return self._derivatives(block).scores(*self._rows(block))

    def sandwich(self, *, by_node: bool) -> Sandwich:
        parts, information = [], np.zeros_like(self.to_reported)
        for block in self._stream:
            terms, rows = self._derivatives(block), self._rows(block)
            parts.append(DyadScores(block.sender, block.receiver, terms.scores(*rows), copies=1))
            information += terms.information(*rows)
        scores = DyadScores.joined(parts)
        sandwich = Sandwich(
            self._stream.frame, Sums(scores.values.sum(axis=0), information, information.diagonal(), scores)
        )
        if not by_node:
            return sandwich
        nodes = np.arange(sandwich.dyads.n_nodes)
        return replace(sandwich, jackknife=jackknife(sandwich, nodes, self._information_by_node(sandwich)))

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

    def _information_by_node(self, fit: Sandwich) -> SharedInformation:
        frame, information, scores = fit.dyads, fit.sums.information, fit.dyad_scores
        matrices = np.zeros((frame.n_nodes, *information.shape))
        for block in self._stream:
            squares = self._derivatives(block).squares(*self._rows(block))
            for one, other in itertools.combinations_with_replacement(range(len(information)), 2):
                products = np.sum([rows[:, one] * rows[:, other] * weight for rows, weight in squares], axis=0)
                matrices[:, one, other] += frame.sum_by_node(block.sender, block.receiver, products)
                matrices[:, other, one] = matrices[:, one, other]
        # The effects spread a little of each term over all the dyads, even if one node alone identifies it.
        for node in () if self._dummies.is_constant else dominant_nodes(fit):
            if least_ratio(rest := self._information_without(node), information) < NOTHING_LEFT:
                matrices[node] = information - rest
        return SharedInformation(
            matrices, frame.sum_by_node(scores.sender, scores.receiver, np.ones(len(scores.sender))) > 0
        )

    def _information_without(self, node: int) -> Floats:
        """With the effects concentrated out anew."""
        frame = self._stream.frame
        rest = self._stream.map(lambda block: block.only(~frame.holds(node, block.sender, block.receiver)))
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
