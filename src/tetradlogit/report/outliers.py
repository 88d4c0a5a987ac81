"""Keeping a plot's scale when an estimate or its interval is far beyond the others."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many times as far as the others an interval must reach. It takes more if they are few, or not of one term.
FAR, VERY_FAR = 5, 25


def are_outliers(intervals: Floats, times: float = FAR) -> Bools:
    """`intervals` has the rows estimate, low and high. At most a quarter are outliers, or one."""
    estimate, low, high = intervals[0], np.fmin(intervals[1], intervals[0]), np.fmax(intervals[2], intervals[0])
    is_known = ~np.isnan(estimate)
    if is_known.sum() < 2:
        return np.zeros(len(estimate), dtype=bool)
    widths = (high - low)[is_known]
    centre = np.median(estimate[is_known][widths <= np.median(widths)])
    reach = np.maximum(high - centre, centre - low)
    usual = max(np.quantile(reach[is_known], 0.75, method="lower"), abs(centre) / 2)
    return np.asarray(reach > (times if is_known.sum() > 2 else VERY_FAR) * usual) & (usual > 0)


def show_only(ax: Axes, axis: str, usual: Floats, drawn: list[tuple[Floats, Floats, Any]]) -> None:
    """The `usual` values and 0. Each series in `drawn` has its places, its intervals and its colour.

    An interval that leaves the view ends in an arrowhead, with the estimate's value if that is outside too.
    """
    low, high = min(np.nanmin(usual), 0), max(np.nanmax(usual), 0)
    edges = low - 0.15 * (high - low), high + 0.15 * (high - low)
    ax.set(**{f"{axis}lim": edges})
    for places, intervals, colour in drawn:
        for side, outward in enumerate((-1, 1)):
            beyond = outward * (np.fmax if side else np.fmin)(intervals[0], intervals[1 + side]) > outward * edges[side]
            for place, estimate in zip(places[beyond], intervals[0, beyond], strict=True):
                point, head = ((place, edges[side]), "v^") if axis == "y" else ((edges[side], place), "<>")
                ax.plot(*point, head[side], color=colour, markersize=5, clip_on=False, scalex=False, scaley=False)
                if outward * (estimate - edges[side]) > 0:
                    ax.annotate(f"{estimate:.3g}", point, (4, 3), textcoords="offset points", color=colour)


def finite_part(intervals: Floats) -> Floats:
    """With blanks for the infinite estimates, which `draw_infinite` shows."""
    return np.where(np.isinf(intervals[0]), np.nan, intervals)


def draw_infinite(ax: Axes, axis: str, drawn: list[tuple[Floats, Floats, Any]]) -> None:
    """Each is a line from its bound to the edge of the view, where an arrowhead and its sign stand."""
    marks = [
        (place, own, colour)
        for places, intervals, colour in drawn
        for place, own in zip(places, intervals[:3].T, strict=True)
        if np.isinf(own[0])
    ]
    if not marks:
        return
    ends = [*getattr(ax, f"get_{axis}lim")(), *(end for _, own, _ in marks for end in own[1:] if np.isfinite(end))]
    room = [(0.25 if any(way in own for _, own, _ in marks) else 0.03) * np.ptp(ends) for way in (-np.inf, np.inf)]
    edges = [min(ends) - room[0], max(ends) + room[1]]
    ax.set(**{f"{axis}lim": edges})
    order = slice(None, None, 1 if axis == "y" else -1)
    for place, (estimate, *interval), colour in marks:
        shown, heads = np.clip(interval, *edges), "v^" if axis == "y" else "<>"
        look = {"color": colour, "clip_on": False, "scalex": False, "scaley": False}
        ax.plot(*([place, place], shown)[order], **look)
        for end, at, head in zip(interval, shown, heads, strict=True):
            ax.plot(*(place, at)[order], head if np.isinf(end) else "_" if axis == "y" else "|", markersize=6, **look)
        sign, point = "+" if estimate > 0 else "\N{MINUS SIGN}", (place, edges[int(estimate > 0)])[order]
        inward = (5, -9 if estimate > 0 else 3) if axis == "y" else (-22 if estimate > 0 else 5, 4)
        ax.annotate(sign + "\N{INFINITY}", point, inward, textcoords="offset points", color=colour)
