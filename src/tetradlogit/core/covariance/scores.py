"""`Scores`: what each dyad adds to an estimator's score, and those sums by pair and by node."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import (
    Bools,
    Floats,
    Ints,
    KeyIndex,
    PairIndex,
    factorize,
    pair_keys,
    representatives,
    sum_rows_by,
)
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.dyads import Frame, Unit

# In how many of the rows of one node a term of the likelihood stands. It counts once for each node that it holds.
ONE_DYAD = 1  # A likelihood with one term a dyad; or one that credits two dyads with no node in common.
FOUR_DYADS = 2  # A tetrad is in the rows of its four dyads, and each of its nodes is in two of them.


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
    credit: int = ONE_DYAD
    crossing: Scores | None = None
    share: float = 1.0

    @classmethod
    def joined(cls, frame: Frame, parts: Iterable[tuple[Ints, Ints, Floats]]) -> Scores:
        sender, receiver, values = map(np.concatenate, zip(*parts, strict=True))
        return cls(frame, sender, receiver, values)

    def of_terms(self, kept: Ints) -> Scores:
        return replace(self, values=self.values[:, kept], crossing=self.crossing and self.crossing.of_terms(kept))

    @property
    def has_values(self) -> Bools:
        """By row, whether it is in any informative term."""
        return reduce(operator.or_, (column != 0 for column in self.values.T), np.zeros(len(self.values), dtype=bool))

    def keys(self, unit: Unit) -> Ints:
        return self.frame.keys(unit, self.sender, self.receiver)

    def totals(self, unit: Unit) -> ClusterScores:
        keys, cluster = factorize(self.keys(unit))
        return ClusterScores(keys, sum_rows_by(cluster, self.values, len(keys)))

    def merged(self, unit: Unit) -> Scores:
        """With a row for each dyad or pair, in an order that depends only on the dyads."""
        if self.frame.n_groups == 1 and (unit == "dyad" or self.frame.kind != "directed"):
            return self
        keys, place = factorize(self.keys(unit))
        example = representatives(place, len(keys))
        return Scores(
            self.frame, self.sender[example], self.receiver[example], sum_rows_by(place, self.values, len(keys))
        )

    def by_unit(self, unit: Unit) -> Iterator[Scores]:
        """The same, perhaps in several parts."""
        is_whole = self.crossing is None or self.frame.n_groups == 1
        return (part.merged(unit) for part in ([self] if is_whole else self._parts(unit)))

    def between(self, clusters: Clusters) -> Scores:
        """With zeros for the dyads within a cluster."""
        values = self.values * clusters.are_between(self.sender, self.receiver)[:, None]
        return replace(self, values=values, crossing=self.crossing and self.crossing.between(clusters))

    def _parts(self, unit: Unit) -> Iterator[Scores]:
        """Some whole clusters at a time, to spare memory; and not the rows of zeros, of which a lag leaves a wave."""
        n_parts = self.values.size // tuning.SCORES_AT_A_TIME + 1
        part_of_row = np.where(self.has_values, self.keys(unit) % n_parts, -1).astype(np.int32)
        for part in range(n_parts):
            rows = np.flatnonzero(part_of_row == part)
            yield replace(self, sender=self.sender[rows], receiver=self.receiver[rows], values=self.values[rows])

    def by_node(self) -> Floats:
        return self.sum_by_node(self.values) / self.credit

    def sum_by_node(self, by_row: Floats) -> Floats:
        return self.frame.sum_by_node(self.sender, self.receiver, by_row)

    def of_dyads(self, row: Ints, sender: Ints, receiver: Ints) -> Floats:
        """The scores of any dyads. `row` is each one's place here, or -1."""
        values = self.values[row] * (row >= 0)[:, None]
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


@dataclass(frozen=True)
class ScoreStream:
    """Scores that may be too many to hold, in blocks that each have all the dyads between their nodes."""

    frame: Frame
    blocks: Callable[[], Iterable[Scores]]
    crossing: None = None

    def by_unit(self, unit: Unit) -> Iterator[Scores]:
        return (block.merged(unit) for block in self.blocks())

    def between(self, clusters: Clusters) -> ScoreStream:
        return ScoreStream(self.frame, partial(self._between, clusters))

    def _between(self, clusters: Clusters) -> Iterator[Scores]:
        return (block.between(clusters) for block in self.blocks())


@dataclass(frozen=True)
class Largest:
    """The few units whose values are largest in size, the largest first, with a column an estimate.

    `sender` and `receiver` are the slots of one of each unit's dyads.
    """

    values: Floats
    sender: Ints
    receiver: Ints

    @classmethod
    def none(cls, size: int) -> Largest:
        shape = tuning.FEW_UNITS + 1, size
        return cls(np.zeros(shape), np.zeros(shape, dtype=np.intp), np.zeros(shape, dtype=np.intp))

    def beside(self, units: Scores, loading: Floats | None = None) -> Largest:
        """Among these and some more, whose values are first multiplied by `loading`."""
        values, sender, receiver = self.values.copy(), self.sender.copy(), self.receiver.copy()
        count = len(values)
        for at in range(0, len(units.values), tuning.BLOCK_DYADS):
            rows = units.values[at : at + tuning.BLOCK_DYADS]
            by_estimate = rows.T if loading is None else loading @ rows.T
            sizes = np.abs(by_estimate)
            for place in np.flatnonzero(sizes.max(axis=1) > np.abs(values[-1])):
                new = np.argpartition(sizes[place], -min(count, len(rows)))[-count:]
                both = np.append(values[:, place], by_estimate[place, new])
                order = np.argsort(-np.abs(both), kind="stable")[:count]
                values[:, place] = both[order]
                sender[:, place] = np.append(sender[:, place], units.sender[at + new])[order]
                receiver[:, place] = np.append(receiver[:, place], units.receiver[at + new])[order]
        return Largest(values, sender, receiver)
