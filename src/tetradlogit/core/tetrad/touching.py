"""The score and the information of the tetrads that touch each cluster, in a network whose dyads are all held.

A tetrad counts once for each cluster that it touches, so the nodes' sums cannot be added up. There are three ways:

- If no dyad is between clusters, no tetrad is, and the sums by sender serve.
- A few clusters are left out one by one, in a pass each.
- For many, `_pieces` puts the scores together from the dyad scores, and the information is their slope.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem, Engine, quickest
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Sums, Touching
from tetradlogit.core.tetrad.workload import workload_of


class _Piece(NamedTuple):
    """Some `rows` of an engine's dyad scores, each of which adds `weight` times itself to one `cluster`."""

    engine: Engine
    rows: Ints | slice
    cluster: Ints
    weight: Floats | float


@dataclass(frozen=True)
class HeldTetrads:
    """`engine` sums the `subsamples` of the `problem`, and `engine_for` makes its like for another."""

    layers: Layers
    problem: DenseProblem
    subsamples: Subsamples
    engine: Engine
    engine_for: Callable[[DenseProblem, Subsamples], Engine]

    def touching(self, clusters: Clusters, theta: Floats, basis: Basis | None, chosen: Ints | None) -> Touching:
        """For all the clusters, or for the `chosen` by a pass each. With a `basis`, quick engines may serve."""
        one, other = self._at_the_ends(clusters)
        if chosen is not None:
            found = self._one_by_one(one, other, chosen, theta, None)
        elif (one == other).all() and self.problem.has_room_by_sender:
            found = self._by_sender(one, clusters.count, theta, basis)
        elif clusters.count <= self._most_passes(len(theta), basis):
            found = self._one_by_one(one, other, np.arange(clusters.count), theta, basis)
        else:
            found = self._by_slopes(list(self._pieces(one, other, clusters.count)), clusters.count, theta)
        return found / self.layers.repeats

    def information_without(self, is_dropped: Bools, theta: Floats) -> Floats:
        """`is_dropped` is by the data's dyads."""
        return self._without(is_dropped[self.layers.origins()], theta, None).information / self.layers.repeats

    def turned(self, dyads: Dyads | None = None) -> DenseProblem:
        """With senders and receivers swapped. `dyads` are already."""
        dyads = self.problem.dyads.transposed() if dyads is None else dyads
        comparisons = self.problem.comparisons.transposed()
        return replace(self.problem, dyads=dyads, comparisons=comparisons, workload=workload_of(dyads, comparisons))

    def _at_the_ends(self, clusters: Clusters) -> tuple[Ints, Ints]:
        """Of each of the engine's dyads. Where its ends are no nodes, those of the data's dyad behind it serve."""
        if self.layers.has_nodes:
            placed, dyads = self.layers.placed(clusters), self.problem.dyads
            return placed.of_senders[dyads.sender], placed.of_receivers[dyads.receiver]
        data, origins = self.layers.data, self.layers.origins()
        return clusters.of_senders[data.sender][origins], clusters.of_receivers[data.receiver][origins]

    def _most_passes(self, n_terms: int, basis: Basis | None) -> float:
        """The slopes take a pass for each term, with dyad scores and in double precision."""
        as_costly = 2 * (n_terms + 1) * (tuning.QUICKER if basis and self.engine.quick(basis) else 1)
        return max(as_costly, tuning.OWN_PASS_DYADS / len(self.problem.dyads) * self.layers.has_nodes)

    def _by_sender(self, cluster: Ints, count: int, theta: Floats, basis: Basis | None) -> Touching:
        dyads, sums = self.problem.dyads, quickest(self.engine, basis).sums(theta, dyad_scores=True, by_sender=True)
        assert sums.dyad_scores is not None and sums.by_sender is not None
        of_senders = np.zeros(len(dyads.senders), dtype=np.intp)
        of_senders[dyads.sender] = cluster
        matrices = sum_rows_by(of_senders, sums.by_sender.matrices.reshape(len(of_senders), -1), count) / 2
        scores = sum_rows_by(cluster, sums.dyad_scores.values, count) / 4
        return Touching(scores, matrices.reshape(count, len(theta), -1), sums.information)

    def _one_by_one(self, one: Ints, other: Ints, chosen: Ints, theta: Floats, basis: Basis | None) -> Touching:
        whole = quickest(self.engine, basis).sums(theta)
        found = replace(Touching.zeros(len(chosen), len(theta)), whole=whole.information)
        for place, cluster in enumerate(chosen):
            if (is_dropped := (one == cluster) | (other == cluster)).any():
                rest = self._without(is_dropped, theta, basis)
                found.scores[place] = whole.score - rest.score
                found.matrices[place] = whole.information - rest.information
        return found

    def _without(self, is_dropped: Bools, theta: Floats, basis: Basis | None) -> Sums:
        if is_dropped.all():
            return Sums(np.zeros(len(theta)), np.zeros((len(theta), len(theta))), np.zeros(len(theta)))
        rest = replace(self.problem, dyads=self.problem.dyads.only(~is_dropped))
        return quickest(self.engine_for(rest, self.subsamples), basis).sums(theta)

    def _by_slopes(self, pieces: list[_Piece], count: int, theta: Floats) -> Touching:
        def at(theta: Floats) -> tuple[Sums, Floats]:
            """The sums of all the tetrads, and the score of those that do not touch each cluster."""
            engine, sums = self.engine, self.engine.sums(theta, dyad_scores=True)
            whole, without = sums, np.tile(sums.score, (count, 1))
            for piece in pieces:
                if piece.engine is not engine:
                    engine, sums = piece.engine, piece.engine.sums(theta, dyad_scores=True)
                assert sums.dyad_scores is not None
                weighted = sums.dyad_scores.values[piece.rows] * np.reshape(piece.weight, (-1, 1))
                without -= sum_rows_by(piece.cluster, weighted, count)
            return replace(whole, dyad_scores=None), without

        whole, without = at(theta)
        slopes = np.zeros((count, len(theta), len(theta)))
        for term in np.flatnonzero(whole.information.diagonal() > 1e-12 * whole.gross):
            step = tuning.SCORE_STEP / self.engine.magnitudes[term]
            slopes[..., term] = (without - at(theta + step * np.eye(len(theta))[term])[1]) / step
        return Touching(
            whole.score - without, whole.information - (slopes + slopes.swapaxes(1, 2)) / 2, whole.information
        )

    def _pieces(self, one: Ints, other: Ints, count: int) -> Iterator[_Piece]:
        """`one` and `other` are the clusters at the two ends of each of the engine's dyads.

        Say that s of a tetrad's senders and r of its receivers are in a cluster, and S and R that both are. It touches

            (s + r - s r)  -  S (1 - r)  -  R (1 - s)  -  S R

        times. The first part is a sum over its dyads. The others are sums over far fewer tetrads: those with both
        senders in one cluster, or both receivers, or all four nodes.
        """
        dyads, is_between = self.problem.dyads, one != other
        if not self.layers.has_nodes:
            yield from self._pieces_of_couples(one, other, count)
            return
        yield _Piece(self.engine, slice(None), one, is_between / 2)
        yield _Piece(self.engine, slice(None), other, is_between / 2)
        weight, everything, within = 0.25 - is_between / 2, np.arange(len(dyads)), np.flatnonzero(~is_between)
        yield from self._apart(dyads, everything, one, count, weight)
        yield from self._apart(dyads.transposed(), everything, other, count, weight, is_turned=True)
        yield from self._apart(dyads, within, one[within], count, -0.25)

    def _pieces_of_couples(self, one: Ints, other: Ints, count: int) -> Iterator[_Piece]:
        """Each of a couple's two dyads has two rows. A couple whose dyads both touch a cluster must count only once."""
        rows = np.append(np.arange(len(one)), np.flatnonzero(one != other))
        cluster = np.append(one, other[one != other])
        yield _Piece(self.engine, rows, cluster, 0.5)
        yield from self._apart(self.problem.dyads, rows, cluster, count, -0.25)

    def _apart(
        self, dyads: Dyads, rows: Ints, cluster: Ints, count: int, weight: Floats | float, *, is_turned: bool = False
    ) -> Iterator[_Piece]:
        """From a network of some rows in which each cluster has groups of its own, unless that has no tetrad."""
        if not len(rows):
            return
        _, group = factorize(dyads.senders.group[dyads.sender[rows]] * count + cluster)
        senders, sender = Side.of_used(group, dyads.sender[rows])
        receivers, receiver = Side.of_used(group, dyads.receiver[rows])
        apart = Dyads(senders, receivers, "bipartite", sender, receiver, dyads.level[rows], dyads.covariates[rows])
        workload = workload_of(apart, self.problem.comparisons)
        problem = self.turned(apart) if is_turned else replace(self.problem, dyads=apart, workload=workload)
        if workload.n_cells:
            yield _Piece(self.engine_for(problem, Subsamples.whole(senders)), slice(None), cluster, weight)
