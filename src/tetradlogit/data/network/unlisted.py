"""`absent={...}`: what some columns are for the pairs that have no row."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.data.io.cells import is_blank, text_of
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.variable import Variable, look_up
from tetradlogit.errors import DataError, option


def by_column(absent: Mapping[Any, Any], table: Table, ids: Collection[str]) -> dict[str, Any]:
    """With the columns as the table spells them."""
    values = {}
    for name, value in absent.items():
        column = table.require(name, f"{option('absent')} names columns of the dyads.")
        if column in ids or column in values:
            raise DataError(f"{option('absent')} names {column!r}, which has a value already. Leave it out.")
        if np.ndim(value) or value is None or is_blank(text_of(value)):
            raise DataError(
                f"{option('absent')} has {value!r} for {column!r}. Give it one value, or leave it out if it is not "
                "known for unlisted pairs."
            )
        values[column] = value
    if not values:
        raise DataError(f"{option('absent')} is empty. Give a value by column, as in {option('absent', {'war': 0})}.")
    return values


def with_unlisted(variable: Variable, given: object) -> Variable:
    """With one more value at the end, coded as it would be if the table had a row for it."""
    code = variable.code_of(given)
    if code is not None:
        return replace(variable, values=np.append(variable.values, code))
    if variable.categories is None:
        raise DataError(f"{option('absent')} has {given!r} for {variable.name!r}, which is numeric. Give a number.")
    if variable.ordered:
        raise DataError(
            f"{option('absent')} has {given!r} for {variable.name!r}, whose ordered categories lack it. Add it to "
            "them, in its place."
        )
    categories = [*variable.categories, text_of(given)]
    if list(variable.categories) == sorted(map(str, variable.categories)):
        categories.sort()
    places = np.array([categories.index(name) for name in (*variable.categories, text_of(given))], dtype=float)
    return replace(variable, values=np.append(look_up(places, variable.values), places[-1]), categories=(*categories,))
