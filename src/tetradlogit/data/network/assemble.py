"""From matrices or a graph to a `Structure`, with the node tables that the user gave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import distinct_values, pair_keys
from tetradlogit.data.io.cells import fold
from tetradlogit.data.io.formats.graphs import graph_tables
from tetradlogit.data.io.layouts.relations import Entries, Relations
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.node_table import NodeTable, NodeTables
from tetradlogit.data.network.nodes import names_in
from tetradlogit.data.network.structure import KINDS, Structure, build_structure
from tetradlogit.errors import DataError, check_choice, first_few, option, pass_to_network
from tetradlogit.limits import check_memory
from tetradlogit.remarks import doubt


def from_relations(relations: Relations, nodes: NodeTables, kind: str, fill: Any, first_number: int) -> Structure:
    """`fill` is the value of the cells that a sparse matrix does not store, or those by name. None is unobserved.

    Nodes without labels are numbered from `first_number`.
    """
    bipartite = kind == "bipartite"
    if not bipartite and (relations.shape[0] != relations.shape[1] or relations.labels[0] != relations.labels[1]):
        raise DataError(f"{relations.source} has two sets of nodes. Pass {option('kind', 'bipartite')}.")
    nodes.check(kind)
    senders, sender_ids = _side(relations, 0, nodes.senders, first_number)
    receivers, receiver_ids = _side(relations, 1, nodes.receivers, first_number) if bipartite else (None, sender_ids)
    fills = fill if isinstance(fill, Mapping) else dict.fromkeys(relations.matrices, fill)
    table = _dyad_table(relations, sender_ids, receiver_ids, bipartite, {fold(name): fills[name] for name in fills})
    absent = fills if relations.is_sparse and fill is not None else None
    return build_structure(table, "sender", "receiver", NodeTables(senders, receivers, bipartite), kind, absent)


def from_graph(
    graph: Any, source: str, nodes: NodeTables, kind: str | None, absent: Any, group: str | None, wave: str | None
) -> Structure:
    if not all(hasattr(graph, name) for name in ("is_directed", "edges", "nodes", "graph")):
        cure = "Pass graph.to_networkx()." if hasattr(graph, "to_networkx") else "For a table, use Network(...)."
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
            groups = [given.table.find(column) or "" for column in (group, wave) if column]
            attributes = {name: own.frame[name].to_numpy() for name in own.names[1:]}
            given = given.settled(names_in(own, "node"), groups)
            sides[side] = _with_attributes(given, own.frame["node"].to_numpy(), attributes)
    tables = NodeTables(sides[0], sides[1], kind == "bipartite")
    return build_structure(edges, "sender", "receiver", tables, kind, absent, group, wave)


def _dyad_table(
    relations: Relations, senders: np.ndarray, receivers: np.ndarray, bipartite: bool, fills: Mapping[str, Any]
) -> Table:
    """A row for each cell; or, if all the matrices are sparse, for each that one of them stores."""
    if clash := [name for name in relations.matrices if fold(name) in ("sender", "receiver")]:
        raise DataError(f"A matrix cannot be called {clash[0]!r}, which names the ids. Rename it.")
    n_rows, n_columns = relations.shape
    listed = {name: matrix for name, matrix in relations.matrices.items() if isinstance(matrix, Entries)}
    keys = {name: pair_keys(matrix.row, matrix.column, n_columns) for name, matrix in listed.items()}
    if relations.is_sparse:
        cells = distinct_values(np.concatenate(list(keys.values())))
    else:
        size = 8 * n_rows * n_columns * (5 + len(relations.matrices))
        check_memory(size, "Listing the matrices' cells", "Use sparse matrices.")
        cells = np.arange(n_rows * n_columns)
    row, column = np.divmod(cells, n_columns)
    kept = np.ones(len(cells), dtype=bool) if bipartite or relations.is_sparse else row != column
    if relations.lacking is not None:
        kept &= ~relations.lacking[0][row] & ~relations.lacking[1][column]
    frame = {"sender": senders[row[kept]], "receiver": receivers[column[kept]]}
    for name, matrix in relations.matrices.items():
        if not isinstance(matrix, Entries):
            frame[str(name)] = matrix.ravel()[kept]
            continue
        place = np.searchsorted(cells, keys[name])
        if len(twice := np.flatnonzero(np.bincount(place) > 1)):
            pairs = (f"{senders[row[at]]} -> {receivers[column[at]]}" for at in twice)
            raise DataError(
                f"{name!r} in {relations.source} repeats the pair {first_few(pairs, len(twice))}. "
                "Keep one value a pair; tetradlogit never adds them up."
            )
        fill = np.nan if fills.get(fold(name)) is None else fills[fold(name)]
        values = np.full(len(cells), fill, dtype=matrix.values.dtype if matrix.values.dtype.kind in "fcO" else float)
        values[place] = matrix.values
        frame[str(name)] = values[kept]
    # Without its dtype, pandas would look through a column of objects for dates and text.
    columns = {
        name: pd.Series(one, dtype=object if one.dtype == object else None, copy=False) for name, one in frame.items()
    }
    return Table(pd.DataFrame(columns, copy=False), relations.source, "pair", relations.value_labels)


def _side(relations: Relations, side: int, given: NodeTable | None, first_number: int) -> tuple[NodeTable, np.ndarray]:
    """One side's node table, and its ids in the order of the matrices."""
    labels, attributes = relations.labels[side], relations.attributes[side]
    numbers = np.arange(relations.shape[side]) + first_number
    ids = numbers if labels is None else pd.Index(labels, dtype=object).infer_objects().to_numpy()
    if given is None:
        own = pd.DataFrame({"node": ids} | {name: values for name, values in attributes.items() if name != "node"})
        return NodeTable(Table(own, f"the nodes of {relations.source}"), "node", is_given=False), ids
    given, ids = (
        _by_position(given, numbers, relations) if labels is None else _by_label(given, ids, numbers, relations)
    )
    return _with_attributes(given, ids, attributes), ids


