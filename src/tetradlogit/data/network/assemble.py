"""From matrices or a graph to a `Structure`, with the node tables that the user gave."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.data.io.cells import parse_number, text_of
from tetradlogit.data.io.formats.graphs import graph_tables
from tetradlogit.data.io.layouts.relations import Entries, Relations, align
from tetradlogit.data.network.matrices import dyad_table, is_sparse, side_of_matrices, with_attributes
from tetradlogit.data.network.node_table import NodeTable, NodeTables
from tetradlogit.data.network.nodes import names_in
from tetradlogit.data.network.structure import KINDS, Structure, build_structure
from tetradlogit.errors import DataError, check_choice, option, warn


def from_arrays(
    arrays: Mapping[str, Any], nodes: NodeTables, kind: str, labels: Sequence[Any] | None, absent: Any
) -> Structure:
    check_choice("kind", kind, KINDS)
    if kind == "bipartite" and labels is not None and len(labels) != 2:
        raise DataError("A bipartite network takes labels=(sender labels, receiver labels).")
    by_side = (labels[0], labels[1]) if kind == "bipartite" and labels is not None else (labels, None)
    relations = align(arrays, by_side, "the arrays", bipartite=kind == "bipartite", known=nodes)
    if absent not in (None, 0) and not any(isinstance(matrix, Entries) for matrix in relations.matrices.values()):
        warn(f"{option('absent', absent)} has no effect, since no matrix is sparse. NaN is unobserved.")
    return _from_relations(replace(relations, first_number=0), nodes, kind, absent)


def from_matrix_files(
    relations: Relations, nodes: NodeTables, kind: str, absent: Any, decimal: str | None
) -> Structure:
    """Formats that list only the ties define the other pairs as 0. In a full matrix, `absent` is for empty cells."""
    if not is_sparse(relations):
        structure = _from_relations(relations, nodes, kind, 0, decimal)
        columns = structure.variable_names
        has_gaps = structure.table.frame[columns].isna().any(axis=None)
        if absent is not None and has_gaps and not any(structure.left_empty(name).any() for name in columns):
            warn(
                f"{option('absent', absent)} has no effect: what {relations.source} lacks or marks as missing is "
                "unobserved."
            )
        return replace(structure, if_empty=absent)
    if absent is not None and parse_number(text_of(absent)) != 0:
        raise DataError(f"In {relations.source} a pair with no tie is 0, so {option('absent', absent)} does not apply.")
    return _from_relations(relations, nodes, kind, 0, decimal)


def _from_relations(
    relations: Relations, nodes: NodeTables, kind: str, fill: Any, decimal: str | None = None
) -> Structure:
    """`fill` is the value of the cells that a sparse matrix does not store; None leaves them unobserved."""
    bipartite = kind == "bipartite"
    if not bipartite and (relations.shape[0] != relations.shape[1] or relations.labels[0] != relations.labels[1]):
        raise DataError(
            f"{relations.source} has two sets of nodes. Pass {option('kind', 'bipartite')}, or leave {option('kind')} "
            "out."
        )
    nodes.check(kind)
    senders, sender_ids = side_of_matrices(relations, 0, nodes.senders)
    receivers, receiver_ids = side_of_matrices(relations, 1, nodes.receivers) if bipartite else (None, sender_ids)
    blank = np.nan if fill is None else fill
    table = dyad_table(relations, (sender_ids, receiver_ids), bipartite=bipartite, fill=blank)
    absent = fill if is_sparse(relations) else None
    tables = NodeTables(senders, receivers, bipartite)
    structure = build_structure(replace(table, decimal=decimal), "sender", "receiver", tables, kind, absent)
    return replace(structure, fills={} if absent is None else dict.fromkeys(structure.variable_names, absent))


def from_graph(
    graph: Any, source: str, nodes: NodeTables, kind: str | None, absent: Any, group: str | None, wave: str | None
) -> Structure:
    if not all(hasattr(graph, name) for name in ("is_directed", "edges", "nodes", "graph")):
        cure = "For a table, use Network(...)."
        if hasattr(graph, "to_networkx"):
            cure = "Pass graph.to_networkx()."
        raise DataError(
            f"A {type(graph).__module__.partition('.')[0]} {type(graph).__name__} is not a networkx graph. {cure}"
        )
    kind = kind or ("directed" if graph.is_directed() else "undirected")
    check_choice("kind", kind, KINDS)
    nodes.check(kind)
    edges, own_tables = graph_tables(graph, kind, source)
    sides: list[NodeTable | None] = [None, None]
    for side, (own, given) in enumerate(zip(own_tables, (nodes.senders, nodes.receivers), strict=False)):
        sides[side] = NodeTable(own, "node", is_given=False)
        if given is not None:
            names = names_in(own, ["node"])
            given = given.settled(
                names, [given.table.find(column) or "" for column in (group, wave) if column]
            ).without_footers(names.copy)
            attributes = {name: own.frame[name].to_numpy() for name in own.names[1:]}
            sides[side] = with_attributes(given, own.frame["node"].to_numpy(), attributes)
    tables = NodeTables(sides[0], sides[1], kind == "bipartite")
    return build_structure(edges, "sender", "receiver", tables, kind, absent, group, wave)
