"""Making a table of maketables fit a page, in LaTeX and in Word, and show itself in a notebook."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd

# In points: the text of an 11pt article, and the space between two columns.
_LATEX_LINE, _LATEX_GAP = 360, 6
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


def latex(made: Any, widths: list[float], style: dict[str, Any]) -> str:
    """At the largest size at which it fits the line of an 11pt article, unless the style sets a width or a size."""
    room = (_LATEX_LINE - _LATEX_GAP * len(widths)) / sum(widths)
    size = next((size for size, em in _LATEX_SIZES.items() if em <= room), None)
    is_ours = not {"tab_width", "group_intro"} & style.keys()
    font = (r"\scriptsize" if size is None else size) if is_ours else ""
    # Columns of their natural width; stretched or squeezed to the line, they overlap.
    ours: dict[str, Any] = {"tab_width": None, "group_intro": font}
    if is_ours and sum(widths) * _LATEX_SIZES[""] + 2 * _LATEX_GAP * len(widths) <= _LATEX_LINE:
        ours["tabcolsep"] = f"{_LATEX_GAP}pt"  # on each side
    text: str = made.make("tex", tex_style=ours | style)
    begin, end = r"\begin{threeparttable}", r"\end{threeparttable}"
    if size is None and is_ours:
        return text.replace(begin, _SHRINK + begin).replace(end, end + r"}\endgroup")
    return r"\noindent" + text if text.startswith(begin) else text


def word(made: Any, style: dict[str, Any]) -> bytes:
    """Each column is as wide as its longest line, or at least its longest word. A wide table turns the page."""
    from docx.enum.section import WD_ORIENT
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
