"""The direct route: every tetrad of A x B once, weighted by the comparisons in which it is informative.

With x = exp(u), q_jl = x_l / (x_j + x_l), so the inner loop has one division and no exponential. It writes w q and
w q (1 - q) for a few items of A and a page of B at a time, and matrix products with the terms do the rest.
"""

from __future__ import annotations

from .algebra import PAGE, ROWS, add_products, clear, padded, page_times, transposed_page_times
from .records import ItemSpace, Round, Totals
from .simd import (
    LANES,
    Pointer,
    exp,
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


@inlined
def _write_row(items: ItemSpace, j: int, row: int, span_b: tuple[int, int], overflows: bool, by_item: bool) -> None:
    """Item j with some items of B. `row` is where its w q and w q (1 - q) go, less the first of those.

    Unless `by_item`, w q is only added up, into one entry of `items.q_sum` for each item.
    """
    keep_loops()
    zero, one, bound = splat(0.0), splat(1.0), splat(700.0)
    x, u, count = splat(items.odds[j]), splat(items.indices[j]), splat(items.counts[j])
    low, high, q_sum = splat(items.low[j]), splat(items.high[j]), zero
    for at in range(span_b[0], span_b[1], LANES):
        if overflows:
            x, y = exp(greater(lesser(u - load(items.indices, at), bound), zero - bound)), one
        else:
            y = load(items.odds, at)
        overlap = lesser(high, load(items.high, at)) - greater(low, load(items.low, at))
        inverse = one / (x + y)
        q = greater(overlap, zero) * (y * inverse)
        h = q * (x * inverse)
        store(items.h_sum, at, fma(count, h, load(items.h_sum, at)))
        store(items.page, row + at, h)
        if by_item:
            store(items.basis, row + at, q)
        else:
            store(items.q_sum, at, fma(count, q, load(items.q_sum, at)))
            q_sum = fma(q, load(items.counts, at), q_sum)
    if not by_item:
        items.q_sum[j] += total(q_sum)


@inlined
def _add_multiples(out: Pointer, items: ItemSpace, span: tuple[int, int], width: int, sign: float) -> None:
    """Of some items' terms, by their entries of `items.q_sum`."""
    keep_loops()
    for lane in range(0, width, LANES):
        sums = splat(0.0)
        for item in range(span[0], span[1]):
            sums = sums + splat(items.q_sum[item]) * load(items.terms, item * width + lane)
        store(out, lane, fma(splat(sign), sums, load(out, lane)))


@kernel
def sum_directly(width: int, items: ItemSpace, lists: Round, totals: Totals, overflows: bool) -> None:
    """If the odds would overflow, take the exponential of each tetrad's own index instead."""
    keep_loops()
    end_a, first_b, end_b, weight = lists.end_a, lists.first_b, lists.end_b, items.cumulative_weight
    # Whole vectors are written, and a later run overwrites the excess.
    for run in range(lists.runs_b):
        low, high = splat(weight[items.run_low[run]]), splat(weight[items.run_high[run]])
        for item in range(items.run_start[run], items.run_start[run + 1], LANES):
            store(items.low, item, low)
            store(items.high, item, high)
    clear(shifted(items.h_sum, first_b), padded(end_b - first_b))
    clear(items.q_sum, end_b)
    clear(shifted(items.counts, end_b), LANES)
    for first in range(first_b, end_b, PAGE):
        n_b, terms_b = min(PAGE, end_b - first), shifted(items.terms, first * width)
        for top in range(0, end_a, ROWS):
            n_a, at = min(ROWS, end_a - top), top * width
            for j in range(n_a):
                # Each call is compiled for the constants that it is given.
                if overflows:
                    _write_row(items, top + j, j * PAGE - first, (first, first + n_b), True, lists.by_item)
                elif lists.by_item:
                    _write_row(items, top + j, j * PAGE - first, (first, first + n_b), False, True)
                else:
                    _write_row(items, top + j, j * PAGE - first, (first, first + n_b), False, False)
            page_times(shifted(items.spare, at), items.page, terms_b, (n_a, n_b, width), first > first_b)
            if lists.by_item:
                page_times(shifted(items.q_sum, at), items.basis, terms_b, (n_a, n_b, width), first > first_b)
                q_sum_b = shifted(items.q_sum, first * width)
                transposed_page_times(q_sum_b, items.basis, shifted(items.terms, at), (n_b, n_a, width), top > 0)

    if lists.by_item:
        add_products(totals.q_cross, items.terms, items.q_sum, end_a, width)
    else:  # The score is the first column of `q_cross` less its first row, and all of it is put in that row.
        _add_multiples(totals.q_cross, items, (0, end_a), width, -1.0)
        _add_multiples(totals.q_cross, items, (first_b, end_b), width, 1.0)
    add_products(totals.h_cross, items.terms, items.spare, end_a, width)
    for j in range(end_a):
        items.h_sum[j] = items.spare[j * width]
