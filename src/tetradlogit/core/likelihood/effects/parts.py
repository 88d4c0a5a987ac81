"""The connected parts of a network, within each of which the effects are known only up to a shift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, sum_by
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.stream import Stream


@dataclass(frozen=True)
class Parts:
    """By effect, in the order of `Dummies`.

    Attributes:
        part: Its connected part, or -1 if it has no dyad.
        side: Adding a multiple of it to a part's effects changes no index.
        anchor: The weights of the mean that is 0 in each part.
    """

    part: Ints
    side: Ints
    anchor: Floats

    @classmethod
    def of(cls, dummies: Dummies, stream: Stream) -> Parts:
        label, side = _connected_parts(dummies, stream)
        has_dyads = np.bincount(label)[label] > 1
        side = side * has_dyads
        # Parts are numbered in the order of their first effects.
        _, first, place = np.unique(label[has_dyads], return_index=True, return_inverse=True)
        part = np.full(dummies.size, -1)
        part[has_dyads] = np.argsort(np.argsort(first))[place]
        # The receivers' mean is 0. An undirected part with two sides gives them the same mean.
        share = 0.5 if stream.frame.kind == "undirected" else np.arange(len(side)) >= dummies.first_receiver
        halves = 2 * (part + 1) + (side > 0)
        return cls(part, side, side * share / np.bincount(halves)[halves])

    def normalised(self, values: Floats) -> Floats:
        means = np.column_stack([sum_by(self.part + 1, self.anchor * column, 0) for column in values.T])
        return np.asarray(values - self.side[:, None] * means[self.part + 1])


def _connected_parts(dummies: Dummies, stream: Stream) -> tuple[Ints, Ints]:
    """For each effect, a number for its connected part; and its side of that part, +1 or -1.

    Adding a constant times the side changes no dyad's index. The side is 0 where there is no such freedom, as in an
    undirected network with a triangle.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # Each effect has two copies, and a dyad joins opposite copies. They meet only along a cycle of odd length.
    size = dummies.size
    label = np.arange(2 * size)
    for block in stream:
        one, other = dummies.ends(block)
        ends = label[np.append(one, one + size)], label[np.append(other + size, other)]
        joins = ends[0] != ends[1]
        graph = csr_array((np.ones(joins.sum(), dtype=bool), (ends[0][joins], ends[1][joins])), shape=(2 * size,) * 2)
        label = connected_components(graph, directed=False)[1][label]
    first, second = label[:size], label[size:]
    return np.minimum(first, second), np.sign(second - first)
