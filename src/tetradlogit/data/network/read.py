"""`read_network`: a `Network` from a file in any of the known formats."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tetradlogit.data.io import binary, text
from tetradlogit.data.io.files import File, open_file
from tetradlogit.data.io.graphs import read_graphml
from tetradlogit.data.io.grid import Options, looks_square, matrix_in, row_with
from tetradlogit.data.io.pajek import read_pajek
from tetradlogit.data.io.relations import Relations, align
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.tables import read_table
from tetradlogit.data.io.ucinet import read_dl
from tetradlogit.data.network import assemble
from tetradlogit.data.network.network import Network, id_columns_of, network_of
from tetradlogit.data.network.structure import build_structure
from tetradlogit.errors import DataError, check_choice

FilePath = str | os.PathLike[str]


def read_network(
    path: FilePath | Mapping[str, FilePath],
    *,
    sender: str = "sender",
    receiver: str = "receiver",
    nodes: Any = None,
    node_id: str | tuple[str | None, str | None] | None = None,
    kind: str | None = None,
    absent: Any = None,
    group: str | None = None,
    name: str = "value",
    columns: Sequence[str] | None = None,
    node_columns: Sequence[str] | None = None,
    part: str | None = None,
    node_part: str | None = None,
    select: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Read a table of dyads, an adjacency matrix, or a UCINET DL, Pajek or GraphML file.

    The first keywords are those of `Network`; `kind` defaults to what the file declares, or "directed".

    Args:
        path: A file; or matrix files by the names of their variables, `{"rating": "wave5.dat"}`.
        name: The name of a variable that the file leaves unnamed.
        columns, node_columns: Names for the columns of a file that has no header.
        part, node_part: The sheet, R object or Pajek network to read, if there are several.
        select: A Pajek partition. Vertices of its class 0 are left out.
        encoding: The text's encoding, if it is neither Unicode nor Windows-1252.
        decimal: "." or ",", for numbers such as 1,234 that could be read either way.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    options = Options(id_columns_of(sender, receiver, group), columns, part, encoding, decimal)
    content: Any
    if isinstance(path, Mapping):
        files = {variable: open_file(source, encoding) for variable, source in path.items()}
        content = _matrices({variable: _matrix(file, options, kind) for variable, file in files.items()}, files, kind)
    elif isinstance(path, str | os.PathLike):
        file = open_file(path, encoding)
        if select is not None and file.format != "pajek":
            raise DataError(f"select= names a partition of a Pajek project, which {file.name} is not. Leave it out.")
        content = _content(file, options, kind, name, select)
    else:
        raise DataError(
            f"read_network takes a file's path, not a {type(path).__name__}. For a table, use Network(...)."
        )

    if isinstance(content, Table | Relations):
        kind = kind or getattr(content, "kind", "directed")
    else:
        kind = assemble.kind_of(content, kind)
    tables = assemble.load_nodes(nodes, node_id, kind, Options((), node_columns, node_part, encoding, decimal))
    if isinstance(content, Table):
        return network_of(build_structure(content, sender, receiver, *tables, kind, absent, group))
    if not isinstance(content, Relations):
        return network_of(assemble.from_graph(content, file.name, tables, kind, absent, group))
    if group is not None or absent not in (None, 0, "0"):
        raise DataError(
            f"{content.source} holds matrices, in which a pair with no tie is 0, so neither group= nor another absent= "
            "applies. Use a table with one row a dyad."
        )
    return network_of(assemble.from_relations(content, tables, kind, 0, decimal))


def _content(file: File, options: Options, kind: str | None, name: str, select: str | None) -> Any:
    if file.format == "dl":
        return read_dl(file, name)
    if file.format == "pajek":
        return read_pajek(file, name, options.part, select)
    if file.format == "graphml":
        return read_graphml(file)
    if file.format == "r":
        content = binary.read_r(file, options)
        return content if isinstance(content, Table) else _matrices({name: content}, {name: file}, kind)
    if file.format not in ("text", "excel") or options.columns is not None:
        return read_table(file, options)
    ids = options.wanted[:2]
    rows = binary.excel_rows(file, options) if file.format == "excel" else text.sniff(file, options.wanted).rows
    if all(row_with(rows, [column]) is None for column in ids):
        n_rows = len(rows) if file.format == "excel" else file.data.count(b"\n") + 1
        if looks_square(rows, n_rows):
            return _matrices({name: _matrix(file, options, kind)}, {name: file}, kind)
    return binary.excel_table(rows, file.name, options) if file.format == "excel" else read_table(file, options)


def _matrix(file: File, options: Options, kind: str | None) -> pd.DataFrame:
    if file.format == "r" and isinstance(content := binary.read_r(file, options), pd.DataFrame):
        return content
    if file.format not in ("text", "excel"):
        raise DataError(f"{file.name} is not a plain matrix. Pass its path alone, without a variable's name.")
    rows = binary.excel_rows(file, options) if file.format == "excel" else text.read_rows(file)
    return matrix_in(rows, file.name, square=kind != "bipartite")


def _matrices(matrices: Mapping[str, pd.DataFrame], files: Mapping[str, File], kind: str | None) -> Relations:
    source = ", ".join(file.name for file in files.values())
    relations = align(matrices, (None, None), source, bipartite=kind == "bipartite")
    labelled = "labelled" if relations.labels[0] else "unlabelled"
    note = f"Read {source} as {labelled} {relations.shape[0]} x {relations.shape[1]} matrix data, with senders in rows."
    return replace(relations, notes=(note,))
