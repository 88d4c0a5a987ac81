"""The tetrad that a direction fits worst, for each pair of senders, in time linear in its cells."""

from __future__ import annotations

from tetradlogit.core.arrays import Floats

from .algebra import dot
from .cells import gather_cells
from .entry import entry_point
from .records import CellSpace, ComparisonTable, Extremes, Rows, Task
from .simd import keep_loops, kernel, pointers, shifted


@kernel
def _visit(
    width: int,
    table: ComparisonTable,
    cells: CellSpace,
    extremes: Extremes,
    worst: Floats,
    at: tuple[int, int],
    record: bool,
) -> None:
    """Compare a cell with the extremes of the other list so far, or else `record` it in those of its own.

    `at` has the cell's class in this round's list A, and the cell. worst[0] is the least margin u_j - u_l yet, and
    that tetrad's r follows it.
    """
    keep_loops()
    class_in_a, cell = at
    for side in range(2):
        sign, own_class = 1.0 - 2.0 * side, class_in_a + side * table.n_levels * table.n_levels
        for entry in range(table.start[own_class], table.start[own_class + 1]):
            contrast = table.contrast[entry] * width
            value = sign * (cells.indices[cell] + dot(shifted(table.contrasts, contrast), table.theta, width))
            for comparison in range(table.low[entry], table.high[entry]):
                own, other = 2 * comparison + side, 2 * comparison + 1 - side
                if record:
                    if value < extremes.value[own]:
                        extremes.value[own], extremes.cell[own], extremes.contrast[own] = value, cell * width, contrast
                elif value + extremes.value[other] < worst[0]:
                    worst[0] = value + extremes.value[other]
                    for term in range(1, width):
                        mine = cells.difference[cell * width + term] + table.contrasts[contrast + term]
                        theirs = cells.difference[extremes.cell[other] + term]
                        worst[term] = sign * (mine - theirs - table.contrasts[extremes.contrast[other] + term])


@entry_point
def worst_tetrads(
    task: Task, rows: Rows, table: ComparisonTable, space: tuple[CellSpace, Extremes], out: Floats
) -> None:
    """The direction is the table's theta. Pairs take turns at the rows of `out`."""
    keep_loops()
    of_rows, of_table, cells, extremes = pointers(rows), pointers(table), pointers(space[0]), pointers(space[1])
    n_classes, width, first_row = table.n_levels * table.n_levels, rows.width, pointers((out,))[0]
    for pair in range(len(task.pairs)):
        if task.stop[0]:
            return
        if gather_cells(width, of_rows, of_table, cells, task.pairs[pair, 0], task.pairs[pair, 1])[2] == 0:
            continue
        worst = shifted(first_row, pair % len(out) * width)
        for turn in range(table.n_rounds):
            for at in range(2 * table.per_round):
                extremes.value[at] = 1e308
            for key in range(n_classes):
                for cell in range(cells.class_start[key], cells.class_start[key + 1]):
                    # A cell meets only earlier ones, and itself only if it stands for several receivers.
                    several = cells.sorted_count[cell] > 1
                    for record in (several, not several):
                        _visit(width, of_table, cells, extremes, worst, (2 * turn * n_classes + key, cell), record)
