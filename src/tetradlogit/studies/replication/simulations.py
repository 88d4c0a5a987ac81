"""Writing the paper's simulation tables and figures, and a report that sets them beside the published ones."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tetradlogit.markup import Grid
from tetradlogit.output import FilePath, csv_text, make_folder, write_file
from tetradlogit.studies.replication.figures import draw_figures, run_figures
from tetradlogit.studies.replication.tables import DEGREE_STATISTICS, KEYS, compare_tables

_VERDICTS = ("agrees", "differs", "not comparable")


def replicate_simulations(out: FilePath, *, replications: int, figures: bool = True, **options: Any) -> str:
    """Returns the report. Finished cells are kept in `out/cells`, so an interrupted run resumes."""
    folder = make_folder(out)
    options |= {"replications": replications, "checkpoint": folder / "cells"}
    tables = compare_tables(**options)
    for name, keys in KEYS.items():
        table = tables[name][[*keys, "value"]]
        if name == "degrees":
            wide = table.pivot(index=keys[:-1], columns="statistic", values="value")[list(DEGREE_STATISTICS)]
            table = table[keys[:-1]].drop_duplicates().join(wide, on=keys[:-1])
        write_file(folder / f"{name}.csv", csv_text(table.round(4)))
    side_by_side = pd.concat(
        table.set_axis(["design", "nodes", "sparsity", "column", *table.columns[4:]], axis=1).assign(table=name)
        for name, table in tables.items()
    )
    write_file(folder / "comparison.csv", csv_text(side_by_side.round(4)))
    report = _report(side_by_side, replications)
    write_file(folder / "report.md", report)
    if figures:
        curves = run_figures(**options)
        write_file(folder / "figures.csv", csv_text(curves.round(4)))
        for name, picture in draw_figures(curves).items():
            write_file(folder / name, picture)
    return report


def _report(table: pd.DataFrame, replications: int) -> str:
    counts = [
        [f"{name}: {statistic}", len(part), *((part["verdict"] == verdict).sum() for verdict in _VERDICTS)]
        for (name, statistic), part in table.assign(
            statistic=table["statistic"].mask(table["table"] == "degrees", "all")
        ).groupby(["table", "statistic"], sort=False)
    ]
    differing = [
        [
            f"{row.design}, {row.nodes}, {row.sparsity}, {row.column}",
            row.statistic,
            f"{row.published:.3f}",
            f"{row.value:.3f}",
            f"{row.allowed:.3f}",
            row.no_finite_estimate,
            row.cause,
        ]
        for row in table[table["verdict"] == "differs"].itertuples()
    ]
    degrees = table[table["table"] == "degrees"]
    header = ["Cell", "Statistic", "Published", "Ours", "Allowed gap", "Draws with no finite estimate", "Cause"]
    paragraphs = [
        "# The simulations of Muris, Pakel and Zhang, replicated",
        f"{replications:,} simulated networks a cell; the paper has 1,000. A degree figure agrees within 0.015, and "
        f"the largest gap is {(degrees['value'] - degrees['published']).abs().max():.4f}. Any other figure agrees "
        "within four Monte Carlo standard errors of the difference. Means and standard deviations are not comparable "
        "in a cell where a draw has no finite estimate: ours leave such draws out, and the paper's keep the value at "
        "which its optimiser stopped. comparison.csv has every figure beside the published one.",
        Grid(["Figures", "Count", *(verdict.capitalize() for verdict in _VERDICTS)], counts).markdown(),
        "## Figures that differ",
        Grid(header, differing).markdown() if differing else "None.",
    ]
    return "\n\n".join(paragraphs) + "\n"
