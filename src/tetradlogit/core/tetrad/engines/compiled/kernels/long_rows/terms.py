"""For one quad of terms in single precision: each item's sums of w q and of w q (1 - q) times its differences.

A block has ten rows of nodes: the sums of q over some items, alone and times each term, and then those of q (1 - q).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..algebra import Four, add_outer, clear, four_rows, store_rows
from ..simd import SINGLE_LANES, Pointer, Vector, fma, inlined, keep_loops, kernel, load, shifted, splat, store, total
from .classes import collect_block, enter_block, items_of
from .records import QUAD, Classes, Columns, Memberships, Rule, Values

BLOCK_ROWS = 2 * (1 + QUAD)
_CURVED = 1 + QUAD
# An item exactly on a node divides by this share of its odds, and its basis is then 1 there and 0 elsewhere.
_NUDGE = np.float32(1e-12)
_ZERO, _ONE = np.float32(0), np.float32(1)


def _by_number_of_terms(function: Callable[..., Any]) -> Any:
    """A kernel with a copy for each value of its first argument, the terms of the quad that are not padding."""
    body = inlined(function)

    def choose(n_terms: int, *arguments: Any) -> Any:
        keep_loops()
        if n_terms <= 2:
            return body(2, *arguments)
        return body(3, *arguments) if n_terms == 3 else body(QUAD, *arguments)

    choose.__name__ = choose.__qualname__ = f"{function.__name__}_by_number_of_terms"
    return kernel(choose)


@_by_number_of_terms
def _evaluate(n_terms: int, block: Pointer, rule: Rule, odds: Pointer, d: Pointer, count: int, capacity: int) -> None:
    keep_loops()
    n_nodes, zero, one = rule.n_nodes, splat(_ZERO), splat(_ONE)
    for p in range(0, n_nodes, SINGLE_LANES):
        s, q_sum, h_sum = load(rule.node, p), zero, zero
        q_terms = h_terms = zero, zero, zero, zero
        for item in range(count):
            q = one / fma(s, splat(odds[item]), one)
            h = q * (one - q)
            q_sum, h_sum = q_sum + q, h_sum + h
            q_terms = add_outer(q_terms, shifted(d, item), capacity, q, n_terms)
            h_terms = add_outer(h_terms, shifted(d, item), capacity, h, n_terms)
        store(block, p, q_sum)
        store_rows(shifted(block, n_nodes + p), n_nodes, q_terms)
        store(block, _CURVED * n_nodes + p, h_sum)
        store_rows(shifted(block, (_CURVED + 1) * n_nodes + p), n_nodes, h_terms)


@inlined
def _add_differences(rows: Pointer, capacity: int, factor: Vector, own: Four, count: Vector, others: Four) -> None:
    """rows += factor * (own * count - others)"""
    sums = four_rows(rows, capacity, True)
    sums = (
        fma(factor, own[0] * count - others[0], sums[0]),
        fma(factor, own[1] * count - others[1], sums[1]),
        fma(factor, own[2] * count - others[2], sums[2]),
        fma(factor, own[3] * count - others[3], sums[3]),
    )
    store_rows(rows, capacity, sums)


@_by_number_of_terms
def _interpolate(
    n_terms: int, values: Values, quad: Columns, rule: Rule, items: tuple[int, int], side: int, capacity: int
) -> float:
    """In barycentric form, from the first of `items` to their end. Returns the sum of w q (1 - q)."""
    keep_loops()
    block, n_nodes, zero, one = values.block, rule.n_nodes, splat(_ZERO), splat(_ONE)
    sign, curvature = splat(-_ONE if side else _ONE), zero
    for item in range(items[0], items[1], SINGLE_LANES):
        w, denominator, q_sum, h_sum = load(values.odds, side * capacity + item), one, zero, zero
        q_terms = h_terms = zero, zero, zero, zero
        nudge = w * splat(_NUDGE)
        for p in range(n_nodes):
            basis = splat(rule.residue[p]) / (w - splat(rule.node[p]) + nudge)
            denominator = denominator + basis
            q_sum, h_sum = fma(basis, splat(block[p]), q_sum), fma(basis, splat(block[_CURVED * n_nodes + p]), h_sum)
            q_terms = add_outer(q_terms, shifted(block, n_nodes + p), n_nodes, basis, n_terms)
            h_terms = add_outer(h_terms, shifted(block, (_CURVED + 1) * n_nodes + p), n_nodes, basis, n_terms)
        factor, d = load(values.by_item, item) / denominator, four_rows(shifted(quad.difference, item), capacity, True)
        _add_differences(shifted(quad.score, item), capacity, sign * factor, d, q_sum, q_terms)
        _add_differences(shifted(quad.curvature, item), capacity, factor, d, h_sum, h_terms)
        curvature = fma(factor, h_sum, curvature)
    return total(curvature)


@kernel
def sum_quad(
    members: Memberships, classes: Classes, values: Values, quad: Columns, rule: Rule, n_terms: int, weight: float
) -> float:
    """Add to the first four rows of the scores and the curvatures. Returns the sum of w q (1 - q)."""
    keep_loops()
    size, capacity, curvature = BLOCK_ROWS * rule.n_nodes, classes.capacity, 0.0
    clear(values.by_comparison, 2 * members.n_comparisons * size)
    for side in range(2):
        for cell_class in range(members.n_levels * members.n_levels):
            run, first, count = items_of(members, classes, side, cell_class)
            if count:
                odds, d = shifted(values.odds, side * capacity + first), shifted(quad.difference, first)
                _evaluate(n_terms, values.block, rule, odds, d, count, capacity)
                enter_block(members, values, side, run, size)
    for side in range(2):
        for cell_class in range(members.n_levels * members.n_levels):
            run, first, count = items_of(members, classes, side, cell_class)
            if count:
                collect_block(members, values, side, run, size, weight)
                curvature += _interpolate(n_terms, values, quad, rule, (first, first + count), side, capacity)
    return curvature / 2
