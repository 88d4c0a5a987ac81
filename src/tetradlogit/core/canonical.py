"""An order of the nodes that follows from the data, and not from their names or from the order of the rows.

Random draws that are handed out in this order give the same test for the same network. A node's *colour* is a hash of
its dyads and of its partners' colours, as in the algorithm of Weisfeiler and Leman. Nodes that keep one colour are
alike, and any order among them gives the same network, provided that nodes which go with each other are ordered alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, scramble
from tetradlogit.core.dyads import Frame

Colours = np.ndarray[Any, np.dtype[np.uint64]]
# Each round sets apart one node of each set that go with each other. Only a lattice of equal dyads needs more.
_MOST_ROUNDS = 100


@dataclass(frozen=True)
class _Edges:
    """Between node numbers. An undirected pair stands both ways."""

    one: Ints
    other: Ints
    colour: Colours

    def only(self, kept: Bools) -> _Edges:
        return _Edges(self.one[kept], self.other[kept], self.colour[kept])

    def refined(self, colours: Colours) -> Colours:
        """Until no more nodes are told apart."""
        count = len(np.unique(colours))
        while count < len(colours):
            finer = scramble(colours)
            np.add.at(finer, self.one, scramble(self.colour + colours[self.other]))
            np.add.at(finer, self.other, scramble(scramble(self.colour) + colours[self.one]))
            colours, before, count = finer, count, len(np.unique(finer))
            if count == before:
                break
        return colours


def rank_nodes(frame: Frame, sender: Ints, receiver: Ints, level: Ints, covariates: Floats) -> tuple[Ints, int]:
    """Each node's place in that order, by `Frame.node_numbers`; and a checksum of the outcomes, to seed the draws.

    The outcomes go first, so that the terms' order and units matter only among nodes whose outcomes are all alike.
    """
    colour = scramble(frame.senders.group[sender].astype(np.int64) * 256 + level)
    by_outcomes = _edges(frame, sender, receiver, colour).refined(np.ones(frame.n_nodes, dtype=np.uint64))
    checksum = int(np.append(by_outcomes, colour).sum() >> np.uint64(32))
    for column in covariates.T:  # In single precision, since a mean depends on the order in its last digit.
        colour = scramble(colour + (column.astype(np.float32) + 0).view(np.uint32))
    edges = _edges(frame, sender, receiver, colour)
    colours = edges.refined(by_outcomes.copy())
    for _ in range(_MOST_ROUNDS):
        _, place, sizes = np.unique(colours, return_inverse=True, return_counts=True)
        edges = edges.only((sizes[place[edges.one]] > 1) & (sizes[place[edges.other]] > 1))
        if not len(chosen := _first_of_each_set(edges, place, sizes)):
            break
        chosen = chosen[np.argsort(colours[chosen], kind="stable")]
        colours[chosen] = scramble(colours[chosen] + np.arange(1, len(chosen) + 1, dtype=np.uint64))
        colours = edges.refined(colours)
    return np.argsort(np.lexsort((colours, by_outcomes))), checksum


def _edges(frame: Frame, sender: Ints, receiver: Ints, colour: Colours) -> _Edges:
    one, other = frame.node_numbers[0][sender], frame.node_numbers[1][receiver]
    if frame.kind == "undirected":
        return _Edges(np.append(one, other), np.append(other, one), np.tile(colour, 2))
    return _Edges(one, other, colour)


def _first_of_each_set(edges: _Edges, place: Ints, sizes: Ints) -> Ints:
    """Nodes go with each other if their dyad is not like all the others between their two colours."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    one, other = place[edges.one], place[edges.other]
    kinds = scramble(edges.colour + (one * len(sizes) + other).astype(np.uint64))
    _, kind, counts = np.unique(kinds, return_inverse=True, return_counts=True)
    special = edges.only(counts[kind] < sizes[one] * (sizes[other] - (one == other)))
    graph = coo_array((np.ones(len(special.one)), (special.one, special.other)), shape=(len(place),) * 2)
    nodes = np.union1d(special.one, special.other)
    nodes = nodes[np.argsort(place[nodes], kind="stable")]
    return np.asarray(nodes[np.unique(connected_components(graph, directed=False)[1][nodes], return_index=True)[1]])
