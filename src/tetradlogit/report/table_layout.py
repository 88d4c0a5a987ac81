"""Laying a table that is too wide down the page, with a row for each group, cutoff or level."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from tetradlogit.markup import in_two_lines
from tetradlogit.report import typesetting

# With fewer, it is the labels that make a table wide.
_FEWEST_PARTS = 6
_LESSER_COUNTS = ("Nodes", "Senders", "Receivers", "Clusters")


@dataclass(frozen=True)
class Down:
    """Whether each error stands beside its estimate, and whether the counts of nodes and clusters have columns."""

    on_one_line: bool
    has_all_counts: bool

    @classmethod
    def chosen(cls, cells: pd.DataFrame, n_parts: int, *, needs_all_counts: bool) -> Down | None:
        """None if the table is better as it is."""
        if n_parts < _FEWEST_PARTS or typesetting.latex_size(cells) is not None:
            return None
        if cls(True, True)._size(cells) in ("", r"\small", r"\footnotesize"):
            return cls(True, True)
        down = cls(False, needs_all_counts or cls(False, True)._size(cells) is not None)
        widths = [sum(typesetting.column_widths(one, "\n")) for one in (down.laid(cells)[0], cells)]
        return down if widths[0] < widths[1] else None

    def laid(self, cells: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """The cells, and in sentences the rows that said the same of every column."""
        group, names = (cells.index.get_level_values(level) for level in (0, 1))
        is_constant = (cells.nunique(axis=1) == 1).to_numpy() & (group != "coef")
        heads = cells.columns.to_frame(index=False).iloc[:, : max(cells.columns.nlevels - 1, 1)]
        is_shared = (heads.nunique() == 1).to_numpy()
        sentences = [f"Outcome: {outcome}." for outcome in heads.iloc[0, is_shared]]
        if len(effects := names[is_constant & (group == "fe")]):
            sentences.append(f"Fixed effects: {', '.join(effects)}.")
        is_said = is_constant & (group == "stats")
        sentences += [f"{name}: {value}." for name, value in zip(names[is_said], cells.iloc[is_said, 0], strict=True)]
        is_shown = ~is_constant & ((group != "stats") | ~names.isin(_LESSER_COUNTS) | self.has_all_counts)
        turned = cells[is_shown].T
        if self.on_one_line:
            turned = turned.map(lambda cell: " ".join(str(cell).split()))
        stubs = [", ".join(parts).replace("\n", ", ") or "All" for parts in heads.loc[:, ~is_shared].to_numpy()]
        turned.index = pd.MultiIndex.from_product([["coef"], stubs])
        turned.columns = pd.Index(["N" if name == "Observations" else _head(name) for name in names[is_shown]])
        return turned, sentences

    def _size(self, cells: pd.DataFrame) -> str | None:
        return typesetting.latex_size(self.laid(cells)[0])


def _head(name: str) -> str:
    return name if len(name) <= 8 else "\n".join(in_two_lines(name))
