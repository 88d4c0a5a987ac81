"""Finding the cells of a pair of senders: the receivers that can enter one of its lists."""

from __future__ import annotations

import numpy as np

from .records import TIE_LISTS, WHOLE_ROWS, CellSpace, ComparisonTable, Rows
from .simd import (
    LANES,
    Pointer,
    Vector,
    by_width,
    fma,
    greater,
    inlined,
    keep_loops,
    kernel,
    lesser,
    load,
    shifted,
    splat,
    store,
    total,
)


@kernel
def _mark_row(rows: Rows, cells: CellSpace, sender: int) -> None:
    """Note by receiver where a sender's dyads lie, in place of the previous sender's. For ragged rows."""
    keep_loops()
    for position in range(cells.marked[0], cells.marked[1]):
        cells.offset_of_a[rows.column[position]] = -1
    cells.marked[0], cells.marked[1] = rows.start[sender], rows.start[sender + 1]
    for position in range(cells.marked[0], cells.marked[1]):
        cells.offset_of_a[rows.column[position]] = position - rows.start[sender]


@inlined
def _find(rows: Rows, cells: CellSpace, a: int, b: int) -> int:
    """List where, within the two rows, the dyads of each receiver lie. Whole rows keep the list 0, 1, 2."""
    found_a, found_b = cells.found_a, cells.found_b
    row_a, row_b = rows.start[a], rows.start[b]
    found = 0
    if rows.walk == WHOLE_ROWS:
        found = rows.start[a + 1] - row_a
    elif rows.walk == TIE_LISTS:
        if rows.tie_start[a] == rows.tie_start[a + 1] or rows.tie_start[b] == rows.tie_start[b + 1]:
            return 0  # A tetrad has a tie of each sender.
        for tie in range(rows.tie_start[a], rows.tie_start[a + 1]):
            found_a[found] = found_b[found] = rows.tie_column[tie]
            found += 1
        for tie in range(rows.tie_start[b], rows.tie_start[b + 1]):
            column = rows.tie_column[tie]
            if rows.level[row_a + column] == 1:  # observed, and not already found as a tie of a
                found_a[found] = found_b[found] = column
                found += 1
    else:
        if cells.marked[0] != row_a or cells.marked[1] != rows.start[a + 1]:
            _mark_row(rows, cells, a)
        for position in range(row_b, rows.start[b + 1]):
            other = cells.offset_of_a[rows.column[position]]
            if other >= 0:
                found_a[found], found_b[found] = other, position - row_b
                found += 1
    return found


@kernel
def _keys_in_order(keys: Pointer, of_a: Pointer, of_b: Pointer, span: int, count: int) -> None:
    """The one loop that is left for LLVM to vectorise."""
    for at in range(count):
        keys[at] = np.uint16(np.uint16(of_b[at]) * np.uint16(span)) + np.uint16(of_a[at])


@inlined
def _keys(
    keys: Pointer,
    codes: tuple[Pointer, Pointer],
    span: int,
    offsets: tuple[Pointer, Pointer],
    count: int,
    in_order: bool,
) -> None:
    """A number for each pair of codes, which are levels or patterns below `span`."""
    if in_order:
        _keys_in_order(keys, codes[0], codes[1], span, count)
    else:
        for at in range(count):
            keys[at] = codes[1][offsets[1][at]] * span + codes[0][offsets[0][at]]


@kernel
def _merge(rows: Rows, cells: CellSpace, n_found: int) -> int:
    """The counted route: found cells with the same two levels and the same d become one."""
    keep_loops()
    tally, keys, n_cells = cells.tally, cells.key, 0
    for found in range(n_found):
        key = keys[found] = rows.same_difference[keys[found]]
        seen = tally[key]
        tally[key] = seen + 1
        if seen == 0:
            cells.first_found[n_cells] = found
            n_cells += 1
    for cell in range(n_cells):
        found = cells.first_found[cell]
        cells.example_a[cell], cells.example_b[cell] = cells.found_a[found], cells.found_b[found]
        cells.counts[cell], tally[keys[found]] = tally[keys[found]], 0
    return n_cells


