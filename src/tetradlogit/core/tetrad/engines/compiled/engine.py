"""The compiled engine: a pass over all pairs of senders, or a sample of them, tile by tile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.runner import Runner, Work
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons
from tetradlogit.core.tetrad.engines.compiled.kernels.entry import on_compile
from tetradlogit.core.tetrad.engines.compiled.layout import Layout, widened
from tetradlogit.core.tetrad.engines.compiled.tasks import Request, Tile, score_spans, sum_tile, violations_in_tile
from tetradlogit.core.tetrad.engines.interface import DyadScores, Noise, Sums
from tetradlogit.core.tetrad.workload import Workload

# In cycles. A tile costs something to set up, and large ones leave cores idle at the end of a pass.
_TILE_COST, _LARGEST_TILE = 3e6, 4e8
_SCORE_VALUES_PER_TILE = 2**23
_compiled: set[Work[Any]] = set()


@dataclass(frozen=True)
class TiledEngine:
    """Each pair is visited with probability `fraction` and weighted by its inverse.

    Without `expand`, every pair takes the direct route.
    """

    dyads: Dyads
    layout: Layout
    position: Ints
    workload: Workload
    runner: Runner
    weights: Floats
    total_weight: float
    magnitudes: Floats
    expand: bool = True
    fraction: float = 1.0
    salt: int = 0

    def sums(self, theta: Floats, *, dyad_scores: bool = False) -> Sums:
        rows, comparisons = self.layout.rows, self.layout.comparisons
        own = _OwnPairs(comparisons, theta[len(theta) - comparisons.n_thresholds :])
        own_score = own.scores()
        request = replace(
            self._request(theta),
            own_score=widened(own_score, 1 + len(theta) - comparisons.n_thresholds, rows.width),
            dyad_scores=dyad_scores,
        )
        matrices = np.zeros((5, rows.width**2))
        tally = np.zeros(comparisons.n_classes)
        by_position = np.zeros(len(rows.covariates) * dyad_scores)
        label = "Summing tetrads" if self.fraction == 1 else "Summing a sample of tetrads"
        for tile, totals in self._map(sum_tile, label, request):
            matrices += totals[:5]
            tally += totals.class_tally
            scores = totals.dyad_scores
            for first, end in score_spans(rows, tile) if dyad_scores else ():
                part, scores = np.split(scores, [(end - first) * rows.width])
                by_position[first * rows.width : end * rows.width] += part
            if dyad_scores and self.runner.is_local:
                request.spare.append(totals.dyad_scores)

        weight, used = 1 / self.fraction, slice(1, 1 + len(theta))
        q_cross, h_cross, h_own, pair_squares, cell_squares = weight * matrices.reshape(5, rows.width, -1)
        score = q_cross[used, 0] - q_cross[0, used]
        information = ((h_own + h_own.T) / 2 - h_cross - h_cross.T)[used, used]
        thresholds = slice(len(theta) - comparisons.n_thresholds, None)
        score[thresholds] -= weight * tally @ own_score
        information[thresholds, thresholds] -= weight * own.information(tally)
        sums = Sums(score, information, h_own.diagonal()[used])
        if not dyad_scores:
            return sums
        values = by_position.reshape(-1, rows.width).take(self.position, axis=0)[:, used]
        values *= weight
        # A cell's score reaches two dyads, so its square is in the sandwich twice.
        noise = Noise((weight - 1) * pair_squares[used, used], 2 * (weight - 1) * cell_squares[used, used])
        by_dyad = DyadScores(self.dyads.sender, self.dyads.receiver, values)
        return replace(sums, dyad_scores=by_dyad, noise=noise if self.fraction < 1 else None)

    def violations(self, direction: Floats, slack: float) -> Floats:
        found = self._map(violations_in_tile, "Checking for separation", self._request(direction), float(slack))
        return np.concatenate([rows for _, rows in found])[:, 1 : 1 + len(direction)]

    def _request(self, theta: Floats) -> Request:
        comparisons = self.layout.comparisons
        cumulative = widened(
            self.weights.reshape(comparisons.n_rounds, -1).cumsum(axis=1), 1, comparisons.per_round + 1
        )
        return Request(
            widened(theta[None], 1, self.layout.rows.width),
            cumulative,
            np.zeros(0),
            self.fraction,
            self.salt,
            self.expand,
        )

    def _map(self, work: Work[Any], label: str, *arguments: Any) -> Iterator[tuple[Tile, Any]]:
        if self.runner.is_local and work not in _compiled:
            # An empty tile compiles, or loads the cache, in this thread, where Ctrl-C reaches it.
            with on_compile(self.runner.monitor.compiling):
                work(self.layout, ((0, 0, 0, 0), *arguments), np.zeros(1, dtype=np.int8))
            _compiled.add(work)
        tiles = self._tiles(arguments[0].dyad_scores)
        tasks = [(tile, *arguments) for tile in tiles]
        return zip(tiles, self.runner.map(work, self.layout, tasks, label), strict=True)

    def _tiles(self, dyad_scores: bool) -> list[Tile]:
        """They depend on the problem alone, never on the workers, and so does every sum."""
        per_pair = self.workload.per_pair * self.fraction + 4
        wanted = min((self.workload.n_pairs * per_pair * _TILE_COST) ** 0.5, _LARGEST_TILE)
        sizes = self.dyads.senders.sizes
        n_senders, pairs_per_tile = int(sizes.sum()), wanted / per_pair
        block = int(max(pairs_per_tile**0.5, 2 * pairs_per_tile / sizes.max(), 1))
        if dyad_scores:
            # A tile returns whole rows of scores. Larger tiles mean fewer of those to clear, add up and send over
            # a cluster's network, but they must not fill the memory.
            row = len(self.layout.rows.covariates) / n_senders
            least = max(min(25 * row / per_pair, n_senders / 4), n_senders / 64)
            block = int(min(max(block, least), _SCORE_VALUES_PER_TILE / 2 / row + 1))
        block = -(-n_senders // -(-n_senders // block))  # as even as they can be
        edges = [*range(0, n_senders, block), n_senders]
        tiles = [
            (edges[i], edges[i + 1], edges[j], edges[j + 1])
            for i in range(len(edges) - 1)
            for j in range(i, int(np.searchsorted(edges, self.layout.group_end[edges[i + 1] - 1])))
        ]
        # Tiles on the diagonal are half the size, and even out the end of a pass.
        return sorted(tiles, key=lambda tile: tile[0] == tile[2])


class _OwnPairs:
    """Under additive effects a cell is in both lists. Paired with itself it has r = 0 in the covariates,
    so what the kernels wrongly add for it depends only on its class."""

    def __init__(self, comparisons: Comparisons, thresholds: Floats) -> None:
        self._contrasts = comparisons.contrasts
        self._in_a, self._in_b = comparisons.has_contrast[A], comparisons.has_contrast[B]
        offset = self._contrasts @ thresholds
        index = np.clip(offset[:, None] - offset, -700, 700)
        self._q = 1 / (1 + np.exp(index))
        self._h = self._q / (1 + np.exp(-index))

    def scores(self) -> Floats:
        return (self._in_a * (self._in_b @ self._q.T) - self._in_b * (self._in_a @ self._q)) @ self._contrasts

    def information(self, tally: Floats) -> Floats:
        h = self._h * ((self._in_a.T * tally) @ self._in_b)
        both_ways = h + h.T
        return self._contrasts.T @ (np.diag(both_ways.sum(axis=1)) - both_ways) @ self._contrasts
