"""Laying a table that is too wide down the page, with a row for each group, cutoff or level."""

from __future__ import annotations

import pandas as pd

from tetradlogit.report import typesetting

# With fewer, it is the labels that make a table wide.
_FEWEST_PARTS = 6


def goes_down(cells: pd.DataFrame, n_parts: int) -> bool:
    if n_parts < _FEWEST_PARTS or typesetting.latex_size(cells) is not None:
        return False
    widths = (sum(typesetting.column_widths(one, "\n")) for one in (laid_down(cells, on_one_line=False)[0], cells))
    return next(widths) < next(widths)


def fits_one_line(cells: pd.DataFrame) -> bool:
    """Whether there is room for each error beside its estimate."""
    return typesetting.latex_size(laid_down(cells, on_one_line=True)[0]) in ("", r"\small", r"\footnotesize")


def laid_down(cells: pd.DataFrame, *, on_one_line: bool) -> tuple[pd.DataFrame, list[str]]:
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
    turned = cells[~is_constant].T
    if on_one_line:
        turned = turned.map(lambda cell: " ".join(str(cell).split()))
    stubs = [", ".join(parts).replace("\n", ", ") for parts in heads.loc[:, ~is_shared].to_numpy()]
    turned.index = pd.MultiIndex.from_product([["coef"], stubs])
    turned.columns = pd.Index([_in_two_lines(name) for name in names[~is_constant]])
    return turned, sentences


def _in_two_lines(head: str) -> str:
    spaces = [place for place, letter in enumerate(head) if letter == " "]
    if len(head) <= 10 or not spaces:
        return head
    middle = min(spaces, key=lambda place: abs(place - len(head) / 2))
    return f"{head[:middle]}\n{head[middle + 1 :]}"
