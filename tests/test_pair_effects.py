"""absorb= and vary=, against a listing of every comparison and against the reference."""

import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import literal
import literal_panels
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support import ENGINES, ROOT, as_network, assert_same_fit, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
REFERENCE = json.loads((ROOT / "tests/fixtures/reference_panels.json").read_text())
KINDS = ["directed", "undirected", "bipartite"]
ABSORB = ["pairs", "pairs+nodes"]
FORMULA = "y ~ x0 + x1"


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_case(data, name):
    case = REFERENCE[name]
    network = tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])
    for vcov, errors in case["std_errors"].items():
        result = tl.fit(case["formula"], network, vcov=vcov, **case["fit"])
        assert result.n_informative == case["n_informative"]
        np.testing.assert_allclose(result.params, case["params"], rtol=1e-6)
        np.testing.assert_allclose(
            result.std_errors, errors, rtol=1e-4 if (vcov, name[-5:]) == ("node", "pairs") else 1e-6
        )


def schools_of(kind, absorb, seed=0, n_waves=(3, 2, 3)):
    """Unbalanced: dyads are blank at random, and a node misses a wave."""
    rng, n = np.random.default_rng(seed), 6 if absorb == "pairs" else 14
    schools = [[random_arrays(rng, n, kind) for _ in range(count)] for count in n_waves]
    schools[0][1][0][2] = schools[0][1][0][:, 2] = np.nan
    return schools


def network_of(schools, kind):
    frames = [as_network(waves, kind)[1].dyads.assign(school=school) for school, waves in enumerate(schools)]
    return tl.Network(pd.concat(frames), kind=kind, group="school", wave="wave")


def in_parts(monkeypatch):
    monkeypatch.setattr(tuning, "HELD_CHANGES", 0)
    monkeypatch.setattr(tuning, "CHANGES_IN_A_PART", 1)
    monkeypatch.setattr(tuning, "TETRADS_A_SLOPE", 1)


@pytest.mark.parametrize("vary", [(), ["x0"]])
@pytest.mark.parametrize("absorb", ABSORB)
@pytest.mark.parametrize("kind", KINDS)
def test_every_engine_and_kind_of_error_against_the_listing(kind, absorb, vary, monkeypatch):
    schools = schools_of(kind, absorb)
    network, rows = network_of(schools, kind), literal_panels.rows_of(schools, 2, kind, absorb)
    expected = literal.fit(literal_panels.with_first_slope_by_cutoff(rows, 2) if vary else rows, kind=kind)
    vcovs = [vcov for vcov in ("dyad", "pair", "node", "group", "naive") if (vcov, kind) != ("pair", "bipartite")]
    covariances = {vcov: literal_panels.covariance(expected, vcov, absorb) for vcov in vcovs}
    for engine in (*ENGINES, "parts"):
        if engine == "parts":
            in_parts(monkeypatch)
        for vcov, covariance in covariances.items():
            result = fit_on(
                "compiled" if engine == "parts" else engine, FORMULA, network, absorb=absorb, vary=vary, vcov=vcov
            )
            by_cutoff = np.bincount([row.cutoffs[0] for row in rows])[1:]
            assert result.to_dict()["informative_by_cutoff"] == tuple(by_cutoff)
            np.testing.assert_allclose(result.params, expected.params, rtol=1e-8)
            # The information of a node's couples is a difference of scores.
            share = 1e-4 if (vcov, absorb) == ("node", "pairs") else 1e-7
            np.testing.assert_allclose(
                result.cov, covariance, atol=share * covariance.max(), rtol=0, err_msg=f"{engine} {vcov}"
            )


