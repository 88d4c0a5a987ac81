"""The table of dyads, and the node tables, that matrices amount to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values, pair_keys
from tetradlogit.data.io.cells import fold
from tetradlogit.data.io.layouts.relations import Entries, Relations
from tetradlogit.data.io.table import Origin, Table
from tetradlogit.data.network.footers import without_footers
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.node_table import NodeTable
from tetradlogit.errors import DataError, first_few, option, warn
from tetradlogit.limits import check_memory


def is_sparse(relations: Relations) -> bool:
    return all(isinstance(matrix, Entries) for matrix in relations.matrices.values())


def dyad_table(relations: Relations, ids: Sequence[np.ndarray], *, bipartite: bool, fill: float) -> Table:
    """A row for each cell; or, if all the matrices are sparse, for each that one of them stores."""
    if clash := [name for name in relations.matrices if fold(name) in ("sender", "receiver")]:
        raise DataError(f"A matrix cannot be called {clash[0]!r}, which names the ids. Rename it.")
    n_rows, n_columns = relations.shape
    listed = {name: matrix for name, matrix in relations.matrices.items() if isinstance(matrix, Entries)}
    keys = {name: pair_keys(matrix.row, matrix.column, n_columns) for name, matrix in listed.items()}
    if is_sparse(relations):
        cells = distinct_values(np.concatenate(list(keys.values())))
    else:
        size = 8 * n_rows * n_columns * (5 + len(relations.matrices))
        check_memory(size, "Listing the matrices' cells", "Use sparse matrices.")
        cells = np.arange(n_rows * n_columns)
    row, column = np.divmod(cells, n_columns)
    kept = np.ones(len(cells), dtype=bool) if bipartite or is_sparse(relations) else row != column
    if relations.lacking is not None:
        kept &= ~relations.lacking[0][row] & ~relations.lacking[1][column]
    frame = {"sender": ids[0][row[kept]], "receiver": ids[1][column[kept]]}
    for name, matrix in relations.matrices.items():
        if isinstance(matrix, Entries):
            place = np.searchsorted(cells, keys[name])
            if len(twice := np.flatnonzero(np.bincount(place) > 1)):
                pairs = (f"{ids[0][row[at]]} -> {ids[1][column[at]]}" for at in twice)
                raise DataError(
                    f"{name!r} in {relations.source} repeats the pair {first_few(pairs, len(twice))}. "
                    "Keep one value a pair; tetradlogit never adds them up."
                )
            dtype = matrix.values.dtype if matrix.values.dtype.kind in "fcO" else float
            values = np.full(len(cells), fill, dtype=dtype)
            values[place] = matrix.values
        else:
            values = matrix.ravel()
        frame[str(name)] = values[kept]
    # Without its dtype, pandas would look through a column of objects for dates and text.
    columns = {
        name: pd.Series(cells, dtype=object if cells.dtype == object else None, copy=False)
        for name, cells in frame.items()
    }
    return Table(
        pd.DataFrame(columns, copy=False),
        relations.source,
        Origin.MATRIX,
        point_may_group=relations.point_may_group,
        value_labels={name: labels for name, labels in relations.value_labels.items() if labels},
        notes=relations.notes,
    )


def side_of_matrices(relations: Relations, side: int, given: NodeTable | None) -> tuple[NodeTable, np.ndarray]:
    """One side's node table, and its ids in the order of the matrices."""
    labels, attributes = relations.labels[side], relations.attributes[side]
    numbers = np.arange(relations.shape[side]) + relations.first_number
    ids = numbers if labels is None else pd.Index(labels, dtype=object).to_numpy()
    if given is None:
        own = pd.DataFrame({"node": ids} | {name: values for name, values in attributes.items() if name != "node"})
        return NodeTable(Table(own, f"the nodes of {relations.source}"), "node", is_given=False), ids
    if labels is None:
        given, ids = _by_position(given, numbers, relations.source)
    else:
        given, ids = _by_label(given, ids, numbers, relations)
    return with_attributes(given, ids, attributes), ids


def _by_label(
    given: NodeTable, labels: np.ndarray, numbers: Ints, relations: Relations
) -> tuple[NodeTable, np.ndarray]:
    if relations.ignores_case:
        spellings = {fold(name): name for name in given.possible_ids()}
        known = given.possible_ids()
        labels = np.array([name if name in known else spellings.get(fold(name), name) for name in labels], dtype=object)
    given = given.settled(set(labels)).without_footers(lambda: set(labels))
    found = read_ids(given.table, str(given.id_column))
    # Pajek and UCINET number their nodes as well as label them, and so do the names V1, V2 and net1, net2.
    if relations.first_number and not found.every_name & set(labels) and set(found.stored) == set(numbers.tolist()):
        return given, numbers
    has_no_ids = not found.every_name & set(labels) or len(found.stored) < len(labels) / 2
    if has_no_ids and len(found.stored) < len(given.table) == len(labels) and relations.lacking is None:
        warn(
            f"{given.table.source} has no column of ids, so its rows are taken to follow those of {relations.source}. "
            "Add the ids to be sure."
        )
        return NodeTable(given.table.with_column("node", labels), "node"), labels
    return given, labels


def _by_position(given: NodeTable, numbers: Ints, source: str) -> tuple[NodeTable, np.ndarray]:
    """Without labels, row i of the node table is node i. Its first column gives the ids, if it can."""
    table = given.table
    column = table.require(given.id_column or table.names[0], f"Name the column of ids with {option('node_id')}.")
    if len(table) > len(numbers):
        table = without_footers(table, [column], lambda rows: set())
    if len(table) != len(numbers):
        raise DataError(
            f"{table.source} has {len(table)} rows for the {len(numbers)} unlabelled nodes of {source}. Give it one "
            f"row a node, in the order of the matrix. If it has no header, name its columns with "
            f"{option('node_columns')}."
        )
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


def with_attributes(nodes: NodeTable, ids: Any, attributes: Mapping[str, Any]) -> NodeTable:
    """The node table with the source's own attributes beside its columns, which win a clash of names."""
    table = nodes.table
    if not (extra := {name: values for name, values in attributes.items() if name not in table.names}):
        return nodes
    own = Table(pd.DataFrame({"node": ids}), table.source)
    (in_source, in_table), _ = encode_ids([(own, "node"), (table, str(nodes.id_column))])
    matched = pd.DataFrame(extra).set_axis(in_source).reindex(in_table).set_axis(table.frame.index)
    return replace(nodes, table=replace(table, frame=pd.concat([table.frame, matched], axis=1)))
