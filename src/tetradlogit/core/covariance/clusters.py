"""`Clusters`: the sets of slots that a jackknife leaves out, one set at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.core.dyads import Frame


@dataclass(frozen=True, eq=False)
class Clusters:
    """The cluster of each sender's slot and of each receiver's. A dyad *touches* those of its two ends."""

    of_senders: Ints
    of_receivers: Ints
    count: int

    @classmethod
    def nodes(cls, frame: Frame) -> Clusters:
        return cls(*frame.node_numbers, frame.n_nodes)

    @classmethod
    def of_nodes(cls, frame: Frame, cluster: Ints) -> Clusters:
        """`cluster` is in the order of `Frame.node_numbers`."""
        of_senders, of_receivers = frame.node_numbers
        return cls(cluster[of_senders], cluster[of_receivers], int(cluster.max()) + 1)

    @classmethod
    def groups(cls, frame: Frame) -> Clusters:
        """The waves of one school are one cluster."""
        of_group = np.arange(frame.n_groups) if frame.senders.cluster is None else frame.senders.cluster
        return cls(of_group[frame.senders.group], of_group[frame.receivers.group], frame.n_clusters)

    def equals(self, other: Clusters) -> bool:
        return np.array_equal(self.of_senders, other.of_senders) and np.array_equal(
            self.of_receivers, other.of_receivers
        )

    def only(self, chosen: Ints) -> Clusters:
        """These, numbered from 0 in their order, and then one for all the other slots."""
        number = np.full(self.count, len(chosen))
        number[chosen] = np.arange(len(chosen))
        return Clusters(number[self.of_senders], number[self.of_receivers], len(chosen) + 1)

    def touches(self, cluster: int, sender: Ints, receiver: Ints) -> Bools:
        return np.asarray((self.of_senders == cluster)[sender] | (self.of_receivers == cluster)[receiver])

    def are_between(self, sender: Ints, receiver: Ints) -> Bools:
        return np.asarray(self.of_senders[sender] != self.of_receivers[receiver])

    def adder(self, sender: Ints, receiver: Ints) -> Any:
        """A sparse matrix that adds each dyad's value, or row of values, once to each cluster that it touches."""
        from scipy.sparse import csc_array

        ends = np.column_stack([self.of_senders[sender], self.of_receivers[receiver]])
        once = np.ones(ends.shape)
        once[:, 1] = ends[:, 0] != ends[:, 1]
        return csc_array((once.ravel(), ends.ravel(), np.arange(0, ends.size + 1, 2)), (self.count, len(ends)))

    def touched_by(self, sender: Ints, receiver: Ints) -> Bools:
        is_touched = np.zeros(self.count, dtype=bool)
        is_touched[self.of_senders[sender]] = is_touched[self.of_receivers[receiver]] = True
        return is_touched
