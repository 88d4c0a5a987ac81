"""Any table that a user may pass: a file, or a pandas, polars or Arrow table."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io import binary
from tetradlogit.data.io.files import File, open_file
from tetradlogit.data.io.grid import Options
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.data.io.text import read_text_table
from tetradlogit.errors import DataError


def load_table(source: Any, role: str, options: Options) -> Table:
    """`role` is "dyad" or "node"."""
    name = f"the {role} table"
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return read_table(open_file(source, options.encoding), options, as_text=role == "node")
    if isinstance(source, pd.DataFrame):
        return from_frame(source, name)
    if isinstance(source, Mapping):
        try:
            return from_frame(pd.DataFrame(dict(source)), name)
        except ValueError as error:
            raise DataError(
                f"The columns of {name} do not form a table: {error}. Give columns of one length."
            ) from None
    return from_frame(_through_narwhals(source, name), name)


def read_table(file: File, options: Options, *, as_text: bool = False) -> Table:
    if file.format == "text":
        return read_text_table(file, options, as_text=as_text)
    if file.format == "excel":
        return binary.excel_table(binary.excel_rows(file, options), file.name, options)
    readers = {"parquet": binary.read_parquet, "stata": binary.read_stata, "spss": binary.read_spss}
    if file.format in readers:
        return readers[file.format](file)
    if file.format == "r" and isinstance(content := binary.read_r(file, options), Table):
        return content
    raise DataError(f"{file.name} holds a graph or a matrix, not a table. Open it with read_network.")


def _through_narwhals(source: Any, name: str) -> pd.DataFrame:
    """Column by column, so that polars needs no pyarrow and long integers keep their digits."""
    import narwhals as nw

    frame = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise DataError(
            f"A {type(source).__name__} cannot be {name}. Give a pandas, polars or Arrow table, or a file's path. "
            "For matrices use Network.from_arrays, and for graphs Network.from_networkx."
        )
    columns: dict[str, Any] = {}
    for column_name in frame.columns:
        column = frame[column_name]
        if (order := _declared_order(column)) is not None:
            columns[column_name] = pd.Categorical(column.to_list(), order, ordered=True)
        elif column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
            columns[column_name] = np.array(column.to_numpy())
        else:
            columns[column_name] = pd.Series(column.to_list(), dtype=object)
    return pd.DataFrame(columns)


def _declared_order(column: Any) -> list[Any] | None:
    """That of a polars Enum or an ordered Arrow dictionary. A polars Categorical has only that of its rows."""
    native = column.to_native()
    if getattr(getattr(native, "type", None), "ordered", False):
        return list(native.unify_dictionaries().combine_chunks().dictionary.to_pylist())
    categories = getattr(column.dtype, "categories", None)
    return None if categories is None else list(categories)
