"""`Specification`: what the user asks of the data, whichever estimator is then applied."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tetradlogit.errors import DataError, first_few, option
from tetradlogit.limits import MAX_CUTOFFS


@dataclass(frozen=True)
class Specification:
    """The arguments of `fit` with these names. For a description of the outcome, `formula` is just its name."""

    formula: str
    levels: Any = None
    missing: Any = ()
    cutoffs: Any = None
    quantiles: Any = None
    subset: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.missing, Mapping):
            raise DataError(f"Here {option('missing')} lists the outcome's codes. Give a dict by column to Network.")
        # As lists they can be read many times, even if they were generators.
        for name in ("levels", "missing", "cutoffs"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_list(name, given))
        if self.quantiles is not None:
            if self.cutoffs is not None:
                raise DataError(
                    f"{option('quantiles')} and {option('cutoffs')} both choose the cutoffs. Give one of them."
                )
            object.__setattr__(self, "quantiles", _shares(as_list("quantiles", self.quantiles)))


def _shares(given: list[Any]) -> list[float]:
    try:
        shares = sorted({float(value) for value in given})
    except (TypeError, ValueError):
        shares = []
    if len(given) == len(shares) == 1 and shares[0].is_integer() and 2 <= shares[0] <= MAX_CUTOFFS + 1:
        return [step / shares[0] for step in range(1, int(shares[0]))]
    if not 0 < len(shares) <= MAX_CUTOFFS or not all(0 < share < 1 for share in shares):
        raise DataError(
            f"{option('quantiles')} takes a number of equal parts from 2 to {MAX_CUTOFFS + 1}, such as 10 for deciles, "
            f"or a list of shares between 0 and 1, such as [0.5, 0.9]. It got {first_few(map(repr, given)) or 'none'}."
        )
    return shares


def as_list(name: str, values: Any) -> list[Any]:
    """An option that takes several values, or one."""
    if isinstance(values, set | frozenset | dict) and name == "levels":
        raise DataError(f"{option('levels')} needs an order. Give a list, from the lowest level to the highest.")
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]
