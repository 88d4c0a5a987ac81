"""Intervals by group and by cluster, terms on a few dyads, and joint tests by node. All the networks are simulated.

python benchmarks/clusters.py [groups] [clusters] [few_dyads] [joint_tests]
"""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import print_table, run_on_all_cores

import tetradlogit as tl

warnings.simplefilter("ignore", tl.TetradLogitWarning)
DRAWS = 1000
THRESHOLDS = [-0.5, 0.8]
EFFECT_SD, GROUP_SD, SLOPE_SD = 0.5, 0.5, 0.3


def over_draws(pool, draw, draws=DRAWS):
    return np.array(list(pool.map(draw, range(draws), chunksize=10)), dtype=float)


def covered(intervals, truth):
    """By column, the share of the intervals that are given which hold the truth."""
    low, high = np.moveaxis(intervals, -1, 0)
    return ((low <= truth) & (truth <= high)).sum(axis=0) / np.isfinite(low).sum(axis=0)


def percent(shares):
    return ", ".join(f"{share:.1%}" for share in np.atleast_1d(shares))


def classes(sizes, slope_sd, rng):
    """Each has a level of its own, and perhaps a slope."""
    tables = []
    for group, n in enumerate(sizes):
        i, j = np.nonzero(~np.eye(n, dtype=bool))
        x, (out, into) = rng.normal(size=len(i)), rng.normal(0, EFFECT_SD, (2, n))
        index = rng.normal(1, slope_sd) * x + out[i] + into[j] + rng.normal(0, GROUP_SD)
        y = np.searchsorted(THRESHOLDS, index + rng.logistic(size=len(i)))
        tables.append(
            pd.DataFrame({"class": group, "sender": 100 * group + i, "receiver": 100 * group + j, "x": x, "y": y})
        )
    return tl.Network(pd.concat(tables), group="class")


def true_margins(slope_sd):
    rng, count = np.random.default_rng(0), 4_000_000
    slope = rng.normal(1, slope_sd, count)
    index = slope * rng.normal(size=count) + rng.normal(0, (2 * EFFECT_SD**2 + GROUP_SD**2) ** 0.5, count)
    p = 1 / (1 + np.exp(np.subtract.outer(THRESHOLDS, index)))
    return (slope * p * (1 - p)).mean(axis=1)


def sizes_of(count, is_equal):
    return np.full(count, 16) if is_equal else np.geomspace(8, 26, count).round().astype(int)


def group_intervals(sizes, slope_sd, seed):
    result = tl.fit("y ~ x", classes(sizes, slope_sd, np.random.default_rng(seed)), vcov="group", threads=1)
    return np.vstack([result.conf_int(), result.margins(cumulative=True).tidy()[["2.5%", "97.5%"]]])


def groups(pool):
    """Where slopes differ, the slope's target is the estimator's limit, from 6,000 groups."""
    limit = tl.fit("y ~ x", classes([16] * 6000, SLOPE_SD, np.random.default_rng(0)), vcov="dyad").params["x"]
    truths = {0: [1, *true_margins(0)], SLOPE_SD: [limit, *true_margins(SLOPE_SD)]}
    rows = []
    for count, is_equal in itertools.product((3, 5, 10, 30), (True, False)):
        row = [count, "16" if is_equal else "8 to 26"]
        for slope_sd, truth in truths.items():
            shares = covered(over_draws(pool, partial(group_intervals, sizes_of(count, is_equal), slope_sd)), truth)
            row += [percent(shares[0]), percent(shares[1:])]
        rows.append(row)
    print_table(["Groups", "Nodes in each", "Model true: slope", "Margins", "Slopes differ: slope", "Margins"], rows)


def federations(kind, count, rng, size=4):
    """Each federation adds to the slope of x in all the dyads that it touches."""
    n = count * size
    federation, own = np.arange(n) % count, rng.normal(0, SLOPE_SD, count)
    i, j = np.nonzero(~np.eye(n, dtype=bool) | (kind == "bipartite"))
    x, (out, into) = rng.normal(size=len(i)), rng.normal(0, EFFECT_SD, (2, n))
    index = (1 + own[federation[i]] + own[federation[j]]) * x + out[i] + into[j]
    dyads = {"sender": i, "receiver": j, "x": x, "y": np.searchsorted(THRESHOLDS, index + rng.logistic(size=len(i)))}
    nodes = pd.DataFrame({"node": range(n), "federation": federation})
    return tl.Network(dyads, nodes=(nodes, nodes) if kind == "bipartite" else nodes, kind=kind)


