"""Marks that stay apart in print and for colour-blind readers, and text that Matplotlib leaves alone."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import plain, short_labels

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


def panels_size(count: int) -> tuple[float, float]:
    n_rows, n_columns = _grid(count)
    return (7.0, 4.0) if count == 1 else (3.5 * n_columns, 2.8 * n_rows + 0.5)


def new_panels(count: int, figure: Figure | None = None) -> list[Axes]:
    """In `figure`, which should have the `panels_size`, or in a new one."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=panels_size(count), layout="constrained")
    return [figure.add_subplot(*_grid(count), place + 1) for place in range(count)]


def _grid(count: int) -> tuple[int, int]:
    n_columns = 1 if count == 1 else 2 if count <= 8 else 3
    return -(-count // n_columns), n_columns


def label_steps(ax: Axes, steps: Sequence[object]) -> None:
    """Along the horizontal axis, at 0, 1, 2 and so on."""
    letters = 9 * ax.figure.bbox.width / ax.figure.dpi * ax.get_position().width
    texts, shown = short_labels(steps), slice(None, None, int(len(steps) / max(letters / 2, 1)) + 1)
    is_crowded = len(texts[shown]) * (max(map(len, texts[shown])) + 1) > letters
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(len(steps))[shown], map(literal, texts[shown]), **turned)
    ax.set_xlim(-0.5, len(steps) - 0.5)


def chosen_terms(terms: Sequence[str] | str | None, known: Sequence[str], default: Sequence[str]) -> list[str]:
    chosen = list(default if terms is None else [terms] if isinstance(terms, str) else terms)
    if unknown := [term for term in chosen if term not in known]:
        raise DataError(f"{unknown[0]!r} is not a term. {suggest(unknown[0], known)}")
    if not chosen:
        raise DataError("There is no estimate to plot.")
    return chosen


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
