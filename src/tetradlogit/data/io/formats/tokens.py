"""Words and numbers in the free-form text of the UCINET and Pajek formats."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np

from tetradlogit.data.io.cells import is_blank
from tetradlogit.data.io.layouts.relations import Entries
from tetradlogit.errors import DataError

_TOKEN = {True: re.compile(r'"([^"]*)"|([^\s,]+)'), False: re.compile(r'"([^"]*)"|(\S+)')}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def split(line: str, *, at_commas: bool = False) -> list[str]:
    return [quoted or plain for quoted, plain in _TOKEN[at_commas].findall(line)]


def whole_number(token: str, what: str, place: str) -> int:
    if not re.fullmatch(r"\d{1,18}", token, re.ASCII):
        raise DataError(f"{place} has {token[:40]!r} where {what} should be. Correct it.")
    return int(token)


def node_number(token: str, count: int, place: str) -> int:
    """The place, from 0, of a node that the file numbers from 1."""
    number = whole_number(token, "a node's number", place)
    if not 1 <= number <= count:
        raise DataError(f"{place} names node {number}, but only 1 to {count} are declared. Correct one or the other.")
    return number - 1


def value(token: str, place: str) -> float:
    if is_blank(token):
        return math.nan
    if not _NUMBER.fullmatch(token):
        raise DataError(f"{place} has {token[:40]!r} where a number should be. Correct it, or write NA.")
    return float(token)


def entries(cells: Iterable[tuple[int, int, float]]) -> Entries:
    row, column, values = np.array(list(cells), dtype=float).reshape(-1, 3).T
    return Entries(row.astype(np.int64), column.astype(np.int64), values)
