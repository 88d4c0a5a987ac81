"""Sorting the cells of a pair of senders by class, and passing values at the nodes from one list to the other."""

from __future__ import annotations

from ..algebra import add_scaled, clear
from ..records import Rows, Task
from ..simd import (
    LANES,
    LOG2_E,
    SINGLE_LANES,
    Pointer,
    Vector,
    greater,
    inlined,
    keep_loops,
    kernel,
    lesser,
    load,
    shifted,
    splat,
    store,
)
from ..zolotarev import N_RANGES, RANGE_STEP, RulesByRange
from .records import Classes, Memberships, Rule, Run, Values


@kernel
def _fill_buckets(
    classes: Classes, levels: tuple[Pointer, Pointer], indices: tuple[Pointer, Pointer], n_receivers: int, span: int
) -> None:
    keep_loops()
    (level_a, level_b), (index_a, index_b), end = levels, indices, classes.bucket_end
    for key in range(span * span):
        end[key] = key * classes.capacity
    for receiver in range(n_receivers):
        key, index = level_b[receiver] * span + level_a[receiver], index_a[receiver] - index_b[receiver]
        place = end[key]
        end[key], classes.receiver[place], classes.indices[place] = place + 1, receiver, index


@kernel
def _list_strips(
    rows: Rows, members: Memberships, classes: Classes, pair: tuple[int, int], indices: tuple[Pointer, Pointer]
) -> int:
    """`indices` are the two rows of X'theta. Returns the number of strips."""
    keep_loops()
    (a, b), span, strip, cell_class = pair, members.n_levels + 1, 0, 0
    n_receivers = rows.start[a + 1] - rows.start[a]
    levels = shifted(rows.level, rows.start[a]), shifted(rows.level, rows.start[b])
    _fill_buckets(classes, levels, indices, n_receivers, span)
    for level_b in range(1, span):
        for key in range(level_b * span + 1, (level_b + 1) * span):
            first, end = key * classes.capacity, classes.bucket_end[key]
            size = (end - first) * members.has_entry[cell_class]
            classes.first[cell_class], classes.size[cell_class] = strip * SINGLE_LANES, size
            cell_class += 1
            if size == 0:
                continue
            for place in range(end, end + SINGLE_LANES):
                classes.receiver[place] = n_receivers
            store(classes.indices, end, splat(classes.indices[first]))
            store(classes.indices, end + LANES, splat(classes.indices[first]))
            for place in range(first, end, SINGLE_LANES):
                classes.strip_start[strip], classes.strip_padding[strip] = place, max(place + SINGLE_LANES - end, 0)
                strip += 1
    return strip


@inlined
def indices_of(classes: Classes, strip: int) -> tuple[Vector, Vector]:
    return load(classes.indices, classes.strip_start[strip]), load(classes.indices, classes.strip_start[strip] + LANES)


@kernel
def _choose_rule(classes: Classes, n_strips: int) -> tuple[int, float]:
    """The narrowest rule that covers the indices, or N_RANGES if none does; and the middle of their range."""
    keep_loops()
    least = greatest = indices_of(classes, 0)[0]
    for strip in range(n_strips):
        one, other = indices_of(classes, strip)
        least, greatest = lesser(least, lesser(one, other)), greater(greatest, greater(one, other))
    spare = classes.indices  # The first bucket is that of the unobserved.
    store(spare, 0, least)
    store(spare, LANES, greatest)
    low, high = spare[0], spare[LANES]
    for lane in range(1, LANES):
        low, high = min(low, spare[lane]), max(high, spare[LANES + lane])
    steps = (high - low) / (2 * RANGE_STEP)
    return int(steps) if steps < N_RANGES else N_RANGES, (high + low) / 2


@inlined
def sort_pair(
    job: Task, rows: Rows, members: Memberships, classes: Classes, indices: Pointer, pair: tuple[int, int], n_left: int
) -> tuple[int, int, float, tuple[int, int], int]:
    """The strips, the rule and the middle of its range, where the two rows begin, and the new `n_left`.

    A pair that no rule covers has no strips, and joins the `n_left` at the front of the task's.
    """
    at = rows.start[pair[0]] + job.shift_a, rows.start[pair[1]] + job.shift_b
    n_strips = _list_strips(rows, members, classes, pair, (shifted(indices, at[0]), shifted(indices, at[1])))
    number, middle = _choose_rule(classes, n_strips) if n_strips else (0, 0.0)
    if number == N_RANGES:
        job.pairs[2 * n_left], job.pairs[2 * n_left + 1] = pair
        return 0, number, middle, at, n_left + 1
    return n_strips, number, middle, at, n_left


@inlined
def to_base_two(indices: Vector, middle: float) -> Vector:
    return (indices - splat(middle)) * splat(LOG2_E)


@inlined
def rule_number(rules: RulesByRange, number: int) -> Rule:
    return Rule(
        shifted(rules.node, number * rules.stride), shifted(rules.residue, number * rules.stride), rules.size[number]
    )


@inlined
def run_of(members: Memberships, classes: Classes, side: int, cell_class: int) -> Run:
    number, start = side * members.n_levels * members.n_levels + cell_class, members.start
    size = classes.size[cell_class] if start[number + 1] > start[number] else 0
    adds = side == 1 and start[cell_class + 1] > start[cell_class]
    return Run(number, side, classes.first[cell_class], size, adds, classes.capacity)


@kernel
def enter_block(members: Memberships, values: Values, run: Run, size: int) -> None:
    """Add the block of a run to each of its comparisons."""
    keep_loops()
    for at in range(members.start[run.number], members.start[run.number + 1]):
        target = shifted(values.by_comparison, (run.side * members.n_comparisons + members.comparison[at]) * size)
        add_scaled(target, target, 1.0, values.block, size)


@kernel
def collect_block(members: Memberships, values: Values, run: Run, size: int, weight: float) -> None:
    """Make the block of all that a run meets in the other list."""
    keep_loops()
    clear(values.block, size)
    for at in range(members.start[run.number], members.start[run.number + 1]):
        comparison = members.comparison[at]
        source = shifted(values.by_comparison, ((1 - run.side) * members.n_comparisons + comparison) * size)
        add_scaled(values.block, values.block, weight * members.weight[comparison], source, size)
