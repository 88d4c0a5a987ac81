"""networkx graphs, and GraphML files through networkx."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from tetradlogit.data.io.binary import reading
from tetradlogit.data.io.files import File
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.errors import DataError, first_few, require


def read_graphml(file: File) -> Any:
    networkx = require("networkx", "graphs", "Reading GraphML")
    if b"<!ENTITY" in file.data or len(re.findall(rb"<graph[\s>]", file.data)) > 1:
        raise DataError(f"{file.name} defines XML entities or holds several graphs. Export one plain graph.")
    with reading(file, "GraphML"):
        return networkx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", file.data.decode()))


def _table(rows: list[tuple[dict[str, Any], dict[str, Any]]], defaults: dict[str, Any], source: str) -> Table:
    """From pairs of ids and attributes. Objects stay as they are, so that long integers keep their digits."""
    records = [
        ids | {name: value for name, value in (defaults | data).items() if name not in ids} for ids, data in rows
    ]
    return from_frame(pd.DataFrame(records, dtype=object), source)


def graph_tables(graph: Any, kind: str, source: str) -> tuple[Table, tuple[Table, ...]]:
    """The edges, and the nodes of the one side or the two."""
    edges, nodes = list(graph.edges(data=True)), dict(graph.nodes(data=True))
    if not edges:
        raise DataError(f"{source} has no edges. Add the ties, with the outcome as an attribute.")
    sides = [list(nodes)]
    if kind == "bipartite":
        senders = _senders(graph, nodes, source)
        sides = [[node for node in nodes if (node in senders) == wanted] for wanted in (True, False)]
        if within := [f"{one} - {other}" for one, other, _ in edges if (one in senders) == (other in senders)]:
            raise DataError(
                f"{source} has edges within one side: {first_few(within)}. Remove them, or use another kind=."
            )
        edges = [(one, other, data) if one in senders else (other, one, data) for one, other, data in edges]
    elif kind == "directed" and not graph.is_directed():
        edges += [(other, one, data) for one, other, data in edges if one != other]
    rows = [({"sender": one, "receiver": other}, data) for one, other, data in edges]
    node_defaults = graph.graph.get("node_default", {})
    return _table(rows, graph.graph.get("edge_default", {}), source), tuple(
        _table([({"node": node}, nodes[node]) for node in side], node_defaults, f"the nodes of {source}")
        for side in sides
    )


def _senders(graph: Any, nodes: dict[Any, dict[str, Any]], source: str) -> set[Any]:
    for marker in ("bipartite", "type"):
        if all(data.get(marker) in (0, 1) for data in nodes.values()):
            return {node for node, data in nodes.items() if not data[marker]}
    if graph.is_directed():
        return {node for node, degree in graph.out_degree() if degree}
    raise DataError(f"{source} does not say which nodes send. Give each the attribute bipartite: 0 sends, 1 receives.")
