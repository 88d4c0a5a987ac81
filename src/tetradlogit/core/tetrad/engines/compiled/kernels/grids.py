"""The expansion route (see `expansion.py`) for additive effects with many cutoffs.

A cell then has a *grid* of entries, one for each pair of cutoffs. Their terms differ only by +1 at one threshold and -1
at another, so an item touches two rows of the moments instead of all, and the rest is done once for its cell. Here the
moments have a row a term and a column a node.
"""

from __future__ import annotations

from typing import NamedTuple

from .algebra import add_scaled, clear, dot, padded
from .cells import gather_cells
from .credit import credit_pair
from .entry import entry_point
from .expansion import NUDGE
from .items import exponentiate
from .records import GAP, CellSpace, ComparisonTable, ItemSpace, Rows, Task, Totals
from .simd import LANES, Pointer, fma, inlined, keep_loops, kernel, load, pointers, shifted, splat, store, total
from .zolotarev import MAX_NODES, MIN_NODES, NODE_STEP, Rules


class Pair(NamedTuple):
    """One pair of senders. Item i's basis is row i of `items.basis`, and a cell's items are consecutive."""

    cells: CellSpace
    items: ItemSpace
    raised: Pointer
    lowered: Pointer
    width: int
    n_slopes: int
    n_nodes: int


@kernel
def _list_items(
    table: ComparisonTable, cells: CellSpace, items: ItemSpace, offsets: Pointer, first_class: int, item: int
) -> int:
    """One list, from `item` on. Returns its end."""
    keep_loops()
    for key in range(table.n_levels * table.n_levels):
        for cell in range(cells.class_start[key], cells.class_start[key + 1]):
            for entry in range(table.start[first_class + key], table.start[first_class + key + 1]):
                items.cell[item], items.contrast[item] = cell, table.contrast[entry]
                items.indices[item] = cells.indices[cell] + offsets[table.contrast[entry]]
                item += 1
    for at in range(item, item + GAP, LANES):
        store(items.indices, at, splat(items.indices[0]))
    return item


@kernel
def _make_bases(items: ItemSpace, end_a: int, end_b: int, node: Pointer, residue: Pointer, n_nodes: int) -> None:
    keep_loops()
    for item in range(end_a):
        x, row, terms = splat(items.odds[item]), shifted(items.basis, item * n_nodes), splat(0.0)
        for p in range(0, n_nodes, LANES):
            term = load(residue, p) / (x - load(node, p) + splat(NUDGE))
            store(row, p, term)
            terms = terms + term
        items.counts[item] = 1 / (1 + total(terms))
    for item in range(end_a):
        factor = splat(items.counts[item])
        for at in range(item * n_nodes, (item + 1) * n_nodes, LANES):
            store(items.basis, at, factor * load(items.basis, at))
    for item in range(end_a, end_b):
        y, row = splat(items.odds[item]), shifted(items.basis, item * n_nodes)
        for p in range(0, n_nodes, LANES):
            store(row, p, y / (y + load(node, p)))


@inlined
def _end_of_cell(items: ItemSpace, first: int, end: int) -> int:
    item = first + 1
    while item < end and items.cell[item] == items.cell[first]:
        item += 1
    return item


@kernel
def _take_moments(moments: Pointer, pair: Pair, first: int, end: int, curvature: float) -> None:
    """Of the basis q; or, with a `curvature` of 1, of q (1 - q)."""
    keep_loops()
    cells, items, n_nodes = pair.cells, pair.items, pair.n_nodes
    # Row 0 takes what belongs to lambda_1 until the end, so the counts wait in a row beyond the terms.
    of_counts, of_cell = shifted(moments, pair.width * n_nodes), items.page
    clear(moments, (pair.width + 1) * n_nodes)
    while first < end:
        cell, end_of_cell = items.cell[first], _end_of_cell(items, first, end)
        linear, square = splat(cells.sorted_count[cell]), splat(-curvature * cells.sorted_count[cell])
        clear(of_cell, n_nodes)
        for item in range(first, end_of_cell):
            basis, contrast = shifted(items.basis, item * n_nodes), items.contrast[item]
            up = shifted(moments, pair.raised[contrast] * n_nodes)
            down = shifted(moments, pair.lowered[contrast] * n_nodes)
            for p in range(0, n_nodes, LANES):
                value = load(basis, p) * fma(square, load(basis, p), linear)
                store(of_cell, p, load(of_cell, p) + value)
                store(up, p, load(up, p) + value)
                store(down, p, load(down, p) - value)
        add_scaled(of_counts, of_counts, 1.0, of_cell, n_nodes)
        for term in range(1, 1 + pair.n_slopes):
            row = shifted(moments, term * n_nodes)
            add_scaled(row, row, cells.difference[cell * pair.width + term], of_cell, n_nodes)
        first = end_of_cell
    add_scaled(moments, of_counts, 0.0, of_counts, n_nodes)


