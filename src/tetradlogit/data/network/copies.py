"""The tables that a network hands back."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from tetradlogit.data.io.table import Origin, Table
from tetradlogit.data.network.columns import arrow_text, read_variable
from tetradlogit.data.network.ids import encode_ids
from tetradlogit.errors import DataError, collecting_warnings


def users_copy(table: Table, id_columns: Sequence[Sequence[str | None]]) -> pd.DataFrame:
    """A copy in which numbers that were read as text are numbers, and ids are as they were matched."""
    frame = table.frame.copy()
    frame.index = pd.RangeIndex(len(frame))
    others = {name for name in table.names if table.names.count(name) == 1}
    for together in id_columns:
        names = [str(name) for name in together if name in others]
        others -= set(names)
        if any(_is_text(frame[name]) or name in table.value_labels for name in names):
            with collecting_warnings():
                codes, ids = encode_ids([(table, name) for name in names])
            frame = frame.assign(**{name: ids[own] for name, own in zip(names, codes, strict=True)})
    for name in others:
        if _is_text(frame[name]):
            frame[name] = _typed(table, name)
    return frame


def _is_text(series: pd.Series) -> bool:
    return series.dtype.kind == "O" or arrow_text(series) is not None


def _typed(table: Table, column: str) -> object:
    cells = table.frame[column]
    with suppress(DataError):
        variable = read_variable(table, column)
        if variable.categories is None and variable.unit is None:
            values = variable.values
            if not len(values) or (values != values.round()).any() or np.abs(values).max() >= 2**53:
                return values
            return values.astype(bool if str(cells.iloc[0]).lower() in ("true", "false") else np.int64)
    return cells.to_numpy(dtype=object, na_value=np.nan) if table.origin is Origin.TEXT else cells.array.copy()
