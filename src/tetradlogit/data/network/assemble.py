"""From tables, matrices or a graph to a `Structure`, with the node tables that the user gave."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.data.io.graphs import graph_tables
from tetradlogit.data.io.grid import Options
from tetradlogit.data.io.relations import Relations, dyad_table, join_attributes, node_table
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.tables import load_table
from tetradlogit.data.network.structure import KINDS, Structure, build_structure
from tetradlogit.errors import DataError, check_choice

NodeTables = tuple[tuple[Table | None, Table | None], tuple[str | None, str | None]]


def load_nodes(nodes: Any, node_id: Any, kind: str, options: Options) -> NodeTables:
    """The node tables and their columns of ids, for senders and for receivers."""
    check_choice("kind", kind, KINDS)
    is_pair = isinstance(nodes, tuple | list)
    if nodes is not None and (is_pair != (kind == "bipartite") or (is_pair and len(nodes) != 2)):
        raise DataError(
            "A bipartite network takes two node tables, nodes=(senders, receivers), of which one may be None. "
            "Any other takes one table."
        )
    if isinstance(node_id, tuple | list) and len(node_id) != 2:
        raise DataError("node_id= names one column, or two for the two node tables of a bipartite network.")
    first_id, second_id = node_id if isinstance(node_id, tuple | list) else (node_id, node_id)
    first, second = (
        None if source is None else load_table(source, "node", replace(options, wanted=(str(name),) if name else ()))
        for source, name in zip(nodes if is_pair else (nodes, None), (first_id, second_id), strict=True)
    )
    return (first, second), (first_id, second_id)


def from_relations(
    relations: Relations, nodes: NodeTables, kind: str, absent: Any, decimal: str | None = None
) -> Structure:
    """`absent` is the value of the cells that a sparse matrix does not store; None leaves them unobserved."""
    bipartite = kind == "bipartite"
    if not bipartite and (relations.shape[0] != relations.shape[1] or relations.labels[0] != relations.labels[1]):
        raise DataError(f'{relations.source} has two sets of nodes. Pass kind="bipartite", or leave kind= out.')
    first = node_table(relations, 0, nodes[0][0], nodes[1][0])
    second = node_table(relations, 1, nodes[0][1], nodes[1][1]) if bipartite else first
    table, is_sparse = dyad_table(
        relations, (first[2], second[2]), bipartite=bipartite, fill=np.nan if absent is None else absent
    )
    table, absent = replace(table, decimal=decimal), absent if is_sparse else None
    structure = build_structure(
        table, "sender", "receiver", (first[0], second[0]), (first[1], second[1]), kind, absent, None
    )
    return replace(structure, fills={} if absent is None else dict.fromkeys(structure.variable_names, absent))


def kind_of(graph: Any, kind: str | None) -> str:
    if not all(hasattr(graph, name) for name in ("is_directed", "edges", "nodes", "graph")):
        raise DataError(f"A {type(graph).__name__} is not a networkx graph. For a table, use Network(...).")
    return kind or ("directed" if graph.is_directed() else "undirected")


def from_graph(graph: Any, source: str, nodes: NodeTables, kind: str, absent: Any, group: str | None) -> Structure:
    edges, own_tables = graph_tables(graph, kind, source)
    tables: list[Table | None] = [None, None]
    columns: list[str | None] = [None, None]
    for side, own in enumerate(own_tables):
        tables[side], columns[side] = own, "node"
        if (given := nodes[0][side]) is not None:
            column = given.require(nodes[1][side] or given.names[0], "Name the column of ids with node_id=.")
            attributes = {name: own.frame[name].to_numpy() for name in own.names[1:]}
            tables[side], columns[side] = (
                join_attributes(given, column, own.frame["node"], attributes),
                column,
            )
    return build_structure(
        edges, "sender", "receiver", (tables[0], tables[1]), (columns[0], columns[1]), kind, absent, group
    )
