"""With no option passed, intervals cover; and other errors come from the same fit."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from support import CLASSROOM, small_groups

import tetradlogit as tl
from tetradlogit.core.tetrad.solving import solver

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def coverage(fit, term, truth, draws):
    """Of the intervals that are given, which must be most."""
    intervals = []
    for seed in range(draws):
        try:
            intervals.append(fit(seed).conf_int().loc[term])
        except (tl.SeparationError, tl.NoInformationError):
            continue
    low, high = pd.DataFrame(intervals).dropna().to_numpy().T
    assert len(low) > draws / 2
    return np.mean((low <= truth) & (truth <= high))


def test_every_estimator_gives_errors_by_node(classroom):
    fits = [
        tl.fit(CLASSROOM, classroom),
        tl.ordered_logit(CLASSROOM, classroom),
        *tl.compare(CLASSROOM, classroom).values(),
    ]
    assert {fit.to_dict()["vcov"] for fit in fits} == {"node"}
    assert {fit.to_dict()["vcov"] for fit in tl.compare(CLASSROOM, classroom, vcov="pair").values()} == {"pair"}
    network, truth = tl.simulate(14, n_groups=2)
    pd.testing.assert_frame_equal(
        tl.fit_by_group(truth.formula, network), tl.fit_by_group(truth.formula, network, vcov="node")
    )


def test_the_ordered_logit_covers_where_nodes_differ():
    def fit(seed):
        network, truth = tl.simulate(40, slopes={"x": 1, "absdiff(z)": 0}, effect_sd=0.7, seed=seed)
        return tl.ordered_logit(truth.formula, network)

    assert coverage(fit, "absdiff(z)", 0, 100) >= 0.9


def test_fixed_effects_are_corrected_for_bias():
    networks = [tl.simulate(12, slopes={"x": 1}, n_groups=20, seed=seed).network for seed in range(12)]
    assert np.mean([tl.ordered_logit("y ~ x", one, True).params["x"] for one in networks]) == pytest.approx(1, abs=0.04)
    plain = tl.ordered_logit("y ~ x", networks[0], True, bias_correction=False)
    assert plain.params["x"] > 1.1 * tl.ordered_logit("y ~ x", networks[0], True).params["x"]


def test_a_dozen_changing_dyads_cover():
    def fit(seed):
        return tl.fit(
            "y ~ x", tl.simulate(6, slopes={"x": 1}, thresholds=[0], n_waves=2, seed=seed).network, absorb="pairs"
        )

    assert coverage(fit, "x", 1, 200) >= 0.925


@pytest.mark.parametrize("n_groups", [3, 5])
def test_a_few_groups_cover(n_groups):
    def fit(seed):
        network, _ = tl.simulate(12, slopes={"x": 1}, n_groups=n_groups, seed=[n_groups, seed])
        return tl.fit("y ~ x", network, vcov="group")

    assert coverage(fit, "x", 1, 150) >= 0.92


def test_a_symmetric_outcome_left_directed_has_the_undirected_errors():
    network, truth = tl.simulate(40, slopes={"same(g)": 1, "absdiff(z)": -0.5}, kind="undirected", seed=3)
    both = pd.concat([network.dyads, network.dyads.rename(columns={"sender": "receiver", "receiver": "sender"})])
    directed = tl.fit(truth.formula, tl.Network(both, nodes=network.nodes))
    pd.testing.assert_frame_equal(directed.tidy(), tl.fit(truth.formula, network).tidy())


FITS = {
    "plain": tl.fit,
    "etle": lambda *given, **more: tl.fit(*given, estimator="etle", **more),
    "additive": lambda *given, **more: tl.fit(*given, effects="additive", **more),
    "varied": lambda *given, **more: tl.fit(*given, vary="x", **more),
    "pairs": lambda *given, **more: tl.fit(*given, absorb="pairs", **more),
    "three-way": lambda *given, **more: tl.fit(*given, absorb="pairs+nodes", **more),
    "ordered": tl.ordered_logit,
    "dummies": lambda *given, **more: tl.ordered_logit(*given, True, **more),
}


@pytest.mark.parametrize("name", FITS)
def test_other_errors_equal_those_of_a_new_fit(name, monkeypatch):
    network, _ = tl.simulate(12, slopes={"x": 1, "absdiff(z)": -0.5}, n_groups=4, n_waves=3)
    nodes = network.nodes.assign(firm=network.nodes["node"] % 5)
    given = (
        "y ~ x + absdiff(z)" if "pairs" not in name and name != "three-way" else "y ~ x",
        tl.Network(network.dyads, nodes=nodes, group="group", wave="wave"),
    )
    asked = [{"vcov": vcov} for vcov in ("dyad", "group", "pair", "node")] + [{"vcov": "node", "cluster": "firm"}]
    anew = [FITS[name](*given, **options) for options in asked]
    result = pickle.loads(pickle.dumps(anew[0]))
    monkeypatch.setattr(solver, "estimate_exactly", None)
    for options, expected in zip(asked, anew, strict=True):
        result = result.with_vcov(options["vcov"], cluster=options.get("cluster"))
        assert result.summary() == expected.summary()
        np.testing.assert_allclose(result.cov, expected.cov, rtol=1e-6, atol=1e-10)
        if name in ("plain", "dummies"):
            pd.testing.assert_frame_equal(result.margins().tidy(), expected.margins().tidy(), rtol=1e-6)
    assert anew[0].to_dict()["vcov"] == "dyad"


def test_later_passes_stay_within_the_fits_threads(monkeypatch):
    network, truth = tl.simulate(260)
    by_dyad, by_node = (tl.fit(truth.formula, network, vcov=vcov, threads=1) for vcov in ("dyad", "node"))
    started = []
    monkeypatch.setattr(threading.Thread, "start", started.append)
    pd.testing.assert_frame_equal(by_dyad.node_influence(), by_node.node_influence(), atol=1e-7)
    np.testing.assert_allclose(by_dyad.with_vcov("node").std_errors, by_node.std_errors, rtol=1e-5)
    assert not started


def test_a_saved_result_has_no_other_errors(clean, tmp_path):
    clean.save(tmp_path / "fit.json")
    with pytest.raises(tl.DataError, match="with_vcov"):
        tl.load(tmp_path / "fit.json").with_vcov("dyad")


def test_errors_that_the_network_cannot_have_are_refused(clean):
    with pytest.raises(tl.DataError, match="several groups"):
        clean.with_vcov("group")
    with pytest.raises(tl.DataError, match="node"):
        clean.with_vcov("nodes")
    with pytest.raises(tl.DataError, match="waves"):
        tl.fit("y ~ x", small_groups(4, 20, [0.5], lasting=0.8)).with_vcov("group")


def test_a_sample_is_sized_for_the_errors_that_are_reported():
    rng, n = np.random.default_rng(0), 5000
    weight, g, loyalty = rng.lognormal(0, 1.3, n), rng.integers(4, size=n), rng.random(n)
    one, other = rng.choice(n, (2, 14 * n), p=weight / weight.sum())
    is_kept = (one != other) & ((g[one] == g[other]) | (rng.random(len(one)) > loyalty[one]))
    ties = pd.DataFrame({"sender": one, "receiver": other, "y": 1})[is_kept].drop_duplicates()
    network = tl.Network(ties, nodes={"node": range(n), "g": g}, absent=0)
    by_node, by_dyad = (tl.fit("y ~ same(g)", network, vcov=vcov) for vcov in ("node", "dyad"))
    n_draws = [int(fit.to_dict()["sample"].split()[0].replace(",", "")) for fit in (by_node, by_dyad)]
    assert by_node.std_errors.iloc[0] > 1.5 * by_dyad.std_errors.iloc[0]
    assert 3 * n_draws[0] < n_draws[1]
    assert by_node.sampling_share <= 0.05
