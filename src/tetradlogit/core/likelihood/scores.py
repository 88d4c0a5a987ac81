"""An ordered logit's score and information dyad by dyad, for the covariances that allow dependence."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.covariance.base import Sandwich
from tetradlogit.core.covariance.jackknife import NOTHING_LEFT, dominant_nodes, jackknife
from tetradlogit.core.covariance.sums import DyadScores, SharedInformation, Sums
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.likelihood.ordered_logit import Dummies, OrderedFit, derivatives
from tetradlogit.core.numerics.linear import least_ratio


@dataclass(frozen=True)
class _Curvature:
    """A dyad's information is the sum of weight * row row' over its lower bound, its upper bound and their gap."""

    rows: tuple[Floats, ...]
    weights: tuple[Floats, ...]

    def total(self) -> Floats:
        return np.sum([(rows.T * weight) @ rows for rows, weight in zip(self.rows, self.weights, strict=True)], axis=0)

    def entry(self, one: int, other: int) -> Floats:
        parts = zip(self.rows, self.weights, strict=True)
        return np.sum([rows[:, one] * rows[:, other] * weight for rows, weight in parts], axis=0)

    def of(self, chosen: Bools) -> _Curvature:
        return replace(self, weights=tuple(weight * chosen for weight in self.weights))

    def concentrated(self, effects: Dummies) -> _Curvature:
        (lower, upper, gap), (of_lower, of_upper, _) = self.rows, self.weights
        weighted = of_lower[:, None] * lower + of_upper[:, None] * upper
        explained = effects.matrix @ effects.regress(of_lower + of_upper, weighted)
        return replace(self, rows=(lower - explained, upper - explained, gap))


def sandwich_of(dyads: Dyads, fitted: OrderedFit, effects: Dummies | None, *, by_node: bool) -> tuple[Sandwich, Floats]:
    """The sandwich, and the matrix that turns its parameters into those of the fit.

    `dyads` has the levels and covariates of the fit. Any `effects` are concentrated out. Without them the covariates
    are measured from their medians, which saves digits and shifts the thresholds.
    """
    n_slopes, size = dyads.covariates.shape[1], len(fitted.theta)
    medians = np.median(dyads.covariates, axis=0)
    to_reported = np.eye(size)
    if effects is None:
        to_reported[n_slopes:, :n_slopes] = medians
    free = np.arange(1, len(fitted.thresholds) + 1)[effects is not None :]
    by_lower, by_upper = (
        np.column_stack([dyads.covariates - medians, -1.0 * ((dyads.level + shift)[:, None] == free)])
        for shift in (0, 1)
    )
    bounds = np.concatenate([[-np.inf], fitted.thresholds, [np.inf]])
    miss_lower, miss_upper, curve_lower, curve_upper, squeeze = derivatives(
        fitted.index - bounds[dyads.level], fitted.index - bounds[dyads.level + 1]
    )
    curvature = _Curvature(
        (by_lower, by_upper, by_lower - by_upper), (curve_lower, curve_upper, squeeze * (1 + squeeze))
    )
    curvature = curvature if effects is None else curvature.concentrated(effects)
    by_lower, by_upper, by_gap = curvature.rows
    scores = miss_lower[:, None] * by_lower - miss_upper[:, None] * by_upper + squeeze[:, None] * by_gap
    information, by_dyad = curvature.total(), DyadScores(dyads.sender, dyads.receiver, scores, copies=1)
    sandwich = Sandwich(dyads, Sums(scores.sum(axis=0), information, information.diagonal(), by_dyad))
    if by_node:
        shared = _information_by_node(sandwich, curvature, effects)
        sandwich = replace(sandwich, jackknife=jackknife(sandwich, np.arange(dyads.n_nodes), shared))
    return sandwich, to_reported


def _information_by_node(fit: Sandwich, curvature: _Curvature, effects: Dummies | None) -> SharedInformation:
    dyads, information = fit.dyads, fit.sums.information
    by_node = partial(dyads.sum_by_node, dyads.sender, dyads.receiver)
    matrices = np.empty((dyads.n_nodes, *information.shape))
    for one, other in itertools.combinations_with_replacement(range(len(information)), 2):
        matrices[:, one, other] = matrices[:, other, one] = by_node(curvature.entry(one, other))
    if effects is not None:
        # The effects spread a little of each term over all the dyads, even if one node alone identifies it.
        for node in dominant_nodes(fit):
            rest = curvature.of(~dyads.holds(node)).concentrated(effects).total()
            if least_ratio(rest, information) < NOTHING_LEFT:
                matrices[node] = information - rest
    return SharedInformation(matrices, by_node(np.ones(len(dyads))) > 0)
