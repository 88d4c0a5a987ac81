"""The pairs of senders that a task visits."""

from __future__ import annotations

import numpy as np

from .entry import entry_point
from .simd import Pointer, kernel


@kernel
def _uniform(a: int, b: int, salt: int) -> float:
    """A number in [0, 1) that depends only on the pair and the salt (the SplitMix64 finaliser)."""
    bits = np.uint64((a << 32) + b) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(salt)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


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
    out: Pointer,
    tile: tuple[int, int, int, int],
    group_end: Pointer,
    fraction: float,
    salt: int,
    partners: tuple[Pointer, Pointer],
) -> int:
    """Write a tile's pairs a < b to the rows of `out`, each with probability `fraction`; return how many.

    Pairs that do not fit in `out` are only counted. If `partners` is not empty, only its pairs are taken.
    """
    (first_a, end_a, first_b, end_b), (start, partner) = tile, partners
    count = 0
    for a in range(first_a, end_a):
        begin, end = max(first_b, a + 1), min(end_b, group_end[a])
        for at in range(start[a], start[a + 1]) if len(start) else range(begin, end):
            b = partner[at] if len(start) else at
            if begin <= b < end and (fraction >= 1 or _uniform(a, b, salt) < fraction):
                if count < len(out):
                    out[count, 0], out[count, 1] = a, b
                count += 1
    return count
