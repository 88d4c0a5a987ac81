"""Adjacency matrices in files of rows and columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, is_word, text_of
from tetradlogit.data.io.layouts.labels import as_id
from tetradlogit.data.io.layouts.matrix import NoMatrix, find_matrix, with_header
from tetradlogit.data.io.layouts.nominations import refuse_nominations
from tetradlogit.data.io.layouts.relations import Relations, align, senders_in_rows
from tetradlogit.data.io.layouts.roster import split_roster
from tetradlogit.data.io.layouts.sheet import Sheet
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import ROW_NAMES, Table
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.limits import check_memory
from tetradlogit.remarks import note

# Titles, totals and blank lines may add this many rows to a square matrix.
_SPARE_ROWS = 60
_NARROWEST = 4
_MOST_RESPONDENTS = 20_000


@dataclass(frozen=True)
class Expected:
    """What is known beforehand: the kind, the tables of senders and of receivers, and the value of empty cells."""

    kind: str | None
    tables: Sequence[Table | None]
    absent: Any = None

    @property
    def bipartite(self) -> bool:
        return self.kind == "bipartite"

    @property
    def counts(self) -> list[int | None]:
        return [None if table is None else len(table) for table in self.tables]

    @cached_property
    def ids(self) -> Collection[Id]:
        """The values of every column that could hold the ids, and their labels."""
        found: list[Any] = []
        for table in filter(None, self.tables):
            for name, column in table.frame.items():
                if column.astype(str).nunique() >= len(column) - 2:
                    found += [*column, *table.value_labels.get(name, {}).values()]
        return set(map(as_id, found))


@dataclass(frozen=True)
class _Found:
    """One matrix. If it comes from a `sheet`, its cells are still as they were typed."""

    cells: Any
    sheet: Sheet | None = None
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    value_labels: Mapping[Any, str] = field(default_factory=dict)


def matrices_if_any(content: Sheet | Table, options: ReadOptions, expected: Expected) -> Relations | None:
    """For a file that lacks a column of ids. A table of dyads has each sender in many rows, and a matrix in one."""
    frame = content.cells if isinstance(content, Sheet) else content.frame
    n_rows, width = len(frame.dropna(how="all")), frame.shape[1]
    is_square = width >= _NARROWEST and 0.7 * width - 1 <= n_rows <= width + 4
    has_row_labels = any(frame.iloc[:, at].astype(str).nunique() > 0.9 * n_rows for at in range(min(width, 2)))
    if is_square or (width >= _NARROWEST and (has_row_labels if expected.bipartite else n_rows <= width + _SPARE_ROWS)):
        try:
            return _as_relations(_in_file(content, options, expected), content.source, options, expected)
        except NoMatrix:
            if is_square:
                raise
    elif n_rows < _MOST_RESPONDENTS:
        refuse_nominations(cells_of(content), content.source)
    return None


def read_matrices(contents: Mapping[str, Any], source: str, options: ReadOptions, expected: Expected) -> Relations:
    """From files that the user says are matrices, by the names of their variables."""
    found: dict[str, _Found] = {}
    for name, content in contents.items():
        is_ready = not isinstance(content, Sheet | Table)
        own = {name: _Found(content)} if is_ready else _in_file(content, replace(options, name=name), expected)
        if len(own) > 1:
            raise DataError(f"{content.source} holds the matrices {first_few(own)}. Pass its path alone, for them all.")
        found |= own
    return _as_relations(found, source, options, expected)


def cells_of(content: Sheet | Table) -> np.ndarray:
    """With "" for an empty one. A table stands under its header, and a labelled column of ids shows its labels."""
    frame = content.cells if isinstance(content, Sheet) else content.frame
    check_memory(60 * frame.size, f"A matrix of {len(frame):,} x {frame.shape[1]:,} cells", "Look for a stray value.")
    if isinstance(content, Sheet):
        return np.asarray(frame.to_numpy(dtype=object, na_value=""))
    columns = []
    for name, column in sorted(frame.items(), key=lambda named: named[0] != ROW_NAMES):
        cells = list(column.to_numpy() if column.dtype == "float32" else column.to_numpy(object, na_value=np.nan))
        labels = content.value_labels.get(name, {}) if column.is_unique else {}
        columns.append(["" if name == ROW_NAMES else name, *(labels.get(cell, cell) for cell in cells)])
    return np.array(columns, dtype=object).T


def _in_file(content: Sheet | Table, options: ReadOptions, expected: Expected) -> dict[str, _Found]:
    cells, source = cells_of(content), content.source
    refuse_nominations(cells, source)
    # Stata's nwcommands put several matrices side by side, in columns such as advice1, advice2, ..., trust1, ...
    stems = pd.Series([text_of(name).rstrip("0123456789").rstrip("_.") for name in cells[0]])
    names = [
        stem for stem, count in stems.value_counts(sort=False).items() if count == len(cells) - 1 and is_word(stem)
    ]
    parts = (
        {name: cells[:, ~stems.isin(names) | (stems == name)] for name in names}
        if len(names) > 1
        else {options.name: cells}
    )
    found = {}
    for name, part in parts.items():
        if options.columns is not None and isinstance(content, Sheet):
            matrix = with_header(part[(part != "").any(axis=1)], options.columns, source, expected.bipartite)
        else:
            matrix = find_matrix(part, source, expected.bipartite, expected.counts)
        matrix = senders_in_rows(matrix, source, options.id_columns[1])
        matrix, attributes = split_roster(matrix, source, expected.ids, bipartite=expected.bipartite)
        if isinstance(content, Sheet):
            found[name] = _Found(matrix, content, content.typed(attributes.mask(attributes == ""), options))
        else:  # Stata and SPSS give all the columns of a matrix one set of value labels.
            label_sets = [content.value_labels.get(column, {}) for column in part[0]]
            found[name] = _Found(matrix, None, attributes, label_sets[len(label_sets) // 2])
    return found


def _as_relations(found: Mapping[str, _Found], source: str, options: ReadOptions, expected: Expected) -> Relations:
    given = {name: one.cells for name, one in found.items()}
    relations = align(given, source, bipartite=expected.bipartite, known=expected.ids)
    labelled = "labelled" if relations.labels[0] else "unlabelled"
    note(f"Read {source} as {labelled} {relations.shape[0]} x {relations.shape[1]} matrix data.")
    matrices: dict[str, Any] = dict(relations.matrices)
    sheets = {name: one.sheet for name, one in found.items() if one.sheet}
    for name in () if expected.bipartite else sheets:
        np.fill_diagonal(matrices[name], np.nan)  # People write a dash or a cross there.
    _fill_empty_cells({name: matrices[name] for name in sheets}, relations, expected)
    for name, sheet in sheets.items():
        cells = pd.DataFrame({name: matrices[name].ravel()}, dtype=object)
        matrices[name] = sheet.typed(cells.mask(cells == ""), options)[name].to_numpy().reshape(relations.shape)
    attributes: dict[str, np.ndarray] = {}
    for table in (one.attributes for one in found.values() if one.attributes.size):
        table = table.rename(index=canonical_id).reindex(pd.Index(relations.labels[0], dtype=object))
        attributes |= {str(name): column.to_numpy() for name, column in table.items()}
    value_labels = {name: one.value_labels for name, one in found.items() if one.value_labels}
    return replace(relations, matrices=matrices, attributes=(attributes, {}), value_labels=value_labels)


def _fill_empty_cells(matrices: Mapping[str, np.ndarray], relations: Relations, expected: Expected) -> None:
    """`absent` is for the outcome, whose empty cells are non-ties. Those of a covariate are unknown."""
    absent = expected.absent
    empty = {name: is_empty for name, cells in matrices.items() if (is_empty := cells == "").any()}
    if absent is None or not empty:
        return
    if not isinstance(absent, Mapping):
        # Whoever leaves the non-ties empty leaves many so, and writes none.
        outcomes = [name for name in empty if empty[name].mean() > 0.1 and not _holds(matrices[name], absent)]
        if len(relations.matrices) > 1 and len(outcomes) != 1:
            raise DataError(
                f"There are empty cells in {first_few(empty)}, and it is unclear which matrix is the outcome. Name it, "
                f"as in {option('absent', {max(empty, key=lambda name: empty[name].sum()): absent})}."
            )
        absent = dict.fromkeys(outcomes or empty, absent)
    for name in empty.keys() & absent.keys():
        # One triangle of an undirected matrix says it all.
        is_absent = empty[name] & empty[name].T if expected.kind == "undirected" else empty[name]
        matrices[name][is_absent] = text_of(absent[name])
        note(f"The {plural(int(is_absent.sum()), 'empty cell')} of {name} count as {absent[name]}.")


def _holds(cells: np.ndarray, value: Any) -> bool:
    return canonical_id(value) in map(as_id, pd.unique(cells.ravel()))
