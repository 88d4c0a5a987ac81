"""Score, information and dyad scores over a list of pairs of senders."""

from __future__ import annotations

import numpy as np

from .algebra import ROWS, add_products, add_scaled, clear, padded
from .cells import gather_cells
from .direct import sum_directly
from .entry import entry_point
from .expansion import sum_by_expansion
from .items import fill_list
from .records import CellSpace, ComparisonTable, ItemSpace, Round, Rows, Task, Totals
from .simd import (
    LANES,
    Pointer,
    by_width,
    exp,
    fma,
    greater,
    inlined,
    keep_loops,
    kernel,
    lesser,
    load,
    pointers,
    shifted,
    splat,
    store,
)
from .zolotarev import MIN_NODES, NODE_STEP, Rules

# Odds of exp(+-340) can be added and divided without overflow.
_WIDEST_HALF_RANGE = 340.0


@kernel
def _exponentiate(items: ItemSpace, end: int) -> float:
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
    if high - low <= 2 * _WIDEST_HALF_RANGE:
        for item in range(0, end + LANES, LANES):
            store(items.odds, item, exp(load(items.indices, item) - splat((high + low) / 2)))
    return (high - low) / 2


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
    wanted: tuple[int, bool, bool, float],
) -> None:
    """`wanted` is (the rules that may be used, score only, credit the cells, the pair's weight)."""
    keep_loops()
    (cells, items), n_classes = space, table.n_levels * table.n_levels
    n_rules, score_only, by_item, pair_weight = wanted
    end_a, runs_a = fill_list(width, table, cells, items, 2 * turn * n_classes, 0, 0)
    if end_a == 0:
        return
    first_b = padded(end_a + max(ROWS, 2 * LANES))
    end_b, runs_b = fill_list(width, table, cells, items, (2 * turn + 1) * n_classes, first_b, runs_a + 1)
    if end_b == first_b:
        return
    for at in range(table.per_round + 1):
        items.cumulative_weight[at] = pair_weight * table.cumulative_weight[turn * (table.per_round + 1) + at]
    lists = Round(end_a, first_b, end_b, runs_a, runs_b, table.per_round, score_only, by_item)

    # The smallest rule that covers this pair's own range is used, if it is less work than every tetrad.
    half_range, rule = _exponentiate(items, end_b), 0
    while rule < n_rules and not half_range <= rules.half_range[rule]:
        rule += 1
    expansion_cost = (MIN_NODES + rule * NODE_STEP) * (0.7 * end_b + 4 * runs_b + 4 * table.per_round)
    if rule < n_rules and expansion_cost < end_a * (end_b - first_b):
        sum_by_expansion(width, items, lists, totals, rules, rule)
    else:
        sum_directly(width, items, lists, totals, not half_range <= _WIDEST_HALF_RANGE)
    if score_only:
        return
    _collect(width, cells, items, totals, (0, end_a), 1.0, by_item)
    _collect(width, cells, items, totals, (first_b, end_b), -1.0, by_item)


@inlined
def _add_to_both(one: Pointer, other: Pointer, score: Pointer, is_column: Pointer, width: int) -> None:
    """The vectors overlap the neighbouring dyads, to which they add 0."""
    for lane in range(0, width, LANES):
        vector = load(score, lane) * load(is_column, lane)
        store(one, lane, load(one, lane) + vector)
        store(other, lane, load(other, lane) + vector)


@by_width
def _credit_dyads(
    width: int, rows: Rows, cells: CellSpace, counts: tuple[int, int, int], of_a: Pointer, of_b: Pointer
) -> None:
    """Add each cell's score to its two dyads, in the two senders' rows of scores."""
    keep_loops()
    n_found, n_cells, n_useful = counts
    if not rows.n_patterns:
        for place in range(n_useful):
            at_a, at_b = (
                cells.found_a[cells.order[place]] * rows.n_columns,
                cells.found_b[cells.order[place]] * rows.n_columns,
            )
            _add_to_both(
                shifted(of_a, at_a), shifted(of_b, at_b), shifted(cells.score, place * width), rows.is_column, width
            )
        return
    # `score_of_key` leads from a key to its merged cell's score, or to a row of zeros.
    clear(shifted(cells.score, n_useful * width), width)
    for cell in range(n_cells):
        cells.score_of_key[cells.key[cells.first_found[cell]]] = n_useful * width
    for place in range(n_useful):
        cells.score_of_key[cells.key[cells.first_found[cells.order[place]]]] = place * width
    for found in range(n_found):
        at_a, at_b = cells.found_a[found] * rows.n_columns, cells.found_b[found] * rows.n_columns
        score = shifted(cells.score, np.int64(cells.score_of_key[cells.key[found]]))
        _add_to_both(shifted(of_a, at_a), shifted(of_b, at_b), score, rows.is_column, width)


