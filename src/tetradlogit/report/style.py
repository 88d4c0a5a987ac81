"""Figures, marks that stay apart in print and for colour-blind readers, and text that Matplotlib leaves alone."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import in_two_lines, plain, short_labels
from tetradlogit.report.term_labels import Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7.0
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}
# Okabe and Ito's palette. Each series also has a marker and a dash of its own.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX*<"
_DASHES = ("-", "--", "-.", ":")
_LETTERS_AN_INCH = 12
_IS_OFF_SCREEN = ContextVar("off_screen", default=False)


def literal(text: object) -> str:
    return plain(text).replace("$", r"\$")


def wrapped(text: object, inches: float) -> str:
    """As `literal`, in lines of that width. A long word stays whole."""
    letters = int(_LETTERS_AN_INCH * inches)
    return "\n".join(map(literal, textwrap.wrap(plain(text), letters, break_long_words=False, break_on_hyphens=False)))


def series_style(place: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 5,
        "linestyle": _DASHES[place % len(_DASHES)],
        "linewidth": 1.2,
    } | changes


def ramp(count: int, lightest: float = 0.85) -> list[Any]:
    """Colours for things in order, from light to dark, also in grey."""
    from matplotlib import colormaps

    return [tuple(colour) for colour in colormaps["viridis"](np.linspace(lightest, 0, count))]


@contextmanager
def off_screen() -> Iterator[None]:
    """New figures then need no display, and pyplot does not keep them."""
    token = _IS_OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _IS_OFF_SCREEN.reset(token)


def new_figure(width: float, height: float) -> Figure:
    if _IS_OFF_SCREEN.get():
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def new_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return new_figure(*size).add_subplot() if ax is None else ax


def new_panels(count: int, *, are_wide: bool = False) -> list[Axes]:
    """In a figure as wide as a page, whatever their number."""
    n_columns = 1 if count == 1 or are_wide else 2 if count <= 8 else 3
    n_rows = -(-count // n_columns)
    height = 3.6 if count == 1 else (2.6 if n_rows <= 2 and not are_wide else 2.2) * n_rows
    figure = new_figure(WIDTH, height + 0.4)
    figure.get_layout_engine().set(hspace=0.06)  # type: ignore[union-attr, call-arg]
    panels = [figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)]
    for panel in panels * (count > 1):
        panel.tick_params(labelsize="small")
    return panels


def arrange(panels: Sequence[Axes]) -> None:
    """Make room for turned ticks. A name that all the axes of one direction have stays only at the figure's edge."""
    figure: Any = panels[0].figure
    n_columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    for row in (panels[start : start + n_columns] for start in range(0, len(panels), n_columns)):
        turned = [len(tick.get_text()) for panel in row for tick in panel.get_xticklabels() if tick.get_rotation()]
        figure.set_figheight(figure.get_figheight() + 0.55 * max(turned, default=0) / _LETTERS_AN_INCH)
    if len({panel.get_xlabel() for panel in panels}) == 1:
        for panel in panels[:-n_columns]:
            panel.set_xlabel("")
    if len({panel.get_ylabel() for panel in panels}) == 1:
        for place, panel in enumerate(panels):
            panel.set_ylabel(panel.get_ylabel() * (place % n_columns == 0))


def inches_across(ax: Axes) -> float:
    """About, since the layout is not yet done."""
    return float(ax.figure.bbox.width / ax.figure.dpi * ax.get_position().width)


def letters_across(ax: Axes) -> float:
    """Of the labels of ticks, which are small where there are several panels."""
    return (_LETTERS_AN_INCH + 2 * (len(ax.figure.axes) > 1)) * inches_across(ax)


def with_signs(text: str) -> str:
    """Of a level or a range of them."""
    return re.sub(r"(?<!\S)-(?=\.?\d)", "\N{MINUS SIGN}", text.replace(">= ", "\N{GREATER-THAN OR EQUAL TO} "))


def label_steps(ax: Axes, steps: Sequence[object]) -> None:
    """Along the horizontal axis, at 0, 1, 2 and so on. Of crowded numbers only some are named."""
    texts, letters = list(map(with_signs, short_labels(steps))), letters_across(ax)
    widest = max(map(len, texts)) + 1
    if len(texts) * widest > letters:
        lines = [in_two_lines(text) for text in texts]
        if len(texts) * (narrower := max(len(line) for two in lines for line in two)) <= letters:
            texts, widest = ["\n".join(two) for two in lines], narrower
    are_counts = all(text.isdigit() for text in texts) and set(np.diff(list(map(int, texts)))) == {1}
    every = int(len(steps) * (widest if are_counts else 1.7) / letters) + 1
    is_crowded = not are_counts and len(texts[::every]) * widest > letters
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(
        range(0, len(steps), every), ["\n".join(map(literal, text.split("\n"))) for text in texts[::every]], **turned
    )
    if every > 1:
        ax.set_xticks(range(len(steps)), minor=True)
    ax.set_xlim(-0.5, len(steps) - 0.5)


def chosen_terms(terms: Sequence[str] | str | None, known: Sequence[str], default: Sequence[str]) -> list[str]:
    """A factor's name stands for all its dummies."""
    chosen = []
    for name in default if terms is None else [terms] if isinstance(terms, str) else terms:
        found = [name] if name in known else [term for term in known if Term(str(term)).is_named_by(str(name))]
        if not found:
            raise DataError(f"{name!r} is not a term. {suggest(name, known)}")
        chosen += found
    if not chosen:
        raise DataError("There is no estimate to plot.")
    return chosen


def finish(ax: Axes, handles: Sequence[Any] = (), labels: Sequence[object] = (), **legend: Any) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} | legend
        _legend(ax, handles, [wrapped(label, 3.5) for label in labels], options)
    return ax


def add_key(ax: Axes, handles: Sequence[Any], labels: Sequence[object], title: str = "") -> None:
    """Under all the panels of the figure, in as few rows as fit."""
    texts = [wrapped(label, WIDTH - 1) for label in labels]
    most = max(int(_LETTERS_AN_INCH * WIDTH / (np.mean(list(map(len, texts))) + 8)), 1)
    n_rows = -(-len(texts) // most)
    n_columns = -(-len(texts) // n_rows)
    # A legend fills its columns first, and is read by rows.
    order = sorted(range(len(texts)), key=lambda place: place % n_columns)
    options = {"loc": "outside lower center", "ncols": n_columns, "title": wrapped(title, WIDTH - 1) or None}
    _legend(ax.figure, [handles[place] for place in order], [texts[place] for place in order], options)


def _legend(owner: Any, handles: Sequence[Any], texts: Sequence[str], options: dict[str, Any]) -> None:
    # Set afterwards, since a legend hides labels that start with an underscore.
    legend = owner.legend(handles, ["x"] * len(handles), frameon=False, **options)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)


def png(figure: Any, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
