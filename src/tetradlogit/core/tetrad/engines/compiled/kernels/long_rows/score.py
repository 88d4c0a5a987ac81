"""The score alone, in double precision. It is the sum of X g over the dyads, so only the one number g is summed."""

from __future__ import annotations

from tetradlogit.core.arrays import Floats

from ..algebra import clear
from ..entry import entry_point
from ..records import Rows, Task
from ..simd import (
    LANES,
    SINGLE_LANES,
    Pointer,
    exp2_and_inverse,
    fma,
    keep_loops,
    kernel,
    load,
    pointers,
    shifted,
    splat,
    store,
)
from ..zolotarev import RulesByRange
from .classes import collect_block, enter_block, rule_number, run_of, sort_pair, to_base_two
from .moves import scatter
from .records import Classes, Memberships, Rule, Values

# Padding gets these odds, and so a q of next to nothing.
_HUGE = 1e50
# So many factors, of up to exp(28) each, cannot overflow.
_MOST_FACTORS = 20


@kernel
def _set_odds(classes: Classes, values: Values, n_strips: int, middle: float) -> None:
    keep_loops()
    for half in range(2 * n_strips):
        strip, lane = half >> 1, (half & 1) * LANES
        of_a, of_b = exp2_and_inverse(to_base_two(load(classes.indices, classes.strip_start[strip] + lane), middle))
        padding = fma(load(values.ramp, classes.strip_padding[strip] + lane), splat(-_HUGE), splat(_HUGE))
        store(values.odds, half * LANES, of_a + padding)
        store(values.odds, classes.capacity + half * LANES, of_b + padding)
        store(values.by_item, half * LANES, splat(0.0))


@kernel
def _evaluate(block: Pointer, rule: Rule, odds: Pointer, count: int) -> None:
    """The sum of q over some items, times each node's residue. Four items share a division."""
    keep_loops()
    one = splat(1.0)
    for p in range(0, rule.n_nodes, LANES):
        s, sums = load(rule.node, p), splat(0.0)
        for item in range(0, count, 4):
            a, b = fma(s, splat(odds[item]), one), fma(s, splat(odds[item + 1]), one)
            c, d = fma(s, splat(odds[item + 2]), one), fma(s, splat(odds[item + 3]), one)
            ab, cd = a * b, c * d
            sums = sums + fma(a + b, cd, (c + d) * ab) / (ab * cd)
        store(block, p, sums * load(rule.residue, p))


@kernel
def _interpolate(out: Pointer, block: Pointer, rule: Rule, odds: Pointer, count: int) -> None:
    """Add Z(w) times the sum of block_p / (w - s_p), over a common denominator. Two vectors hide the latency."""
    keep_loops()
    one = splat(1.0)
    for item in range(0, count, SINGLE_LANES):
        w0, w1 = load(odds, item), load(odds, item + LANES)
        sum0 = sum1 = splat(0.0)
        zeros0 = zeros1 = one
        for first in range(0, rule.n_nodes, _MOST_FACTORS):
            poles0 = poles1 = one
            for p in range(first, min(first + _MOST_FACTORS, rule.n_nodes)):
                s, value = splat(rule.node[p]), splat(block[p])
                gap0, gap1 = w0 - s, w1 - s
                sum0, sum1 = fma(sum0, gap0, value * zeros0), fma(sum1, gap1, value * zeros1)
                zeros0, zeros1, poles0, poles1 = zeros0 * gap0, zeros1 * gap1, poles0 * (w0 + s), poles1 * (w1 + s)
            inverse0, inverse1 = one / poles0, one / poles1
            sum0, sum1, zeros0, zeros1 = sum0 * inverse0, sum1 * inverse1, zeros0 * inverse0, zeros1 * inverse1
        store(out, item, load(out, item) + sum0)
        store(out, item + LANES, load(out, item + LANES) + sum1)


@kernel
def _sum_pair(members: Memberships, classes: Classes, values: Values, rule: Rule, weight: float) -> None:
    """Each item's sum of w q, with a minus in B."""
    keep_loops()
    n_nodes, n_classes = rule.n_nodes, members.n_levels * members.n_levels
    clear(values.by_comparison, 2 * members.n_comparisons * n_nodes)
    for side in range(2):
        for cell_class in range(n_classes):
            run = run_of(members, classes, side, cell_class)
            if run.size:
                _evaluate(values.block, rule, shifted(values.odds, side * run.capacity + run.first), run.size)
                enter_block(members, values, run, n_nodes)
    for side in range(2):
        for cell_class in range(n_classes):
            run = run_of(members, classes, side, cell_class)
            if run.size:
                collect_block(members, values, run, n_nodes, -weight if side else weight)
                odds = shifted(values.odds, side * run.capacity + run.first)
                _interpolate(shifted(values.by_item, run.first), values.block, rule, odds, run.size)


@kernel
def _credit_dyads(classes: Classes, values: Values, of_a: Pointer, of_b: Pointer, counts: tuple[int, int]) -> None:
    """`counts` are the receivers and the strips. The last vector adds 0 to the dyads that follow."""
    keep_loops()
    (n_receivers, n_strips), g = counts, values.by_receiver
    clear(g, n_receivers)
    for strip in range(n_strips):
        receivers, of_strip = (
            shifted(classes.receiver, classes.strip_start[strip]),
            shifted(values.by_item, strip * SINGLE_LANES),
        )
        scatter(g, receivers, load(of_strip, 0))
        scatter(g, shifted(receivers, LANES), load(of_strip, LANES))
    store(g, n_receivers, splat(0.0))
    for at in range(0, n_receivers, LANES):
        value = load(g, at)
        store(of_a, at, load(of_a, at) + value)
        store(of_b, at, load(of_b, at) - value)


@entry_point
def sum_score(
    task: Task,
    rows: Rows,
    members: Memberships,
    space: tuple[Classes, Values],
    rules: RulesByRange,
    index: Floats,
    out: Floats,
) -> int:
    """`index` and `out`, which gets g, are by position in the task.

    Pairs whose indices no rule covers are left at the front of the task's, and counted.
    """
    keep_loops()
    job, of_rows, lists, of_rules = pointers(task), pointers(rows), pointers(members), pointers(rules)
    classes, values, (indices, g), left = pointers(space[0]), pointers(space[1]), pointers((index, out)), 0
    for pair in range(len(task.pairs)):
        ends = job.pairs[2 * pair], job.pairs[2 * pair + 1]
        if job.stop[0]:
            return 0
        n_strips, number, middle, (at_a, at_b), left = sort_pair(job, of_rows, lists, classes, indices, ends, left)
        if n_strips == 0:
            continue
        _set_odds(classes, values, n_strips, middle)
        _sum_pair(lists, classes, values, rule_number(of_rules, number), job.weight[job.subsample[ends[0]]])
        counts = of_rows.start[ends[0] + 1] - of_rows.start[ends[0]], n_strips
        _credit_dyads(classes, values, shifted(g, at_a), shifted(g, at_b), counts)
    return left
