"""The work space of the kernels for long rows. As in the folder above, every size is a promise to them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..buffers import integers
from ..kernels.long_rows.records import QUAD, Classes, Columns, Memberships, Values
from ..kernels.width import SINGLE_LANES
from ..layout import Layout, aligned_zeros

Kept = TypeVar("Kept")


def kept(layout: Layout, make: Callable[..., Kept], *arguments: Any) -> Kept:
    """`make(layout, *arguments)`, once in each thread for as long as the layout lives."""
    made: dict[Any, Kept] = vars(layout.by_thread).setdefault("long_rows", {})
    if (key := (make, *arguments)) not in made:
        made[key] = make(layout, *arguments)
    return made[key]


def scratch(layout: Layout, name: str, size: int, dtype: type[np.floating] = np.float64) -> Any:
    """This thread's array of that name, as the last task left it. Used memory is much faster than new."""
    arrays = vars(layout.by_thread).setdefault("scratch", {})
    if len(arrays.get(name, ())) < size or name not in arrays:
        arrays.pop(name, None)
        arrays[name] = aligned_zeros(size, dtype)
    return arrays[name][:size]


def work_space_bytes(layout: Layout, n_positions: int) -> float:
    """Nearly all of them, for a task with so many positions."""
    width = layout.rows.n_slopes + QUAD
    return 12.0 * (_capacity(layout) * (_n_buckets(layout) + width) + n_positions * (width + 2))


def memberships(layout: Layout) -> Memberships:
    comparisons = layout.comparisons
    (start_a, of_a, _), (start_b, of_b, _) = comparisons.memberships
    return Memberships(
        n_levels=comparisons.n_levels,
        n_comparisons=comparisons.size,
        has_entry=layout.table.has_entry,
        start=np.append(start_a[:-1], start_a[-1] + start_b),
        comparison=np.append(of_a, of_b),
    )


def classes(layout: Layout) -> Classes:
    capacity, n_buckets = _capacity(layout), _n_buckets(layout)
    return Classes(
        capacity=capacity,
        receiver=np.zeros(n_buckets * capacity, dtype=np.int32),
        indices=aligned_zeros(n_buckets * capacity),
        bucket_end=integers(n_buckets),
        first=integers(n_buckets),
        size=integers(n_buckets),
        strip_start=integers(capacity // SINGLE_LANES),
        strip_padding=integers(capacity // SINGLE_LANES),
    )


def values(layout: Layout, block: int, dtype: type[np.floating]) -> Values:
    capacity = _capacity(layout)
    return Values(
        ramp=np.repeat([1, 0], SINGLE_LANES).astype(dtype),
        odds=aligned_zeros(2 * capacity, dtype),
        by_item=aligned_zeros(capacity, dtype),
        by_receiver=aligned_zeros(QUAD * capacity, dtype),
        block=aligned_zeros(block, dtype),
        by_comparison=aligned_zeros(2 * layout.comparisons.size * block, dtype),
    )


def columns(layout: Layout, width: int, n_nodes: int) -> Columns:
    size = width * _capacity(layout)
    return Columns(
        difference=aligned_zeros(size, np.float32),
        score=aligned_zeros(size, np.float32),
        curvature=aligned_zeros(size, np.float32),
        factors=aligned_zeros(max(2 * layout.longest_row, n_nodes) * SINGLE_LANES, np.float32),
        centre=aligned_zeros(SINGLE_LANES),
        of_pair=np.zeros(width + width**2 + 1),
    )


def _n_buckets(layout: Layout) -> int:
    return (layout.comparisons.n_levels + 1) ** 2


def _capacity(layout: Layout) -> int:
    """A row and every class's padding, in an odd number of cache lines so that rows do not evict one another."""
    return (layout.longest_row + layout.comparisons.n_classes * SINGLE_LANES) // 32 * 32 + 48