@kernel
def _add_own_information(h_own: Pointer, pair: Pair, first: int, end: int, met: Pointer, curvature: float) -> None:
    """One cell's items, with terms = d + c, add h terms terms'. `met` are the other list's weighted counts."""
    keep_loops()
    items, width, cell = pair.items, pair.width, pair.items.cell[first]
    d, h_times_c, h_total = shifted(pair.cells.difference, cell * width), items.spare, 0.0
    clear(h_times_c, width)
    for item in range(first, end):
        basis, sums = shifted(items.basis, item * pair.n_nodes), splat(0.0)
        for p in range(0, pair.n_nodes, LANES):
            sums = fma(load(basis, p) * fma(splat(-curvature), load(basis, p), splat(1.0)), load(met, p), sums)
        h = total(sums) * pair.cells.sorted_count[cell]
        up, down = pair.raised[items.contrast[item]], pair.lowered[items.contrast[item]]
        h_total += h
        if up != down:
            h_times_c[up] += h
            h_times_c[down] -= h
            h_own[up * width + up] += h
            h_own[down * width + down] += h
            h_own[up * width + down] -= h
            h_own[down * width + up] -= h
    for slope in range(1, 1 + pair.n_slopes):
        for term in range(1, width):
            h_own[slope * width + term] += d[slope] * (h_total * d[term] + h_times_c[term])
            h_own[term * width + slope] += d[slope] * h_times_c[term]


@kernel
def _add_score(pair: Pair, first: int, end: int, moments: Pointer, weight: float) -> None:
    """For one cell, the sum of w q (its terms - the other list's)."""
    keep_loops()
    items, n_nodes, at = pair.items, pair.n_nodes, pair.items.cell[first] * pair.width
    score, of_cell, q_total = shifted(pair.cells.score, at), items.page, 0.0
    clear(of_cell, n_nodes)
    for item in range(first, end):
        basis = shifted(items.basis, item * n_nodes)
        add_scaled(of_cell, of_cell, 1.0, basis, n_nodes)
        q = weight * dot(basis, moments, n_nodes)
        q_total += q
        score[pair.raised[items.contrast[item]]] += q
        score[pair.lowered[items.contrast[item]]] -= q
    for term in range(1, pair.width):
        others = dot(of_cell, shifted(moments, term * n_nodes), n_nodes)
        score[term] += q_total * pair.cells.difference[at + term] - weight * others


@kernel
def _sum_pair(pair: Pair, totals: Totals, end_a: int, end_b: int, weight: float, by_item: bool) -> None:
    keep_loops()
    items, width, n_nodes = pair.items, pair.width, pair.n_nodes
    block = (width + 1) * n_nodes
    of_a, of_b, curved = items.moments, shifted(items.moments, block), shifted(items.moments, 2 * block)
    _take_moments(of_a, pair, 0, end_a, 0.0)
    _take_moments(of_b, pair, end_a, end_b, 0.0)
    _take_moments(curved, pair, end_a, end_b, 1.0)
    for term in range(width):
        row = shifted(of_a, term * n_nodes)
        totals.q_cross[term * width] += weight * dot(row, of_b, n_nodes)
        totals.q_cross[term] += weight * dot(of_a, shifted(of_b, term * n_nodes), n_nodes)
        for other in range(width):
            totals.h_cross[term * width + other] += weight * dot(row, shifted(curved, other * n_nodes), n_nodes)

    first, met = 0, shifted(items.moments, 3 * block)
    while first < end_b:
        is_in_a = first < end_a
        end = _end_of_cell(items, first, end_a if is_in_a else end_b)
        clear(met, n_nodes)
        add_scaled(met, met, weight, curved if is_in_a else of_a, n_nodes)
        _add_own_information(totals.h_own, pair, first, end, met, 0.0 if is_in_a else 1.0)
        if by_item:
            _add_score(pair, first, end, of_b if is_in_a else of_a, weight if is_in_a else -weight)
        first = end


@entry_point
def sum_grids(
    task: Task, rows: Rows, table: ComparisonTable, space: tuple[CellSpace, ItemSpace], rules: Rules, out: Totals
) -> int:
    """As `sum_pairs`. Pairs whose indices no rule covers are left at the front of the task's, and counted."""
    keep_loops()
    job, of_rows, of_table, of_rules = pointers(task), pointers(rows), pointers(table), pointers(rules)
    cells, items, totals, width = pointers(space[0]), pointers(space[1]), pointers(out), rows.width
    offsets, n_left = items.offsets, 0
    for contrast in range(len(table.raised)):
        offsets[contrast] = of_table.theta[of_table.raised[contrast]] - of_table.theta[of_table.lowered[contrast]]
    for number in range(len(task.pairs)):
        a, b = job.pairs[2 * number], job.pairs[2 * number + 1]
        if task.stop[0]:
            return 0
        counts = gather_cells(width, of_rows, of_table, cells, a, b)
        if counts[2] == 0:
            continue
        end_a = _list_items(of_table, cells, items, offsets, 0, 0)
        end_b = _list_items(of_table, cells, items, offsets, table.n_levels * table.n_levels, end_a)
        if end_a in (0, end_b):
            continue
        half_range, n_nodes, rule = exponentiate(items, end_b), padded(MIN_NODES), 0
        while rule < task.n_rules and not half_range <= of_rules.half_range[rule]:
            n_nodes += LANES
            rule = (n_nodes - MIN_NODES) // NODE_STEP
        if rule >= task.n_rules:
            job.pairs[2 * n_left], job.pairs[2 * n_left + 1] = a, b
            n_left += 1
            continue
        node, residue = shifted(of_rules.node, rule * MAX_NODES), shifted(of_rules.residue, rule * MAX_NODES)
        _make_bases(items, end_a, end_b, node, residue, n_nodes)
        clear(cells.score, counts[2] * width)
        pair = Pair(cells, items, of_table.raised, of_table.lowered, width, rows.n_slopes, n_nodes)
        weight = job.weight[job.subsample[a]] * of_table.cumulative_weight[1]
        _sum_pair(pair, totals, end_a, end_b, weight, task.wants_dyad_scores)
        credit_pair(job, of_rows, of_table, (cells, items), totals, (a, b), counts)
    return n_left
