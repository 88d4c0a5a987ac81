"""Matrices over one set of nodes, from arrays or from a file, and the tables that they amount to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values
from tetradlogit.data.io.table import Table, fold
from tetradlogit.data.network.ids import Id, canonical_id
from tetradlogit.errors import DataError, first_few
from tetradlogit.limits import MAX_DECLARED_NODES, check_memory

Labels = Sequence[Id] | None


@dataclass(frozen=True)
class Entries:
    """The stored cells of a sparse matrix."""

    row: Ints
    column: Ints
    values: np.ndarray

    def mirrored(self) -> Entries:
        off = self.row != self.column
        return Entries(
            np.append(self.row, self.column[off]),
            np.append(self.column, self.row[off]),
            np.append(self.values, self.values[off]),
        )


@dataclass(frozen=True)
class Relations:
    """`kind` is what the source declares. Nodes without labels are numbered from `first_number`."""

    source: str
    shape: tuple[int, int]
    matrices: Mapping[str, np.ndarray | Entries]
    labels: tuple[Labels, Labels] = (None, None)
    kind: str = "directed"
    attributes: tuple[Mapping[str, Any], Mapping[str, Any]] = field(default_factory=lambda: ({}, {}))
    first_number: int = 1
    notes: tuple[str, ...] = ()


def check_declared_size(count: int, source: str) -> int:
    if not 0 < count <= MAX_DECLARED_NODES:
        raise DataError(
            f"{source} declares {count:,} nodes, and this format is read with 1 to {MAX_DECLARED_NODES:,}. "
            "Correct the number, or give the ties as a table."
        )
    return count


def clean_labels(labels: Any, source: str) -> list[Id]:
    ids = pd.Index([canonical_id(label) for label in labels], dtype=object)
    if ids.has_duplicates or "" in ids:
        raise DataError(
            f"{source} has blank or repeated node labels: {first_few(map(repr, ids[ids.duplicated() | (ids == '')]))}. "
            "Give each node a label of its own."
        )
    return ids.tolist()


def align(matrices: Mapping[str, Any], labels: tuple[Any, Any], source: str, *, bipartite: bool) -> Relations:
    """Put arrays, data frames and SciPy sparse matrices in one order of nodes, by label where they have any."""
    if not isinstance(matrices, Mapping) or not matrices:
        raise DataError('Give the matrices by name, as in {"rating": ratings, "distance": distances}.')
    order: list[Labels] = [None if given is None else clean_labels(given, "labels=") for given in labels]
    aligned: dict[str, np.ndarray | Entries] = {}
    shapes, reordered, unlabelled = {}, False, []
    for name, matrix in matrices.items():
        own = _labels_of(matrix, f"Matrix {name!r}", bipartite)
        if hasattr(matrix, "tocoo"):
            stored = matrix.tocoo()
            aligned[name], shapes[name] = Entries(stored.row, stored.col, stored.data), stored.shape
        else:
            values = _as_array(matrix, name)
            for axis, found in enumerate(own):
                if found is not None:
                    reference = order[axis if bipartite else 0] = order[axis if bipartite else 0] or found
                    reordered |= list(reference) != found
                    values = values.take(_places(reference, found, name), axis=axis)
            aligned[name], shapes[name] = values, values.shape
        unlabelled += [name] * (own == (None, None))
    shape, *others = dict.fromkeys(shapes.values())
    if (
        others
        or (shape[0] != shape[1] and not bipartite)
        or any(o is not None and len(o) != n for o, n in zip(order, shape, strict=True))
    ):
        raise DataError(
            f"The matrices must have one shape, which fits their labels and is square unless "
            f'kind="bipartite". They are {first_few(f"{name} {size[0]} x {size[1]}" for name, size in shapes.items())}.'
        )
    if reordered and unlabelled and labels[0] is None:
        raise DataError(
            f"Matrix {unlabelled[0]!r} has no labels, and the others list the nodes in different orders. Label it."
        )
    return Relations(source, shape, aligned, (order[0], order[1] if bipartite else order[0]))


def _as_array(matrix: Any, name: str) -> np.ndarray:
    try:
        values = np.ma.filled(matrix.astype(float), np.nan) if np.ma.isMaskedArray(matrix) else np.asarray(matrix)
    except ValueError:
        values = np.zeros(0)
    if values.ndim != 2 or not values.size:
        raise DataError(
            f"{name!r} is not a matrix with a row a sender and a column a receiver. Attributes of nodes go in nodes=."
        )
    return values


def _labels_of(matrix: Any, name: str, bipartite: bool) -> tuple[list[Id] | None, list[Id] | None]:
    if not isinstance(matrix, pd.DataFrame):
        return None, None
    rows, columns = (
        None if axis.equals(pd.RangeIndex(len(axis))) and isinstance(axis, pd.RangeIndex) else clean_labels(axis, name)
        for axis in matrix.axes
    )
    if bipartite:
        return rows, columns
    # R writes X1, X2 or V1, V2 above the columns of rows 1, 2.
    if rows and columns and any([f"{prefix}{row}" for row in rows] == columns for prefix in "XV"):
        columns = rows
    return rows or columns, columns or rows


def _places(reference: Sequence[Id], found: Sequence[Id], name: str) -> Ints:
    if differing := set(reference) ^ set(found):
        raise DataError(
            f"The labels of matrix {name!r} do not match: {first_few(map(repr, sorted(differing, key=str)))} "
            "stand on only one "
            'axis or in only one matrix. Use the same labels everywhere, or kind="bipartite" for two sets of nodes.'
        )
    return pd.Index(found, dtype=object).get_indexer(pd.Index(reference, dtype=object))


def dyad_table(relations: Relations, ids: Sequence[np.ndarray], *, bipartite: bool, fill: float) -> tuple[Table, bool]:
    """A row a dyad, and whether only the stored cells of sparse matrices are listed."""
    if clash := [name for name in relations.matrices if fold(name) in ("sender", "receiver")]:
        raise DataError(f"A matrix cannot be called {clash[0]!r}, which names the ids. Rename it.")
    n_rows, n_columns = relations.shape
    keys = {
        name: matrix.row.astype(np.int64) * n_columns + matrix.column
        for name, matrix in relations.matrices.items()
        if isinstance(matrix, Entries)
    }
    all_sparse = len(keys) == len(relations.matrices)
    if all_sparse:
        listed = distinct_values(np.concatenate(list(keys.values())))
    else:
        check_memory(
            8 * n_rows * n_columns * (5 + len(relations.matrices)),
            "Listing the matrices' cells",
            "Use sparse matrices.",
        )
        listed = np.arange(n_rows * n_columns)
    row, column = np.divmod(listed, n_columns)
    kept = slice(None) if bipartite or all_sparse else np.flatnonzero(row != column)
    frame = {"sender": ids[0][row[kept]], "receiver": ids[1][column[kept]]}
    for name, matrix in relations.matrices.items():
        if isinstance(matrix, Entries):
            place = np.searchsorted(listed, keys[name])
            if len(twice := np.flatnonzero(np.bincount(place) > 1)):
                pairs = (f"{ids[0][row[at]]} -> {ids[1][column[at]]}" for at in twice)
                raise DataError(
                    f"{name!r} in {relations.source} repeats the pair {first_few(pairs, len(twice))}. "
                    "Keep one value a pair; tetradlogit never adds them up."
                )
            values = np.full(len(listed), fill, dtype=object if matrix.values.dtype == object else float)
            values[place] = matrix.values
        else:
            values = matrix.ravel()
        frame[str(name)] = values[kept]
    return Table(pd.DataFrame(frame, copy=False), relations.source, "pair", notes=relations.notes), all_sparse


def node_table(
    relations: Relations, side: int, given: Table | None, node_id: str | None
) -> tuple[Table, str, np.ndarray]:
    """One side's node table, its column of ids, and the ids in the order of the matrices."""
    labels, count = relations.labels[side], relations.shape[side]
    numbers = np.arange(count) + relations.first_number
    ids = numbers if labels is None else pd.Index(labels, dtype=object).to_numpy()
    if given is not None:
        column = given.require(node_id or given.names[0], "Name the column of ids with node_id=.")
        found = (
            pd.Index([canonical_id(value) for value in given.frame[column]], dtype=object)
            if given.frame[column].dtype.kind != "i"
            else pd.Index(given.frame[column])
        )
        if labels is None:
            ids, column = _ids_by_position(relations, given, found, column, numbers)
        elif not found.isin(labels).any() and set(found) == set(numbers.tolist()) and relations.first_number:
            ids = numbers  # Pajek and UCINET number their nodes as well as label them.
        if column is None:
            column, given = "node_number", replace(given, frame=given.frame.assign(node_number=ids))
        return join_attributes(given, column, ids, relations.attributes[side]), column, ids
    own = pd.DataFrame({"node": ids} | {name: v for name, v in relations.attributes[side].items() if name != "node"})
    return Table(own, f"the nodes of {relations.source}"), "node", ids


