"""The inputs of a formula once they are found on a network. Each gives its values `on` any dyads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.terms.pair_values import PairValues

# The mean radius of the WGS 84 ellipsoid.
EARTH_KM = 6371.0088


@dataclass(frozen=True)
class DyadColumn:
    """`values` is by listed dyad, with one more entry at the end for the unlisted pairs.

    `mirrored` has the second rows of undirected pairs, for a column such as gdp1 that differs between the two.
    """

    values: Floats
    meaning: Variable
    mirrored: Floats | None = None

    def on(self, sender: Ints, receiver: Ints, number: Ints | None) -> Floats:
        return self.values[number]

    def reversed(self) -> DyadColumn:
        return self if self.mirrored is None else replace(self, values=self.mirrored, mirrored=self.values)

    def within(self, number: Ints, senders: slice, receivers: slice) -> DyadColumn:
        rows = np.append(number, -1)
        return replace(self, values=self.values[rows], mirrored=None if self.mirrored is None else self.mirrored[rows])


@dataclass(frozen=True, kw_only=True)
class DerivedColumn(DyadColumn):
    """One that comes from other dyads, so that the unlisted pairs differ too. `others` has its value for any pair."""

    others: PairValues
    may_lack_unlisted: bool  # whether it is missing for some unlisted pair in the fit, though not for its nodes

    def on(self, sender: Ints, receiver: Ints, number: Ints | None) -> Floats:
        if number is None:
            return self.others.on(sender, receiver)
        values, unlisted = self.values[number], np.flatnonzero(number < 0)
        if len(unlisted):
            values[unlisted] = self.others.on(sender[unlisted], receiver[unlisted])
        return values

    def within(self, number: Ints, senders: slice, receivers: slice) -> DerivedColumn:
        return replace(self, values=self.values[np.append(number, -1)], others=self.others.within(senders, receivers))


@dataclass(frozen=True)
class NodeTerm:
    """Attributes by slot, NaN if missing. The side that a function ignores is zero.

    `meaning` is the attribute, if the term is just that of one node or of the group.
    """

    function: str
    of_senders: Floats
    of_receivers: Floats
    meaning: Variable | None = None

    @property
    def is_one_sided(self) -> bool:
        return self.function in ("of_sender", "of_receiver")

    @property
    def known(self) -> tuple[Bools, Bools]:
        return ~np.isnan(self.of_senders), ~np.isnan(self.of_receivers)

    def on(self, sender: Ints, receiver: Ints, number: Ints | None) -> Floats:
        one, other = self.of_senders.take(sender), self.of_receivers.take(receiver)
        if self.function == "same":
            return (one == other).astype(float)
        if self.function == "both":
            return np.multiply(one, other, out=one)
        if self.function in ("of_sender", "of_receiver", "of_group"):
            return np.add(one, other, out=one)
        gap = np.subtract(one, other, out=one)
        return np.abs(gap, out=gap) if self.function == "absdiff" else np.square(gap, out=gap)

    def reversed(self) -> NodeTerm:
        function = {"of_sender": "of_receiver", "of_receiver": "of_sender"}.get(self.function, self.function)
        return replace(self, function=function, of_senders=self.of_receivers, of_receivers=self.of_senders)

    def lagged(self, earlier: tuple[Ints, Ints]) -> NodeTerm:
        """The values of other slots; missing where the slot is -1."""
        of_senders, of_receivers = np.append(self.of_senders, np.nan), np.append(self.of_receivers, np.nan)
        return replace(self, of_senders=of_senders[earlier[0]], of_receivers=of_receivers[earlier[1]])

    def within(self, number: Ints, senders: slice, receivers: slice) -> NodeTerm:
        return replace(self, of_senders=self.of_senders[senders], of_receivers=self.of_receivers[receivers])


@dataclass(frozen=True)
class GreatCircle(NodeTerm):
    """Kilometres on a sphere. A slot's attribute is one complex number: its latitude + i longitude, in radians."""

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """Of the senders and of the receivers: three rows of coordinates on the unit sphere."""

        def on_sphere(place: Floats) -> Floats:
            across = np.cos(place.real)
            return np.array([across * np.cos(place.imag), across * np.sin(place.imag), np.sin(place.real)])

        return on_sphere(self.of_senders), on_sphere(self.of_receivers)

    def on(self, sender: Ints, receiver: Ints, number: Ints | None) -> Floats:
        """From the chord, which keeps its digits for neighbours."""
        squared = np.zeros(len(sender))
        for one, other in zip(*self.points, strict=True):
            gap = one.take(sender) - other.take(receiver)
            squared += np.square(gap, out=gap)
        return np.asarray(2 * EARTH_KM * np.arcsin(np.minimum(np.sqrt(squared) / 2, 1)))
