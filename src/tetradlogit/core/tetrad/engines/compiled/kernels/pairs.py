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
def list_pairs(
    out: Pointer,
    tile: tuple[int, int, int, int],
    group_end: Pointer,
    fraction: float,
    salt: int,
    columns: tuple[Pointer, Pointer, Pointer, Pointer],
    shared: Pointer,
) -> int:
    """Write a tile's pairs a < b to the rows of `out`, each with probability `fraction`; return how many.

    Pairs that do not fit in `out` are only counted. Given `shared` (zeros, one for each b), only pairs
    with two receivers in common are listed, and found through those receivers.
    """
    first_a, end_a, first_b, end_b = tile
    row_start, receiver, column_start, column_sender = columns
    count = 0
    for a in range(first_a, end_a):
        begin, end = max(first_b, a + 1), min(end_b, group_end[a])
        if len(shared):
            for position in range(row_start[a], row_start[a + 1]):
                low, stop = column_start[receiver[position]], column_start[receiver[position] + 1]
                high = stop
                while low < high:
                    middle = (low + high) >> 1
                    if column_sender[middle] < begin:
                        low = middle + 1
                    else:
                        high = middle
                while low < stop and column_sender[low] < end:
                    shared[column_sender[low] - first_b] += 1
                    low += 1
        for b in range(begin, end):
            if len(shared):
                common, shared[b - first_b] = shared[b - first_b], 0
                if common < 2:
                    continue
            if fraction >= 1 or _uniform(a, b, salt) < fraction:
                if count < len(out):
                    out[count, 0], out[count, 1] = a, b
                count += 1
    return count
