"""Score, information and dyad scores in single precision. Differences are taken, and pairs added up, in double."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats

from ..algebra import Four, clear, four_rows, store_rows
from ..entry import entry_point
from ..records import Rows, Task
from ..simd import (
    LANES,
    SINGLE_LANES,
    Pointer,
    Vector,
    exp2_and_inverse,
    fma,
    inlined,
    keep_loops,
    kernel,
    load,
    pointers,
    shifted,
    splat,
    store,
    to_single,
    total,
)
from ..zolotarev import RulesByRange
from .classes import indices_of, rule_number, sort_pair, to_base_two
from .moves import load_quads, store_quads
from .records import QUAD, Classes, Columns, Details, Memberships, Values
from .terms import sum_terms

_ZERO = np.float32(0)


@kernel
def _set_odds(classes: Classes, values: Values, n_strips: int, middle: float) -> None:
    keep_loops()
    for strip in range(n_strips):
        (one, other), item = indices_of(classes, strip), strip * SINGLE_LANES
        of_a, of_b = exp2_and_inverse(to_single(to_base_two(one, middle), to_base_two(other, middle)))
        store(values.odds, item, of_a)
        store(values.odds, classes.capacity + item, of_b)
        store(values.by_item, item, load(values.ramp, classes.strip_padding[strip]))


@inlined
def _set_centre(centre: Pointer, classes: Classes, of_a: Pointer, of_b: Pointer, n_strips: int) -> None:
    """The median d of three cells, as in `gather_cells`, repeated to fill a strip."""
    first = QUAD * classes.receiver[classes.strip_start[0]]
    middle = QUAD * classes.receiver[classes.strip_start[n_strips >> 1]]
    last = QUAD * classes.receiver[classes.strip_start[n_strips - 1]]
    for term in range(QUAD):
        u = of_a[first + term] - of_b[first + term]
        v = of_a[middle + term] - of_b[middle + term]
        w = of_a[last + term] - of_b[last + term]
        for lane in range(term, SINGLE_LANES, QUAD):
            centre[lane] = max(min(u, v), min(max(u, v), w))


@kernel
def _take_differences(
    classes: Classes,
    values: Values,
    columns: Columns,
    term: int,
    rows: tuple[Pointer, Pointer],
    counts: tuple[int, int],
) -> None:
    """Write the d of the quad from `term` on. `counts` are the receivers and the strips."""
    keep_loops()
    (n_receivers, n_strips), (of_a, of_b), quads = counts, rows, values.by_receiver
    _set_centre(columns.centre, classes, of_a, of_b, n_strips)
    one, other = load(columns.centre, 0), load(columns.centre, LANES)
    for at in range(0, QUAD * n_receivers, SINGLE_LANES):
        d = to_single(load(of_a, at) - load(of_b, at) - one, load(of_a, at + LANES) - load(of_b, at + LANES) - other)
        store(quads, at, d)
    store(quads, QUAD * n_receivers, splat(_ZERO))
    for strip in range(n_strips):
        receivers, item = shifted(classes.receiver, classes.strip_start[strip]), strip * SINGLE_LANES
        store_rows(
            shifted(columns.difference, term * classes.capacity + item), classes.capacity, load_quads(quads, receivers)
        )


@kernel
def _credit_dyads(
    classes: Classes,
    values: Values,
    columns: Columns,
    term: int,
    rows: tuple[Pointer, Pointer],
    counts: tuple[int, int],
) -> None:
    """Add one quad of the items' scores to the two senders' rows. The last vector adds 0 to the dyads that follow."""
    keep_loops()
    (n_receivers, n_strips), (of_a, of_b), quads = counts, rows, values.by_receiver
    clear(quads, QUAD * n_receivers)
    for strip in range(n_strips):
        scores = four_rows(
            shifted(columns.score, term * classes.capacity + strip * SINGLE_LANES), classes.capacity, True
        )
        store_quads(quads, shifted(classes.receiver, classes.strip_start[strip]), scores)
    store(quads, QUAD * n_receivers, splat(_ZERO))
    for at in range(0, QUAD * n_receivers, SINGLE_LANES):
        score = load(quads, at)
        store(of_a, at, load(of_a, at) + score)
        store(of_b, at, load(of_b, at) + score)


@inlined
def _add_multiple(sums: Four, factor: Vector, rows: Four) -> Four:
    return (
        fma(factor, rows[0], sums[0]),
        fma(factor, rows[1], sums[1]),
        fma(factor, rows[2], sums[2]),
        fma(factor, rows[3], sums[3]),
    )


@inlined
def _add_totals(out: Pointer, sums: Four) -> None:
    out[0] += total(sums[0])
    out[1] += total(sums[1])
    out[2] += total(sums[2])
    out[3] += total(sums[3])


@kernel
def _add_products(out: Pointer, left: Pointer, right: Pointer, details: Details, n_items: int, capacity: int) -> None:
    """out += left right', from the diagonal quads on."""
    keep_loops()
    width = details.width
    for row in range(0, details.n_terms, 2):
        for column in range(row & -QUAD, width, QUAD):
            upper = lower = four_rows(left, 0, False)
            for item in range(0, n_items, SINGLE_LANES):
                rows = four_rows(shifted(right, column * capacity + item), capacity, True)
                upper = _add_multiple(upper, load(left, row * capacity + item), rows)
                lower = _add_multiple(lower, load(left, (row + 1) * capacity + item), rows)
            _add_totals(shifted(out, row * width + column), upper)
            _add_totals(shifted(out, (row + 1) * width + column), lower)


