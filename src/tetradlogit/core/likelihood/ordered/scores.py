"""An ordered logit's score and information dyad by dyad, for the covariances that allow dependence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import Jackknife, SharedInformation, dominant
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.covariance.scores import Largest, Scores, ScoreStream
from tetradlogit.core.dyads import Frame, Unit
from tetradlogit.core.likelihood.effects.dummies import Dummies, Normal
from tetradlogit.core.likelihood.ordered.maximum import DyadTerms, OrderedMaximum, bounds, rows_of
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import least_ratio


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

    def squares(self, block: Block) -> tuple[Floats, tuple[tuple[Floats, Floats], ...]]:
        """The dyads' scores, and their information as `DyadTerms.squares`."""
        terms, rows = self._derivatives(block), self._rows(block)
        return terms.scores(*rows), terms.squares(*rows)

    def information(self, stream: Stream) -> Floats:
        return self._fit.information if self.has_effects else self.information_of(stream)

    @property
    def has_effects(self) -> bool:
        return not self._dummies.is_constant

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

    def information_of(self, rest: Stream) -> Floats:
        """Of some of the dyads, with the effects concentrated out anew."""
        information, shift = np.zeros_like(self.to_reported), np.zeros_like(self._fit.loading)
        if self.has_effects:
            normal = Normal(self._dummies, rest, lambda block: self._derivatives(block).weight)
            for block in rest:
                terms = self._derivatives(block)
                normal.add(block, terms.weight)
                shift += self._dummies.gather(block, terms.weighted(*self._rows(block)))
            shift = normal.solve(shift, 1e-8)
        for block in rest:
            information += self._derivatives(block).information(*self._rows(block, shift))
        return information


class OrderedSandwich(FitSandwich):
    """It holds no dyad. `dyads` makes the stream of those in the fit, which each question goes through anew."""

    def __init__(self, scores: OrderedScores, frame: Frame, dyads: Callable[[], Stream]) -> None:
        super().__init__(scores.information(dyads()), ScoreStream(frame, partial(_blocks, scores, dyads)))
        self._scores = scores
        self._dyads = dyads

    @cached_property
    def node_jackknife(self) -> Jackknife:
        return self.jackknife(Clusters.nodes(self.frame))

    def _jackknife(self, clusters: Clusters) -> Jackknife:
        size = len(self.information)
        scores, matrices = np.zeros((clusters.count, size)), np.zeros((clusters.count, size, size))
        counts = np.zeros(clusters.count)
        for block in self._dyads():
            add = clusters.adder(block.sender, block.receiver)
            by_dyad, squares = self._scores.squares(block)
            scores += add @ by_dyad
            counts += add @ np.ones(len(block))
            for term in range(size):
                products = sum(rows[:, term:] * (rows[:, term] * weight)[:, None] for rows, weight in squares)
                matrices[:, term, term:] += add @ products
        matrices += np.triu(matrices, 1).swapaxes(1, 2)
        information = SharedInformation(matrices, counts > 0)
        # The effects spread a little of each term over all the dyads, even if one cluster alone identifies it.
        for cluster in (
            dominant(information, self.inverse, 2 * tuning.DOMINANT_SHARE) if self._scores.has_effects else ()
        ):
            rest = self._information_without(partial(clusters.touches, cluster))
            if least_ratio(rest, self.information) < tuning.NOTHING_LEFT:
                matrices[cluster] = self.information - rest
        return Jackknife.of(scores, information, self.inverse)

    def most_informative(self, unit: Unit) -> Largest:
        found, loading = Largest.none(len(self.inverse)), self.inverse / np.sqrt(self.inverse.diagonal())
        for block in self._dyads():
            shares = sum((rows @ loading) ** 2 * weight[:, None] for rows, weight in self._scores.squares(block)[1])
            if np.max(shares) * 2 * self.frame.n_groups > tuning.MINOR_UNIT * tuning.SUSPECT_SHARE / tuning.FEW_UNITS:
                found = found.beside(Scores(self.frame, block.sender, block.receiver, np.asarray(shares)).merged(unit))
        return found

    def information_without(self, unit: Unit, keys: Ints) -> Floats:
        return self._information_without(lambda *ends: np.isin(self.frame.keys(unit, *ends), keys))

    def _information_without(self, is_dropped: Callable[[Ints, Ints], Bools]) -> Floats:
        rest = self._dyads().map(lambda block: block.only(~is_dropped(block.sender, block.receiver)))
        return self._scores.information_of(rest)


def _blocks(scores: OrderedScores, dyads: Callable[[], Stream]) -> Iterator[Scores]:
    stream = dyads()
    return (Scores(stream.frame, block.sender, block.receiver, scores.of(block)) for block in stream)
