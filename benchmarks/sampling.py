"""Sampled fits against exact ones, and their coverage in sparse networks. About five minutes on two cores.

python benchmarks/sampling.py
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import cases
import numpy as np
from measure import print_table, real_data

import tetradlogit as tl

SEEDS = 20


def against_exact(name: str, formula: str, network: tl.Network, share: float) -> list[str]:
    exact = tl.fit(formula, network, method="exact", vcov="dyad")
    options = {"method": "sampled", "sampling_share": share, "vcov": "dyad"}
    fits = [tl.fit(formula, network, seed=seed, **options) for seed in range(SEEDS)]
    gaps = np.array([(fit.params - exact.params) / exact.std_errors for fit in fits])
    ratios = np.array([fit.std_errors / exact.std_errors for fit in fits])
    return [
        name,
        f"{share:g}",
        fits[0].to_dict()["sample"],
        f"{np.sqrt((gaps**2).mean(axis=0)).max():.2f}",
        f"{np.abs(ratios - 1).max():.1%}",
        f"{max(fit.sampling_share for fit in fits):.1%}",
    ]


if __name__ == "__main__":
    network, truth = tl.simulate(500)
    rows = [against_exact("Dense, 500 nodes (simulated)", truth.formula, network, 0.05)]
    if data := real_data():  # At the default share, networks this small are summed whole.
        trade = "trades ~ log_distance + border + common_language + colony + pta"
        rows.append(against_exact("Trade, 136 countries", trade, tl.Network(data / "trade/dyads.csv"), 0.2))
        rows.append(against_exact("InstEval, 73,421 ratings", *cases.insteval(data), 0.2))
    header = [
        "Network",
        "`sampling_share`",
        "Sample at seed 0",
        "RMS gap in standard errors, worst term",
        "Largest gap in a standard error",
        "Largest noise share",
    ]
    print_table(header, rows)

    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        table = tl.monte_carlo(
            {"n_nodes": 5000} | cases.FEW_TIES,
            {"sampled": {"method": "sampled", "vcov": "dyad"}},
            replications=300,
            executor=pool,
        )
    print()
    print_table(
        ["Term", "Truth", "Mean", "se / std", "95% coverage"],
        [
            [
                f"`{row.term}`",
                row.truth,
                f"{row.mean:.4f}",
                f"{row.se_over_std:.2f}",
                f"{row.coverage_95:.1%}",
            ]
            for row in table.itertuples()
        ],
    )
