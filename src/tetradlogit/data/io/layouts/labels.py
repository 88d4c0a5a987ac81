"""The labels of a matrix's rows and columns, as ids."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, fold, lost_digits
from tetradlogit.errors import DataError, first_few


def as_id(cell: Any) -> Id:
    return "" if cell is None or cell is pd.NA or cell != cell else canonical_id(cell)


def has_labels(axis: pd.Index) -> bool:
    return not (isinstance(axis, pd.RangeIndex) and axis.equals(pd.RangeIndex(len(axis))))


def clean_labels(labels: Any, source: str) -> list[Id]:
    labels = list(labels.to_numpy() if isinstance(labels, pd.Index) else labels)
    if rounded := [label for label, lost in zip(labels, lost_digits(labels), strict=True) if lost]:
        raise DataError(
            f"The labels of {source} were stored as floating-point numbers and have lost digits: "
            f"{first_few(rounded)}. Export them again as text or as integers."
        )
    ids = pd.Index(list(map(as_id, labels)), dtype=object)
    if ids.has_duplicates or "" in ids:
        raise DataError(
            f"{source} has blank or repeated node labels: {first_few(map(repr, ids[ids.duplicated() | (ids == '')]))}. "
            "Give each node a label of its own."
        )
    return ids.tolist()


def spelt_like(across: Sequence[Any], down: Sequence[Any]) -> list[Id]:
    """The columns' labels, each spelt as the row that it stands for.

    Programs rewrite them: R makes "Ann Lee" Ann.Lee and 7 X7, and Stata and survey tools write net7 or rate_Ann.
    """
    ids, rows = list(map(as_id, across)), set(map(as_id, down)) - {""}

    def letters(label: Id) -> str:
        return re.sub(r"[\W_]", "", fold(label))

    if rows <= set(ids):
        return ids
    by_letters = {letters(row): row for row in rows - set(ids)}
    keys = ["" if label in rows else letters(label) for label in ids]
    stems = Counter(key[:at] for key in keys for at in range(1, len(key)) if key[at:] in by_letters)
    stem, count = stems.most_common(1)[0] if stems else ("", 0)
    # A stem such as "net" counts only if it accounts for every row that has no column otherwise.
    stem = stem if count >= len(set(by_letters) - set(keys)) > 0 else ""
    is_numbered = all(isinstance(row, int) for row in rows)
    for place, key in enumerate(keys):
        rest = key.removeprefix(stem)
        if key and (key in by_letters or rest in by_letters):
            ids[place] = by_letters[key if key in by_letters else rest]
        elif stem and is_numbered and rest.isdigit():
            ids[place] = int(rest)
    return ids