@kernel
def _tally_classes(
    table: ComparisonTable, cells: CellSpace, totals: Totals, width: int, by_item: bool, weight: float
) -> None:
    """A cell paired with itself is no tetrad. Count such cells, and take their share out of the scores."""
    keep_loops()
    for key in range(table.n_levels * table.n_levels):
        for cell in range(cells.class_start[key], cells.class_start[key + 1]):
            totals.class_tally[key] += weight * cells.sorted_count[cell]
            if by_item:
                score = shifted(cells.score, cell * width)
                add_scaled(score, score, -2.0 * weight, shifted(table.own_score, key * width), width)


@kernel
def _add_squares(cells: CellSpace, items: ItemSpace, squares: Pointer, width: int, n_cells: int) -> None:
    keep_loops()
    pair, counted = items.q_sum, cells.difference
    clear(pair, width)
    clear(counted, n_cells * width)
    for cell in range(n_cells):
        row, score = shifted(counted, cell * width), shifted(cells.score, cell * width)
        add_scaled(row, row, cells.sorted_count[cell], score, width)
        add_scaled(pair, pair, 0.5, row, width)
    add_products(shifted(squares, width * width), counted, cells.score, n_cells, width)
    add_products(squares, pair, pair, 1, width)


@kernel
def _hand_over(source: Pointer, size: int, one: Pointer, other: Pointer) -> None:
    keep_loops()
    for at in range(size):
        one[at] += source[at]
        other[at] += source[at]
        source[at] = 0.0


@inlined
def _credit_senders(totals: Totals, row_a: int, row_b: int, sender_size: int, square: int) -> None:
    """Move the information of one pair from the totals to its two senders."""
    of_a, of_b = shifted(totals.by_sender, row_a * sender_size), shifted(totals.by_sender, row_b * sender_size)
    _hand_over(totals.h_cross, square, of_a, of_b)
    _hand_over(totals.h_own, square, shifted(of_a, square), shifted(of_b, square))
    _hand_over(totals.class_tally, sender_size - 2 * square, shifted(of_a, 2 * square), shifted(of_b, 2 * square))


@entry_point
def sum_pairs(
    task: Task, rows: Rows, table: ComparisonTable, space: tuple[CellSpace, ItemSpace], rules: Rules, out: Totals
) -> None:
    """Add the tetrads of the task's pairs to the totals."""
    keep_loops()
    of_rows, of_table, of_rules, totals = pointers(rows), pointers(table), pointers(rules), pointers(out)
    cells, items, width, by_item = pointers(space[0]), pointers(space[1]), rows.width, task.wants_dyad_scores
    pairs, stop = task.pairs, task.stop
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if stop[0]:
            return
        counts = gather_cells(width, of_rows, of_table, cells, a, b)
        n_cells = counts[2]
        if n_cells == 0:
            continue
        if by_item:
            clear(cells.score, n_cells * width)
        block = task.block[a] - task.first_block
        weight = task.weight[task.block[a]]
        for turn in range(table.n_rounds):
            _sum_round(
                width,
                of_table,
                (cells, items),
                totals,
                of_rules,
                turn,
                (task.n_rules, task.wants_score_only, by_item, weight),
            )
        if task.wants_tally:
            _tally_classes(of_table, cells, totals, width, by_item, weight)
        if task.sender_size:
            _credit_senders(totals, a + task.row_shift_a, b + task.row_shift_b, task.sender_size, width * width)
        if by_item:
            of_a = shifted(totals.dyad_scores, (of_rows.start[a] + task.shift_a) * rows.n_columns)
            of_b = shifted(totals.dyad_scores, (of_rows.start[b] + task.shift_b) * rows.n_columns)
            _credit_dyads(width, of_rows, cells, counts, of_a, of_b)
            if task.wants_squares:
                _add_squares(cells, items, shifted(totals.squares, 2 * block * width * width), width, n_cells)
