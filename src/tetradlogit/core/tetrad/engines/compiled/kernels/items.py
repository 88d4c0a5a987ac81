"""Turning the cells of a pair of senders into the lists A and B of one round."""

from __future__ import annotations

from .algebra import dot
from .records import GAP, CellSpace, ComparisonTable, ItemSpace
from .simd import LANES, by_width, exp, greater, keep_loops, kernel, lesser, load, shifted, splat, store

# Odds of exp(+-340) can be added and divided without overflow.
WIDEST_HALF_RANGE = 340.0


@by_width
def fill_list(
    width: int, table: ComparisonTable, cells: CellSpace, items: ItemSpace, first_class: int, first: int, run: int
) -> tuple[int, int]:
    """Write one list from item `first` on, grouped in runs that take part in the same comparisons.

    `first_class` is where the list's classes start in the table. Returns the end of its items and of its runs.
    A last, empty run marks the end, and the first item's index fills the gap that follows.
    """
    keep_loops()
    item, last_low, last_high = first, -1, -1
    for key in range(table.n_levels * table.n_levels):
        begin, end = cells.class_start[key], cells.class_start[key + 1]
        # One test for two reasons to skip, since branches here are hard to predict.
        if (end - begin) * (table.start[first_class + key + 1] - table.start[first_class + key]) == 0:
            continue
        for entry in range(table.start[first_class + key], table.start[first_class + key + 1]):
            low, high = table.low[entry], table.high[entry]
            if low != last_low or high != last_high:
                items.run_start[run], items.run_low[run], items.run_high[run] = item, low, high
                run, last_low, last_high = run + 1, low, high
            contrast = shifted(table.contrasts, table.contrast[entry] * width)
            offset = dot(contrast, table.theta, width)
            for cell in range(begin, end):
                count = splat(cells.sorted_count[cell])
                for lane in range(0, width, LANES):
                    d = load(cells.difference, cell * width + lane) + load(contrast, lane)
                    store(items.terms, item * width + lane, count * d)
                items.cell[item], items.counts[item] = cell, cells.sorted_count[cell]
                items.indices[item] = cells.indices[cell] + offset
                item += 1
    items.run_start[run] = item
    if item > first:
        for at in range(item, item + GAP, LANES):
            store(items.indices, at, splat(items.indices[first]))
    return item, run


@kernel
def exponentiate(items: ItemSpace, end: int) -> float:
    """Set the odds, centred on the range of the indices, and return half that range."""
    keep_loops()
    least = greatest = load(items.indices, 0)
    for item in range(LANES, end, LANES):
        least, greatest = lesser(least, load(items.indices, item)), greater(greatest, load(items.indices, item))
    store(items.spare, 0, least)
    store(items.spare, LANES, greatest)
    low, high = items.spare[0], items.spare[LANES]
    for lane in range(1, LANES):
        low, high = min(low, items.spare[lane]), max(high, items.spare[LANES + lane])
    if high - low <= 2 * WIDEST_HALF_RANGE:
        for item in range(0, end + LANES, LANES):
            store(items.odds, item, exp(load(items.indices, item) - splat((high + low) / 2)))
    return (high - low) / 2
