"""Matrices over the same nodes, from arrays or from a file, put in one order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.data.io.cells import Id
from tetradlogit.data.io.layouts.roster import clean_labels, has_labels, one_set_of_nodes, read_roster
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.limits import MAX_DECLARED_NODES

Labels = Sequence[Id] | None


@dataclass(frozen=True)
class Entries:
    """The stored cells of a sparse matrix."""

    row: Ints
    column: Ints
    values: np.ndarray

    def mirrored(self) -> Entries:
        off = self.row != self.column
        ends = np.append(self.row, self.column[off]), np.append(self.column, self.row[off])
        return Entries(*ends, np.append(self.values, self.values[off]))


@dataclass(frozen=True)
class SparseMatrix:
    entries: Entries
    shape: tuple[int, int]
    labels: tuple[Any, Any] = (None, None)


@dataclass(frozen=True)
class Relations:
    """Matrices by name, with senders in rows.

    Attributes:
        kind: What the source declares.
        attributes: Of the senders and of the receivers, each in the order of the matrices.
        first_number: Nodes without labels are numbered from it.
        lacking: The rows, and the columns, that no matrix had. Their pairs are not listed.
        ignores_case: Whether the format takes Ann and ANN for one label.
    """

    source: str
    shape: tuple[int, int]
    matrices: Mapping[str, np.ndarray | Entries]
    labels: tuple[Labels, Labels] = (None, None)
    kind: str = "directed"
    attributes: tuple[Mapping[str, Any], Mapping[str, Any]] = field(default_factory=lambda: ({}, {}))
    first_number: int = 1
    lacking: tuple[Bools, Bools] | None = None
    ignores_case: bool = False
    point_may_group: bool = False
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Matrix:
    """`labels` are those of its rows and columns, and `nodes` those of the senders and receivers that it knows."""

    cells: np.ndarray | Entries
    shape: tuple[int, int]
    labels: tuple[list[Id] | None, list[Id] | None] = (None, None)
    nodes: tuple[list[Id] | None, list[Id] | None] = (None, None)
    attributes: Mapping[str, pd.Series] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def check_declared_size(count: int, source: str) -> int:
    if not 0 < count <= MAX_DECLARED_NODES:
        raise DataError(
            f"{source} declares {count:,} nodes, and this format is read with 1 to {MAX_DECLARED_NODES:,}. "
            "Correct the number, or give the ties as a table."
        )
    return count


def align(
    matrices: Mapping[str, Any], labels: tuple[Any, Any], source: str, *, bipartite: bool, known: Collection[Id] = ()
) -> Relations:
    """Put arrays, data frames and sparse matrices in one order of nodes, by label where they have any.

    `labels` are the user's, for senders and for receivers. `known` has the ids of the node tables.
    """
    if not isinstance(matrices, Mapping) or not matrices:
        raise DataError('Give the matrices by name, as in {"rating": ratings, "distance": distances}.')
    given = [None if side is None else clean_labels(side, "labels=") for side in labels]
    known = known or given[0] or ()
    parts = {
        name: _as_matrix(matrix, source if len(matrices) == 1 else f"matrix {name!r}", bipartite, known)
        for name, matrix in matrices.items()
    }
    order = [_common_order(parts, axis, given[axis if bipartite else 0]) for axis in (0, 1)]
    order[1] = order[1] if bipartite else order[0]
    unlabelled = [name for name, part in parts.items() if part.labels == (None, None)]
    is_reordered = any(own not in (None, order[axis]) for part in parts.values() for axis, own in enumerate(part.nodes))
    if unlabelled and is_reordered and given[0] is None:
        raise DataError(
            f"Matrix {unlabelled[0]!r} has no labels, and the others list the nodes in different orders. Label it."
        )
    places = {name: [_places(order[axis], part, axis) for axis in (0, 1)] for name, part in parts.items()}
    shape = _common_shape({name: (len(row), len(column)) for name, (row, column) in places.items()}, order, bipartite)
    rows, columns = (np.all([by_axis[axis] < 0 for by_axis in places.values()], axis=0) for axis in (0, 1))
    attributes = {
        name: values.reindex(pd.Index(order[0], dtype=object)).to_numpy() if order[0] else values.to_numpy()
        for part in parts.values()
        for name, values in part.attributes.items()
    }
    return Relations(
        source,
        shape,
        {name: _reordered(part.cells, *places[name]) for name, part in parts.items()},
        (order[0], order[1]),
        attributes=(attributes, {}),
        lacking=(rows, columns) if rows.any() or columns.any() else None,
        notes=tuple(note for part in parts.values() for note in part.notes),
    )


def _as_matrix(matrix: Any, source: str, bipartite: bool, known: Collection[Id]) -> _Matrix:
    if hasattr(matrix, "tocoo"):
        stored = matrix.tocoo()
        matrix = SparseMatrix(Entries(stored.row, stored.col, stored.data), stored.shape)
    cells: np.ndarray | Entries
    axes: tuple[Any, ...]
    attributes: dict[str, pd.Series] = {}
    notes: tuple[str, ...] = ()
    if isinstance(matrix, SparseMatrix):
        cells = matrix.entries
        shape = matrix.shape
        axes = matrix.labels
    else:
        axes = None, None
        matrix = matrix.to_pandas() if hasattr(matrix, "coords") else matrix  # xarray
        if isinstance(matrix, pd.DataFrame):
            roster = read_roster(matrix, source, bipartite=bipartite, known=known)
            matrix = roster.cells
            attributes = roster.attributes
            notes = roster.notes
            axes = tuple(axis if has_labels(axis) else None for axis in matrix.axes)
        cells = _as_array(matrix, source)
        shape = cells.shape
    rows, columns = (None if axis is None else clean_labels(axis, source) for axis in axes)
    if bipartite or (rows is None and columns is None):
        return _Matrix(cells, shape, (rows, columns), (rows, columns), attributes, notes)
    if rows is None or columns is None:
        own = rows or columns
        return _Matrix(cells, shape, (own, own), (own, own)) if shape[0] == shape[1] else _Matrix(cells, shape)
    at = pd.Index(columns, dtype=object).get_indexer(pd.Index(rows, dtype=object))
    diagonal = cells[np.flatnonzero(at >= 0), at[at >= 0]] if isinstance(cells, np.ndarray) else np.zeros(0)
    nodes, gaps = one_set_of_nodes(rows, columns, diagonal, source, known)
    return _Matrix(cells, shape, (rows, columns), (nodes, nodes), attributes, (*notes, *gaps))


def _as_array(matrix: Any, source: str) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(matrix):
            matrix = np.ma.filled(matrix if matrix.dtype.kind == "f" else matrix.astype(float), np.nan)
        values = np.asarray(matrix)
    except ValueError:
        values = np.zeros(0)
    if values.ndim != 2 or not values.size:
        raise DataError(
            f"In {source}, something is not a matrix with a row a sender and a column a receiver. Attributes of "
            f"nodes go in {option('nodes')}."
        )
    return values


def _common_order(parts: Mapping[str, _Matrix], axis: int, given: list[Id] | None) -> list[Id] | None:
    """The labels of the matrix that has most. Another may lack some, as ratings lack their non-respondents."""
    found = {name: nodes for name, part in parts.items() if (nodes := part.nodes[axis]) is not None}
    order = given or max(found.values(), key=len, default=None)
    for name, nodes in found.items():
        if strangers := set(nodes).difference(order or ()):
            raise DataError(
                f"The labels of matrix {name!r} do not match the others: it has "
                f"{first_few(map(repr, sorted(strangers, key=str)))}. Use the same labels everywhere."
            )
    return order


def _places(order: list[Id] | None, matrix: _Matrix, axis: int) -> Ints:
    """Where each node stands on one axis of a matrix; -1 if it is not there."""
    if (own := matrix.labels[axis]) is None:
        return np.arange(matrix.shape[axis])
    return pd.Index(own, dtype=object).get_indexer(pd.Index(order, dtype=object))


def _common_shape(
    shapes: Mapping[str, tuple[int, int]], order: list[list[Id] | None], bipartite: bool
) -> tuple[int, int]:
    shape, *others = dict.fromkeys(shapes.values())
    fits_labels = all(labels is None or len(labels) == size for labels, size in zip(order, shape, strict=True))
    if others or not fits_labels or (shape[0] != shape[1] and not bipartite):
        sizes = first_few(f"{name} {size[0]} x {size[1]}" for name, size in shapes.items())
        raise DataError(
            f"The matrices must have one shape, which fits their labels and is square unless "
            f"{option('kind', 'bipartite')}. They are {sizes}."
        )
    return shape


def _reordered(cells: np.ndarray | Entries, rows: Ints, columns: Ints) -> np.ndarray | Entries:
    """Always a copy, so that the user's later changes do not reach it. Rows and columns that it lacks are blank."""
    if isinstance(cells, Entries):
        new_row, new_column = (np.argsort(places)[np.count_nonzero(places < 0) :] for places in (rows, columns))
        return Entries(new_row[cells.row], new_column[cells.column], cells.values.copy())
    cells = cells[np.ix_(rows, columns)]
    if (rows < 0).any() or (columns < 0).any():
        cells = cells if cells.dtype.kind in "fO" else cells.astype(float if cells.dtype.kind in "iub" else object)
        cells[rows < 0] = cells[:, columns < 0] = np.nan
    return cells
