"""What reaching each cutoff adds to the outcome, for effects on its mean."""

from __future__ import annotations

import numpy as np

from tetradlogit.errors import DataError, option
from tetradlogit.fitted.model import Fitted


def gaps_between_levels(model: Fitted) -> tuple[float, ...]:
    scale, variable = model.scale, model.design.outcome.variable
    if scale.levels[1:] != scale.cutoffs:
        raise DataError(
            f"The mean of {variable.name} rests on every level, and this fit joins some of them. Fit without "
            f"{option('cutoffs')} and {option('quantiles')}, or give each band its score in a column of its own."
        )
    # Levels with value labels count as their codes.
    codes = scale.levels if variable.categories is not None else map(variable.code_of, scale.levels)
    try:
        scores = np.array(list(codes), dtype=float)
    except (TypeError, ValueError):
        scores = np.array([np.nan])
    if not np.isfinite(scores).all():
        raise DataError(
            f"The levels of {variable.name} are words, which have no mean. Give each its score in a column of numbers, "
            "and fit that."
        )
    return tuple(np.diff(scores).tolist())
