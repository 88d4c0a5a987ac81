"""Matrix Market files. SciPy's reader ends Python on some, and cuts 1,5 to 1 in silence."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.layouts.relations import Entries, Matrix, Relations, align, check_declared_size
from tetradlogit.data.io.options import ReadOptions

_BANNER = re.compile(r"%%matrixmarket\s+matrix\s+(coordinate|array)\s+(real|integer|pattern)\s+(general|symmetric)\b")


def read_matrix_market(file: File, options: ReadOptions) -> Relations:
    """A symmetric matrix is an undirected network, and one that is not square is bipartite."""
    text = file.data.decode().lower()
    with reading(file.name, "Matrix Market", "Correct it, or save it as CSV."):
        if not (banner := _BANNER.match(text)):
            raise ValueError("it is no general or symmetric matrix of real numbers")
        is_list, is_symmetric = banner[1] == "coordinate", banner[3] == "symmetric"
        numbers = np.array(re.sub(r"(?m)^%.*", "", text).split(), dtype=float)
        n_rows, n_columns = (check_declared_size(int(size), file.name) for size in numbers[:2])
        if is_symmetric and n_rows != n_columns:
            raise ValueError("it is symmetric, but not square")
        if is_list:
            cells = numbers[3:].reshape(int(numbers[2]), 2 if banner[2] == "pattern" else 3)
            if ((cells[:, :2] % 1 != 0) | (cells[:, :2] < 1) | (cells[:, :2] > [n_rows, n_columns])).any():
                raise ValueError("an entry lies outside it")
            row, column = cells[:, :2].T.astype(np.int64) - 1
            values = np.ones(len(cells)) if banner[2] == "pattern" else cells[:, 2]
        else:
            values = numbers[2:].reshape(n_rows * (n_rows + 1) // 2 if is_symmetric else n_rows * n_columns)
            column, row = np.triu_indices(n_rows) if is_symmetric else np.divmod(np.arange(len(values)), n_rows)
    entries = Entries(row, column, values)
    kind = "bipartite" if n_rows != n_columns else "undirected" if is_symmetric else "directed"
    matrix = Matrix(entries.mirrored() if is_symmetric else entries, (n_rows, n_columns))
    return replace(align({options.name: matrix}, file.name, bipartite=kind == "bipartite"), kind=kind)
