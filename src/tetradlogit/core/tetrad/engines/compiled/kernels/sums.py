"""Score, information and dyad scores over a list of pairs of senders."""

from __future__ import annotations

from .algebra import ROWS, add_products, clear, padded
from .cells import gather_cells
from .credit import credit_pair
from .direct import sum_directly
from .entry import entry_point
from .expansion import sum_by_expansion
from .items import WIDEST_HALF_RANGE, exponentiate, fill_list
from .records import CellSpace, ComparisonTable, ItemSpace, Round, Rows, Task, Totals
from .simd import (
    LANES,
    by_width,
    fma,
    inlined,
    keep_loops,
    load,
    pointers,
    shifted,
    splat,
    store,
)
from .zolotarev import MIN_NODES, NODE_STEP, Rules


@by_width
def _collect(
    width: int, cells: CellSpace, items: ItemSpace, totals: Totals, span: tuple[int, int], sign: float, by_item: bool
) -> None:
    """Add one list's own part of the information, and credit its cells with their scores."""
    keep_loops()
    first, end = span
    for item in range(first, end):
        at = item * width
        per_member = 1.0 if items.counts[item] == 1 else 1.0 / items.counts[item]
        curvature = splat(items.h_sum[item] * per_member)
        for lane in range(at, at + width, LANES):
            store(items.spare, lane, curvature * load(items.terms, lane))
        if by_item:
            # For each receiver behind the item: the sum of w q (d_j - d_l) over its tetrads.
            q_total, cell = splat(sign * items.q_sum[at] * per_member), items.cell[item] * width
            for lane in range(0, width, LANES):
                score = fma(q_total, load(items.terms, at + lane), load(cells.score, cell + lane))
                store(cells.score, cell + lane, fma(splat(-sign), load(items.q_sum, at + lane), score))
    terms, scaled = shifted(items.terms, first * width), shifted(items.spare, first * width)
    add_products(totals.h_own, terms, scaled, end - first, width)


@inlined
def _sum_round(
    width: int,
    table: ComparisonTable,
    space: tuple[CellSpace, ItemSpace],
    totals: Totals,
    rules: Rules,
    turn: int,
    wanted: tuple[int, bool, float],
) -> None:
    """`wanted` is (the rules that may be used, credit the cells, the pair's weight)."""
    keep_loops()
    (cells, items), n_classes = space, table.n_levels * table.n_levels
    n_rules, by_item, pair_weight = wanted
    end_a, runs_a = fill_list(width, table, cells, items, 2 * turn * n_classes, 0, 0)
    if end_a == 0:
        return
    first_b = padded(end_a + max(ROWS, 2 * LANES))
    end_b, runs_b = fill_list(width, table, cells, items, (2 * turn + 1) * n_classes, first_b, runs_a + 1)
    if end_b == first_b:
        return
    for at in range(table.per_round + 1):
        items.cumulative_weight[at] = pair_weight * table.cumulative_weight[turn * (table.per_round + 1) + at]
    lists = Round(end_a, first_b, end_b, runs_a, runs_b, table.per_round, by_item)

    # The smallest rule that covers this pair's own range is used, if it is less work than every tetrad.
    half_range, rule = exponentiate(items, end_b), 0
    while rule < n_rules and not half_range <= rules.half_range[rule]:
        rule += 1
    expansion_cost = (MIN_NODES + rule * NODE_STEP) * (0.7 * end_b + 4 * runs_b + 4 * table.per_round)
    if rule < n_rules and expansion_cost < end_a * (end_b - first_b):
        sum_by_expansion(width, items, lists, totals, rules, rule)
    else:
        sum_directly(width, items, lists, totals, not half_range <= WIDEST_HALF_RANGE)
    _collect(width, cells, items, totals, (0, end_a), 1.0, by_item)
    _collect(width, cells, items, totals, (first_b, end_b), -1.0, by_item)


@entry_point
def sum_pairs(
    task: Task, rows: Rows, table: ComparisonTable, space: tuple[CellSpace, ItemSpace], rules: Rules, out: Totals
) -> None:
    """Add the tetrads of the task's pairs to the totals."""
    keep_loops()
    job, of_rows, of_table, of_rules = pointers(task), pointers(rows), pointers(table), pointers(rules)
    cells, items, totals, width = pointers(space[0]), pointers(space[1]), pointers(out), rows.width
    for pair in range(len(task.pairs)):
        a, b = job.pairs[2 * pair], job.pairs[2 * pair + 1]
        if task.stop[0]:
            return
        counts = gather_cells(width, of_rows, of_table, cells, a, b)
        if counts[2] == 0:
            continue
        if task.wants_dyad_scores:
            clear(cells.score, counts[2] * width)
        wanted = task.n_rules, task.wants_dyad_scores, job.weight[job.subsample[a]]
        for turn in range(table.n_rounds):
            _sum_round(width, of_table, (cells, items), totals, of_rules, turn, wanted)
        credit_pair(job, of_rows, of_table, (cells, items), totals, (a, b), counts)
