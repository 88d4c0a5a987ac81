"""Plots of estimates and of the data. Each draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError
from tetradlogit.report.style import chosen_terms, finish, label_steps, literal, new_axes, series_style
from tetradlogit.report.term_labels import readable
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.families import wording_of
from tetradlogit.results.margins import Margins
from tetradlogit.results.record import names_a_threshold
from tetradlogit.results.result import Result, checked, cutoffs_of, record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}
# More shaded bands than this would hide each other, so they are drawn only at the cutoffs.
_MOST_BANDS = 3
_CONSTANTS = ("Intercept", "const")


def _short_name(model: Any) -> str:
    if not isinstance(model, Result):
        return type(getattr(model, "model", model)).__name__
    return wording_of(record_of(model)).short_name


def _intervals(model: Any, level: float) -> pd.DataFrame:
    """The estimate and the two ends by term, of a result of ours, of pyfixest or of statsmodels."""
    if isinstance(model, Result):
        parts = model.params, model.conf_int(level)
    elif hasattr(model, "coef") and hasattr(model, "confint"):
        parts = model.coef(), model.confint(alpha=1 - level)
    elif hasattr(model, "bse") and hasattr(model, "conf_int"):
        parts = pd.Series(model.params), pd.DataFrame(model.conf_int(alpha=1 - level))
    else:
        raise DataError(f"Expected a result of tetradlogit, pyfixest or statsmodels, not a {type(model).__name__}.")
    return pd.concat(parts, axis=1).set_axis(["estimate", "low", "high"], axis=1)


def _offsets(count: int, spread: float) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) * min(spread / count, spread / 4)


def plot_coefficients(
    results: Any,
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot slopes and their intervals, across models.

    Args:
        results: A result, a list of them, several by name, or the result of `compare`. Those of pyfixest and
            statsmodels may stand beside ours.
        terms: The terms to show. Default: the slopes.
        level: That of the intervals.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> net = tl.load_example("classroom")
        >>> fits = {"Tetrads": tl.fit("rating ~ same(gender)", net)}
        >>> fits["No effects"] = tl.ordered_logit("rating ~ same(gender)", net)
        >>> tl.plot_coefficients(fits).figure.savefig("slopes.pdf")
    """
    if isinstance(results, Mapping):
        named = list(results.items())
    else:
        given = list(results) if isinstance(results, Iterable) and not hasattr(results, "to_list") else [results]
        given = [one for model in given for one in (model.to_list() if hasattr(model, "to_list") else [model])]
        named = [(f"({place}) {_short_name(result)}", result) for place, result in enumerate(given, 1)]
    tables = [pd.DataFrame() if result is None else _intervals(result, level) for _, result in named]
    known = list(dict.fromkeys(term for table in tables for term in table.index))
    slopes = [term for term in known if term not in _CONSTANTS and not names_a_threshold(str(term))]
    terms = chosen_terms(terms, known, slopes)
    ax = new_axes(ax, (7.0, 1.2 + len(terms) * (0.3 + 0.14 * len(named))))
    handles = []
    for place, (table, offset) in enumerate(zip(tables, _offsets(len(named), 0.75), strict=True)):
        estimate, low, high = table.reindex(index=terms, columns=["estimate", "low", "high"]).to_numpy(dtype=float).T
        heights, ends = np.arange(len(terms)) + offset, [estimate - low, high - estimate]
        handles.append(ax.errorbar(estimate, heights, xerr=ends, **series_style(place, linestyle="")))
    ax.axvline(0, **_GUIDE)
    ax.set_yticks(range(len(terms)), [literal(readable(term)) for term in terms])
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
    labels, gaps = list(map(readable, terms)), []
    for place, (term, offset) in enumerate(zip(terms, _offsets(len(terms), 0.4), strict=True)):
        path, at = table.reindex([(step, term) for step in steps]), np.arange(len(steps)) + offset
        estimate = path["Estimate"].to_numpy(dtype=float)
        half_width = estimate - path.iloc[:, 4].to_numpy(dtype=float)
        handles.append(ax.errorbar(at, estimate, yerr=half_width, **series_style(place)))
        if "lower" in table:
            band = at, path["lower"], path["upper"]
            if len(terms) <= _MOST_BANDS:
                ax.fill_between(*band, color=series_style(place)["color"], alpha=0.15, linewidth=0)
            else:
                ax.vlines(*band, color=series_style(place)["color"], alpha=0.25, linewidth=5)
        gaps += at[np.isnan(estimate)].tolist()
    if "lower" in table:
        handles.append(ax.fill_between([], [], [], color="0.85"))
        labels.append("all cutoffs at once")
    if gaps:
        handles += ax.plot(gaps, [0.03] * len(gaps), "x", color="0.3", transform=ax.get_xaxis_transform())
        labels.append("no estimate")
    ax.axhline(0, **_GUIDE)
    label_steps(ax, steps)
    ax.set(xlabel=literal(label), ylabel=f"Estimate and {100 * level:g}% interval")
    return finish(ax, handles, labels)


