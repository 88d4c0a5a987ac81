"""Telling what a file of rows and columns holds: a table of dyads, a matrix or a nomination list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import fold, is_number, is_word, text_of
from tetradlogit.data.io.files import File
from tetradlogit.data.io.formats.text import Text
from tetradlogit.data.io.layouts.grid import Row, row_with
from tetradlogit.data.io.layouts.matrix import Expected, NoMatrix, find_matrix
from tetradlogit.data.io.layouts.nominations import refuse_nominations
from tetradlogit.data.io.layouts.relations import Relations, align
from tetradlogit.data.io.options import ReadOptions, of_read_network
from tetradlogit.data.io.table import Origin, Table
from tetradlogit.data.io.tables import GRID_FORMATS, TYPED_FORMATS, open_grid, read_typed
from tetradlogit.errors import DataError, first_few, on_command_line, option

# Titles, totals and blank lines may add this many rows to a square matrix.
_SPARE_ROWS = 60
_NARROWEST = 4
_SEARCHED_ROWS = 20_000
_PANDAS_READERS = {"excel": "excel", "stata": "stata", "spss": "spss", "parquet": "parquet", "feather": "feather"}


@dataclass(frozen=True)
class _Found:
    """A matrix, and what its file declares about its cells."""

    cells: Any
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    point_may_group: bool = False


def read_table_or_matrix(file: File, options: ReadOptions, expected: Expected) -> Table | Relations:
    """A table if the file has both columns of ids; otherwise a matrix, if it has a reading as one."""
    rows: Sequence[Row]
    if file.format in TYPED_FORMATS:
        table = read_typed(file, options)
        if not isinstance(table, Table):
            return _as_relations({options.name: _Found(table)}, options, expected)
        if row_with([table.names], options.id_columns[:2]) is not None:
            return table
        rows = _rows_of(table.take(slice(_SEARCHED_ROWS)))
        n_rows = len(table)
        grid = None
    else:
        grid = open_grid(file, options)
        header = grid.head if options.columns is None else [options.columns]
        if row_with(header, options.id_columns[:2]) is not None or (
            isinstance(grid, Text) and any(grid.comments) and _is_long(grid)
        ):
            return grid.table(options)
        n_rows = grid.n_rows
        rows = grid.rows if n_rows <= _SEARCHED_ROWS else grid.head
    if stems := _stems_of_matrices(rows):
        table = table if grid is None else grid.table(options)
        return _as_relations({stem: _one_of_several(table, stem, stems, expected) for stem in stems}, options, expected)
    refuse_nominations(rows, file.name, _loader(file, grid))
    if _could_be_matrix(rows, n_rows, expected.bipartite):
        try:
            found = _in_table(table, expected) if grid is None else _in_grid(grid, expected, options)
        except NoMatrix:
            if _is_nearly_square(rows):
                raise
        else:
            return _as_relations({options.name: found}, options, expected)
    return table if grid is None else grid.table(options)


def read_matrices(files: Mapping[str, File], options: ReadOptions, expected: Expected) -> Relations:
    """Files that the user says are matrices, by the names of their variables."""
    found = {}
    for name, file in files.items():
        expected = replace(expected, source=file.name)
        if file.format in GRID_FORMATS:
            grid = open_grid(file, replace(options, id_columns=()))
            _refuse_several(grid.rows, file)
            refuse_nominations(grid.rows, file.name, _loader(file, grid))
            found[name] = _in_grid(grid, expected, options)
        elif file.format not in TYPED_FORMATS:
            raise DataError(f"{file.name} names its own variables. Pass its path alone, and no other matrix.")
        elif isinstance(content := read_typed(file, replace(options, name=name, id_columns=())), Table):
            _refuse_several(rows := _rows_of(content), file)
            refuse_nominations(rows, file.name, _loader(file, None))
            found[name] = _in_table(content, expected)
        else:
            found[name] = _Found(content)
    source = ", ".join(dict.fromkeys(file.name for file in files.values()))
    return _as_relations(found, options, replace(expected, source=source))


def advice_on_layout(table: Table) -> str:
    """For a table that lacks a column of ids."""
    rows = _rows_of(table.take(slice(_SEARCHED_ROWS)))
    refuse_nominations(rows, table.source, "frame")
    advice = f"Name the columns of ids with {option('sender')} and {option('receiver')}."
    if table.origin is not Origin.FRAME and any(map(is_number, table.names)) and not _is_nearly_square(rows):
        return f"If its first row is data, and no header, name the columns with {option('columns')}{of_read_network()}."
    if _is_nearly_square(rows) and not on_command_line():
        return f"{advice} For an adjacency matrix, use tl.read_network or Network.from_arrays."
    return advice


def _stems_of_matrices(rows: Sequence[Row]) -> dict[str, list[str]]:
    """Stata's nwcommands put several matrices side by side, in columns such as advice1, advice2, ..., trust1, ..."""
    header, *body = [row for row in rows if len(row)] or [[]]
    stems: dict[str, list[str]] = {}
    for name in map(text_of, header):
        if is_word(stem := name.rstrip("0123456789").rstrip("_.")) and name[-1].isdigit():
            stems.setdefault(stem, []).append(name)
    stems = {stem: names for stem, names in stems.items() if len(names) == len(body) >= _NARROWEST}
    return stems if len(stems) > 1 else {}


