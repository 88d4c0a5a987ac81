"""A pass over all the pairs of senders, or a sample of them: one task a tile, and their totals added in order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sums import DyadScores, Noise, Sums
from tetradlogit.core.runner import Work
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons
from tetradlogit.core.tetrad.engines.compiled.kernels.entry import on_compile
from tetradlogit.core.tetrad.engines.compiled.layout import lay_out, widened
from tetradlogit.core.tetrad.engines.compiled.tasks import Request, score_spans, sum_tile, violations_in_tile
from tetradlogit.core.tetrad.engines.compiled.tiling import Tile, cut_into_tiles
from tetradlogit.core.tetrad.engines.interface import DenseProblem

_compiled: set[Work[Any]] = set()


class Compiled:
    """Lays the dyads out for the kernels. Without `takes_shortcuts` they merge no cells and use no expansion."""

    can_sample: ClassVar[bool] = True
    takes_shortcuts: ClassVar[bool] = True

    def __init__(self, problem: DenseProblem) -> None:
        self.problem = problem
        self.layout, self.position = lay_out(problem.dyads, problem.comparisons, counted=self.takes_shortcuts)
        self.salt = int(np.random.SeedSequence(problem.seed).generate_state(1, np.uint64)[0] >> np.uint64(1))

    def engine(self, weights: Floats, total_weight: float, fraction: float) -> CompiledEngine:
        return CompiledEngine(self, weights, total_weight, fraction)


@dataclass(frozen=True)
class CompiledEngine:
    """Each pair is visited with probability `fraction`, and weighted by its inverse."""

    prepared: Compiled
    weights: Floats
    total_weight: float
    fraction: float

    @property
    def magnitudes(self) -> Floats:
        return self.prepared.problem.magnitudes

    def sums(self, theta: Floats, *, dyad_scores: bool = False) -> Sums:
        problem, rows = self.prepared.problem, self.prepared.layout.rows
        comparisons, dyads = problem.comparisons, problem.dyads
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
            if dyad_scores and problem.runner.is_local:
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
        values = by_position.reshape(-1, rows.width).take(self.prepared.position, axis=0)[:, used]
        values *= weight
        # A cell's score reaches two dyads, so its square is in the sandwich twice.
        noise = Noise((weight - 1) * pair_squares[used, used], 2 * (weight - 1) * cell_squares[used, used])
        by_dyad = DyadScores(dyads.sender, dyads.receiver, values)
        return replace(sums, dyad_scores=by_dyad, noise=noise if self.fraction < 1 else None)

    def violations(self, direction: Floats, slack: float) -> Floats:
        found = self._map(violations_in_tile, "Checking for separation", self._request(direction), float(slack))
        return np.concatenate([rows for _, rows in found])[:, 1 : 1 + len(direction)]

    def _request(self, theta: Floats) -> Request:
        layout = self.prepared.layout
        by_round = self.weights.reshape(layout.comparisons.n_rounds, -1)
        return Request(
            theta=widened(theta[None], 1, layout.rows.width),
            cumulative_weight=widened(by_round.cumsum(axis=1), 1, layout.comparisons.per_round + 1),
            own_score=np.zeros(0),
            fraction=self.fraction,
            salt=self.prepared.salt,
            expand=self.prepared.takes_shortcuts,
        )

    def _map(self, work: Work[Any], label: str, request: Request, *more: Any) -> Iterator[tuple[Tile, Any]]:
        problem, layout = self.prepared.problem, self.prepared.layout
        if problem.runner.is_local and work not in _compiled:
            # An empty tile compiles, or loads the cache, in this thread, where Ctrl-C reaches it.
            with on_compile(problem.runner.monitor.compiling):
                work(layout, (Tile(0, 0, 0, 0), request, *more), np.zeros(1, dtype=np.int8))
            _compiled.add(work)
        tiles = cut_into_tiles(problem.dyads.senders, layout, problem.workload, self.fraction, request.dyad_scores)
        tasks = [(tile, request, *more) for tile in tiles]
        return zip(tiles, problem.runner.map(work, layout, tasks, label), strict=True)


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
