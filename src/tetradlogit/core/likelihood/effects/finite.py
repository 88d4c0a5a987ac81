"""Each node's effect at each cutoff, finite by Firth's penalty, and normalised."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, sum_by
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.effects.node_effects import at_cutoff, by_firth, connected_parts
from tetradlogit.core.likelihood.stream import Stream


@dataclass(frozen=True)
class FiniteEffects:
    """By effect, in the order of `Dummies`.

    Attributes:
        values: A column a cutoff.
        part: Its connected part, or -1 if it has no dyad.
        side: Adding a multiple of it to a part's effects changes no index.
        anchor: The weights of the mean that is 0 in each part.
    """

    values: Floats
    part: Ints
    side: Ints
    anchor: Floats

    @classmethod
    def of(cls, dummies: Dummies, stream: Stream, slopes: Floats, n_cutoffs: int) -> FiniteEffects:
        label, side = connected_parts(dummies, stream)
        has_dyads = np.bincount(label)[label] > 1
        side = side * has_dyads
        # Parts are numbered in the order of their first effects.
        _, first, place = np.unique(label[has_dyads], return_index=True, return_inverse=True)
        part = np.full(dummies.size, -1)
        part[has_dyads] = np.argsort(np.argsort(first))[place]
        # The receivers' mean is 0. An undirected part with two sides gives them the same mean.
        share = 0.5 if stream.frame.kind == "undirected" else np.arange(len(side)) >= dummies.first_receiver
        halves = 2 * (part + 1) + (side > 0)
        values = np.column_stack([by_firth(dummies, at_cutoff(stream, place, slopes)) for place in range(n_cutoffs)])
        raw = cls(values, part, side, side * share / np.bincount(halves)[halves])
        return replace(raw, values=raw.normalised(values))

    def normalised(self, values: Floats) -> Floats:
        means = np.column_stack([sum_by(self.part + 1, self.anchor * column, 0) for column in values.T])
        return np.asarray(values - self.side[:, None] * means[self.part + 1])
