"""Checks and margins in many small groups, and in waves whose disturbances last. All the networks are simulated.

python benchmarks/groups.py [checks] [margins] [memory]
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import apart, peak_gigabytes, print_table, run_on_all_cores, seconds
from scipy.special import expit, log_ndtr

import tetradlogit as tl

DRAWS = 100
THRESHOLDS = np.array([-0.5, 0.7, 2.5])
EFFECT_SD, GROUP_SD = 0.5, 0.7


class Shape(NamedTuple):
    """`lasting` and `mutual` are the correlations of a dyad's disturbances between waves, and with its reverse."""

    n_groups: int
    n_nodes: int
    n_waves: int = 1
    lasting: float = 0.0
    mutual: float = 0.0
    shift: float = 0.0


SHAPES = {
    "200 groups of 10": Shape(200, 10),
    "40 groups of 15": Shape(40, 15),
    "6 waves of 20, lasting 0.7": Shape(1, 20, 6, lasting=0.7),
    "6 waves of 20": Shape(1, 20, 6),
    "100 groups of 10, mutual 0.5": Shape(100, 10, mutual=0.5),
    "30 groups of 25, sparse": Shape(30, 25, shift=3.5),
    "50 groups of 10 in 3 waves": Shape(50, 10, 3),
}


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
    index = x + GROUP_SD * rng.normal(size=size[:2])[wave, group] - shape.shift
    for node in (sender, receiver):
        index += EFFECT_SD * normal(size[:3], 0.5)[wave, group, node]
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


def one_margin(shape, seed):
    with warnings.catch_warnings(action="ignore"):
        result = tl.fit("y ~ x", network_of(shape, np.random.default_rng(seed)), vcov="group", threads=1)
        margins = result.margins(cumulative=True)
    return (
        margins.params.to_numpy(),
        *margins.tidy()[["2.5%", "97.5%"]].to_numpy().T,
        np.full(len(THRESHOLDS), bool(margins.notes)),
    )


def margins(pool):
    """Against the average in the population of groups."""
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    rows = []
    for name, shape in (SHAPES | {"100 groups of 15": Shape(100, 15), "40 groups of 30": Shape(40, 30)}).items():
        if shape.n_groups == 1:
            continue
        p = expit((1 + 2 * EFFECT_SD**2 + GROUP_SD**2) ** 0.5 * points[:, None] - shape.shift - THRESHOLDS)
        truth = weights @ (p * (1 - p)) / weights.sum()
        draws = pool.map(partial(one_margin, shape), range(DRAWS), chunksize=10)
        estimate, low, high, is_noted = map(np.array, zip(*draws, strict=True))
        is_covered = (low < truth) & (truth < high)
        bias = ", ".join(f"{share:+.1%}" for share in estimate.mean(axis=0) / truth - 1)
        coverage = ", ".join(f"{share:.1%}" for share in is_covered.mean(axis=0))
        unnoted = f"{is_covered[~is_noted].mean():.1%}" if (~is_noted[:, 0]).sum() >= 20 else ""
        rows.append([name, bias, coverage, f"{is_noted.mean():.0%}", unnoted])
    print_table(["Network", "Bias, by cutoff", "Coverage", "Noted", "Coverage without a note"], rows)


def one_large_check(method):
    network, truth = tl.simulate(3000, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=5)
    result = tl.fit(truth.formula, network, method=method)
    return [method, f"{peak_gigabytes():.2f}", f"{seconds(result.check):.0f}", f"{peak_gigabytes():.2f}"]


def memory(pool):
    rows = [apart(one_large_check, method) for method in ("auto", "sampled")]
    print_table(["3,000 nodes with 5 ties each", "GB after the fit", "Seconds of check()", "GB after it"], rows)


if __name__ == "__main__":
    run_on_all_cores(checks, margins, memory)
