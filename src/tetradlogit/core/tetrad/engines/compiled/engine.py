"""A pass over all the pairs of senders, or a sample of them: one task a tile, and their totals added in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sums import DyadScores, Noise, SharedInformation, Sums
from tetradlogit.core.runner import Work
from tetradlogit.core.tetrad.comparisons import A, B, Comparisons
from tetradlogit.core.tetrad.engines.interface import DenseProblem

from . import trials
from .kernels.records import Totals
from .layout import Layout, lay_out, widened
from .loading import ensure
from .tasks import Request, footprint, score_spans, sender_size, senders_of, sum_tile, violations_in_tile
from .tiling import Tile, cut_into_tiles


class Compiled:
    """Lays the dyads out for the kernels. Without `takes_shortcuts` they merge no cells and use no expansion."""

    can_sample: ClassVar[bool] = True
    takes_shortcuts: ClassVar[bool] = True

    def __init__(self, problem: DenseProblem) -> None:
        self.problem = problem
        _ensure(sum_tile, problem.runner.monitor.announce)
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

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        problem, width = self.prepared.problem, self.prepared.layout.rows.width
        n_slopes = len(theta) - problem.comparisons.n_thresholds
        own = _OwnPairs(problem.comparisons, theta[n_slopes:])
        own_score = own.scores()
        request = replace(
            self._request(theta),
            own_score=widened(own_score, 1 + n_slopes, width),
            dyad_scores=dyad_scores,
            by_sender=by_sender,
        )
        totals, shared = self._add_up(request), None
        weight, used = 1 / self.fraction, slice(1, 1 + len(theta))
        q_cross, h_cross, h_own, pair_squares, cell_squares = (
            weight * part.reshape(width, width) for part in totals[:5]
        )
        tally = weight * totals.class_tally
        if by_sender:
            crosses, owns, tallies = np.split(totals.by_sender, [width**2, 2 * width**2], axis=1)
            crosses, owns = crosses.reshape(-1, width, width), owns.reshape(-1, width, width)
            # Entry 0 carries counts, so this is the sum of w q (1 - q), a cell's meetings with itself included.
            curvature = crosses[:, 0, 0]
            is_informative = curvature - own.curvature(tallies) > 1e-7 * curvature
            shared = SharedInformation(_information(crosses, owns, tallies, own, len(theta)), is_informative)
            h_cross, h_own = crosses.sum(axis=0) / 2, owns.sum(axis=0) / 2
            tally[: tallies.shape[1]] = tallies.sum(axis=0) / 2
        score = q_cross[used, 0] - q_cross[0, used]
        score[n_slopes:] -= tally @ own_score
        information = _information(h_cross, h_own, tally, own, len(theta))
        sums = Sums(score, information, h_own.diagonal()[used], by_sender=shared)
        if not dyad_scores:
            return sums
        values = totals.dyad_scores.reshape(-1, width).take(self.prepared.position, axis=0)[:, used]
        values *= weight
        # A cell's score reaches two dyads and one receiver, and a pair's score two senders.
        of_pairs, of_cells = (weight - 1) * pair_squares[used, used], (weight - 1) * cell_squares[used, used]
        noise = Noise(variance=of_pairs, surplus=2 * of_cells, node_surplus=2 * of_pairs + of_cells)
        by_dyad = DyadScores(problem.dyads.sender, problem.dyads.receiver, values)
        return replace(sums, dyad_scores=by_dyad, noise=noise if self.fraction < 1 else None)

    def violations(self, direction: Floats, slack: float) -> Floats:
        found = self._map(violations_in_tile, "Checking for separation", self._request(direction), float(slack))
        return np.concatenate([rows for _, rows in found])[:, 1 : 1 + len(direction)]

    def _add_up(self, request: Request) -> Totals:
        """The totals of all the tiles, with the dyad scores by position and a row for every sender."""
        problem, layout = self.prepared.problem, self.prepared.layout
        rows, matrices = layout.rows, np.zeros((5, layout.rows.width**2))
        tally = np.zeros(problem.comparisons.n_classes)
        by_position = np.zeros(len(rows.covariates) if request.dyad_scores else 0)
        by_sender = np.zeros((len(problem.dyads.senders) if request.by_sender else 0, sender_size(layout)))
        label = "Summing tetrads" if self.fraction == 1 else "Summing a sample of tetrads"
        for tile, totals in self._map(sum_tile, label, request):
            matrices += totals[:5]
            tally += totals.class_tally
            if request.by_sender:
                by_sender[senders_of(tile)] += totals.by_sender.reshape(-1, by_sender.shape[1])
            if request.dyad_scores:
                scores = totals.dyad_scores
                for first, end in score_spans(rows, tile):
                    part, scores = np.split(scores, [(end - first) * rows.width])
                    by_position[first * rows.width : end * rows.width] += part
                if problem.runner.is_local:
                    request.spare.append(totals.dyad_scores)
        return Totals._make([*matrices, tally, by_position, by_sender])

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
        if problem.runner.is_local:  # Compile, or load the cache, in this thread, where Ctrl-C reaches it.
            _ensure(work, problem.runner.monitor.announce)
        tiles = cut_into_tiles(problem.dyads.senders, layout, problem.workload, self.fraction, request.dyad_scores)
        tasks = [(work, (tile, request, *more)) for tile in tiles]
        return zip(
            tiles, problem.runner.map(_run, layout, tasks, label, footprint(layout, tiles, request)), strict=True
        )


def _ensure(work: Work[Any], announce: Callable[[str], None] | None = None) -> None:
    trial = trials.sums if work is sum_tile else trials.violations
    ensure(trial.__name__, partial(trial, Compiled), announce)


def _run(layout: Layout, task: tuple[Work[Any], Any], stop: np.ndarray) -> Any:
    _ensure(task[0])
    return task[0](layout, task[1], stop)


def _information(h_cross: Floats, h_own: Floats, tally: Floats, own: _OwnPairs, size: int) -> Floats:
    """The sum of w q (1 - q) r r', with r = d_j - d_l, from the kernels' totals; or from a stack of them."""
    half = (h_own / 2 - h_cross)[..., 1 : 1 + size, 1 : 1 + size]
    information = half + half.swapaxes(-1, -2)
    if own.n_thresholds:
        information[..., -own.n_thresholds :, -own.n_thresholds :] -= np.tensordot(tally, own.information(), axes=1)
    return information


class _OwnPairs:
    """Under additive effects a cell is in both lists. Paired with itself it has r = 0 in the covariates,
    so what the kernels wrongly add for it depends only on its class."""

    def __init__(self, comparisons: Comparisons, thresholds: Floats) -> None:
        self.n_thresholds, self._contrasts = len(thresholds), comparisons.contrasts
        self._in_a, self._in_b = comparisons.has_contrast[A], comparisons.has_contrast[B]
        offset = self._contrasts @ thresholds
        index = np.clip(offset[:, None] - offset, -700, 700)
        self._q = 1 / (1 + np.exp(index))
        self._h = self._q / (1 + np.exp(-index))

    def scores(self) -> Floats:
        return (self._in_a * (self._in_b @ self._q.T) - self._in_b * (self._in_a @ self._q)) @ self._contrasts

    def information(self) -> Floats:
        """By class, the sum of h (c_a - c_b)(c_a - c_b)' over the contrasts of its entries in the two lists."""
        by_class = np.zeros((len(self._in_a), self.n_thresholds, self.n_thresholds))
        for matrix, in_a, in_b in zip(by_class, self._in_a > 0, self._in_b > 0, strict=True):
            of_a, of_b, h = self._contrasts[in_a], self._contrasts[in_b], self._h[in_a][:, in_b]
            cross = of_a.T @ h @ of_b
            matrix[:] = (of_a.T * h.sum(axis=1)) @ of_a + (of_b.T * h.sum(axis=0)) @ of_b - cross - cross.T
        return by_class

    def curvature(self, tallies: Floats) -> Floats | float:
        return tallies @ ((self._in_a @ self._h) * self._in_b).sum(axis=1) if self.n_thresholds else 0.0
