"""Whether a stricter structure of effects gives more precise slopes when it is true. About four minutes on two cores.

python benchmarks/structures.py
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from measure import print_table

import tetradlogit as tl

DRAWS, STRUCTURES = 600, ("flexible", "sender", "receiver", "additive")
# The effects are additive, so all four structures hold.
DESIGNS = {
    "25 nodes, 3 levels": {"n_nodes": 25, "thresholds": [-0.5, 1]},
    "25 nodes, 6 levels": {"n_nodes": 25, "thresholds": [-2, -1, 0, 1, 2]},
    "50 nodes, 4 levels": {"n_nodes": 50},
    "50 nodes, 4 levels, large effects": {"n_nodes": 50, "effect_sd": 1.5},
    "50 nodes, few ties": {"n_nodes": 50, "thresholds": [2.5, 3.5, 4.5]},
    "60 nodes, a fifth observed": {"n_nodes": 60, "missing_share": 0.8},
}

if __name__ == "__main__":
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        estimators = {effects: {"effects": effects, "vcov": "dyad"} for effects in STRUCTURES}
        table = tl.monte_carlo(DESIGNS, estimators, replications=DRAWS, executor=pool)
    spread = table.pivot(index=["design", "term"], columns="estimator", values="std").dropna()
    change = spread.div(spread["flexible"], axis=0) - 1
    print_table(
        ["Design", *(f"`{effects}`" for effects in STRUCTURES[1:])],
        [
            [
                design,
                *(
                    f"{own.min():+.0%} to {own.max():+.0%}"
                    for _, own in change.loc[design, list(STRUCTURES[1:])].items()
                ),
            ]
            for design in DESIGNS
        ],
    )
