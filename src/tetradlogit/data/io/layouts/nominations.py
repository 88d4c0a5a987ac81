"""Recognising a nomination list: a row a respondent, and the ids of those named in friend1, friend2, ..."""

from __future__ import annotations

import numpy as np

from tetradlogit.data.io.cells import canonical_id, is_blank, text_of
from tetradlogit.errors import DataError

# Answers that stand for "nobody".
_NOBODY = frozenset([0, -1, -9, -99, 99, 999, 9999])
_ID_COLUMNS = 4
_MOST = 0.9


def refuse_nominations(cells: np.ndarray, source: str, loader: str = "frame") -> None:
    """Raise, with the lines that reshape it, if the cells are such a list. `loader` is code that gives it as a frame.

    It is not read as it is, since only the user knows whether the order of the names is a ranking.
    """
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
            own, *others = (header[at] if has_header else at for at in (id_column, *named))
            frame = loader.replace("{}", "" if has_header else f", names=range({cells.shape[1]})")
            raise DataError(
                f"There is a nomination list in {source}, and no matrix: each row has the ids of those whom a "
                f"respondent named, in the columns {others[0]!r} to {others[-1]!r}."
            ).with_cure(
                "These two lines of Python make a list of ties of it, whose column choice keeps the order of the "
                "names. Blank any code for nobody, such as 0, first.",
                f"ties = {frame}.melt({own!r}, {others!r}, var_name='choice', value_name='receiver').dropna()",
                f"network = tl.Network(ties.rename(columns={{{own!r}: 'sender'}}).assign(tie=1), absent=0)",
            )


def _names(cells: np.ndarray) -> list[int | str]:
    names = (canonical_id(cell) for cell in cells if not is_blank(text_of(cell)))
    return [name for name in names if name not in _NOBODY]
