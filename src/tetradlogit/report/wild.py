"""Keeping a plot's scale when an estimate or its interval is far beyond the others."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tetradlogit.core.arrays import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many times as far as the others an interval must reach. It takes more if they are few, or not of one term.
FAR, VERY_FAR = 5, 25
_PADDING = 0.15


def are_wild(intervals: Floats, times: float = FAR) -> Bools:
    """`intervals` has the rows estimate, low and high. At most a quarter are wild, or one."""
    estimate, low, high = intervals
    low, high = np.fmin(low, estimate), np.fmax(high, estimate)
    is_known = ~np.isnan(estimate)
    if is_known.sum() < 2:
        return np.zeros(len(estimate), dtype=bool)
    widths = (high - low)[is_known]
    centre = np.median(estimate[is_known][widths <= np.median(widths)])
    reach = np.maximum(high - centre, centre - low)
    usual = max(np.quantile(reach[is_known], 0.75, method="lower"), abs(centre) / 2)
    return np.asarray(reach > (times if is_known.sum() > 2 else VERY_FAR) * usual) & (usual > 0)


def limit_view(ax: Axes, axis: Literal["x", "y"], tame: Floats) -> None:
    """To the `tame` values and 0."""
    low, high = min(np.nanmin(tame), 0), max(np.nanmax(tame), 0)
    padding = _PADDING * (high - low)
    ax.set(**{f"{axis}lim": (low - padding, high + padding)})


def mark_beyond(ax: Axes, axis: Literal["x", "y"], places: Floats, intervals: Floats, colour: Any) -> None:
    """An arrowhead where an interval leaves the view, with the estimate's value if that is outside too."""
    is_upright = axis == "y"
    edges = ax.get_ylim() if is_upright else ax.get_xlim()
    for side, (edge, outward) in enumerate(zip(edges, (-1, 1), strict=True)):
        ends = np.where(np.isnan(intervals[1 + side]), intervals[0], intervals[1 + side])
        for place, estimate, end in zip(places, intervals[0], ends, strict=True):
            if not outward * (end - edge) > 0:
                continue
            point = (place, edge) if is_upright else (edge, place)
            head = ("v^" if is_upright else "<>")[side]
            ax.plot(*point, head, color=colour, markersize=5, clip_on=False, scalex=False, scaley=False)
            if outward * (estimate - edge) > 0:
                text = f"{estimate:,.0f}" if 100 <= abs(estimate) < 1e6 else f"{estimate:.3g}"
                across, up = (4, -outward * 6) if is_upright else (-outward * 6, 5)
                ax.annotate(
                    text.replace("-", "\N{MINUS SIGN}"),
                    point,
                    xytext=(across, up),
                    textcoords="offset points",
                    ha="left" if across > 0 else "right",
                    va="center",
                    fontsize="small",
                    color=colour,
                    annotation_clip=False,
                )
