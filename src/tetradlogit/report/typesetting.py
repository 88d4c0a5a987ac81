"""Making a table of maketables fit a page, in LaTeX and in Word."""

from __future__ import annotations

import copy
import io
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

# The letters that fit the line of an 11pt article at each size, and the lines of cells that fit its page.
_LATEX_SIZES = {"": 65, r"\small": 71, r"\footnotesize": 77, r"\scriptsize": 84}
_LATEX_LINES = 26
# The letters that fit a line at each size in points, on an upright page and on a turned one.
_WORD_SIZES = {(11, False): 76, (9, False): 93, (9, True): 134, (7, True): 172}
# With fewer columns, it is the labels that make a table wide.
_FEWEST_TO_TURN = 6


def letters_across(cells: pd.DataFrame) -> int:
    """The longest line of each column, with the stub and the gaps. A head that spans columns is left out."""
    heads = cells.columns.to_frame(index=False)
    heads = heads.mask(heads.eq(heads.shift()) | heads.eq(heads.shift(-1)), "")
    columns = [cells.index.get_level_values(-1), *np.hstack([heads.to_numpy(), cells.to_numpy().T])]
    return sum(1 + max(len(line.strip()) for cell in column for line in str(cell).split("\n")) for column in columns)


def turn_if_wide(made: Any, n_parts: int, *, needs_all_counts: bool) -> None:
    """Lay many groups, cutoffs or levels down the page, a row each. What they share goes into the note."""
    cells, room = made.df, max(_LATEX_SIZES.values())
    if n_parts < _FEWEST_TO_TURN or letters_across(cells) <= room:
        return
    group, names = (cells.index.get_level_values(level) for level in (0, 1))
    is_constant = (cells.nunique(axis=1) == 1).to_numpy() & (group != "coef")
    heads = cells.columns.to_frame(index=False).iloc[:, : max(cells.columns.nlevels - 1, 1)]
    is_shared = (heads.nunique() == 1).to_numpy()
    stubs = [", ".join(parts).replace("\n", ", ") or "All" for parts in heads.loc[:, ~is_shared].to_numpy()]
    turned = cells[~is_constant].T.set_axis(pd.MultiIndex.from_product([["coef"], stubs]))
    turned.columns = ["N" if name == "Observations" else name.replace(" ", "\n", 1) for name in names[~is_constant]]
    on_one_line = turned.map(lambda cell: " ".join(str(cell).split()))
    if letters_across(on_one_line) <= _LATEX_SIZES[r"\footnotesize"]:
        turned = on_one_line
    elif letters_across(turned) > room and not needs_all_counts:
        turned = turned.drop(columns=["Nodes", "Senders", "Receivers", "Clusters"], errors="ignore")
    if letters_across(turned) < letters_across(cells):
        sentences = [f"Outcome: {outcome}." for outcome in heads.iloc[0, is_shared]]
        if len(effects := names[is_constant & (group == "fe")]):
            sentences.append(f"Fixed effects: {', '.join(effects)}.")
        sentences += [
            f"{name}: {value}." for (_, name), value in cells.iloc[is_constant & (group == "stats"), 0].items()
        ]
        made.df, made.notes = turned, " ".join([*sentences, made.notes]).strip()


def latex(made: Any, shown: pd.DataFrame, style: dict[str, Any]) -> str:
    """In as many pieces as fit a page, unless the style sets a width or a size. `shown` has the cells unescaped."""
    if {"tab_width", "group_intro"} & style.keys():
        return str(made.make("tex", tex_style={"tab_width": None, "group_intro": ""} | style))
    for count in range(1, max(shown.shape[1] // 2, 1) + 1):
        across = np.array_split(np.arange(shown.shape[1]), count)
        if (width := max(letters_across(shown.iloc[:, run]) for run in across)) <= max(_LATEX_SIZES.values()):
            break
    size = next((size for size, room in _LATEX_SIZES.items() if width <= room), r"\scriptsize")
    n_lines = shown.map(lambda cell: str(cell).count("\n") + 1).max(axis=1).sum()
    down = np.array_split(np.arange(len(shown)), math.ceil(n_lines / _LATEX_LINES))
    # Columns of their natural width; stretched or squeezed to the line, they overlap.
    ours = {"tab_width": None, "group_intro": size} | ({"data_addlinespace": None} if len(down) > 1 else {})
    pieces: list[str] = []
    for rows, columns in ((rows, columns) for columns, rows in itertools.product(across, down)):
        piece = copy.copy(made)
        piece.df = made.df.iloc[rows, columns]
        piece.notes = made.notes if len(pieces) == len(across) * len(down) - 1 else None
        if pieces:
            piece.tab_label, piece.caption = None, made.caption and f"{made.caption} (continued)"
        text = r"\noindent" + piece.make("tex", tex_style=ours | style)
        pieces.append(text.replace(r"\caption{", r"\addtocounter{table}{-1}\caption{", 1) if pieces else text)
    return "\n\n\\medskip\n".join(pieces)


def word(made: Any, style: dict[str, Any]) -> bytes:
    """Word fits the columns to their contents. A wide table gets a smaller font, and then turns the page."""
    from docx.enum.section import WD_ORIENT
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    width = letters_across(made.df)
    size, is_turned = next((choice for choice, room in _WORD_SIZES.items() if width <= room), (7, True))
    document = made.make("docx", docx_style={"font_size_pt": size, "notes_font_size_pt": min(size, 9)} | style)
    page, table = document.sections[0], document.tables[0]
    page.left_margin = page.right_margin = Pt(72)
    if is_turned:
        page.orientation, page.page_width, page.page_height = WD_ORIENT.LANDSCAPE, page.page_height, page.page_width
    for place, column in enumerate(table.columns if "first_col_width" not in style else ()):
        letters = letters_across(made.df.iloc[:, max(place - 1, 0) : place]) - bool(place) * letters_across(
            made.df.iloc[:, :0]
        )
        column.width = Pt(0.54 * size * letters + 6)
        for cell in table._tbl.xpath(f"./w:tr[count(w:tc) = {len(table.columns)}]/w:tc[{place + 1}]"):
            cell.width = column.width
    for row in table.rows[: made.df.columns.nlevels]:  # The heads repeat on each page.
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()
