"""Rare events and nominations: bounds under separation, caps on names, and the cost of long panels and many cutoffs.

python benchmarks/events.py [bounds] [caps] [waves] [sizes] [cutoffs]
"""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import print_table, run_on_all_cores, seconds, warm_up
from scipy.special import log_ndtr

import tetradlogit as tl

warnings.simplefilter("ignore")
BOUND_DRAWS, CAP_DRAWS = 200, 200
# The sizes of the groups, and the thresholds.
SHAPES = {
    "30 nodes, binary": ([30], [0]),
    "30 nodes, ordered": ([30], [-1, 0.3]),
    "100 nodes, 7% ties": ([100], [3]),
    "30 groups of 5 to 11": ([5, 7, 9, 11, 8] * 6, [0]),
}


def with_dummy(rng, sizes, thresholds, count, slope):
    """Receivers' effects are skewed."""
    groups = []
    for group, n in enumerate(sizes):
        sender, receiver = np.nonzero(~np.eye(n, dtype=bool))
        effects = rng.normal(0, 0.5, n)[sender] + 0.5 * (rng.exponential(size=n) - 1)[receiver]
        groups.append(pd.DataFrame({"group": group, "sender": sender, "receiver": receiver, "effects": effects}))
    dyads = pd.concat(groups, ignore_index=True)
    dyads["x"], dyads["d"] = rng.normal(size=len(dyads)), (rng.permutation(len(dyads)) < count) * 1
    latent = dyads["effects"] + 0.5 * dyads["x"] + slope * dyads["d"] + rng.logistic(size=len(dyads))
    return tl.Network(dyads.assign(y=np.digitize(latent, thresholds)), group="group")


def lasting(rng, count, slope):
    """The dummy is 1 for the same pairs in every wave, and a pair's disturbances have the correlation 0.8."""
    sender, receiver = np.triu_indices(20, 1)
    normal = 0.8**0.5 * rng.normal(size=len(sender)) + 0.2**0.5 * rng.normal(size=(6, len(sender)))
    d, x = (rng.permutation(len(sender)) < count) * 1, rng.normal(size=normal.shape)
    y = (slope * d + 0.5 * x + log_ndtr(normal) - log_ndtr(-normal) > 0) * 1
    pairs = pd.DataFrame({"sender": sender, "receiver": receiver, "d": d})
    dyads = pd.concat([pairs.assign(wave=wave, x=x[wave], y=y[wave]) for wave in range(6)])
    return tl.Network(dyads, kind="undirected", wave="wave")


def interval(shape, count, slope, seed):
    """Blank unless the dummy separates."""
    rng = np.random.default_rng([seed, count])
    network = with_dummy(rng, *SHAPES[shape], count, slope) if shape in SHAPES else lasting(rng, count, slope)
    table = tl.fit("y ~ d + x", network, separation="bound", vcov="dyad", threads=1).tidy()
    return table.iloc[0, -2:].tolist() if np.isinf(table["Estimate"].iloc[0]) else [np.nan, np.nan]


def bounds(pool):
    rows = []
    for shape in (*SHAPES, "20 nodes, 6 waves that last"):
        for count in (3, 6, 10, 15):
            row = [shape, count]
            for slope in (0, 1, 2.5):
                ends = np.array(
                    list(pool.map(partial(interval, shape, count, slope), range(BOUND_DRAWS), chunksize=25))
                )
                low, high = ends[~np.isnan(ends[:, 0])].T
                misses = np.count_nonzero((low > slope) | (high < slope))
                row.append(f"{len(low)} / {misses}")
            rows.append([*row, f"{np.mean(low[high == np.inf] > 0):.0%}" if (high == np.inf).any() else ""])
    print(f"Of {BOUND_DRAWS} draws, those that separate / those whose bound misses.")
    print_table(["Network", "Dyads", "Slope 0", "Slope 1", "Slope 2.5", "Bound above 0, at 2.5"], rows)


