"""Whether terms built from the outcome recover their slopes, on simulated networks.

python benchmarks/panels.py
"""

from functools import partial

import numpy as np
import pandas as pd
from measure import print_table, run_on_all_cores

import tetradlogit as tl

DRAWS = 1000
PANEL = {"x": 0.5, "lag(y)": 0.8, "shared(lag(y) >= 2)": 0.2}
P1 = {"x": 0.5, "reverse(y)": 1.5}


def node_effects(rng, n):
    return rng.normal(0, 0.5, (n, 1)) + rng.normal(0, 0.5, n)


def as_rows(**matrices):
    sender, receiver = np.nonzero(~np.eye(len(matrices["y"]), dtype=bool))
    return pd.DataFrame(
        {"sender": sender, "receiver": receiver} | {name: one[sender, receiver] for name, one in matrices.items()}
    )


def panel(rng, n):
    """Three waves of three levels. The nodes' effects last, so the lag is related to them."""
    lasting, y, waves = node_effects(rng, n), np.zeros((n, n)), []
    for wave in range(3):
        x, close = rng.normal(size=(n, n)), (y >= 2) * (1 - np.eye(n))
        index = np.dot(np.dstack([x, y, close @ close]), list(PANEL.values())) + lasting + node_effects(rng, n) / 2
        y = np.digitize(index - index.mean() + rng.logistic(size=(n, n)), [0.5, 2.2])
        waves.append(as_rows(y=y, x=x).assign(wave=wave))
    return tl.Network(pd.concat(waves), group="wave")


def p1(rng, n):
    """Holland and Leinhardt's model: each pair is in one of four states."""
    x = rng.normal(size=(n, n))
    index = P1["x"] * x + node_effects(rng, n) - 1.5
    states = np.dstack([0 * index, index, index.T, index + index.T + P1["reverse(y)"]])
    state = (states + rng.gumbel(size=states.shape)).argmax(axis=2)
    return tl.Network(as_rows(y=np.triu(state % 2, 1) + np.triu(state // 2, 1).T, x=x))


def one_fit(draw, truth, n, seed):
    result = tl.fit("y ~ " + " + ".join(truth), draw(np.random.default_rng([seed, n]), n), vcov="pair", threads=1)
    return result.params, (result.params - pd.Series(truth)).abs() <= 1.96 * result.std_errors


def recovery(pool):
    rows = []
    for draw, truth in ((panel, PANEL), (p1, P1)):
        by_size = [
            np.mean(list(pool.map(partial(one_fit, draw, truth, n), range(DRAWS), chunksize=25)), axis=0)
            for n in (30, 60)
        ]
        for at, (term, value) in list(enumerate(truth.items()))[1:]:
            cells = [cell for mean, covered in by_size for cell in (f"{mean[at]:.3f}", f"{covered[at]:.1%}")]
            rows.append([f"`{term}`", value, *cells])
    print_table(["Term", "Truth", "30 nodes: mean", "Coverage", "60 nodes: mean", "Coverage"], rows)


if __name__ == "__main__":
    run_on_all_cores(recovery)
