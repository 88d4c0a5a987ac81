"""Observed against predicted shares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.errors import DataError
from tetradlogit.markup import short_labels
from tetradlogit.report.style import chosen_terms, finish, label_steps, literal, new_panels, series_style
from tetradlogit.results.result import Result, shares_of
from tetradlogit.results.shares import Binned, Shares

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this cannot be told apart.
_MOST_CUTOFFS = 4


def plot_fit(result: Result, *, terms: Sequence[str] | str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the observed shares against the predicted ones: by level, and in bins of each variable.

    Points that bend away from their line show that a variable needs another form, such as a logarithm. Points that
    cross it one way at a low cutoff and the other way at a high one show that its slope differs by cutoff. Of many
    cutoffs, four are shown.

    Args:
        result: A result with its data.
        terms: The variables to show, named as in `Result.margins`. Default: all.
        ax: The axes to draw on, which take one panel: that of the one variable in `terms`, or else that of the levels.
            Default: a new figure, with a panel for the levels and one for each variable.

    Returns:
        The axes of the first panel.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_fit(result).figure.savefig("fit.pdf")
    """
    shares = shares_of(result)
    names = chosen_terms(terms, list(shares.by_variable), list(shares.by_variable))
    if ax is None:
        return draw_fit(new_panels(1 + len(names)), shares, names)
    if terms is None:
        return _draw_levels(ax, shares)
    if len(names) > 1:
        raise DataError("One ax= takes one variable. Name one in terms=, or leave ax= out.")
    return finish(ax, *_draw_bins(ax, shares, names[0]))


def draw_fit(panels: Sequence[Axes], shares: Shares, names: Sequence[str]) -> Axes:
    _draw_levels(panels[0], shares)
    keys = [_draw_bins(ax, shares, name) for ax, name in zip(panels[1:], names, strict=True)]
    handles, labels = keys[0]
    panels[0].figure.legend(handles, map(literal, labels), loc="outside lower center", ncols=3, frameon=False)
    return panels[0]


def _draw_levels(ax: Axes, shares: Shares) -> Axes:
    observed, predicted = (
        np.diff(1 - reaching[0], prepend=0, append=1)
        for reaching in (shares.overall.observed, shares.overall.predicted)
    )
    at = np.arange(len(observed))
    handles = [ax.bar(at, observed, color="0.8"), ax.hlines(predicted, at - 0.4, at + 0.4, color="black")]
    are_ranges = shares.levels[1:] != shares.cutoffs
    label_steps(ax, ["lowest", *shares.cutoffs] if are_ranges else shares.levels)
    ax.set(xlabel="Level, from" if are_ranges else "Level", ylabel="Share of dyads", ylim=(0, 1.3 * observed.max()))
    return finish(ax, handles, ["observed", "predicted"], loc="upper center", bbox_to_anchor=None, ncols=2)


def _draw_bins(ax: Axes, shares: Shares, name: str) -> tuple[list[Any], list[str]]:
    """The handles and the labels of a legend."""
    bins, cutoffs = shares.by_variable[name], short_labels(shares.cutoffs)
    at = np.arange(len(bins.labels))
    handles: list[Any] = []
    labels = []
    for series, place in enumerate(_places_to_show(shares.overall)):
        (points,) = ax.plot(at, bins.observed[:, place], **series_style(series, linestyle=""))
        marks: dict[str, Any] = (
            {"marker": ""} if bins.is_ordered else {"linestyle": "", "marker": "_", "markersize": 14}
        )
        (line,) = ax.plot(at, bins.predicted[:, place], **series_style(series, **marks))
        handles.append((points, line))
        labels.append(f"\N{GREATER-THAN OR EQUAL TO} {cutoffs[place]}")
    handles += [*ax.plot([], [], "o", color="0.5", markersize=5), *ax.plot([], [], color="0.5", linewidth=1.2)]
    label_steps(ax, [_rounded(mean) for mean in bins.labels] if bins.is_pooled else bins.labels)
    ax.set(xlabel=literal(f"{name}, mean of each bin" if bins.is_pooled else name), ylabel="Share at or above")
    finish(ax)
    return handles, [*labels, "observed", "predicted"]


def _places_to_show(overall: Binned) -> list[int]:
    """Cutoffs that split the dyads, spread over the scale."""
    reached, first = np.unique(-overall.observed[0], return_index=True)
    splits = first[(reached > -1) & (reached < 0)]
    return [int(splits[at]) for at in np.unique(np.linspace(0, len(splits) - 1, _MOST_CUTOFFS).round().astype(int))]


def _rounded(mean: object) -> object:
    if isinstance(mean, str):
        return mean.partition(" ")[0]  # A date, without its time of day.
    return f"{mean:,.0f}" if 100 <= abs(mean) < 1e6 else f"{mean:.3g}"  # type: ignore[arg-type]
