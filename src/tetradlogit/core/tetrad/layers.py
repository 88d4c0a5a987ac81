"""`Layers`: the network that an engine sums, and where in the data each of its dyads and slots came from.

An engine knows one model: a directed network in groups. All else is arranged for it here, and undone here, so that
whatever comes after the engine sees the data's own dyads, with each tetrad counted once.

    doubled      An undirected pair stands both ways, so each tetrad is met twice.
    transposed   Senders and receivers change places.
    stacked      Each cutoff is a binary network, in groups of its own.

Those of pair effects are in `panel/`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, sum_rows_by
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.dyads import Dyads, Evaluate, SparseNetwork
from tetradlogit.core.nearness import Nearness
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.core.tetrad.counts import Counts
from tetradlogit.core.tetrad.sums import Sums

# Of some senders, and of some receivers.
Slots = tuple[Ints, Ints]


@dataclass(frozen=True)
class Layers:
    """A layer is a run of the engine's `dyads` each of which stands for one of the `data`'s.

    Attributes:
        rows: For each layer, which of the data's dyads it has.
        slots: For each of the engine's senders and receivers, its slot in the data; None if that is its own.
        is_transposed: Whether the engine's senders are the data's receivers.
        repeats: How often the engine meets each tetrad.
        cutoff_of_group: If each of the engine's groups is binary, at one of the data's cutoffs.
        columns: If those cutoffs have slopes of their own.
        is_sparse: Whether so few tetrads share a dyad that `Sandwich` must allow for it.
        has_nodes: Whether the engine's senders and receivers are nodes.
    """

    data: Dyads
    dyads: Dyads
    rows: tuple[Ints | slice, ...] = (slice(None),)
    slots: Slots | None = None
    is_transposed: bool = False
    repeats: int = 1
    cutoff_of_group: Ints | None = None
    columns: SlopeColumns | None = None
    is_sparse: bool = False
    has_nodes: bool = True

    @classmethod
    def of(cls, data: Dyads) -> Layers:
        return cls(data, data).doubled()

    def doubled(self) -> Layers:
        """If the network is undirected."""
        once = self.dyads
        if once.kind != "undirected":
            return self
        ends = np.concatenate([once.sender, once.receiver]), np.concatenate([once.receiver, once.sender])
        values = np.tile(once.level, 2), np.tile(once.covariates.T, 2).T
        twice = Dyads(once.senders, once.receivers, once.kind, *ends, *values)
        return replace(self, dyads=twice, rows=2 * self.rows, repeats=2)

    def transposed(self) -> Layers:
        slots = self.slots and self.slots[::-1]
        return replace(self, dyads=self.dyads.transposed(), slots=slots, is_transposed=not self.is_transposed)

    def stacked(self, n_cutoffs: int, columns: SlopeColumns | None = None) -> Layers:
        flat = self.dyads
        cutoff = np.repeat(np.arange(n_cutoffs), len(flat))
        level, covariates = np.tile(flat.level, n_cutoffs), np.tile(flat.covariates.T, n_cutoffs).T
        binary = Dyads(
            flat.senders.repeated(n_cutoffs),
            flat.receivers.repeated(n_cutoffs),
            flat.kind,
            sender=np.tile(flat.sender, n_cutoffs) + cutoff * len(flat.senders),
            receiver=np.tile(flat.receiver, n_cutoffs) + cutoff * len(flat.receivers),
            level=np.where(level < 0, level, level > cutoff),  # A list of ties has -1 for a blank.
            covariates=covariates if columns is None else columns.of_dyads(covariates, cutoff),
        )
        of_senders, of_receivers = (np.tile(np.arange(len(side)), n_cutoffs) for side in (flat.senders, flat.receivers))
        return replace(
            self,
            dyads=binary,
            rows=n_cutoffs * self.rows,
            slots=(of_senders, of_receivers),
            cutoff_of_group=np.repeat(np.arange(n_cutoffs), flat.n_groups),
            columns=columns,
        )

    def placed(self, clusters: Clusters) -> Clusters:
        """From the data's slots to the engine's, if those are nodes."""
        labels = clusters.of_senders, clusters.of_receivers
        of_senders, of_receivers = labels[::-1] if self.is_transposed else labels
        if self.slots:
            of_senders, of_receivers = of_senders[self.slots[0]], of_receivers[self.slots[1]]
        return Clusters(of_senders, of_receivers, clusters.count)

    @cached_property
    def node_numbers(self) -> tuple[Ints, Ints]:
        """The data's, for the engine's senders and receivers."""
        nodes = self.placed(Clusters.nodes(self.data))
        return nodes.of_senders, nodes.of_receivers

    def origins(self) -> Ints:
        """The data's dyad that each of the engine's stands for."""
        every = np.arange(len(self.data))
        return np.concatenate([every[rows] for rows in self.rows])

    def ends_of(self, rows: Ints) -> Slots:
        """The data's sender and receiver of some of the engine's dyads."""
        return _ends(self.slots, self.is_transposed, self.dyads.sender[rows], self.dyads.receiver[rows])

    def network(self, base: int, n_terms: int, evaluate: Evaluate) -> SparseNetwork:
        """For a list of ties. `evaluate` takes the data's slots."""
        through = partial(_evaluate_at, evaluate, self.slots, self.is_transposed)
        if self.columns is None or self.cutoff_of_group is None:
            return SparseNetwork(self.dyads, base, n_terms, through)
        cutoff_of_sender = self.cutoff_of_group[self.dyads.senders.group].astype(np.int8)
        in_columns = partial(_in_columns, through, self.columns, cutoff_of_sender)
        return SparseNetwork(self.dyads, base, len(self.columns), in_columns, self.cutoff_of_group)

    def near(self, nearness: Nearness) -> Nearness:
        """From the data's slots to the engine's."""
        data = self.data.transposed() if self.is_transposed else self.data
        nearness = nearness.transposed() if self.is_transposed else nearness
        times = len(self.dyads.senders) // len(data.senders)
        return nearness if times == 1 else nearness.repeated(times, len(data.senders), len(data.receivers))

    def informative(self, counts: Counts, n_cutoffs: int) -> tuple[int, ...]:
        """The distinct tetrads, by comparison or by cutoff."""
        if self.cutoff_of_group is None:
            return tuple(count // self.repeats for count in counts.by_comparison)
        by_cutoff = [0] * n_cutoffs
        for cutoff, count in zip(self.cutoff_of_group.tolist(), counts.by_group, strict=True):
            by_cutoff[cutoff] += count
        return tuple(count // self.repeats for count in by_cutoff)

    def information_by_node(
        self, by_sender: SharedInformation, by_receiver: SharedInformation | None
    ) -> tuple[Bools, SharedInformation]:
        """Whether the whole of each node's is known, and what is known."""
        matrices = np.zeros((self.data.n_nodes, *by_sender.matrices.shape[1:]))
        is_informative = np.zeros(len(matrices), dtype=bool)
        is_known = np.ones(len(matrices), dtype=bool)
        for numbers, by_slot in zip(self.node_numbers, (by_sender, by_receiver), strict=True):
            if by_slot is None:
                is_known[numbers] = False
            else:
                rows = by_slot.matrices.reshape(len(numbers), -1)
                matrices += sum_rows_by(numbers, rows, len(matrices)).reshape(matrices.shape)
                is_informative[numbers[by_slot.is_informative]] = True
        return is_known, SharedInformation(matrices / self.repeats, is_informative)

    def sandwich(self, sums: Sums) -> Sandwich:
        noise = sums.noise and sums.noise.map(lambda matrix: matrix / self.repeats**2)
        scores = sums.dyad_scores and self._scores(sums.dyad_scores)
        return Sandwich(sums.information / self.repeats, scores, noise, is_sparse=self.is_sparse)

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
            total += layer if isinstance(rows, slice) else sum_rows_by(rows, layer, len(total))
        total /= self.repeats
        return total


def _ends(slots: Slots | None, is_transposed: bool, sender: Ints, receiver: Ints) -> Slots:
    """The data's sender and receiver of any of the engine's dyads."""
    if slots:
        sender, receiver = slots[0][sender], slots[1][receiver]
    return (receiver, sender) if is_transposed else (sender, receiver)


def _in_columns(evaluate: Evaluate, columns: SlopeColumns, cutoff_of_sender: Ints, *ends: Ints) -> tuple[Floats, Bools]:
    covariates, is_known = evaluate(*ends)
    return columns.of_dyads(covariates, cutoff_of_sender[ends[0]]), is_known


def _evaluate_at(evaluate: Evaluate, slots: Slots | None, is_transposed: bool, *ends: Ints) -> tuple[Floats, Bools]:
    """Not a method, so that a worker gets the slots without the data."""
    return evaluate(*_ends(slots, is_transposed, *ends))
