"""The tetrad that a direction fits worst, for each pair of senders, in time linear in its cells."""

from __future__ import annotations

from tetradlogit.core.tetrad.engines.compiled.kernels.algebra import dot
from tetradlogit.core.tetrad.engines.compiled.kernels.cells import gather_cells
from tetradlogit.core.tetrad.engines.compiled.kernels.entry import entry_point
from tetradlogit.core.tetrad.engines.compiled.kernels.records import Cells, Rows, Table
from tetradlogit.core.tetrad.engines.compiled.kernels.simd import Pointer, keep_loops, kernel, pointers, shifted


@kernel
def _visit(
    table: Table,
    cells: Cells,
    width: int,
    slot: int,
    cell: int,
    record: bool,
    extreme: Pointer,
    holder: Pointer,
    worst: Pointer,
) -> None:
    """Compare a cell with the extremes of the other list so far, or else `record` it in those of its own.

    `extreme` has the least u of A and the least -u of B by comparison; `holder` has their cell and
    contrast. worst[0] is the least margin u_j - u_l yet, and that tetrad's r follows it.
    """
    keep_loops()
    for side in range(2):
        sign, at = 1.0 - 2.0 * side, slot + side * table.n_levels * table.n_levels
        for entry in range(table.start[at], table.start[at + 1]):
            contrast = table.contrast[entry] * width
            value = sign * (cells.index[cell] + dot(shifted(table.contrasts, contrast), table.theta, width))
            for comparison in range(table.low[entry], table.high[entry]):
                own, other = 2 * comparison + side, 2 * comparison + 1 - side
                if record:
                    if value < extreme[own]:
                        extreme[own], holder[2 * own], holder[2 * own + 1] = value, cell * width, contrast
                elif value + extreme[other] < worst[0]:
                    worst[0] = value + extreme[other]
                    for term in range(1, width):
                        mine = cells.difference[cell * width + term] + table.contrasts[contrast + term]
                        theirs = cells.difference[holder[2 * other] + term]
                        worst[term] = sign * (mine - theirs - table.contrasts[holder[2 * other + 1] + term])


@entry_point
def worst_tetrads(
    pairs: Pointer,
    row_arrays: Rows,
    table_arrays: Table,
    cell_arrays: Cells,
    buffers: tuple[Pointer, Pointer, Pointer],
    stop: Pointer,
) -> None:
    """The direction is the table's theta. Pairs take turns at the rows of the last buffer, the output."""
    keep_loops()
    rows, table, cells = pointers(row_arrays), pointers(table_arrays), pointers(cell_arrays)
    extreme, holder, worst = pointers(buffers)
    n_classes, width = table.n_levels * table.n_levels, rows.width
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if stop[0]:
            return
        if gather_cells(width, rows, table, cells, a, b)[2] == 0:
            continue
        out = shifted(worst, pair % len(buffers[2]) * width)
        for turn in range(table.n_rounds):
            for at in range(2 * table.per_round):
                extreme[at] = 1e308
            for key in range(n_classes):
                for cell in range(cells.class_start[key], cells.class_start[key + 1]):
                    # A cell meets only earlier ones, and itself only if it stands for several receivers.
                    several = cells.sorted_count[cell] > 1
                    for record in (several, not several):
                        _visit(
                            table,
                            cells,
                            width,
                            2 * turn * n_classes + key,
                            cell,
                            record,
                            extreme,
                            holder,
                            out,
                        )
