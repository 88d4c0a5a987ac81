"""The pairs of senders that a task visits."""

from __future__ import annotations

from .entry import entry_point
from .simd import Pointer


@entry_point
def find_partners(
    out: Pointer, start: Pointer, last_met: Pointer, rows: tuple[Pointer, Pointer], columns: tuple[Pointer, Pointer]
) -> bool:
    """List for each sender a, from start[a] on, the later ones that share two receivers. False if `out` is too short.

    They are found through those receivers, in time that follows the dyads. Both tuples are (start, other ends).
    `last_met` is by sender and starts at -1. It becomes 2a after one meeting with a, and 2a + 1 after two.
    """
    (row_start, receiver), (column_start, sender) = rows, columns
    count = 0
    for a in range(len(start) - 1):
        for position in range(row_start[a], row_start[a + 1]):
            for at in range(column_start[receiver[position] + 1] - 1, column_start[receiver[position]], -1):
                b = sender[at]
                if b <= a:
                    break
                if last_met[b] < 2 * a:
                    last_met[b] = 2 * a
                elif last_met[b] == 2 * a:
                    if count == len(out):
                        return False
                    last_met[b], out[count] = 2 * a + 1, b
                    count += 1
        start[a + 1] = count
    return True


@entry_point
def list_pairs(
    out: Pointer, tile: tuple[int, int, int, int], subsample_end: Pointer, partners: tuple[Pointer, Pointer]
) -> int:
    """Write a tile's pairs a < b < subsample_end[a] to the rows of `out`, and return how many there are.

    Pairs that do not fit in `out` are only counted. If `partners` is not empty, only its pairs are taken.
    """
    (first_a, end_a, first_b, end_b), (start, partner) = tile, partners
    count = 0
    for a in range(first_a, end_a):
        begin, end = max(first_b, a + 1), min(end_b, subsample_end[a])
        for at in range(start[a], start[a + 1]) if len(start) else range(begin, end):
            b = partner[at] if len(start) else at
            if begin <= b < end:
                if count < len(out):
                    out[count, 0], out[count, 1] = a, b
                count += 1
    return count