@pytest.mark.parametrize("kind", KINDS)
def test_slopes_by_cutoff_against_the_listing(kind):
    waves = [random_arrays(np.random.default_rng(seed), 9, kind, n_cutoffs=3) for seed in range(3)]
    rows = literal_panels.with_first_slope_by_cutoff(literal.informative_rows(waves, 3, "flexible", kind), 3)
    expected = literal.fit(rows, kind=kind)
    for engine in ENGINES:
        for vcov in ("dyad", "node", "group"):
            result = fit_on(engine, *as_network(waves, kind), vary="x0", vcov=vcov)
            assert list(result.params.index) == ["x0[>= 1]", "x0[>= 2]", "x0[>= 3]", "x1"]
            np.testing.assert_allclose(result.params, expected.params, rtol=1e-8)
            np.testing.assert_allclose(result.cov, expected.cov(vcov), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("vary", [(), ["x1"]])
@pytest.mark.parametrize("absorb", ["nodes", *ABSORB])
@pytest.mark.parametrize("kind", KINDS)
def test_a_logit_on_the_table_of_comparisons_is_the_fit(kind, absorb, vary):
    import statsmodels.api as sm

    network = network_of(schools_of(kind, "pairs" if absorb == "nodes" else absorb), kind)
    result, table = (run(FORMULA, network, absorb=absorb, vary=vary) for run in (tl.fit, tl.tetrads))
    assert len(table) == len(table.drop_duplicates(table.columns[: -len(result.params)])) == result.n_informative
    np.testing.assert_allclose(
        sm.Logit(table["y"], table[result.params.index]).fit(disp=0).params, result.params, rtol=1e-6
    )
    if absorb == "nodes":
        return
    dyads = network.dyads.set_index(["school", "wave", "sender", "receiver"]).sort_index()
    for row in table.sample(20, random_state=0).itertuples():
        before, after = (dyads.loc[row.school, wave] for wave in (row.wave1, row.wave2))
        change = (after - before)["x0"]
        assert row.wave1 < row.wave2
        assert (before["y"][row.i1, row.j1] < row.cutoff <= after["y"][row.i1, row.j1]) == row.y
        crossing = 0 if absorb == "pairs" else change[row.i1, row.j2] + change[row.i2, row.j1]
        second = change[row.i2, row.j2] * (-1 if absorb == "pairs" else 1)
        assert row.x0 == pytest.approx(change[row.i1, row.j1] + second - crossing)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(KINDS), st.sampled_from(ABSORB))
def test_what_the_effects_absorb_and_the_order_of_the_waves_change_nothing(seed, kind, absorb):
    rng = np.random.default_rng(seed)
    waves = [random_arrays(rng, 16, kind) for _ in range(3)]
    lasting = 50 * random_arrays(rng, 16, kind)[1]

    def shifted(X):
        by_node = rng.normal(size=(X.shape[1], 2)) * (absorb == "pairs+nodes")
        return X + lasting + rng.normal(size=2) + by_node + by_node[: len(X), None]

    moved = [(Y, shifted(X)) for Y, X in waves[::-1]]
    one, other = (tl.fit(*as_network(arrays, kind), absorb=absorb, vcov="node") for arrays in (waves, moved))
    assert_same_fit(one, other, rtol=1e-5)


@pytest.mark.parametrize("absorb", ABSORB)
@pytest.mark.parametrize("kind", KINDS)
def test_a_list_of_ties_gives_what_its_matrices_give(kind, absorb, monkeypatch):
    dense, _ = tl.simulate(
        26,
        kind=kind,
        slopes={"absdiff(z)": -0.5, "same(g)": 1},
        n_groups=2,
        n_waves=3,
        missing_share=0.02,
        thresholds=[0.5, 1.5],
    )
    options = {"kind": kind, "group": "group", "wave": "wave", "nodes": dense.nodes}
    formula, keywords = (
        "y ~ scale(absdiff(z)) + same(g)",
        {"absorb": absorb, "vcov": "node", "subset": "absdiff(z) < 3"},
    )
    expected = tl.fit(formula.replace("scale", "I"), dense, **keywords)
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    monkeypatch.setattr(tuning, "FEW_TIES", 2)
    found = tl.fit(
        formula.replace("scale", "I"), tl.Network(dense.dyads.query("y != 0"), absent=0, **options), **keywords
    )
    assert type(found._estimation.fit.design).__name__ == "SparseDesign"
    assert_same_fit(found, expected, rtol=1e-7)
    assert found.to_dict()["n_changed"] == expected.to_dict()["n_changed"]


