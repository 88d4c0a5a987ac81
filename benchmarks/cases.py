"""The timed cases. A fit is timed whole: from data frames, through the formula, to standard errors."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import peak_gigabytes, seconds, warm_up

import tetradlogit as tl

DISCRETE = {"slopes": {"same(a)": 1, "same(b)": -0.5, "same(c)": 0.5}}
TEN_LEVELS = {"thresholds": np.linspace(-2, 2, 9)}
FEW_TIES = {"slopes": {"same(g)": 1, "absdiff(z)": -0.5}, "ties_per_node": 5}
MANY_NODES = {"slopes": {"same(g)": 1, "absdiff(z)": -0.5, "both(h)": 0.5}, "ties_per_node": 10}
SPARSE = FEW_TIES | {"ties_per_node": 7.7}
FRIENDSHIP = "rating ~ same(gender) + both(smoker) + same(program)"


@dataclass
class Timing:
    seconds: float
    gigabytes: float
    errors_from_truth: float = 0.0


def time_fit(n_nodes: int, design: dict[str, Any] | None = None, repeats: int = 1, **options: Any) -> Timing:
    warm_up()
    network, truth = tl.simulate(n_nodes, **design or {})
    dyads, nodes, absent = network.dyads, network.nodes, 0 if "ties_per_node" in (design or {}) else None
    del network
    z = []

    def fit() -> None:
        result = tl.fit(truth.formula, tl.Network(dyads, nodes=nodes, absent=absent), **{"method": "exact"} | options)
        z.append(((result.params - truth.params) / result.std_errors).abs().max())

    return Timing(seconds(fit, repeats), peak_gigabytes(), z[0])


def time_margins(n_nodes: int, design: dict[str, Any] | None = None) -> tuple[Timing, Timing]:
    """The fit, and then its margins."""
    warm_up()
    (network, truth), fits = tl.simulate(n_nodes, **design or {}), []
    fitting = Timing(seconds(lambda: fits.append(tl.fit(truth.formula, network))), peak_gigabytes())
    return fitting, Timing(seconds(fits[0].margins), peak_gigabytes())


def time_ordered_logit(n_nodes: int, design: dict[str, Any]) -> Timing:
    network, truth = tl.simulate(n_nodes, **design)
    return Timing(seconds(lambda: tl.ordered_logit(truth.formula, network, fixed_effects=True)), peak_gigabytes())


def time_threads(n_nodes: int) -> float:
    """The speed of two threads over one. They take turns, so that a busy spell of the machine hits both."""
    warm_up()
    network, truth = tl.simulate(n_nodes)
    turns = [[seconds(partial(tl.fit, truth.formula, network, threads=n)) for n in (1, 2)] for _ in range(5)]
    return float(np.divide(*np.median(turns, axis=0)))


def time_recipe(n_nodes: int) -> Timing:
    from recipe import fit_recipe

    network, truth = tl.simulate(n_nodes)
    g, z = (network.nodes[name].to_numpy() for name in "gz")
    y, x = (network.dyads.pivot(index="sender", columns="receiver", values=name).to_numpy() for name in "yx")
    covariates = np.dstack([g[:, None] == g, np.abs(z[:, None] - z), x])
    answers = []
    timing = Timing(seconds(lambda: answers.append(fit_recipe(y, covariates))), peak_gigabytes())
    ours = tl.fit(truth.formula, network)
    np.testing.assert_allclose(answers[0], [ours.params, ours.std_errors], rtol=1e-7)
    return timing


def time_few_dyads(n_nodes: int) -> float:
    """An exact fit of a network in which each node rates 8 others near it on a ring, and the rest is unobserved."""
    warm_up()
    rng, sender = np.random.default_rng(0), np.repeat(np.arange(n_nodes), 8)
    steps = 1 + rng.random((n_nodes, 30)).argsort(axis=1)[:, :8].ravel()
    x = rng.normal(size=len(sender))
    y = np.digitize(0.5 * x + rng.logistic(size=len(x)), [-1, 0, 1])
    dyads = pd.DataFrame({"sender": sender, "receiver": (sender + steps) % n_nodes, "y": y, "x": x})
    return seconds(lambda: tl.fit("y ~ x", tl.Network(dyads), method="exact"), 3)


def insteval(data: Path) -> tuple[str, tl.Network]:
    network = tl.Network(data / "insteval/dyads.csv", sender="student", receiver="lecturer", kind="bipartite")
    return "rating ~ service + lectage", network


def time_insteval(data: Path) -> Timing:
    warm_up()
    return Timing(seconds(lambda: tl.fit(*insteval(data)), 3), peak_gigabytes())


def _read_whole(path: Path) -> None:
    """A network types a column only when a fit uses it, and pandas types them all."""
    structure = tl.Network(path).structure
    for column in structure.variable_names:
        structure.both_ways(column)


def time_reading(n_rows: int) -> tuple[float, float]:
    """A `Network` with all its columns typed, and `pandas.read_csv`, on a shuffled edge list of 50 rows a node."""
    rng, n_nodes = np.random.default_rng(0), n_rows // 50
    sender, receiver = np.divmod(rng.choice(n_nodes**2, n_rows, replace=False), n_nodes)
    columns = {
        "sender": sender,
        "receiver": receiver,
        "y": rng.integers(4, size=n_rows),
        "x": rng.normal(size=n_rows).round(4),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(path := Path(folder, "dyads.csv"), index=False)
        turns = [(seconds(lambda: _read_whole(path)), seconds(lambda: pd.read_csv(path))) for _ in range(9)]
    return tuple(np.median(turns, axis=0))


def _python(*arguments: Any, **environment: str) -> None:
    subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, capture_output=True, env=os.environ | environment
    )


def time_start(data: Path) -> tuple[float, float]:
    """The paper's fit as a whole process with no compiled code to hand, and the bare imports."""
    wave, nodes = data / "van_de_bunt/wave5.csv", data / "van_de_bunt/nodes.csv"
    command = [
        "-m",
        "tetradlogit",
        "fit",
        wave,
        "--nodes",
        nodes,
        "--formula",
        FRIENDSHIP,
        "--levels",
        "0,1,2,3,4,5",
        "--missing",
        "1",
    ]
    with tempfile.TemporaryDirectory() as cache:
        return seconds(lambda: _python(*command, NUMBA_CACHE_DIR=cache), 5), seconds(
            lambda: _python("-c", "import pandas, formulaic"), 5
        )


def time_compiling() -> tuple[float, float]:
    """A process that fits 100 nodes with an empty cache, and again with the cache that it left."""
    code = "import tetradlogit as tl; n, t = tl.simulate(100); tl.fit(t.formula, n)"
    with tempfile.TemporaryDirectory() as cache:
        return seconds(lambda: _python("-c", code, NUMBA_CACHE_DIR=cache)), seconds(
            lambda: _python("-c", code, NUMBA_CACHE_DIR=cache)
        )


def time_replication(out: Path) -> float:
    """The nine tables. `out` must hold no finished cells."""
    return seconds(lambda: _python("-m", "tetradlogit", "replicate", "simulations", "--no-figures", "--out", out))
