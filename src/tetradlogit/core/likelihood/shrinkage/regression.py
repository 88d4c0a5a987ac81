"""Node effects regressed on the nodes' attributes z, in an ordered logit whose slopes are fixed.

An effect is z'gamma, plus an intercept for its role in its group, plus a normal rest with a variance v for each role.
With W an effect's information, its posterior is taken as normal with the variance 1 / (W + 1 / v). The means of those
maximise the expected log likelihood plus the log prior. The plain maximum would take the effects for known, which
flattens gamma in small groups.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, factorize, pair_keys, sum_by, sum_rows_by
from tetradlogit.core.covariance.jackknife import Jackknife, SharedInformation
from tetradlogit.core.likelihood.effects.dummies import Dummies, regress
from tetradlogit.core.likelihood.ordered.sums import ExpectedSums, rough_thresholds, sorted_by_level
from tetradlogit.core.likelihood.shrinkage.prior import variance_of
from tetradlogit.core.likelihood.shrinkage.steps import newton_step, solve_together
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.numerics.linear import apply_inverse, stretching
from tetradlogit.errors import NoInformationError


@dataclass(frozen=True)
class AttributePrior:
    """All but the `variances` are by effect.

    Attributes:
        intercept: Which one it has.
    """

    has_dyads: Bools
    role: Ints
    intercept: Ints
    attributes: Floats
    variances: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, dummies: Dummies, has_dyads: Bools, attributes: Floats) -> AttributePrior:
        return cls(has_dyads, dummies.role, 2 * dummies.group + dummies.role, attributes)

    @cached_property
    def diagonal(self) -> Floats:
        return np.asarray(self.has_dyads / np.array(self.variances)[self.role])

    @cached_property
    def centred(self) -> Floats:
        return self.less_means(self.attributes, self.has_dyads.astype(float))

    @cached_property
    def moments(self) -> Floats:
        return (self.centred.T * self.diagonal) @ self.centred

    @cached_property
    def loading(self) -> Floats:
        """From the effects to gamma."""
        return apply_inverse(self.moments, self.centred.T * self.diagonal)

    def shares(self, weights: Floats) -> Floats:
        """Each effect's, in the weight of those that have its intercept."""
        return weights / np.maximum(sum_by(self.intercept, weights, 0), 1e-200)[self.intercept]

    def less_means(self, values: Floats, weights: Floats) -> Floats:
        means = sum_rows_by(self.intercept, self.shares(weights)[:, None] * values, self.intercept.max() + 1)
        return (values - means[self.intercept]) * self.has_dyads[:, None]

    def rests(self, effects: Floats) -> Floats:
        return self.less_means(effects, self.has_dyads.astype(float)) - self.centred @ (self.loading @ effects)

    def times(self, effects: Floats) -> Floats:
        return self.diagonal[:, None] * self.rests(effects)

    def updated(self, effects: Floats, information: Floats) -> AttributePrior:
        """A rest is scaled up by what its intercept took of it."""
        left = 1 - self.shares(self.has_dyads.astype(float))
        rests = self.rests(effects[:, None])[:, 0] / np.sqrt(np.maximum(left, 1e-9))
        senders, receivers = (
            variance_of(rests[chosen], information[chosen], self.variances[role])
            for role, chosen in enumerate((self.role == at) & self.has_dyads & (left > 0) for at in (0, 1))
        )
        return replace(self, variances=(senders, receivers))


@dataclass(frozen=True)
class Regression:
    """Attributes:
    information: By effect, its W.
    by_slopes: The derivative of gamma in the fixed slopes.
    covariance: That of gamma under the model, with the slopes known.
    """

    prior: AttributePrior
    effects: Floats
    information: Floats
    by_slopes: Floats
    covariance: Floats

    @property
    def gamma(self) -> Floats:
        return self.prior.loading @ self.effects

    def jackknife(self, cluster: Ints, n_clusters: int, *, are_groups: bool) -> Jackknife:
        """As in a regression of the effects with the weights 1 / (v + 1 / W), which takes them for independent.

        They are not quite, so the steps are stretched by as much as the model's own covariance differs from that one's.
        """
        prior = self.prior
        weights = prior.diagonal * self.information / np.maximum(prior.diagonal + self.information, 1e-200)
        centred = prior.less_means(prior.attributes, weights)
        rests = prior.times(self.effects[:, None])
        if not are_groups:
            rests /= np.sqrt(np.maximum(1 - prior.shares(weights), 1e-9))[:, None]
        # Without a cluster the intercepts are fitted anew, which takes information too.
        keys, part = factorize(pair_keys(cluster, prior.intercept))
        sums = sum_rows_by(part, centred * weights[:, None], len(keys))
        whole = sum_by(prior.intercept, weights, 0)[keys % 2**32]
        left = whole - sum_by(part, weights, len(keys))
        shifts = sums / np.where(left > 1e-9 * whole, left, np.inf)[:, None]
        matrices = _products(cluster, centred * weights[:, None], centred, n_clusters)
        inverse = apply_inverse(matrices.sum(axis=0), np.eye(centred.shape[1]))
        matrices += _products(keys >> 32, sums, shifts, n_clusters)
        information = SharedInformation(matrices, sum_by(cluster, weights, n_clusters) > 0)
        found = Jackknife.of(sum_rows_by(cluster, centred * rests, n_clusters), information, inverse)
        return replace(found, steps=found.steps @ stretching(inverse, self.covariance, inverse).T)