@pytest.mark.parametrize("absorb", ABSORB)
def test_each_cutoff_apart_and_their_joint_covariance(absorb):
    network, truth = tl.simulate(24, n_waves=4, affinity=1)
    for vcov in ("pair", "node"):
        fits = tl.fit(truth.formula, network, absorb=absorb, vcov=vcov).by_cutoff()
        alone = tl.fit(truth.formula, network, absorb=absorb, vcov=vcov, cutoffs=[2])
        np.testing.assert_allclose(fits.params.loc[2], alone.params)
        np.testing.assert_allclose(fits.std_errors.loc[2], alone.std_errors)
        assert np.linalg.eigvalsh(fits.cov)[0] > 0
    all_free = tl.fit(truth.formula, network, absorb=absorb, vary=list(alone.params.index))
    np.testing.assert_allclose(all_free.params, fits.params.T.to_numpy().ravel(), rtol=1e-6)


def test_parts_are_the_same_on_threads_and_on_other_processes(monkeypatch):
    network, truth = tl.simulate(20, n_waves=4, affinity=1)
    whole = tl.fit(truth.formula, network, absorb="pairs+nodes", vcov="node")
    in_parts(monkeypatch)
    one = tl.fit(truth.formula, network, absorb="pairs+nodes", vcov="node", threads=1)
    assert_same_fit(one, whole, rtol=1e-7)
    pd.testing.assert_frame_equal(one.check().tidy(), whole.check().tidy(), rtol=1e-6)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert (
            tl.fit(truth.formula, network, absorb="pairs+nodes", vcov="node", executor=pool).tidy().equals(one.tidy())
        )


@pytest.mark.parametrize("absorb", ABSORB)
def test_equal_gaps_is_the_score_test_of_the_successive_waves(absorb):
    schools = schools_of("directed", absorb, n_waves=(4,))
    rows, near = (literal_panels.rows_of(schools, 2, "directed", absorb, gaps) for gaps in (None, [1]))
    fit = literal.fit(rows)
    r, y = np.array([row.r for row in near]), np.array([row.y for row in near])
    p = 1 / (1 + np.exp(-r @ fit.params))
    information, scores = (r.T * p * (1 - p)) @ r, r * (y - p)[:, None]
    of_near = literal.Fit(fit.params, fit.bread, None, near, scores, None, "directed").cluster_scores("pair")
    totals = np.array(
        [of_near.get(pair, 0) - information @ fit.bread @ v for pair, v in fit.cluster_scores("pair").items()]
    )
    bread = np.linalg.inv(information - information @ fit.bread @ information)
    plain = type("Plain", (), {"bread": bread, "cov": lambda vcov: bread @ totals.T @ totals @ bread})
    step = bread @ scores.sum(axis=0)
    expected = step @ np.linalg.solve(literal_panels.covariance(plain, "pair", absorb), step)
    found = tl.fit(FORMULA, network_of(schools, "directed"), absorb=absorb, vcov="dyad").check().tidy()
    assert found.loc["equal_gaps", "statistic"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("absorb", ABSORB)
def test_an_affinity_misleads_the_default_fit_and_errors_that_last_are_found(absorb):
    design = {"slopes": {"x": 1}, "n_waves": 5, "affinity": 1.5, "effect_sd": 0.5 * (absorb == "pairs+nodes")}
    network = tl.simulate(45, **design).network
    plain, with_pairs = tl.fit("y ~ x", network), tl.fit("y ~ x", network, absorb=absorb)
    assert plain.params["x"] - 1 > 3 * plain.std_errors["x"]
    assert abs(with_pairs.params["x"] - 1) < 2.5 * with_pairs.std_errors["x"]
    assert with_pairs.check().tidy()["pvalue"].min() > 0.01
    lasting = tl.fit("y ~ x", tl.simulate(45, persistence=0.6, **design).network, absorb=absorb)
    assert "equal_gaps" in lasting.check().rejections
