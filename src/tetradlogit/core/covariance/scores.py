"""`Scores`: what each dyad adds to an estimator's score, and those sums by pair, by node and by group."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, KeyIndex, PairIndex, factorize, pair_keys, sum_rows_by
from tetradlogit.core.dyads import Frame, Unit


class Credit(NamedTuple):
    """In how many of the rows of one node, and of one group, a term of the likelihood stands.

    A term counts once for each cluster that it touches. Merely adding up a sender's rows would count a tetrad twice.
    """

    of_node: int
    of_group: int


# A likelihood with one term a dyad.
ONE_DYAD = Credit(of_node=1, of_group=1)
# A tetrad is in the rows of its four dyads, and each of its nodes is in two of them.
FOUR_DYADS = Credit(of_node=2, of_group=4)
# A couple under pair effects has two dyads, and a sample of ties credits the two that it drew.
TWO_DYADS = Credit(of_node=1, of_group=2)


@dataclass(frozen=True)
class ClusterScores:
    """The scores of some clusters, in the order of their keys."""

    keys: Ints
    values: Floats

    def times(self, keys: Ints, rows: Floats) -> Floats:
        """The sum of the outer products of a cluster's score with each row that has its key."""
        which, place = KeyIndex(self.keys).find(keys)
        return self.values[place].T @ rows[which]


@dataclass(frozen=True)
class Scores:
    """Row i sums the scores of the terms that hold the dyad from slot sender[i] to slot receiver[i].

    Attributes:
        crossing: If ties were drawn, the scores of the two other dyads of each tetrad. A dyad may have several rows.
        share: The share of all the pairs of nodes for which rows are kept. A larger share includes a smaller.
    """

    frame: Frame
    sender: Ints
    receiver: Ints
    values: Floats
    credit: Credit = ONE_DYAD
    crossing: Scores | None = None
    share: float = 1.0

    @classmethod
    def joined(cls, frame: Frame, parts: Iterable[tuple[Ints, Ints, Floats]]) -> Scores:
        sender, receiver, values = map(np.concatenate, zip(*parts, strict=True))
        return cls(frame, sender, receiver, values)

    def of_terms(self, kept: Ints) -> Scores:
        return replace(self, values=self.values[:, kept], crossing=self.crossing and self.crossing.of_terms(kept))

    def keys(self, unit: Unit) -> Ints:
        return self.frame.keys(unit, self.sender, self.receiver)

    def totals(self, unit: Unit) -> ClusterScores:
        keys, cluster = factorize(self.keys(unit))
        values = sum_rows_by(cluster, self.values, len(keys))
        return ClusterScores(keys, values / self.credit.of_group if unit == "group" else values)

    def by_cluster(self, unit: Unit) -> Floats:
        """A row for each, in an order that depends only on the dyads."""
        return self.values if unit == "dyad" and self.frame.n_groups == 1 else self.totals(unit).values

    def outer(self, unit: Unit) -> Floats:
        """The sum of the outer products of the clusters' scores."""
        is_whole = self.crossing is None or self.frame.n_groups == 1
        by_part = (part.by_cluster(unit) for part in ([self] if is_whole else self._parts(unit)))
        return np.asarray(sum(totals.T @ totals for totals in by_part))

    def _parts(self, unit: Unit) -> Iterator[Scores]:
        """Some whole clusters at a time, to spare memory; and not the rows of zeros, of which a lag leaves a wave."""
        n_parts = self.values.size // tuning.SCORES_AT_A_TIME + 1
        part_of_row = np.where(self.values.any(axis=1), self.keys(unit) % n_parts, -1).astype(np.int32)
        for part in range(n_parts):
            rows = np.flatnonzero(part_of_row == part)
            yield replace(self, sender=self.sender[rows], receiver=self.receiver[rows], values=self.values[rows])

    def by_node(self) -> Floats:
        return self.sum_by_node(self.values) / self.credit.of_node

    def sum_by_node(self, by_row: Floats) -> Floats:
        return self.frame.sum_by_node(self.sender, self.receiver, by_row)

    def of_dyads(self, unit: Unit, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """What any dyads add to the scores of their clusters. `row` is each one's place here, or -1."""
        values = self.values[row] * (row >= 0)[:, None]
        if unit == "group":  # The drawn ties alone give a group's whole score.
            return values / self.credit.of_group
        if self.crossing:
            index, totals = self.crossing._by_slots
            which, place = index.find(sender, receiver)
            values[which] += totals[place]
        return values

    @cached_property
    def _by_slots(self) -> tuple[PairIndex, Floats]:
        """Each dyad's total, scaled up to stand for the pairs that are not kept."""
        either_way = self.frame.kind == "undirected"
        keys, place = factorize(pair_keys(self.sender, self.receiver, either_way=either_way))
        totals = sum_rows_by(place, self.values, len(keys)) / self.share
        return PairIndex(*np.divmod(keys, 2**32), either_way=either_way), totals
