"""A network as the estimators see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_rows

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
