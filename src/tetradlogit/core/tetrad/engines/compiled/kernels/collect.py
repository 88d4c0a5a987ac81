"""Adding the dyad scores of a task to those of the whole pass."""

from __future__ import annotations

from tetradlogit.core.arrays import Floats, Ints

from .entry import entry_point
from .simd import keep_loops, pointers


@entry_point
def add_to_dyads(by_dyad: Floats, dyad_at: Ints, by_position: Floats, n_columns: int) -> None:
    """Both arrays of scores are flat. `dyad_at` has the dyad of each of these positions."""
    keep_loops()
    target, dyads, source = pointers((by_dyad, dyad_at, by_position))
    for position in range(len(dyad_at)):
        for column in range(n_columns):
            target[dyads[position] * n_columns + column] += source[position * n_columns + column]