@kernel
def _add_up(task: Task, columns: Columns, out: Details, pair: tuple[int, int], n_items: int, capacity: int) -> None:
    """From the items' rows to the totals. The last entry of `columns.of_pair` is already set."""
    keep_loops()
    (a, b), width, of_pair = pair, out.width, columns.of_pair
    size = width + width * width + 1
    for at in range(size - 1):
        of_pair[at] = 0.0
    for term in range(0, width, QUAD):
        sums = four_rows(columns.score, 0, False)
        for item in range(term * capacity, term * capacity + n_items, SINGLE_LANES):
            # Each tetrad is in two cells.
            sums = _add_multiple(sums, splat(np.float32(0.5)), four_rows(shifted(columns.score, item), capacity, True))
        _add_totals(shifted(of_pair, term), sums)
    _add_products(shifted(of_pair, width), columns.curvature, columns.difference, out, n_items, capacity)
    for at in range(size):
        out.total[at] += of_pair[at]
    for at in range(size if task.sender_size else 0):
        out.by_sender[(a + task.row_shift_a) * size + at] += of_pair[at]
        out.by_sender[(b + task.row_shift_b) * size + at] += of_pair[at]
    if task.wants_squares:
        squares = shifted(out.squares, 2 * (task.subsample[a] - task.first_subsample) * width * width)
        for row in range(width):
            for column in range(width):
                squares[row * width + column] += of_pair[row] * of_pair[column]
        _add_products(shifted(squares, width * width), columns.score, columns.score, out, n_items, capacity)


@entry_point
def sum_details(
    task: Task,
    rows: Rows,
    members: Memberships,
    space: tuple[Classes, Values, Columns],
    rules: RulesByRange,
    index: Floats,
    details: Details,
) -> int:
    """As `sum_score`."""
    keep_loops()
    job, of_rows, lists, of_rules = pointers(task), pointers(rows), pointers(members), pointers(rules)
    classes, values, columns, out = pointers(space[0]), pointers(space[1]), pointers(space[2]), pointers(details)
    indices, left = pointers((index,))[0], 0
    for pair in range(len(task.pairs)):
        ends = job.pairs[2 * pair], job.pairs[2 * pair + 1]
        if job.stop[0]:
            return 0
        n_strips, number, middle, (at_a, at_b), left = sort_pair(job, of_rows, lists, classes, indices, ends, left)
        if n_strips == 0:
            continue
        _set_odds(classes, values, n_strips, middle)
        counts = of_rows.start[ends[0] + 1] - of_rows.start[ends[0]], n_strips
        for term in range(0, out.width, QUAD):
            terms = shifted(out.terms, term * out.n_positions)
            two_rows = shifted(terms, QUAD * at_a), shifted(terms, QUAD * at_b)
            _take_differences(classes, values, columns, term, two_rows, counts)
        rule, weight = rule_number(of_rules, number), job.weight[job.subsample[ends[0]]]
        curvature = sum_terms(lists, classes, values, columns, rule, out.n_terms, weight)
        columns.of_pair[out.width + out.width * out.width] = curvature
        for term in range(0, out.width if job.wants_dyad_scores else 0, QUAD):
            scores = shifted(out.dyad_scores, term * out.n_positions)
            two_rows_of_scores = shifted(scores, QUAD * at_a), shifted(scores, QUAD * at_b)
            _credit_dyads(classes, values, columns, term, two_rows_of_scores, counts)
        _add_up(job, columns, out, ends, n_strips * SINGLE_LANES, classes.capacity)
    return left
