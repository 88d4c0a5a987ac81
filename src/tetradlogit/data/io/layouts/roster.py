"""A labelled matrix as surveys keep it: without rows for non-respondents, and with totals and remarks beside it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import Id, canonical_id, fold, is_blank, is_word, lost_digits, names_a_summary, text_of
from tetradlogit.errors import DataError, first_few, option, plural, warn

_REMARKS = re.compile(r"(remark|note|comment|observation)s?:?")
# Totals stand among the last few rows or columns.
_EDGE = 3
# A matrix with at most this many distinct values holds ratings on a scale.
_SHORT_SCALE = 30
_SAMPLE = 300


@dataclass(frozen=True)
class Roster:
    """The cells of the nodes alone. `attributes` are the columns beside them, each indexed by the rows' labels."""

    cells: pd.DataFrame
    attributes: dict[str, pd.Series] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def clean_labels(labels: Any, source: str) -> list[Id]:
    labels = list(labels.to_numpy() if isinstance(labels, pd.Index) else labels)
    is_single = any(isinstance(label, np.float32) for label in labels[:1])
    if rounded := [
        label for label, lost in zip(labels, lost_digits(labels, 2**24 if is_single else 2**53), strict=True) if lost
    ]:
        raise DataError(
            f"The labels of {source} were stored as floating-point numbers and have lost digits: "
            f"{first_few(rounded)}. Export them again as text or as integers."
        )
    ids = pd.Index([_label(label) for label in labels], dtype=object)
    if ids.has_duplicates or "" in ids:
        raise DataError(
            f"{source} has blank or repeated node labels: {first_few(map(repr, ids[ids.duplicated() | (ids == '')]))}. "
            "Give each node a label of its own."
        )
    return ids.tolist()


def _label(cell: Any) -> Id:
    return "" if cell is None or cell is pd.NA or cell != cell else canonical_id(cell)


def has_labels(axis: pd.Index) -> bool:
    return not (isinstance(axis, pd.RangeIndex) and axis.equals(pd.RangeIndex(len(axis))))


def spelt_like(across: Sequence[Any], down: Sequence[Any]) -> list[Id]:
    """The columns' labels, each spelt as the row that it stands for.

    Programs rewrite them: R makes "Ann Lee" Ann.Lee and 7 X7, and Stata and survey tools write net7 or rate_Ann.
    """
    ids, rows = list(map(_label, across)), set(map(_label, down)) - {""}

    def letters(label: Id) -> str:
        return re.sub(r"[\W_]", "", fold(label))

    if rows <= set(ids):
        return ids
    by_letters = {letters(row): row for row in rows - set(ids)}
    keys = [None if label in rows else letters(label) for label in ids]
    stems = pd.Series([key[:at] for key in filter(None, keys) for at in range(1, len(key)) if key[at:] in by_letters])
    counts = stems.value_counts()
    # A stem such as "net" counts only if it accounts for every row that has no column otherwise.
    stem = counts.index[0] if len(counts) and counts.iloc[0] >= len(set(by_letters) - set(keys)) > 0 else ""
    is_numbered = all(isinstance(row, int) for row in rows)
    respelt: list[Id] = []
    for label, key in zip(ids, keys, strict=True):
        rest = key.removeprefix(stem) if key else ""
        if key and (key in by_letters or rest in by_letters):
            label = by_letters[key if key in by_letters else rest]
        elif stem and is_numbered and rest.isdigit():
            label = int(rest)
        respelt.append(label)
    return respelt


