"""The expansion route: sums over A x B in time |A| + |B|, through P nodes (see `zolotarev.py`).

q_jl = sum over p of L_p(x_j) * x_l / (s_p + x_l), and likewise for q (1 - q). The first factors are the *basis* of A,
and the second that of B. Each list is summed into *moments*, a P x width block for each comparison, and each item meets
the other list's moments instead of its items. That takes three sweeps: B's moments; A's moments and meetings; B's
meetings. The basis is made a page at a time, with a row a node and a column an item. B's pages are kept.
"""

from __future__ import annotations

from typing import NamedTuple

from .algebra import PAGE, ROWS, add_products, add_scaled, clear, page_times, transposed_page_times
from .records import ItemSpace, Round, Totals
from .simd import LANES, Pointer, fma, inlined, keep_loops, kernel, load, shifted, splat, store
from .zolotarev import MAX_NODES, MIN_NODES, NODE_STEP, Rules

# An item exactly on a node divides by this, and its basis is then 1 there and 0 elsewhere.
NUDGE = 1e-100


class Expansion(NamedTuple):
    """One rule, and the size of a block of moments: `width` for each node, with the nodes padded to whole ROWS."""

    node: Pointer
    residue: Pointer
    n_nodes: int
    width: int
    block: int


@kernel
def _basis_of_b(page: Pointer, odds: Pointer, count: int, rule: Expansion, curved: Pointer) -> None:
    """`curved` gets q (1 - q)."""
    keep_loops()
    for p in range(0, rule.n_nodes, 2):  # Two nodes share a division.
        s0, s1, row, curved_row = (
            splat(rule.node[p]),
            splat(rule.node[p + 1]),
            shifted(page, p * PAGE),
            shifted(curved, p * PAGE),
        )
        for at in range(0, count, LANES):
            y = load(odds, at)
            one, other = y + s0, y + s1
            ratio = y / (one * other)
            q0, q1 = ratio * other, ratio * one
            store(row, at, q0)
            store(row, PAGE + at, q1)
            store(curved_row, at, q0 - q0 * q0)
            store(curved_row, PAGE + at, q1 - q1 * q1)


@kernel
def _basis_of_a(page: Pointer, odds: Pointer, count: int, rule: Expansion) -> None:
    """In barycentric form: with t_p = residue_p / (x - s_p), L_p = t_p / (1 + the sum of the t)."""
    keep_loops()
    unit, nudge = splat(1.0), splat(NUDGE)
    for at in range(0, count, LANES):
        x, terms, column = load(odds, at), unit, shifted(page, at)
        for p in range(0, rule.n_nodes, 2):
            one, other = x - splat(rule.node[p]) + nudge, x - splat(rule.node[p + 1]) + nudge
            inverse = unit / (one * other)
            t0, t1 = (splat(rule.residue[p]) * other) * inverse, (splat(rule.residue[p + 1]) * one) * inverse
            store(column, p * PAGE, t0)
            store(column, (p + 1) * PAGE, t1)
            terms = terms + (t0 + t1)
        store(page, rule.n_nodes * PAGE + at, unit / terms)
    for at in range(0, count, LANES):
        factor, column = load(page, rule.n_nodes * PAGE + at), shifted(page, at)
        for place in range(0, rule.n_nodes * PAGE, 2 * PAGE):
            store(column, place, load(column, place) * factor)
            store(column, place + PAGE, load(column, place + PAGE) * factor)


@inlined
def _add_moments(out: Pointer, basis: Pointer, items: ItemSpace, first: int, count: int, rule: Expansion) -> None:
    """Of the `count` items from `first` on, whose columns of a page start at `basis`."""
    page_times(out, basis, shifted(items.terms, first * rule.width), (rule.n_nodes, count, rule.width), True)


@inlined
def _meet_counts(out: Pointer, basis: Pointer, count: int, moments: Pointer, rule: Expansion, is_curved: bool) -> None:
    """Each item's basis, or with `is_curved` its q (1 - q), times the moments of the counts."""
    keep_loops()
    for at in range(0, count, 2 * LANES):
        one, other, row, moment = splat(0.0), splat(0.0), shifted(basis, at), moments
        for _ in range(rule.n_nodes):
            q0, q1 = load(row, 0), load(row, LANES)
            if is_curved:
                q0, q1 = q0 - q0 * q0, q1 - q1 * q1
            one, other = fma(q0, splat(moment[0]), one), fma(q1, splat(moment[0]), other)
            row, moment = shifted(row, PAGE), shifted(moment, rule.width)
        store(out, at, one)
        store(out, at + LANES, other)


