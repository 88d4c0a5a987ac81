"""The size, the power and the time of `check()`, on simulated networks.

python benchmarks/checks.py [size] [size_by_node] [power] [speed]
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import print_table, run_on_all_cores, seconds, warm_up
from scipy.special import log_ndtr

import tetradlogit as tl

SIZE_DRAWS, POWER_DRAWS = 500, 100
FORMULA = "y ~ same(g) + x"
# The second set makes about 5% of the pairs ties.
THRESHOLDS = {"dense": np.array([-0.5, 0.5, 1.5]), "5%": np.array([3.85, 4.5])}
BREACHES = {
    "reciprocity": "The disturbances of i -> j and j -> i have correlation 0.3",
    "transitivity": "Four unobserved circles, with a slope of 1.5 on being in the same one",
    "equal_cutoffs": "The slope of x rises by 0.3 from the first cutoff to the last",
    "effects": "Nodes with g = 1 use the middle of the scale twice as much, and so do those who rate them",
}


def one_group(rng, n, thresholds, breach):
    sender, receiver = np.nonzero(~np.eye(n, dtype=bool))
    g, x, effects = rng.integers(2, size=n), rng.normal(size=len(sender)), rng.normal(0, 0.5, (2, n))
    index = (g[sender] == g[receiver]) + 0.5 * x + effects[0, sender] + effects[1, receiver]
    normal = rng.normal(size=(n, n))
    if breach == "reciprocity":
        common = np.triu(rng.normal(size=(n, n)), 1)
        normal = 0.3**0.5 * (common + common.T) + 0.7**0.5 * normal
    if breach == "transitivity":
        circle = rng.integers(4, size=n)
        index += 1.5 * ((circle[sender] == circle[receiver]) - 0.25)
    cuts = thresholds + np.zeros((len(x), 1))
    if breach == "equal_cutoffs":
        cuts -= np.linspace(-0.15, 0.15, len(thresholds)) * x[:, None]
    if breach == "effects":
        cuts += (thresholds - thresholds[0]) * (g[sender] + g[receiver])[:, None]
    error = (log_ndtr(normal) - log_ndtr(-normal))[sender, receiver]
    y = ((index + error)[:, None] >= cuts).sum(axis=1)
    return pd.DataFrame({"sender": sender, "receiver": receiver, "y": y, "x": x}), pd.DataFrame(
        {"node": range(n), "g": g}
    )


def p_values(n, density, breach, tests, vcov, seed):
    """NaN where the network has no estimate, or the test does not apply."""
    rng, thresholds = np.random.default_rng([seed, n]), THRESHOLDS[density]
    dyads, nodes = one_group(rng, n, thresholds, breach)
    network = tl.Network(dyads, nodes=nodes)
    with warnings.catch_warnings(action="ignore"):
        try:
            effects = "additive" if "effects" in tests else "flexible"
            result = tl.fit(FORMULA, network, effects=effects, vcov=vcov, threads=1)
        except (tl.SeparationError, tl.NoInformationError):
            return [np.nan] * len(tests)
        return result.check(threads=1).tidy()["pvalue"].reindex(tests).tolist()


def rejections(pool, breach, tests, draws, vcov="dyad"):
    """For each test, a cell for each size and density."""
    cells = []
    for n in (30, 80):
        for density in THRESHOLDS:
            p = np.array(list(pool.map(partial(p_values, n, density, breach, tests, vcov), range(draws), chunksize=25)))
            cells.append([f"{share:.1%}" for share in (p < 0.05).sum(axis=0) / np.isfinite(p).sum(axis=0)])
    return np.transpose(cells).tolist()


COLUMNS = [f"{n} nodes, {density}" for n in (30, 80) for density in THRESHOLDS]


def size(pool):
    rows = []
    for breach, tests in (
        (None, ["reciprocity", "transitivity", "equal_cutoffs"]),
        (None, ["effects"]),
        ("reciprocity", ["transitivity", "equal_cutoffs"]),
    ):
        for test, cells in zip(tests, rejections(pool, breach, tests, SIZE_DRAWS), strict=True):
            rows.append([f"`{test}`" + (", under reciprocity" if breach else ""), *cells])
    print_table(["Check", *COLUMNS], rows)


def size_by_node(pool):
    tests = ["equal_cutoffs"]
    found = zip(tests, rejections(pool, None, tests, SIZE_DRAWS, "node"), strict=True)
    print_table(["Check", *COLUMNS], [[f"`{test}`, with errors by node", *cells] for test, cells in found])


def power(pool):
    rows = [[f"`{test}`", what, *rejections(pool, test, [test], POWER_DRAWS)[0]] for test, what in BREACHES.items()]
    print_table(["Check", "Against", *COLUMNS], rows)


def speed(pool):
    warm_up()
    rows, (network, truth) = [], tl.simulate(500)
    for options in ({}, {"vcov": "dyad"}, {"effects": "additive"}):
        fits = []
        fitting = seconds(lambda: fits.append(tl.fit(truth.formula, network, **options)))  # noqa: B023
        rows.append([options or "default", f"{seconds(fits[0].check) / fitting:.2f}"])
    print_table(["Fit of 500 nodes", "Time of check() over the fit"], rows)


if __name__ == "__main__":
    run_on_all_cores(size, size_by_node, power, speed)