class _Scale:
    """The values in the cells that surely are ratings, against which a doubtful row or column is judged."""

    def __init__(self, cells: np.ndarray) -> None:
        step = [max(size // _SAMPLE, 1) for size in cells.shape]
        self.texts = set(_texts(pd.unique(cells[:: step[0], :: step[1]].ravel())))
        self.numbers = _numbers(list(self.texts))
        self.is_numeric = 2 * np.isfinite(self.numbers).sum() > len(self.texts)

    def share_outside(self, line: np.ndarray) -> float:
        texts = _texts(line)
        if not texts or not self.texts:
            return 0.0
        if len(self.texts) <= _SHORT_SCALE or not self.is_numeric:
            return float(np.mean([text not in self.texts for text in texts]))
        numbers = _numbers(texts)
        return 1 - float(np.mean((numbers >= np.nanmin(self.numbers)) & (numbers <= np.nanmax(self.numbers))))


def _texts(cells: np.ndarray) -> list[str]:
    return [text for text in map(str, map(_label, cells)) if not is_blank(text)]


def _numbers(cells: Any) -> np.ndarray:
    flat = np.ravel(np.array(cells, dtype=object))
    texts = pd.Series([text_of(cell).replace(",", ".") for cell in flat], dtype=object)
    return np.asarray(pd.to_numeric(texts, errors="coerce"), dtype=float).reshape(np.shape(cells))


def _adds_up(line: np.ndarray, above: np.ndarray) -> bool:
    """Whether a row holds the sums or the means of the rows above it."""
    found = _numbers(line[:_SHORT_SCALE])
    if len(above) < 3 or np.isfinite(found).sum() < 3 or len(np.unique(found)) < 2:
        return False
    numbers, known = _numbers(above[:, :_SHORT_SCALE]), np.isfinite(found)
    sums = np.nansum(numbers, axis=0)
    means = sums / np.maximum(np.isfinite(numbers).sum(axis=0), 1)
    return any(np.allclose(found[known], summary[known], rtol=1e-4, atol=0) for summary in (sums, means))


def _form(label: Id) -> tuple[bool, bool]:
    """7, P7 and Ann have three different forms."""
    return isinstance(label, int), any(map(str.isdigit, str(label)))


def read_roster(frame: pd.DataFrame, source: str, *, bipartite: bool, known: Collection[Id] = ()) -> Roster:
    """Set aside the rows and columns that are no nodes. `known` has the ids of the node tables."""
    labelled = [has_labels(axis) for axis in frame.axes]
    if not any(labelled) or not (bipartite or all(labelled)):
        return Roster(frame)
    down = list(map(_label, frame.index))
    labels = down, list(map(_label, frame.columns)) if bipartite else spelt_like(frame.columns, down)
    cells = frame.to_numpy()
    sure = [_surely_nodes(labels[axis], None if bipartite else labels[1 - axis]) for axis in (0, 1)]
    if not (sure[0].any() and sure[1].any()):
        return Roster(frame)
    inner = [np.flatnonzero(flags)[: -_EDGE if flags.sum() > 2 * _EDGE else None] for flags in sure]
    scale = _Scale(cells[np.ix_(*inner)])
    # Beside net1, net2 and so on, a column called otherwise is no node. R's X says less, since it goes only on numbers.
    letters = zip(*map(str, frame.columns[sure[1]]), strict=False)
    stem = "".join(same[0] for same in itertools.takewhile(lambda same: len(set(same)) == 1, letters))
    is_stem = not bipartite and stem not in ("", "X") and not any(str(label).startswith(stem) for label in down)
    lacks_stem = [is_stem and not str(name).startswith(stem) for name in frame.columns]
    strangers = set(itertools.compress(labels[1], lacks_stem))
    kept = []
    notes = []
    for axis, lines in enumerate((cells[:, sure[1]], cells[sure[0]].T)):
        judge = _Judge(
            labels[axis], sure[axis], lines, scale, known, source, ("row", "column")[axis], bipartite, strangers
        )
        kept.append(judge.nodes(labels[1 - axis]) if labelled[axis] else np.ones(len(lines), dtype=bool))
        if left_out := [repr(labels[axis][at]) for at in np.flatnonzero(~kept[axis]) if labels[axis][at] != ""]:
            ending = "s" * (len(left_out) > 1)
            notes.append(f"Not taken for nodes: the {judge.noun}{ending} {first_few(left_out)} of {source}.")
    written = frame.index[kept[0]], frame.columns[kept[1]]
    for axis in written:
        clean_labels(axis, source)
    rows, columns = (
        pd.Index(np.array(labels[axis], dtype=object)[kept[axis]], dtype=object) if labelled[axis] else written[axis]
        for axis in (0, 1)
    )
    attributes = {
        str(name): pd.Series(cells[kept[0], at], rows)
        for at, name in enumerate(labels[1])
        if not kept[1][at] and name != "" and not names_a_summary(name) and not _REMARKS.fullmatch(fold(name))
    }
    return Roster(frame.iloc[kept[0], kept[1]].set_axis(rows).set_axis(columns, axis=1), attributes, tuple(notes))


def _surely_nodes(labels: list[Id], other_axis: list[Id] | None) -> np.ndarray:
    """Labels that stand on both axes; or, with two sets of nodes, those of the commonest form."""
    if other_axis is None:
        commonest = pd.Series(list(map(_form, labels))).value_counts().index[0]
        flags = [_form(label) == commonest for label in labels]
    else:
        flags = list(map(set(other_axis).__contains__, labels))
    flagged = zip(flags, labels, strict=True)
    return np.array([flag and label != "" and not _names_a_margin(label) for flag, label in flagged])


def _names_a_margin(label: Id) -> bool:
    return isinstance(label, str) and (names_a_summary(label) or _REMARKS.fullmatch(fold(label)) is not None)


@dataclass(frozen=True)
class _Judge:
    """Decides which rows are nodes. For the columns it is given the transposed matrix."""

    labels: list[Id]
    sure: np.ndarray
    lines: np.ndarray
    scale: _Scale
    known: Collection[Id]
    source: str
    noun: str
    bipartite: bool
    strangers: Collection[Id]

    def nodes(self, other_axis: list[Id]) -> np.ndarray:
        on_both = set() if self.bipartite else set(other_axis) - {""}
        forms = {_form(label) for label, sure in zip(self.labels, self.sure, strict=True) if sure}
        is_node = self.sure.copy()
        for at, label in enumerate(self.labels):
            at_edge = at >= len(self.labels) - _EDGE or (at < _EDGE and self.bipartite)
            if at_edge or not is_node[at]:
                is_node[at] = self._is_node(at, is_node[:at], label in on_both, _form(label) in forms)
        return is_node

    def _is_node(self, at: int, nodes_above: np.ndarray, is_on_both_axes: bool, looks_alike: bool) -> bool:
        label, line = self.labels[at], self.lines[at]
        texts, outside = _texts(line), self.scale.share_outside(line)
        if outside and _adds_up(line, self.lines[:at][nodes_above]):
            return False
        if _names_a_margin(label):
            # A firm called Total is a node: it has ratings like any other, and is named elsewhere too.
            return (is_on_both_axes or self.bipartite or label in self.known) and bool(texts) and not outside
        if is_on_both_axes:
            return True
        if label in self.known and label != "":
            return True
        if label in self.strangers and label != "" and not looks_alike:
            return False
        if not texts:  # a footnote or a spacer, or else a node that nobody rated
            is_unknown = bool(self.known) and self.noun == "row"
            return label != "" and looks_alike and not is_unknown and (self.noun == "column" or self.sure[at])
        if (
            self.scale.is_numeric
            and 2 * sum(map(is_word, texts)) > len(texts)
            and not (looks_alike and label and _form(label)[1])
        ):
            return False
        if outside > 0.5 and (label == "" or not looks_alike):
            return False
        if label == "":
            raise DataError(f"A {self.noun} of {self.source} has ratings but no label. Give it its node's id.")
        if (outside > 0.5 and not _form(label)[1] and not self.bipartite) or not (looks_alike or self.bipartite):
            raise DataError(
                f"The {self.noun} {label!r} of {self.source} is unlike the others, and its label is on one axis only. "
                f"If it is a node, list it in the node table ({option('nodes')}). If not, delete it."
            )
        if outside > 0.5 and not _form(label)[1]:
            warn(
                f"The {self.noun} {label!r} of {self.source} has values unlike the others. If it is no node, delete it."
            )
        return True


def one_set_of_nodes(
    rows: list[Id], columns: list[Id], diagonal: np.ndarray, source: str, known: Collection[Id]
) -> tuple[list[Id], list[str]]:
    """The nodes of a matrix whose two axes may differ, and a note on those that lack a row or a column."""
    in_rows, in_columns = set(rows), set(columns)
    no_row, no_column = [c for c in columns if c not in in_rows], [r for r in rows if r not in in_columns]
    if not no_row and not no_column:
        return rows, []
    if not all(label in known for label in (*no_row, *no_column)):
        # Raters 1 to 9 by items 1 to 14 share labels too, but their cells (i, i) hold ratings like any other.
        has_two_sides = all(isinstance(label, int) for label in rows) and len(set(_texts(diagonal))) > 1
        if (no_row and no_column) or has_two_sides or len(no_column) >= len(columns):
            raise DataError(
                f"The labels of {source} do not match: of its {len(rows)} rows and {len(columns)} columns, "
                f"{first_few(map(repr, [*no_column, *no_row]))} stand on one axis only. Spell them alike on both; or "
                f"pass {option('kind', 'bipartite')} if senders and receivers are different nodes; or, if they are "
                f"one set, list them all in the node table ({option('nodes')})."
            )
    notes = [
        f"{source} has no {noun} for {plural(len(lacking), 'node')}, whose ties {fate} are unobserved: "
        f"{first_few(lacking)}."
        for noun, fate, lacking in (("row", "to others", no_row), ("column", "from others", no_column))
        if lacking
    ]
    return [*columns, *no_column] if no_row else rows, notes
