"""`read_network`: a `Network` from a file in any of the known formats."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from tetradlogit.choices import DecimalMark, Kind
from tetradlogit.data.io.contents import read_matrices, read_table_or_matrix
from tetradlogit.data.io.files import File, open_file
from tetradlogit.data.io.formats.graphs import GRAPH_FORMATS, read_graph
from tetradlogit.data.io.formats.matrix_market import read_matrix_market
from tetradlogit.data.io.formats.pajek import read_pajek
from tetradlogit.data.io.formats.ucinet import read_dl
from tetradlogit.data.io.layouts.matrix import Expected
from tetradlogit.data.io.layouts.relations import Relations
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.tables import warn_of_unused
from tetradlogit.data.network import assemble
from tetradlogit.data.network.network import Network, id_columns_of
from tetradlogit.data.network.node_table import NodeTables
from tetradlogit.data.network.structure import KINDS, build_structure
from tetradlogit.errors import DataError, check_choice, on_command_line, option, warn
from tetradlogit.output import FilePath

_OWN_ENCODING = ("excel", "parquet", "feather")


def read_network(
    path: FilePath | Mapping[str, FilePath],
    *,
    sender: str = "sender",
    receiver: str = "receiver",
    nodes: Any = None,
    node_id: str | tuple[str | None, str | None] | None = None,
    kind: Kind | None = None,
    absent: Any = None,
    group: str | None = None,
    wave: str | None = None,
    name: str = "value",
    columns: Sequence[str] | None = None,
    node_columns: Sequence[str] | None = None,
    part: str | None = None,
    node_part: str | None = None,
    select: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Network:
    """Read a table of dyads, a matrix, or a UCINET DL, Pajek, GraphML, GEXF, GML or Matrix Market file.

    Args:
        path: A file; or matrix files by the names of their variables, `{"rating": "wave5.dat"}`.
        sender: As in `Network`.
        receiver: As in `Network`.
        nodes: As in `Network`.
        node_id: As in `Network`.
        kind: As in `Network`. Default: what the file declares, or "directed".
        absent: As in `Network`. In a matrix, the outcome of the cells that are left empty.
        group: As in `Network`.
        wave: As in `Network`.
        name: The name of a variable that the file leaves unnamed.
        columns: Names for the columns of a file that has no header.
        node_columns: The same for the file of nodes.
        part: The sheet, R object or Pajek network to read, if there are several.
        node_part: The same for the file of nodes.
        select: A Pajek partition. Vertices of its class 0 are left out.
        encoding: That of any file which declares none, and is neither Unicode nor Windows-1252.
        decimal: "." or ",", for numbers such as 1,234 that could be read either way.

    Returns:
        The network.

    Examples:
        >>> dyads = tl.load_example("classroom").dyads
        >>> dyads.pivot(index="sender", columns="receiver", values="rating").to_csv("matrix.csv")
        >>> tl.read_network("matrix.csv", name="rating")
        <Network: directed, 30 nodes, 870 listed dyads>
    """
    if decimal is not None:
        check_choice("decimal", decimal, get_args(DecimalMark))
    if kind is not None:
        check_choice("kind", kind, KINDS)
    if not isinstance(path, Mapping | str | os.PathLike):
        raise DataError(
            f"read_network takes a file's path, not a {type(path).__name__}. For a table, use Network(...)."
        )
    columns, node_columns = ([names] if isinstance(names, str) else names for names in (columns, node_columns))
    options = ReadOptions(id_columns_of(sender, receiver, group, wave), columns, part, encoding, decimal, name)
    paths = path.items() if isinstance(path, Mapping) else [(name, path)]
    files = {key: open_file(source, encoding) for key, source in paths}
    tables = NodeTables.load(nodes, node_id, ReadOptions((), node_columns, node_part, encoding, decimal))
    for file in files.values():
        warn_of_unused(options, file.format, file.name)
        if select is not None and file.format != "pajek":
            raise DataError(
                f"{option('select')} names a partition of a Pajek project, which {file.name} is not. Leave it out."
            )
    if encoding is not None and nodes is None and all(file.format in _OWN_ENCODING for file in files.values()):
        warn(f"{option('encoding')} has no effect, since {file.name} declares its own. Leave it out.")
    expected = Expected(next(iter(files.values())).name if files else "", kind == "bipartite", tables, tables.counts)
    if isinstance(path, Mapping):
        content = read_matrices(files, options, expected)
    else:
        content = _content(file, options, expected, select)

    _warn_of_unused_names(content, options)
    if isinstance(content, Table):
        declared = kind or content.kind or "directed"
        structure = build_structure(content, sender, receiver, tables, declared, absent, group, wave)
    elif isinstance(content, Relations):
        if group is not None or wave is not None:
            raise DataError(
                f"{content.source} holds matrices, and so no column for {option('group' if group else 'wave')}. Use "
                "one row a dyad."
            )
        structure = assemble.from_matrix_files(content, tables, kind or content.kind, absent, decimal)
    else:
        structure = assemble.from_graph(content, file.name, tables, kind, absent, group, wave)
    return Network(structure)


def _content(file: File, options: ReadOptions, expected: Expected, select: str | None) -> Any:
    """A `Table`, `Relations` or a networkx graph."""
    if file.format == "dl":
        return read_dl(file, options.name)
    if file.format == "pajek":
        return read_pajek(file, options.name, options.part, select)
    if file.format == "matrix market":
        return read_matrix_market(file, options.name)
    if file.format in GRAPH_FORMATS:
        return read_graph(file)
    return read_table_or_matrix(file, options, expected)


def _warn_of_unused_names(content: Any, options: ReadOptions) -> None:
    if not isinstance(content, Table) and options.id_columns[:2] != ("sender", "receiver"):
        warn(
            f"{option('sender')} and {option('receiver')} have no effect, since the file has no columns of ids. Leave "
            "them out."
        )
    if isinstance(content, Table):
        is_used = content.find(options.name) is not None
    else:
        is_used = isinstance(content, Relations) and any(name.startswith(options.name) for name in content.matrices)
    # The command line always offers the outcome's name.
    if options.name != "value" and not is_used and not on_command_line():
        warn(f"The name {options.name!r} has no effect, since the variables have names already. Leave it out.")
