"""Making a table of maketables fit a page, in LaTeX and in Word, and show itself in a notebook."""

from __future__ import annotations

import copy
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

# In points: the text of an 11pt article, and the space between two columns.
_LATEX_LINE, _LATEX_GAP = 360, 6
# What its page has for the rows beside a caption, heads and notes; the space between two rows; and a line, in ems.
_LATEX_PAGE, _LATEX_ROW_GAP, _LATEX_LEADING = 400, 9, 1.24
_SAME_NUMBER = "\\addtocounter{table}{-1}\n"
# With the points that an em then takes. The small sizes of Computer Modern are drawn wider.
_LATEX_SIZES = {"": 10.95, r"\small": 10.0, r"\footnotesize": 9.25, r"\scriptsize": 8.5}
_SHRINK = r"""\begingroup\providecommand{\resizebox}[3]{#3}% With graphicx loaded, the table shrinks to the line.
\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%
"""
# In points: the lines of an upright and of a turned page, both within A4 and Letter with margins of an inch.
_WORD_UPRIGHT = 450
_WORD_TURNED = 648
_WORD_GAP = 6
_WORD_SIZES = (11, 10, 9, 8)


def _ems(text: str) -> float:
    """About the width of a line in a serif font."""

    def width(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MW%":
            return 1.0
        if letter.isupper() or letter in "mw=<>+≥\N{MULTIPLICATION SIGN}":
            return 0.78
        return (
            0.29
            if letter in ".,:;'|[]il"
            else 0.39
            if letter in " -()fjtrs"
            else 0.5
            if letter in "*0123456789"
            else 0.53
        )

    return sum(map(width, text.strip()))


def column_widths(cells: pd.DataFrame, separator: str | None) -> list[float]:
    """In ems, with the stub first, if cells break at `separator`; None stands for any space."""
    stub = list(cells.index.get_level_values(-1))
    heads = [head if isinstance(head, tuple) else (head,) for head in cells.columns]
    columns = [stub]
    for place, head in enumerate(heads):
        neighbours = heads[max(place - 1, 0) : place] + heads[place + 1 : place + 2]
        own = [part for level, part in enumerate(head) if all(other[level] != part for other in neighbours)]
        columns.append([*own, *cells.iloc[:, place]])
    return [max(_ems(part) for cell in column for part in [*str(cell).split(separator), ""]) for column in columns]


def latex_size(cells: pd.DataFrame) -> str | None:
    """The largest at which they fit the line of an 11pt article."""
    widths = column_widths(cells, "\n")
    room = (_LATEX_LINE - _LATEX_GAP * len(widths)) / sum(widths)
    return next((size for size, em in _LATEX_SIZES.items() if em <= room), None)


def latex(made: Any, shown: pd.DataFrame, style: dict[str, Any]) -> str:
    """In as many pieces as fit a page, unless the style sets a width or a size. `shown` has the cells unescaped."""
    if {"tab_width", "group_intro"} & style.keys():
        return _latex_piece(made, {"tab_width": None, "group_intro": ""} | style)
    across = _runs_of_columns(shown)
    sizes = [latex_size(shown.iloc[:, columns]) for columns in across]
    size = max((r"\scriptsize" if one is None else one for one in sizes), key=list(_LATEX_SIZES).index)
    # Columns of their natural width; stretched or squeezed to the line, they overlap.
    ours: dict[str, Any] = {"tab_width": None, "group_intro": size}
    widths = column_widths(shown, "\n")
    if sum(widths) * _LATEX_SIZES[size] + 2 * _LATEX_GAP * len(widths) <= _LATEX_LINE:
        ours["tabcolsep"] = f"{_LATEX_GAP}pt"  # on each side
    down = _runs_of_rows(shown, _LATEX_SIZES[size], _LATEX_ROW_GAP)
    if len(down) > 1:
        ours["data_addlinespace"] = None
        down = _runs_of_rows(shown, _LATEX_SIZES[size], 0)
    pieces: list[str] = []
    for number, (columns, rows) in enumerate(itertools.product(across, down), 1):
        piece = copy.copy(made)
        piece.df = made.df.iloc[rows, columns]
        piece.notes = made.notes if number == len(across) * len(down) else None
        if pieces:
            piece.tab_label = None
            piece.caption = made.caption and f"{made.caption} (continued)"
        text = _latex_piece(piece, ours | style, shrinks=None in sizes)
        pieces.append(text.replace(r"\caption{", _SAME_NUMBER + r"\caption{", 1) if pieces else text)
    return "\n\n\\medskip\n".join(pieces)


def _latex_piece(made: Any, style: dict[str, Any], *, shrinks: bool = False) -> str:
    text: str = made.make("tex", tex_style=style)
    begin, end = r"\begin{threeparttable}", r"\end{threeparttable}"
    if shrinks:
        return text.replace(begin, _SHRINK + begin).replace(end, end + r"}\endgroup")
    return r"\noindent" + text if text.startswith(begin) else text


def _runs_of_columns(cells: pd.DataFrame) -> list[np.ndarray]:
    """The fewest that each fit the line, at a size that is easy to read if there are several."""
    columns = np.arange(cells.shape[1])
    for count in range(1, len(columns) // 2 + 1):
        runs = np.array_split(columns, count)
        too_small = (None,) if count == 1 else (None, r"\scriptsize")
        if all(latex_size(cells.iloc[:, run]) not in too_small for run in runs):
            return runs
    return [columns]


def _runs_of_rows(cells: pd.DataFrame, em: float, gap: float) -> list[np.ndarray]:
    lines = cells.map(lambda cell: str(cell).count("\n") + 1).max(axis=1).to_numpy()
    ends = np.cumsum(lines * _LATEX_LEADING * em + gap)
    count = math.ceil(ends[-1] / _LATEX_PAGE)
    return np.split(np.arange(len(ends)), np.searchsorted(ends, ends[-1] * np.arange(1, count) / count))


def word(made: Any, style: dict[str, Any]) -> bytes:
    """Each column is as wide as its longest line, or at least its longest word. A wide table turns the page."""
    from docx.enum.section import WD_ORIENT
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    lines, words = column_widths(made.df, "\n"), column_widths(made.df, None)
    sizes = [style["font_size_pt"]] if "font_size_pt" in style else _WORD_SIZES
    options = [(line, size, ems) for line in (_WORD_UPRIGHT, _WORD_TURNED) for size in sizes for ems in (lines, words)]
    fitting = (option for option in options if sum(option[2]) * option[1] + _WORD_GAP * len(lines) <= option[0])
    line, size, ems = next(fitting, options[-1])
    made.notes = re.sub(r"(?<=\*) p < ", "\N{NO-BREAK SPACE}p\N{NO-BREAK SPACE}<\N{NO-BREAK SPACE}", made.notes or "")
    document = made.make("docx", docx_style={"font_size_pt": size, "notes_font_size_pt": min(size, 9)} | style)
    page = document.sections[0]
    page.left_margin = page.right_margin = Pt(72)
    if line == _WORD_TURNED:
        page.orientation, page.page_width, page.page_height = WD_ORIENT.LANDSCAPE, page.page_height, page.page_width
    if "first_col_width" not in style:
        gap = min(max((line - sum(ems) * size) / len(ems), _WORD_GAP), 4 * _WORD_GAP)
        _set_widths(document.tables[0], [Pt(width * size + gap) for width in ems])
    for row in document.tables[0].rows[: made.df.columns.nlevels]:  # The heads repeat on each page.
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _set_widths(table: Any, widths: list[Any]) -> None:
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for row in table.rows:
        cells = row.cells  # A merged cell is listed once for each column that it spans.
        for cell in cells:
            cell.width = sum(width for other, width in zip(cells, widths, strict=True) if other._tc is cell._tc)


class _ShownAsHtml:
    """The content of a table's file, which a notebook shows as the table. A copy is the bare content."""

    html: Callable[[], str]

    def _repr_html_(self) -> str:
        return self.html()


class _Text(_ShownAsHtml, str):
    def __reduce_ex__(self, protocol: Any) -> Any:
        return str, (str(self),)


class _Bytes(_ShownAsHtml, bytes):
    def __reduce_ex__(self, protocol: Any) -> Any:
        return bytes, (bytes(self),)


def shown_as(content: str | bytes, html: Callable[[], str]) -> str | bytes:
    shown = _Text(content) if isinstance(content, str) else _Bytes(content)
    shown.html = html
    return shown
