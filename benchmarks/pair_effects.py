"""Pair effects: bias and coverage in simulated panels, halves of real ones, and time and memory.

python benchmarks/pair_effects.py [coverage] [lasting] [halves] [speed]
"""

import itertools
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from measure import apart, peak_gigabytes, print_table, real_data, run_on_all_cores, seconds, warm_up
from scipy.special import stdtrit

import tetradlogit as tl

DRAWS, DUMMY_DRAWS, SPLITS = 1000, 40, 200
SLOPES = {"same(g)": 1.0, "x": 0.5}
ABSORB = ("pairs", "pairs+nodes")
DUMMIES = {"pairs": "pair + wave", "pairs+nodes": "pair + sender^wave + receiver^wave"}


def panel(absorb, n, n_waves, seed, persistence=0.0):
    """Only three-way effects allow node effects that change from wave to wave."""
    design = {"n_waves": n_waves, "affinity": 1, "persistence": persistence, "effect_sd": 0.5 * (absorb != "pairs")}
    return tl.simulate(n, slopes=SLOPES, seed=(n, n_waves, seed), **design)


def estimates(absorb, n, n_waves, persistence, seed):
    """With pair effects by dyad and by node, and without them; each as estimate, error and whether it covers."""
    network, truth = panel(absorb, n, n_waves, seed, persistence)
    found, p = np.full((3, 3, len(SLOPES)), np.nan), np.nan
    with warnings.catch_warnings(action="ignore"), suppress(tl.SeparationError, tl.NoInformationError):
        for place, (effects, vcov) in enumerate(((absorb, "dyad"), (absorb, "node"), ("nodes", "dyad"))):
            result = tl.fit(truth.formula, network, absorb=effects, vcov=vcov, threads=1)
            low, high = result.conf_int().to_numpy().T
            found[place] = result.params, result.std_errors, (low < truth.params[:2]) & (truth.params[:2] < high)
            if not place and persistence is not None and n_waves > 2:
                p = result.check(threads=1).tidy()["pvalue"].get("equal_gaps", np.nan)
    return found, p


def with_dummies(absorb, n, n_waves, seed):
    """A logit of the middle cutoff, without the dyads that never cross it."""
    import pyfixest

    network = panel(absorb, n, n_waves, seed).network
    g = network.nodes.set_index(["wave", "node"])["g"]
    dyads = network.dyads.eval("pair = 1000 * sender + receiver").assign(tie=lambda dyads: 1 * (dyads["y"] >= 2))
    dyads["same"] = 1.0 * np.equal(
        *(g[pd.MultiIndex.from_frame(dyads[["wave", end]])].to_numpy() for end in ("sender", "receiver"))
    )
    dyads = dyads[dyads.groupby("pair")["tie"].transform("nunique") > 1]
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        fit = pyfixest.feglm(f"tie ~ same + x | {DUMMIES[absorb]}", dyads, family="logit", vcov={"CRV1": "pair"})
        return fit.coef().to_numpy(), 1.0 * (np.abs(fit.coef() - list(SLOPES.values())) < 1.96 * fit.se()).to_numpy()
    return np.full((2, len(SLOPES)), np.nan)


def both(values, form):
    return ", ".join(f"{value:{form}}" for value in values)


def study(pool, absorb, n, n_waves, persistence, draws):
    found, p = zip(
        *pool.map(partial(estimates, absorb, n, n_waves, persistence), range(draws), chunksize=20), strict=True
    )
    return np.nanmean(found, axis=0), np.array(p)


def coverage(pool):
    rows, truth = [], np.array(list(SLOPES.values()))
    for absorb, n, n_waves in itertools.product(ABSORB, (30, 60), (2, 3, 6)):
        (by_dyad, by_node, default), p = study(pool, absorb, n, n_waves, 0.0, DRAWS)
        dummies = np.nanmean(list(pool.map(partial(with_dummies, absorb, n, n_waves), range(DUMMY_DRAWS))), axis=0)
        ours = [both((by_dyad[0] - truth) / by_dyad[1], "+.2f"), both(by_dyad[2], ".1%"), both(by_node[2], ".1%")]
        others = [f"{both(mean, '.2f')} ({both(covered, '.0%')})" for mean, covered in (default[::2], dummies)]
        rows.append(
            [f"`{absorb}`", n, n_waves, *ours, *others, f"{np.mean(p[p == p] < 0.05):.1%}" if n_waves > 2 else ""]
        )
    header = ["Bias", "Coverage by dyad", "By node", "No pair effects", "Logit with dummies", "`equal_gaps` rejects"]
    print_table(["`absorb`", "Nodes", "Waves", *header], rows)


