"""Checks in many small groups, and in waves whose disturbances last. All the networks are simulated.

python benchmarks/groups.py [checks] [memory]
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import apart, peak_gigabytes, print_table, run_on_all_cores, seconds
from scipy.special import log_ndtr

import tetradlogit as tl

DRAWS = 100
THRESHOLDS = np.array([-0.5, 0.7, 2.5])
EFFECT_SD, GROUP_SD = 0.5, 0.7


class Shape(NamedTuple):
    """`lasting` and `mutual` are the correlations of a dyad's disturbances between waves, and with its reverse.

    In a `steady` network the node effects are the same in every wave, and groups have none of their own.
    """

    n_groups: int
    n_nodes: int
    n_waves: int = 1
    lasting: float = 0.0
    mutual: float = 0.0
    shift: float = 0.0
    skewed: bool = False
    steady: bool = False


SHAPES = {
    "200 groups of 10": Shape(200, 10),
    "40 groups of 15": Shape(40, 15),
    "6 waves of 20, lasting 0.7": Shape(1, 20, 6, lasting=0.7),
    "6 waves of 20": Shape(1, 20, 6),
    "100 groups of 10, mutual 0.5": Shape(100, 10, mutual=0.5),
    "30 groups of 25, sparse": Shape(30, 25, shift=3.5),
    "50 groups of 10 in 3 waves": Shape(50, 10, 3),
}


def effects_of(normal, shape):
    """Skewed ones are exponential, with the same mean and twice the standard deviation."""
    return -2 * (log_ndtr(-normal) + 1) if shape.skewed else normal


def network_of(shape, rng):
    """Half of the variance of x and of the node effects lasts from wave to wave."""
    size = shape.n_waves, shape.n_groups, shape.n_nodes, shape.n_nodes

    def normal(size, lasting):
        return lasting**0.5 * rng.normal(size=size[1:]) + (1 - lasting) ** 0.5 * rng.normal(size=size)

    common = np.triu(normal(size, shape.lasting), 1)
    error = shape.mutual**0.5 * (common + common.swapaxes(2, 3)) + (1 - shape.mutual) ** 0.5 * normal(
        size, shape.lasting
    )
    wave, group, sender, receiver = at = np.nonzero(np.broadcast_to(~np.eye(shape.n_nodes, dtype=bool), size))
    x = normal(size, 0.5)[at]
    index = x + GROUP_SD * rng.normal(size=size[:2])[wave, group] * (not shape.steady) - shape.shift
    for node in (sender, receiver):
        index += EFFECT_SD * effects_of(normal(size[:3], 1.0 if shape.steady else 0.5), shape)[wave, group, node]
    y = np.searchsorted(THRESHOLDS, index + (log_ndtr(error) - log_ndtr(-error))[at])
    first = group * shape.n_nodes
    dyads = {"sender": first + sender, "receiver": first + receiver, "x": x, "y": y}
    by = {name: values for name, values in (("group", group), ("wave", wave)) if values.any()}
    return tl.Network(dyads | by, **{name: name for name in by})


def p_values(shape, seed):
    with warnings.catch_warnings(action="ignore"):
        network = network_of(shape, np.random.default_rng(seed))
        checks = tl.fit("y ~ x", network, effects="additive", threads=1).check(threads=1)
    trends = checks.by_term["pvalue"].droplevel("term").add_prefix("trend across ")
    return pd.concat([checks.tidy()["pvalue"], trends])


def checks(pool):
    columns = {}
    for name, shape in SHAPES.items():
        p = pd.DataFrame(list(pool.map(partial(p_values, shape), range(DRAWS), chunksize=10)))
        columns[name] = ((p < 0.05).sum() / p.count()).map("{:.1%}".format)
    table = pd.DataFrame(columns).T.fillna("")
    print_table(["Network", *table.columns], table.reset_index().to_numpy().tolist())


def one_large_check(method):
    network, truth = tl.simulate(3000, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=5)
    result = tl.fit(truth.formula, network, method=method)
    return [method, f"{peak_gigabytes():.2f}", f"{seconds(result.check):.0f}", f"{peak_gigabytes():.2f}"]


def memory(pool):
    rows = [apart(one_large_check, method) for method in ("auto", "sampled")]
    print_table(["3,000 nodes with 5 ties each", "GB after the fit", "Seconds of check()", "GB after it"], rows)


if __name__ == "__main__":
    run_on_all_cores(checks, memory)
