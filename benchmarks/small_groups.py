"""Margins in small groups, relative margins and node slopes, against their true values. All networks are simulated.

python benchmarks/small_groups.py [margins] [relative] [node_slopes] [costs]
"""

import itertools
import os
import warnings
from functools import partial

import numpy as np
import pandas as pd
from groups import EFFECT_SD, GROUP_SD, SHAPES, THRESHOLDS, Shape, effects_of, network_of
from measure import print_table, run_on_all_cores, seconds
from scipy.special import expit

import tetradlogit as tl

DRAWS = int(os.environ.get("DRAWS", "100"))
MARGIN_SHAPES = {name: shape._replace(steady=shape.n_groups == 1) for name, shape in SHAPES.items()}
MARGIN_SHAPES["300 groups of 6"] = Shape(300, 6)
warnings.simplefilter("ignore")


def judged(tables, truth):
    """By row: the bias, the mean error, how often it is shown, and how often its interval then covers."""
    estimate, error, low, high = np.array([table.iloc[:, [0, 1, -2, -1]] for table in tables]).transpose(2, 0, 1)
    is_shown = ~np.isnan(error)
    covered = ((low < truth) & (truth < high)).sum(axis=0) / is_shown.sum(axis=0)
    return np.nanmean(estimate - truth, axis=0), np.nanmean(error, axis=0), is_shown.mean(axis=0), covered


def listed(values, form):
    return ", ".join("-" if np.isnan(value) else format(value, form) for value in values)


def vcov_for(shape):
    """The truth is that of the population of groups, or else of nodes."""
    return "group" if shape.n_groups > 1 else "node"


def one_margin(shape, seed):
    result = tl.fit("y ~ x", network_of(shape, np.random.default_rng(seed)), threads=1, vcov=vcov_for(shape))
    chances = result.average_probabilities(at={"x": 1.5}, cumulative=True)
    return pd.concat([result.margins(cumulative=True).tidy(), chances.tidy()], ignore_index=True)


def margins(pool):
    rng, size, rows = np.random.default_rng(0), 2_000_000, []
    for name, plain in MARGIN_SHAPES.items():
        for shape in (plain, plain._replace(skewed=True)):
            index = GROUP_SD * rng.normal(size=size) * (not shape.steady) - shape.shift
            index += EFFECT_SD * effects_of(rng.normal(size=(2, size)), shape).sum(axis=0)
            p = expit((index + rng.normal(size=size))[:, None] - THRESHOLDS)
            truth = np.append((p * (1 - p)).mean(axis=0), expit(index[:, None] + 1.5 - THRESHOLDS).mean(axis=0))
            bias, _, shown, covered = judged(pool.map(partial(one_margin, shape), range(DRAWS), chunksize=5), truth)
            cells = listed((bias / truth)[:3], "+.1%"), listed(covered[:3], ".0%"), listed(covered[3:], ".0%")
            rows.append([name, "skewed" if shape.skewed else "normal", *cells, listed(1 - shown[:3], ".0%")])
    print_table(
        ["Network", "Effects", "Margins: bias, by cutoff", "Coverage", "Probabilities: coverage", "Blank"], rows
    )


def one_relative(absorb, shape, seed):
    result = tl.fit(
        "y ~ x", network_of(shape, np.random.default_rng(seed)), absorb=absorb, vcov=vcov_for(shape), threads=1
    )
    return result.margins(scale="relative").tidy()


def relative(pool):
    rng, size, rows = np.random.default_rng(0), 2_000_000, []
    choices = itertools.product((30, 70), ("nodes", "pairs", "pairs+nodes"))
    cases = [(absorb, f"3 waves of {n}", Shape(1, n, 3, steady=True)) for n, absorb in choices]
    for absorb, name, shape in [*cases, ("nodes", "300 groups of 6, by group", Shape(300, 6))]:
        spread = np.sqrt(1 + 2 * EFFECT_SD**2 + GROUP_SD**2 * (not shape.steady))
        truth = expit(THRESHOLDS - spread * rng.normal(size=(size, 1))).mean(axis=0)
        tables = pool.map(partial(one_relative, absorb, shape), range(4 * DRAWS), chunksize=10)
        bias, error, _, covered = judged(tables, truth)
        rows.append([name, f"`{absorb}`", listed(bias / error, "+.2f"), listed(covered, ".1%")])
    print_table(["Network", "`absorb`", "Bias in standard errors, by cutoff", "Coverage"], rows)


NODE_SLOPES = np.array([0.5, -0.3, -0.4, 0.4])
NODE_SHAPES = {
    "40 nodes": (1, 40, [-0.5, 0.7, 2.5]),
    "200 nodes with four ties each": (1, 200, [5.2]),
    "20 groups of 15": (20, 15, [-0.5, 0.7, 2.5]),
    "20 groups of 15, binary": (20, 15, [1.5]),
}


def one_node_slope(n_groups, n_nodes, thresholds, seed):
    rng, size = np.random.default_rng(seed), n_groups * n_nodes
    nodes = pd.DataFrame({"id": range(size), "girl": rng.integers(2, size=size), "age": rng.normal(size=size)})
    effects = nodes[["girl", "age"]].to_numpy() @ NODE_SLOPES.reshape(2, 2).T
    effects += 0.7 * rng.normal(size=(size, 2)) @ np.array([[1, 0.6], [0, 0.8]])
    group, sender, receiver = np.nonzero(np.broadcast_to(~np.eye(n_nodes, dtype=bool), (n_groups, n_nodes, n_nodes)))
    sender, receiver = sender + group * n_nodes, receiver + group * n_nodes
    x, girl = rng.normal(size=len(group)), nodes["girl"].to_numpy()
    index = 0.5 * x + (girl[sender] == girl[receiver]) + effects[sender, 0] + effects[receiver, 1]
    index += GROUP_SD * rng.normal(size=n_groups)[group] * (n_groups > 1)
    y = np.searchsorted(thresholds, index + rng.logistic(size=len(x)))
    dyads = {"sender": sender, "receiver": receiver, "group": group, "x": x, "y": y}
    network = tl.Network(dyads, nodes=nodes, group="group" if n_groups > 1 else None)
    return tl.fit("y ~ x + same(girl)", network, threads=1).node_slopes("girl + age").tidy()


def node_slopes(pool):
    rows = []
    for name, shape in NODE_SHAPES.items():
        tables = pool.map(partial(one_node_slope, *shape), range(3 * DRAWS), chunksize=10)
        bias, error, _, covered = judged(tables, NODE_SLOPES)
        rows.append([name, listed(bias / error, "+.2f"), listed(covered, ".1%")])
    print_table(["Network", "Bias in standard errors", "Coverage"], rows)


def costs(pool):
    """The first of each is a warm-up."""
    rows = []
    for n_nodes in (5_000, 100_000):
        network, truth = tl.simulate(n_nodes, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=5)
        fits = []
        of_fit = seconds(partial(_kept, fits, partial(tl.fit, truth.formula, network, method="sampled")))
        rows.append([f"{n_nodes:,}", f"{seconds(partial(fits[0].margins, scale='relative')) / of_fit:.2f}"])
    print_table(["Nodes with 5 ties each", "Time of relative margins, over that of the fit"], rows[1:])


def _kept(results, run):
    results.append(run())


if __name__ == "__main__":
    run_on_all_cores(margins, relative, node_slopes, costs)
