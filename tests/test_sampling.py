"""Sampled fits: close to the exact ones, honest about their noise, and sparing with memory."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from support import MODELS

import tetradlogit as tl
from tetradlogit.core import tuning

NODE_TERMS = {"same(g)": 1, "absdiff(z)": -0.5}


def assert_near_exact(formula, network, sample, **options):
    exact, sampled = (tl.fit(formula, network, method=method, **options) for method in ("exact", "sampled"))
    assert sample in sampled.to_dict()["sample"]
    assert 0 < sampled.sampling_share <= 0.05
    assert ((sampled.params - exact.params).abs() / exact.std_errors).max() < 4 * sampled.sampling_share**0.5 + 0.01
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.08)
    assert sampled.nobs == exact.nobs
    assert sampled.n_informative == pytest.approx(exact.n_informative, rel=0.02)
    return sampled


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_sampled_pairs_of_senders(effects, kind):
    network, truth = tl.simulate(140, kind=kind, missing_share=0.05, thresholds=[0, 1])
    assert_near_exact(truth.formula, network, "pairs of senders", effects=effects)


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_sampled_pairs_of_ties(from_ties, effects, kind):
    network, truth = tl.simulate(
        250, kind=kind, slopes=NODE_TERMS, ties_per_node=12, reciprocity=0.5 * (kind == "directed")
    )
    assert_near_exact(
        truth.formula,
        network,
        "pairs of ties",
        effects=effects,
        vcov="dyad" if kind == "bipartite" else "pair",
    )


@pytest.mark.parametrize("options", [{}, {"estimator": "etle"}, {"vcov": "group", "sampling_share": 0.005}])
@pytest.mark.parametrize("absent", [0, 1])
@pytest.mark.slow
def test_ties_in_groups_with_blanks_and_signs(from_ties, options, absent):
    dense, truth = tl.simulate(
        30,
        n_groups=40,
        slopes=NODE_TERMS,
        thresholds=[-2, 1.5, 2.5] if absent else [1, 2],
        missing_share=0.02,
    )
    dyads, nodes = dense.dyads, dense.nodes
    nodes.loc[::37, "z"] = np.nan
    network = tl.Network(dyads[dyads["y"] != absent], nodes=nodes, group="group", absent=absent)
    assert_near_exact(truth.formula, network, "pairs of ties", **options)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.slow
def test_the_reported_noise_is_the_real_noise(from_ties, ties):
    network, _ = tl.simulate(200, slopes={"absdiff(z)": -0.7}, **{"ties_per_node": 45} if ties else {})
    fit = partial(tl.fit, "y ~ absdiff(z)", network, vcov="dyad")
    exact, fits = fit(), [fit(method="sampled", sampling_share=0.5, seed=seed) for seed in range(60)]
    noise = np.mean([fit.sampling_share * fit.cov.iloc[0, 0] for fit in fits])
    assert np.mean([(fit.params - exact.params).iloc[0] ** 2 for fit in fits]) / noise == pytest.approx(1, abs=0.45)
    assert np.mean([fit.cov.iloc[0, 0] for fit in fits]) == pytest.approx(exact.cov.iloc[0, 0] + noise, rel=0.02)


def test_seeds_threads_and_streaming(monkeypatch):
    network, truth = tl.simulate(1500, slopes=NODE_TERMS, ties_per_node=5)

    def fit(**options):
        return tl.fit(truth.formula, network, method="sampled", **options)

    first = fit(seed=4, threads=1)
    assert "sampled with seed 4" in first.summary()
    assert not fit(seed=5).params.equals(first.params)
    assert fit(seed=4, sampling_share=0.01).sampling_share <= 0.01 < first.sampling_share
    monkeypatch.setattr(tuning, "KEPT_DRAWS", 0)
    assert fit(seed=4, threads=3).to_dict() == first.to_dict()


def test_stateful_terms_are_the_same_in_every_batch(from_ties):
    covariates = {"k": lambda rng, size: rng.integers(3, size=size)}
    network, _ = tl.simulate(300, slopes=NODE_TERMS | {"absdiff(k)": -0.3}, covariates=covariates, ties_per_node=12)
    result = assert_near_exact("y ~ C(absdiff(k)) + center(absdiff(z)) * same(g)", network, "pairs of ties")
    assert list(result.params.index[:2]) == ["C(absdiff(k))[T.1]", "C(absdiff(k))[T.2]"]


@pytest.mark.slow
def test_a_rare_covariate_gets_more_draws_not_a_false_separation():
    network, _ = tl.simulate(1200, slopes=NODE_TERMS, ties_per_node=5)
    dyads, nodes = network.dyads, network.nodes
    # Three nodes, with one tie and five non-ties among them.
    nodes["rare"] = nodes["node"].isin([*dyads.loc[0, ["sender", "receiver"]], 600])
    network = tl.Network(dyads, nodes=nodes, absent=0)
    exact, sampled = (
        tl.fit("y ~ same(g) + both(rare)", network, method=m, sampling_share=0.4) for m in ("exact", "sampled")
    )
    assert sampled.params.iloc[1] == pytest.approx(exact.params.iloc[1], abs=1)
    assert np.isnan([exact.std_errors.iloc[1], sampled.std_errors.iloc[1]]).all()


def test_true_separation_and_absorption_among_ties(from_ties):
    network, _ = tl.simulate(200, slopes=NODE_TERMS, ties_per_node=4)
    nodes = network.nodes.set_index("node")
    dyads = network.dyads[lambda d: nodes["g"][d["sender"]].to_numpy() == nodes["g"][d["receiver"]].to_numpy()]
    with pytest.raises(tl.SeparationError, match="in a sample of"):
        tl.fit("y ~ same(g)", tl.Network(dyads, nodes=nodes, absent=0), method="sampled")
    with pytest.warns(tl.TetradLogitWarning, match=r"of_sender\(z\) is dropped"):
        result = tl.fit("y ~ same(g) + of_sender(z)", network, method="sampled")
    assert result.by_cutoff().params.shape == (3, 1)
    assert len(result.dyad_scores()) == len(network.dyads)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.slow
def test_by_cutoff_after_sampling_is_close_to_the_exact_one(from_ties, ties):
    network, truth = tl.simulate(200, slopes=NODE_TERMS, **{"ties_per_node": 40} if ties else {})
    exact, sampled = (
        tl.fit(truth.formula, network, method=method, sampling_share=0.01, vcov="dyad").by_cutoff()
        for method in ("exact", "sampled")
    )
    assert ((sampled.params - exact.params).abs() / exact.std_errors).max(axis=None) < 0.4
    errors = np.sqrt(np.diag(exact.cov))
    assert ((sampled.cov - exact.cov).abs() / np.outer(errors, errors)).max(axis=None) < 0.05


def test_a_huge_sparse_network_needs_no_square_array():
    tracemalloc.start()
    network, truth = tl.simulate(60_000, slopes=NODE_TERMS, ties_per_node=1)
    with pytest.warns(tl.TetradLogitWarning, match="tetrads are sampled"):
        result = tl.fit(truth.formula, network)
    description = network.describe()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60_000**2 / 4
    assert result.nobs == 60_000 * 59_999
    assert ((result.params - truth.params).abs() / result.std_errors).max() < 4
    assert description.cutoffs["informative"].sum() == pytest.approx(result.n_informative, rel=0.02)


def test_what_cannot_fit_in_memory_is_refused():
    network, truth = tl.simulate(400_000, slopes=NODE_TERMS, ties_per_node=0.05)
    with pytest.raises(tl.DataError, match=r'GB of memory.*method="sampled"'):
        tl.fit(truth.formula, network, method="exact")


def test_compare_goes_on_without_the_estimators_that_do_not_fit():
    network, truth = tl.simulate(400_000, slopes={"same(g)": 1}, ties_per_node=0.01)
    fits = tl.compare(truth.formula, network, method="sampled", binary=[])
    assert [name for name, fit in fits.items() if fit] == ["ETLE", "PTLE"]
    assert "GB of memory" in fits.problems["Ordered logit"]


def test_auto_decides_from_the_work(monkeypatch):
    network, truth = tl.simulate(120)
    assert tl.fit(truth.formula, network).to_dict()["method"] == "exact"
    monkeypatch.setattr(tuning, "AUTO_EXACT_WORK", 1e6)
    with pytest.warns(tl.TetradLogitWarning, match="tetrads are sampled"):
        assert tl.fit(truth.formula, network).to_dict()["method"] == "sampled"


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_sampled_errors_by_node(from_ties, kind, ties):
    network, truth = tl.simulate(250, kind=kind, slopes=NODE_TERMS, **{"ties_per_node": 12} if ties else {})
    assert_near_exact(truth.formula, network, "pairs of ties" if ties else "pairs of senders", vcov="node")


@pytest.mark.parametrize("ties", [False, True])
def test_sampling_noise_is_taken_out_of_the_jackknife(from_ties, ties):
    # In a sample this small, noise left in every node's score would double the variance.
    size = {"n_nodes": 300, "ties_per_node": 70} if ties else {"n_nodes": 200}
    network, _ = tl.simulate(slopes={"absdiff(z)": -0.7}, **size)
    options = {"formula": "y ~ absdiff(z)", "network": network, "vcov": "node"}
    fits = [tl.fit(**options, method="sampled", sampling_share=0.5, seed=seed) for seed in range(20)]
    rest = np.mean([(1 - fit.sampling_share) * fit.cov.iloc[0, 0] for fit in fits])
    assert min(fit.sampling_share for fit in fits) > 0.1
    assert rest == pytest.approx(tl.fit(**options).cov.iloc[0, 0], rel=0.15)


def test_sampled_ties_find_the_node_that_identifies_a_term(from_ties):
    network, _ = tl.simulate(200, slopes=NODE_TERMS, ties_per_node=25)
    network = tl.Network(network.dyads, nodes=network.nodes.eval("one = node == 9"), absent=0)
    with pytest.warns(tl.TetradLogitWarning, match=r"no estimate without node 9\."):
        result = tl.fit("y ~ same(g) + of_sender(one):absdiff(z)", network, method="sampled", vcov="node")
    assert "pairs of ties" in result.summary()
    assert result.std_errors.isna().tolist() == [False, True]
