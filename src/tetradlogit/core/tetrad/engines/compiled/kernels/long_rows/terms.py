"""In single precision: each item's sums of w q and of w q (1 - q), times its differences from the other list's.

A block has a row of nodes for each sum over some items: of q, of q (1 - q), and then for each quad of q times its terms
and of q (1 - q) times them. The last quad is summed while the factors are computed, and the others use those again.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..algebra import Four, add_outer, clear, four_rows, store_rows
from ..simd import (
    SINGLE_LANES,
    Pointer,
    Vector,
    fma,
    inlined,
    keep_loops,
    kernel,
    load,
    shifted,
    specialised,
    splat,
    store,
    total,
)
from .classes import collect_block, enter_block, run_of
from .records import QUAD, Classes, Columns, Memberships, Rule, Run, Values

_COUNT_ROWS = 2
# An item exactly on a node divides by this share of its odds, and its basis is then 1 there and 0 elsewhere.
_NUDGE = np.float32(1e-12)
_ZERO, _ONE = np.float32(0), np.float32(1)
# For a kernel whose first argument is the number of a quad's terms that are not padding.
_by_number_of_terms = partial(specialised, least=2, middle=3, most=QUAD)


@inlined
def block_rows(width: int) -> int:
    return _COUNT_ROWS + 2 * width


@inlined
def _store_sums(block: Pointer, term: int, n_nodes: int, q_terms: Four, h_terms: Four) -> None:
    store_rows(shifted(block, block_rows(term) * n_nodes), n_nodes, q_terms)
    store_rows(shifted(block, (block_rows(term) + QUAD) * n_nodes), n_nodes, h_terms)


@_by_number_of_terms
def _evaluate(n_last: int, last: int, values: Values, columns: Columns, rule: Rule, run: Run) -> None:
    """Make a run's block. `last` is the first term of the last quad, which has `n_last`."""
    keep_loops()
    n_nodes, capacity, zero, one = rule.n_nodes, run.capacity, splat(_ZERO), splat(_ONE)
    odds, d = shifted(values.odds, run.side * capacity + run.first), shifted(columns.difference, run.first)
    for p in range(0, n_nodes, SINGLE_LANES):
        s, q_sum, h_sum, block = load(rule.node, p), zero, zero, shifted(values.block, p)
        q_terms = h_terms = zero, zero, zero, zero
        for item in range(run.size):
            q = one / fma(s, splat(odds[item]), one)
            h = q * (one - q)
            store(columns.factors, 2 * item * SINGLE_LANES, q)
            store(columns.factors, (2 * item + 1) * SINGLE_LANES, h)
            q_sum, h_sum, terms = q_sum + q, h_sum + h, shifted(d, last * capacity + item)
            q_terms = add_outer(q_terms, terms, capacity, q, n_last)
            h_terms = add_outer(h_terms, terms, capacity, h, n_last)
        store(block, 0, q_sum)
        store(block, n_nodes, h_sum)
        _store_sums(block, last, n_nodes, q_terms, h_terms)
        for term in range(0, last, QUAD):
            q_terms = h_terms = zero, zero, zero, zero
            for item in range(run.size):
                factors, terms = shifted(columns.factors, 2 * item * SINGLE_LANES), shifted(d, term * capacity + item)
                q_terms = add_outer(q_terms, terms, capacity, load(factors, 0), QUAD)
                h_terms = add_outer(h_terms, terms, capacity, load(factors, SINGLE_LANES), QUAD)
            _store_sums(block, term, n_nodes, q_terms, h_terms)


@inlined
def _set_differences(rows: Pointer, run: Run, factor: Vector, own: Four, count: Vector, others: Four) -> None:
    """factor * (own * count - others), added to what the class has got in A if this is its run in B."""
    sums = four_rows(rows, run.capacity, run.adds)
    sums = (
        fma(factor, own[0] * count - others[0], sums[0]),
        fma(factor, own[1] * count - others[1], sums[1]),
        fma(factor, own[2] * count - others[2], sums[2]),
        fma(factor, own[3] * count - others[3], sums[3]),
    )
    store_rows(rows, run.capacity, sums)