def cluster_intervals(kind, count, seed):
    result = tl.fit("y ~ x", federations(kind, count, np.random.default_rng(seed)), cluster="federation", threads=1)
    return np.vstack([result.conf_int(), result.with_vcov("node").conf_int()])


def limit_of(kind, seed):
    network = federations(kind, 400, np.random.default_rng([1, seed]), size=1)
    return tl.fit("y ~ x", network, vcov="dyad", threads=1).params["x"]


def clusters(pool):
    """The target is the estimator's limit, from 100 networks of 400 federations."""
    rows = []
    for kind in ("directed", "bipartite"):
        limit = over_draws(pool, partial(limit_of, kind), 100).mean()
        for count in (15, 40):
            shares = covered(over_draws(pool, partial(cluster_intervals, kind, count)), limit)
            rows.append([kind, count, *map(percent, shares)])
    print_table(["Kind", "Clusters of 4 nodes", "Coverage with `cluster=`", "By node"], rows)


def dummy_interval(count, n, thresholds, seed):
    rng = np.random.default_rng([count, seed])
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    (out, into), w = rng.normal(0, EFFECT_SD, (2, n)), 1.0 * (rng.permutation(len(i)) < count)
    y = np.searchsorted(thresholds, out[i] + into[j] + rng.logistic(size=len(i)))
    try:
        return tl.fit("y ~ w", tl.Network({"sender": i, "receiver": j, "y": y, "w": w}), threads=1).conf_int().iloc[0]
    except (tl.SeparationError, tl.NoInformationError):
        return [np.inf, np.nan]


def few_dyads(pool):
    rows = []
    for name, thresholds, counts in (
        ("Four levels", [-1, 0, 1], (2, 4, 5, 6, 10, 20)),
        ("9% ties", [2.5], (20, 60, 200)),
    ):
        for count in counts:
            intervals = over_draws(pool, partial(dummy_interval, count, 40, thresholds))
            intervals = intervals[~np.isinf(intervals[:, 0])]
            is_blank = np.isnan(intervals[:, 0])
            coverage = percent(covered(intervals, 0)) if (~is_blank).sum() >= 50 else ""
            rows.append([name, count, len(intervals), percent(is_blank.mean()), coverage])
    print_table(["Outcome", "Dyads with a 1", "Estimates", "Without an error", "Coverage of the others"], rows)


def p_of_equal_groups(n, n_waves, late_slope, node_sd, seed):
    """Three terms. Each node may add to the slope of the first, by another amount in each half of the waves."""
    rng = np.random.default_rng(seed)
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    x, own, waves = rng.normal(size=(3, len(i))), rng.normal(0, node_sd, (2, n)), []
    for wave in range(n_waves):
        is_late = 2 * wave >= n_waves
        slope = (late_slope if is_late else 0.2) + own[int(is_late), i] + own[int(is_late), j]
        index = slope * x[0] + 0.3 * (x[1] + x[2]) + rng.normal(size=n)[i] + rng.normal(size=n)[j]
        y = 1 * (index + rng.logistic(size=len(i)) > 0)
        waves.append(pd.DataFrame({"sender": i, "receiver": j, "wave": wave, "y": y, "a": x[0], "b": x[1], "c": x[2]}))
    result = tl.fit("y ~ a + b + c", tl.Network(pd.concat(waves), wave="wave"), threads=1)
    return result.check(threads=1).tidy().loc["equal_groups", "pvalue"]


def joint_tests(pool):
    """How often `equal_groups` rejects at 5%, with errors by node."""
    rows = []
    for n, n_waves in ((24, 30), (24, 4)):
        cases = (0.2, 0, 300), (0.2, 0.2, 100), (1.5, 0, 40)
        p = [over_draws(pool, partial(p_of_equal_groups, n, n_waves, *case), draws) for *case, draws in cases]
        rows.append([n, n_waves, *(percent(np.mean(one < 0.05)) for one in p)])
    print_table(["Nodes", "Waves", "No change", "No change, nodes differ", "0.2 to 1.5"], rows)


if __name__ == "__main__":
    run_on_all_cores(groups, clusters, few_dyads, joint_tests)
