"""Bias, coverage, size and power on simulated networks of 50 nodes. About 20 minutes on two cores.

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


def rejects_equal_slopes(draw: int, gap: float, reciprocity: float) -> bool:
    """`gap` is added to the slope of x at the top cutoff. x is bounded, so the thresholds stay in order."""
    bounded = {"x": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size)}
    network, truth = tl.simulate(N_NODES, covariates=bounded, reciprocity=reciprocity, seed=draw)
    if gap:
        dyads, nodes = network.dyads, network.nodes
        i, j, x = dyads["sender"].to_numpy() - 1, dyads["receiver"].to_numpy() - 1, dyads["x"].to_numpy()
        g, z = nodes["g"].to_numpy(), nodes["z"].to_numpy()
        index = np.column_stack([g[i] == g[j], np.abs(z[i] - z[j]), x]) @ truth.params.to_numpy()[:3]
        latent = index - np.random.default_rng([1, draw]).logistic(size=len(x))
        thresholds = truth.thresholds + truth.sender_effects[i] + truth.receiver_effects[j] - np.outer(x, [0, 0, gap])
        network = tl.Network(dyads.assign(y=(latent[:, None] >= thresholds).sum(axis=1)), nodes=nodes)
    result = tl.fit(truth.formula, network, vcov="pair" if reciprocity else "dyad", threads=1, progress=False)
    return result.by_cutoff(threads=1, progress=False).wald_test().pvalue < 0.05


def main(replications: int) -> None:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        study = partial(tl.monte_carlo, replications=replications, executor=pool)
        rows = []
        for kind, structures in EFFECTS.items():
            for effects in structures:
                label = f"{kind}, {effects}"
                table = study(
                    {label: {"n_nodes": N_NODES, "kind": kind, "effects": effects}},
                    {"ptle": {"effects": effects, "vcov": "dyad"}},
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

        rows = []
        for gap, reciprocity in ((0, 0), (0, 0.7), (0.15, 0), (0.3, 0)):
            test = partial(rejects_equal_slopes, gap=gap, reciprocity=reciprocity)
            rejected = np.mean(list(pool.map(test, range(replications), chunksize=20)))
            rows.append([gap, f'{reciprocity}, `vcov="pair"`' if reciprocity else 0, f"{100 * rejected:.1f}"])
    print()
    print_table(["Extra slope at the top cutoff", "Reciprocity", "Rejected at 5%, %"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
