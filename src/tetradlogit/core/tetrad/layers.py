"""`Layers`: the network that an engine sums, and where in the data each of its dyads and slots came from.

An engine knows one model: a directed network in groups. All else is arranged for it here, and undone here, so that
whatever comes after the engine sees the data's own dyads, with each tetrad counted once.

    doubled      An undirected pair stands both ways, so each tetrad is met twice.
    transposed   Senders and receivers change places.
    stacked      Each cutoff is a binary network, in groups of its own.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.node_steps import own_shares
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.dyads import Dyads, Evaluate, SparseNetwork
from tetradlogit.core.tetrad.sums import Sums

# Of some senders, and of some receivers.
Slots = tuple[Ints, Ints]


@dataclass(frozen=True)
class Layers:
    """A layer is a run of the engine's `dyads` that holds each of the `data`'s at most once.

    Attributes:
        rows: For each layer, which of the data's dyads it has.
        slots: For each of the engine's senders and receivers, its slot in the data; None if that is its own.
        is_transposed: Whether the engine's senders are the data's receivers.
        repeats: How often the engine meets each tetrad.
    """

    data: Dyads
    dyads: Dyads
    rows: tuple[Ints | slice, ...] = (slice(None),)
    slots: Slots | None = None
    is_transposed: bool = False
    repeats: int = 1

    @classmethod
    def of(cls, data: Dyads) -> Layers:
        """Doubled, if the network is undirected."""
        if data.kind != "undirected":
            return cls(data, data)
        ends = np.concatenate([data.sender, data.receiver]), np.concatenate([data.receiver, data.sender])
        values = np.tile(data.level, 2), np.tile(data.covariates.T, 2).T
        return cls(data, Dyads(data.senders, data.receivers, data.kind, *ends, *values), 2 * cls.rows, repeats=2)

    def transposed(self) -> Layers:
        slots = self.slots and self.slots[::-1]
        return replace(self, dyads=self.dyads.transposed(), slots=slots, is_transposed=not self.is_transposed)

    def stacked(self, n_cutoffs: int) -> Layers:
        flat = self.dyads
        cutoff = np.repeat(np.arange(n_cutoffs), len(flat))
        binary = Dyads(
            flat.senders.repeated(n_cutoffs),
            flat.receivers.repeated(n_cutoffs),
            flat.kind,
            sender=np.tile(flat.sender, n_cutoffs) + cutoff * len(flat.senders),
            receiver=np.tile(flat.receiver, n_cutoffs) + cutoff * len(flat.receivers),
            level=(np.tile(flat.level, n_cutoffs) > cutoff).view(np.int8),
            covariates=np.tile(flat.covariates.T, n_cutoffs).T,
        )
        of_senders, of_receivers = (np.tile(np.arange(len(side)), n_cutoffs) for side in (flat.senders, flat.receivers))
        return replace(self, dyads=binary, rows=n_cutoffs * self.rows, slots=(of_senders, of_receivers))

    @cached_property
    def node_numbers(self) -> tuple[Ints, Ints]:
        """The data's, for the engine's senders and receivers."""
        of_senders, of_receivers = self.data.node_numbers[::-1] if self.is_transposed else self.data.node_numbers
        return (of_senders[self.slots[0]], of_receivers[self.slots[1]]) if self.slots else (of_senders, of_receivers)

    def slots_of(self, node: int) -> Slots:
        """The engine's senders, and its receivers, that stand for one node."""
        of_senders, of_receivers = self.node_numbers
        return np.flatnonzero(of_senders == node), np.flatnonzero(of_receivers == node)

    def network(self, base: int, n_terms: int, evaluate: Evaluate) -> SparseNetwork:
        """For a list of ties. `evaluate` takes the data's slots."""
        through = partial(_evaluate_at, evaluate, self.slots, self.is_transposed)
        return SparseNetwork(self.dyads, base, n_terms, through)

    def distinct(self, counts: Iterable[int]) -> tuple[int, ...]:
        return tuple(count // self.repeats for count in counts)

    def sandwich(self, sums: Sums) -> Sandwich:
        noise = sums.noise and sums.noise.map(lambda matrix: matrix / self.repeats**2)
        return Sandwich(sums.information / self.repeats, sums.dyad_scores and self._scores(sums.dyad_scores), noise)

    def own_shares(self, sums: Sums) -> Floats:
        """Being ratios, they need no folding."""
        assert sums.dyad_scores is not None
        return own_shares(self._placed(sums.dyad_scores), Sandwich(sums.information).inverse)

    def _placed(self, rows: Scores) -> Scores:
        sender, receiver = _ends(self.slots, self.is_transposed, rows.sender, rows.receiver)
        return replace(rows, frame=self.data, sender=sender, receiver=receiver)

    def _scores(self, rows: Scores) -> Scores:
        data, crossing = self.data, rows.crossing and self._placed(rows.crossing)
        if crossing and self.repeats > 1:
            crossing = replace(crossing, values=crossing.values / self.repeats)
        return Scores(data, data.sender, data.receiver, self._folded(rows.values), rows.credit, crossing)

    def _folded(self, values: Floats) -> Floats:
        if len(self.rows) == 1 and isinstance(self.rows[0], slice):
            return values
        total = np.zeros((len(self.data), values.shape[1]))
        for rows in self.rows:
            layer, values = np.split(values, [len(self.data.level[rows])])
            total[rows] += layer
        total /= self.repeats
        return total


def _ends(slots: Slots | None, is_transposed: bool, sender: Ints, receiver: Ints) -> Slots:
    """The data's sender and receiver of any of the engine's dyads."""
    if slots:
        sender, receiver = slots[0][sender], slots[1][receiver]
    return (receiver, sender) if is_transposed else (sender, receiver)


def _evaluate_at(evaluate: Evaluate, slots: Slots | None, is_transposed: bool, *ends: Ints) -> tuple[Floats, Bools]:
    """Not a method, so that a worker gets the slots without the data."""
    return evaluate(*_ends(slots, is_transposed, *ends))
