"""Score, information and dyad scores over a list of pairs of senders."""

from __future__ import annotations

from tetradlogit.core.kernels.algebra import add_scaled, clear, padded, product
from tetradlogit.core.kernels.cells import gather_cells, mark_row
from tetradlogit.core.kernels.direct import sum_directly
from tetradlogit.core.kernels.entry import entry_point
from tetradlogit.core.kernels.expansion import sum_by_expansion
from tetradlogit.core.kernels.items import fill_list
from tetradlogit.core.kernels.records import SHARED_RECEIVERS, Cells, Items, Rows, Table, Totals
from tetradlogit.core.kernels.simd import (
    LANES,
    Pointer,
    exp,
    fma,
    kernel,
    load,
    pointers,
    shifted,
    splat,
    store,
)
from tetradlogit.core.zolotarev import MIN_NODES, NODE_STEP, Rules

# Odds of exp(+-340) can be added and divided without overflow.
_WIDEST_REACH = 340.0


@kernel
def _sum_round(
    table: Table,
    cells: Cells,
    items: Items,
    totals: Totals,
    rules: Rules,
    n_rules: int,
    width: int,
    turn: int,
    by_item: bool,
) -> None:
    end_a, runs_a, least_a, greatest_a = fill_list(table, cells, items, width, turn, 0, 0, 0)
    if end_a == 0:
        return
    first_b = padded(end_a)
    end_b, runs_b, least_b, greatest_b = fill_list(table, cells, items, width, turn, 1, first_b, runs_a + 1)
    n_b = end_b - first_b
    if n_b == 0:
        return

    least, greatest = min(least_a, least_b), max(greatest_a, greatest_b)
    centre, reach = splat((greatest + least) / 2), (greatest - least) / 2
    overflows = not reach <= _WIDEST_REACH
    if not overflows:
        for item in range(0, end_b, LANES):
            store(items.odds, item, exp(load(items.index, item) - centre))

    # The smallest rule that covers this pair's own range is used, if it is less work than every tetrad.
    rule = 0
    while rule < n_rules and not reach <= rules.reach[rule]:
        rule += 1
    expansion_cost = (MIN_NODES + rule * NODE_STEP) * (end_b + 2 * runs_b + 6 * table.per_round)
    if rule < n_rules and expansion_cost < end_a * n_b:
        weight = shifted(table.cumulative_weight, turn * (table.per_round + 1))
        sum_by_expansion(
            items,
            totals,
            rules,
            rule,
            weight,
            table.per_round,
            width,
            (0, runs_a),
            (runs_a + 1, runs_b),
            by_item,
        )
    else:
        sum_directly(items, totals, width, end_a, end_b, overflows, by_item)

    for first, end, sign in ((0, end_a, 1.0), (first_b, end_b, -1.0)):
        for item in range(first, end):
            at = item * width
            per_member = 1.0 / items.terms[at]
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
        product(totals.h_own, terms, 1, width, scaled, width, end - first, width, True)


@kernel
def _tally_classes(table: Table, cells: Cells, totals: Totals, width: int, by_item: bool) -> None:
    """A cell paired with itself is no tetrad. Count such cells, and take their share out of the scores."""
    for key in range(table.n_levels * table.n_levels):
        for cell in range(cells.class_start[key], cells.class_start[key + 1]):
            totals.class_tally[key] += cells.sorted_count[cell]
            if by_item:
                score = shifted(cells.score, cell * width)
                add_scaled(score, score, -2.0, shifted(table.own_score, key * width), width)


@kernel
def _add_squares(cells: Cells, items: Items, totals: Totals, width: int, n_cells: int) -> None:
    pair, counted = items.q_sum, cells.difference
    clear(pair, width)
    clear(counted, n_cells * width)
    for cell in range(n_cells):
        row, score = shifted(counted, cell * width), shifted(cells.score, cell * width)
        add_scaled(row, row, cells.sorted_count[cell], score, width)
        add_scaled(pair, pair, 0.5, row, width)
    product(totals.cell_squares, counted, 1, width, cells.score, width, n_cells, width, True)
    product(totals.pair_squares, pair, 1, width, pair, width, 1, width, True)


@entry_point
def sum_pairs(
    pairs: Pointer,
    row_arrays: Rows,
    table_arrays: Table,
    cell_arrays: Cells,
    item_arrays: Items,
    total_arrays: Totals,
    rule_arrays: Rules,
    n_rules: int,
    wanted: tuple[bool, bool, bool],
    score_shift: tuple[int, int],
    stop: Pointer,
) -> None:
    """Add the tetrads of `pairs` to the totals, and give up as soon as another thread sets stop[0].

    `wanted` asks for dyad scores, for squares, and for the class tally. The dyad at a position of sender
    a has its score at that position plus score_shift[0]; one of sender b, plus score_shift[1].
    """
    rows, table, cells = pointers(row_arrays), pointers(table_arrays), pointers(cell_arrays)
    items, totals, rules = pointers(item_arrays), pointers(total_arrays), pointers(rule_arrays)
    by_item, squares, tally = wanted
    width, marked = rows.width, -1
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if stop[0]:
            return
        if rows.walk == SHARED_RECEIVERS and a != marked:
            mark_row(rows, cells, marked, a)
            marked = a
        n_found, n_cells = gather_cells(rows, table, cells, a, b)
        if n_cells == 0:
            continue
        if by_item:
            clear(cells.score, n_cells * width)
        for turn in range(table.n_rounds):
            _sum_round(table, cells, items, totals, rules, n_rules, width, turn, by_item)
        if tally:
            _tally_classes(table, cells, totals, width, by_item)
        if by_item:
            for found in range(n_found):
                at = cells.place[cells.merged[found]] * width
                for_a = shifted(totals.dyad_scores, (cells.found_a[found] + score_shift[0]) * width)
                for_b = shifted(totals.dyad_scores, (cells.found_b[found] + score_shift[1]) * width)
                for lane in range(0, width, LANES):
                    score = load(cells.score, at + lane)
                    store(for_a, lane, load(for_a, lane) + score)
                    store(for_b, lane, load(for_b, lane) + score)
            if squares:
                _add_squares(cells, items, totals, width, n_cells)
