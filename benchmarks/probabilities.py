"""Average probabilities at chosen values, in simulated networks, and the time of a curve.

python benchmarks/probabilities.py [coverage] [by_node] [curve]
"""

import runpy
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_table, real_data, run_on_all_cores, seconds
from scipy.special import expit, stdtrit

import tetradlogit as tl

_studies = runpy.run_path(str(Path(__file__).parents[1] / "tests/studies.py"))
STUDIES, network_of = _studies["STUDIES"], _studies["network_of"]

DRAWS = 4000
FORMULA = "y ~ log(km) + same(g) + log(km):same(g)"
THRESHOLDS = np.array([-1.0, 0.5, 2.5])
# About the 10th, 50th and 90th percentiles of km.
KM = [0.35, 1, 2.8]
SHAPES = {"30 nodes": (1, 30), "60 nodes": (1, 60)}


def index_of(km, same, effects):
    return -0.8 * np.log(km) + 0.6 * same + 0.3 * np.log(km) * same + effects


def draw(n_groups, n_nodes, rng):
    """The network, and each dyad's same(g) and effects by cutoff. A node's effects differ a little by cutoff."""
    group, sender, receiver = np.nonzero(np.broadcast_to(~np.eye(n_nodes, dtype=bool), (n_groups, n_nodes, n_nodes)))
    sender, receiver = sender + group * n_nodes, receiver + group * n_nodes
    size = n_groups * n_nodes
    g, km = rng.integers(2, size=size), rng.lognormal(0, 0.8, len(group))
    of_senders, of_receivers = 0.6 * rng.normal(size=(2, size, 1)) + rng.uniform(-0.3, 0.3, (2, size, 3))
    effects = of_senders[sender] + of_receivers[receiver] - THRESHOLDS
    effects += 0.5 * rng.normal(size=n_groups)[group, None] * (n_groups > 1)
    same = 1.0 * (g[sender] == g[receiver])[:, None]
    y = (index_of(km[:, None], same, effects) + rng.logistic(size=(len(km), 1)) > 0).sum(axis=1)
    dyads = {"sender": sender, "receiver": receiver, "km": km, "y": y, "school": group}
    network = tl.Network(dyads, nodes={"id": np.arange(size), "g": g}, group="school" if n_groups > 1 else None)
    return network, same, effects


def true_means(same, effects):
    """By km and cutoff: over all the dyads, and then within each value of same(g)."""
    chances = np.array([expit(index_of(km, same, effects)) for km in KM])
    within = np.stack([chances[:, same[:, 0] == value].mean(axis=1) for value in (0, 1)], axis=1)
    return chances.mean(axis=1).ravel(), within.ravel()


def population_means():
    """Those of `true_means` over many draws of the nodes."""
    rng, draws = np.random.default_rng(0), []
    for _ in range(4000):
        with warnings.catch_warnings(action="ignore"):
            draws.append(np.concatenate(true_means(*draw(1, 30, rng)[1:])))
    return np.split(np.mean(draws, axis=0), [3 * len(KM)])


def one(shape, vcov, truth, seed):
    network, same, effects = draw(*shape, np.random.default_rng(seed))
    overall, within = truth or true_means(same, effects)
    with warnings.catch_warnings(action="ignore"):
        result = tl.fit(FORMULA, network, vcov=vcov, levels=range(4), threads=1)
        asked = [
            result.average_probabilities(at={"km": KM}, by=by, cumulative=cumulative)
            for by, cumulative in ((None, True), (None, False), ("same(g)", True))
        ]
    of_levels = -np.diff(overall.reshape(len(KM), -1), prepend=1, append=0).ravel()
    found = []
    for table, true in zip((means.tidy() for means in asked), (overall, of_levels, within), strict=True):
        found.append([table["Estimate"] - true, table["Std. Error"], (table["2.5%"] < true) & (true < table["97.5%"])])
    test = asked[0].wald_test((KM[0], 2), (KM[-1], 2))
    gap = test.difference - (overall[1] - overall[-2])
    critical = stdtrit(test.df_denominator or np.inf, 0.975)
    return [
        np.array(part, dtype=float)
        for part in (*found, [[gap], [test.std_error], [abs(gap) < critical * test.std_error]])
    ]


def study(pool, shapes, vcov):
    rows = []
    for name in shapes:
        truth = None if vcov == "dyad" else population_means()
        draws = list(pool.map(partial(one, SHAPES[name], vcov, truth), range(DRAWS), chunksize=20))
        for kind, parts in zip(
            ("Cutoffs", "Levels", "Cutoffs, by same(g)", "A difference"), zip(*draws, strict=True), strict=True
        ):
            gap, error, covered = np.mean(parts, axis=0)
            rows.append([name, kind, f"{np.abs(gap / error).max():.2f}", f"{covered.min():.1%} to {covered.max():.1%}"])
    print_table([f"Network, errors by {vcov}", "Rows", "Largest bias, in errors", "Coverage"], rows)


def coverage(pool):
    """Against the means over the dyads at hand."""
    study(pool, SHAPES, "dyad")


def by_node(pool):
    """Against the means in the population of nodes."""
    study(pool, ["30 nodes", "60 nodes"], "node")


def curve(pool):
    """Each time is the least of five, and is of the first question to a new fit."""
    cases = {}
    for n_groups, n_nodes in ((1, 30), (40, 15), (1, 300), (1, 1000)):
        network = draw(n_groups, n_nodes, np.random.default_rng(0))[0]
        for formula in ("y ~ km", FORMULA, "y ~ log(km) + C(same(g))")[:: 1 if n_nodes == 300 else 3]:
            cases[f"{n_groups} x {n_nodes} nodes, {formula}"] = formula, network, {}, "km", (0.3, 3)
    real = {"trade_panel": ("dist", (500, 15000)), "speed_dating": ("interests", (-0.5, 0.9))}
    real |= {"eies": ("absdiff(citations)", (0, 100)), "korea": ("absdiff(age)", (0, 20))}
    for name, asked in real.items() if (data := real_data()) else ():
        cases[name] = STUDIES[name]["formula"], network_of(data, name), STUDIES[name]["fit"], *asked
    rows = []
    for name, (formula, network, options, variable, ends) in cases.items():
        times = []
        with warnings.catch_warnings(action="ignore"):
            for _ in range(5):
                first, second = (tl.fit(formula, network, **options) for _ in range(2))
                at = {variable: np.linspace(*ends, 20)}
                times.append([seconds(first.margins), seconds(partial(second.average_probabilities, at=at))])
        margins, of_curve = np.min(times, axis=0)
        rows.append([name, f"{margins:.3f}", f"{of_curve:.3f}", f"{of_curve / margins:.1f}"])
    print_table(["Network", "margins(), s", "A curve of 20 values, s", "Ratio"], rows)


if __name__ == "__main__":
    run_on_all_cores(coverage, by_node, curve)
