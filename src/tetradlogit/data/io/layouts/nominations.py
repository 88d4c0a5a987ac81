"""Recognising a nomination list: a row a respondent, and the ids of those named in friend1, friend2, ..."""

from __future__ import annotations

import numpy as np

from tetradlogit.data.io.cells import canonical_id, is_blank, text_of
from tetradlogit.errors import DataError, in_flags, on_command_line, option

# Answers that stand for "nobody".
_NOBODY = frozenset([0, -1, -9, -99, 99, 999, 9999])
_ID_COLUMNS = 4
_MOST = 0.9


def refuse_nominations(cells: np.ndarray, source: str) -> None:
    """Raise if the cells are such a list. It is never read as one on a guess, since its outcomes are not its cells."""
    cells = cells[(cells != "").any(axis=1)]
    if len(cells) < 4 or cells.shape[1] < 3:
        return
    header = list(map(text_of, cells[0]))
    has_header = {text_of(cell) for cell in cells[1:, :_ID_COLUMNS].ravel()}.isdisjoint(filter(None, header[1:]))
    body = cells[int(has_header) :]
    for id_column in range(min(_ID_COLUMNS, cells.shape[1]) if has_header else 1):
        ids = list(map(canonical_id, body[:, id_column]))
        if len(set(ids)) < _MOST * len(ids):
            continue
        first = {at: _names(body[:40, at]) for at in range(id_column + 1, cells.shape[1])}
        named = [at for at, names in first.items() if 2 * len(set(names).intersection(ids)) > len(set(names))]
        lists = [_names(row) for row in body[:200, named]]
        # Nobody names themselves, or one person twice. Ratings repeat within a row, and ranks hit the own number.
        are_clean = [len({own, *names}) > len(names) for own, names in zip(ids, lists, strict=False) if names]
        n_named = len({name for names in lists for name in names})
        if len(named) > 1 and len(are_clean) > 2 and np.mean(are_clean) >= _MOST and 3 * n_named > len(lists):
            _refuse(source, header if has_header else None, cells.shape[1], id_column, named)


def _refuse(source: str, header: list[str] | None, width: int, id_column: int, named: list[int]) -> None:
    columns = header or [f"name{at}" if at in named else f"column{at}" if at else "id" for at in range(width)]
    names = [columns[at] for at in named]
    keywords = [*([] if header else [option("columns", columns)]), option("node_id", columns[id_column])]
    if on_command_line():
        cure = in_flags(f"Pass {' '.join([option('nominations', names), *keywords])}")
    elif header:
        cure = f"Use tl.Network.from_nominations(table, {names!r}, {keywords[0]})"
    else:
        cure = f"Use tl.read_network(path, {', '.join([option('nominations', names), *keywords])})"
    raise DataError(
        f"There is a nomination list in {source}, and no matrix: each row has the ids of those whom a respondent named."
    ).with_cure("Its outcomes are tie, and choice, which takes the order of the names for a ranking.", cure)


def _names(cells: np.ndarray) -> list[int | str]:
    names = (canonical_id(cell) for cell in cells if not is_blank(text_of(cell)))
    return [name for name in names if name not in _NOBODY]
