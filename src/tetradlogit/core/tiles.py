"""One task of the compiled engine: the pairs between two blocks of senders.

This is the checked side of the kernels. Every buffer that they use through a pointer is sized here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.kernels.margins import worst_tetrads
from tetradlogit.core.kernels.pairs import list_pairs
from tetradlogit.core.kernels.records import DIRECT_ROWS, SHARED_RECEIVERS, Cells, Items, Rows, Table, Totals
from tetradlogit.core.kernels.simd import LANES
from tetradlogit.core.kernels.sums import sum_pairs
from tetradlogit.core.layout import Layout, aligned_zeros
from tetradlogit.core.zolotarev import MAX_NODES, rules

Tile = tuple[int, int, int, int]
# Products write up to three rows past their last, and each list is padded to whole vectors.
_MARGIN = 4 * LANES
_WORST_PER_TILE = 8


@dataclass(frozen=True)
class Request:
    """What one pass asks of every tile. `fraction` of the pairs are visited, chosen by `salt`."""

    theta: Floats
    weights: Floats
    own_score: Floats
    fraction: float
    salt: int
    expand: bool = True
    dyad_scores: bool = False


def score_spans(rows: Rows, tile: Tile) -> list[tuple[int, int]]:
    """The positions whose dyad scores a tile returns, one after the other."""
    first_a, end_a, first_b, end_b = (int(rows.start[sender]) for sender in tile)
    return [(first_a, end_a)] if tile[0] == tile[2] else [(first_a, end_a), (first_b, end_b)]


def _pairs(layout: Layout, tile: Tile, request: Request) -> Ints:
    rows = layout.rows
    n_a, n_b = tile[1] - tile[0], tile[3] - tile[2]
    through_receivers = request.fraction > layout.through_receivers_from
    shared = np.zeros(n_b if through_receivers else 0, dtype=np.int32)
    columns = (rows.start, rows.column, *layout.columns)
    capacity = min(n_a * n_b, 2**18)
    while True:
        pairs = np.empty((capacity, 2), dtype=np.int64)
        count = list_pairs(
            pairs, tile, layout.group_end, float(request.fraction), request.salt, columns, shared
        )
        if count <= capacity:
            return pairs[:count]
        capacity = count


def _table(layout: Layout, request: Request) -> Table:
    comparisons, width = layout.comparisons, layout.rows.width
    n_columns = len(request.theta)

    def widened(values: Floats) -> Floats:
        """Each row's entries, which are for the last columns of r, in a vector of `width`."""
        wide = aligned_zeros(len(values) * width)
        wide.reshape(-1, width)[:, 1 + n_columns - values.shape[1] : 1 + n_columns] = values
        return wide

    contrasts = widened(comparisons.contrasts)
    contrasts[::width] = 1
    has_entry = np.zeros((comparisons.n_levels + 1,) * 2, dtype=np.int8)
    has_entry[1:, 1:] = comparisons.entry_counts.any(axis=(0, 1)).reshape(comparisons.n_levels, -1)
    cumulative = np.zeros((comparisons.n_rounds, comparisons.per_round + 1))
    cumulative[:, 1:] = request.weights.reshape(comparisons.n_rounds, -1).cumsum(axis=1)
    return Table(
        comparisons.n_levels,
        comparisons.n_rounds,
        comparisons.per_round,
        comparisons.start,
        comparisons.low,
        comparisons.high,
        comparisons.contrast,
        has_entry,
        contrasts,
        cumulative,
        widened(request.theta[None]),
        widened(request.own_score),
    )


def _indices(size: int) -> Ints:
    return np.zeros(size, dtype=np.int64)


def _cells(layout: Layout) -> Cells:
    rows, size = layout.rows, layout.longest_row + _MARGIN
    found_a, found_b = _indices(size), _indices(size)
    return Cells(
        position_of_a=np.full(layout.n_receivers if rows.walk == SHARED_RECEIVERS else 0, -1, dtype=np.int64),
        found_a=found_a,
        found_b=found_b,
        merged=np.arange(size, dtype=np.int64),
        slot=np.full(rows.n_patterns**2, -1, dtype=np.int32),
        example_a=_indices(size) if rows.n_patterns else found_a,
        example_b=_indices(size) if rows.n_patterns else found_b,
        count=np.ones(size, dtype=np.int64),
        class_of=_indices(size),
        class_start=_indices(layout.comparisons.n_classes + 2),
        place=_indices(size),
        sorted_count=aligned_zeros(size),
        difference=aligned_zeros(size * rows.width),
        index=aligned_zeros(size),
        score=aligned_zeros(size * rows.width),
    )


def _items(layout: Layout) -> Items:
    comparisons, width = layout.comparisons, layout.rows.width
    size = layout.longest_row * int(comparisons.entry_counts.sum(axis=1).max()) + _MARGIN
    n_runs = 2 * comparisons.n_classes + 2
    return Items(
        cell=_indices(size),
        terms=aligned_zeros(size * width),
        index=aligned_zeros(size),
        odds=aligned_zeros(size),
        low=aligned_zeros(size),
        high=aligned_zeros(size),
        q_sum=aligned_zeros(size * width),
        h_sum=aligned_zeros(size),
        run_start=_indices(n_runs),
        run_low=_indices(n_runs),
        run_high=_indices(n_runs),
        q=aligned_zeros(size * max(MAX_NODES, DIRECT_ROWS)),
        h=aligned_zeros(size * max(MAX_NODES, DIRECT_ROWS)),
        spare=aligned_zeros(max(size, MAX_NODES) * width),
        moments=aligned_zeros((comparisons.per_round + 1) * MAX_NODES * (3 * width + 1)),
    )


def sum_tile(layout: Layout, task: tuple[Tile, Request], stop: np.ndarray) -> Totals:
    tile, request = task
    rows, width = layout.rows, layout.rows.width
    spans = score_spans(rows, tile)
    n_scores = sum(end - first for first, end in spans)
    totals = Totals._make(
        aligned_zeros(size)
        for size in (*[width**2] * 5, layout.comparisons.n_classes, n_scores * width * request.dyad_scores)
    )
    sum_pairs(
        _pairs(layout, tile, request),
        rows,
        _table(layout, request),
        _cells(layout),
        _items(layout),
        totals,
        rules(),
        len(rules().reach) if request.expand else 0,
        (request.dyad_scores, request.fraction < 1, layout.comparisons.n_thresholds > 0),
        (-spans[0][0], n_scores - spans[-1][1]),
        stop,
    )
    return totals


def violations_in_tile(layout: Layout, task: tuple[Tile, Request, float], stop: np.ndarray) -> Floats:
    tile, request, slack = task
    worst = np.zeros((_WORST_PER_TILE, layout.rows.width))
    worst[:, 0] = -slack
    count = layout.comparisons.per_round
    buffers = np.zeros(2 * count), _indices(4 * count), worst
    worst_tetrads(
        _pairs(layout, tile, request), layout.rows, _table(layout, request), _cells(layout), buffers, stop
    )
    return worst[worst[:, 0] < -slack, 1 : 1 + len(request.theta)]
