"""`per=`: the unit in which a derivative is given."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from tetradlogit.analysis.margins.variables import Setting, Variables
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.stream import Stream
from tetradlogit.errors import DataError, option
from tetradlogit.remarks import note

_EXAMPLE = {"km": "log", "age": "sd", "gdp": 1000}


@dataclass(frozen=True)
class Unit:
    """`size` is None for a log point, which is as large as each dyad's own value."""

    words: str
    size: float | None

    def applied(self, rates: Floats, values: Floats) -> Floats:
        return rates * (values[:, None] if self.size is None else self.size)


def units_of(
    per: Any, variables: Variables, continuous: Sequence[str], settings: Sequence[Setting], stream: Stream
) -> dict[str, Unit]:
    """By variable. One word, in place of a dict, holds for all that are `continuous`."""
    if per is None:
        return {}
    if isinstance(per, str):
        per = {variables.names[key]: per for key in continuous}
    if not isinstance(per, Mapping):
        raise DataError(f"{option('per')} takes a dict by variable (in R a named list), as in {_EXAMPLE}.")
    units = {}
    for name, choice in per.items():
        key = variables.find(name, "per")
        if key not in continuous:
            raise DataError(
                f"{option('per')} gives a unit to {name}, whose margin is not a derivative. Leave it out of "
                f"{option('per')}."
            )
        units[key] = _unit(choice, variables, key, settings, stream)
    return units


def note_units(variables: Variables, continuous: Sequence[str], units: Mapping[str, Unit]) -> None:
    for key in continuous:
        name = variables.names[key]
        if key not in units and variables.is_logged(key):
            note(
                f"{name} enters through its logarithm, but its margin is per unit of {name} itself. For the effect of "
                f"a change in proportion, pass {option('per', {name: 'log'})}."
            )
        elif key in units and units[key].size is None and variables.survey.bounds(key)[0] == 0:
            note(f"Where {name} is 0 a change in proportion leaves it there, so those dyads count with no effect.")


def _unit(choice: Any, variables: Variables, key: str, settings: Sequence[Setting], stream: Stream) -> Unit:
    name = variables.names[key]
    if isinstance(choice, Real) and not isinstance(choice, bool) and math.isfinite(choice) and choice != 0:
        return Unit(f"{float(choice):,.10g} units", float(choice))
    if not isinstance(choice, str) or choice not in ("log", "sd"):
        raise DataError(
            f'{option("per")} has {choice!r} for {name}. Choose "log", "sd" or a number of units other than 0.'
        )
    if choice == "sd":
        return Unit("s.d.", _spread(variables, key, stream))
    if min(variables.survey.bounds(key)[0], *(setting.get(key, 0) for setting in settings)) < 0:
        raise DataError(
            f'{name} has negative values, and so no logarithm. In {option("per")} give it "sd" or a number.'
        )
    return Unit("log point", None)


def _spread(variables: Variables, key: str, stream: Stream) -> float:
    """Over the dyads of the fit."""
    origin = np.median(variables.survey.sample[key])
    sums = np.zeros(3)
    for block in stream:
        values = variables.columns(block)[key] - origin
        weights = stream.weights(block)
        sums += np.array([weights.sum(), weights @ values, weights @ values**2])
    count, total, squares = sums
    return math.sqrt((squares - total**2 / count) / (count - 1))
