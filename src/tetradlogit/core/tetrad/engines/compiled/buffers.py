"""The kernels' work space. They reach it through pointers, so every size here is a promise to them."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Ints

from .kernels.algebra import PAGE, ROWS
from .kernels.records import GAP, SHARED_RECEIVERS, CellSpace, ItemSpace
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
    rows = layout.rows
    of_items = _most_items(layout) * (3 * rows.width + 8) + _basis_size(layout)
    return 8.0 * (of_items + layout.longest_row * (2 * rows.width + 12) + layout.n_receivers + rows.n_patterns**2)


def _most_items(layout: Layout) -> int:
    return layout.longest_row * int(layout.comparisons.entry_counts.sum(axis=1).max()) + 3 * GAP


def _basis_size(layout: Layout) -> int:
    """B's pages. The last is read as if it had whole ROWS of nodes."""
    return (_most_items(layout) + PAGE) * MAX_NODES + 2 * ROWS * PAGE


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
        contrast=integers(size),
        offsets=np.zeros(comparisons.n_cutoffs**2),
        terms=aligned_zeros(size * width),
        counts=aligned_zeros(size),
        indices=aligned_zeros(size),
        odds=aligned_zeros(size),
        low=aligned_zeros(size + PAGE),
        high=aligned_zeros(size),
        q_sum=aligned_zeros(size * width),
        h_sum=aligned_zeros(size),
        run_start=integers(n_runs),
        run_low=integers(n_runs),
        run_high=integers(n_runs),
        cumulative_weight=aligned_zeros(comparisons.per_round + 1),
        basis=aligned_zeros(_basis_size(layout)),
        page=aligned_zeros((MAX_NODES + 2) * PAGE),
        spare=aligned_zeros(size * width),
        moments=aligned_zeros((3 * comparisons.per_round + 7) * MAX_NODES * width),
    )
