"""Plots of slopes: across models, cutoffs and groups."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError
from tetradlogit.markup import short_labels
from tetradlogit.report import wild
from tetradlogit.report.chart import Along, Chart, Facet, Series, offsets
from tetradlogit.report.style import GUIDE, WIDTH, chosen_terms, finish, new_axes, series_style, wrapped
from tetradlogit.report.term_labels import Labels, Term
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.families import wording_of
from tetradlogit.results.record import names_a_threshold
from tetradlogit.results.result import Result, cutoffs_of, record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONSTANTS = ("Intercept", "const")
# More groups than this are seldom waves, and a line through them means nothing.
_MOST_JOINED = 8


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


def plot_coefficients(
    results: Any,
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot slopes and their intervals, across models.

    Args:
        results: A result, a list of them, several by name, or the result of `compare`. Those of pyfixest and
            statsmodels may stand beside ours.
        terms: The terms to show. Default: the slopes.
        level: That of the intervals.
        labels: Text to show for terms and models, as in `table`.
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
    tables = _in_one_spelling([pd.DataFrame() if result is None else _intervals(result, level) for _, result in named])
    known = list(dict.fromkeys(term for table in tables for term in table.index))
    slopes = [term for term in known if term not in _CONSTANTS and not names_a_threshold(str(term))]
    terms, shown = chosen_terms(terms, known, slopes), Labels(labels)
    ax = new_axes(ax, (WIDTH, 1.2 + len(terms) * (0.3 + 0.14 * len(named))))
    columns = ["estimate", "low", "high"]
    values = np.array([table.reindex(index=terms, columns=columns).to_numpy(dtype=float).T for table in tables])
    handles = _draw_across(ax, values)
    ax.set_yticks(range(len(terms)), [wrapped(shown.of_term(term), 2.8) for term in terms])
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel=f"Estimate and {100 * level:g}% interval")
    names = [shown.of(name) + " (no estimate)" * (result is None) for name, result in named]
    return finish(ax, handles * (len(named) > 1), names)


def _in_one_spelling(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    first: dict[Any, Any] = {}
    return [table.rename(index=lambda name: first.setdefault(Term(str(name)).identity, name)) for table in tables]


def _draw_across(ax: Axes, values: Floats) -> list[Any]:
    """`values` is by model; by estimate, low and high; and by term."""
    heights = np.arange(values.shape[2]) + offsets(len(values), 0.75)[:, None]
    handles = []
    for place, (estimate, low, high) in enumerate(values):
        ends = [estimate - low, high - estimate]
        handles.append(ax.errorbar(estimate, heights[place], xerr=ends, **series_style(place, linestyle="")))
    ax.axvline(0, **GUIDE)
    together = np.hstack(list(values))
    is_wild = np.array([wild.are_wild(of_term) for of_term in values.T]).T.ravel()
    # Beside other terms, a large slope is no wild one unless it is also uncertain.
    is_wild |= wild.are_wild(together, wild.VERY_FAR) & (together[1] < 0) & (together[2] > 0)
    if is_wild.any():
        wild.limit_view(ax, "x", together[:, ~is_wild])
        for place, of_model in enumerate(values):
            wild.mark_beyond(ax, "x", heights[place], of_model, series_style(place)["color"])
    return handles


def _plot_paths(
    table: pd.DataFrame, steps: Sequence[Any], along: Along, terms: dict[str, str], level: float, ax: Axes | None
) -> Axes:
    """`table` is indexed by (step, term), and may have a band in `lower` and `upper`. `terms` has their labels."""
    columns = [table.columns[0], *table.columns[4:6], *table.columns.intersection(["lower", "upper"])]
    panels = []
    for term, label in terms.items():
        path = table.reindex([(step, term) for step in steps])[columns].to_numpy(dtype=float).T
        panels.append(Facet(label, along, [Series("", path)]))
    return Chart(panels=panels, measure="Estimate", level=level, shows="slopes").draw(ax)


def plot_cutoffs(
    result: Result | CutoffResult,
    *,
    terms: Sequence[str] | str | None = None,
    level: float = 0.95,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the slopes by cutoff, in a panel for each term. The model says that each line is flat.

    A bar covers one slope, and a shaded band all the slopes of a term at once.

    Args:
        result: A result, or its `by_cutoff()`. A fit with `vary` shows its own slopes.
        terms: The terms to show. Default: all, or those in `vary`.
        level: That of the intervals.
        labels: Text to show for terms, the outcome and its levels, as in `table`.
        ax: The axes to draw on, which then take all the terms. Default: a new figure.

    Returns:
        The axes of the first panel.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_cutoffs(result).figure.savefig("cutoffs.pdf")
    """
    fits = result if isinstance(result, CutoffResult) else cutoffs_of(result)
    known = list(fits.params.columns)
    default = [term for term in known if isinstance(result, Result) and term in record_of(result).varied] or known
    table = fits.tidy(level).join(fits.bands(level)) if len(fits.params) > 1 else fits.tidy(level)
    given = Labels(labels)
    ticks = tuple(map(given.of, short_labels(fits.cutoffs)))
    along = Along(given.of_steps(fits._outcome, are_cutoffs=True), ticks, "path")
    shown = {term: given.of_term(term) for term in chosen_terms(terms, known, default)}
    return _plot_paths(table, fits.cutoffs, along, shown, level, ax)


def plot_groups(
    table: pd.DataFrame,
    *,
    terms: Sequence[str] | str | None = None,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the estimates across groups or waves, with their 95% intervals. Each term has a panel.

    Args:
        table: That of `fit_by_group`.
        terms: The terms to show. Default: the slopes.
        labels: Text to show for terms, the column of groups and its values, as in `table`.
        ax: The axes to draw on, which then take all the terms. Default: a new figure.

    Returns:
        The axes of the first panel.

    Examples:
        >>> fits = tl.fit_by_group("closeness ~ same(gender)", tl.load_example("survey"))
        >>> tl.plot_groups(fits).figure.savefig("terms.pdf")
    """
    if not isinstance(table, pd.DataFrame) or list(table.columns[1:3]) != ["Coefficient", "Estimate"]:
        raise DataError("plot_groups takes the table that fit_by_group returns.")
    known = list(table["Coefficient"].unique())
    terms = chosen_terms(terms, known, [term for term in known if term and not names_a_threshold(term)])
    group, given = table.columns[0], Labels(labels)
    steps = table[group].unique().tolist()
    ticks = tuple(map(given.of, short_labels(steps)))
    along = Along(given.of(group), ticks, "path" if len(steps) <= _MOST_JOINED else "points")
    shown = {term: given.of_term(term) for term in terms}
    return _plot_paths(table.set_index([group, "Coefficient"]), steps, along, shown, 0.95, ax)
