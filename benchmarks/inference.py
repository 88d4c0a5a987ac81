"""Bias, coverage, size and power on simulated networks of 50 nodes. About ten minutes on two cores.

python benchmarks/inference.py [REPLICATIONS]
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from measure import print_table

import tetradlogit as tl

N_NODES = 50
EFFECTS = {
    "directed": ("flexible", "sender", "receiver", "additive"),
    "undirected": ("flexible", "additive"),
    "bipartite": ("flexible", "sender", "receiver", "additive"),
}


def coverage_row(label: str, table: pd.DataFrame) -> list[str]:
    is_threshold = table["term"].str.startswith("threshold")
    bias, covered = table["mean"] - table["truth"], 100 * table["coverage_95"]
    lists = [
        ", ".join(values[part].map(style.format))
        for part in (~is_threshold, is_threshold)
        for values, style in ((bias, "{:+.3f}"), (covered, "{:.1f}"))
    ]
    return [label, *lists, str((table["diverged"] + table["unidentified"]).max())]


def equal_slopes(formula: str, network: tl.Network, *, spread: float, vcov: str) -> dict[str, float]:
    """With `spread`, the top level is thinned where x is low, so that x has a larger slope at the top cutoff."""
    if spread:
        dyads = network.dyads
        rng = np.random.default_rng(dyads["y"].to_numpy())
        demoted = (dyads["y"] == 3) & (rng.logistic(size=len(dyads)) > 1.5 + spread * dyads["x"])
        network = tl.Network(dyads.assign(y=dyads["y"] - demoted), nodes=network.nodes)
    fits = tl.fit(formula, network, vcov=vcov, threads=1, progress=False).by_cutoff(threads=1, progress=False)
    return {
        "rejected": fits.wald_test().pvalue < 0.05,
        "gap": fits.params["x"].iloc[-1] - fits.params["x"].iloc[0],
    }


def main(replications: int) -> None:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        study = partial(tl.monte_carlo, replications=replications, executor=pool)
        rows = []
        for kind, structures in EFFECTS.items():
            for effects in structures:
                label = f"{kind}, {effects}"
                table = study(
                    {label: {"n_nodes": N_NODES, "kind": kind, "effects": effects}},
                    {"ptle": {"effects": effects}},
                )
                rows.append(coverage_row(label, table))
        reciprocal = {"reciprocal": {"n_nodes": N_NODES, "effects": "flexible", "reciprocity": 0.7}}
        table = study(reciprocal, {vcov: {"vcov": vcov} for vcov in ("pair", "dyad")})
        rows += [
            coverage_row(f'reciprocity 0.7, `vcov="{vcov}"`', part)
            for vcov, part in table.groupby("estimator", sort=False)
        ]
        header = [
            "Network, effects",
            "Bias of slopes",
            "Coverage, %",
            "Bias of thresholds",
            "Coverage, %",
            "No estimate",
        ]
        print_table(header, rows)

        tests = {f"{spread}": partial(equal_slopes, spread=spread, vcov="dyad") for spread in (0, 0.3, 0.6)}
        tables = [
            study({"independent": {"n_nodes": N_NODES, "effects": "flexible"}}, tests),
            study(reciprocal, {"0": partial(equal_slopes, spread=0, vcov="pair")}),
        ]
    means = pd.concat(tables).pivot(index=["design", "estimator"], columns="term", values="mean")
    print()
    print_table(
        ["Errors", "Mean gap in the slope of x, top less bottom cutoff", "Rejected at 5%, %"],
        [[design, f"{row.gap:.2f}", f"{100 * row.rejected:.1f}"] for (design, _), row in means.iterrows()],
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
