"""Observed against predicted shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.analysis.shares import shares_of
from tetradlogit.errors import DataError
from tetradlogit.markup import short_labels
from tetradlogit.models.result import Result, checked
from tetradlogit.naming import Factor, Term
from tetradlogit.report.labels import Labels
from tetradlogit.report.style import (
    add_caveats,
    add_key,
    chosen_terms,
    finish,
    label_steps,
    literal,
    new_panels,
    series_style,
)
from tetradlogit.results.caveats import caveats_of
from tetradlogit.results.shares import Binned, Shares

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this cannot be told apart.
_MOST_CUTOFFS = 4
# A cutoff that so few dyads reach, or fail to reach, is a flat line.
_RARE = 0.03


def plot_fit(
    result: Result,
    *,
    terms: Sequence[str] | str | None = None,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the observed shares against the predicted ones: by level, and in bins of each variable.

    Points that bend away from their line show that a variable needs another form, such as a logarithm. Points that
    cross it one way at a low cutoff and the other way at a high one show that its slope differs by cutoff. Of many
    cutoffs, four are shown.

    Args:
        result: A result with its data.
        terms: The variables to show, named as in `Result.margins`. Default: all.
        labels: Text to show for variables, the outcome and its levels, as in `table`.
        ax: The axes to draw on, which take one panel: that of the one variable in `terms`, or else that of the levels.
            Default: a new figure, with a panel for the levels and one for each variable.

    Returns:
        The axes of the first panel.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_fit(result).figure.savefig("fit.pdf")
    """
    shares = shares_of(checked(result)._with_data("plot_fit").finite_fit)
    names = chosen_terms(terms, {name: Term((Factor(name),)) for name in shares.by_variable})
    given = Labels(labels)
    of_levels = given.of_steps(result._record.outcome, are_cutoffs=False)
    if ax is None:
        first, *others = new_panels(1 + len(names))
        keys = [_draw_bins(one, shares, name, given) for one, name in zip(others, names, strict=True)]
        add_key(first, *keys[0])
        _draw_levels(first, shares, of_levels, given)
    elif terms is None:
        first = _draw_levels(ax, shares, of_levels, given)
    elif len(names) == 1:
        first = finish(ax, *_draw_bins(ax, shares, names[0], given))
    else:
        raise DataError("One ax= takes one variable. Name one in terms=, or leave ax= out.")
    add_caveats(first, list(caveats_of(result._record)), on_figure=ax is None)
    return first


def _draw_levels(ax: Axes, shares: Shares, name: str, given: Labels) -> Axes:
    observed, predicted = (
        np.diff(1 - reaching[0], prepend=0, append=1)
        for reaching in (shares.overall.observed, shares.overall.predicted)
    )
    at = np.arange(len(observed))
    handles = [ax.bar(at, observed, color="0.8"), ax.hlines(predicted, at - 0.4, at + 0.4, color="black")]
    are_ranges = shares.levels[1:] != shares.cutoffs
    label_steps(ax, list(map(given.of, short_labels(["lowest", *shares.cutoffs] if are_ranges else shares.levels))))
    ax.set_xlabel(literal(f"{name}, from" if are_ranges else name, 40))
    ax.set(ylabel="Share of dyads", ylim=(0, 1.45 * observed.max()))
    inside = {"loc": "upper left", "bbox_to_anchor": None, "fontsize": "small", "borderaxespad": 0}
    return finish(ax, handles, ["observed", "predicted"], **inside)


def _draw_bins(ax: Axes, shares: Shares, name: str, given: Labels) -> tuple[list[Any], list[str]]:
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
        labels.append(f"\N{GREATER-THAN OR EQUAL TO} {given.of(cutoffs[place])}")
    handles += [*ax.plot([], [], "o", color="0.5", markersize=5), *ax.plot([], [], color="0.5", linewidth=1.2)]
    steps = short_labels(bins.labels)
    label_steps(ax, [given.of_value(name, step) for step in steps])
    ax.set_xlabel(literal(given.of(name) + (", mean of each bin" if bins.is_pooled else ""), 40))
    ax.set_ylabel("Share at or above")
    finish(ax)
    return handles, [*labels, "observed", "predicted"]


def _places_to_show(overall: Binned) -> list[int]:
    """Cutoffs that split the dyads, spread over the scale."""
    reached, first = np.unique(-overall.observed[0], return_index=True)
    splits = first[(reached > _RARE - 1) & (reached < -_RARE)]
    if len(splits) < _MOST_CUTOFFS:
        splits = first[(reached > -1) & (reached < 0)]
    return [int(splits[at]) for at in np.unique(np.linspace(0, len(splits) - 1, _MOST_CUTOFFS).round().astype(int))]
