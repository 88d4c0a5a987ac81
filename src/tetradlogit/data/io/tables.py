"""Any table that a user may pass: a file, or a pandas, polars or Arrow table."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from tetradlogit.data.io.files import File, open_file
from tetradlogit.data.io.formats.arrow import frame_from_native, read_arrow_file
from tetradlogit.data.io.formats.excel import Sheet, open_sheet
from tetradlogit.data.io.formats.r import read_r
from tetradlogit.data.io.formats.reticulate import with_logical_gaps
from tetradlogit.data.io.formats.spss import read_spss
from tetradlogit.data.io.formats.stata import read_stata
from tetradlogit.data.io.formats.text import Text, open_text
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Origin, Table, from_frame
from tetradlogit.errors import DataError, warn

GRID_FORMATS = ("text", "excel")
TYPED_FORMATS = ("stata", "spss", "parquet", "feather", "r")
_FORMATS_THAT_USE = {"columns": GRID_FORMATS, "part": ("excel", "r", "pajek")}


def load_table(source: Any, options: ReadOptions) -> Table:
    name = "the node table" if options.of_nodes else "the dyad table"
    if isinstance(source, str | os.PathLike):
        file = open_file(source, options.encoding)
        warn_of_unused(options, file.format, file.name)
        return read_table(file, options)
    warn_of_unused(options, "frame", name)
    return from_frame(with_logical_gaps(_as_frame(source, name), name), name, origin=Origin.FRAME)


def _as_frame(source: Any, name: str) -> pd.DataFrame:
    if isinstance(source, Mapping):
        try:
            return pd.DataFrame(dict(source))
        except ValueError as error:
            raise DataError(
                f"The columns of {name} do not form a table: {error}. Give columns of one length."
            ) from None
    if (frame := source if isinstance(source, pd.DataFrame) else frame_from_native(source)) is None:
        raise DataError(
            f"A {type(source).__name__} cannot be {name}. Give a pandas, polars or Arrow table, or a file's path. "
            "For matrices use Network.from_arrays, and for graphs Network.from_networkx."
        )
    return frame


def warn_of_unused(options: ReadOptions, format: str, source: str) -> None:
    reasons = {"columns": "names its own columns", "part": "has no sheets or objects to choose from"}
    for name, formats in _FORMATS_THAT_USE.items():
        if getattr(options, name) is not None and format not in formats:
            warn(f"{options.option(name)} has no effect, since {source} {reasons[name]}. Leave it out.")


def open_grid(file: File, options: ReadOptions) -> Text | Sheet:
    return open_text(file, options) if file.format == "text" else open_sheet(file, options)


def read_typed(file: File, options: ReadOptions) -> Any:
    """A file whose columns have types: a `Table`, or from R perhaps a matrix."""
    if file.format == "r":
        content = read_r(file, options)
    elif file.format == "spss":
        content = read_spss(file, options.encoding)
    else:
        content = read_stata(file, options.encoding) if file.format == "stata" else read_arrow_file(file)
    return replace(content, decimal=options.decimal) if isinstance(content, Table) else content


def read_table(file: File, options: ReadOptions) -> Table:
    if file.format in GRID_FORMATS:
        return open_grid(file, options).table(options)
    if file.format in TYPED_FORMATS and isinstance(content := read_typed(file, options), Table):
        return content
    cure = "Give a table with one row a node." if options.of_nodes else "Open it with tl.read_network."
    raise DataError(f"{file.name} holds a graph or a matrix, not a table. {cure}")
