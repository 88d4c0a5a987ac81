"""Marks that stay apart in print and for colour-blind readers, and text that Matplotlib leaves alone."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tetradlogit.markup import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette. Each series also has a marker and a dash of its own.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX*<"
_DASHES = ("-", "--", "-.", ":")


def literal(text: object) -> str:
    return plain(text).replace("$", r"\$")


def series_style(place: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 5,
        "linestyle": _DASHES[place % len(_DASHES)],
        "linewidth": 1.2,
    } | changes


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and that pyplot does not keep."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def finish(ax: Axes, handles: Sequence[Any] = (), labels: Sequence[object] = (), **legend: Any) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        # Set afterwards, since a legend hides labels that start with an underscore.
        options: dict[str, Any] = {"frameon": False, "loc": "upper left", "bbox_to_anchor": (1.01, 1)} | legend
        for text, label in zip(ax.legend(handles, ["x"] * len(handles), **options).get_texts(), labels, strict=True):
            text.set_text(literal(label))
    return ax


def png(figure: Figure, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
