"""Whether standard errors hold: on halves of real networks, in simulations, and after sampling.

python benchmarks/node_errors.py [halves] [coverage] [sampled] [draws] [receivers]
"""

import json
import warnings
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import print_table, real_data, run_on_all_cores, seconds

import tetradlogit as tl
from tetradlogit.core import tuning

warnings.simplefilter("ignore", tl.TetradLogitWarning)
CASES = json.loads((Path(__file__).parents[1] / "tests/fixtures/reference_estimates.json").read_text())
REAL = ("eies", "consulting", "lazega", "nyakatoke", "trade", "alliances", "insteval")
KINDS = ("directed", "undirected", "bipartite")
SPLITS, DRAWS, SLOPE_SD = 200, 1000, 0.5
FORMULA, SLOPES = "y ~ same(g) + absdiff(z)", np.array([1, -0.5])


@cache
def real_network(data, name):
    case = CASES[name]
    return tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])


def halves_of(data, name, rng):
    """The networks among a random half of the nodes, and among the others. Both sides are split if there are two."""
    network, options = real_network(data, name), CASES[name]["network"]
    dyads, ends = network.dyads, [options.get(role, role) for role in ("sender", "receiver")]
    sides = [[end] for end in ends] if network.kind == "bipartite" else [ends]
    is_first = pd.concat(
        [dyads[side].isin((ids := rng.permutation(np.unique(dyads[side])))[: len(ids) // 2]) for side in sides], axis=1
    )
    nodes = CASES[name]["nodes"] and data / CASES[name]["nodes"]
    return [tl.Network(dyads[rows.all(axis=1)], nodes=nodes, **options) for rows in (is_first, ~is_first)]


def agreement(data, name, split):
    """By kind of error and term, whether the halves' estimates are within their joint 95% margin; NaN if unknown."""
    from scipy.stats import t

    halves, agree = halves_of(data, name, np.random.default_rng(split)), {}
    for vcov in ("dyad", "dyad" if halves[0].kind == "bipartite" else "pair", "node"):
        try:
            one, other = (tl.fit(CASES[name]["formula"], half, vcov=vcov, threads=1) for half in halves)
        except (tl.SeparationError, tl.NoInformationError):
            return None
        v1, v2 = one.std_errors**2, other.std_errors**2
        welch = (v1 + v2) ** 2 / (v1**2 / one.df + v2**2 / other.df)
        gap = (one.params - other.params).abs() / np.sqrt(v1 + v2)
        agree[len(agree)] = (gap <= t.ppf(0.975, welch.reindex(gap.index))).astype(float).where(gap.notna())
    return pd.DataFrame(agree).dropna()


def halves(pool):
    if not (data := real_data()):
        return
    rows = []
    for name in REAL:
        fitted = [
            one for one in pool.map(partial(agreement, data, name), range(SPLITS), chunksize=10) if one is not None
        ]
        shares = [f"{share:.1%}" for share in pd.concat(fitted).mean()]
        rows.append([name, len(fitted), *shares])
    print_table(["Network", "Splits", "By dyad", "By pair", "By node"], rows)


def draw(n, kind, slope_sd, seed, shift=0.0):
    """A simulated network in which each node adds a normal amount to both slopes: as a sender, or at either end."""
    rng = np.random.default_rng(seed)
    nodes = [pd.DataFrame({"node": range(n), "g": rng.integers(2, size=n), "z": rng.normal(size=n)}) for _ in range(2)]
    one, other = nodes if kind == "bipartite" else (nodes[0], nodes[0])
    terms = one.g.to_numpy()[:, None] == other.g.to_numpy(), np.abs(one.z.to_numpy()[:, None] - other.z.to_numpy())
    effects, own = rng.normal(0, 0.5, (2, n)), rng.normal(0, slope_sd, (2, n, 1))
    latent = effects[0][:, None] + effects[int(kind != "undirected")] + rng.logistic(size=(n, n)) - shift
    for x, slope, extra in zip(terms, SLOPES, own, strict=True):
        latent += x * (slope + ((extra + extra.T) / np.sqrt(2) if kind == "undirected" else extra))
    y = np.digitize(latent, [-1, 0, 1])
    wanted = {"directed": ~np.eye(n, dtype=bool), "undirected": ~np.tri(n, dtype=bool), "bipartite": True}[kind]
    sender, receiver = np.nonzero(wanted & (y >= (1 if shift else 0)))
    dyads = pd.DataFrame({"sender": sender, "receiver": receiver, "y": y[sender, receiver]})
    tables = (one, other) if kind == "bipartite" else one
    return tl.Network(dyads, nodes=tables, kind=kind, absent=0 if shift else None)


def large_estimate(kind, seed):
    return tl.fit(
        FORMULA, draw(400, kind, SLOPE_SD, [1, seed]), method="sampled", vcov="dyad", threads=1
    ).params.to_numpy()


def covered(n, kind, slope_sd, truth, seed):
    network = draw(n, kind, slope_sd, seed)
    by_node = tl.fit(FORMULA, network, threads=1)
    by_dyad = by_node.with_vcov("dyad")
    return [
        ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean()
        for ends in (by_dyad.conf_int().to_numpy(), by_node.conf_int().to_numpy())
    ]


def coverage(pool):
    """With varying slopes the target is the estimator's own limit, taken from 20 networks of 400 nodes."""
    rows = []
    for kind in KINDS:
        limit = np.mean(list(pool.map(partial(large_estimate, kind), range(20))), axis=0)
        for n in (25, 50):
            row = [kind, n]
            for slope_sd, truth in ((0, SLOPES), (SLOPE_SD, limit)):
                draws = pool.map(partial(covered, n, kind, slope_sd, truth), range(DRAWS), chunksize=25)
                row += [f"{share:.1%}" for share in np.mean(list(draws), axis=0)]
            rows.append(row)
    columns = [f"{case}: {what}" for case in ("Model true", "Slopes vary") for what in ("by dyad", "by node")]
    print_table(["Kind", "Nodes", *columns], rows)


def sampled(pool):
    dense, truth = tl.simulate(500)
    networks = {
        "Dense, 500 nodes": (truth.formula, dense),
        "Dense, 500 nodes, slopes vary": (FORMULA, draw(500, "directed", SLOPE_SD, 0)),
        "Sparse, 3,000 nodes": (FORMULA, draw(3000, "directed", 0, 0, shift=7.3)),
        "Sparse, 3,000 nodes, slopes vary": (FORMULA, draw(3000, "directed", SLOPE_SD, 0, shift=7.6)),
    }
    rows = []
    for name, (formula, network) in networks.items():
        exact = tl.fit(formula, network, method="exact")
        fits = [tl.fit(formula, network, method="sampled", seed=seed) for seed in range(10)]
        ratios = np.array([fit.std_errors / exact.std_errors for fit in fits])
        rows.append([name, fits[0].to_dict()["sample"], f"{ratios.min():.3f} to {ratios.max():.3f}"])
    print_table(["Network", "Sample", "Sampled over exact errors, in 10 samples"], rows)


def with_hubs(n, rng):
    """A simulated list of ties with skewed degrees. Each node keeps to its own kind by an amount of its own."""
    weight, g, loyalty = rng.lognormal(0, 1.3, n), rng.integers(4, size=n), rng.beta(1, 1, n)
    one, other = rng.choice(n, (2, 14 * n), p=weight / weight.sum())
    is_kept = (one != other) & (
        (g[one] == g[other]) | (rng.random(len(one)) > np.maximum(loyalty[one], loyalty[other]))
    )
    ends = np.unique(np.sort([one[is_kept], other[is_kept]], axis=0), axis=1)
    nodes = {"node": range(n), "g": g, "z": rng.normal(size=n)}
    return tl.Network({"sender": ends[0], "receiver": ends[1], "y": 1}, nodes=nodes, absent=0, kind="undirected")


def draws(pool):
    """A sample is as large as the errors that are reported need."""
    network, rows = with_hubs(22_000, np.random.default_rng(0)), []
    for vcov in ("dyad", "node"):
        fits = []
        taken = seconds(lambda: fits.append(tl.fit("y ~ same(g)", network, vcov=vcov)))  # noqa: B023
        found = fits[0].to_dict()
        rows.append(
            [
                vcov,
                found["sample"],
                f"{fits[0].std_errors.iloc[0]:.4f}",
                f"{found['sampling_share']:.1%}",
                f"{taken:.1f}",
            ]
        )
    print_table(["Errors by", "Sample", "Standard error", "Noise share", "Seconds"], rows)


def receivers(pool):
    """What sampling each receiver's partners does to the errors of an exact fit."""
    networks = {f"{n} nodes": (FORMULA + " + x", tl.simulate(n).network) for n in (760, 1000)}
    networks["760 nodes, slopes vary"] = FORMULA, draw(760, "directed", SLOPE_SD, 0)
    networks["760 by 760, slopes vary"] = FORMULA, draw(760, "bipartite", SLOPE_SD, 1, shift=2)
    rows = []
    for name, (formula, network) in networks.items():
        found = tl.fit(formula, network)
        with mock.patch.object(tuning, "PARTNERS_THAT_INFORM", np.inf):
            rows.append([name, f"{(found.std_errors / tl.fit(formula, network).std_errors - 1).abs().max():.0e}"])
    print_table(["Network", "Largest relative change in a standard error"], rows)


if __name__ == "__main__":
    run_on_all_cores(halves, coverage, sampled, draws, receivers)
