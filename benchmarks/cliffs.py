"""Whether a larger problem is ever much faster than a smaller one. About four minutes on two cores.

python benchmarks/cliffs.py
"""

from functools import partial

import numpy as np
from measure import hardware, print_table, seconds, warm_up

import tetradlogit as tl

NODES, TERMS = (20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 140, 200, 300), (1, 2, 3, 4, 5, 7, 8, 10, 20)
# A short fit is more at the mercy of a busy spell, and gets more turns.
TURNS, TURNS_OF_THE_LARGE, LARGE = 12, 2, 200
# One network may need a pass more than another of its size, so each size is the mean of several.
SEEDS = range(3)


def fitting(n_nodes, n_terms):
    drawn = [tl.simulate(n_nodes, slopes={f"x{term}": 0.3 for term in range(n_terms)}, seed=seed) for seed in SEEDS]
    return [partial(tl.fit, truth.formula, network) for network, truth in drawn]


if __name__ == "__main__":
    warm_up()
    fits = [[fitting(n_nodes, n_terms) for n_terms in TERMS] for n_nodes in NODES]
    # The least of several turns through all the sizes, so that a busy spell of the machine makes no cliff.
    times = np.full((len(NODES), len(TERMS), len(SEEDS)), np.inf)
    for turn in range(TURNS):
        for row, n_nodes in enumerate(NODES):
            if n_nodes < LARGE or turn < TURNS_OF_THE_LARGE:
                times[row] = np.minimum(times[row], [[seconds(fit) for fit in size] for size in fits[row]])
    times = times.mean(axis=-1)
    print(f"{hardware()}. Milliseconds, by nodes and terms:\n")
    print_table(
        ["Nodes", *TERMS],
        [
            [n, *(f"{1000 * t:.3g}" if t < 1 else f"{1000 * t:.0f}" for t in row)]
            for n, row in zip(NODES, times, strict=True)
        ],
    )
    ratios = np.maximum.accumulate(np.maximum.accumulate(times, axis=0), axis=1) / times
    row, column = np.unravel_index(ratios.argmax(), ratios.shape)
    print(
        f"\nA smaller problem over a larger, at worst: {ratios.max():.2f} (target 1.2), at {NODES[row]} nodes and "
        f"{TERMS[column]} terms."
    )
    print(
        f"Four terms over three, at worst: {(times[:, TERMS.index(4)] / times[:, TERMS.index(3)]).max():.2f} (target "
        "1.4)."
    )
