"""One self-contained HTML page about a fit."""

from __future__ import annotations

import base64
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from tetradlogit.analysis.shares import shares_of
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network
from tetradlogit.errors import DataError, TetradLogitError
from tetradlogit.markup import Grid, Page, Shown, for_html, number
from tetradlogit.models.result import Result, record_of
from tetradlogit.remarks import anonymous, collecting_warnings
from tetradlogit.report.adjacency import Matrices
from tetradlogit.report.curves import plot_margins, plot_probabilities
from tetradlogit.report.fit_plot import plot_fit
from tetradlogit.report.plots import plot_coefficients, plot_cutoffs
from tetradlogit.report.style import off_screen, png
from tetradlogit.results.checks import Checks
from tetradlogit.results.cutoffs import CutoffResult
from tetradlogit.results.families import wording_of
from tetradlogit.results.record import Record
from tetradlogit.version import __version__

CITATION = "Muris, C., Pakel, C. and Zhang, Q. (2025). Dyadic data with ordered outcome variables. arXiv:2507.16689."
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; }
body { max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
table { margin: 1rem 0; font-variant-numeric: tabular-nums; }
caption { white-space: nowrap; color: #555; }
aside { border-left: 4px solid #D55E00; background: #fdf4ec; padding: 0.1rem 1rem; }
div { overflow-x: auto; }
img { max-width: 100%; width: 44rem; }
pre { background: #f4f4f4; padding: 0.8rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""
_INFLUENTIAL = 8
_MOST_GROUPS = 24
_MOST_VARIABLES = 7


def html_report(
    result: Result,
    network: Network,
    scale: dict[str, Any],
    by_cutoff: CutoffResult | str,
    checks: Checks | str,
    command: str,
    *,
    names_nodes: bool = False,
) -> str:
    """`scale` has the fit's keywords on the outcome and the subset.

    `by_cutoff` and `checks` may be the reasons why there are none. Unless it `names_nodes`, the page has no id and no
    single dyad's outcome.
    """

    def page_of(shown: Shown) -> Page:
        return shown.summary().page if names_nodes else shown.summary().page.without_names()

    record, summary = record_of(result), page_of(result)
    with collecting_warnings():  # The summary already has them.
        data = [page_of(network.describe(record.outcome, **scale)).html(with_title=False)]
        # The picture is of the whole network, at the fit's cutoffs.
        whole = {"levels": scale["levels"], "missing": scale["missing"], "cutoffs": scale["cutoffs"]}
        whole |= {"cutoffs": result.cutoffs} if scale["quantiles"] else {}
        if names_nodes:
            data.append(_adjacency(network, Specification(record.outcome, **whole)))
    diagnostics = [_checks(checks), _fit(result)]
    if isinstance(by_cutoff, str):
        diagnostics.append(f"<p>Slopes by cutoff are not available. {for_html(anonymous(by_cutoff))}</p>")
    else:
        picture = _picture("The slopes at each cutoff", partial(plot_cutoffs, by_cutoff))
        diagnostics += [page_of(by_cutoff).html(), picture]
    if names_nodes:
        with suppress(DataError):  # Only a tetrad fit has dyad scores.
            diagnostics.append(_most_influential(result, result.dyad_scores(influence=True), "dyads"))
        diagnostics.append(_most_influential(result, result.node_influence(), "nodes"))
    sections = {
        "Estimates": [
            replace(summary, grids=summary.grids[:1], notes=()).html(with_title=False),
            _rejections(checks),
            Page("", grids=summary.grids[1:], notes=summary.notes).html(with_title=False),
            _picture("The estimates and their intervals", partial(plot_coefficients, result)),
        ],
        "Effect sizes": _effect_sizes(result),
        "Data": data,
        "Diagnostics": diagnostics,
        "Method": [f"<p>{for_html(_method(record, dict(summary.facts)))}</p>", f"<p>{for_html(CITATION)}</p>"],
        "Command": [f"<pre>{for_html(command)}</pre>"],
    }
    body = "\n".join(f"<h2>{name}</h2>\n" + "\n".join(parts) for name, parts in sections.items())
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; style-src '
        f"'unsafe-inline'\">\n<title>tetradlogit report</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{for_html(summary.title)}</h1>\n<pre>{for_html(result.formula)}</pre>\n{body}\n</body>\n</html>\n"
    )


def _picture(description: str, plot: Callable[[], Any]) -> str:
    try:
        with off_screen():
            figure = plot().figure
    except DataError as error:
        return f"<p>{description} cannot be drawn. {for_html(anonymous(error.args[0]))}</p>"
    return f'<p><img alt="{description}" src="data:image/png;base64,{base64.b64encode(png(figure)).decode()}"></p>'


def _adjacency(network: Network, spec: Specification) -> str:
    n_groups = network.structure.n_groups
    groups = range(min(n_groups, _MOST_GROUPS))
    n_columns = len(groups) if len(groups) <= 3 else 2 if len(groups) == 4 else 3 if len(groups) in (5, 6, 9) else 4
    draw = partial(Matrices(network.structure, spec).draw_groups, groups, n_columns)
    picture = _picture("The adjacency matrix", draw)
    caption = "Darker is higher, and hatched is unobserved. Nodes are sorted by their mean level."
    if len(groups) < n_groups:
        caption += f" These are the first {len(groups)} of the {n_groups:,} groups."
    return f"{picture}\n<p>{caption}</p>"


def _rejections(checks: Checks | str) -> str:
    if isinstance(checks, str) or not checks._warnings:
        return ""
    items = "".join(f"<li><b>{for_html(name)}</b>: {for_html(advice)}</li>" for name, advice in checks._warnings)
    return (
        f"<aside><p>These checks reject the model at 5%; the tests are under Diagnostics.</p><ul>{items}</ul></aside>"
    )


def _checks(checks: Checks | str) -> str:
    if isinstance(checks, str):
        return f"<p>The model is not checked. {for_html(anonymous(checks))}</p>"
    return checks.summary().page.without_names().html()


def _fit(result: Result) -> str:
    try:
        shares = shares_of(result._with_data("plot_fit").finite_fit)
    except TetradLogitError as error:
        return f"<p>Predicted shares are not available. {for_html(anonymous(error.args[0]))}</p>"
    names = list(shares.by_variable)[:_MOST_VARIABLES]
    picture = _picture("Observed and predicted shares", partial(plot_fit, result, terms=names))
    caption = (
        "Observed shares, and those that the fit predicts. Points that bend away from a line ask for another term."
    )
    return f"{picture}\n<p>{caption}{_only_the_first(len(shares.by_variable))}</p>"


def _effect_sizes(result: Result) -> list[str]:
    try:
        with collecting_warnings():  # They are its notes.
            margins = result.margins()
            source = margins._source
            if logged := [name for name in source.logged if name in source.changes and source.changes[name].per]:
                margins = result.margins(per=dict.fromkeys(logged, "log"))
    except TetradLogitError as error:
        return [f"<p>Margins are not available. {for_html(anonymous(error.args[0]))}</p>"]
    return [margins.summary().page.html(), _picture("The margins", partial(plot_margins, margins)), _curves(result)]


def _curves(result: Result) -> str:
    with collecting_warnings():  # Those of the margins say the same.
        names = list(result._with_data("plot_probabilities").averager.usual_values(None))
        plot = partial(plot_probabilities, result, names[:_MOST_VARIABLES], cumulative=True)
        picture = _picture("The average probabilities", plot)
    caption = "The average probability of reaching each cutoff, if every dyad had that value of one variable."
    return f"{picture}\n<p>{caption}{_only_the_first(len(names))}</p>"


def _only_the_first(n_variables: int) -> str:
    return f" These are the first {_MOST_VARIABLES} of the {n_variables} variables." * (n_variables > _MOST_VARIABLES)


def _most_influential(result: Result, influence: pd.DataFrame, noun: str) -> str:
    influence = influence.iloc[:, : result._record.n_slopes]
    largest = (influence / result.std_errors[influence.columns]).abs().max(axis=1).nlargest(_INFLUENTIAL).index
    names = largest if largest.nlevels > 1 else [[node] for node in largest]
    named = zip(names, influence.loc[largest].to_numpy(), strict=True)
    rows = [[", ".join(map(str, name)), *map(number, values)] for name, values in named]
    caption = f"The most influential {noun}: about how far each estimate would fall without them"
    return f"<div>{Grid([', '.join(influence.index.names), *influence.columns], rows, caption).html()}</div>"


def _method(record: Record, facts: dict[str, str]) -> str:
    data = f"{record.outcome} on {record.nobs:,} dyads of the {record.kind} network"
    how = wording_of(record).method
    if record.sample:
        how += f" The sum is estimated from {record.sample}, and the standard errors include that noise."
    return (
        f"We fit an ordered logit model of {data} (fixed effects: {facts['Fixed effects']}). {how} "
        f"Standard errors: {facts['Std. errors']}. A positive slope makes higher levels more likely. "
        f"The computations used tetradlogit {__version__}."
    )