@kernel
def _sort(table: ComparisonTable, cells: CellSpace, n_cells: int) -> int:
    """A counting sort by class. Cells that are unobserved or in no list are placed beyond all the others."""
    keep_loops()
    keys, next_place, span = cells.class_key, cells.next_place, table.n_levels + 1
    for key in range(span * span):
        next_place[key] = 0
    for cell in range(n_cells):
        next_place[keys[cell]] += 1
    n_useful, cell_class = 0, 0
    for level_b in range(1, span):
        for key in range(level_b * span + 1, (level_b + 1) * span):
            cells.class_start[cell_class], size = n_useful, next_place[key]
            next_place[key] = n_useful if table.has_entry[cell_class] else n_cells
            n_useful, cell_class = n_useful + size * table.has_entry[cell_class], cell_class + 1
    cells.class_start[cell_class] = n_useful
    for level in range(span):
        next_place[level] = next_place[level * span] = n_cells
    for cell in range(n_cells):
        key = keys[cell]
        place = next_place[key]
        next_place[key], cells.order[place] = place + 1, cell
    return n_useful


@inlined
def difference_of(rows: Rows, cells: CellSpace, starts: tuple[int, int], cell: int, lane: int) -> Vector:
    """The vectors also take in some entries of the neighbouring dyads, which are cleared."""
    of_a = load(rows.covariates, (starts[0] + cells.example_a[cell]) * rows.n_slopes + lane)
    of_b = load(rows.covariates, (starts[1] + cells.example_b[cell]) * rows.n_slopes + lane)
    return (of_a - of_b) * load(rows.is_slope, lane)


@inlined
def centre_of(width: int, rows: Rows, cells: CellSpace, starts: tuple[int, int], n_useful: int) -> Pointer:
    """Subtracting one vector from every d changes no tetrad, and stops sender constants from costing digits.

    The median of three cells cannot be a lone outlier.
    """
    centre = shifted(cells.difference, n_useful * width)
    for lane in range(0, width, LANES):
        u = difference_of(rows, cells, starts, cells.order[0], lane)
        v = difference_of(rows, cells, starts, cells.order[n_useful >> 1], lane)
        w = difference_of(rows, cells, starts, cells.order[n_useful - 1], lane)
        store(centre, lane, greater(lesser(u, v), lesser(greater(u, v), w)))
    return centre


@by_width
def gather_cells(
    width: int, rows: Rows, table: ComparisonTable, cells: CellSpace, a: int, b: int
) -> tuple[int, int, int]:
    """Leave d and d'theta of each useful cell, sorted by class.

    Returns the numbers of cells found, left after merging, and useful. Without patterns, the examples are
    the found cells themselves and every count is 1.
    """
    keep_loops()
    n_found = n_cells = _find(rows, cells, a, b)
    if n_found < 2:
        return 0, 0, 0
    starts, in_order = (rows.start[a], rows.start[b]), rows.walk == WHOLE_ROWS
    if rows.n_patterns:
        patterns = shifted(rows.pattern, starts[0]), shifted(rows.pattern, starts[1])
        _keys(cells.key, patterns, rows.n_patterns, (cells.found_a, cells.found_b), n_found, in_order)
        n_cells, in_order = _merge(rows, cells, n_found), False
    levels = shifted(rows.level, starts[0]), shifted(rows.level, starts[1])
    _keys(cells.class_key, levels, table.n_levels + 1, (cells.example_a, cells.example_b), n_cells, in_order)
    n_useful = _sort(table, cells, n_cells)
    if n_useful == 0:
        return 0, 0, 0

    centre = centre_of(width, rows, cells, starts, n_useful)
    for place in range(n_useful):
        cell, index = cells.order[place], splat(0.0)
        for lane in range(0, width, LANES):
            d = difference_of(rows, cells, starts, cell, lane) - load(centre, lane)
            store(cells.difference, place * width + lane, d)
            index = fma(d, load(table.theta, lane), index)
        cells.indices[place], cells.sorted_count[place] = total(index), cells.counts[cell]
    return n_found, n_cells, n_useful
