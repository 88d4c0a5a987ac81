"""Recognising a nomination list: a row a respondent, and the ids of those named in friend1, friend2, ..."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from tetradlogit.data.io.cells import Id, canonical_id, is_blank, is_word, text_of
from tetradlogit.data.io.layouts.grid import TITLE_ROWS, Row, filled
from tetradlogit.errors import DataError

_NUMBERED = re.compile(r"(.*?[^\W\d].*?)(\d+)(\D*)")
_NOMINATION = re.compile(r"friend|nom|choice|alter|partner|contact|pick|advis|buddy|peer", re.IGNORECASE)
# Answers that stand for "nobody".
_NOBODY = frozenset([0, -1, -9, -99, 99, 999, 9999])
_ID_COLUMNS = 4
_MOST = 0.9
_FIRST_ROWS = 40


def refuse_nominations(rows: Sequence[Row], source: str, loader: str) -> None:
    """Raise, with the lines that reshape it, if the grid is such a list. `loader` is code that gives it as a frame.

    It is not read as it is, since only the user knows whether the order of the names is a ranking.
    """
    rows = [row for row in rows if any(cell != "" for cell in row)]
    width = max(map(len, rows), default=0)
    top = next((at for at, row in enumerate(rows[:TITLE_ROWS]) if 2 * len(filled(row)) > width), 0)
    if len(rows) - top < 4 or width < 3:
        return
    header = [text_of(cell) for cell in rows[top]]
    series = _numbered_columns(header)
    has_header = bool(series) or _is_header(header, rows[top + 1 :])
    body = rows[top + has_header :]
    for id_column in range(min(_ID_COLUMNS, width) if has_header else 1):
        ids = [_id(row, id_column) for row in body]
        if id_column in series or len(set(ids)) < _MOST * len(ids):
            continue
        known = set(ids)
        named = series or [at for at in range(id_column + 1, width) if _holds_ids(body[:_FIRST_ROWS], at, known)]
        is_called_so = bool(series) and _NOMINATION.search(header[series[0]]) is not None
        if len(named) > 1 and _names_others(body, ids, named, is_called_so):
            names: Sequence[object] = header + [""] * width if has_header else range(width)
            frame = loader.format("" if has_header else f", names=range({width})")
            raise _with_recipe(source, frame, names[id_column], [names[at] for at in named])


def _id(row: Row, column: int) -> Id | None:
    text = text_of(row[column]) if column < len(row) else ""
    return None if is_blank(text) else canonical_id(text)


def _is_header(row: list[str], body: Sequence[Row]) -> bool:
    """Whether a first row is words that occur nowhere below it, as a first respondent's friends would."""
    names = set(filter(None, row[1:]))
    cells_below = (text_of(cell) for below in body[:_FIRST_ROWS] for cell in below)
    return all(map(is_word, names)) and names.isdisjoint(cells_below)


def _numbered_columns(header: list[str]) -> list[int]:
    """The longest series of names such as friend1, friend2, friend3."""
    by_stem = defaultdict(list)
    for at, name in enumerate(header):
        if found := _NUMBERED.fullmatch(name):
            by_stem[found[1], found[3]].append((at, int(found[2])))
    counted = [series for series in by_stem.values() if all(k == n for k, (_, n) in enumerate(series, 1))]
    longest = max(counted, key=len, default=[])
    return [at for at, _ in longest] if len(longest) > 1 else []


def _holds_ids(body: Sequence[Row], column: int, ids: set[Id | None]) -> bool:
    values = {value for row in body if (value := _id(row, column)) is not None} - _NOBODY
    return 2 * len(values & ids) > len(values)


def _names_others(body: Sequence[Row], ids: list[Id | None], columns: list[int], is_called_so: bool) -> bool:
    """Nobody names themselves, or one person twice. Ratings repeat within a row, and ranks hit the own number."""
    everyone: set[Id] = set()
    n_answered = n_unclean = longest = 0
    for own, row in zip(ids, body, strict=True):
        names = [name for at in columns if (name := _id(row, at)) is not None and name not in _NOBODY]
        n_answered += bool(names)
        n_unclean += own in names or len(set(names)) < len(names)
        if n_unclean > (1 - _MOST) * max(n_answered, _FIRST_ROWS):
            return False
        everyone.update(names)
        longest = max(longest, len(names))
    if n_answered < 3 or n_unclean > (1 - _MOST) * n_answered or len(everyone) <= longest:
        return False
    respondents = len(everyone.intersection(ids))
    return is_called_so or (2 * respondents > len(everyone) and 3 * respondents > len(ids))


def _with_recipe(source: str, frame: str, id_column: object, named: list[object]) -> DataError:
    return DataError(
        f"There is a nomination list in {source}, and no matrix: each row has the ids of those whom a respondent "
        f"named, in the columns {named[0]!r} to {named[-1]!r}."
    ).with_cure(
        "These two lines of Python make a list of ties of it, whose column choice keeps the order of the names. "
        "Blank any code for nobody, such as 0, first.",
        f"ties = {frame}.melt({id_column!r}, {named!r}, var_name='choice', value_name='receiver').dropna()",
        f"network = tl.Network(ties.rename(columns={{{id_column!r}: 'sender'}}).assign(tie=1), absent=0)",
    )
