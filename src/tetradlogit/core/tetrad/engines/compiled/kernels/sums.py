"""Score, information and dyad scores over a list of pairs of senders."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.tetrad.engines.compiled.kernels.algebra import add_products, add_scaled, clear, padded
from tetradlogit.core.tetrad.engines.compiled.kernels.cells import gather_cells
from tetradlogit.core.tetrad.engines.compiled.kernels.direct import sum_directly
from tetradlogit.core.tetrad.engines.compiled.kernels.entry import entry_point
from tetradlogit.core.tetrad.engines.compiled.kernels.expansion import sum_by_expansion
from tetradlogit.core.tetrad.engines.compiled.kernels.items import fill_list
from tetradlogit.core.tetrad.engines.compiled.kernels.records import Cells, Items, Rows, Table, Totals
from tetradlogit.core.tetrad.engines.compiled.kernels.simd import (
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
from tetradlogit.core.tetrad.engines.compiled.kernels.zolotarev import MIN_NODES, NODE_STEP, Rules

# Odds of exp(+-340) can be added and divided without overflow.
_WIDEST_REACH = 340.0


@kernel
def _exponentiate(items: Items, end: int) -> float:
    """Set the odds, centred on the range of the indices, and return half that range."""
    keep_loops()
    least = greatest = load(items.index, 0)
    for item in range(LANES, end, LANES):
        least, greatest = lesser(least, load(items.index, item)), greater(greatest, load(items.index, item))
    ends = items.spare
    store(ends, 0, least)
    store(ends, LANES, greatest)
    low, high = min(ends[0], ends[1], ends[2], ends[3]), max(ends[4], ends[5], ends[6], ends[7])
    if high - low <= 2 * _WIDEST_REACH:
        for item in range(0, end, LANES):
            store(items.odds, item, exp(load(items.index, item) - splat((high + low) / 2)))
    return (high - low) / 2


@by_width
def _collect(
    width: int, cells: Cells, items: Items, totals: Totals, first: int, end: int, sign: float, by_item: bool
) -> None:
    """Add one list's own part of the information, and credit its cells with their scores."""
    keep_loops()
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
    add_products(totals.h_own, terms, width, scaled, end - first, width)


@inlined
def _sum_round(
    width: int,
    table: Table,
    cells: Cells,
    items: Items,
    totals: Totals,
    rules: Rules,
    n_rules: int,
    turn: int,
    by_item: bool,
) -> None:
    keep_loops()
    n_classes = table.n_levels * table.n_levels
    end_a, runs_a = fill_list(width, table, cells, items, 2 * turn * n_classes, 0, 0)
    if end_a == 0:
        return
    first_b = padded(end_a)
    end_b, runs_b = fill_list(width, table, cells, items, (2 * turn + 1) * n_classes, first_b, runs_a + 1)
    if end_b == first_b:
        return
    reach, weight = (
        _exponentiate(items, end_b),
        shifted(table.cumulative_weight, turn * (table.per_round + 1)),
    )

    # The smallest rule that covers this pair's own range is used, if it is less work than every tetrad.
    rule = 0
    while rule < n_rules and not reach <= rules.reach[rule]:
        rule += 1
    expansion_cost = (MIN_NODES + rule * NODE_STEP) * (0.9 * end_b + 3 * runs_b + 10 * table.per_round)
    if rule < n_rules and expansion_cost < end_a * (end_b - first_b):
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
        sum_directly(width, items, totals, weight, end_a, end_b, runs_b, not reach <= _WIDEST_REACH, by_item)
    _collect(width, cells, items, totals, 0, end_a, 1.0, by_item)
    _collect(width, cells, items, totals, first_b, end_b, -1.0, by_item)


@inlined
def _add_to_both(one: Pointer, other: Pointer, score: Pointer, width: int) -> None:
    for lane in range(0, width, LANES):
        vector = load(score, lane)
        store(one, lane, load(one, lane) + vector)
        store(other, lane, load(other, lane) + vector)


@by_width
def _credit_dyads(
    width: int, rows: Rows, cells: Cells, counts: tuple[int, int, int], of_a: Pointer, of_b: Pointer
) -> None:
    """Add each cell's score to its two dyads, in the two senders' rows of scores."""
    keep_loops()
    n_found, n_cells, n_useful = counts
    if not rows.n_patterns:
        for place in range(n_useful):
            at_a, at_b = cells.found_a[cells.order[place]] * width, cells.found_b[cells.order[place]] * width
            _add_to_both(shifted(of_a, at_a), shifted(of_b, at_b), shifted(cells.score, place * width), width)
        return
    # `slot` leads from a key to its merged cell's score, or to a row of zeros.
    clear(shifted(cells.score, n_useful * width), width)
    for cell in range(n_cells):
        cells.slot[cells.key[cells.first_found[cell]]] = n_useful * width
    for place in range(n_useful):
        cells.slot[cells.key[cells.first_found[cells.order[place]]]] = place * width
    for found in range(n_found):
        at_a, at_b = cells.found_a[found] * width, cells.found_b[found] * width
        _add_to_both(
            shifted(of_a, at_a),
            shifted(of_b, at_b),
            shifted(cells.score, np.int64(cells.slot[cells.key[found]])),
            width,
        )


@kernel
def _tally_classes(table: Table, cells: Cells, totals: Totals, width: int, by_item: bool) -> None:
    """A cell paired with itself is no tetrad. Count such cells, and take their share out of the scores."""
    keep_loops()
    for key in range(table.n_levels * table.n_levels):
        for cell in range(cells.class_start[key], cells.class_start[key + 1]):
            totals.class_tally[key] += cells.sorted_count[cell]
            if by_item:
                score = shifted(cells.score, cell * width)
                add_scaled(score, score, -2.0, shifted(table.own_score, key * width), width)


@kernel
def _add_squares(cells: Cells, items: Items, totals: Totals, width: int, n_cells: int) -> None:
    keep_loops()
    pair, counted = items.q_sum, cells.difference
    clear(pair, width)
    clear(counted, n_cells * width)
    for cell in range(n_cells):
        row, score = shifted(counted, cell * width), shifted(cells.score, cell * width)
        add_scaled(row, row, cells.sorted_count[cell], score, width)
        add_scaled(pair, pair, 0.5, row, width)
    add_products(totals.cell_squares, counted, width, cells.score, n_cells, width)
    add_products(totals.pair_squares, pair, width, pair, 1, width)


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
    keep_loops()
    rows, table, cells = pointers(row_arrays), pointers(table_arrays), pointers(cell_arrays)
    items, totals, rules = pointers(item_arrays), pointers(total_arrays), pointers(rule_arrays)
    by_item, squares, tally = wanted
    width = rows.width
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if stop[0]:
            return
        counts = gather_cells(width, rows, table, cells, a, b)
        n_cells = counts[2]
        if n_cells == 0:
            continue
        if by_item:
            clear(cells.score, n_cells * width)
        for turn in range(table.n_rounds):
            _sum_round(width, table, cells, items, totals, rules, n_rules, turn, by_item)
        if tally:
            _tally_classes(table, cells, totals, width, by_item)
        if by_item:
            of_a = shifted(totals.dyad_scores, (rows.start[a] + score_shift[0]) * width)
            of_b = shifted(totals.dyad_scores, (rows.start[b] + score_shift[1]) * width)
            _credit_dyads(width, rows, cells, counts, of_a, of_b)
            if squares:
                _add_squares(cells, items, totals, width, n_cells)
