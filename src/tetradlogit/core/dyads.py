"""A network as the estimators see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tetradlogit.core.arrays import (
    Bools,
    Floats,
    Ints,
    distinct_rows,
    factorize,
    pair_keys,
    starts_of,
    sum_by,
    sum_rows_by,
)

Evaluate = Callable[[Ints, Ints], tuple[Floats, Bools]]
Unit = Literal["dyad", "pair", "pair in a group", "group"]


@dataclass(frozen=True)
class Side:
    """The senders, or the receivers. A node has one slot in each group that it belongs to.

    The slots of group g are bounds[g] to bounds[g + 1]; `node` identifies a slot's node across groups. If the
    groups are the waves of several schools, say, `cluster` has each group's school.
    """

    bounds: Ints
    node: Ints
    cluster: Ints | None = None

    @classmethod
    def of_used(cls, group: Ints, node: Ints) -> tuple[Side, Ints]:
        """With a slot for each distinct (group, node) among these; and the slot of each."""
        span = int(node.max(initial=0)) + 1
        keys, slot = factorize(pair_keys(group, node, span))
        return cls(starts_of(np.bincount(keys // span)), keys % span), slot.astype(np.int32)

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def group(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def series(self) -> Ints:
        """By group, a number that the waves of one panel share."""
        return np.zeros(len(self.sizes), dtype=np.intp) if self.cluster is None else self.cluster

    def repeated(self, times: int) -> Side:
        """The same nodes in as many times the groups."""
        return Side(starts_of(np.tile(self.sizes, times)), np.tile(self.node, times))


@dataclass(frozen=True)
class Frame:
    """Who is in a network, and in which groups."""

    senders: Side
    receivers: Side
    kind: str

    @property
    def n_groups(self) -> int:
        return len(self.senders.sizes)

    @property
    def n_clusters(self) -> int:
        """Those of errors by group."""
        return self.n_groups if self.senders.cluster is None else int(self.senders.cluster.max()) + 1

    @cached_property
    def node_numbers(self) -> tuple[Ints, Ints]:
        """By sender's and by receiver's slot, a number for its node. A bipartite network's receivers come last."""
        first_receiver = self.senders.node.max() + 1 if self.kind == "bipartite" else 0
        return self.senders.node, self.receivers.node + first_receiver

    @cached_property
    def n_nodes(self) -> int:
        return int(max(numbers.max() for numbers in self.node_numbers)) + 1

    def sum_by_node(self, sender: Ints, receiver: Ints, values: Floats) -> Floats:
        """Each value is added to both nodes of its dyad. `values` may have a row for each dyad."""
        add = sum_rows_by if values.ndim > 1 else sum_by
        total = np.zeros((self.n_nodes, *values.shape[1:]))
        for slots, numbers in zip((sender, receiver), self.node_numbers, strict=True):
            total += add(numbers, add(slots, values, len(numbers)), self.n_nodes)
        return total

    def keys(self, unit: Unit, sender: Ints, receiver: Ints) -> Ints:
        """A number for each dyad, which those of one unit share. A dyad or a pair is the same in every group."""
        if unit == "group":
            group = self.senders.group[sender]
            return group if self.senders.cluster is None else self.senders.cluster[group]
        if unit == "pair in a group":
            return pair_keys(sender, receiver, len(self.receivers), either_way=self.kind != "bipartite")
        span = int(max(self.senders.node.max(), self.receivers.node.max())) + 1
        either_way = unit == "pair" or self.kind == "undirected"
        return pair_keys(self.senders.node[sender], self.receivers.node[receiver], span, either_way=either_way)

    @property
    def pair_unit(self) -> Unit:
        """All that joins two nodes."""
        return "pair" if self.kind == "directed" else "dyad"


@dataclass(frozen=True)
class Dyads(Frame):
    """Observed dyads in any order.

    `sender` and `receiver` are slots, and `level` is the number of cutoffs that the outcome reaches.
    """

    sender: Ints
    receiver: Ints
    level: Ints
    covariates: Floats

    def __len__(self) -> int:
        return len(self.level)

    def transposed(self) -> Dyads:
        return Dyads(self.receivers, self.senders, self.kind, self.receiver, self.sender, self.level, self.covariates)

    def only(self, kept: Bools | Ints) -> Dyads:
        ends = self.sender[kept], self.receiver[kept]
        return Dyads(self.senders, self.receivers, self.kind, *ends, self.level[kept], self.covariates[kept])

    def magnitudes(self) -> Floats:
        """Each covariate's largest absolute value."""
        return np.array([max(x.max(initial=0), -x.min(initial=0)) for x in self.covariates.T])

    def patterns(self, at_most: int) -> tuple[Ints, int] | None:
        """A code for each distinct (level, covariates) and their number, or None if there are too many."""
        return distinct_rows([self.level, *self.covariates.T], at_most)


@dataclass(frozen=True)
class SparseNetwork:
    """A network in which every pair that is not listed has the level `base`.

    `dyads` are the listed ones. They have no covariates, and level -1 where the outcome is unobserved.
    `evaluate(sender, receiver)` returns the covariates of any dyads, and whether each has them all.
    `cutoff_of_group` is that of `Layers`.
    """

    dyads: Dyads
    base: int
    n_terms: int
    evaluate: Evaluate
    cutoff_of_group: Ints | None = None
