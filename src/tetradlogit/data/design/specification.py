"""`Specification`: what the user asks of the data, whichever estimator is then applied."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tetradlogit.errors import DataError, option


@dataclass(frozen=True)
class Specification:
    """The arguments of `fit` with these names. For a description of the outcome, `formula` is just its name."""

    formula: str
    levels: Any = None
    missing: Any = ()
    cutoffs: Any = None

    def __post_init__(self) -> None:
        # As lists they can be read many times, even if they were generators.
        for name in ("levels", "missing", "cutoffs"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_list(name, given))


def as_list(name: str, values: Any) -> list[Any]:
    """An option that takes several values, or one."""
    if isinstance(values, set | frozenset | dict) and name == "levels":
        raise DataError(f"{option('levels')} needs an order. Give a list, from the lowest level to the highest.")
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]
