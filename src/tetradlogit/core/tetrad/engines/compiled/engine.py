"""A pass over all the pairs of senders, or a sample of them: one task a tile, and their totals added in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.jackknife import SharedInformation
from tetradlogit.core.covariance.scores import FOUR_DYADS, Scores
from tetradlogit.core.runner import Work
from tetradlogit.core.tetrad.engines.interface import Basis, DenseProblem
from tetradlogit.core.tetrad.subsamples import Subsamples, shuffled
from tetradlogit.core.tetrad.sums import Sums

from . import trials
from .kernels.collect import add_to_dyads
from .kernels.records import SHARED_RECEIVERS, Totals
from .kernels.zolotarev import RELATIVE_ERROR, ROUGH_ERROR
from .layout import Layout, lay_out, widened
from .loading import ensure
from .own_pairs import OwnPairs
from .squares import squares_by_subsample
from .tasks import Request, footprint, score_spans, sender_size, senders_of, sum_tile, violations_in_tile
from .tiling import Tile, cut_into_tiles


class Compiled:
    """Lays the dyads out for the kernels. Without `takes_shortcuts` they merge no cells and use no expansion."""

    can_sample: ClassVar[bool] = True
    takes_shortcuts: ClassVar[bool] = True

    def __init__(self, problem: DenseProblem) -> None:
        self.problem = problem
        _ensure(trials.sums, problem.runner.monitor.announce)
        # Senders are laid out in the random order of the sample's subsamples.
        self.place = shuffled(problem.dyads.senders, problem.seed)
        dyads = replace(problem.dyads, sender=self.place.astype(problem.dyads.sender.dtype)[problem.dyads.sender])
        by_bits = self.takes_shortcuts and problem.workload.suits_bits
        self.layout, position = lay_out(dyads, problem.comparisons, counted=self.takes_shortcuts, by_bits=by_bits)
        self.dyad_at = np.full(self.layout.rows.start[-1], -1, dtype=np.int64)
        self.dyad_at[position] = np.arange(len(dyads))

    def engine(self, weights: Floats, total_weight: float, subsamples: Subsamples) -> CompiledEngine:
        return CompiledEngine(self, weights, total_weight, subsamples)


@dataclass(frozen=True)
class CompiledEngine:
    """Visits the pairs of senders within `subsamples`. With a `basis` it is a `QuickEngine`."""

    prepared: Compiled
    weights: Floats
    total_weight: float
    subsamples: Subsamples
    basis: Basis | None = None
    _tiles: dict[bool, list[Tile]] = field(default_factory=dict, init=False)

    @property
    def magnitudes(self) -> Floats:
        return self.prepared.problem.magnitudes

    def quick(self, basis: Basis) -> CompiledEngine | None:
        rows, is_long = self.prepared.layout.rows, self.prepared.problem.workload.has_long_rows
        if is_long and self.prepared.takes_shortcuts and rows.walk != SHARED_RECEIVERS and not rows.n_patterns:
            return replace(self, basis=basis)
        return None

    def score(self, theta: Floats, *, rough: bool) -> Floats:
        return self._sums(theta, score_error=ROUGH_ERROR if rough else RELATIVE_ERROR).score

    def add_dyad_scores(self, theta: Floats, onto: Floats, factor: float) -> Floats:
        return self._sums(theta, onto, factor, dyad_scores=True).information

    def sums(self, theta: Floats, *, dyad_scores: bool = False, by_sender: bool = False) -> Sums:
        return self._sums(theta, dyad_scores=dyad_scores, by_sender=by_sender)

    def _sums(self, theta: Floats, onto: Floats | None = None, factor: float = 1.0, **details: Any) -> Sums:
        problem, rows = self.prepared.problem, self.prepared.layout.rows
        own = OwnPairs(problem.comparisons, theta[rows.n_slopes :]) if problem.comparisons.n_thresholds else None
        width = rows.width
        used = slice(1, 1 + len(theta))
        request = self._request(theta, **details)
        if own:
            request = replace(request, own_score=widened(own.scores(), 1 + rows.n_slopes, width))
        by_dyad = np.zeros((len(problem.dyads) if request.dyad_scores else 0, len(theta))) if onto is None else onto
        totals, shared = self._add_up(request, by_dyad, factor), None
        q_cross, h_cross, h_own = (part.reshape(width, width) for part in totals[:3])
        tally = totals.class_tally
        if request.by_sender:
            crosses, owns, tallies = np.split(totals.by_sender[self.prepared.place], [width**2, 2 * width**2], axis=1)
            crosses, owns = crosses.reshape(-1, width, width), owns.reshape(-1, width, width)
            # Entry 0 carries counts, so this is the sum of w q (1 - q), a cell's meetings with itself included.
            curvature = crosses[:, 0, 0]
            is_informative = curvature - (own.curvature(tallies) if own else 0) > 1e-7 * curvature
            shared = SharedInformation(_information(crosses, owns, tallies, own, len(theta)), is_informative)
            h_cross, h_own = crosses.sum(axis=0) / 2, owns.sum(axis=0) / 2
            tally[: tallies.shape[1]] = tallies.sum(axis=0) / 2
        score = q_cross[used, 0] - q_cross[0, used]
        if own:
            score -= (tally @ request.own_score.reshape(-1, width))[used]
        information = _information(h_cross, h_own, tally, own, len(theta))
        sums = Sums(score, information, h_own.diagonal()[used], by_sender=shared)
        if not request.dyad_scores or onto is not None:
            return sums
        noise = None
        if not self.subsamples.is_whole:
            squares = totals.squares.reshape(-1, 2, width, width)[..., used, used]
            noise = self.subsamples.noise(
                *squares_by_subsample(rows, self.subsamples, by_dyad, self.prepared.dyad_at, squares)
            )
        scores = Scores(problem.dyads, problem.dyads.sender, problem.dyads.receiver, by_dyad, FOUR_DYADS)
        return replace(sums, dyad_scores=scores, noise=noise)

    def violations(self, direction: Floats, slack: float) -> Floats:
        found = self._map(violations_in_tile, "Checking for separation", self._request(direction), float(slack))
        return np.concatenate([rows for _, rows in found])[:, 1 : 1 + len(direction)]

    def _add_up(self, request: Request, by_dyad: Floats, factor: float) -> Totals:
        """The totals of all the tiles, with a row for every sender. `factor` times the dyad scores go to `by_dyad`."""
        problem, layout = self.prepared.problem, self.prepared.layout
        rows, matrices = layout.rows, np.zeros((3, layout.rows.width**2))
        tally, subsample_size = np.zeros(problem.comparisons.n_classes), 2 * rows.width**2
        by_sender = np.zeros((len(problem.dyads.senders) if request.by_sender else 0, sender_size(layout)))
        has_noise = request.dyad_scores and not self.subsamples.is_whole
        squares = np.zeros(len(request.weights) * subsample_size if has_noise else 0)
        label = "Summing tetrads" if self.subsamples.is_whole else "Summing a sample of tetrads"
        for tile, totals in self._map(sum_tile, label, request):
            matrices += totals[:3]
            tally += totals.class_tally
            squares[self.subsamples.of_place[tile.first_a] * subsample_size :][: len(totals.squares)] += totals.squares
            if request.by_sender:
                by_sender[senders_of(tile)] += totals.by_sender.reshape(-1, by_sender.shape[1])
            if request.dyad_scores:
                scores = totals.dyad_scores[1:]
                for first, end in score_spans(rows, tile):
                    part, scores = np.split(scores, [(end - first) * rows.n_columns])
                    add_to_dyads(by_dyad, self.prepared.dyad_at[first:end], part, factor)
                if problem.runner.is_local:
                    request.spare.append(totals.dyad_scores)
        request.spare.clear()
        return Totals._make([*matrices, squares, tally, by_dyad, by_sender])

    def _request(self, theta: Floats, **details: Any) -> Request:
        layout = self.prepared.layout
        return Request(
            theta=widened(theta[None], 1, layout.rows.width),
            cumulative_weight=self._cumulative_weight,
            own_score=np.zeros(0),
            bounds=self.subsamples.bounds,
            weights=self.subsamples.weights,
            comparison_weights=self.weights,
            basis=self.basis,
            expand=self.prepared.takes_shortcuts,
            by_grid=self.prepared.takes_shortcuts and layout.comparisons.n_thresholds >= tuning.GRIDS_FROM,
            **details,
        )

    @cached_property
    def _cumulative_weight(self) -> Floats:
        comparisons = self.prepared.layout.comparisons
        return widened(self.weights.reshape(comparisons.n_rounds, -1).cumsum(axis=1), 1, comparisons.per_round + 1)

    def _map(self, work: Work[Any], label: str, request: Request, *more: Any) -> Iterator[tuple[Tile, Any]]:
        problem, layout = self.prepared.problem, self.prepared.layout
        if problem.runner.is_local:  # Compile, or load the cache, in this thread, where Ctrl-C reaches it.
            _ensure(_trial_of(work, layout, request), problem.runner.monitor.announce)
        if request.dyad_scores not in self._tiles:
            self._tiles[request.dyad_scores] = cut_into_tiles(
                self.subsamples, layout, problem.workload, request.dyad_scores, is_quick=self.basis is not None
            )
        tiles = self._tiles[request.dyad_scores]
        tasks = [(work, (tile, request, *more)) for tile in tiles]
        outcomes = problem.runner.map(_run, layout, tasks, label, footprint(layout, tiles, request))
        return zip(tiles, outcomes, strict=True)


def _trial_of(work: Work[Any], layout: Layout, request: Request) -> Callable[..., Any]:
    if work is violations_in_tile:
        return trials.violations
    if layout.bits is not None:
        return trials.bits
    return trials.long_rows if request.basis else trials.grids if request.by_grid else trials.sums


def _ensure(trial: Callable[..., Any], announce: Callable[[str], None] | None = None) -> None:
    ensure(trial.__name__, partial(trial, Compiled), announce)


def _run(layout: Layout, task: tuple[Work[Any], Any], stop: np.ndarray) -> Any:
    work, arguments = task
    _ensure(_trial_of(work, layout, arguments[1]))
    return work(layout, arguments, stop)


def _information(h_cross: Floats, h_own: Floats, tally: Floats, own: OwnPairs | None, size: int) -> Floats:
    """The sum of w q (1 - q) r r', with r = d_j - d_l, from the kernels' totals; or from a stack of them."""
    half = (h_own / 2 - h_cross)[..., 1 : 1 + size, 1 : 1 + size]
    information = half + half.swapaxes(-1, -2)
    if own:
        information[..., -own.n_thresholds :, -own.n_thresholds :] -= own.information(tally)
    return information
