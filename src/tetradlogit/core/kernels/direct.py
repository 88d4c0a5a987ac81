"""The direct route: every tetrad of A x B once, weighted by the comparisons in which it is informative.

With x = exp(u), q_jl = x_l / (x_j + x_l), so the inner loop has one division and no exponential.
"""

from __future__ import annotations

from tetradlogit.core.kernels.algebra import clear, padded, product
from tetradlogit.core.kernels.records import DIRECT_ROWS, Items, Totals
from tetradlogit.core.kernels.simd import (
    LANES,
    exp,
    fma,
    greater,
    kernel,
    lesser,
    load,
    shifted,
    splat,
    store,
)


@kernel
def sum_directly(
    items: Items, totals: Totals, width: int, end_a: int, end_b: int, overflows: bool, by_item: bool
) -> None:
    """If the odds would overflow, take the exponential of each tetrad's own index instead."""
    first_b = padded(end_a)
    n_b = end_b - first_b
    stride = padded(n_b)
    terms_b = shifted(items.terms, first_b * width)
    zero, one, bound = splat(0.0), splat(1.0), splat(700.0)
    clear(shifted(items.h_sum, first_b), stride)
    for first in range(0, end_a, DIRECT_ROWS):
        n_a = min(DIRECT_ROWS, end_a - first)
        for j in range(first, first + n_a):
            x, u, count = splat(items.odds[j]), splat(items.index[j]), splat(items.terms[j * width])
            low, high = splat(items.low[j]), splat(items.high[j])
            row = (j - first) * stride - first_b
            for at in range(first_b, first_b + stride, LANES):
                if overflows:
                    x, y = exp(greater(lesser(u - load(items.index, at), bound), zero - bound)), one
                else:
                    y = load(items.odds, at)
                overlap = lesser(high, load(items.high, at)) - greater(low, load(items.low, at))
                inverse = one / (x + y)
                q = greater(overlap, zero) * (y * inverse)
                h = q * (x * inverse)
                store(items.q, row + at, q)
                store(items.h, row + at, h)
                store(items.h_sum, at, fma(count, h, load(items.h_sum, at)))
        terms_a, q_sum_a = shifted(items.terms, first * width), shifted(items.q_sum, first * width)
        product(q_sum_a, items.q, stride, 1, terms_b, n_a, n_b, width, False)
        product(items.spare, items.h, stride, 1, terms_b, n_a, n_b, width, False)
        product(totals.q_cross, terms_a, 1, width, q_sum_a, width, n_a, width, True)
        product(totals.h_cross, terms_a, 1, width, items.spare, width, n_a, width, True)
        for j in range(n_a):
            items.h_sum[first + j] = items.spare[j * width]
        if by_item:
            q_sum_b = shifted(items.q_sum, first_b * width)
            product(q_sum_b, items.q, 1, stride, terms_a, n_b, n_a, width, first > 0)
