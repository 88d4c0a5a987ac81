"""Parquet and Feather files, and polars and Arrow tables. Their columns keep their types."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.errors import option
from tetradlogit.limits import check_memory

_NULLABLE = {pa.bool_(): pd.BooleanDtype()} | {
    getattr(pa, f"{sign.lower()}int{bits}")(): pd.api.types.pandas_dtype(f"{sign}Int{bits}")
    for sign in ("", "U")
    for bits in (8, 16, 32, 64)
}
_POLARS_ENUM = b"_PL_ENUM_VALUES2"
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
_CODEC_MARKS = (0xFD2FB528, 0x184D2204)  # Zstandard and LZ4
_BEST_COMPRESSION = 2**16
_COPIES = 3  # in Arrow, in pandas and as a network


def read_arrow_file(file: File, options: ReadOptions) -> Table:
    with reading(file.name, file.format.title()):
        table = (_parquet if file.format == "parquet" else _feather)(file)
        # This restores an index and categories that pandas wrote.
        frame = table.to_pandas(types_mapper=_NULLABLE.get, date_as_object=False)
        for field in table.schema:
            if (order := _enum_order(field)) is not None:
                frame[field.name] = pd.Categorical(table[field.name].to_pylist(), order, ordered=True)
    # Parquet keeps the order of categories only if they are text. Others say that they had one, but not which.
    doubts = {
        column["name"]: f"Column {column['name']!r} had ordered categories, whose order {file.name} has not kept. "
        f"Give it with {option('levels')}, or save the table as Feather."
        for column in (table.schema.pandas_metadata or {}).get("columns", ())
        if (column["metadata"] or {}).get("ordered") and not pa.types.is_dictionary(table[column["field_name"]].type)
    }
    return from_frame(frame, file.name, doubts=doubts)


def _check_size(n_bytes: float, file: File) -> None:
    check_memory(_COPIES * n_bytes, f"Unpacking {file.name}", "Keep only the rows and columns in use.")


def _parquet(file: File) -> Any:
    """The footer counts the values. Text is first read as its distinct values, since a long one may be in every row."""
    from pyarrow import parquet

    footer = parquet.ParquetFile(pa.BufferReader(file.data))
    groups = [footer.metadata.row_group(number) for number in range(footer.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    size = sum(8 * chunk.num_values + chunk.total_uncompressed_size for chunk in chunks)
    _check_size(size, file)
    schema = footer.schema_arrow
    texts = [field.name for field in schema if field.type in _TEXT_TYPES]
    table = parquet.read_table(pa.BufferReader(file.data), read_dictionary=texts)
    for piece in (piece for name in texts for piece in table[name].chunks if pa.types.is_dictionary(piece.type)):
        size += pc.sum(pc.binary_length(piece.dictionary).take(piece.indices), min_count=0).as_py()
    _check_size(size, file)
    return table.cast(schema) if texts else table


def _feather(file: File) -> Any:
    """A compressed buffer starts with its length unpacked, just before the mark of its codec."""
    from pyarrow import dataset, feather

    if file.data.startswith(b"ARROW1"):
        words = np.frombuffer(file.data, "<i8", len(file.data) // 8)
        lengths = words[:-1][np.isin(words[1:].view("<u4")[::2], _CODEC_MARKS)]
        lengths = lengths[(lengths > 0) & (lengths < _BEST_COMPRESSION * len(file.data))]
        part = dataset.IpcFileFormat().make_fragment(pa.py_buffer(file.data))
        _check_size(max(lengths.sum(dtype=float), 8 * part.count_rows() * len(part.physical_schema)), file)
    return feather.read_table(pa.BufferReader(file.data))


def _enum_order(field: Any) -> list[str] | None:
    """polars writes the order of an Enum beside the column, each value after its length in bytes: 3;low4;high."""
    rest, order = (field.metadata or {}).get(_POLARS_ENUM), []
    while rest and (length := re.match(rb"(\d+);", rest)):
        end = length.end() + int(length[1])
        order.append(rest[length.end() : end].decode())
        rest = rest[end:]
    return order or None


def frame_from_native(source: Any) -> pd.DataFrame | None:
    """Any table that narwhals knows, or None."""
    import narwhals as nw

    frame = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    columns: dict[str, Any] = {}
    for name, dtype in frame.schema.items():
        if (order := getattr(dtype, "categories", None)) is not None:  # an Enum
            columns[name] = pd.Categorical(frame[name].to_list(), list(order), ordered=True)
        elif dtype in (nw.Categorical, nw.Object, nw.Int128) and not frame.implementation.is_pyarrow():
            # The order of a polars Categorical is only that of its rows, and Arrow has no type for the other two.
            columns[name] = pd.Series(frame[name].to_list(), dtype=object)
        else:
            columns[name] = column_from_arrow(frame[name].to_arrow())
    return pd.DataFrame(columns)


def column_from_arrow(column: Any) -> pd.Series:
    """An Arrow array in pandas' own types. Text stays in Arrow, and a dictionary counts only if it is ordered."""
    if pa.types.is_dictionary(column.type) and not column.type.ordered:
        column = column.cast(column.type.value_type)
    if "string" in str(column.type) and not pa.types.is_nested(column.type) and not pa.types.is_dictionary(column.type):
        return pd.Series(pd.arrays.ArrowExtensionArray(column.cast(pa.large_string())))
    return column.to_pandas(types_mapper=_NULLABLE.get if column.null_count else None, date_as_object=False)
