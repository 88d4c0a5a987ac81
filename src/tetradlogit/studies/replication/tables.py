"""The paper's nine simulation tables, in the layout of the published figures."""

from __future__ import annotations

import itertools
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.network.network import Network
from tetradlogit.studies.simulation.monte_carlo import monte_carlo
from tetradlogit.studies.simulation.population import SPARSITIES
from tetradlogit.studies.simulation.spellings import Recipe, WithEveryError, WithoutErrors

DESIGNS = ("common_1", "common_2", "typed_1", "typed_1.5")
KEYS = {
    "degrees": ["design", "nodes", "sparsity", "cutoff", "statistic"],
    "estimates": ["design", "nodes", "sparsity", "estimator", "statistic"],
    "standard_errors": ["design", "nodes", "sparsity", "vcov", "statistic"],
}
DEGREE_STATISTICS = ("mean", "q25", "q50", "q75", "min", "max")
_PUBLISHED_REPLICATIONS = 1000
_DEGREE_TOLERANCE = 0.015
_STANDARD_ERRORS_ALLOWED = 4
_NORMAL_IQR = 1.349
_ROUNDING = 0.0005
_MISPRINTS = {
    ("typed_1", 50, "sqrtlog", "etle", "median"),
    ("typed_1.5", 50, "log", "binary_2", "std"),
    ("common_2", 50, "log", "naive", "se_over_std"),
}


def degrees(formula: str, network: Network) -> dict[str, float]:
    """Statistics of the senders' shares of dyads at or above each cutoff, keyed "cutoff statistic"."""
    sender, level = network.structure.sender, network.structure.both_ways("y")[0].values
    shares = np.array([np.bincount(sender, level >= cutoff) for cutoff in (1, 2)]) / np.bincount(sender)
    at = np.array([0.25, 0.5, 0.75, 0, 1]) * (shares.shape[1] - 1)
    values = [[row.mean(), *np.interp(at, np.arange(len(row)), row)] for row in np.sort(shares)]
    return {
        f"{cutoff + 1} {name}": values[cutoff][row] for cutoff in (0, 1) for row, name in enumerate(DEGREE_STATISTICS)
    }


ESTIMATORS: dict[str, Recipe] = {
    "etle": WithoutErrors(estimator="etle"),
    "ptle": WithoutErrors(),
    "binary_1": WithoutErrors(cutoffs=[1]),
    "binary_2": WithoutErrors(cutoffs=[2]),
    "degrees": degrees,
}


def run_cells(cells: list[tuple[str, int, str]], estimators: dict[str, Recipe], **options: Any) -> pd.DataFrame:
    """`monte_carlo` on (design, nodes, sparsity) cells, with those three as columns."""
    designs = {
        f"{design} {nodes} {sparsity}": {"n_nodes": nodes, "design": design, "sparsity": sparsity}
        for design, nodes, sparsity in cells
    }
    table = monte_carlo(designs, estimators, **options)
    design, nodes, sparsity = table["design"].str.split(expand=True).to_numpy().T
    return table.assign(design=design, nodes=nodes.astype(int), sparsity=sparsity)


def read_published(name: str) -> pd.DataFrame:
    """The figures of one of the paper's tables, one a row."""
    with (resources.files("tetradlogit.studies.replication") / "published" / f"{name}.csv").open() as file:
        table = pd.read_csv(file)
    return table.melt(KEYS[name][:-1], var_name="statistic") if name == "degrees" else table


def compare_tables(**options: Any) -> dict[str, pd.DataFrame]:
    """For each table, every published figure beside ours, with a verdict. `options` are for `monte_carlo`."""
    cells = list(itertools.product(DESIGNS, (25, 50), SPARSITIES))
    with_errors = [cell for cell in cells if cell[0] in ("common_2", "typed_1.5") and cell[1] == 50]
    runs = pd.concat(
        [
            run_cells([cell for cell in cells if cell not in with_errors], ESTIMATORS, **options),
            run_cells(
                with_errors, ESTIMATORS | {"ptle": WithEveryError(vcov="dyad"), "naive": {"vcov": "naive"}}, **options
            ),
        ]
    ).set_index(["design", "nodes", "sparsity", "estimator", "term"])
    tables = {}
    for name, keys in KEYS.items():
        table = read_published(name).rename(columns={"value": "published"})
        entries = table[[*keys, "published"]].itertuples(index=False)
        found = [_compare(runs, name, tuple(row[:-1]), row[-1]) for row in entries]
        tables[name] = pd.concat([table, pd.DataFrame(found)], axis=1)
    _explain_outliers(tables["estimates"])
    return tables


def _explain_outliers(table: pd.DataFrame) -> None:
    """A published std far above the one that its own IQR implies, where that IQR agrees, has an outlier in it."""
    std, iqr = (table[table["statistic"] == name] for name in ("std", "iqr"))
    iqr = std[KEYS["estimates"][:-1]].merge(iqr).set_axis(std.index)
    inflated = (std["published"] > 1.25 * iqr["published"] / _NORMAL_IQR) & (iqr["verdict"] == "agrees")
    table.loc[std.index[inflated & (std["cause"] == "none known")], "cause"] = "likely an outlying draw in the paper"


def _compare(runs: pd.DataFrame, name: str, key: tuple[Any, ...], value: float) -> dict[str, Any]:
    *cell, column, statistic = key
    if name == "degrees":
        run, statistic = runs.loc[(*cell, "degrees", f"{column} {statistic}")], "mean"
    else:
        run = runs.loc[(*cell, "ptle" if column == "dyad" else column, "sqdiff(w)")]
    failed = int(run["diverged"] + run["unidentified"])
    # The published figure has Monte Carlo error too.
    error = run[f"{statistic}_mcse"] * np.sqrt(1 + run["draws"] / _PUBLISHED_REPLICATIONS)
    allowed = _DEGREE_TOLERANCE if name == "degrees" else _STANDARD_ERRORS_ALLOWED * error + _ROUNDING
    if failed and statistic in ("mean", "std"):
        verdict = "not comparable"
    else:
        verdict = "agrees" if np.isfinite(allowed) and abs(run[statistic] - value) <= allowed else "differs"
    cause = ""
    if verdict != "agrees":
        cause = "likely misprint" if key in _MISPRINTS else "draws with no finite estimate" if failed else "none known"
    return {
        "value": run[statistic],
        "allowed": allowed,
        "no_finite_estimate": failed,
        "verdict": verdict,
        "cause": cause,
    }
