"""How a formula's terms single out some pairs of nodes. That guides the drawing of tetrads, and no more."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tetradlogit.core.arrays import Floats, Ints


@dataclass(frozen=True)
class _BySlot:
    of_senders: Floats
    of_receivers: Floats

    def transposed(self) -> Self:
        return replace(self, of_senders=self.of_receivers, of_receivers=self.of_senders)

    def repeated(self, times: int, n_senders: int, n_receivers: int) -> Self:
        of_senders, of_receivers = (np.concatenate(times * [side]) for side in (self.of_senders, self.of_receivers))
        return replace(self, of_senders=of_senders, of_receivers=of_receivers)


@dataclass(frozen=True)
class Labelled(_BySlot):
    """Two slots are near if they have the same value. NaN equals nothing."""


@dataclass(frozen=True)
class Places(_BySlot):
    """Each slot has a row of coordinates, all in one unit. `terms` are those of the formula that use them."""

    terms: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Links:
    """Some pairs of slots, each once, such as the ties of the wave before. More `depth`, from 1, is nearer."""

    sender: Ints
    receiver: Ints
    depth: Ints

    def transposed(self) -> Links:
        return Links(self.receiver, self.sender, self.depth)

    def repeated(self, times: int, n_senders: int, n_receivers: int) -> Links:
        copies = np.arange(times)[:, None]
        sender, receiver = self.sender + copies * n_senders, self.receiver + copies * n_receivers
        return Links(sender.ravel(), receiver.ravel(), np.tile(self.depth, times))


Nearness = Labelled | Places | Links