@inlined
def _next_stretch(items: ItemSpace, run: int, first: int, origin: int) -> tuple[int, int]:
    """The column of item `first` on its page, and how many items of the run follow it there."""
    column = (first - origin) % PAGE
    return column, min(PAGE - column, items.run_start[run + 1] - first)


@kernel
def _enter_run(moments: Pointer, items: ItemSpace, run: int, own: Pointer, block: int) -> None:
    """A run is added where it starts and subtracted where it ends, so its cost does not grow with its span."""
    low, high = shifted(moments, items.run_low[run] * block), shifted(moments, items.run_high[run] * block)
    add_scaled(low, low, 1.0, own, block)
    add_scaled(high, high, -1.0, own, block)


@kernel
def _accumulate(moments: Pointer, weight: Pointer, block: int, count: int) -> None:
    """From what `_enter_run` left, block c becomes the weighted sum over the comparisons from c on."""
    keep_loops()
    add_scaled(shifted(moments, block), shifted(moments, block), 1.0, moments, (count - 1) * block)
    clear(shifted(moments, count * block), block)
    for c in range(count - 1, -1, -1):
        here = shifted(moments, c * block)
        add_scaled(here, shifted(here, block), weight[c + 1] - weight[c], here, block)


@kernel
def _met_by_run(out: Pointer, moments: Pointer, items: ItemSpace, run: int, block: int) -> None:
    low, high = shifted(moments, items.run_low[run] * block), shifted(moments, items.run_high[run] * block)
    add_scaled(out, low, -1.0, high, block)


@kernel
def sum_by_expansion(width: int, items: ItemSpace, lists: Round, totals: Totals, rules: Rules, number: int) -> None:
    keep_loops()
    n_nodes = MIN_NODES + number * NODE_STEP
    block = (n_nodes + ROWS - 1) // ROWS * ROWS * width
    node, residue = shifted(rules.node, number * MAX_NODES), shifted(rules.residue, number * MAX_NODES)
    rule, weight, count = Expansion(node, residue, n_nodes, width, block), items.cumulative_weight, lists.n_comparisons
    # B has the moments of q, and those of q (1 - q) straight after them.
    of_b_block = 2 * block
    own, met, of_a = items.moments, shifted(items.moments, 2 * block), shifted(items.moments, 4 * block)
    of_b, curved = shifted(of_a, (count + 1) * block), shifted(met, block)
    clear(of_a, (count + 1) * (block + of_b_block))

    first, page = lists.first_b, items.basis
    for run in range(lists.runs_a + 1, lists.runs_b):
        clear(own, of_b_block)
        while first < items.run_start[run + 1]:
            column, n_items = _next_stretch(items, run, first, lists.first_b)
            if column == 0:
                page = shifted(items.basis, (first - lists.first_b) * n_nodes)
                _basis_of_b(page, shifted(items.odds, first), min(PAGE, lists.end_b - first), rule, items.page)
            _add_moments(own, shifted(page, column), items, first, n_items, rule)
            _add_moments(shifted(own, block), shifted(items.page, column), items, first, n_items, rule)
            first += n_items
        _enter_run(of_b, items, run, own, of_b_block)
    _accumulate(of_b, weight, of_b_block, count)

    first = 0
    for run in range(lists.runs_a):
        clear(own, block)
        _met_by_run(met, of_b, items, run, of_b_block)
        while first < items.run_start[run + 1]:
            column, n_items = _next_stretch(items, run, first, 0)
            if column == 0:
                _basis_of_a(items.page, shifted(items.odds, first), min(PAGE, lists.end_a - first), rule)
            basis = shifted(items.page, column)
            _add_moments(own, basis, items, first, n_items, rule)
            _meet_counts(shifted(items.h_sum, first), basis, n_items, curved, rule, False)
            if lists.by_item:
                transposed_page_times(shifted(items.q_sum, first * width), basis, met, (n_items, n_nodes, width), False)
            first += n_items
        _enter_run(of_a, items, run, own, block)
        add_products(totals.q_cross, own, met, n_nodes, width)
        add_products(totals.h_cross, own, curved, n_nodes, width)
    _accumulate(of_a, weight, block, count)

    first = lists.first_b
    for run in range(lists.runs_a + 1, lists.runs_b):
        _met_by_run(met, of_a, items, run, block)
        while first < items.run_start[run + 1]:
            column, n_items = _next_stretch(items, run, first, lists.first_b)
            basis = shifted(items.basis, (first - column - lists.first_b) * n_nodes + column)
            _meet_counts(shifted(items.h_sum, first), basis, n_items, met, rule, True)
            if lists.by_item:
                transposed_page_times(shifted(items.q_sum, first * width), basis, met, (n_items, n_nodes, width), False)
            first += n_items
