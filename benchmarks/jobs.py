"""One side of `versus.py`. It prepares a job, and runs it once for each line on its input.

Only the interface of the last release is used, and where both sides are ours the errors are named. A job returns the
share of sampling noise, or its estimates if the two sides must agree on them.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from measure import peak_gigabytes, warm_up

import tetradlogit as tl


def fitting(formula, dyads, nodes=None, absent=None, kind="directed", **options):
    options = {"vcov": "node"} | options
    return lambda: tl.fit(formula, tl.Network(dyads, nodes=nodes, absent=absent, kind=kind), **options).sampling_share


def dense(n_nodes, n_terms=None, method="exact", kind="directed", **options):
    network, truth = tl.simulate(n_nodes, kind=kind, slopes=n_terms and {f"x{term}": 0.3 for term in range(n_terms)})
    return fitting(truth.formula, network.dyads, network.nodes, kind=kind, method=method, **options)


def study(n_nodes):
    network, truth = tl.simulate(n_nodes)

    def run():
        result = tl.fit(truth.formula, network, vcov="node")
        result.margins()
        result.check()

    return run


def ties(n_nodes):
    network, truth = tl.simulate(n_nodes, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=5)
    return fitting(truth.formula, network.dyads, network.nodes, absent=0, method="sampled")


def ratings(skew):
    """Simulated ratings on 20 levels. A node's chance to give or to get one falls with its rank to the power `skew`."""
    rng, chance = np.random.default_rng(0), np.arange(10, 6010) ** -float(skew)
    sender, receiver = rng.choice(6000, (2, 36_000), p=chance / chance.sum())
    a, b, effects = *rng.normal(size=(2, len(sender))), rng.normal(0, 0.5, (2, 6000))
    latent = 0.5 * a - 0.3 * b + effects[0, sender] + effects[1, receiver] + rng.logistic(size=len(sender))
    columns = {"sender": sender, "receiver": receiver, "y": np.searchsorted(np.linspace(-3, 3, 19), latent)}
    dyads = pd.DataFrame(columns | {"a": a, "b": b}).drop_duplicates(["sender", "receiver"]).query("sender != receiver")
    fitting("y ~ a + b", dyads.query("sender < 2000 and receiver > 300"), effects="additive")()
    return fitting("y ~ a + b", dyads, effects="additive")


def nine_tables(replications):
    def run():
        with tempfile.TemporaryDirectory() as folder:
            words = f"-m tetradlogit replicate simulations --no-figures --replications {replications} --out"
            subprocess.run([sys.executable, *words.split(), folder], check=True, capture_output=True)

    return run


def binary_ties(n_nodes):
    network, _ = tl.simulate(n_nodes, thresholds=[0])
    dyads, nodes = network.dyads, network.nodes.set_index("node")
    one, other = (nodes.loc[dyads[end]].reset_index() for end in ("sender", "receiver"))
    return dyads.assign(same=1.0 * (one["g"] == other["g"]), gap=(one["z"] - other["z"]).abs())


def logit(n_nodes, vcov="hessian", bias_correction=False):
    """By default as pyfixest does it."""
    dyads, options = binary_ties(n_nodes), {"fixed_effects": True, "vcov": vcov, "bias_correction": bias_correction}
    return lambda: tl.ordered_logit("y ~ same + gap + x", tl.Network(dyads), **options).sampling_share


def feglm(n_nodes):
    import pyfixest

    def run(rows=None):
        pyfixest.feglm("y ~ same + gap + x | sender + receiver", dyads[:rows], family="logit").se()

    dyads = binary_ties(n_nodes)
    run(20 * n_nodes)
    return run


def binary_table(shape, share):
    """Simulated 0/1 outcomes, about `share` of them 1, with two terms and effects for every margin of the table."""
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(*shape, 2))
    index = terms @ [0.5, -0.5] + rng.logistic(size=shape)
    for axis in range(len(shape)):
        index += np.expand_dims(rng.normal(0, 0.3, np.delete(shape, axis)), axis)
    ends = dict(zip(["sender", "receiver", "wave"], np.indices(shape).reshape(len(shape), -1), strict=False))
    y = 1 * (index > np.quantile(index, 1 - share))
    return pd.DataFrame(ends | {"y": y.ravel(), "a": terms[..., 0].ravel(), "b": terms[..., 1].ravel()}), terms


def binary(shape, share):
    """With the default errors."""
    table, _ = binary_table(shape, share)
    waves, absorb = ({"wave": "wave"}, "pairs+nodes") if "wave" in table else ({}, "nodes")

    def run():
        return tl.fit("y ~ a + b", tl.Network(table, kind="bipartite", **waves), absorb=absorb).params.to_numpy()

    run()
    return run


def polyads(shape, share):
    from polyads import PolyadEstimator

    def run(shape=shape):
        table, terms = tables[shape]
        estimator = PolyadEstimator(loss="bernoulli")
        with contextlib.redirect_stdout(sys.stderr):
            estimator.fit(table, ["sender", "receiver", "wave"][: len(shape)], "y", np.zeros(2), X=terms)
        return estimator.beta_

    small = (12, 12, 3)[: len(shape)]
    tables = {shape: binary_table(shape, share), small: binary_table(small, 0.5)}
    # It takes a list of the ties.
    tables = {size: (table[table["y"] > 0], terms) for size, (table, terms) in tables.items()}
    run(small)  # It compiles.
    return run


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up()
    job = eval(sys.argv[1])
    print("ready", flush=True)
    for _ in sys.stdin:
        start = time.perf_counter()
        found = job()
        print(time.perf_counter() - start, peak_gigabytes(), *np.atleast_1d(0 if found is None else found), flush=True)
