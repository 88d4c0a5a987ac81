"""The compiled engine: its expansion against the direct route, its buffers, threads, cache and interrupts."""

import itertools
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from support import MODELS, always_by_bits, as_network, engine_for, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad import counts
from tetradlogit.core.tetrad.engines.compiled import buffers, tasks
from tetradlogit.core.tetrad.engines.compiled.kernels import records, zolotarev
from tetradlogit.core.tetrad.engines.compiled.tiling import Tile
from tetradlogit.progress import Progress


def assert_close_to_direct(formula, network, **options):
    fast, direct = (fit_on(engine, formula, network, **options) for engine in ("compiled", "direct"))
    assert ((fast.params - direct.params).abs() / direct.std_errors).max() < 1e-6
    np.testing.assert_allclose(fast.std_errors, direct.std_errors, rtol=1e-6)
    assert not fast.params.equals(direct.params), "the two should not have taken the same route"


def with_outlier(rng, size):
    values = rng.standard_normal(size)
    values[size // 3] = 1000
    return values


HARD = {
    "default": {},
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
@pytest.mark.slow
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
    listed, compiled = (fit_on(engine, *as_network([(Y, X)])) for engine in ("listed", "compiled"))
    np.testing.assert_allclose(compiled.tidy(), listed.tidy(), rtol=1e-6)


def worst_error(node, residue, half_range):
    x = np.exp(np.linspace(-half_range, half_range, 600))[:, None]
    lagrange = ((x - node) / (x + node)).prod(axis=1, keepdims=True) * residue / (x - node)
    return np.abs((lagrange @ (1 / (node[:, None] + x.T))) * (x + x.T) - 1).max()


def test_each_rule_keeps_its_promised_error():
    rules = zolotarev.rules()
    for rule, half_range in enumerate(rules.half_range):
        count = zolotarev.MIN_NODES + rule * zolotarev.NODE_STEP
        error = worst_error(rules.node[rule, :count], rules.residue[rule, :count], half_range)
        assert error < 1.001 * zolotarev.RELATIVE_ERROR


@pytest.mark.parametrize("multiple", [2, 4, 16])
@pytest.mark.parametrize(
    ("bound", "dtype"),
    [(zolotarev.RELATIVE_ERROR, np.float64), (zolotarev.ROUGH_ERROR, np.float64), (zolotarev.SINGLE_ERROR, np.float32)],
)
@pytest.mark.slow
def test_each_rule_by_range_keeps_its_promised_error(bound, dtype, multiple):
    rules = zolotarev.rules_by_range(bound, multiple, dtype)
    assert not (rules.size % multiple).any()
    for rule, count in enumerate(rules.size):
        node, residue = (values[rule, :count].astype(float) for values in (rules.node, rules.residue))
        assert worst_error(node, residue, (rule + 1) * zolotarev.RANGE_STEP) < 1.02 * bound


def test_counts_are_exact_beyond_32_bits():
    network, truth = tl.simulate(560, slopes={"same(g)": 1})
    Y = network.dyads.pivot(index="sender", columns="receiver", values="y").to_numpy()
    expected = 0
    for cutoff in (1, 2, 3):
        above_below = ((cutoff <= Y) * 1.0 @ (cutoff > Y).T).astype(np.int64)
        expected += sum(np.triu(above_below * above_below.T, 1).sum(axis=1).tolist())
    assert tl.fit(truth.formula, network).n_informative == expected > 2**32


@pytest.mark.parametrize(("n_columns", "largest"), [(255, 1), (256, 1), (4095, 1), (4096, 1), (100, 6)])
def test_rows_that_share_a_float_keep_their_counts_apart(n_columns, largest):
    left = np.random.default_rng(0).integers(largest + 1, size=(7, n_columns)).astype(np.float32)
    left[::2] = largest
    np.testing.assert_array_equal(
        counts._packed_product(left, left.T, largest**2), left.astype(int) @ left.T.astype(int)
    )


@pytest.mark.parametrize("options", [{}, {"method": "sampled"}, {"effects": "sender", "vcov": "pair"}])
def test_results_do_not_depend_on_the_threads(options):
    network, truth = tl.simulate(150)
    one, *others = (tl.fit(truth.formula, network, threads=threads, **options) for threads in (1, 2, 5))
    assert all(other.to_dict() == one.to_dict() for other in others)


@pytest.fixture
def fences(fence_in):
    return fence_in((buffers, "_cells"), (buffers, "_items"), (tasks, "Totals"), (tasks, "Extremes"))


def brimming(walk, rng, top=3):
    """Outcomes with two senders who disagree at the extremes about every receiver, which fills the lists."""
    Y = rng.integers(top + 1, size=(12 if walk == records.WHOLE_ROWS else 30, 403)).astype(float)
    if walk != records.WHOLE_ROWS:
        Y[rng.random(Y.shape) < 0.9] = 0 if walk == records.TIE_LISTS else np.nan
    Y[0] = top * rng.integers(2, size=403)
    Y[1] = top - Y[0]
    return Y


@pytest.mark.parametrize("effects", ["flexible", "additive", "sender"])
@pytest.mark.parametrize("n_terms", [1, 5])
@pytest.mark.parametrize("walk", [records.WHOLE_ROWS, records.TIE_LISTS, records.SHARED_RECEIVERS])
def test_kernels_write_only_inside_their_buffers(fences, effects, n_terms, walk):
    rng = np.random.default_rng(0)
    for discrete, engine, n_subsamples in itertools.product((False, True), ("compiled", "direct"), (1, 2)):
        Y = brimming(walk, rng)
        X = rng.integers(2, size=(*Y.shape, n_terms)) if discrete else rng.normal(size=(*Y.shape, n_terms))
        with Runner(Progress(False)) as runner:
            made = engine_for(engine, *as_network([(Y, X)], "bipartite"), runner, n_subsamples, effects=effects)
            assert made.prepared.layout.rows.walk == walk
            theta = rng.normal(size=len(made.magnitudes)) / 4
            sums = made.sums(theta, dyad_scores=True, by_sender=n_subsamples == 1)
            assert sums.dyad_scores.values.any()
            assert len(made.violations(theta, 0))
    assert fences
    assert all((fence == 77).all() for fence in fences)


def test_grids_write_only_inside_their_buffers(fences):
    rng, n_terms = np.random.default_rng(0), 5
    Y = brimming(records.WHOLE_ROWS, rng, top=8)[:, :60]
    with Runner(Progress(False)) as runner:
        arrays = Y, rng.normal(size=(*Y.shape, n_terms))
        made = engine_for("compiled", *as_network([arrays], "bipartite"), runner, 2, effects="additive")
        for spread in (0.2, 3):
            assert made.sums(spread * rng.normal(size=n_terms + 7), dyad_scores=True).dyad_scores.values.any()
    assert all((fence == 77).all() for fence in fences)


@pytest.mark.parametrize("n_terms", [1, 5])
def test_bits_write_only_inside_their_buffers(fences, monkeypatch, n_terms):
    always_by_bits(monkeypatch)
    rng = np.random.default_rng(0)
    Y = brimming(records.WHOLE_ROWS, rng, top=1)[:, :64]
    with Runner(Progress(False)) as runner:
        arrays = Y, rng.normal(size=(*Y.shape, n_terms))
        for n_subsamples in (1, 2):
            made = engine_for("compiled", *as_network([arrays], "bipartite"), runner, n_subsamples)
            assert made.prepared.layout.bits is not None
            assert made.sums(rng.normal(size=n_terms), dyad_scores=True).dyad_scores.values.any()
    assert fences
    assert all((fence == 77).all() for fence in fences)


def test_kernels_give_up_when_told_to_stop():
    network, truth = tl.simulate(40)
    with Runner(Progress(False)) as runner:
        engine = engine_for("compiled", truth.formula, network, runner)
    task = Tile(0, 40, 0, 40), engine._request(np.ones(3))
    for stop in (False, True):
        flag = np.array([stop], dtype=np.int8)
        assert tasks.sum_tile(engine.prepared.layout, task, flag).h_own.any() != stop
        assert tasks.violations_in_tile(engine.prepared.layout, (*task, 0.0), flag).any() != stop


def test_leaving_a_runner_tells_its_running_tasks_to_stop():
    started, stopped = threading.Event(), []

    def work(shared, waits, stop):
        if waits:
            started.set()
            stopped.append(any(time.sleep(0.01) or stop[0] for _ in range(3000)))

    with pytest.raises(KeyboardInterrupt), Runner(Progress(False), threads=2) as runner:
        for _ in runner.map(work, None, [False, True], "Working"):
            started.wait()
            raise KeyboardInterrupt
    assert stopped == [True]


@pytest.mark.slow
def test_a_hundred_cutoffs():
    network, truth = tl.simulate(9, thresholds=np.linspace(-3, 3, 100))
    for effects in ("flexible", "sender"):
        listed, compiled = (
            fit_on(engine, truth.formula, network, truth.levels, effects=effects) for engine in ("listed", "compiled")
        )
        np.testing.assert_allclose(compiled.tidy(), listed.tidy(), rtol=1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.slow
def test_progress_shows_and_an_interrupt_stops_the_fit():
    code = "import tetradlogit as tl; n, t = tl.simulate(1500); tl.fit(t.formula, n, progress=True); print('finished')"
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        shown = b""
        while b"Summing tetrads:" not in shown:
            more = process.stderr.read1()
            assert more, shown
            shown += more
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert b"KeyboardInterrupt" in errors
    assert output == b""