def _products(cluster: Ints, one: Floats, other: Floats, n_clusters: int) -> Floats:
    """By cluster, the sum of the outer products of the rows."""
    return np.stack([sum_rows_by(cluster, other * column[:, None], n_clusters) for column in one.T], axis=1)


def regress_effects(
    stream: Stream, dummies: Dummies, prior: AttributePrior, slopes: Floats, n_levels: int
) -> Regression:
    """Every group must have a dyad above the lowest level that is present, and one below the highest."""
    counts = stream.count_levels(n_levels)
    present = np.flatnonzero(counts)
    counts = counts[present]

    def renumbered(block: Block) -> Block:
        return sorted_by_level(replace(block, level=np.searchsorted(present, block.level).astype(np.int8)))

    stream = stream.map(renumbered)
    start = rough_thresholds(counts)
    thresholds, variances = start[1:] - start[0], np.zeros(dummies.size)
    absorbed = regress(dummies, stream, lambda block: block.covariates @ slopes[:, None], 1e-12)[:, 0]
    effects = prior.has_dyads * -start[0] / 2 - absorbed
    for iteration in range(tuning.MOST_REGRESSION_STEPS):
        point = ExpectedSums(stream, dummies, counts, np.append(slopes, thresholds), effects, variances)
        information = point.normal.diagonal
        step, effects_step = newton_step(point, prior, len(slopes))
        if iteration < tuning.MOST_REGRESSION_STEPS / 2:
            prior = prior.updated(effects + effects_step, information)
            step, effects_step = newton_step(point, prior, len(slopes))
        # A larger variance gives a rare level more information, so a whole step in it would overshoot.
        target = prior.has_dyads / np.maximum(information + prior.diagonal, 1e-200)
        variances_step = (target - variances) / (1 + target / 2)
        variances = variances + variances_step
        longest = np.abs(np.concatenate([step, effects_step, variances_step])).max()
        if longest < tuning.REGRESSION_TOLERANCE:
            return _with_derivatives(point, prior, effects + effects_step, len(slopes))
        # The likelihood changes with the variances, so steps are kept short and not tried.
        length = min(1.0, 1 / longest)
        while (np.diff(thresholds + length * step, prepend=0) <= 0).any():
            length /= 2
        thresholds, effects = thresholds + length * step, effects + length * effects_step
    raise _no_finite_slopes()


def _no_finite_slopes() -> NoInformationError:
    return NoInformationError(
        "The node slopes have no finite estimate, as when all the nodes of one category have only the lowest level."
    ).with_cure("Drop that attribute, or join the category to another.")


def _with_derivatives(point: ExpectedSums, prior: AttributePrior, effects: Floats, n_slopes: int) -> Regression:
    of_thresholds = np.pad(point.information[n_slopes:, :n_slopes], ((0, 0), (0, len(prior.loading))))
    unit = np.linalg.norm(prior.loading, axis=1)
    of_effects = np.hstack([point.right[:, :n_slopes], prior.loading.T / unit])
    solved = prior.loading @ solve_together(point, prior, of_thresholds, of_effects, 1e-9)[1]
    covariance = solved[:, n_slopes:] * unit + apply_inverse(prior.moments, np.eye(len(unit)))
    # A slope that runs off leaves no information, and so may seem to have come to rest.
    if (covariance.diagonal() * np.square(prior.centred).max(axis=0) > 1e6).any():
        raise _no_finite_slopes()
    return Regression(prior, effects, point.normal.diagonal, -solved[:, :n_slopes], (covariance + covariance.T) / 2)
