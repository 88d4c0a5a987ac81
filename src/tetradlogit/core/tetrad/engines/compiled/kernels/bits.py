"""The route for a binary outcome and short lists, as in the layers of a panel.

A pair of senders then has a few dozen tetrads, and the general route spends most of its time in finding and sorting
cells. Here a sender has two rows of bits, for its 0s and its 1s, so that each list is an AND of two rows.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils

from .algebra import add_products
from .cells import centre_of, difference_of
from .credit import credit_pair
from .entry import entry_point
from .items import WIDEST_HALF_RANGE
from .records import CellSpace, ComparisonTable, ItemSpace, Rows, Task, Totals, Words
from .simd import (
    LANES,
    Pointer,
    by_width,
    exp,
    fma,
    inlined,
    keep_loops,
    load,
    operation,
    pointers,
    shifted,
    splat,
    store,
    total,
)

WORD = 64
# The general route is the faster for a pair with more tetrads.
_MOST_TETRADS = 1500


@operation(lambda word: types.int64(types.int64))
def _lowest_bit(builder: Any, word: Any) -> Any:
    return builder.cttz(word, cgutils.false_bit)


@operation(lambda word: types.int64(types.int64))
def _count_bits(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@inlined
def _list_common(order: Pointer, end: int, one: Pointer, other: Pointer, n_words: int) -> int:
    """Append the receivers whose bits are set in both rows, and return the new end.

    Four are always written, which spares a branch that is hard to predict; later ones overwrite the excess.
    """
    for at in range(n_words):
        word = one[at] & other[at]
        place = end
        end += _count_bits(word)
        while True:
            for offset in (0, 1, 2, 3):
                order[place + offset] = WORD * at + _lowest_bit(word)
                word &= word - 1
            place += 4
            if word == 0:
                break
    return end


@inlined
def _meet(
    width: int, cells: CellSpace, items: ItemSpace, totals: Totals, n_a: int, n_cells: int, weight: float
) -> None:
    """Every tetrad once. By cell, `items.spare` gets its own terms times w q (1 - q), and `items.q_sum` the others'."""
    terms, own, others = cells.difference, items.spare, items.q_sum
    for lane in range(0, width, LANES):
        score = splat(0.0)
        for j in range(n_a):
            x = items.odds[j]
            terms_j = load(terms, j * width + lane)
            score_j = splat(0.0)
            others_j = splat(0.0)
            curvature_j = 0.0
            for cell in range(n_a, n_cells):
                at = cell * width + lane
                inverse = 1.0 / (x + items.odds[cell])
                q = weight * items.odds[cell] * inverse
                h = q * (x * inverse)
                of_tetrad = splat(q) * (terms_j - load(terms, at))
                curved = splat(h) * load(terms, at)
                score_j = score_j + of_tetrad
                others_j = others_j + curved
                curvature_j += h
                store(cells.score, at, load(cells.score, at) + of_tetrad)
                store(own, at, load(own, at) + curved)
            store(cells.score, j * width + lane, score_j)
            store(own, j * width + lane, splat(curvature_j) * terms_j)
            store(others, j * width + lane, others_j)
            score = score + score_j
        # The score is the first column of `q_cross` less its first row.
        store(totals.q_cross, lane, load(totals.q_cross, lane) - score)
    add_products(totals.h_cross, terms, others, n_a, width)
    add_products(totals.h_own, terms, own, n_cells, width)


@by_width
def _sum_pair(
    width: int,
    rows: Rows,
    table: ComparisonTable,
    space: tuple[CellSpace, ItemSpace],
    totals: Totals,
    pair: tuple[int, int, int, int],
    weight: float,
) -> bool:
    """`pair` is (a, b, the cells of list A, those of both lists). False if their odds would overflow."""
    keep_loops()
    cells, items = space
    a, b, n_a, n_cells = pair
    starts = rows.start[a], rows.start[b]
    centre = centre_of(width, rows, cells, starts, n_cells)
    largest = 0.0
    for place in range(n_cells):
        products = splat(0.0)
        for lane in range(0, width, LANES):
            at = place * width + lane
            d = difference_of(rows, cells, starts, cells.order[place], lane) - load(centre, lane)
            products = fma(d, load(table.theta, lane), products)
            store(cells.difference, at, d + load(table.contrasts, lane))
            store(cells.score, at, splat(0.0))
            store(items.spare, at, splat(0.0))
        items.indices[place] = total(products)
        largest = max(largest, abs(items.indices[place]))
    if not largest <= WIDEST_HALF_RANGE:
        return False
    for place in range(0, n_cells, LANES):
        store(items.odds, place, exp(load(items.indices, place)))
    _meet(width, cells, items, totals, n_a, n_cells, weight)
    return True


@entry_point
def sum_by_bits(
    task: Task, rows: Rows, table: ComparisonTable, space: tuple[CellSpace, ItemSpace], bits: Words, out: Totals
) -> int:
    """As `sum_pairs`, for whole rows. The pairs that it cannot do are left at the front of the task's, and counted.

    `bits` is by sender, level and word.
    """
    keep_loops()
    job, of_rows, of_table = pointers(task), pointers(rows), pointers(table)
    cells, items, totals = pointers(space[0]), pointers(space[1]), pointers(out)
    n_words = bits.shape[2]
    (zeros,) = pointers((bits,))
    ones = shifted(zeros, n_words)
    n_left = 0
    for number in range(len(task.pairs)):
        a, b = job.pairs[2 * number], job.pairs[2 * number + 1]
        if task.stop[0]:
            return 0
        of_a, of_b = 2 * n_words * a, 2 * n_words * b
        n_a = _list_common(cells.order, 0, shifted(ones, of_a), shifted(zeros, of_b), n_words)
        n_cells = _list_common(cells.order, n_a, shifted(zeros, of_a), shifted(ones, of_b), n_words)
        n_tetrads = n_a * (n_cells - n_a)
        if n_tetrads == 0:
            continue
        weight = job.weight[job.subsample[a]] * of_table.cumulative_weight[1]
        pair = a, b, n_a, n_cells
        if n_tetrads <= _MOST_TETRADS and _sum_pair(
            rows.width, of_rows, of_table, (cells, items), totals, pair, weight
        ):
            credit_pair(job, of_rows, of_table, (cells, items), totals, (a, b), (n_cells, n_cells, n_cells))
        else:
            job.pairs[2 * n_left], job.pairs[2 * n_left + 1] = a, b
            n_left += 1
    return n_left
