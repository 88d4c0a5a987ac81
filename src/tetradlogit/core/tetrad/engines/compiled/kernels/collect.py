"""Adding the dyad scores of a task to those of the whole pass."""

from __future__ import annotations

from tetradlogit.core.arrays import Floats, Ints

from .entry import entry_point
from .simd import keep_loops, pointers


@entry_point
def add_to_dyads(by_dyad: Floats, dyad_at: Ints, by_position: Floats, factor: float) -> None:
    """`by_dyad` has a row for each dyad, and `by_position` is flat. `dyad_at` has each position's dyad, or -1."""
    keep_loops()
    (target, dyads, source), n_columns = pointers((by_dyad, dyad_at, by_position)), by_dyad.shape[1]
    for position in range(len(dyad_at)):
        for column in range(n_columns if dyads[position] >= 0 else 0):
            target[dyads[position] * n_columns + column] += factor * source[position * n_columns + column]
