"""A labelled matrix in a file as surveys keep it, with totals, remarks and the nodes' attributes beside it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import Id, fold, is_blank, is_number, is_word, text_of
from tetradlogit.data.io.layouts.labels import as_id, clean_labels, has_labels, spelt_like
from tetradlogit.data.io.layouts.sheet import adds_up, names_a_summary
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.remarks import note, private

_REMARKS = re.compile(r"(remark|note|comment|observation)s?:?")
_SAMPLE = 100


def split_roster(
    frame: pd.DataFrame, source: str, known: Collection[Id], *, bipartite: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells of the nodes alone, and the attributes beside them. `known` has the ids of the node tables."""
    if not all(map(has_labels, frame.axes)):
        return frame, frame.iloc[:, :0]
    down = list(map(as_id, frame.index))
    across = list(map(as_id, frame.columns)) if bipartite else spelt_like(frame.columns, down)
    cells = frame.to_numpy()
    sure = [_surely_nodes(one, None if bipartite else other) for one, other in ((down, across), (across, down))]
    if not (sure[0].any() and sure[1].any()):
        return frame, frame.iloc[:, :0]
    rows = _nodes(down, sure[0], cells[:, sure[1]], known, f"row of {source}", bipartite)
    # Beside net1, net2 and so on, a column called otherwise is no node.
    is_renamed = np.array([label != as_id(written) for label, written in zip(across, frame.columns, strict=True)])
    has_stem = is_renamed[sure[1]].all() and not all(str(name).startswith("X") for name in frame.columns[sure[1]])
    columns = (
        is_renamed if has_stem else _nodes(across, sure[1], cells[sure[0]].T, known, f"column of {source}", bipartite)
    )
    for noun, labels, is_node in (("row", down, rows), ("column", across, columns)):
        if left_out := [repr(labels[at]) for at in np.flatnonzero(~is_node) if labels[at] != ""]:
            count = plural(len(left_out), noun)
            note(f"Not taken for nodes: {count} of {source}" + private(f" ({first_few(left_out)})") + ".")
    clean_labels(frame.columns[columns], source)
    frame = frame[rows].set_axis(pd.Index(across, dtype=object), axis=1)
    is_attribute = ~columns & [label != "" and not _names_a_margin(label) for label in across]
    return frame.loc[:, columns], frame.loc[:, is_attribute]


def _form(label: Id) -> tuple[bool, bool]:
    """7, P7 and Ann have three different forms."""
    return isinstance(label, int), any(map(str.isdigit, str(label)))


def _names_a_margin(label: Id) -> bool:
    return names_a_summary(label) or _REMARKS.fullmatch(fold(label)) is not None


def _surely_nodes(labels: list[Id], other_axis: list[Id] | None) -> np.ndarray:
    """Labels that stand on both axes; or, with two sets of nodes, those of the commonest form."""
    usual = Counter(map(_form, labels)).most_common(1)[0][0]
    alike = {label for label in labels if _form(label) == usual} if other_axis is None else set(other_axis)
    return np.array([label in alike and label != "" and not _names_a_margin(label) for label in labels])


def _nodes(
    labels: list[Id], sure: np.ndarray, lines: np.ndarray, known: Collection[Id], line_of: str, bipartite: bool
) -> np.ndarray:
    """A doubtful row or column is a node if both its label and its values are like those of the others."""
    forms = {_form(label) for label, is_sure in zip(labels, sure, strict=True) if is_sure}
    scale = set(map(as_id, lines[sure][:_SAMPLE, :_SAMPLE].ravel()))
    is_numeric, is_short = 2 * sum(map(is_number, scale)) > len(scale), len(scale) <= 30
    is_node = sure.copy()
    for at in sorted({*np.flatnonzero(~sure).tolist(), *range(len(labels))[-3:]}):
        label, texts = labels[at], [text for text in map(text_of, lines[at]) if not is_blank(text)]
        is_off_scale = [as_id(text) not in scale if is_short else is_numeric and is_word(text) for text in texts]
        above = lines[:at][is_node[:at], :_SAMPLE]
        is_total = len(above) > 2 and len(set(texts)) > 1 and adds_up(lines[at, :_SAMPLE], above).mean() > 0.8
        is_unknown = not sure[at] and label not in known
        if is_total or (is_unknown and _names_a_margin(label) and not bipartite):
            is_node[at] = False
        elif is_unknown and not texts:  # Nobody named this node, or the row is a footnote.
            is_node[at] = line_of.startswith("column") and _form(label) in forms and label != ""
            is_node[at] &= not _names_a_margin(label)
        elif sure[at] or (label in known and label != ""):
            is_node[at] = not _names_a_margin(label) or not any(is_off_scale)
        elif 2 * sum(is_off_scale) > len(texts) and not (_form(label) in forms and _form(label)[1]):
            is_node[at] = False
        elif label != "" and (bipartite or _form(label) in forms):
            is_node[at] = not _names_a_margin(label) or not any(is_off_scale)
        else:
            raise DataError(
                f"A {line_of} has ratings, but its label {label!r} is unlike the others and on one axis only. If it "
                f"is a node, give it its id or list it in the node table ({option('nodes')}). If not, delete it."
            )
    return is_node
