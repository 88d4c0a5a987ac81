"""`read_network`: a `Network` from a file in any of the known formats."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from tetradlogit.choices import DecimalMark, Kind
from tetradlogit.data.io.cells import parse_number
from tetradlogit.data.io.files import open_file
from tetradlogit.data.io.layouts.relations import Relations
from tetradlogit.data.io.layouts.sheet import Sheet, row_with
from tetradlogit.data.io.matrices import Expected, matrices_if_any, read_matrices
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.sources import read_file
from tetradlogit.data.io.table import Table
from tetradlogit.data.network import assemble
from tetradlogit.data.network.network import UNSAID, Network, finished, id_columns_of, read_nominations, what_was_said
from tetradlogit.data.network.node_table import NodeTables
from tetradlogit.data.network.structure import KINDS, build_structure
from tetradlogit.errors import DataError, check_choice, option
from tetradlogit.output import FilePath
from tetradlogit.remarks import keeping_remarks


def read_network(
    path: FilePath | Mapping[str, FilePath],
    *,
    sender: str = "sender",
    receiver: str = "receiver",
    nodes: Any = None,
    node_id: str | tuple[str | None, str | None] | None = None,
    kind: Kind | None = None,
    absent: Any = UNSAID,
    group: str | None = UNSAID,
    wave: str | None = None,
    missing: Mapping[str, Any] | None = None,
    respondents: str | None = None,
    nominations: Sequence[str] | None = None,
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
        kind: As in `Network`.
        absent: As in `Network`. In a matrix, the value of the cells that are left empty; of several matrices, say
            which: `{"rating": 0}`.
        group: As in `Network`.
        wave: As in `Network`.
        missing: As in `Network`.
        respondents: As in `Network`. In a matrix with empty cells, the whole row of such a sender is unobserved.
        nominations: The columns of names, if the file is a survey as `Network.from_nominations` takes it.
        name: The name of a variable that the file leaves unnamed.
        columns: Names for the columns of a file that has no header.
        node_columns: The same for the file of nodes.
        part: The sheet, R object or Pajek network to read, if there are several.
        node_part: The same for the file of nodes.
        select: A Pajek partition. Vertices of its class 0 are left out.
        encoding: That of the files, if it is neither Unicode nor Windows-1252.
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
    if nominations is not None:
        if nodes is not None or absent is not UNSAID or kind not in (None, "directed") or isinstance(path, Mapping):
            raise DataError(
                f"With {option('nominations')} the file is the node table of a directed network, and pairs that are "
                f"not named are 0. Leave out {option('nodes')}, {option('absent')}, {option('kind')} and any matrix."
            )
        options = ReadOptions((), [columns] if isinstance(columns, str) else columns, part, encoding, decimal)
        return Network(read_nominations(path, nominations, node_id, group, wave, missing, respondents, options))
    said, absent, group = what_was_said(kind, absent, group)
    columns, node_columns = ([names] if isinstance(names, str) else names for names in (columns, node_columns))
    options = ReadOptions(id_columns_of(sender, receiver, group, wave), columns, part, encoding, decimal, name, select)
    with keeping_remarks() as remarks:
        tables = NodeTables.load(nodes, node_id, replace(options, columns=node_columns, part=node_part, select=None))
        content, source = _content(path, options, Expected(kind, tables.tables, absent))
        values = absent.values() if isinstance(absent, Mapping) else [absent]
        if isinstance(content, Table):
            declared = kind or content.kind or "directed"
            structure = build_structure(content, sender, receiver, tables, declared, absent, group, wave)
        elif not isinstance(content, Relations):
            structure = assemble.from_graph(content, source, tables, kind, absent, group, wave)
            said.add("kind")
        elif group is not None or wave is not None:
            keyword = option("group" if group else "wave")
            raise DataError(f"{source} holds matrices, and so no column for {keyword}. Use one row a dyad.")
        elif content.is_sparse and absent is not None and any(parse_number(value) != 0 for value in values):
            raise DataError(f"In {source} a pair with no tie is 0, so {option('absent', absent)} does not apply.")
        else:
            structure = assemble.from_relations(content, tables, kind or content.kind, 0, first_number=1)
            if not content.is_sparse and absent is not None:
                structure = replace(structure, empty_cells=next(iter(values), None))
        return Network(finished(structure, said, missing, respondents, remarks))


def _content(path: FilePath | Mapping[str, FilePath], options: ReadOptions, expected: Expected) -> tuple[Any, str]:
    """A `Table`, `Relations` or a networkx graph; and the names of the files."""
    paths = path if isinstance(path, Mapping) else {options.name: path}
    files = {name: open_file(own, options.encoding) for name, own in paths.items()}
    contents = {name: read_file(file, replace(options, name=name)) for name, file in files.items()}
    source = ", ".join(dict.fromkeys(file.name for file in files.values()))
    for content in contents.values():
        if isinstance(content, Relations) or hasattr(content, "is_directed"):
            if isinstance(path, Mapping):
                raise DataError(f"One of {source} names its own variables. Pass its path alone, and no other matrix.")
            return content, source
    if isinstance(path, Mapping) or not isinstance(content, Sheet | Table):
        return read_matrices(contents, source, options, expected), source
    headers = [content.names] if isinstance(content, Table) else [*content.head, content.names, options.columns or ()]
    is_list = row_with(headers, options.ends) is not None or content.kind is not None
    if not is_list and (relations := matrices_if_any(content, options, expected)):
        return relations, source
    return content.table(options) if isinstance(content, Sheet) else content, source
