"""networkx graphs, and GraphML, GEXF and GML files through networkx."""

from __future__ import annotations

import io
import re
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from tetradlogit.data.io.cells import parse_number
from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.errors import DataError, first_few, option, require

GRAPH_FORMATS = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML"}
_GEXF_NAMESPACE = re.compile(r"""(xmlns(?::\w+)?=["'])https?://(?:www\.)?gexf\.net/(\d\.\d)(?:draft)?""")
# Strings and comments come first, so that nothing in them is taken for a number.
_GML_NUMBER = re.compile(
    r'"[^"]*"|#[^\n]*|(?<=\s)(?P<whole>[+-]?\d+)(?P<power>[eE][+-]?\d+)(?![\w.])'
    r"|(?P<key>\b[A-Za-z]\w*[ \t]+)(?P<special>[+-]?Inf|NaN|[+-]?inf|nan)(?=\s*(\n|\]))"
)


def read_graph(file: File, options: ReadOptions) -> Any:
    format_name = GRAPH_FORMATS[file.format]
    networkx = require("networkx", "graphs", f"Reading {format_name}")
    if file.format != "gml" and (b"<!ENTITY" in file.data or len(re.findall(rb"<graph[\s>]", file.data)) > 1):
        raise DataError(f"{file.name} defines XML entities or holds several graphs. Export one plain graph.")
    # The text is UTF-8 by now, whatever its first line declares.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", file.data.decode())
    with reading(file.name, format_name):
        return {"graphml": _graphml, "gexf": _gexf, "gml": _gml}[file.format](networkx, text)


def _graphml(networkx: Any, text: str) -> Any:
    graph = networkx.parse_graphml(text)
    # networkx passes over the default of a key that is for nodes and edges alike.
    for key in ElementTree.fromstring(text).iterfind("{*}key"):
        if key.get("for", "all") == "all" and (default := key.findtext("{*}default")) is not None:
            value = default if key.get("attr.type", "string") == "string" else parse_number(default)
            for defaults in ("node_default", "edge_default"):
                graph.graph[defaults].setdefault(key.get("attr.name"), value)
    return graph


def _gexf(networkx: Any, text: str) -> Any:
    # Each version's namespace is written in several ways, of which networkx knows one.
    known = {name[:3]: version["NS_GEXF"] for name, version in networkx.readwrite.gexf.GEXF.versions.items()}
    text = _GEXF_NAMESPACE.sub(lambda found: found[1] + known.get(found[2], known["1.2"]), text)
    graph = networkx.read_gexf(io.BytesIO(text.encode()))
    # The format's default weight is 1, and Gephi writes only the others.
    if any("weight" in data for _, _, data in graph.edges(data=True)):
        graph.graph.setdefault("edge_default", {}).setdefault("weight", 1.0)
    return graph


def _gml(networkx: Any, text: str) -> Any:
    """Nodes go by their labels if each has its own, and else by their numbers."""
    graph = networkx.parse_gml(_GML_NUMBER.sub(_as_networkx_writes, text), label=None)
    labels = networkx.get_node_attributes(graph, "label")
    return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _as_networkx_writes(found: re.Match[str]) -> str:
    """It takes a real number only with a point, and would read igraph's 2e-05 as 2."""
    if found["whole"]:
        return f"{found['whole']}.0{found['power']}"
    return f"{found['key']}{found['special'].upper().lstrip('+')}" if found["special"] else found[0]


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
        sides = [[node for node in nodes if (node in senders) == sends] for sends in (True, False)]
        if within := [f"{one} - {other}" for one, other, _ in edges if (one in senders) == (other in senders)]:
            raise DataError(
                f"{source} has edges within one side: {first_few(within)}. Remove them, or use another "
                f"{option('kind')}."
            )
        edges = [(one, other, data) if one in senders else (other, one, data) for one, other, data in edges]
    elif kind == "directed" and not graph.is_directed():
        edges += [(other, one, data) for one, other, data in edges if one != other]
    rows = [({"sender": one, "receiver": other}, data) for one, other, data in edges]
    node_defaults = graph.graph.get("node_default", {})
    table = _table(rows, graph.graph.get("edge_default", {}), source)
    if table.names[2:] == ["id"]:  # Files number their edges, which is no outcome.
        table = table.with_column("tie", 1)
    rows_by_side = ([({"node": node}, nodes[node]) for node in side] for side in sides)
    return table, tuple(_table(rows, node_defaults, f"the nodes of {source}") for rows in rows_by_side)


def _senders(graph: Any, nodes: dict[Any, dict[str, Any]], source: str) -> set[Any]:
    for marker in ("bipartite", "type"):
        if all(data.get(marker) in (0, 1) for data in nodes.values()):
            return {node for node, data in nodes.items() if not data[marker]}
    if graph.is_directed():
        return {node for node, degree in graph.out_degree() if degree}
    raise DataError(f"{source} does not say which nodes send. Give each the attribute bipartite: 0 sends, 1 receives.")