def _by_label(
    given: NodeTable, labels: np.ndarray, numbers: np.ndarray, relations: Relations
) -> tuple[NodeTable, np.ndarray]:
    if given.id_column == "position" and given.table.find("position") is None:
        _check_length(given.table, numbers, relations)
        return NodeTable(given.table.with_column("node", labels), "node"), labels
    given = given.settled(set(labels))
    found = read_ids(given.table, str(given.id_column))
    if relations.ignores_case:
        spellings = {fold(name): name for name in found.every_name} | {name: name for name in found.every_name}
        labels = np.array([spellings.get(name, spellings.get(fold(name), name)) for name in labels], dtype=object)
    is_unmatched = found.every_name.isdisjoint(labels)
    # Pajek and UCINET number their nodes as well as label them, and so do the names V1, V2 and net1, net2.
    if numbers[0] and is_unmatched and set(found.stored) == set(numbers.tolist()):
        return given, numbers
    has_no_ids = is_unmatched or len(found.stored) < len(labels) / 2
    if has_no_ids and len(found.stored) < len(given.table) == len(labels) and relations.lacking is None:
        answers = {
            "its rows are in the order of the matrix": pass_to_network("node_id", "position"),
            "they may not be": "add the ids as a column",
        }
        doubt(f"{given.table.source} has no column with the ids, such as {first_few(labels[:3])}.", answers)
    return given, labels


def _by_position(given: NodeTable, numbers: np.ndarray, relations: Relations) -> tuple[NodeTable, np.ndarray]:
    """Without labels, row i of the node table is node i. Its first column gives the ids, if it can."""
    table = given.table
    column = table.require(given.id_column or table.names[0], f"Name the column of ids with {option('node_id')}.")
    _check_length(table, numbers, relations)
    try:
        (codes,), ids = encode_ids([(table, column)])
    except DataError:  # An attribute, with blanks or with very large numbers.
        ids = numbers[:0]
    if len(ids) < len(table):
        return NodeTable(table.with_column("node_number", numbers), "node_number"), numbers
    if set(ids) in ({*range(len(ids))}, {*range(1, len(ids) + 1)}) and (np.diff(codes) < 0).any():
        raise DataError(
            f"Column {column!r} of {table.source} numbers the nodes, but not in order, so it is unclear which "
            "row of the matrix each is. Sort the table by it, or label the matrix (from_arrays takes labels=)."
        )
    return NodeTable(table, column), ids[codes]


def _check_length(table: Table, numbers: np.ndarray, relations: Relations) -> None:
    if len(table) != len(numbers):
        raise DataError(
            f"{table.source} has {len(table)} rows for the {len(numbers)} unlabelled nodes of {relations.source}. Give "
            f"it one row a node, in the order of the matrix. If it has no header, name its columns with "
            f"{option('node_columns')}."
        )


def _with_attributes(nodes: NodeTable, ids: Any, attributes: Mapping[str, Any]) -> NodeTable:
    """The node table with the source's own attributes beside its columns, which win a clash of names."""
    table = nodes.table
    if not (extra := {name: values for name, values in attributes.items() if name not in table.names}):
        return nodes
    own = Table(pd.DataFrame({"node": ids}), table.source)
    (in_source, in_table), _ = encode_ids([(own, "node"), (table, str(nodes.id_column))])
    matched = pd.DataFrame(extra).set_axis(in_source).reindex(in_table).set_axis(table.frame.index)
    return replace(nodes, table=replace(table, frame=pd.concat([table.frame, matched], axis=1)))
