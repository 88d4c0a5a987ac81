"""A normal prior for node effects, whose variances are estimated from them.

An effect is a common mean, which is free, plus a part for its group, plus a part of its own. Senders and receivers each
have a variance for the last.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, sum_by, sum_rows_by
from tetradlogit.core.likelihood.effects.dummies import Dummies


@dataclass(frozen=True)
class Prior:
    """The first three are by effect.

    Attributes:
        role: Its place in `variances`.
        between_groups: The variance of the groups' parts.
    """

    has_dyads: Bools
    role: Ints
    group: Ints
    variances: tuple[float, float] = (1.0, 1.0)
    between_groups: float = 1.0

    @classmethod
    def of(cls, dummies: Dummies, has_dyads: Bools) -> Prior:
        return cls(has_dyads, dummies.role, dummies.group)

    @cached_property
    def diagonal(self) -> Floats:
        """The precision of each effect's own part."""
        return np.asarray(self.has_dyads / np.array(self.variances)[self.role])

    def times(self, effects: Floats) -> Floats:
        """The precision matrix of the effects, times some columns."""
        return self.diagonal[:, None] * self._split(effects)[0]

    def log_density(self, effects: Floats) -> float:
        return -float(effects @ self.times(effects[:, None])[:, 0]) / 2

    def updated(self, effects: Floats, information: Floats) -> Prior:
        """From the effects that are likeliest under this prior, and the information of each."""
        own, by_group = (part[:, 0] for part in self._split(effects[:, None]))
        senders, receivers = (
            variance_of(own[chosen], information[chosen], self.variances[role])
            for role, chosen in enumerate((self.role == 0, self.role == 1))
        )
        between_groups = variance_of(by_group, self._information_on_groups(information), self.between_groups)
        return replace(self, variances=(senders, receivers), between_groups=between_groups)

    def posterior_variances(self, information: Floats) -> Floats:
        """In two rows, by effect: that of its own part, and that which it shares with its group."""
        own = np.array(self.variances)[self.role]
        of_groups = 1 / (self._information_on_groups(information) + 1 / self.between_groups)
        return np.array([1 / (information + 1 / own), of_groups[self.group] / (2 * information * own + 1) ** 2])

    def _information_on_groups(self, information: Floats) -> Floats:
        """Each dyad informs two effects of its group."""
        return sum_by(self.group, 2 * information / (2 * information * np.array(self.variances)[self.role] + 1), 0)

    def _split(self, effects: Floats) -> tuple[Floats, Floats]:
        """The likeliest parts of their own, and those of the groups."""
        precision = np.maximum(sum_by(self.group, self.diagonal, 0), 1e-200)[:, None]
        means = sum_rows_by(self.group, self.diagonal[:, None] * effects, len(precision)) / precision
        weight = 1 / (self.between_groups + 1 / precision)
        common = (weight * means).sum(axis=0) / weight.sum()
        by_group = self.between_groups * weight * (means - common)
        return effects - common - by_group[self.group], by_group


def variance_of(shrunk: Floats, information: Floats, variance: float) -> float:
    """The v at which the sum of the squared effects, over that of W / (W + 1 / v), is v again.

    `shrunk` are the effects under `variance`. Each is taken to respond to v on its own, which is nearly so. Iterating
    the ratio would take hundreds of passes over the dyads where v is small.
    """
    from scipy.optimize import brentq

    scores = shrunk * (information + 1 / variance)

    def excess(log_variance: float) -> float:
        left = 1 / (1 + information * np.exp(log_variance))
        return float(((scores * left) ** 2 - information * left)[information > 0].sum())

    least, most = np.log(tuning.PRIOR_VARIANCES)
    if excess(least) <= 0:
        return tuning.PRIOR_VARIANCES[0]
    return float(np.exp(most if excess(most) >= 0 else brentq(excess, least, most, xtol=1e-12)))
