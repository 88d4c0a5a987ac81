"""What is averaged over the dyads: a derivative of the probability, a jump in it, or the probability itself.

Arrays have a row a dyad and a column a cutoff. The letters are those of `margins.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from tetradlogit.core.arrays import Floats


class Chances(NamedTuple):
    p: Floats
    w: Floats
    z: Floats


@dataclass(frozen=True)
class Index:
    """Of a block's dyads: covariates' slopes + offset.

    Attributes:
        slopes: With a row a cutoff.
        offset: The sum of the two effects. Where one is not finite it is infinite, so that p is the dyad's outcome.
    """

    covariates: Floats
    slopes: Floats
    offset: Floats
    k: Floats

    def at(self, covariates: Floats) -> Chances:
        # In place, since a curve does this for each of its values.
        p = covariates @ -self.slopes.T
        p -= self.offset
        with np.errstate(over="ignore"):
            np.exp(p, out=p)
        p += 1
        np.reciprocal(p, out=p)
        rest = 1 - p
        w = p * rest
        rest -= p
        rest *= w
        return Chances(p, w, rest)

    @cached_property
    def fitted(self) -> Chances:
        return self.at(self.covariates)

    @cached_property
    def leverage(self) -> Floats:
        return np.minimum(self.fitted.w * self.k, 0.5)

    @cached_property
    def factor(self) -> Floats:
        return 1 + self.leverage


class Effect(NamedTuple):
    """d, d', d'' and c'. The derivative of c in the slopes is the sum of weights * covariates over `by_slopes`."""

    d: Floats
    first: Floats
    second: Floats
    moving: Floats
    by_slopes: list[tuple[Floats, Floats]]


class Change(Protocol):
    def effect(self, index: Index) -> Effect: ...


@dataclass(frozen=True)
class Derivative:
    """`rates` is that of the `covariates` in a continuous variable."""

    covariates: Floats
    rates: Floats

    def effect(self, index: Index) -> Effect:
        _, w, z = index.at(self.covariates)
        rate = self.rates @ index.slopes.T
        d = rate * w
        first = rate * z
        moving = index.factor * first
        return Effect(d, first, d * (1 - 6 * w), moving, [(moving, self.covariates), (index.factor * w, self.rates)])


@dataclass(frozen=True)
class Jump:
    """The covariates with a variable at its base, and at another value."""

    base: Floats
    other: Floats

    @property
    def rates(self) -> Floats:
        return self.other - self.base

    def effect(self, index: Index) -> Effect:
        before = index.at(self.base)
        after = index.at(self.other)
        first = after.w - before.w
        by_slopes = [(index.factor * after.w, self.other), (-index.factor * before.w, self.base)]
        return Effect(after.p - before.p, first, after.z - before.z, index.factor * first, by_slopes)


@dataclass(frozen=True)
class Relative:
    """The derivative of log p, which is that of the index times 1 - p.

    It is linear in p, so the outcome may stand in for p, and no effects are needed (Kitazawa, 2012).
    """

    rates: Floats

    def effect(self, index: Index) -> Effect:
        below = 1 - index.fitted.p
        flat = np.zeros_like(below)
        return Effect(below * (self.rates @ index.slopes.T), flat, flat, flat, [(below, self.rates)])


@dataclass(frozen=True)
class Probability:
    """At these covariates. It is the fitted p, whose mean needs no correction, plus a jump, whose mean does."""

    covariates: Floats

    def effect(self, index: Index) -> Effect:
        p, w, z = index.at(self.covariates)
        at_changed = index.factor * w
        at_fitted = -index.leverage * index.fitted.w
        return Effect(p, w, z, at_changed + at_fitted, [(at_changed, self.covariates), (at_fitted, index.covariates)])
