"""Turning the cells of a pair of senders into the lists A and B of one round."""

from __future__ import annotations

from tetradlogit.core.kernels.algebra import clear, padded
from tetradlogit.core.kernels.records import Cells, Items, Table
from tetradlogit.core.kernels.simd import LANES, Pointer, kernel, load, shifted, splat, store, total


@kernel
def dot(left: Pointer, right: Pointer, size: int) -> float:
    sums = splat(0.0)
    for at in range(0, size, LANES):
        sums = sums + load(left, at) * load(right, at)
    return total(sums)


@kernel
def fill_list(
    table: Table, cells: Cells, items: Items, width: int, turn: int, side: int, first: int, run: int
) -> tuple[int, int, float, float]:
    """Write one list from item `first` on, grouped in runs that take part in the same comparisons.

    Returns the end of its items, the end of its runs, and its least and greatest index. A last, empty run
    marks the end, and items of no weight pad the list to a multiple of LANES.
    """
    n_classes = table.n_levels * table.n_levels
    slot = (2 * turn + side) * n_classes
    weight = shifted(table.cumulative_weight, turn * (table.per_round + 1))
    item, last_low, last_high, least, greatest = first, -1, -1, 1e308, -1e308
    for key in range(n_classes):
        begin, end = cells.class_start[key], cells.class_start[key + 1]
        if begin == end:
            continue
        for entry in range(table.start[slot + key], table.start[slot + key + 1]):
            low, high = table.low[entry], table.high[entry]
            if low != last_low or high != last_high:
                items.run_start[run], items.run_low[run], items.run_high[run] = item, low, high
                run, last_low, last_high = run + 1, low, high
            contrast = shifted(table.contrasts, table.contrast[entry] * width)
            offset, weight_low, weight_high = dot(contrast, table.theta, width), weight[low], weight[high]
            for cell in range(begin, end):
                count, index = splat(cells.sorted_count[cell]), cells.index[cell] + offset
                for lane in range(0, width, LANES):
                    d = load(cells.difference, cell * width + lane) + load(contrast, lane)
                    store(items.terms, item * width + lane, count * d)
                items.cell[item], items.index[item] = cell, index
                items.low[item], items.high[item] = weight_low, weight_high
                least, greatest = min(least, index), max(greatest, index)
                item += 1
    items.run_start[run] = item
    clear(shifted(items.terms, item * width), (padded(item) - item) * width)
    for spare in range(item, padded(item)):
        items.index[spare], items.low[spare], items.high[spare] = least, 0.0, 0.0
    return item, run, least, greatest
