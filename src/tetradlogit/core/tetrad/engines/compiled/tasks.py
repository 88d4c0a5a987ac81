"""One task of the compiled engine: the pairs between two runs of senders."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.runner import Footprint
from tetradlogit.core.tetrad.engines.interface import Basis

from .buffers import integers, work_space, work_space_bytes
from .kernels.bits import sum_by_bits
from .kernels.grids import sum_grids
from .kernels.pairs import list_pairs
from .kernels.records import WHOLE_ROWS, ComparisonTable, Extremes, Rows, Task, Totals
from .kernels.sums import sum_pairs
from .kernels.violations import worst_tetrads
from .kernels.zolotarev import rules
from .layout import Layout, aligned_zeros
from .long_rows import buffers as long_buffers
from .long_rows.tasks import Inputs, add_details, add_score
from .tiling import Tile

_WORST_PER_TILE = 8


@dataclass(frozen=True)
class Request:
    """What one pass asks of every tile. `bounds` and `weights` are those of the sample's `Subsamples`.

    The arrays are fields of a `ComparisonTable`. `spare` holds buffers of dyad scores that are free again.
    With a `basis` the kernels for long rows go first. With a `score_error` too, only the score is wanted.
    """

    theta: Floats
    cumulative_weight: Floats
    own_score: Floats
    bounds: Ints
    weights: Floats
    expand: bool
    by_grid: bool
    comparison_weights: Floats
    basis: Basis | None = None
    score_error: float | None = None
    dyad_scores: bool = False
    by_sender: bool = False
    spare: list[Floats] = field(default_factory=list)


def score_spans(rows: Rows, tile: Tile) -> list[tuple[int, int]]:
    """The positions whose dyad scores a tile returns, one after the other."""
    first_a, end_a, first_b, end_b = (int(rows.start[sender]) for sender in tile)
    return [(first_a, end_a)] if tile.first_a == tile.first_b else [(first_a, end_a), (first_b, end_b)]


def senders_of(tile: Tile) -> Ints:
    """Those whose rows of `Totals.by_sender` a tile returns."""
    return np.append(np.arange(tile.first_a, tile.end_a), np.arange(max(tile.first_b, tile.end_a), tile.end_b))


def sender_size(layout: Layout) -> int:
    comparisons = layout.comparisons
    return 2 * layout.rows.width**2 + (comparisons.n_classes if comparisons.n_thresholds else 0)


def footprint(layout: Layout, tiles: list[Tile], request: Request) -> Footprint:
    rows = layout.rows
    result = 0
    total = 0
    buffers = work_space_bytes(layout)
    if request.dyad_scores or request.basis:
        n_positions = max(sum(end - first for first, end in score_spans(rows, tile)) for tile in tiles)
    if request.basis:
        buffers += long_buffers.work_space_bytes(layout, n_positions)
    if request.dyad_scores:
        result += rows.n_columns * n_positions
        total += rows.n_columns * int(rows.start[-1])
    if request.by_sender:
        result += sender_size(layout) * 2 * max(tile.end_a - tile.first_a for tile in tiles)
        total += sender_size(layout) * 2 * len(rows.start)
    return Footprint(buffers, 8.0 * result, 8.0 * total)


def _task(layout: Layout, tile: Tile, request: Request, stop: np.ndarray) -> Task:
    subsample = np.repeat(np.arange(len(request.weights)), request.bounds[1:] - request.bounds[:-1])
    pairs = _pairs(layout, tile, request.bounds[1:][subsample])
    return Task(pairs, stop, subsample, request.weights.copy(), first_subsample=int(subsample[tile.first_a]))


def _pairs(layout: Layout, tile: Tile, subsample_end: Ints) -> Ints:
    n_a, n_b = tile.end_a - tile.first_a, tile.end_b - tile.first_b
    capacity = min(n_a * n_b, 2**18)
    while True:
        pairs = np.empty((capacity, 2), dtype=np.int64)
        count = list_pairs(pairs, tuple(tile), subsample_end, layout.partners)
        if count <= capacity:
            return _in_cache_order(pairs[:count], layout)
        capacity = count


def _in_cache_order(pairs: Ints, layout: Layout) -> Ints:
    """Take a few second senders at a time, so that their rows stay in the core's own cache."""
    if layout.rows.walk != WHOLE_ROWS or layout.bits is not None:
        return pairs
    at_a_time = max(tuning.CACHED_VALUES // (layout.longest_row * layout.rows.n_columns), 2)
    if at_a_time >= len(layout.rows.start):
        return pairs
    return pairs[np.argsort(pairs[:, 1] // at_a_time, kind="stable")]


def _table(layout: Layout, request: Request) -> ComparisonTable:
    # Copies, since arrays that came over a network may be read-only, which Numba takes for another type.
    return layout.table._replace(
        theta=request.theta.copy(),
        cumulative_weight=request.cumulative_weight.copy(),
        own_score=request.own_score.copy(),
    )


def _zeros(size: int, spare: list[Floats]) -> Floats:
    """Clearing used memory is several times faster than touching new memory."""
    with suppress(IndexError):
        if len(buffer := spare.pop()) >= size:
            buffer[:size] = 0
            return buffer
    return aligned_zeros(size)


def sum_tile(layout: Layout, task: tuple[Tile, Request], stop: np.ndarray) -> Totals:
    tile, request = task
    rows, width = layout.rows, layout.rows.width
    spans = score_spans(rows, tile)
    n_scores = sum(end - first for first, end in spans)
    job, expansions = _task(layout, tile, request, stop), rules()
    # The scores start in entry 1, and the vector of the last overruns.
    by_dyad = _zeros(n_scores * rows.n_columns + width + 1 if request.dyad_scores else 0, request.spare)
    wants_squares = request.dyad_scores and bool(request.weights.max() > 1)
    n_subsamples = int(job.subsample[tile.end_a - 1]) - job.first_subsample + 1 if wants_squares else 0
    matrices = {name: np.zeros(width**2) for name in ("q_cross", "h_cross", "h_own")}
    n_senders, row_size = (len(senders_of(tile)), sender_size(layout)) if request.by_sender else (0, 0)
    tally, by_sender = np.zeros(layout.comparisons.n_classes), np.zeros(n_senders * row_size)
    squares = np.zeros(n_subsamples * 2 * width**2)
    totals = Totals(**matrices, squares=squares, class_tally=tally, dyad_scores=by_dyad, by_sender=by_sender)
    job = job._replace(
        n_rules=len(expansions.half_range) if request.expand else 0,
        wants_dyad_scores=request.dyad_scores,
        wants_squares=wants_squares,
        wants_tally=layout.comparisons.n_thresholds > 0,
        shift_a=-spans[0][0],
        shift_b=n_scores - spans[-1][1],
        sender_size=row_size,
        row_shift_a=-tile.first_a,
        row_shift_b=n_senders - tile.end_b,
    )
    if request.basis:
        inputs = Inputs(layout, spans, request.theta[1 : 1 + rows.n_slopes], request.comparison_weights)
        if request.score_error:
            job = job._replace(pairs=add_score(inputs, job, request.score_error, totals))
        else:
            job = job._replace(pairs=add_details(inputs, job, request.basis, totals))
    if not len(job.pairs):
        return totals
    given = rows, _table(layout, request), work_space(layout)
    if request.by_grid:
        job = job._replace(pairs=job.pairs[: sum_grids(job, *given, expansions, totals)])
    if layout.bits is not None:
        job = job._replace(pairs=job.pairs[: sum_by_bits(job, *given, layout.bits, totals)])
    sum_pairs(job, *given, expansions, totals)
    return totals


def violations_in_tile(layout: Layout, task: tuple[Tile, Request, float], stop: np.ndarray) -> Floats:
    """Rows of the layout's width."""
    tile, request, slack = task
    worst = np.zeros((_WORST_PER_TILE, layout.rows.width))
    worst[:, 0] = -slack
    size = 2 * layout.comparisons.per_round
    space = work_space(layout)[0], Extremes(value=np.zeros(size), cell=integers(size), contrast=integers(size))
    worst_tetrads(_task(layout, tile, request, stop), layout.rows, _table(layout, request), space, worst)
    return worst[worst[:, 0] < -slack]
