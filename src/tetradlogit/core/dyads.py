"""A network as the estimators see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_rows, sum_by, sum_rows_by

Evaluate = Callable[[Ints, Ints], tuple[Floats, Bools]]


@dataclass(frozen=True)
class Side:
    """The senders, or the receivers. A node has one slot in each group that it belongs to.

    The slots of group g are bounds[g] to bounds[g + 1]; `node` identifies a slot's node across groups.
    """

    bounds: Ints
    node: Ints

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def group(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)


@dataclass(frozen=True)
class Dyads:
    """Observed dyads in any order. An undirected pair is present both ways.

    `sender` and `receiver` are slots, and `level` is the number of cutoffs that the outcome reaches.
    """

    senders: Side
    receivers: Side
    kind: str
    sender: Ints
    receiver: Ints
    level: Ints
    covariates: Floats
    is_transposed: bool = False

    def __len__(self) -> int:
        return len(self.level)

    def transposed(self) -> Dyads:
        return replace(
            self,
            senders=self.receivers,
            receivers=self.senders,
            sender=self.receiver,
            receiver=self.sender,
            is_transposed=not self.is_transposed,
        )

    def only(self, kept: Bools) -> Dyads:
        ends = self.sender[kept], self.receiver[kept]
        return replace(self, sender=ends[0], receiver=ends[1], level=self.level[kept], covariates=self.covariates[kept])

    def holds(self, node: int, sender: Ints, receiver: Ints) -> Bools:
        of_senders, of_receivers = self.node_numbers
        return np.asarray((of_senders == node)[sender] | (of_receivers == node)[receiver])

    @cached_property
    def node_numbers(self) -> tuple[Ints, Ints]:
        """By sender's and by receiver's slot, a number for its node.

        In a bipartite network the receivers come after the senders, as they were before any transposing.
        """
        senders, receivers = self.senders.node, self.receivers.node
        if self.kind != "bipartite":
            return senders, receivers
        if self.is_transposed:
            return senders + receivers.max() + 1, receivers
        return senders, receivers + senders.max() + 1

    @cached_property
    def n_nodes(self) -> int:
        return int(max(numbers.max() for numbers in self.node_numbers)) + 1

    def sum_by_node(self, sender: Ints, receiver: Ints, values: Floats) -> Floats:
        """Each value is added to both nodes of its dyad. `values` may have a row for each dyad."""
        total, add = np.zeros((self.n_nodes, *values.shape[1:])), sum_rows_by if values.ndim > 1 else sum_by
        for slots, numbers in zip((sender, receiver), self.node_numbers, strict=True):
            total += add(numbers, add(slots, values, len(numbers)), self.n_nodes)
        return total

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
    """

    dyads: Dyads
    base: int
    n_terms: int
    evaluate: Evaluate

    def transposed(self) -> SparseNetwork:
        return replace(self, dyads=self.dyads.transposed(), evaluate=partial(_with_ends_swapped, self.evaluate))


def _with_ends_swapped(evaluate: Evaluate, sender: Ints, receiver: Ints) -> tuple[Floats, Bools]:
    return evaluate(receiver, sender)
