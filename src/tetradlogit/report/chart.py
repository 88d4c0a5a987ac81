"""Panels of estimates with their intervals, along levels, cutoffs, groups or a variable's values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError
from tetradlogit.report import outliers, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLOURS = 4
_MOST_MARKERS = 8
_MOST_NARROW_STEPS = 12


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
        ax.set_xlabel(style.literal(self.label, 40))
        if self.has_steps:
            return style.label_steps(ax, self.values)
        low, high = min(self.values), max(self.values)
        if self.kind == "log" and low > 0:
            ax.set_xscale("log")
            ax.tick_params("x", which="minor", labelsize="x-small", rotation=45)
        elif self.kind == "log":
            ax.set_xscale("symlog", linthresh=min(filter(None, self.values)), linscale=0.3)
        else:
            ax.locator_params("x", nbins=4)
        ax.set_xlim(low, high)


@dataclass(frozen=True)
class Series:
    """`intervals` has the rows estimate, low and high; and then the two ends of a band for all steps, if any."""

    label: str
    intervals: Floats


@dataclass(frozen=True)
class Facet:
    """`unit` says how the variable moves, and `per` repeats that if it is not the usual way."""

    title: str
    along: Along
    series: Sequence[Series]
    unit: str = ""
    per: str = ""


@dataclass(frozen=True)
class Chart:
    """Attributes:
    measure: What the vertical axes show.
    level: That of the intervals.
    shows: Slopes may have outliers, effects are read against 0, probabilities start at 0, and shares are stacked.
    are_in_order: Whether the series of a panel are levels or cutoffs.
    """

    panels: Sequence[Facet]
    measure: str
    level: float
    shows: Literal["slopes", "effects", "probabilities", "shares"]
    are_in_order: bool = False
    caveats: Sequence[object] = ()

    def draw(self, ax: Axes | None) -> Axes:
        """All on `ax`, or else in a new figure. It returns the first panel."""
        interval = "" if self.shows == "shares" else f"{100 * self.level:g}% interval"
        if ax is not None:
            key = self._draw_panel(ax, self._merged())
            ax.set_ylabel(" and ".join(filter(None, [self.measure, interval])))
            style.add_caveats(ax, self.caveats, on_figure=False)
            return style.finish(ax, list(key.values()), list(key))
        marks = [len(panel.along.values) * len(panel.series) for panel in self.panels if panel.along.has_steps]
        are_wide = max(marks, default=0) > _MOST_NARROW_STEPS and len({panel.along for panel in self.panels}) == 1
        axes, key = style.new_panels(len(self.panels), are_wide=are_wide), {}
        for one, panel in zip(axes, self.panels, strict=True):
            key |= self._draw_panel(style.finish(one), panel)
            one.set_title(style.literal(panel.title, 32), fontsize="medium")
            one.set_ylabel(f"{self.measure},\n{style.literal(panel.unit, 24)}" if panel.unit else self.measure)
        for one in axes if self.shows == "probabilities" and self.are_in_order else ():
            one.set_ylim(0, max(other.get_ylim()[1] for other in axes))
        labels = [label or f"Estimate and {interval}" for label in key]
        style.add_key(axes[0], list(key.values()), labels, f"With {interval}s" if interval and "" not in key else "")
        style.add_caveats(axes[0], self.caveats, on_figure=True)
        return axes[0]

    def _merged(self) -> Facet:
        if self.shows == "shares" and len(self.panels) > 1:
            raise DataError("One ax= takes one stack of shares. Let one variable in at= or by= vary, or leave ax= out.")
        if len({panel.along for panel in self.panels}) > 1:
            raise DataError("One ax= takes one variable. Name one in at=, or leave ax= out.")
        series = [
            replace(one, label=", ".join(filter(None, [panel.title, one.label, panel.per])))
            for panel in self.panels
            for one in panel.series
        ]
        return Facet("", self.panels[0].along, series)

    def _draw_panel(self, ax: Axes, panel: Facet) -> dict[str, Any]:
        """It returns the entries of a legend."""
        along, count = panel.along, len(panel.series)
        if self.shows == "shares":
            return _draw_stack(ax, panel)
        marks = [style.series_style(place, markersize=4) for place in range(count)]
        if self.are_in_order and count > _MOST_COLOURS:
            marks = [mark | {"color": colour} for mark, colour in zip(marks, style.ramp(count), strict=True)]
        places = [along.places + offset * along.has_steps for offset in offsets(count, 0.4 if count < 6 else 0.7)]
        whole = [(at, one.intervals, mark["color"]) for one, at, mark in zip(panel.series, places, marks, strict=True)]
        panel = replace(
            panel, series=[replace(one, intervals=outliers.finite_part(one.intervals)) for one in panel.series]
        )
        drawn = list(zip(panel.series, places, marks, strict=True))
        draw = _draw_bars if along.has_steps else _draw_curve
        key = {series.label: draw(ax, along, at, series.intervals, mark) for series, at, mark in drawn}
        if len(panel.series[0].intervals) > 3:
            for series, at, mark in drawn:
                ax.fill_between(at, *series.intervals[3:], color=mark["color"], alpha=0.15, linewidth=0)
            key["all cutoffs at once"] = ax.fill_between([], [], [], color="0.85")
        if len(gaps := np.concatenate([at[np.isnan(intervals[0])] for at, intervals, _ in whole])):
            (crosses,) = ax.plot(gaps, [0.03] * len(gaps), "x", color="0.3", transform=ax.get_xaxis_transform())
            key["no estimate"] = crosses
        along.put_on(ax)
        if self.shows == "probabilities":
            ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
            return key
        ax.axhline(0, **style.GUIDE)
        ax.ticklabel_format(axis="y", scilimits=(-8, 8), useOffset=False)
        usual = np.hstack([series.intervals[:, ~outliers.are_outliers(series.intervals)] for series in panel.series])
        if self.shows == "slopes" and usual.shape[1] < count * len(along.values):
            outliers.show_only(ax, "y", usual, [(at, one.intervals, mark["color"]) for one, at, mark in drawn])
        outliers.draw_infinite(ax, "y", whole)
        return key


def offsets(count: int, spread: float) -> Floats:
    """Of marks that share a place."""
    return (np.arange(count) - (count - 1) / 2) * min(spread / count, spread / 4)


def _draw_bars(ax: Axes, along: Along, at: Floats, intervals: Floats, mark: dict[str, Any]) -> Any:
    estimate, low, high = intervals[:3]
    mark = mark if along.kind == "path" else mark | {"linestyle": ""}
    return ax.errorbar(at, estimate, yerr=np.abs([estimate - low, high - estimate]), **mark)


def _draw_curve(ax: Axes, along: Along, at: Floats, intervals: Floats, mark: dict[str, Any]) -> Any:
    estimate, low, high = intervals
    (line,) = ax.plot(at, estimate, **mark if len(at) <= _MOST_MARKERS else mark | {"marker": ""})
    return ax.fill_between(at, low, high, color=mark["color"], alpha=0.18, linewidth=0), line


def _draw_stack(ax: Axes, panel: Facet) -> dict[str, Any]:
    shares, at = np.array([series.intervals[0] for series in panel.series]), panel.along.places
    colours, labels = style.ramp(len(shares), 0.97), [series.label for series in panel.series]
    if panel.along.has_steps:
        layers = zip(shares, shares.cumsum(axis=0) - shares, colours, strict=True)
        handles: list[Any] = [ax.bar(at, share, 0.7, bottom, color=colour) for share, bottom, colour in layers]
    else:
        handles = ax.stackplot(at, shares, colors=colours)
    panel.along.put_on(ax)
    ax.set_ylim(0, 1)
    return dict(zip(labels, handles, strict=True))