def _ids_by_position(
    relations: Relations, given: Table, found: pd.Index, column: str, numbers: Ints
) -> tuple[np.ndarray, Any]:
    """Without labels, row i of the node table is node i. Its first column gives the ids, if it can."""
    if len(given) != len(numbers):
        raise DataError(
            f"{given.source} has {len(given)} rows for the {len(numbers)} unlabelled nodes of {relations.source}. "
            "Give it one row a node, in the order of the matrix. If it has no header, name its columns with "
            "node_columns=."
        )
    if found.has_duplicates or given.frame[column].isna().any():
        return numbers, None
    if set(found) in ({*range(len(found))}, {*range(1, len(found) + 1)}) and not found.is_monotonic_increasing:
        raise DataError(
            f"Column {column!r} of {given.source} numbers the nodes, but not in order, so it is unclear which "
            "row of the matrix each is. Sort the table by it, or label the matrix (from_arrays takes labels=)."
        )
    return found.to_numpy(), column


def join_attributes(table: Table, id_column: str, ids: Any, attributes: Mapping[str, Any]) -> Table:
    """The node table with the source's own attributes beside its columns, which win a clash of names."""
    if not (extra := {name: values for name, values in attributes.items() if name not in table.names}):
        return table
    own = pd.DataFrame(extra).set_axis(pd.Index(map(canonical_id, ids), dtype=object))
    matched = own.reindex(pd.Index(map(canonical_id, table.frame[id_column]), dtype=object)).set_axis(table.frame.index)
    return replace(table, frame=pd.concat([table.frame, matched], axis=1))