def plot_cutoffs(
    result: Result | CutoffResult,
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the slopes by cutoff. The model says that each line is flat.

    A bar covers one slope, and a shaded band all the slopes of a term at once.

    Args:
        result: A result, or its `by_cutoff()`. A fit with `vary` shows its own slopes.
        terms: The terms to show. Default: all, or those in `vary`.
        level: That of the intervals.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_cutoffs(result).figure.savefig("cutoffs.pdf")
    """
    fits = result if isinstance(result, CutoffResult) else cutoffs_of(result)
    known = list(fits.params.columns)
    default = [term for term in known if isinstance(result, Result) and term in record_of(result).varied] or known
    table = fits.tidy(level).join(fits.bands(level)) if len(fits.params) > 1 else fits.tidy(level)
    return _plot_paths(ax, table, fits.cutoffs, chosen_terms(terms, known, default), "Cutoff", level)


def plot_margins(
    result: Result | Margins,
    *,
    terms: Sequence[str] | str | None = None,
    cumulative: bool | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the average effects on the probabilities, by level or by cutoff.

    Args:
        result: A result, or its `margins()`.
        terms: The variables to show. Default: all.
        cumulative: As in `Result.margins`. Default: that of the margins given, or else False.
        level: That of the intervals.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_margins(result, cumulative=True).figure.savefig("margins.pdf")
    """
    margins = result if isinstance(result, Margins) else checked(result).margins()
    margins = margins if cumulative is None else replace(margins, cumulative=cumulative)
    table = margins.tidy(level).swaplevel()
    steps, known = (list(table.index.unique(place)) for place in (0, 1))
    ax = _plot_paths(
        ax, table, steps, chosen_terms(terms, known, known), "Cutoff" if margins.cumulative else "Level", level
    )
    event = "reaching the cutoff" if margins.cumulative else "the level"
    ax.set_ylabel(f"Effect on the probability of {event},\nand {100 * level:g}% interval")
    return ax


def plot_groups(table: pd.DataFrame, *, terms: Sequence[str] | str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the estimates across groups or waves, with their 95% intervals.

    Args:
        table: That of `fit_by_group`.
        terms: The terms to show. Default: the slopes.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> fits = tl.fit_by_group("closeness ~ same(gender)", tl.load_example("survey"))
        >>> tl.plot_groups(fits).figure.savefig("terms.pdf")
    """
    if not isinstance(table, pd.DataFrame) or list(table.columns[1:3]) != ["Coefficient", "Estimate"]:
        raise DataError("plot_groups takes the table that fit_by_group returns.")
    known = list(table["Coefficient"].unique())
    terms = chosen_terms(terms, known, [term for term in known if term and not names_a_threshold(term)])
    group = table.columns[0]
    return _plot_paths(ax, table.set_index([group, "Coefficient"]), list(table[group].unique()), terms, group, 0.95)
