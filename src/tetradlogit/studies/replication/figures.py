"""The paper's three simulation figures: what happens at 25 nodes as the top threshold grows."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tetradlogit.report.style import finish, new_figure, png, series_style
from tetradlogit.studies.replication.tables import ESTIMATORS, run_cells

_PANELS = {"zero": "$C_N = 0$", "sqrtlog": r"$C_N = \sqrt{\log N}$"}
_FITTED = (0.5, 1, 1.5, 2, 2.5, 3)
_DEGREES_ONLY = (3.5, 4, 4.5, 5)


def run_figures(**options: Any) -> pd.DataFrame:
    def cells(families: tuple[str, ...], tops: tuple[float, ...]) -> list[tuple[str, int, str]]:
        return [(f"{family}_{top}", 25, sparsity) for family in families for sparsity in _PANELS for top in tops]

    estimators = {name: ESTIMATORS[name] for name in ("etle", "ptle", "degrees")}
    fitted = run_cells(cells(("common", "typed"), _FITTED), estimators, **options)
    described = run_cells(cells(("common",), _DEGREES_ONLY), {"degrees": ESTIMATORS["degrees"]}, **options)
    table = pd.concat([fitted, described])
    family, top = table["design"].str.split("_", expand=True).to_numpy().T
    n_failed = table["diverged"] + table["unidentified"]
    table = table.assign(family=family, top=top.astype(float), no_finite_estimate=n_failed)
    table = table[table["term"].isin(["sqdiff(w)", "1 mean", "2 mean"])]
    return table[["family", "top", "sparsity", "estimator", "term", "draws", "no_finite_estimate", "mean", "mean_mcse"]]


def draw_figures(table: pd.DataFrame) -> dict[str, bytes]:
    common, typed = (table[table["family"] == family] for family in ("common", "typed"))
    return {
        "mean_degree.png": _degree_figure(common),
        "estimates_common.png": _estimate_figure(common, r"Top threshold $\lambda_2$"),
        "estimates_typed.png": _estimate_figure(typed, r"Top threshold of type 1, $\lambda_{2,1}$"),
    }


def _degree_figure(table: pd.DataFrame) -> bytes:
    figure = new_figure(9, 3.4)
    for ax, (sparsity, title) in zip(figure.subplots(1, 2, sharey=True), _PANELS.items(), strict=True):
        lines = [table[(table["sparsity"] == sparsity) & (table["term"] == f"{cutoff} mean")] for cutoff in (1, 2)]
        handles = [ax.plot(line["top"], line["mean"], **series_style(place))[0] for place, line in enumerate(lines)]
        ax.set(title=title, xlabel=r"Top threshold $\lambda_2$", ylabel="Mean degree (simulated)", ylim=(0, 0.7))
        finish(ax, handles * (sparsity != "zero"), ["cutoff 1", "cutoff 2"])
    return png(figure)


def _estimate_figure(table: pd.DataFrame, label: str) -> bytes:
    figure = new_figure(9, 4.6)
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(3, 1))
    for (ax, below), (sparsity, title) in zip(panels.T, _PANELS.items(), strict=True):
        handles = []
        for place, estimator in enumerate(("ptle", "etle")):
            line = table[(table["sparsity"] == sparsity) & (table["estimator"] == estimator)]
            handles.append(ax.errorbar(line["top"], line["mean"], yerr=2 * line["mean_mcse"], **series_style(place)))
            below.plot(line["top"], 100 * line["no_finite_estimate"] / line["draws"], **series_style(place))
        ax.axhline(1, color="0.6", linewidth=0.8, zorder=0)
        ax.set(title=title, ylabel="Mean estimate (simulated; truth 1)")
        below.set(xlabel=label, ylabel="No finite\nestimate, %", ylim=(-0.1, max(below.get_ylim()[1], 1)))
        finish(ax, handles * (sparsity != "zero"), ["PTLE", "ETLE"])
        finish(below)
    return png(figure)
