"""The direct route: every tetrad of A x B once, weighted by the comparisons in which it is informative.

With x = exp(u), q_jl = x_l / (x_j + x_l), so the inner loop has one division and no exponential.
"""

from __future__ import annotations

from .algebra import add_products, add_rows, clear, four_zeros, padded
from .records import DIRECT_ROWS, ItemSpace, Round, Totals
from .simd import (
    LANES,
    by_width,
    exp,
    fma,
    greater,
    inlined,
    keep_loops,
    lesser,
    load,
    shifted,
    splat,
    store,
    totals_of,
)


@inlined
def _sum_row(items: ItemSpace, j: int, row: int, span_b: tuple[int, int], width: int, overflows: bool) -> None:
    """Item j with every item of B. `row` is where its w q and w q (1 - q) go, less the start of B."""
    keep_loops()
    first_b, end_b = span_b
    stride = padded(end_b) - first_b
    by_term = shifted(items.moments, -first_b)
    zero, one, bound = splat(0.0), splat(1.0), splat(700.0)
    x, u, count = splat(items.odds[j]), splat(items.indices[j]), splat(items.terms[j * width])
    low, high = splat(items.low[j]), splat(items.high[j])
    q_sums, h_sums = four_zeros(), four_zeros()
    for at in range(first_b, end_b, LANES):
        if overflows:
            x, y = exp(greater(lesser(u - load(items.indices, at), bound), zero - bound)), one
        else:
            y = load(items.odds, at)
        overlap = lesser(high, load(items.high, at)) - greater(low, load(items.low, at))
        inverse = one / (x + y)
        q = greater(overlap, zero) * (y * inverse)
        h = q * (x * inverse)
        q_sums, h_sums = (
            add_rows(q_sums, shifted(by_term, at), stride, q),
            add_rows(h_sums, shifted(by_term, at), stride, h),
        )
        store(items.h_sum, at, fma(count, h, load(items.h_sum, at)))
        store(items.q, row + at, q)
        if width > LANES:
            store(items.h, at, h)
    store(items.q_sum, j * width, totals_of(*q_sums))
    store(items.spare, j * width, totals_of(*h_sums))
    for lane in range(LANES, width, LANES):
        q_sums, h_sums = four_zeros(), four_zeros()
        for at in range(first_b, end_b, LANES):
            terms = shifted(by_term, lane * stride + at)
            q_sums = add_rows(q_sums, terms, stride, load(items.q, row + at))
            h_sums = add_rows(h_sums, terms, stride, load(items.h, at))
        store(items.q_sum, j * width + lane, totals_of(*q_sums))
        store(items.spare, j * width + lane, totals_of(*h_sums))


@by_width
def sum_directly(width: int, items: ItemSpace, lists: Round, totals: Totals, overflows: bool) -> None:
    """If the odds would overflow, take the exponential of each tetrad's own index instead."""
    keep_loops()
    end_a, end_b, weight, by_item = lists.end_a, lists.end_b, lists.cumulative_weight, lists.by_item
    # Whole vectors are written, and a later run overwrites the excess. Padding has no terms, so adds nothing.
    for run in range(lists.runs_b):
        low, high = splat(weight[items.run_low[run]]), splat(weight[items.run_high[run]])
        for item in range(items.run_start[run], items.run_start[run + 1], LANES):
            store(items.low, item, low)
            store(items.high, item, high)
    first_b = padded(end_a)
    stride = padded(end_b) - first_b
    # B's terms, one row a term, in the space that the other route has for moments.
    for item in range(stride):
        for term in range(width):
            items.moments[term * stride + item] = items.terms[(first_b + item) * width + term]
    clear(shifted(items.h_sum, first_b), stride)
    clear(shifted(items.q_sum, first_b * width), stride * width * by_item)
    for first in range(0, end_a, DIRECT_ROWS):
        n_a = min(DIRECT_ROWS, end_a - first)
        for j in range(first, first + n_a):
            if overflows:
                _sum_row(items, j, (j - first) * stride - first_b, (first_b, end_b), width, True)
            else:
                _sum_row(items, j, (j - first) * stride - first_b, (first_b, end_b), width, False)
        if by_item:
            terms_a, q_sum_b = shifted(items.terms, first * width), shifted(items.q_sum, first_b * width)
            add_products(q_sum_b, items.q, stride, terms_a, n_a, width)
    add_products(totals.q_cross, items.terms, width, items.q_sum, end_a, width)
    add_products(totals.h_cross, items.terms, width, items.spare, end_a, width)
    for j in range(end_a):
        items.h_sum[j] = items.spare[j * width]
