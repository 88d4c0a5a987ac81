"""The expansion route: sums over A x B in time |A| + |B|, through P nodes (see `zolotarev.py`).

q_jl = sum over p of L_p(x_j) * x_l / (s_p + x_l), and likewise for q (1 - q). Each list is therefore
summed into moments, a width x P block for each comparison, and each item meets the other list's moments
instead of its items. Row i of `items.q` keeps L_p for A and q at the nodes for B; `items.h` keeps q (1 - q).
"""

from __future__ import annotations

from .algebra import Four, add_outer, add_rows, add_scaled, add_to_rows, clear, four_zeros
from .records import ItemSpace, Round, Totals
from .simd import LANES, Pointer, fma, inlined, keep_loops, kernel, load, shifted, splat, store, totals_of
from .zolotarev import MAX_NODES, MIN_NODES, NODE_STEP, Rules

Runs = tuple[int, int]
# An item exactly on a node has this factor in Z(x) and divides by it again.
_NUDGE = 1e-100


@inlined
def _flush(moments: Pointer, low: int, high: int, n_nodes: int, sums: Four) -> None:
    """A run is added where it starts and subtracted where it ends, so its cost does not grow with its span."""
    add_to_rows(shifted(moments, low), n_nodes, splat(1.0), sums)
    add_to_rows(shifted(moments, high), n_nodes, splat(-1.0), sums)


@kernel
def _moments_of_a(
    moments: Pointer, items: ItemSpace, runs: Runs, node: Pointer, residue: Pointer, n_nodes: int, width: int
) -> None:
    keep_loops()
    nudge, z_of = splat(_NUDGE), items.h_sum
    for j in range(0, items.run_start[runs[1]], LANES):
        x, z = load(items.odds, j), splat(1.0)
        for p in range(0, n_nodes, 4):
            s0, s1, s2, s3 = splat(node[p]), splat(node[p + 1]), splat(node[p + 2]), splat(node[p + 3])
            above = ((x - s0 + nudge) * (x - s1 + nudge)) * ((x - s2 + nudge) * (x - s3 + nudge))
            z = z * (above / (((x + s0) * (x + s1)) * ((x + s2) * (x + s3))))
        store(z_of, j, z)
    for run in range(runs[0], runs[1]):
        low, high = items.run_low[run] * n_nodes * width, items.run_high[run] * n_nodes * width
        first, end = items.run_start[run], items.run_start[run + 1]
        for p in range(0, n_nodes, LANES):
            s, c, sums = load(node, p), load(residue, p), four_zeros()
            for j in range(first, end):
                lagrange = c * splat(z_of[j]) / (splat(items.odds[j]) - s + nudge)
                store(items.q, j * n_nodes + p, lagrange)
                sums = add_outer(sums, shifted(items.terms, j * width), lagrange)
            _flush(shifted(moments, p), low, high, n_nodes, sums)


@kernel
def _moments_of_b(
    of_q: Pointer, of_h: Pointer, items: ItemSpace, runs: Runs, node: Pointer, n_nodes: int, width: int
) -> None:
    keep_loops()
    for run in range(runs[0], runs[1]):
        low, high = items.run_low[run] * n_nodes * width, items.run_high[run] * n_nodes * width
        first, end = items.run_start[run], items.run_start[run + 1]
        for p in range(0, n_nodes, LANES):
            s, q_sums, h_sums = load(node, p), four_zeros(), four_zeros()
            for item in range(first, end):
                y, terms = splat(items.odds[item]), shifted(items.terms, item * width)
                inverse = splat(1.0) / (s + y)
                q = y * inverse
                h = q * (s * inverse)
                store(items.q, item * n_nodes + p, q)
                store(items.h, item * n_nodes + p, h)
                q_sums, h_sums = add_outer(q_sums, terms, q), add_outer(h_sums, terms, h)
            _flush(shifted(of_q, p), low, high, n_nodes, q_sums)
            _flush(shifted(of_h, p), low, high, n_nodes, h_sums)


@kernel
def _finish_moments(
    moments: Pointer, basis: Pointer, items: ItemSpace, runs: Runs, n_nodes: int, width: int, count: int
) -> None:
    """Add the terms beyond the first four, from the stored basis, and turn the differences into sums."""
    keep_loops()
    block = n_nodes * width
    for lane in range(LANES, width, LANES):
        for run in range(runs[0], runs[1]):
            low, high = items.run_low[run] * block, items.run_high[run] * block
            for p in range(0, n_nodes, LANES):
                sums = four_zeros()
                for item in range(items.run_start[run], items.run_start[run + 1]):
                    sums = add_outer(sums, shifted(items.terms, item * width + lane), load(basis, item * n_nodes + p))
                _flush(shifted(moments, lane * n_nodes + p), low, high, n_nodes, sums)
    add_scaled(shifted(moments, block), shifted(moments, block), 1.0, moments, (count - 1) * block)


