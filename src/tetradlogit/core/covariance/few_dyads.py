"""Estimates that a few dyads drive, and those that rest on them altogether.

A sandwich measures the spread of the dyads' scores, which add up to 0. Four scores say next to nothing of their own
spread, and one says nothing. An estimate *rests* on up to four dyads or pairs in either of two ways:

- They hold nearly all its information, as when a dummy is 1 in three dyads. Their scores may then all be small, so
  they are found from the covariates, and the information is summed again without them.
- They make nearly all its variance and no other unit matters, as when a dummy has two ties among a hundred dyads.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.jackknife import what_is_left
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.covariance.scores import Largest
from tetradlogit.core.dyads import Unit


@dataclass(frozen=True)
class FewDyads:
    """The slots of one dyad of each unit. `share` is theirs in the variance, or None if the estimate rests on them."""

    sender: Ints
    receiver: Ints
    share: float | None = None

    @property
    def rests(self) -> bool:
        return self.share is None


def few_dyads(fit: FitSandwich, unit: Unit, variance: Floats, n_slopes: int) -> dict[int, FewDyads]:
    """By the place of each slope that has such dyads. `variance` is that of the sandwich by `unit`."""
    influential, informative = fit.squares(unit).largest, fit.most_informative(unit)
    found = {}
    for slope in range(n_slopes):
        few = _with_all_information(fit, unit, informative, slope) or _with_most_variance(
            influential, slope, variance[slope]
        )
        if few:
            found[slope] = few
    return found


def _with_all_information(fit: FitSandwich, unit: Unit, informative: Largest, slope: int) -> FewDyads | None:
    shares = informative.values[: tuning.FEW_UNITS, slope]
    if shares.sum() < tuning.SUSPECT_SHARE:
        return None
    few = _first(informative, slope, int((shares > tuning.MINOR_UNIT * shares[0]).sum()))
    rest = fit.information_without(unit, fit.frame.keys(unit, few.sender, few.receiver))
    left, directions = what_is_left(fit.information - rest, fit.inverse)
    growth = directions[slope] ** 2 @ (1 / np.maximum(left, 1e-3)) / fit.inverse[slope, slope]
    return few if growth * tuning.NEXT_TO_NOTHING > 1 else None


def _with_most_variance(influential: Largest, slope: int, variance: float) -> FewDyads | None:
    if not variance > 0:
        return None
    influence = influential.values[:, slope]
    shares = np.cumsum(influence**2)[:-1] / variance
    stands_out = np.abs(influence[:-1]) > tuning.STANDS_OUT * np.abs(influence[1:])
    is_one_sided = np.cumprod(influence[:-1] * influence[0] > 0).astype(bool)
    if (rests := stands_out & is_one_sided & (shares > tuning.RESTING_SHARE)).any():
        return _first(influential, slope, int(rests.argmax()) + 1)
    if (drives := shares > tuning.DRIVING_SHARE).any():
        count = int(drives.argmax()) + 1
        return _first(influential, slope, count, min(float(shares[count - 1]), 1.0))
    return None


def _first(units: Largest, slope: int, count: int, share: float | None = None) -> FewDyads:
    return FewDyads(units.sender[:count, slope], units.receiver[:count, slope], share)
