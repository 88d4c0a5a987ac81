"""The expansion route: sums over A x B in time |A| + |B|, through P nodes (see `core.zolotarev`).

q_jl = sum over p of L_p(x_j) * x_l / (s_p + x_l), and likewise for q (1 - q). Each list is therefore
summed into P moments a comparison, and each item meets the other list's moments instead of its items.
"""

from __future__ import annotations

from tetradlogit.core.kernels.algebra import add_scaled, clear, padded, product
from tetradlogit.core.kernels.items import dot
from tetradlogit.core.kernels.records import Items, Totals
from tetradlogit.core.kernels.simd import LANES, Pointer, fma, kernel, load, shifted, splat, store, total
from tetradlogit.core.zolotarev import MAX_NODES, MIN_NODES, NODE_STEP, Rules


@kernel
def _evaluate_bases(items: Items, rules: Rules, rule: int, end_a: int, end_b: int) -> None:
    """Row i of `q` gets L_p(x_i) for A and q at the nodes for B; row i of `h` gets q (1 - q) for B."""
    n_nodes = MIN_NODES + rule * NODE_STEP
    node, residue = shifted(rules.node, rule * MAX_NODES), shifted(rules.residue, rule * MAX_NODES)
    gauge = shifted(rules.gauge, rule * MAX_NODES)
    # An item exactly on a node gets a huge weight there, which the scaling then makes 1.
    nudge, one = splat(1e-150), splat(1.0)
    for j in range(end_a):
        x, gauged = splat(items.odds[j]), splat(0.0)
        for p in range(0, n_nodes, LANES):
            lagrange = load(residue, p) / (x - load(node, p) + nudge)
            store(items.q, j * n_nodes + p, lagrange)
            gauged = fma(lagrange, load(gauge, p), gauged)
        items.h_sum[j] = total(gauged)
    for j in range(0, end_a, LANES):
        store(items.h_sum, j, one / (load(items.h_sum, j) * (load(items.odds, j) + splat(node[0]))))
    for j in range(end_a):
        scale = splat(items.h_sum[j])
        for p in range(j * n_nodes, (j + 1) * n_nodes, LANES):
            store(items.q, p, scale * load(items.q, p))
    for item in range(padded(end_a), end_b):
        y = splat(items.odds[item])
        for p in range(0, n_nodes, LANES):
            inverse = one / (load(node, p) + y)
            q = y * inverse
            store(items.q, item * n_nodes + p, q)
            store(items.h, item * n_nodes + p, q * (load(node, p) * inverse))


@kernel
def _take_moments(
    moments: Pointer,
    basis: Pointer,
    items: Items,
    runs: tuple[int, int],
    n_nodes: int,
    width: int,
    count: int,
) -> None:
    """Block c of `moments` becomes the sum of basis x terms over the items of comparison c.

    A run is added where it starts and subtracted where it ends, so its cost does not grow with its span.
    """
    block, spare = n_nodes * width, items.spare
    clear(moments, (count + 1) * block)
    for run in range(runs[0], runs[1]):
        first, n_items = items.run_start[run], items.run_start[run + 1] - items.run_start[run]
        rows, terms = shifted(basis, first * n_nodes), shifted(items.terms, first * width)
        product(spare, rows, 1, n_nodes, terms, n_nodes, n_items, width, False)
        low, high = (
            shifted(moments, items.run_low[run] * block),
            shifted(moments, items.run_high[run] * block),
        )
        for at in range(0, block, LANES):
            store(low, at, load(low, at) + load(spare, at))
            store(high, at, load(high, at) - load(spare, at))
    add_scaled(shifted(moments, block), shifted(moments, block), 1.0, moments, (count - 1) * block)


@kernel
def _accumulate(
    moments: Pointer, counts: Pointer, weight: Pointer, n_nodes: int, width: int, count: int
) -> None:
    """Block c becomes the weighted sum of the blocks from c on; `counts` gets a copy of its first column."""
    block = n_nodes * width
    clear(shifted(moments, count * block), block)
    for c in range(count - 1, -1, -1):
        here = shifted(moments, c * block)
        add_scaled(here, shifted(here, block), weight[c + 1] - weight[c], here, block)
    for row in range((count + 1) * n_nodes):
        counts[row] = moments[row * width]


@kernel
def _meet_h(items: Items, basis: Pointer, counts: Pointer, runs: tuple[int, int], n_nodes: int) -> None:
    for run in range(runs[0], runs[1]):
        low, high = (
            shifted(counts, items.run_low[run] * n_nodes),
            shifted(counts, items.run_high[run] * n_nodes),
        )
        add_scaled(items.spare, low, -1.0, high, n_nodes)
        for item in range(items.run_start[run], items.run_start[run + 1]):
            items.h_sum[item] = dot(shifted(basis, item * n_nodes), items.spare, n_nodes)


@kernel
def _meet_q(items: Items, moments: Pointer, runs: tuple[int, int], n_nodes: int, width: int) -> None:
    block = n_nodes * width
    for run in range(runs[0], runs[1]):
        low, high = (
            shifted(moments, items.run_low[run] * block),
            shifted(moments, items.run_high[run] * block),
        )
        add_scaled(items.spare, low, -1.0, high, block)
        first, n_items = items.run_start[run], items.run_start[run + 1] - items.run_start[run]
        out, rows = shifted(items.q_sum, first * width), shifted(items.q, first * n_nodes)
        product(out, rows, n_nodes, 1, items.spare, n_items, n_nodes, width, False)


@kernel
def sum_by_expansion(
    items: Items,
    totals: Totals,
    rules: Rules,
    rule: int,
    weight: Pointer,
    count: int,
    width: int,
    runs_a: tuple[int, int],
    runs_b: tuple[int, int],
    by_item: bool,
) -> None:
    """`weight` holds the cumulative weights of the round's `count` comparisons."""
    n_nodes = MIN_NODES + rule * NODE_STEP
    block = n_nodes * width
    size = (count + 1) * block
    of_a, q_of_b, h_of_b = items.moments, shifted(items.moments, size), shifted(items.moments, 2 * size)
    counts = shifted(items.moments, 3 * size)

    _evaluate_bases(items, rules, rule, items.run_start[runs_a[1]], items.run_start[runs_b[1]])
    _take_moments(of_a, items.q, items, runs_a, n_nodes, width, count)
    _take_moments(q_of_b, items.q, items, runs_b, n_nodes, width, count)
    _take_moments(h_of_b, items.h, items, runs_b, n_nodes, width, count)
    for c in range(count):
        clear(items.spare, block)
        add_scaled(items.spare, items.spare, weight[c + 1] - weight[c], shifted(of_a, c * block), block)
        product(
            totals.q_cross, items.spare, 1, width, shifted(q_of_b, c * block), width, n_nodes, width, True
        )
        product(
            totals.h_cross, items.spare, 1, width, shifted(h_of_b, c * block), width, n_nodes, width, True
        )

    _accumulate(h_of_b, counts, weight, n_nodes, width, count)
    _meet_h(items, items.q, counts, runs_a, n_nodes)
    _accumulate(of_a, counts, weight, n_nodes, width, count)
    _meet_h(items, items.h, counts, runs_b, n_nodes)
    if by_item:
        _accumulate(q_of_b, counts, weight, n_nodes, width, count)
        _meet_q(items, q_of_b, runs_a, n_nodes, width)
        _meet_q(items, of_a, runs_b, n_nodes, width)
