"""Panels of estimates with their intervals, along levels, cutoffs, groups or a variable's values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError
from tetradlogit.report import style, wild

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More shaded bands than this would hide each other, so they are drawn only at the steps.
_MOST_BANDS = 3
_MOST_COLOURS = 4
_MOST_MARKERS = 8
_MOST_STEPS_IN_A_NARROW_PANEL = 12


@dataclass(frozen=True)
class Along:
    """A horizontal axis. Steps stand at equal distances, and only "path" joins them; the other kinds take numbers."""

    label: str
    values: tuple[Any, ...]
    kind: Literal["points", "path", "linear", "log"]

    @property
    def has_steps(self) -> bool:
        return self.kind in ("points", "path")

    @property
    def places(self) -> Floats:
        return np.array(range(len(self.values)) if self.has_steps else self.values, dtype=float)

    def put_on(self, ax: Axes) -> None:
        ax.set_xlabel(style.wrapped(self.label, style.inches_across(ax) + 0.3))
        if self.has_steps:
            style.label_steps(ax, self.values)
        else:
            _put_numbers(ax, self.places, is_log=self.kind == "log")


@dataclass(frozen=True)
class Series:
    """`intervals` has the rows estimate, low and high; and then the two ends of a band for all steps, if any."""

    label: str
    intervals: Floats


@dataclass(frozen=True)
class Facet:
    title: str
    along: Along
    series: Sequence[Series]
    unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Attributes:
    measure: What the vertical axes show.
    level: That of the intervals.
    shows: Slopes may be wild, effects are read against 0, and probabilities share a scale from 0.
    are_in_order: Whether the series of a panel are levels or cutoffs.
    """

    panels: Sequence[Facet]
    measure: str
    level: float
    shows: Literal["slopes", "effects", "probabilities"]
    are_in_order: bool = False

    def draw(self, ax: Axes | None) -> Axes:
        """All on `ax`, or else in a new figure. It returns the first panel."""
        if ax is not None:
            panel = self._merged()
            key = self._draw_panel(ax, panel)
            ax.set_ylabel(f"{self.measure} and {self._interval}")
            return style.finish(ax, [handle for handle, _ in key], [label for _, label in key])
        alongs = [panel.along for panel in self.panels]
        marks = [len(panel.along.values) * len(panel.series) for panel in self.panels if panel.along.has_steps]
        are_wide = max(marks, default=0) > _MOST_STEPS_IN_A_NARROW_PANEL and len(set(alongs)) == 1
        axes = style.new_panels(len(self.panels), are_wide=are_wide)
        keys = [self._draw_titled(one, panel) for one, panel in zip(axes, self.panels, strict=True)]
        entries = {label: handle for key in keys for handle, label in key}
        if self.shows == "probabilities" and self.are_in_order:
            for one in axes:
                one.set_ylim(0, max(other.get_ylim()[1] for other in axes))
        style.arrange(axes)
        intervals = f"Estimate and {self._interval}"
        title = "" if "" in entries else f"With {self._interval}s"
        style.add_key(axes[0], list(entries.values()), [label or intervals for label in entries], title)
        # Programs that change the legend of the axes that they get must find one.
        style.finish(axes[0], list(entries.values()), [label or self.panels[0].title for label in entries])
        axes[0].get_legend().set(visible=False, in_layout=False)  # type: ignore[union-attr]
        return axes[0]

    @property
    def _interval(self) -> str:
        return f"{100 * self.level:g}% interval"

    def _merged(self) -> Facet:
        if len({panel.along for panel in self.panels}) > 1:
            raise DataError("One ax= takes one variable. Name one in at=, or leave ax= out.")
        series = [
            replace(one, label=", ".join(filter(None, [panel.title, one.label, _unusual(panel.unit)])))
            for panel in self.panels
            for one in panel.series
        ]
        return Facet("", self.panels[0].along, series)

    def _draw_titled(self, ax: Axes, panel: Facet) -> list[tuple[Any, str]]:
        key = self._draw_panel(ax, panel)
        ax.set_title(style.wrapped(panel.title, style.inches_across(ax)), fontsize="medium")
        ax.set_ylabel(f"{self.measure},\n{style.wrapped(panel.unit, 2)}" if panel.unit else self.measure)
        style.finish(ax)
        return key

    def _draw_panel(self, ax: Axes, panel: Facet) -> list[tuple[Any, str]]:
        """It returns the entries of a legend."""
        along, count = panel.along, len(panel.series)
        marks = [style.series_style(place, markersize=4) for place in range(count)]
        if self.are_in_order and count > _MOST_COLOURS:
            marks = [mark | {"color": colour} for mark, colour in zip(marks, style.ramp(count), strict=True)]
        places = [along.places + offset * along.has_steps for offset in offsets(count, 0.4 if count < 6 else 0.7)]
        drawn = list(zip(panel.series, places, marks, strict=True))
        draw = _draw_bars if along.has_steps else _draw_curve
        key = [(draw(ax, along, at, series.intervals, mark), series.label) for series, at, mark in drawn]
        if len(panel.series[0].intervals) > 3:
            for series, at, mark in drawn:
                _draw_band(ax, at, series.intervals[3:], mark["color"], is_filled=count <= _MOST_BANDS)
            key.append((ax.fill_between([], [], [], color="0.85"), "all cutoffs at once"))
        if len(gaps := np.concatenate([at[np.isnan(series.intervals[0])] for series, at, _ in drawn])):
            (crosses,) = ax.plot(gaps, [0.03] * len(gaps), "x", color="0.3", transform=ax.get_xaxis_transform())
            key.append((crosses, "no estimate"))
        along.put_on(ax)
        if self.shows == "probabilities":
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
            return key
        ax.axhline(0, **style.GUIDE)
        ax.ticklabel_format(axis="y", scilimits=(-8, 8), useOffset=False)
        are_wild = [wild.are_wild(series.intervals[:3]) for series in panel.series]
        if self.shows == "slopes" and np.any(are_wild):
            tame = [series.intervals[:, ~is_wild] for series, is_wild in zip(panel.series, are_wild, strict=True)]
            wild.limit_view(ax, "y", np.hstack(tame))
            for series, at, mark in drawn:
                wild.mark_beyond(ax, "y", at, series.intervals, mark["color"])
        return key