def lasting(pool):
    rows = []
    for absorb, n, n_waves in itertools.product(ABSORB, (30, 60), (2, 3, 6)):
        (by_dyad, _, _), p = study(pool, absorb, n, n_waves, 0.5, DRAWS // 5)
        power = f"{np.mean(p[p == p] < 0.05):.0%}" if n_waves > 2 else ""
        rows.append([f"`{absorb}`", n, n_waves, both(by_dyad[0], ".2f"), both(by_dyad[2], ".0%"), power])
    print_table(["`absorb`", "Nodes", "Waves", "Mean slopes", "Coverage by dyad", "`equal_gaps` rejects"], rows)


REAL = {
    "trade_panel": ("trade ~ rta", None, "year", {"cutoffs": [0.1, 1, 10, 100, 1000]}),
    "glasgow": ("friend ~ absdiff(tobacco) + absdiff(alcohol)", "nodes.csv", "wave", {}),
}


def halves_agree(data, name, absorb, seed):
    """By term, within the joint 95% margin by node; nothing if a half has no estimate."""
    formula, nodes, wave, options = REAL[name]
    dyads = pd.read_csv(data / name / "dyads.csv")
    ids = np.random.default_rng(seed).permutation(dyads["sender"].unique())
    fits = []
    with warnings.catch_warnings(action="ignore"), suppress(tl.SeparationError, tl.NoInformationError):
        for half in np.array_split(ids, 2):
            among = dyads[dyads["sender"].isin(half) & dyads["receiver"].isin(half)]
            network = tl.Network(among, nodes=nodes and data / name / nodes, wave=wave)
            fits.append(tl.fit(formula, network, absorb=absorb, threads=1, **options))
    if len(fits) < 2:
        return []
    variance = sum(fit.std_errors**2 for fit in fits)
    df = variance**2 / sum(fit.std_errors**4 / fit.df for fit in fits)
    ratio = (fits[0].params - fits[1].params).abs() / (stdtrit(df, 0.975) * np.sqrt(variance))
    return (ratio.dropna() < 1).tolist()


def halves(pool):
    if data := real_data():
        rows = []
        for name, absorb in itertools.product(REAL, ABSORB):
            splits = list(
                filter(None, pool.map(partial(halves_agree, data, name, absorb), range(SPLITS), chunksize=10))
            )
            rows.append([name, f"`{absorb}`", len(splits), f"{np.mean(np.concatenate(splits)):.1%}" if splits else ""])
        print_table(["Network", "`absorb`", "Splits with estimates", "Halves agree"], rows)


def long_panel(n_waves, absorb, vcov):
    warm_up()
    network, truth = tl.simulate(150, n_waves=n_waves, affinity=1)
    times = []
    for _ in range(3 if n_waves <= 20 else 1):  # In turns, since the machine's speed drifts.
        spent = seconds(lambda: tl.fit(truth.formula, network, absorb=absorb, vcov=vcov))
        times.append([spent, spent / seconds(lambda: tl.fit(truth.formula, network, vcov=vcov))])
    return *np.median(times, axis=0), peak_gigabytes()


def two_lists_of_ties(absorb):
    """Each node has five ties, mostly within its class of 20, and about half of them last."""
    warm_up()
    rng, n = np.random.default_rng(0), 200_000
    sender = np.repeat(np.arange(n), 20)
    receiver = np.where(
        rng.random(len(sender)) < 0.9, sender // 20 * 20 + np.tile(np.arange(20), n), rng.integers(n, size=len(sender))
    )
    pairs = pd.DataFrame({"sender": sender, "receiver": receiver}).query("sender != receiver").drop_duplicates()
    z, affinity = rng.normal(size=(2, n)), rng.normal(-0.9, 1.7, len(pairs))
    ties = []
    for wave in (0, 1):
        index = affinity - 0.5 * np.abs(z[wave, pairs["sender"]] - z[wave, pairs["receiver"]])
        ties.append(pairs[index > rng.logistic(size=len(pairs))].assign(wave=wave, y=1))
    nodes = {"node": np.tile(np.arange(n), 2), "wave": np.repeat([0, 1], n), "z": z.ravel()}
    fits = []
    spent = seconds(
        lambda: fits.append(
            tl.fit(
                "y ~ absdiff(z)",
                tl.Network(pd.concat(ties), nodes=nodes, wave="wave", absent=0),
                absorb=absorb,
                vcov="dyad",
            )
        )
    )
    assert abs(fits[0].params.iloc[0] + 0.5) < 4 * fits[0].std_errors.iloc[0]
    return spent, peak_gigabytes(), sum(map(len, ties)) / n / 2


def speed(pool):
    rows = []
    for n_waves, absorb, vcov in itertools.product((20, 50), ABSORB, ("dyad", "node")):
        spent, ratio, peak = apart(long_panel, n_waves, absorb, vcov)
        rows.append(
            [f"150 nodes, {n_waves} waves, by {vcov}", f"`{absorb}`", f"{spent:.1f}", f"{ratio:.1f}", f"{peak:.2f}"]
        )
    for absorb in ABSORB:
        spent, peak, degree = apart(two_lists_of_ties, absorb)
        rows.append(
            [f"200,000 nodes, 2 waves, {degree:.1f} ties a node", f"`{absorb}`", f"{spent:.1f}", "", f"{peak:.2f}"]
        )
    print_table(["Panel", "`absorb`", "Seconds", "Times the plain fit", "GB"], rows)


if __name__ == "__main__":
    run_on_all_cores(coverage, lasting, halves, speed)
