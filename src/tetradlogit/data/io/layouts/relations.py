"""Matrices over the same nodes, from arrays or from a file, put in one order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.data.io.cells import Id, fold, is_blank
from tetradlogit.data.io.layouts.labels import as_id, clean_labels, has_labels, spelt_like
from tetradlogit.data.io.layouts.sheet import adds_up, names_a_summary
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.limits import MAX_DECLARED_NODES
from tetradlogit.remarks import note, private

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
class Matrix:
    cells: np.ndarray | Entries
    shape: tuple[int, int]
    labels: tuple[Any, Any] = (None, None)


@dataclass(frozen=True)
class Relations:
    """Matrices by name, with senders in rows.

    Attributes:
        kind: What the source declares.
        attributes: Of the senders and of the receivers, each in the order of the matrices.
        lacking: The rows, and the columns, that no matrix had. Their pairs are not listed.
        ignores_case: Whether the format takes Ann and ANN for one label.
    """

    source: str
    shape: tuple[int, int]
    matrices: Mapping[str, np.ndarray | Entries]
    labels: tuple[Labels, Labels] = (None, None)
    kind: str = "directed"
    attributes: tuple[Mapping[str, Any], Mapping[str, Any]] = field(default_factory=lambda: ({}, {}))
    lacking: tuple[Bools, Bools] | None = None
    ignores_case: bool = False
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)

    @property
    def is_sparse(self) -> bool:
        return all(isinstance(matrix, Entries) for matrix in self.matrices.values())


def check_declared_size(count: int, source: str) -> int:
    if not 0 < count <= MAX_DECLARED_NODES:
        raise DataError(
            f"{source} declares {count:,} nodes, and this format is read with 1 to {MAX_DECLARED_NODES:,}. "
            "Correct the number, or give the ties as a table."
        )
    return count


def senders_in_rows(matrix: Any, source: str, receiver: str = "receiver") -> Any:
    """A data frame is turned if its rows are named for the receivers, or its columns for the senders."""
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    if fold(matrix.index.name) != fold(receiver) and fold(matrix.columns.name) != "sender":
        return matrix
    note(f"The names of its axes say that {source} has the receivers in rows, and it is read so.")
    return matrix.T.rename_axis(index=None, columns=None)


def align(
    given: Mapping[str, Any], source: str, *, bipartite: bool, labels: Any = (None, None), known: Collection[Id] = ()
) -> Relations:
    """Put arrays, data frames and sparse matrices in one order of nodes, by label where they have any.

    `labels` are the user's, for senders and for receivers. `known` has the ids of the node tables.
    """
    if not isinstance(given, Mapping) or not given:
        raise DataError('Give the matrices by name, as in {"rating": ratings, "distance": distances}.')
    order = [None if side is None else clean_labels(side, "labels=") for side in labels]
    has_order, matrices, nodes = order[0] is not None, {}, {}
    for name, matrix in given.items():
        called = source if len(given) == 1 else f"matrix {name!r}"
        matrices[name] = matrix = _as_matrix(matrix, called, bipartite)
        nodes[name] = matrix.labels if bipartite else [_one_set(matrix, called, known or order[0] or ())] * 2
    for axis in (0, 1):
        # Those of the matrix that has most. Another may lack some, as ratings lack their non-respondents.
        found: dict[str, Any] = {name: own[axis] for name, own in nodes.items() if own[axis] is not None}
        order[axis] = order[axis if bipartite else 0] or max(found.values(), key=len, default=None)
        for name, own in found.items():
            if strangers := sorted(set(own).difference(order[axis] or ()), key=str):
                raise DataError(
                    f"The labels of matrix {name!r} do not match the others: it has "
                    f"{first_few(map(repr, strangers))}. Use the same labels everywhere."
                )
        if len(found) < len(nodes) and not has_order and any(own != order[axis] for own in found.values()):
            raise DataError("One matrix has no labels, and the others list the nodes in different orders. Label it.")
    places = {name: [_places(order[axis], matrix, axis) for axis in (0, 1)] for name, matrix in matrices.items()}
    shapes = {name: (len(rows), len(columns)) for name, (rows, columns) in places.items()}
    shape = next(iter(shapes.values()))
    fits_labels = all(side is None or len(side) == size for side, size in zip(order, shape, strict=True))
    if len(set(shapes.values())) > 1 or not fits_labels or (shape[0] != shape[1] and not bipartite):
        sizes = first_few(f"{name} {size[0]} x {size[1]}" for name, size in shapes.items())
        raise DataError(
            f"The matrices must have one shape, which fits their labels and is square unless "
            f"{option('kind', 'bipartite')}. They are {sizes}."
        )
    rows, columns = (np.all([own[axis] < 0 for own in places.values()], axis=0) for axis in (0, 1))
    cells = {name: _reordered(matrix.cells, *places[name]) for name, matrix in matrices.items()}
    lacking = (rows, columns) if rows.any() or columns.any() else None
    return Relations(
        source, shape, cells, (order[0], order[1]), "bipartite" if bipartite else "directed", lacking=lacking
    )


def _as_matrix(given: Any, source: str, bipartite: bool) -> Matrix:
    if hasattr(given, "tocoo"):
        stored = given.tocoo()
        return Matrix(Entries(stored.row, stored.col, stored.data), stored.shape)
    if not isinstance(given, Matrix):
        given = senders_in_rows(given.to_pandas() if hasattr(given, "coords") else given, source)  # xarray has coords
        rows, columns = (axis if has_labels(axis) else None for axis in getattr(given, "axes", [pd.RangeIndex(0)] * 2))
        cells = _as_array(given, source)
        for lines, axis in ((cells, rows), (cells.T, columns)):
            if axis is not None and names_a_summary(axis[-1]) and adds_up(lines[-1, :99], lines[:-1, :99]).mean() > 0.8:
                raise DataError(f"In {source}, {axis[-1]!r} holds the totals of the others, and is no node. Remove it.")
        given = Matrix(cells, cells.shape, (rows, columns))
    rows, columns = (None if axis is None else clean_labels(axis, source) for axis in given.labels)
    if not bipartite and rows and columns:
        columns = clean_labels(spelt_like(columns, rows), source)
    elif not bipartite:
        rows = columns = (rows or columns) if given.shape[0] == given.shape[1] else None
    return Matrix(given.cells, given.shape, (rows, columns))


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


def _one_set(matrix: Matrix, source: str, known: Collection[Id]) -> Labels:
    """The nodes of a matrix whose two axes may differ, with a note on those that lack a row or a column."""
    rows, columns = matrix.labels
    if rows is None:
        return None
    no_row, no_column = (
        pd.Index(one, dtype=object).difference(other, sort=False) for one, other in ((columns, rows), (rows, columns))
    )
    if not all(label in known for label in (*no_row, *no_column)):
        # Raters 1 to 9 by items 1 to 14 share labels too, but their cells (i, i) hold ratings like any other.
        at = _places(rows, matrix, 1)
        diagonal = matrix.cells[at >= 0, at[at >= 0]] if isinstance(matrix.cells, np.ndarray) else ()
        own_ratings = {as_id(cell) for cell in diagonal if not is_blank(str(as_id(cell)))}
        has_two_sides = all(isinstance(label, int) for label in rows) and len(own_ratings) > 1
        if (len(no_row) and len(no_column)) or has_two_sides or len(no_column) >= len(columns):
            raise DataError(
                f"The labels of {source} do not match: of its {len(rows)} rows and {len(columns)} columns, "
                f"{first_few(map(repr, [*no_column, *no_row]))} stand on one axis only. Spell them alike on both; or "
                f"pass {option('kind', 'bipartite')} if senders and receivers are different nodes; or, if they are "
                f"one set, list them all in the node table ({option('nodes')})."
            )
    for noun, fate, lacking in (("row", "to others", no_row), ("column", "from others", no_column)):
        if len(lacking):
            count = plural(len(lacking), "node")
            names = private(f": {first_few(lacking)}")
            note(f"{source} has no {noun} for {count}, whose ties {fate} are unobserved" + names + ".")
    return [*columns, *no_column] if len(no_row) else rows


def _places(order: Labels, matrix: Matrix, axis: int) -> Ints:
    """Where each node stands on one axis of a matrix; -1 if it is not there."""
    if matrix.labels[axis] is None:
        return np.arange(matrix.shape[axis])
    return pd.Index(matrix.labels[axis], dtype=object).get_indexer(pd.Index(order, dtype=object))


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
