"""Observed and predicted shares, for `plot_fit`."""

from __future__ import annotations

from dataclasses import dataclass

from tetradlogit.core.arrays import Floats
from tetradlogit.results.record import Label


@dataclass(frozen=True)
class Binned:
    """The shares of dyads that reach each cutoff, with a row a bin.

    Attributes:
        labels: Each bin's value, or its mean if it `is_pooled` from many.
        is_ordered: False for categories.
    """

    labels: tuple[Label, ...]
    observed: Floats
    predicted: Floats
    is_pooled: bool = False
    is_ordered: bool = True


@dataclass(frozen=True)
class Shares:
    """`overall` has one bin."""

    levels: tuple[Label, ...]
    cutoffs: tuple[Label, ...]
    overall: Binned
    by_variable: dict[str, Binned]
