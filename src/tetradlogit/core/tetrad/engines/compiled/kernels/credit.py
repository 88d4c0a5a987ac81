"""Passing what a pair of senders has summed on to its dyads and its senders."""

from __future__ import annotations

import numpy as np

from .algebra import add_products, add_scaled, clear
from .records import CellSpace, ComparisonTable, ItemSpace, Rows, Task, Totals
from .simd import LANES, Pointer, by_width, inlined, keep_loops, kernel, load, shifted, splat, store


@inlined
def _add_to_both(one: Pointer, other: Pointer, score: Pointer, is_column: Pointer, width: int) -> None:
    """The vectors overlap the neighbouring dyads, to which they add 0."""
    for lane in range(0, width, LANES):
        vector = load(score, lane) * load(is_column, lane)
        store(one, lane, load(one, lane) + vector)
        store(other, lane, load(other, lane) + vector)


@by_width
def _credit_dyads(
    width: int, rows: Rows, cells: CellSpace, counts: tuple[int, int, int], of_a: Pointer, of_b: Pointer
) -> None:
    """Add each cell's score to its two dyads, in the two senders' rows of scores."""
    keep_loops()
    n_found, n_cells, n_useful = counts
    if not rows.n_patterns:
        for place in range(n_useful):
            at_a, at_b = (
                cells.found_a[cells.order[place]] * rows.n_columns,
                cells.found_b[cells.order[place]] * rows.n_columns,
            )
            _add_to_both(
                shifted(of_a, at_a), shifted(of_b, at_b), shifted(cells.score, place * width), rows.is_column, width
            )
        return
    # `score_of_key` leads from a key to its merged cell's score, or to a row of zeros.
    clear(shifted(cells.score, n_useful * width), width)
    for cell in range(n_cells):
        cells.score_of_key[cells.key[cells.first_found[cell]]] = n_useful * width
    for place in range(n_useful):
        cells.score_of_key[cells.key[cells.first_found[cells.order[place]]]] = place * width
    for found in range(n_found):
        at_a, at_b = cells.found_a[found] * rows.n_columns, cells.found_b[found] * rows.n_columns
        score = shifted(cells.score, np.int64(cells.score_of_key[cells.key[found]]))
        _add_to_both(shifted(of_a, at_a), shifted(of_b, at_b), score, rows.is_column, width)


@kernel
def _tally_classes(
    table: ComparisonTable, cells: CellSpace, totals: Totals, width: int, by_item: bool, weight: float
) -> None:
    """A cell paired with itself is no tetrad. Count such cells, and take their share out of the scores."""
    keep_loops()
    for key in range(table.n_levels * table.n_levels):
        for cell in range(cells.class_start[key], cells.class_start[key + 1]):
            totals.class_tally[key] += weight * cells.sorted_count[cell]
            if by_item:
                score = shifted(cells.score, cell * width)
                add_scaled(score, score, -2.0 * weight, shifted(table.own_score, key * width), width)


@kernel
def _add_squares(cells: CellSpace, items: ItemSpace, squares: Pointer, width: int, n_cells: int, merged: bool) -> None:
    """The outer products of the pair's score and of its cells'. With 1 in entry 0, the latter also add up the cells."""
    keep_loops()
    products, counted = items.moments, cells.difference if merged else cells.score
    for cell in range(n_cells):
        cells.score[cell * width] = 1.0
    for cell in range(n_cells if merged else 0):
        for at in range(cell * width, (cell + 1) * width, LANES):
            store(counted, at, splat(cells.sorted_count[cell]) * load(cells.score, at))
    clear(products, width * width)
    add_products(products, counted, cells.score, n_cells, width)
    add_scaled(shifted(squares, width * width), shifted(squares, width * width), 1.0, products, width * width)
    # Each tetrad is in two cells.
    add_scaled(products, products, -0.5, products, width)
    add_products(squares, products, products, 1, width)


@kernel
def _hand_over(source: Pointer, size: int, one: Pointer, other: Pointer) -> None:
    keep_loops()
    in_vectors = size & -LANES
    for at in range(0, in_vectors, LANES):
        store(one, at, load(one, at) + load(source, at))
        store(other, at, load(other, at) + load(source, at))
        store(source, at, splat(0.0))
    for at in range(in_vectors, size):
        one[at] += source[at]
        other[at] += source[at]
        source[at] = 0.0


@inlined
def _credit_senders(totals: Totals, row_a: int, row_b: int, sender_size: int, square: int) -> None:
    """Move the information of one pair from the totals to its two senders."""
    of_a, of_b = shifted(totals.by_sender, row_a * sender_size), shifted(totals.by_sender, row_b * sender_size)
    _hand_over(totals.h_cross, square, of_a, of_b)
    _hand_over(totals.h_own, square, shifted(of_a, square), shifted(of_b, square))
    _hand_over(totals.class_tally, sender_size - 2 * square, shifted(of_a, 2 * square), shifted(of_b, 2 * square))


@inlined
def credit_pair(
    task: Task,
    rows: Rows,
    table: ComparisonTable,
    space: tuple[CellSpace, ItemSpace],
    totals: Totals,
    pair: tuple[int, int],
    counts: tuple[int, int, int],
) -> None:
    """`counts` are those of `gather_cells`."""
    (cells, items), (a, b), width = space, pair, rows.width
    if task.wants_tally:
        _tally_classes(table, cells, totals, width, task.wants_dyad_scores, task.weight[task.subsample[a]])
    if task.sender_size:
        _credit_senders(totals, a + task.row_shift_a, b + task.row_shift_b, task.sender_size, width * width)
    if task.wants_dyad_scores:
        of_a = shifted(totals.dyad_scores, (rows.start[a] + task.shift_a) * rows.n_columns)
        of_b = shifted(totals.dyad_scores, (rows.start[b] + task.shift_b) * rows.n_columns)
        _credit_dyads(width, rows, cells, counts, of_a, of_b)
    if task.wants_squares:
        squares = shifted(totals.squares, 2 * (task.subsample[a] - task.first_subsample) * width * width)
        _add_squares(cells, items, squares, width, counts[2], rows.n_patterns > 0)
