"""Plots of estimates and of the data. Each draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError, suggest
from tetradlogit.markup import short_labels
from tetradlogit.report.style import finish, literal, new_axes, series_style
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.families import FAMILIES
from tetradlogit.results.margins import Margins
from tetradlogit.results.record import names_a_threshold
from tetradlogit.results.result import Result, checked, slopes_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}


def _chosen(terms: Sequence[str] | str | None, known: Sequence[str], default: Sequence[str]) -> list[str]:
    chosen = list(default if terms is None else [terms] if isinstance(terms, str) else terms)
    if unknown := [term for term in chosen if term not in known]:
        raise DataError(f"{unknown[0]!r} is not a term. {suggest(unknown[0], known)}")
    if not chosen:
        raise DataError("There is no estimate to plot.")
    return chosen


def _short_name(result: Result) -> str:
    details = checked(result).to_dict()
    return FAMILIES[details["estimator"]].short_name(details["effects"], short_labels(result.cutoffs))


def _offsets(count: int, spread: float) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) * min(spread / count, spread / 4)


def plot_coefficients(
    results: Result | Sequence[Result] | Mapping[str, Result | None],
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Slopes and their intervals, for one result, several, several by name, or the result of `compare`."""
    if isinstance(results, Mapping):
        named = list(results.items())
    else:
        given = [results] if isinstance(results, Result) else list(results)
        named = [(f"({place}) {_short_name(result)}", result) for place, result in enumerate(given, 1)]
    fitted = [result for _, result in named if result is not None]
    slopes = dict.fromkeys(term for result in fitted for term in slopes_of(result))
    terms = _chosen(terms, [term for result in fitted for term in result.params.index], list(slopes))
    ax = new_axes(ax, (7.0, 1.2 + len(terms) * (0.3 + 0.14 * len(named))))
    handles = []
    for place, ((_, result), offset) in enumerate(zip(named, _offsets(len(named), 0.75), strict=True)):
        table = pd.DataFrame(np.nan, terms, range(6)) if result is None else result.tidy(level).reindex(terms)
        estimate, low = table.iloc[:, 0], table.iloc[:, -2]
        heights = np.arange(len(terms)) + offset
        handles.append(ax.errorbar(estimate, heights, xerr=estimate - low, **series_style(place, linestyle="")))
    ax.axvline(0, **_GUIDE)
    ax.set_yticks(range(len(terms)), map(literal, terms))
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel=f"Estimate and {100 * level:g}% interval")
    labels = [f"{name}{' (no estimate)' * (result is None)}" for name, result in named]
    return finish(ax, handles * (len(named) > 1), labels)


def _plot_paths(
    ax: Axes | None, table: pd.DataFrame, steps: Sequence[Any], terms: Sequence[str], label: str, level: float
) -> Axes:
    """`table` is indexed by (step, term). A missing estimate is a gap in the line and a cross on the axis.

    The columns `lower` and `upper`, if it has them, are shaded.
    """
    ax = new_axes(ax, (7.0, 4.0))
    handles: list[Any] = []
    labels, gaps = list(terms), []
    for place, (term, offset) in enumerate(zip(terms, _offsets(len(terms), 0.4), strict=True)):
        path, at = table.reindex([(step, term) for step in steps]), np.arange(len(steps)) + offset
        estimate = path["Estimate"].to_numpy(dtype=float)
        handles.append(
            ax.errorbar(at, estimate, yerr=estimate - path.iloc[:, 4].to_numpy(dtype=float), **series_style(place))
        )
        if "lower" in table:
            ax.fill_between(
                at, path["lower"], path["upper"], color=series_style(place)["color"], alpha=0.15, linewidth=0
            )
        gaps += at[np.isnan(estimate)].tolist()
    if "lower" in table:
        handles.append(ax.fill_between([], [], [], color="0.85"))
        labels.append("all cutoffs at once")
    if gaps:
        handles += ax.plot(gaps, [0.03] * len(gaps), "x", color="0.3", transform=ax.get_xaxis_transform())
        labels.append("no estimate")
    ax.axhline(0, **_GUIDE)
    steps, shown = short_labels(steps), slice(None, None, len(steps) // 25 + 1)
    crowded = sum(len(str(step)) for step in steps[shown]) > 40
    ax.set_xticks(
        range(len(steps))[shown], map(literal, steps[shown]), rotation=45 * crowded, ha="right" if crowded else "center"
    )
    ax.set(xlim=(-0.5, len(steps) - 0.5), xlabel=literal(label), ylabel=f"Estimate and {100 * level:g}% interval")
    return finish(ax, handles, labels)


def plot_cutoffs(
    result: Result | CutoffResult,
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Slopes by cutoff, from a result or from its `by_cutoff()`. The model says that each line is flat.

    A bar covers one slope, and a shaded band all the slopes of a term at once.
    """
    fits = result.by_cutoff() if isinstance(result, Result) else result
    known = list(fits.params.columns)
    table = fits.tidy(level).join(fits.bands(level)) if len(fits.params) > 1 else fits.tidy(level)
    return _plot_paths(ax, table, fits.cutoffs, _chosen(terms, known, known), "Cutoff", level)


def plot_margins(
    result: Result | Margins,
    *,
    terms: Sequence[str] | str | None = None,
    cumulative: bool | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Average effects by level or by cutoff, from a result or from its `margins()`. `terms` chooses variables."""
    margins = result if isinstance(result, Margins) else checked(result).margins()
    margins = margins if cumulative is None else replace(margins, cumulative=cumulative)
    table = margins.tidy(level).swaplevel()
    steps, known = (list(table.index.unique(place)) for place in (0, 1))
    ax = _plot_paths(ax, table, steps, _chosen(terms, known, known), "Cutoff" if margins.cumulative else "Level", level)
    event = "reaching the cutoff" if margins.cumulative else "the level"
    ax.set_ylabel(f"Effect on the probability of {event},\nand {100 * level:g}% interval")
    return ax


def plot_groups(table: pd.DataFrame, *, terms: Sequence[str] | str | None = None, ax: Axes | None = None) -> Axes:
    """Estimates across groups or waves, from the table of `fit_by_group`."""
    if not isinstance(table, pd.DataFrame) or list(table.columns[1:3]) != ["Coefficient", "Estimate"]:
        raise DataError("plot_groups takes the table that fit_by_group returns.")
    known = list(table["Coefficient"].unique())
    terms = _chosen(terms, known, [term for term in known if term and not names_a_threshold(term)])
    group = table.columns[0]
    return _plot_paths(ax, table.set_index([group, "Coefficient"]), list(table[group].unique()), terms, group, 0.95)
