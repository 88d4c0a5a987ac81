"""The kernels' work space. They reach it through pointers, so every size here is a promise to them."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Ints

from .kernels.records import DIRECT_ROWS, SHARED_RECEIVERS, CellSpace, ItemSpace
from .kernels.simd import LANES
from .kernels.zolotarev import MAX_NODES
from .layout import Layout, aligned_zeros

# Loops read and write a few rows past their last, and each list is padded to whole vectors.
_MARGIN = 4 * LANES


def integers(size: int) -> Ints:
    return np.zeros(size, dtype=np.int64)


def work_space(layout: Layout) -> tuple[CellSpace, ItemSpace]:
    """Each thread keeps its own for as long as the layout lives."""
    if not hasattr(layout.by_thread, "buffers"):
        layout.by_thread.buffers = _cells(layout), _items(layout)
    buffers: tuple[CellSpace, ItemSpace] = layout.by_thread.buffers
    return buffers


def work_space_bytes(layout: Layout) -> float:
    """Nearly all of them: those that grow with the items and with the cells."""
    rows, n_items = layout.rows, _most_items(layout)
    by_item = 2 * max(MAX_NODES, DIRECT_ROWS) + 4 * rows.width + 6
    return 8.0 * (
        n_items * by_item + layout.longest_row * (2 * rows.width + 12) + layout.n_receivers + rows.n_patterns**2
    )


def _most_items(layout: Layout) -> int:
    return layout.longest_row * int(layout.comparisons.entry_counts.sum(axis=1).max()) + _MARGIN


def _cells(layout: Layout) -> CellSpace:
    rows, size = layout.rows, layout.longest_row + _MARGIN
    found_a, found_b = np.arange(size, dtype=np.int64), np.arange(size, dtype=np.int64)
    return CellSpace(
        offset_of_a=integers(layout.n_receivers if rows.walk == SHARED_RECEIVERS else 0) - 1,
        marked=integers(2),
        found_a=found_a,
        found_b=found_b,
        key=np.zeros(size, dtype=np.uint16),
        tally=np.zeros(rows.n_patterns**2, dtype=np.int32),
        first_found=integers(size),
        score_of_key=np.zeros(rows.n_patterns**2, dtype=np.int32),
        example_a=integers(size) if rows.n_patterns else found_a,
        example_b=integers(size) if rows.n_patterns else found_b,
        counts=aligned_zeros(size) + 1,
        class_key=np.zeros(size, dtype=np.uint16),
        next_place=integers((layout.comparisons.n_levels + 1) ** 2),
        class_start=integers(layout.comparisons.n_classes + 1),
        order=integers(2 * size),
        sorted_count=aligned_zeros(size),
        difference=aligned_zeros(size * rows.width),
        indices=aligned_zeros(size),
        score=aligned_zeros(size * rows.width),
    )


def _items(layout: Layout) -> ItemSpace:
    comparisons, width = layout.comparisons, layout.rows.width
    size = _most_items(layout)
    n_runs = 2 * comparisons.n_classes + 2
    return ItemSpace(
        cell=integers(size),
        terms=aligned_zeros(size * width),
        indices=aligned_zeros(size),
        odds=aligned_zeros(size),
        low=aligned_zeros(size),
        high=aligned_zeros(size),
        q_sum=aligned_zeros(size * width),
        h_sum=aligned_zeros(size),
        run_start=integers(n_runs),
        run_low=integers(n_runs),
        run_high=integers(n_runs),
        q=aligned_zeros(size * max(MAX_NODES, DIRECT_ROWS)),
        h=aligned_zeros(size * max(MAX_NODES, DIRECT_ROWS)),
        spare=aligned_zeros(max(size, 2 * MAX_NODES) * width),
        moments=aligned_zeros(max(3 * (comparisons.per_round + 1) * MAX_NODES, size) * width),
    )
