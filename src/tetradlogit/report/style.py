"""Figures, marks that stay apart in print and for colour-blind readers, and text that Matplotlib leaves alone."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import plain, short_labels
from tetradlogit.naming import Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7.0
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}
# Okabe and Ito's palette. Each series also has a marker and a dash of its own.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX*<"
_DASHES = ("-", "--", "-.", ":")
_IS_OFF_SCREEN = ContextVar("off_screen", default=False)


def literal(text: object, width: int = 1000) -> str:
    """In lines of that many letters. A long word stays whole."""
    return textwrap.fill(plain(text), width, break_long_words=False, break_on_hyphens=False).replace("$", r"\$")


def with_signs(text: str) -> str:
    """Of a level or a range of them."""
    return re.sub(r"(?<!\S)-(?=\.?\d)", "\N{MINUS SIGN}", text.replace(">= ", "\N{GREATER-THAN OR EQUAL TO} "))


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
    from matplotlib import figure, pyplot

    make: Any = figure.Figure if _IS_OFF_SCREEN.get() else pyplot.figure
    return make(figsize=(width, height), layout="constrained")


def new_panels(count: int, *, are_wide: bool = False) -> list[Axes]:
    """In a figure as wide as a page, whatever their number."""
    n_columns = 1 if count == 1 or are_wide else 2 if count <= 8 else 3
    n_rows = -(-count // n_columns)
    figure = new_figure(WIDTH, 4 if count == 1 else 2.7 * n_rows + 0.4)
    return [figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)]


def label_steps(ax: Axes, steps: Sequence[object]) -> None:
    """Along the horizontal axis, at 0, 1, 2 and so on. If they are crowded they are turned, and only some are named."""
    texts = [literal(with_signs(text)) for text in short_labels(steps)]
    room = 70 * ax.get_position().width
    every = int(2 * len(texts) / room) + 1
    is_crowded = len(texts[::every]) * (max(map(len, texts)) + 1) > room
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(0, len(steps), every), texts[::every], fontsize="small", **turned)
    ax.set_xlim(-0.5, len(steps) - 0.5)


def chosen_terms(given: Sequence[str] | str | None, known: Mapping[str, Term]) -> list[str]:
    """By default all but thresholds and constants. A factor's name stands for all its dummies."""
    chosen = [name for name, term in known.items() if not term.is_threshold and name not in ("Intercept", "const")]
    if given is not None:
        chosen = []
        for name in [given] if isinstance(given, str) else given:
            chosen += [name] if name in known else [own for own, term in known.items() if term.is_named_by(name)]
            if name not in known and not any(term.is_named_by(name) for term in known.values()):
                raise DataError(f"{name!r} is not a term. {suggest(name, known)}")
    if not chosen:
        raise DataError("There is no estimate to plot.")
    return chosen


def finish(ax: Axes, handles: Sequence[Any] = (), labels: Sequence[object] = (), **legend: Any) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        _legend(ax, handles, labels, {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} | legend)
    return ax


def add_key(ax: Axes, handles: Sequence[Any], labels: Sequence[object], title: str = "") -> None:
    """Under all the panels of the figure."""
    n_columns = 80 // (min(max(len(str(label)) for label in labels), 32) + 8)
    _legend(ax.figure, handles, labels, {"loc": "outside lower center", "ncols": n_columns, "title": title or None})


def add_caveats(ax: Axes, sentences: Sequence[object], *, on_figure: bool) -> None:
    """Above our own figure, or above the axes that a user gave."""
    if text := literal(" ".join(map(str, sentences)), 120 if on_figure else 70):
        add: Any = ax.figure.suptitle if on_figure else ax.set_title
        add(text, fontsize="x-small", color="0.3", **({"x": 0.01, "ha": "left"} if on_figure else {"loc": "left"}))


def _legend(owner: Any, handles: Sequence[Any], labels: Sequence[object], options: dict[str, Any]) -> None:
    # Set afterwards, since a legend hides labels that start with an underscore.
    legend = owner.legend(handles, ["x"] * len(handles), frameon=False, **options)
    for entry, label in zip(legend.get_texts(), labels, strict=False):
        entry.set_text(literal(label, 32))


def png(figure: Any, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
