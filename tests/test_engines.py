"""The compiled engine: its expansion against the direct route, its buffers, threads, cache and interrupts."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import CLASSROOM, MODELS, RATINGS, STUDENTS, as_network, fit_on, python, random_arrays

import tetradlogit as tl
from tetradlogit.core.tetrad.engines.compiled import buffers
from tetradlogit.core.tetrad.engines.compiled.kernels import zolotarev


def assert_close_to_direct(formula, network, **options):
    fast, direct = (fit_on(route, formula, network, **options) for route in ("compiled", "direct"))
    assert ((fast.params - direct.params).abs() / direct.std_errors).max() < 1e-6
    np.testing.assert_allclose(fast.std_errors, direct.std_errors, rtol=1e-6)
    assert not fast.params.equals(direct.params), "the two should not have taken the same route"


def with_outlier(rng, size):
    values = rng.standard_normal(size)
    values[size // 3] = 1000
    return values


HARD = {
    "yardstick": {},
    "heavy tails": {"covariates": {"x": lambda rng, size: rng.standard_t(1.5, size)}},
    "outlier": {"covariates": {"x": with_outlier}},
    "large slopes": {"slopes": {"same(g)": 4, "absdiff(z)": -3, "x": 2}},
    "missing dyads": {"missing_share": 0.2},
    "20 covariates": {"slopes": {f"x{term}": 0.2 for term in range(20)}},
    "10 levels": {"thresholds": np.linspace(-2, 2, 9)},
    "discrete": {"slopes": {"same(a)": 1, "same(b)": -0.5, "both(c)": 0.5}},
    "rare dummy": {
        "slopes": {"x": 1, "rare": 1},
        "covariates": {"rare": lambda rng, size: rng.random(size) < 3e-4},
    },
}


@pytest.mark.parametrize("name", HARD)
def test_fast_routes_match_the_direct_one(name):
    network, truth = tl.simulate(380 if name in ("large slopes", "10 levels") else 240, **HARD[name])
    assert_close_to_direct(truth.formula, network)


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_expansion_serves_every_model(effects, kind):
    network, truth = tl.simulate(70 if effects == "additive" else 190, kind=kind, missing_share=0.05)
    assert_close_to_direct(truth.formula, network, effects=effects)


@pytest.mark.parametrize("vcov", ["dyad", "naive"])
def test_expansion_with_unequal_weights(vcov):
    network, truth = tl.simulate(260, thresholds=[-1, 0, 7])
    assert_close_to_direct(truth.formula, network, estimator="etle", vcov=vcov)


@pytest.mark.parametrize("level", [0, 3], ids=["against the slope", "with the slope"])
def test_an_outlier_that_would_overflow(level):
    Y, X = random_arrays(np.random.default_rng(0), 25, n_cutoffs=3)
    X[1, 2, 0], Y[1, 2] = 1e5, level
    listed, compiled = (fit_on(route, *as_network([(Y, X)])) for route in ("listed", "compiled"))
    np.testing.assert_allclose(compiled.tidy(), listed.tidy(), rtol=1e-6)


def test_each_rule_keeps_its_promised_error():
    rules = zolotarev.rules()
    for rule, reach in enumerate(rules.reach):
        count = zolotarev.MIN_NODES + rule * zolotarev.NODE_STEP
        node, residue = rules.node[rule, :count], rules.residue[rule, :count]
        x = np.exp(np.linspace(-reach, reach, 601))[:, None]
        lagrange = ((x - node) / (x + node)).prod(axis=1, keepdims=True) * residue / (x - node)
        error = (lagrange @ (1 / (node[:, None] + x.T))) * (x + x.T) - 1
        assert np.abs(error).max() < 1.001 * zolotarev.RELATIVE_ERROR


def test_counts_are_exact_beyond_32_bits():
    network, truth = tl.simulate(560, slopes={"same(g)": 1})
    Y = network.dyads.pivot(index="sender", columns="receiver", values="y").to_numpy()
    expected = 0
    for cutoff in (1, 2, 3):
        above_below = ((cutoff <= Y) * 1.0 @ (cutoff > Y).T).astype(np.int64)
        expected += sum(np.triu(above_below * above_below.T, 1).sum(axis=1).tolist())
    assert tl.fit(truth.formula, network).n_informative == expected > 2**32


@pytest.mark.parametrize("options", [{}, {"method": "sampled"}, {"effects": "sender", "vcov": "pair"}])
def test_results_do_not_depend_on_the_threads(options):
    network, truth = tl.simulate(150)
    one, *others = (tl.fit(truth.formula, network, threads=threads, **options) for threads in (1, 2, 5))
    assert all(other.to_dict() == one.to_dict() for other in others)


@pytest.mark.parametrize("effects", ["flexible", "additive", "sender"])
@pytest.mark.parametrize("n_terms", [1, 5])
def test_kernels_write_only_inside_their_buffers(monkeypatch, effects, n_terms):
    guards = []

    def guarded(make):
        def build(layout):
            record, fenced = make(layout), {}
            for array in record:
                padded = np.pad(array, 64, constant_values=77)
                fenced.setdefault(id(array), padded[64 : 64 + len(array)])
                guards.extend([padded[:64], padded[64 + len(array) :]])
            return record._make(fenced[id(array)] for array in record)

        return build

    monkeypatch.setattr(buffers, "_cells", guarded(buffers._cells))
    monkeypatch.setattr(buffers, "_items", guarded(buffers._items))
    rng = np.random.default_rng(0)
    for discrete in (False, True):
        # Two senders who disagree at the extremes about every receiver fill the lists to the brim.
        Y = rng.integers(4, size=(5, 403)).astype(float)
        Y[0] = 3 * (Y[0] > 1)
        Y[1] = 3 - Y[0]
        X = rng.integers(2, size=(*Y.shape, n_terms)) if discrete else rng.normal(size=(*Y.shape, n_terms))
        for route in ("compiled", "direct"):
            fit_on(route, *as_network([(Y, X)], "bipartite"), effects=effects)
    assert guards
    assert all((guard == 77).all() for guard in guards)


def test_a_hundred_cutoffs():
    network, truth = tl.simulate(9, thresholds=np.linspace(-3, 3, 100))
    for effects in ("flexible", "sender"):
        listed, compiled = (
            fit_on(route, truth.formula, network, truth.levels, effects=effects) for route in ("listed", "compiled")
        )
        np.testing.assert_allclose(compiled.tidy(), listed.tidy(), rtol=1e-6)


def test_a_classroom_never_loads_numba():
    code = f"""
import sys, tetradlogit as tl
network = tl.Network({str(RATINGS)!r}, nodes={str(STUDENTS)!r})
for effects in ("flexible", "additive", "sender"):
    tl.fit({CLASSROOM!r}, network, effects=effects)
print("numba" in sys.modules)"""
    assert python("-c", code).stdout.strip() == "False"


FIT = "import tetradlogit as tl; n, t = tl.simulate(80); print(tl.fit(t.formula, n).nobs)"


def test_compiling_is_announced_and_cached(tmp_path):
    first, second = (python("-c", FIT, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert first.stdout == second.stdout == "6320\n"
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_a_fit_works_with_nowhere_to_cache():
    nowhere = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
    done = python("-c", nowhere + FIT)
    assert done.stdout == "6320\n"
    assert "compiling" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_progress_shows_and_an_interrupt_stops_the_fit():
    code = "import tetradlogit as tl; n, t = tl.simulate(1500); tl.fit(t.formula, n, progress=True); print('finished')"
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        shown = b""
        while b"Summing tetrads [" not in shown:
            more = process.stderr.read1()
            assert more, shown
            shown += more
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert b"KeyboardInterrupt" in errors
    assert output == b""
