"""Whatever a user may pass as a table or a network: a file, or a pandas, polars or Arrow table."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tetradlogit.data.io.files import File, open_file
from tetradlogit.data.io.formats.arrow import frame_from_native, read_arrow_file
from tetradlogit.data.io.formats.excel import read_excel
from tetradlogit.data.io.formats.graphs import read_graph
from tetradlogit.data.io.formats.matrix_market import read_matrix_market
from tetradlogit.data.io.formats.pajek import read_pajek
from tetradlogit.data.io.formats.r import read_r
from tetradlogit.data.io.formats.readstat import read_stata_or_spss
from tetradlogit.data.io.formats.reticulate import with_logical_gaps
from tetradlogit.data.io.formats.text import read_text
from tetradlogit.data.io.formats.ucinet import read_dl
from tetradlogit.data.io.layouts.sheet import Sheet
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.errors import DataError, option
from tetradlogit.remarks import warn

# Each returns a `Sheet`, a `Table`, a matrix, `Relations` or a networkx graph.
_READERS = {
    "text": read_text,
    "excel": read_excel,
    "r": read_r,
    "dl": read_dl,
    "pajek": read_pajek,
    "matrix market": read_matrix_market,
    **dict.fromkeys(["stata", "spss"], read_stata_or_spss),
    **dict.fromkeys(["parquet", "feather"], read_arrow_file),
    **dict.fromkeys(["graphml", "gexf", "gml"], read_graph),
}
_FORMATS_THAT_USE = {"columns": ("text", "excel"), "part": ("excel", "r", "pajek")}


def read_file(file: File, options: ReadOptions) -> Any:
    if options.select is not None and file.format != "pajek":
        raise DataError(f"{option('select')} names a partition of a Pajek project, which {file.name} is not.")
    for name, formats in _FORMATS_THAT_USE.items():
        if getattr(options, name) is not None and file.format not in formats:
            warn(f"{options.option(name)} has no effect on {file.name}, which is not {' or '.join(formats)}.")
    return _READERS[file.format](file, options)


def load_table(source: Any, options: ReadOptions) -> Table:
    if not isinstance(source, str | os.PathLike):
        name = "the node table" if options.of_nodes else "the dyad table"
        frame, lost_blanks = with_logical_gaps(_as_frame(source, name))
        return from_frame(frame, name, lost_blanks=lost_blanks)
    file = open_file(source, options.encoding)
    content = read_file(file, options)
    if not isinstance(content, Sheet | Table):
        cure = "Give a table with one row a node." if options.of_nodes else "Open it with tl.read_network."
        raise DataError(f"{file.name} holds a graph or a matrix, not a table. {cure}")
    return content.table(options) if isinstance(content, Sheet) else content


def _as_frame(source: Any, name: str) -> pd.DataFrame:
    if isinstance(source, Mapping):
        try:
            return pd.DataFrame(dict(source))
        except ValueError as error:
            raise DataError(f"The columns of {name} form no table: {error}. Give columns of one length.") from None
    if (frame := source if isinstance(source, pd.DataFrame) else frame_from_native(source)) is None:
        raise DataError(
            f"A {type(source).__name__} cannot be {name}. Give a pandas, polars or Arrow table, or a file's path. "
            "For matrices use Network.from_arrays, and for graphs Network.from_networkx."
        )
    return frame
