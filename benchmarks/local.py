"""Simulated sparse networks whose ties are local: time, memory, and agreement with exact fits and with the truth.

python benchmarks/local.py [times] [growth] [dense] [exact] [coverage] [sandwich]

Each row is printed when it is ready. On two cores, growth and exact take up to an hour each, and coverage two.
"""

import pickle
import runpy
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import apart, hardware, peak_gigabytes, print_table, run_on_all_cores, seconds

import tetradlogit as tl
from tetradlogit.core import tuning

_networks = runpy.run_path(str(Path(__file__).parents[1] / "tests/local_networks.py"))
MAKERS = {make.__name__: make for make in (_networks["even"], *_networks["LOCAL"])}
LOCAL = list(MAKERS)[1:]
SEEDS = 20
# Networks for coverage: fewer of the variants of categories and distances.
DRAWS = dict.fromkeys(LOCAL, 500) | dict.fromkeys(["overlapping", "road", "neighbours", "towns"], 200)
BY_DYAD = {"method": "sampled", "vcov": "dyad"}


def draws_a_tie(result):
    return int(result.to_dict()["sample"].split()[0].replace(",", "")) / sum(result.to_dict()["dyads_by_level"][1:])


def times(pool):
    print(hardware())
    cases = {name: make(50_000)[1::-1] for name, make in MAKERS.items()}
    fits = {name: tl.fit(*case, **BY_DYAD) for name, case in cases.items()}
    turns = [[seconds(partial(tl.fit, *case, **BY_DYAD)) for case in cases.values()] for _ in range(3)]
    taken = np.median(turns, axis=0)
    rows = [
        [name, f"{draws_a_tie(fit):.0f}", f"{fit.sampling_share:.1%}", f"{own:.1f}", f"{own / taken[0]:.1f}"]
        for (name, fit), own in zip(fits.items(), taken, strict=True)
    ]
    print_table(["50,000 nodes", "Draws a tie", "Noise", "Seconds", "Over even (at most 10)"], rows)


def write(name, n_nodes, path):
    network, formula, slopes = MAKERS[name](n_nodes)
    options = {"nodes": network.nodes, "absent": 0, "wave": "wave" if "wave" in network.dyads else None}
    path.write_bytes(pickle.dumps((formula, slopes, network.dyads, options)))


def timed(path):
    """From data frames, in a process that has made a small fit: seconds, gigabytes, and the z farthest from 0."""
    tl.fit(*MAKERS["schools"](2000)[1::-1], method="sampled")
    formula, slopes, dyads, options = pickle.loads(path.read_bytes())
    start = time.perf_counter()
    result = tl.fit(formula, tl.Network(dyads, **options), **BY_DYAD)
    taken = time.perf_counter() - start
    return taken, peak_gigabytes(), ((result.params - slopes) / result.std_errors).abs().max()


def growth_of(name, small, large):
    before, (taken, memory, z), after = (apart(timed, path) for path in (small, large, small))
    base = (before[0] + after[0]) / 2
    return [name, f"{base:.1f}", f"{taken:.0f}", f"{taken / base:.1f}", f"{memory:.2f}", f"{z:.1f}"]


def growth(pool):
    header = ["Network", "100,000 nodes, s", "A million, s", "Ratio (at most 15)", "GB (at most 4)", "Largest z"]
    with tempfile.TemporaryDirectory() as folder:
        small, large = ([Path(folder, f"{name}{size}") for name in MAKERS] for size in ("small", "large"))
        for n_nodes, paths in ((100_000, small), (1_000_000, large)):
            list(pool.map(write, MAKERS, [n_nodes] * len(MAKERS), paths))
        print_table(header, map(growth_of, MAKERS, small, large))


def dense(pool):
    """Every pair has a row, and distance is a column."""
    rows = []
    for n_nodes in (2000, 4000):
        rng = np.random.default_rng(0)
        at = rng.random((n_nodes, 2)) * n_nodes**0.5
        km = np.linalg.norm(at[:, None] - at, axis=2)
        y = np.digitize(1.5 - 0.5 * km + rng.logistic(size=km.shape), [0, 1.5]).astype(float)
        np.fill_diagonal(y, np.nan)
        network, row = tl.Network.from_arrays({"y": y, "km": km}), [f"{n_nodes:,}"]
        for few in (0, tuning.FEW_HELD_TIES):
            tuning.FEW_HELD_TIES, start = few, time.perf_counter()
            result = tl.fit("y ~ km", network, **BY_DYAD)
            row.append(f"{time.perf_counter() - start:.0f} s, {result.to_dict()['sample']}")
        rows.append(row)
    print_table(["Nodes", "Pairs of senders", "Pairs of ties"], rows)


def against_exact(name):
    network, formula, _ = MAKERS[name](3000)
    row = [name]
    for vcov in ("dyad", "node"):
        with warnings.catch_warnings(action="ignore"):
            exact = tl.fit(formula, network, method="exact", vcov=vcov, threads=1)
            fits = [tl.fit(formula, network, method="sampled", vcov=vcov, seed=s, threads=1) for s in range(SEEDS)]
        if vcov == "dyad":
            gaps = pd.DataFrame((fit.params - exact.params) / fit.std_errors / fit.sampling_share**0.5 for fit in fits)
            row += [f"{((gaps**2).mean() ** 0.5).max():.2f}", f"{gaps.abs().max().max():.1f}"]
        ratios = np.array([fit.std_errors / exact.std_errors for fit in fits])
        row.append(f"{ratios.min():.3f} to {ratios.max():.3f}")
    return row


def exact(pool):
    header = ["3,000 nodes", "RMS gap over the stated noise", "Largest", "Errors over exact: by dyad", "By node"]
    print_table(header, pool.map(against_exact, LOCAL))


def gaps_and_errors(name, n_nodes, method, seed):
    network, formula, slopes = MAKERS[name](n_nodes, seed)
    with warnings.catch_warnings(action="ignore"):
        result = tl.fit(formula, network, method=method, vcov="dyad", seed=seed, threads=1)
    return result.params - slopes, result.std_errors


def coverage_of(pool, name, n_nodes, method, n_draws):
    found = pool.map(partial(gaps_and_errors, name, n_nodes, method), range(n_draws), chunksize=5)
    gaps, errors = (pd.DataFrame(rows).reset_index(drop=True) for rows in zip(*found, strict=True))
    for term, z in (gaps / errors).items():
        ratio = errors[term].mean() / gaps[term].std()
        yield [name, n_draws, term, f"{z.mean():+.2f}", f"{ratio:.2f}", f"{(z.abs() < 1.96).mean():.1%}"]


COVERAGE = ["Networks", "Term", "Bias, in errors", "se / std", "95% coverage"]


def coverage(pool):
    rows = (row for name, n_draws in DRAWS.items() for row in coverage_of(pool, name, 10_000, "sampled", n_draws))
    print_table(["10,000 nodes, sampled", *COVERAGE], rows)


def sandwich(pool):
    """The paper's errors with no sampling, for a slope that rests on few tetrads a dyad."""
    print_table(["400 nodes, exact", *COVERAGE], coverage_of(pool, "lasting", 400, "exact", 2000))


if __name__ == "__main__":
    run_on_all_cores(times, growth, dense, exact, coverage, sandwich)
