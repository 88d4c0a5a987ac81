"""The paper's application: its four tables, its figure over the seven waves, and a report."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.network.network import Network
from tetradlogit.markup import Grid
from tetradlogit.models.compare import compare
from tetradlogit.output import FilePath, csv_text, make_folder, write_file
from tetradlogit.remarks import collecting_warnings
from tetradlogit.report.style import finish, new_figure, png, series_style
from tetradlogit.studies.replication.friendship_data import load_friendship
from tetradlogit.studies.replication.tables import read_published

TERMS = {"same(gender)": "Common gender", "both(smoker)": "Both smokers", "same(program)": "Common program"}
_FORMULA = "rating ~ " + " + ".join(TERMS)
_SCALE: dict[str, Any] = {"levels": range(6), "missing": [1]}
_COLUMNS: dict[str, Any] = {"binary": [3, 4], "vcov": "hessian", "bias_correction": False}
_PAPER_WAVE = 5
_TOLERANCE = 0.001


def replicate_friendship(data: FilePath, out: FilePath) -> str:
    """Returns the report."""
    networks = {wave: load_friendship(data, wave) for wave in range(1, 8)}
    folder = make_folder(out)
    with collecting_warnings():  # Thin cutoffs are expected here, and the table of waves says what failed.
        fits = {wave: compare(_FORMULA, network, **_COLUMNS, **_SCALE).tidy() for wave, network in networks.items()}
    waves = pd.concat(fits, names=["wave", None]).reset_index(level=0)
    tables = _descriptive_tables(networks[_PAPER_WAVE]) | {"estimates": _estimate_table(fits[_PAPER_WAVE])}
    for name, table in tables.items():
        write_file(folder / f"{name}.csv", csv_text(table.reset_index()))
    write_file(folder / "waves.csv", csv_text(waves))
    write_file(folder / "waves.png", _figure(waves))
    report = _report(tables, waves)
    write_file(folder / "report.md", report)
    return report


def _descriptive_tables(network: Network) -> dict[str, pd.DataFrame]:
    description = network.describe("rating", missing=[1])
    dyads, nodes = network.dyads.query("rating >= 0 and rating != 1"), network.nodes.set_index("node")
    one, other = (nodes.loc[dyads[end]].reset_index(drop=True) for end in ("sender", "receiver"))
    terms = [one["gender"] == other["gender"], one["smoker"] * other["smoker"], one["program"] == other["program"]]
    covariates = pd.DataFrame(dict(zip(TERMS, terms, strict=True)), dtype=float).agg(["mean", "std"]).T
    degrees = description.cutoffs.drop(columns="informative")
    return {"categories": description.frequencies, "degrees": degrees, "covariates": covariates.rename_axis("term")}


def _estimate_table(fits: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for estimator, part in fits.groupby("estimator", sort=False):
        cells = part.set_index("Coefficient")
        columns[estimator] = {
            f"{term}{suffix}": cells.loc[term, column]
            for term in cells.index
            for suffix, column in (("", "Estimate"), (" se", "Std. Error"))
        }
        columns[estimator]["observations"] = cells["n_informative"].fillna(cells["nobs"]).astype(float).iloc[0]
    return pd.DataFrame(columns).rename_axis("row")


def _report(tables: dict[str, pd.DataFrame], waves: pd.DataFrame) -> str:
    published = read_published("friendship").astype({"row": str})
    entries = published.itertuples(index=False)
    ours = [tables[name].rename(index=str).reindex([row]).loc[row, column] for name, row, column, _ in entries]
    table = published.assign(ours=ours, agrees=np.abs(np.array(ours, dtype=float) - published["value"]) <= _TOLERANCE)
    paragraphs = [
        "# The friendship application of Muris, Pakel and Zhang, replicated",
        f"Data: van de Bunt (1999), wave {_PAPER_WAVE}. {table['agrees'].sum()} of the {len(table)} published "
        f"figures agree to {_TOLERANCE}. The paper's Binary (2) and Binary (3) are rating >= 3 and rating >= "
        "4, here Binary (3) and Binary (4).",
    ]
    for name, part in table.groupby("table", sort=False):
        cells = {
            (r.row, r.column): f"{round(r.ours, 3):g} / {r.value:g}" + " DIFFERS" * (not r.agrees)
            for r in part.itertuples()
        }
        headings = part["column"].unique()
        rows = [[row, *(cells.get((row, column), "") for column in headings)] for row in part["row"].unique()]
        grid = Grid(["", *headings], rows)
        paragraphs += [f"## {str(name).capitalize()}: ours / published", grid.markdown()]
    gaps = waves[waves["Estimate"].isna()].groupby(["wave", "estimator"], sort=False)["problem"].first()
    reasons = [
        f"- Wave {wave}, {name}: {problem or 'A term is not identified.'}" for (wave, name), problem in gaps.items()
    ]
    paragraphs += ["## Gaps in waves.png", "\n".join(reasons) or "None."]
    return "\n\n".join(paragraphs) + "\n"


def _figure(waves: pd.DataFrame) -> bytes:
    by_term = waves.pivot(index=["estimator", "wave"], columns="Coefficient", values="Estimate")
    estimates = by_term.reindex(columns=list(TERMS))
    names, figure = list(waves["estimator"].unique()), new_figure(11, 8.5)
    grid = figure.add_gridspec(2, 2)
    ratios = grid[3].subgridspec(2, 1)
    base, *others = TERMS
    panels = [
        (grid[place], f"({'abc'[place]}) {title}", estimates[term], "Estimate")
        for place, (term, title) in enumerate(TERMS.items())
    ]
    for place, term in enumerate(others):
        title = f"(d) {TERMS[term]} relative to common gender"
        panels.append((ratios[place], title, estimates[term] / estimates[base], "Ratio"))
    for panel, title, values, label in panels:
        ax, handles = figure.add_subplot(panel), []
        for place, name in enumerate(names):
            path, style = values[name], series_style(place)
            style.update({"linewidth": 2.2, "linestyle": "-"} if name == "PTLE" else {})
            handles += ax.plot(path.index, path, **style)
            gaps = path.index[path.isna()] + 0.1 * (place - 2.5)
            style.update(linestyle="", fillstyle="none")
            ax.plot(gaps, [0.04] * len(gaps), transform=ax.get_xaxis_transform(), **style)
        if label == "Ratio":
            ax.set_yscale("symlog", linthresh=2)
            ax.set_yticks([-10, 0, 2, 10], ["-10", "0", "2", "10"])
            label = "Ratio (log beyond 2)"
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.margins(y=0.15)
        ax.set(title=title, xlabel="Wave", ylabel=label, xticks=range(1, 8), xlim=(0.6, 7.4))
        finish(ax)
    title = "A hollow mark on the axis: no finite estimate in that wave"
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False, title=title)
    return png(figure, dpi=100)
