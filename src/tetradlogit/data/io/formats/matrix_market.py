"""Matrix Market files, through SciPy."""

from __future__ import annotations

from dataclasses import replace

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.layouts.relations import Relations, align, check_declared_size
from tetradlogit.errors import DataError


def read_matrix_market(file: File, name: str) -> Relations:
    """A symmetric matrix is an undirected network, and one that is not square is bipartite."""
    from scipy.io import mminfo, mmread

    with reading(file, "Matrix Market"):
        n_rows, n_columns, n_entries, _, _, symmetry = mminfo(file.stream())
        for count in (n_rows, n_columns):
            check_declared_size(count, file.name)
        if n_entries > len(file.data):
            raise DataError(f"{file.name} declares {n_entries:,} values, more than it has. Correct its size line.")
        matrix = mmread(file.stream())
    kind = "bipartite" if n_rows != n_columns else "undirected" if symmetry == "symmetric" else "directed"
    return replace(align({name: matrix}, (None, None), file.name, bipartite=kind == "bipartite"), kind=kind)