def named(n, cap, seed):
    """Each names those whom they like best. There are about 240 pupils, in classes of n."""
    rng, rows = np.random.default_rng([seed, n, cap]), []
    for room in range(max(240 // n, 1)):
        g, z, popular = rng.integers(2, size=n), rng.normal(size=n), rng.normal(0, 0.5, n)
        liking = (g[:, None] == g) - 0.5 * np.abs(z[:, None] - z) + popular + rng.logistic(size=(n, n))
        np.fill_diagonal(liking, -np.inf)
        names = pd.DataFrame(np.argsort(-liking)[:, :cap] + room * n).add_prefix("name")
        rows.append(names.assign(id=np.arange(n) + room * n, room=room, g=g, z=z))
    survey = tl.Network.from_nominations(pd.concat(rows), list(names.columns[:cap]), node_id="id", group="room")
    found = []
    for outcome in ("tie", "choice"):
        if outcome == "tie" and cap == n - 1:
            found.append([np.nan] * 3)
            continue
        table = tl.fit(f"{outcome} ~ same(g) + absdiff(z)", survey, threads=1).tidy()
        found.append([*table["Estimate"], table.iloc[0, -2] < 1 < table.iloc[0, -1]])
    return found


def caps(pool):
    rows = []
    for cap, others in ((5, 59), (5, 24), (3, 14), (5, 10), (24, 24)):
        means = np.mean(list(pool.map(partial(named, others + 1, cap), range(CAP_DRAWS), chunksize=10)), axis=0)
        cells = [("", "") if np.isnan(a) else (f"{a:.2f}, {b:.2f}", f"{covered:.0%}") for a, b, covered in means]
        rows.append([f"{cap} of {others}", *cells[0], *cells[1]])
    print_table(["Names", "Slopes for `tie`", "First covered", "Slopes for `choice`", "First covered"], rows)


def waves(pool):
    warm_up()
    rows = []
    for name, n, thresholds in (("1% events", 150, [5.5, 6.5]), ("dense", 100, [0, 1]), ("dense", 40, [0, 1])):
        costs = []
        for n_waves in (20, 60):
            network, truth = tl.simulate(n, n_waves=n_waves, kind="undirected", thresholds=thresholds, seed=0)
            result = tl.fit(truth.formula, network)
            costs.append(1e6 * seconds(result.check) / result.nobs)
        rows.append([f"{n} nodes, {name}", *(f"{cost:.1f}" for cost in costs), f"{costs[1] / costs[0]:.2f}"])
    print_table(["Panel", "Microseconds a dyad, 20 waves", "60 waves", "Ratio"], rows)


def p_values(seed):
    network, truth = tl.simulate(100, n_waves=8, kind="undirected", thresholds=[4.5, 5.5], seed=seed)
    return tl.fit(truth.formula, network, threads=1).check(threads=1).tidy()["pvalue"]


def sizes(pool):
    rejected = (pd.DataFrame(pool.map(p_values, range(100))) < 0.05).mean()
    print_table(list(rejected.index), [[f"{share:.0%}" for share in rejected]])


def cost(work):
    start = time.process_time()
    work()
    spent = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([spent, peak])


def cutoffs(pool):
    warm_up()
    dyads = tl.simulate(60, n_waves=3, slopes={"x": 0.5, "w": 0.2}, seed=1)[0].dyads
    dyads["value"] = 0.5 * dyads["x"] + np.random.default_rng(0).logistic(size=len(dyads))
    network, rows = tl.Network(dyads, wave="wave"), []
    for absorb in ("nodes", "pairs", "pairs+nodes"):
        for levels in (40, 100):
            fit = partial(
                tl.fit, "value ~ x + w", network, quantiles=levels, absorb=absorb, separation="bound", threads=1
            )
            apart, varied = cost(lambda fit=fit: fit().by_cutoff()), cost(partial(fit, vary="x"))
            rows.append([absorb, levels, f"{varied[0]:.1f}", *(f"{ratio:.2f}" for ratio in varied / apart)])
    print_table(["`absorb=`", "Levels", "Seconds", "Time over `by_cutoff()`", "Memory over it"], rows)


if __name__ == "__main__":
    run_on_all_cores(bounds, caps, waves, sizes, cutoffs)
