"""Plots of slopes: across models, cutoffs and groups."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError
from tetradlogit.markup import short_labels
from tetradlogit.models.result import Result, checked
from tetradlogit.naming import Term
from tetradlogit.report import outliers
from tetradlogit.report.chart import Along, Chart, Facet, Series, offsets
from tetradlogit.report.labels import Labels
from tetradlogit.report.style import GUIDE, WIDTH, add_caveats, chosen_terms, finish, literal, new_figure, series_style
from tetradlogit.results.caveats import in_sentences
from tetradlogit.results.cutoffs import CutoffResult, own_slopes
from tetradlogit.results.families import wording_of
from tetradlogit.results.groups import columns_by_group, is_by_group
from tetradlogit.results.node_slopes import NodeSlopes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More groups than this are seldom waves, and a line through them means nothing.
_MOST_JOINED = 8


def _short_name(model: Any) -> str:
    if isinstance(model, NodeSlopes):
        return "Node slopes"
    if not isinstance(model, Result):
        return type(getattr(model, "model", model)).__name__
    return wording_of(model._record).short_name


def _intervals(model: Any, level: float) -> pd.DataFrame:
    """The estimate and the two ends by term, of a result of ours, of pyfixest or of statsmodels."""
    if isinstance(model, Result | NodeSlopes):
        parts = model.params, model.tidy(level).iloc[:, -2:]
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
        results: A result or its `node_slopes()`, a list of them, several by name, or the result of `compare`. Those of
            pyfixest and statsmodels may stand beside ours.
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
    rows: dict[Any, tuple[Term, Floats]] = {}
    for place, (_, model) in enumerate(named):
        table = pd.DataFrame() if model is None else _intervals(model, level)
        known_rows = model._as_column().rows if isinstance(model, Result | NodeSlopes) else {}
        parts = [(name in known_rows and known_rows[name].term) or Term.parse(name) for name in table.index]
        for part, interval in zip(parts, table.to_numpy(dtype=float), strict=True):
            rows.setdefault(part.identity, (part, np.full((len(named), 3), np.nan)))[1][place] = interval
    known, shown = {str(part): part for part, _ in rows.values()}, Labels(labels)
    chosen = [known[name] for name in chosen_terms(terms, known)]
    axes = ax or new_figure(WIDTH, 1.2 + len(chosen) * (0.3 + 0.14 * len(named))).add_subplot()
    handles = _draw_across(axes, np.stack([rows[part.identity][1] for part in chosen], axis=2))
    axes.set_yticks(range(len(chosen)), [literal(shown.of_term(part), 34) for part in chosen])
    axes.set(ylim=(len(chosen) - 0.5, -0.5), xlabel=f"Estimate and {100 * level:g}% interval")
    names = [f"{shown.of(name)} (no estimate)" if model is None else shown.of(name) for name, model in named]
    caveats = (model._as_column().caveats if isinstance(model, Result | NodeSlopes) else () for _, model in named)
    add_caveats(axes, in_sentences(zip(names, caveats, strict=True)), on_figure=ax is None)
    return finish(axes, handles if len(named) > 1 else (), names)


def _draw_across(ax: Axes, values: Floats) -> list[Any]:
    """`values` is by model; by estimate, low and high; and by term."""
    heights = np.arange(values.shape[2]) + offsets(len(values), 0.75)[:, None]
    drawn = [(heights[place], own, series_style(place)["color"]) for place, own in enumerate(values)]
    values, handles = np.array(list(map(outliers.finite_part, values))), []
    for place, (estimate, low, high) in enumerate(values):
        ends = [estimate - low, high - estimate]
        handles.append(ax.errorbar(estimate, heights[place], xerr=ends, **series_style(place, linestyle="")))
    ax.axvline(0, **GUIDE)
    together = np.hstack(list(values))
    is_far = np.array([outliers.are_outliers(of_term) for of_term in values.T]).T.ravel()
    # Beside other terms, a large slope is no outlier unless it is also uncertain.
    is_far |= outliers.are_outliers(together, outliers.VERY_FAR) & (together[1] < 0) & (together[2] > 0)
    if is_far.any():
        finite = [(at, outliers.finite_part(own), colour) for at, own, colour in drawn]
        outliers.show_only(ax, "x", together[:, ~is_far], finite)
    outliers.draw_infinite(ax, "x", drawn)
    return handles


def _paths(table: pd.DataFrame, steps: Sequence[Any], along: Along, terms: dict[str, str]) -> list[Facet]:
    """`table` is indexed by (step, term), and may have a band in `lower` and `upper`. `terms` has their labels."""
    columns = [table.columns[0], *table.columns[4:6], *table.columns.intersection(["lower", "upper"])]
    panels = []
    for term, label in terms.items():
        path = table.reindex([(step, term) for step in steps])[columns].to_numpy(dtype=float).T
        panels.append(Facet(label, along, [Series("", path)]))
    return panels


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
    if isinstance(result, CutoffResult):
        fits = result
    elif varied := list(checked(result)._record.varied):
        fits = own_slopes(result._record, result._estimates)
        terms = varied if terms is None else terms
    else:
        fits = result.by_cutoff()
    table = fits.tidy(level).join(fits.bands(level)) if len(fits.params) > 1 else fits.tidy(level)
    given = Labels(labels)
    ticks = tuple(map(given.of, short_labels(fits.cutoffs)))
    along = Along(given.of_steps(fits._outcome, are_cutoffs=True), ticks, "path")
    shown = {name: given.of_term(fits._parts[name]) for name in chosen_terms(terms, fits._parts)}
    return Chart(_paths(table, fits.cutoffs, along, shown), "Estimate", level, "slopes", caveats=fits._caveats).draw(ax)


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
    if not is_by_group(table):
        raise DataError("plot_groups takes the table that fit_by_group returns.")
    group, given, columns = table.columns[0], Labels(labels), columns_by_group(table)
    known = {name: row.term for column in columns for name, row in column.row_names.items() if row.term}
    steps = table[group].unique().tolist()
    ticks = tuple(map(given.of, short_labels(steps)))
    along = Along(given.of(group), ticks, "path" if len(steps) <= _MOST_JOINED else "points")
    shown = {name: given.of_term(known[name]) for name in chosen_terms(terms, known)}
    panels = _paths(table.set_index([group, "Coefficient"]), steps, along, shown)
    caveats = in_sentences((f"{given.of(group)} {column.head}", column.caveats) for column in columns)
    return Chart(panels, "Estimate", 0.95, "slopes", caveats=caveats).draw(ax)
