"""Finding the cells of a pair of senders: the receivers that can enter one of its lists."""

from __future__ import annotations

from tetradlogit.core.kernels.records import TIE_LISTS, WHOLE_ROWS, Cells, Rows, Table
from tetradlogit.core.kernels.simd import LANES, fma, greater, kernel, lesser, load, splat, store, total


@kernel
def mark_row(rows: Rows, cells: Cells, previous: int, sender: int) -> None:
    """Note by receiver where a sender's dyads lie, in place of the previous sender's. For ragged rows."""
    if previous >= 0:
        for position in range(rows.start[previous], rows.start[previous + 1]):
            cells.position_of_a[rows.column[position]] = -1
    for position in range(rows.start[sender], rows.start[sender + 1]):
        cells.position_of_a[rows.column[position]] = position


@kernel
def _find(rows: Rows, table: Table, cells: Cells, a: int, b: int) -> int:
    """Every candidate is written and only a useful one kept, which avoids unpredictable branches.

    Levels are stored plus one, so that `has_entry` also turns away what is unobserved.
    """
    level, has_entry, stride = rows.level, table.has_entry, table.n_levels + 1
    found_a, found_b = cells.found_a, cells.found_b
    row_a, row_b = rows.start[a], rows.start[b]
    found = 0
    if rows.walk == WHOLE_ROWS:
        for column in range(rows.start[a + 1] - row_a):
            found_a[found], found_b[found] = row_a + column, row_b + column
            found += has_entry[level[row_b + column] * stride + level[row_a + column]]
    elif rows.walk == TIE_LISTS:
        for tie in range(rows.tie_start[a], rows.tie_start[a + 1]):
            column = rows.tie_column[tie]
            found_a[found], found_b[found] = row_a + column, row_b + column
            found += has_entry[level[row_b + column] * stride + level[row_a + column]]
        for tie in range(rows.tie_start[b], rows.tie_start[b + 1]):
            column = rows.tie_column[tie]
            found_a[found], found_b[found] = row_a + column, row_b + column
            found += level[row_a + column] == 1
    else:
        for position in range(row_b, rows.start[b + 1]):
            other = cells.position_of_a[rows.column[position]]
            if other >= 0:
                found_a[found], found_b[found] = other, position
                found += has_entry[level[position] * stride + level[other]]
    return found


@kernel
def _merge(rows: Rows, cells: Cells, n_found: int) -> int:
    """The counted route: cells with the same levels and covariates become one, with a count."""
    pattern, slot, count = rows.pattern, cells.slot, cells.count
    n_cells = 0
    for found in range(n_found):
        key = pattern[cells.found_a[found]] * rows.n_patterns + pattern[cells.found_b[found]]
        cell = slot[key]
        if cell < 0:
            cell = slot[key] = n_cells
            cells.example_a[cell], cells.example_b[cell] = cells.found_a[found], cells.found_b[found]
            count[cell] = 0
            n_cells += 1
        count[cell] += 1
        cells.merged[found] = cell
    for cell in range(n_cells):
        slot[pattern[cells.example_a[cell]] * rows.n_patterns + pattern[cells.example_b[cell]]] = -1
    return n_cells


@kernel
def gather_cells(rows: Rows, table: Table, cells: Cells, a: int, b: int) -> tuple[int, int]:
    """Leave d and d'theta of each cell, sorted by class. Returns the cells found and left after merging.

    Without patterns, the examples are the found cells themselves and every count is 1.
    """
    n_found = _find(rows, table, cells, a, b)
    if n_found < 2:
        return 0, 0
    n_cells = _merge(rows, cells, n_found) if rows.n_patterns else n_found
    width, x, start = rows.width, rows.covariates, cells.class_start
    example_a, example_b = cells.example_a, cells.example_b

    # A counting sort, shifted by one so that `start` ends up holding each class's first place.
    n_classes = table.n_levels * table.n_levels
    for key in range(n_classes + 2):
        start[key] = 0
    for cell in range(n_cells):
        key = (rows.level[example_b[cell]] - 1) * table.n_levels + rows.level[example_a[cell]] - 1
        cells.class_of[cell] = key
        start[key + 2] += 1
    for key in range(n_classes):
        start[key + 2] += start[key + 1]

    # Subtracting one vector from every d changes no tetrad, and stops sender constants from costing digits.
    # The median of three cells cannot be a lone outlier.
    centre, middle, last = n_cells * width, n_cells >> 1, n_cells - 1
    for lane in range(0, width, LANES):
        u = load(x, example_a[0] * width + lane) - load(x, example_b[0] * width + lane)
        v = load(x, example_a[middle] * width + lane) - load(x, example_b[middle] * width + lane)
        w = load(x, example_a[last] * width + lane) - load(x, example_b[last] * width + lane)
        store(cells.difference, centre + lane, greater(lesser(u, v), lesser(greater(u, v), w)))

    for cell in range(n_cells):
        key = cells.class_of[cell] + 1
        place = cells.place[cell] = start[key]
        start[key] = place + 1
        at_a, at_b, index = example_a[cell] * width, example_b[cell] * width, splat(0.0)
        for lane in range(0, width, LANES):
            d = load(x, at_a + lane) - load(x, at_b + lane) - load(cells.difference, centre + lane)
            store(cells.difference, place * width + lane, d)
            index = fma(d, load(table.theta, lane), index)
        cells.index[place], cells.sorted_count[place] = total(index), cells.count[cell]
    return n_found, n_cells