@inlined
def _finish_quad(
    columns: Columns, run: Run, at: int, factor: Vector, counts: tuple[Vector, Vector], q_terms: Four, h_terms: Four
) -> None:
    d = four_rows(shifted(columns.difference, at), run.capacity, True)
    signed = splat(-_ONE if run.side else _ONE) * factor
    _set_differences(shifted(columns.score, at), run, signed, d, counts[0], q_terms)
    _set_differences(shifted(columns.curvature, at), run, factor, d, counts[1], h_terms)


@_by_number_of_terms
def _interpolate(n_last: int, last: int, values: Values, columns: Columns, rule: Rule, run: Run) -> float:
    """The block at a run's items, in barycentric form. Returns their sum of w q (1 - q)."""
    keep_loops()
    block, n_nodes, zero, one = values.block, rule.n_nodes, splat(_ZERO), splat(_ONE)
    curvature = zero
    for item in range(run.first, run.first + run.size, SINGLE_LANES):
        w, denominator, q_sum, h_sum = load(values.odds, run.side * run.capacity + item), one, zero, zero
        q_terms = h_terms = zero, zero, zero, zero
        nudge, rows = w * splat(_NUDGE), shifted(block, block_rows(last) * n_nodes)
        for p in range(n_nodes):
            basis = splat(rule.residue[p]) / (w - splat(rule.node[p]) + nudge)
            store(columns.factors, p * SINGLE_LANES, basis)
            denominator = denominator + basis
            q_sum, h_sum = fma(basis, splat(block[p]), q_sum), fma(basis, splat(block[n_nodes + p]), h_sum)
            q_terms = add_outer(q_terms, shifted(rows, p), n_nodes, basis, n_last)
            h_terms = add_outer(h_terms, shifted(rows, QUAD * n_nodes + p), n_nodes, basis, n_last)
        factor = load(values.by_item, item) / denominator
        curvature = fma(factor, h_sum, curvature)
        _finish_quad(columns, run, last * run.capacity + item, factor, (q_sum, h_sum), q_terms, h_terms)
        for term in range(0, last, QUAD):
            q_terms = h_terms = zero, zero, zero, zero
            rows = shifted(block, block_rows(term) * n_nodes)
            for p in range(n_nodes):
                basis = load(columns.factors, p * SINGLE_LANES)
                q_terms = add_outer(q_terms, shifted(rows, p), n_nodes, basis, QUAD)
                h_terms = add_outer(h_terms, shifted(rows, QUAD * n_nodes + p), n_nodes, basis, QUAD)
            _finish_quad(columns, run, term * run.capacity + item, factor, (q_sum, h_sum), q_terms, h_terms)
    return total(curvature)


@kernel
def sum_terms(
    members: Memberships, classes: Classes, values: Values, columns: Columns, rule: Rule, n_terms: int, weight: float
) -> float:
    """Set the items' scores and curvatures. Returns the sum of w q (1 - q)."""
    keep_loops()
    last, curvature = (n_terms - 1) & -QUAD, 0.0
    size = block_rows(last + QUAD) * rule.n_nodes
    clear(values.by_comparison, 2 * members.n_comparisons * size)
    for side in range(2):
        for cell_class in range(members.n_levels * members.n_levels):
            run = run_of(members, classes, side, cell_class)
            if run.size:
                _evaluate(n_terms - last, last, values, columns, rule, run)
                enter_block(members, values, run, size)
    for side in range(2):
        for cell_class in range(members.n_levels * members.n_levels):
            run = run_of(members, classes, side, cell_class)
            if run.size:
                collect_block(members, values, run, size, weight)
                curvature += _interpolate(n_terms - last, last, values, columns, rule, run)
    return curvature / 2