def _one_of_several(table: Table, stem: str, stems: dict[str, list[str]], expected: Expected) -> _Found:
    others = [name for other, names in stems.items() if other != stem for name in names]
    return _in_table(replace(table, frame=table.frame.drop(columns=others)), expected)


def _refuse_several(rows: Sequence[Row], file: File) -> None:
    if stems := _stems_of_matrices(rows):
        raise DataError(f"{file.name} holds the matrices {first_few(stems)}. Pass its path alone, to get them all.")


def _is_long(text: Text) -> bool:
    return max(map(len, text.head), default=0) <= _NARROWEST


def _is_nearly_square(rows: Sequence[Row]) -> bool:
    width, height = max(map(len, rows), default=0), sum(map(bool, map(len, rows)))
    return width >= _NARROWEST and 0.7 * width - 1 <= height <= width + 4


def _could_be_matrix(rows: Sequence[Row], n_rows: int, bipartite: bool) -> bool:
    """A table of dyads has each sender in many rows. A matrix has it in one, and about as many columns."""
    width = max(map(len, rows), default=0)
    if _is_nearly_square(rows):
        return True
    firsts = [next((str(cell) for cell in row if cell != ""), "") for row in rows if len(row)]
    has_row_labels = len(set(firsts)) > 0.9 * len(firsts)
    return width >= _NARROWEST and (has_row_labels if bipartite else n_rows <= width + _SPARE_ROWS)


def _rows_of(table: Table) -> list[list[Any]]:
    """A table as a grid under its header. A labelled column of ids shows its labels."""
    columns = [] if table.row_names is None else [["", *table.row_names]]
    for place, name in enumerate(table.names):
        column = table.frame.iloc[:, place]
        cells = list(column.to_numpy() if column.dtype == "float32" else column.to_numpy(object, na_value=np.nan))
        if (labels := table.value_labels.get(name)) and column.is_unique:
            cells = [labels.get(cell, cell) for cell in cells]
        columns.append([name, *cells])
    return list(map(list, zip(*columns, strict=True)))


def _in_grid(grid: Any, expected: Expected, options: ReadOptions) -> _Found:
    cells = find_matrix(grid.rows, expected, options.columns)
    return _Found(cells, point_may_group=isinstance(grid, Text) and grid.separator == ";")


def _in_table(table: Table, expected: Expected) -> _Found:
    """Stata's and SPSS's matrices are tables with a column a receiver, all with one set of value labels."""
    cells = find_matrix(_rows_of(table), expected)
    label_sets = [labels for name, labels in table.value_labels.items() if name in cells.columns]
    is_shared = 2 * len(label_sets) > cells.shape[1] and all(labels == label_sets[-1] for labels in label_sets[-3:])
    return _Found(cells, label_sets[-1] if is_shared else {})


def _as_relations(found: Mapping[str, _Found], options: ReadOptions, expected: Expected) -> Relations:
    matrices = {}
    in_rows = "senders"
    source = expected.source
    bipartite = expected.bipartite
    for name, matrix in found.items():
        matrices[name] = cells = matrix.cells
        if isinstance(cells, pd.DataFrame) and fold(cells.index.name) == fold(options.id_columns[1]):
            matrices[name], in_rows = cells.T, f"receivers (the corner cell says {cells.index.name})"
    relations = align(matrices, (None, None), source, bipartite=bipartite, known=expected.ids)
    labelled = "labelled" if relations.labels[0] else "unlabelled"
    n_senders, n_receivers = relations.shape
    note = f"Read {source} as {labelled} {n_senders} x {n_receivers} matrix data, with {in_rows} in rows."
    return replace(
        relations,
        kind="bipartite" if bipartite else "directed",
        point_may_group=any(matrix.point_may_group for matrix in found.values()),
        value_labels={name: matrix.value_labels for name, matrix in found.items()},
        notes=(note, *relations.notes),
    )


def _loader(file: File, grid: Any) -> str:
    """Code that reads the file with pandas. Further keywords go in its braces."""
    path = repr(file.name).replace("{", "{{").replace("}", "}}")
    if isinstance(grid, Text):
        separator = {",": "", " ": r", sep=r'\s+'"}.get(grid.separator, f", sep={grid.separator!r}")
        return f"pd.read_csv({path}{separator}{{}})"
    return f"pd.read_{_PANDAS_READERS[file.format]}({path})" if file.format in _PANDAS_READERS else "frame"
