"""Node and group ids. They are compared as text, so 007 is not 7, but 7.0 is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values
from tetradlogit.data.io.table import Table
from tetradlogit.errors import DataError

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))(?:[.,]0+)?", re.ASCII)
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d[.,]\d+E\+\d\d", re.ASCII | re.IGNORECASE)

Id = int | str


def canonical_id(value: object) -> Id:
    """An integer if the id is written as one, and otherwise its text."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return int(value)
    text = unicodedata.normalize("NFC", str(value)).strip()
    whole = _WHOLE.fullmatch(text) if len(text) < 100 else None
    return int(whole[1]) if whole else text


def _distinct_ids(table: Table, column: str) -> tuple[Ints, pd.Index]:
    series = table.frame[column]
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, distinct = series.array.codes, series.cat.categories
        used = np.zeros(len(distinct) + 1, dtype=bool)
        used[codes] = True
        if not used[:-1].all():
            codes, distinct = np.append(np.cumsum(used[:-1]) - 1, -1)[codes], distinct[used[:-1]]
    else:
        try:
            codes, distinct = pd.factorize(series)
        except TypeError:
            raise DataError(f"Column {column!r} of {table.source} holds lists or the like, not ids.") from None
    is_bad = np.zeros(len(distinct), dtype=bool)
    rounded = is_bad
    if pd.api.types.is_signed_integer_dtype(distinct):
        ids = pd.Index(distinct.to_numpy(dtype=np.int64))
    else:
        values = distinct.tolist()
        exact_below = 2**24 if series.dtype == np.float32 else 2**53
        rounded = np.array(
            [
                abs(v) > exact_below if isinstance(v, float) else bool(_ROUNDED_BY_SPREADSHEET.fullmatch(str(v)))
                for v in values
            ],
            dtype=bool,
        )
        ids = pd.Index([canonical_id(value) for value in values], dtype=object)
        is_bad = np.asarray(ids == "")
    if rounded.any():
        raise DataError(
            f"Ids in column {column!r} were stored as floating-point numbers and have lost digits "
            f"({table.where(np.flatnonzero(rounded[codes]))}). Export them again as text or as integers."
        )
    if codes.min(initial=0) < 0 or is_bad.any():
        raise DataError(
            f"Column {column!r} is blank in {table.where(np.flatnonzero(np.append(is_bad, True)[codes]))}. "
            "Fill in the id or delete the row. (If the id is NA, pass the file's path: pandas reads NA as blank.)"
        )
    return codes, ids


def encode_ids(columns: Sequence[tuple[Table, str]]) -> tuple[list[Ints], np.ndarray]:
    """Codes for several columns of ids of one kind, and the sorted ids that the codes stand for."""
    plain = [table.frame[column].to_numpy() for table, column in columns if table.frame[column].dtype == np.int64]
    # Seen as unsigned, a negative id is huge.
    bound = max((int(ids.view(np.uint64).max(initial=0)) + 1 for ids in plain), default=0)
    if len(plain) == len(columns) and bound <= 8 * sum(map(len, plain)):
        seen = np.zeros(bound, dtype=bool)
        for ids in plain:
            seen[ids] = True
        place = np.cumsum(seen, dtype=np.int32) - 1
        return [place[ids] for ids in plain], np.flatnonzero(seen)
    parts = [_distinct_ids(table, column) for table, column in columns]
    if all(ids.dtype == np.int64 for _, ids in parts):
        known = pd.Index(distinct_values(np.concatenate([ids for _, ids in parts])))
    else:
        every = {value for _, ids in parts for value in ids.tolist()}
        numbers = sorted(value for value in every if isinstance(value, int))
        known = pd.Index([*numbers, *sorted(every.difference(numbers))], dtype=object)
        if len(numbers) == len(every) and all(abs(number) < 2**63 for number in numbers[:1] + numbers[-1:]):
            known = known.astype(np.int64)
    codes = [known.get_indexer(ids.astype(known.dtype)).astype(np.int32).take(codes) for codes, ids in parts]
    return codes, known.to_numpy()
