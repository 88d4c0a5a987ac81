"""The kernels for long rows against the table of tetrads, and the fits that use them against those that do not."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from support import as_network, engine_for

import tetradlogit as tl
from tetradlogit.core import tuning
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.compiled import tasks
from tetradlogit.core.tetrad.engines.compiled.engine import CompiledEngine
from tetradlogit.core.tetrad.engines.compiled.long_rows import buffers, tasks as long_tasks
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.solving import quick
from tetradlogit.progress import Progress


def arrays_of(rng, shape, n_levels, n_terms, ties=1.0):
    Y = rng.permutation(np.arange(np.prod(shape)) % n_levels).reshape(shape) * (rng.random(shape) < ties) * 1.0
    Y[rng.random(shape) < 0.05] = np.nan
    return Y, rng.normal(size=(*shape, n_terms))


def in_some_basis(engine, rng):
    """The quick engine, however short the rows."""
    size = len(engine.magnitudes)
    forth = np.linalg.qr(rng.normal(size=(size, size)))[0] * rng.uniform(0.5, 2, size)
    return replace(engine, basis=Basis(forth, np.linalg.inv(forth)))


def assert_close(found, expected, error):
    np.testing.assert_allclose(found, expected, rtol=0, atol=error * np.abs(expected).max())


def assert_as_listed(groups, theta, rng, **options):
    with Runner(Progress(False)) as runner:
        general, listed = (
            engine_for(name, *as_network(groups, "bipartite"), runner, **options) for name in ("compiled", "listed")
        )
        engine, expected = in_some_basis(general, rng), listed.sums(theta, dyad_scores=True, by_sender=True)
        plain, detailed = engine.sums(theta), engine.sums(theta, dyad_scores=True, by_sender=True)
        squares = 4 * listed.sums(0 * theta).information.max()
        precise, rough = (engine.score(theta, rough=rough) for rough in (False, True))
    gross = np.abs(expected.dyad_scores.values).sum(axis=0).max()
    for score, error in ((precise, 1e-9), (rough, 1e-3), (plain.score, 1e-5), (detailed.score, 1e-5)):
        assert np.abs(score - expected.score).max() < error * gross
    # These bounds are for one pair of senders. In a network nearly all of the error cancels.
    # That of q (1 - q) is relative to q, and so is set against the sum of r r.
    assert np.abs(plain.information - expected.information).max() < 1e-5 * squares
    assert np.abs(detailed.by_sender.matrices - expected.by_sender.matrices).max() < 1e-5 * squares
    assert_close(detailed.dyad_scores.values, expected.dyad_scores.values, 2e-5)
    np.testing.assert_array_equal(detailed.by_sender.is_informative, expected.by_sender.is_informative)


# (levels, terms, the spread of the index, the share of ties, options)
CASES = {
    "one term": (2, 1, 1, 1, {}),
    "three terms": (4, 3, 1, 1, {}),
    "a whole quad": (3, 4, 1, 1, {"estimator": "etle"}),
    "three quads": (3, 9, 1, 1, {"effects": "sender"}),
    "a narrow range": (3, 2, 1e-3, 1, {}),
    "no range": (3, 2, 0, 1, {}),
    "a wide range": (3, 2, 6, 1, {}),
    "some pairs too wide": (3, 2, 10, 1, {}),
    "lists of ties": (4, 2, 1, 0.2, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_long_rows_against_the_listed_tetrads(name):
    (n_levels, n_terms, spread, ties, options), rng = CASES[name], np.random.default_rng(0)
    groups = [arrays_of(rng, shape, n_levels, n_terms, ties) for shape in ((5, 150), (3, 97))]
    groups[0][0][4] = np.nan
    groups[0][0][4, 0] = 1  # a sender who is in no tetrad
    assert_as_listed(groups, spread * rng.uniform(0.5, 1, n_terms) / n_terms**0.5, rng, **options)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(30, 70), st.integers(2, 6), st.integers(1, 9), st.booleans())
def test_any_shape_against_the_listed_tetrads(seed, n_receivers, n_levels, n_terms, by_sender):
    rng = np.random.default_rng(seed)
    arrays, theta = arrays_of(rng, (9, n_receivers), n_levels, n_terms), rng.normal(size=n_terms) / n_terms**0.5
    assert_as_listed([arrays], theta, rng, effects="sender" if by_sender else "flexible")


def test_pairs_that_are_too_wide_are_left_to_the_general_kernel(monkeypatch):
    rng, left, sum_pairs = np.random.default_rng(0), [], tasks.sum_pairs
    Y, X = arrays_of(rng, (6, 150), 2, 1)
    Y[:, 0], X[0, 0] = [1, 0, 0, 1, 1, 1], 100
    with Runner(Progress(False)) as runner:
        engine = in_some_basis(engine_for("compiled", *as_network([(Y, X)], "bipartite"), runner), rng)
        engine.sums(np.zeros(1))
        monkeypatch.setattr(tasks, "sum_pairs", lambda *given: left.append(len(given[0].pairs)) or sum_pairs(*given))
        engine.sums(np.ones(1)), engine.score(np.ones(1), rough=False)
    assert left == [2, 2]


def test_a_samples_noise_is_that_of_the_general_kernel():
    rng = np.random.default_rng(0)
    arrays, theta = arrays_of(rng, (40, 200), 3, 6), np.full(6, 0.3)
    with Runner(Progress(False)) as runner:
        general = engine_for("compiled", *as_network([arrays], "bipartite"), runner, 4)
        found, expected = (one.sums(theta, dyad_scores=True).noise for one in (in_some_basis(general, rng), general))
    for name in ("variance", "surplus", "node_surplus"):
        assert_close(getattr(found, name), getattr(expected, name), 1e-5)


@pytest.mark.parametrize("n_terms", [1, 5])
def test_long_rows_write_only_inside_their_buffers(fence_in, n_terms):
    made = [(buffers, name) for name in ("classes", "values", "columns")]
    fences, rng = fence_in(*made, (long_tasks, "Details"), (long_tasks, "scratch")), np.random.default_rng(0)
    Y, X = arrays_of(rng, (12, 415), 4, n_terms)
    # One class that fills a bucket, the last bucket full, and every class with a single item.
    Y[0], Y[1], Y[2], Y[3], Y[4] = 3, 0, 3, 3, 0
    Y[3, :16], Y[4, :16] = np.divmod(np.arange(16), 4)
    for n_subsamples, spread in ((1, 0.3), (2, 6)):
        with Runner(Progress(False)) as runner:
            general = engine_for("compiled", *as_network([(Y, X)], "bipartite"), runner, n_subsamples, effects="sender")
            engine, theta = in_some_basis(general, rng), np.full(n_terms, spread / n_terms**0.5)
            assert engine.sums(theta, dyad_scores=True, by_sender=n_subsamples == 1).dyad_scores.values.any()
            assert engine.score(theta, rough=False).any()
    assert fences
    assert all((fence == 77).all() for fence in fences)


@pytest.fixture
def last_passes(monkeypatch):
    """Whether each pass with dyad scores over all the pairs of a real problem was on the quick engine."""
    were_quick, sums = [], CompiledEngine.sums

    def noting(self, theta, **wanted):
        if wanted.get("dyad_scores") and self.subsamples.is_whole and len(self.subsamples.senders) > 9:
            were_quick.append(self.basis is not None)
        return sums(self, theta, **wanted)

    monkeypatch.setattr(CompiledEngine, "sums", noting)
    return were_quick


def fit_in_double(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(tuning, "SINGLE_PRECISION", 1)
        patch.setattr(tuning, "EXACT_TOLERANCE_RANGE", (1e-10, 1e-10))
        return tl.fit(*arguments, **options)


FITS = {
    "default": ("", {}),
    "by node": ("", {"vcov": "node"}),
    "equal weights": ("", {"estimator": "etle", "vcov": "naive"}),
    "receiver effects": ("", {"effects": "receiver", "vcov": "node"}),
    "nearly collinear": (" + I(x + 1e-3 * x**3)", {}),
    "absorbed and collinear": (" + of_sender(z) + I(2 * x)", {}),
    "huge constants": (" + I(x**2 + 1e5 * of_sender(z) + 1e5 * of_receiver(g))", {}),
}


@pytest.mark.filterwarnings("ignore:.*dropped")
@pytest.mark.parametrize("name", FITS)
def test_a_quick_fit_is_the_fit_in_double_precision(monkeypatch, last_passes, name):
    (more, options), (network, truth) = FITS[name], tl.simulate(170)
    found = tl.fit(truth.formula + more, network, **options)
    assert last_passes[-1]
    expected = fit_in_double(monkeypatch, truth.formula + more, network, **options)
    assert not last_passes[-1]
    assert ((found.params - expected.params).abs() / expected.std_errors).max() < 1e-8
    np.testing.assert_allclose(found.std_errors, expected.std_errors, rtol=2e-7)


@pytest.mark.parametrize("vcov", ["dyad", "node"])
@pytest.mark.slow
def test_with_many_pairs_single_precision_gives_the_estimate_too(monkeypatch, last_passes, vcov):
    (network, truth), carried, carry = tl.simulate(460), [], quick._with_details_carried
    monkeypatch.setattr(quick, "_with_details_carried", lambda *given: carried.append(1) or carry(*given))
    monkeypatch.setattr(quick, "_finish_in_double", None)
    if vcov == "dyad":  # Stop after one score, which leaves a last step to carry.
        monkeypatch.setattr(tuning, "MOST_SCORE_PASSES", 1)
    found = tl.fit(truth.formula, network, vcov=vcov)
    assert last_passes == [True]
    assert bool(carried) == (vcov == "dyad")
    expected = fit_in_double(monkeypatch, truth.formula, network, vcov=vcov)
    np.testing.assert_allclose(found.params, expected.params, rtol=2e-9)
    np.testing.assert_allclose(found.std_errors, expected.std_errors, rtol=5e-7)


@pytest.mark.parametrize(("more", "is_sampled"), [("", True), (" + I(x * (of_receiver(node) < 20))", False)])
@pytest.mark.slow
def test_the_receivers_information_is_sampled_only_where_each_has_a_small_share(monkeypatch, more, is_sampled):
    network, truth = tl.simulate(400)
    expected = tl.fit(truth.formula + more, network)
    monkeypatch.setattr(tuning, "PARTNERS_THAT_INFORM", 120)
    gap = (tl.fit(truth.formula + more, network).std_errors / expected.std_errors - 1).abs().max()
    assert 0 < gap < 5e-5 if is_sampled else gap == 0


@pytest.mark.parametrize("kernel", ["sum_details", "sum_score"])
def test_quick_sums_that_are_off_on_the_pilot_are_not_used(monkeypatch, last_passes, kernel):
    network, truth = tl.simulate(150)
    expected, exact = tl.fit(truth.formula, network), getattr(long_tasks, kernel)

    def slightly_off(*arguments):
        n_left, out = exact(*arguments), arguments[-1]
        getattr(out, "total", out)[:] *= 1 + 2e-6
        return n_left

    monkeypatch.setattr(long_tasks, kernel, slightly_off)
    found = tl.fit(truth.formula, network)
    assert last_passes[0] and not last_passes[-1]
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-10)


def test_a_term_that_rests_on_one_node_is_judged_in_double_precision(monkeypatch):
    (network, truth), were_quick, sums = tl.simulate(150), [], CompiledEngine.sums

    def noting(self, theta, **wanted):
        if wanted.get("by_sender") and len(self.subsamples.senders) > 9:
            were_quick.append(self.basis is not None)
        return sums(self, theta, **wanted)

    monkeypatch.setattr(CompiledEngine, "sums", noting)
    with pytest.warns(UserWarning, match="no estimate without"):
        result = tl.fit(truth.formula + " + I(x * (of_receiver(node) == 7))", network, vcov="node")
    assert were_quick[0] and not any(were_quick[-2:])
    assert result.std_errors.isna().tolist() == [False, False, False, True]
