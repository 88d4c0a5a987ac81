"""A page of facts, tables and notes, as text or HTML, and the escapes that keep users' text as text."""

from __future__ import annotations

import html
import math
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tetradlogit.remarks import anonymous

_WIDTH = 88
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}",
    "\N{INFINITY}": r"$\infty$", **{sign: "\\" + sign for sign in "&%$#_{}"},
}  # fmt: skip


def plain(text: object) -> str:
    """Text with its control characters spelt out, so that it can neither steer a terminal nor break XML."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def for_html(text: object) -> str:
    # Notebooks typeset what stands between two dollar signs, unless an element comes between them.
    return html.escape(plain(text)).replace("$", "<span>$</span>")


def for_latex(text: object) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in plain(text))


def for_spreadsheet(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{plain(value)}" if is_formula else plain(value) if isinstance(value, str) else value


def for_json(content: Any) -> Any:
    """JSON has no infinite number, so that is the text which Python, R and JavaScript all read as one."""
    if isinstance(content, dict):
        return {key: for_json(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return list(map(for_json, content))
    is_infinite = isinstance(content, float) and math.isinf(content)
    return ("Infinity" if content > 0 else "-Infinity") if is_infinite else content


def number(value: float, digits: int = 3) -> str:
    """Fixed decimals, with more of them or an exponent where those would hide the value."""
    if value != value:
        return ""
    if value == 0 or 0.01 <= abs(value) < 1e6:
        return f"{value:z.{digits}f}"
    return f"{value:.{digits + 2}f}" if 1e-4 <= abs(value) < 1 else f"{value:.{digits - 1}e}"


def short_labels(values: Iterable[object]) -> list[str]:
    """Levels or cutoffs as text. A computed number keeps four digits, or as many as tell it from the others."""

    def label(value: object, digits: int) -> str:
        if not isinstance(value, float) or not math.isfinite(value) or float(f"{value:.6g}") == value:
            return str(value)
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"

    values = list(values)
    for digits in range(4, 18):
        if len(set(labels := [label(value, digits) for value in values])) >= len(set(map(str, values))):
            break
    return labels


def in_order(values: Sequence[object], most: int = 12) -> str:
    """From first to last, without the middle of a long list."""
    shown = values if len(values) <= most else [*values[: most - 3], "...", *values[-2:]]
    return " < ".join(map(str, shown))


def p_value(value: float) -> str:
    return "" if value != value else "<0.001" if value < 0.0005 else f"{value:.3f}"


def _columns(text: str) -> int:
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)


@dataclass(frozen=True)
class Grid:
    """A table whose first column is aligned left and the others right. A rule follows the rows in `rules`."""

    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    title: str = ""
    rules: Sequence[int] = ()

    def text(self) -> str:
        cells = [[plain(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(_columns, column)) for column in zip(*cells, strict=True)]
        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        lines = [plain(self.title)] if self.title else []
        for place, row in enumerate(cells, -1):
            gaps = [" " * (width - _columns(cell)) for cell, width in zip(row, widths, strict=True)]
            lines.append("  ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])]).rstrip())
            lines += [rule] * (place == -1 or place in self.rules)
        return "\n".join(lines)

    def html(self) -> str:
        def line(tag: str, row: Sequence[object], ruled: bool) -> str:
            style = ' style="border-bottom:1px solid #888"' if ruled else ""
            cells = (
                f'<{tag} style="text-align:{"right" if place else "left"};padding:2px 8px">{for_html(cell)}</{tag}>'
                for place, cell in enumerate(row)
            )
            return f"<tr{style}>{''.join(cells)}</tr>"

        caption = f'<caption style="text-align:left">{for_html(self.title)}</caption>' if self.title else ""
        body = "\n".join(line("td", row, place in self.rules) for place, row in enumerate(self.rows))
        head = line("th", self.header, True)
        return (
            f'<table style="border-collapse:collapse">{caption}<thead>{head}</thead><tbody>\n{body}\n</tbody></table>'
        )

    def markdown(self) -> str:
        rows = [self.header, ["---"] + ["---:"] * (len(self.header) - 1), *self.rows]
        return "\n".join("| " + " | ".join(plain(cell).replace("|", r"\|") for cell in row) + " |" for row in rows)


@dataclass(frozen=True)
class Page:
    """`facts` stand above the grids, and `remarks`, in the same form, below them."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    grids: Sequence[Grid] = ()
    notes: Sequence[str] = ()
    remarks: Sequence[tuple[str, str]] = ()

    def without_names(self) -> Page:
        facts, remarks = ([(name, anonymous(text)) for name, text in lines] for lines in (self.facts, self.remarks))
        return replace(self, facts=facts, notes=list(map(anonymous, self.notes)), remarks=remarks)

    def text(self) -> str:
        def named(lines: Sequence[tuple[str, str]]) -> str:
            indent = max((len(name) for name, _ in lines), default=0) + 2
            return "\n".join(_wrap(plain(value), name.ljust(indent)) for name, value in lines)

        notes = "\n".join(_wrap(plain(note), "Note: ") for note in self.notes)
        grids = [grid.text() for grid in self.grids]
        blocks = [plain(self.title), named(self.facts), *grids, named(self.remarks), notes]
        return "\n\n".join(filter(None, blocks))

    def html(self, *, with_title: bool = True) -> str:
        def named(lines: Sequence[tuple[str, str]]) -> str:
            left = 'style="text-align:left;vertical-align:top;padding:2px 8px"'
            rows = (
                f"<tr><th {left}>{for_html(name)}</th><td {left}>{for_html(value)}</td></tr>" for name, value in lines
            )
            return f"<table>{''.join(rows)}</table>" if lines else ""

        blocks = [
            f"<p><strong>{for_html(self.title)}</strong></p>" if with_title else "",
            named(self.facts),
            *(grid.html() for grid in self.grids),
            named(self.remarks),
            *(f"<p><em>Note:</em> {for_html(note)}</p>" for note in self.notes),
        ]
        return "<div>\n" + "\n".join(filter(None, blocks)) + "\n</div>"


def _wrap(text: str, lead: str) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, lead, " " * len(lead), break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text) or lead.rstrip()


class Summary(str):
    """Text that a notebook shows as tables."""

    page: Page

    def __new__(cls, page: Page) -> Summary:
        summary = super().__new__(cls, page.text())
        summary.page = page
        return summary

    def __getnewargs__(self) -> tuple[Page]:  # type: ignore[override]
        return (self.page,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.page.html()


class Shown(ABC):
    """Something that prints, and shows in a notebook, as its summary."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().page.html()