def offsets(count: int, spread: float) -> Floats:
    """Of marks that share a place."""
    return (np.arange(count) - (count - 1) / 2) * min(spread / count, spread / 4)


def _unusual(unit: str) -> str:
    return unit if unit.startswith("per ") and not unit.startswith("per unit") else ""


def _draw_bars(ax: Axes, along: Along, at: Floats, intervals: Floats, mark: dict[str, Any]) -> Any:
    estimate, low, high = intervals[:3]
    mark = mark if along.kind == "path" else mark | {"linestyle": ""}
    return ax.errorbar(at, estimate, yerr=np.abs([estimate - low, high - estimate]), **mark)


def _draw_curve(ax: Axes, along: Along, at: Floats, intervals: Floats, mark: dict[str, Any]) -> Any:
    estimate, low, high = intervals
    (line,) = ax.plot(at, estimate, **mark if len(at) <= _MOST_MARKERS else mark | {"marker": ""})
    return ax.fill_between(at, low, high, color=mark["color"], alpha=0.18, linewidth=0), line


def _draw_band(ax: Axes, at: Floats, ends: Floats, colour: Any, *, is_filled: bool) -> None:
    if is_filled:
        ax.fill_between(at, ends[0], ends[1], color=colour, alpha=0.15, linewidth=0)
    else:
        ax.vlines(at, ends[0], ends[1], color=colour, alpha=0.25, linewidth=5)


def _put_numbers(ax: Axes, values: Floats, *, is_log: bool) -> None:
    from matplotlib import ticker

    low, high = values.min(), values.max()
    widest = max(len(_tick(float(f"{end:.1g}"), has_commas=high >= 10_000)) for end in (low, high))
    room = int(np.clip(style.letters_across(ax) / (widest + 3), 2, 8))
    if is_log:
        smallest = values[values > 0].min()
        if low > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=smallest, linscale=0.3)
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        if ticks := _round_logs(smallest, high, room):
            ax.set_xticks([0.0] * int(low == 0 and ticks[0] > 2 * smallest) + ticks)
    if not is_log or not ticks:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(room + 1, steps=[1, 2, 5, 10], integer=not np.any(values % 1)))
    ax.xaxis.set_major_formatter(lambda value, _: _tick(value, has_commas=high >= 10_000))
    ax.set_xlim(low, high)
    for line in ax.lines:
        line.set_clip_on(False)


def _round_logs(low: float, high: float, room: int) -> list[float]:
    """Ticks such as 1, 2, 5, 10, as many as there is room for. None if the range is too short for them."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for leading in ([1, 2, 5], [1, 3], [1]):
        ticks = [float(tick) for tick in np.outer(powers, leading).ravel() if low <= tick <= high]
        if len(ticks) <= room:
            break
    return ticks[:: -(-len(ticks) // room)] if len(ticks) > 1 else []


def _tick(value: float, *, has_commas: bool) -> str:
    text = f"{value:z,.10g}" if has_commas else f"{value:z.10g}"
    return (f"{value:.3g}" if len(text) > 9 else text).replace("-", "\N{MINUS SIGN}")