@kernel
def _cross(out: Pointer, of_a: Pointer, of_b: Pointer, weight: Pointer, n_nodes: int, width: int, count: int) -> None:
    """out += the sum over comparisons of weight * of_a of_b'."""
    keep_loops()
    for c in range(count):
        for row in range(width):
            left = shifted(of_a, (c * width + row) * n_nodes)
            for lane in range(0, width, LANES):
                sums, right = four_zeros(), shifted(of_b, (c * width + lane) * n_nodes)
                for p in range(0, n_nodes, LANES):
                    sums = add_rows(sums, shifted(right, p), n_nodes, load(left, p))
                at = row * width + lane
                store(out, at, fma(splat(weight[c + 1] - weight[c]), totals_of(*sums), load(out, at)))


@kernel
def _accumulate(moments: Pointer, weight: Pointer, block: int, count: int) -> None:
    """Block c becomes the weighted sum of the blocks from c on, so that any run is one difference."""
    keep_loops()
    clear(shifted(moments, count * block), block)
    for c in range(count - 1, -1, -1):
        here = shifted(moments, c * block)
        add_scaled(here, shifted(here, block), weight[c + 1] - weight[c], here, block)


@kernel
def _meet(
    items: ItemSpace,
    runs: Runs,
    for_q: Pointer,
    for_h: Pointer,
    h_basis: Pointer,
    n_nodes: int,
    width: int,
    by_item: bool,
) -> None:
    """Each item's h_sum, from the counts' row of `for_h`; with `by_item` also its q_sum, from `for_q`."""
    keep_loops()
    block = n_nodes * width
    q_rows, h_row = items.spare, shifted(items.spare, block)
    for run in range(runs[0], runs[1]):
        low, high = items.run_low[run] * block, items.run_high[run] * block
        first, end = items.run_start[run], items.run_start[run + 1]
        add_scaled(h_row, shifted(for_h, low), -1.0, shifted(for_h, high), n_nodes)
        # Four items at a time. What is written past the run is overwritten by the next, or is padding.
        for item in range(first, end, 4):
            sums = four_zeros()
            for p in range(0, n_nodes, LANES):
                sums = add_rows(sums, shifted(h_basis, item * n_nodes + p), n_nodes, load(h_row, p))
            store(items.h_sum, item, totals_of(*sums))
        if not by_item:
            continue
        add_scaled(q_rows, shifted(for_q, low), -1.0, shifted(for_q, high), block)
        for lane in range(0, width, LANES):
            for item in range(first, end, 2):
                one, other = four_zeros(), four_zeros()
                for p in range(0, n_nodes, LANES):
                    rows, basis = shifted(q_rows, lane * n_nodes + p), shifted(items.q, item * n_nodes + p)
                    one = add_rows(one, rows, n_nodes, load(basis, 0))
                    other = add_rows(other, rows, n_nodes, load(basis, n_nodes))
                store(items.q_sum, item * width + lane, totals_of(*one))
                store(items.q_sum, (item + 1) * width + lane, totals_of(*other))


@kernel
def sum_by_expansion(width: int, items: ItemSpace, lists: Round, totals: Totals, rules: Rules, rule: int) -> None:
    keep_loops()
    weight, count, by_item = lists.cumulative_weight, lists.n_comparisons, lists.by_item
    runs_a, runs_b = (0, lists.runs_a), (lists.runs_a + 1, lists.runs_b)
    n_nodes = MIN_NODES + rule * NODE_STEP
    node, residue = shifted(rules.node, rule * MAX_NODES), shifted(rules.residue, rule * MAX_NODES)
    block = n_nodes * width
    size = (count + 1) * block
    of_a, q_of_b, h_of_b = items.moments, shifted(items.moments, size), shifted(items.moments, 2 * size)

    clear(items.moments, 3 * size)
    _moments_of_a(of_a, items, runs_a, node, residue, n_nodes, width)
    _moments_of_b(q_of_b, h_of_b, items, runs_b, node, n_nodes, width)
    _finish_moments(of_a, items.q, items, runs_a, n_nodes, width, count)
    _finish_moments(q_of_b, items.q, items, runs_b, n_nodes, width, count)
    _finish_moments(h_of_b, items.h, items, runs_b, n_nodes, width, count)
    _cross(totals.q_cross, of_a, q_of_b, weight, n_nodes, width, count)
    _cross(totals.h_cross, of_a, h_of_b, weight, n_nodes, width, count)

    _accumulate(of_a, weight, block, count)
    _accumulate(h_of_b, weight, block, count)
    if by_item:
        _accumulate(q_of_b, weight, block, count)
    _meet(items, runs_a, q_of_b, h_of_b, items.q, n_nodes, width, by_item)
    _meet(items, runs_b, of_a, of_a, items.h, n_nodes, width, by_item)
