"""Cutoffs at the quantiles of the outcome."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import NoInformationError, first_few, option
from tetradlogit.markup import short_labels
from tetradlogit.remarks import note


def at_quantiles(variable: Variable, order: Floats, counts: Ints, shares: list[float]) -> tuple[Ints, Floats]:
    """The distinct splits: as places in `order`, and as NumPy's and R's default quantiles.

    `counts` has the dyads with each value in `order`.
    """
    total = counts.cumsum()
    rank = np.round(np.array(shares) * (total[-1] - 1), 6)
    below, above = (np.searchsorted(total, side(rank), side="right") for side in (np.floor, np.ceil))
    values = order[below] + (rank - np.floor(rank)) * (order[above] - order[below])
    lowest, following = np.flatnonzero(counts)[:2]
    is_lowest, is_repeat = above == lowest, np.append(False, above[1:] == above[:-1])

    def named(chosen: np.ndarray) -> str:
        return first_few((f"{100 * share:.4g}%" for share in np.array(shares)[chosen]), shown=12)

    if is_lowest.any():
        least = short_labels([variable.name_of(order[lowest])])[0]
        left_out = (
            f"Left out: the quantiles at {named(is_lowest)}, which are the lowest value, {least}, and split nothing. "
            f"For the split just above it, use {option('cutoffs')} with {variable.name_of(order[following])}."
        )
        if is_lowest.all():
            raise NoInformationError(left_out)
        note(left_out)
    if (is_repeat & ~is_lowest).any():
        note(f"Merged: the quantiles at {named(is_repeat & ~is_lowest)} repeat the split of the one before.")
    kept = ~is_lowest & ~is_repeat
    return above[kept], values[kept]
