"""Errors by node: against a literal jackknife, and wherever a result is used."""

import json

import literal
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings, strategies as st
from scipy import stats
from scipy.special import expit
from support import CLASSROOM, ENGINES, MODELS, RATINGS, STUDENTS, as_network, command, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit.core import tuning


def check_against_literal(arrays, effects, kind, n_cutoffs=2, estimator="ptle"):
    expected = literal.fit(literal.informative_rows(arrays, n_cutoffs, effects, kind), estimator, kind)
    steps = expected.node_influence()
    covariance, df = literal.node_errors(steps, expected.cov("dyad" if kind == "bipartite" else "pair"))
    for engine in ENGINES:
        result = fit_on(engine, *as_network(arrays, kind), effects=effects, estimator=estimator, vcov="node")
        np.testing.assert_allclose(result.cov, covariance, rtol=1e-6, atol=1e-8 * covariance.max())
        np.testing.assert_allclose(result.df, df, rtol=1e-6)
        for node, row in result.node_influence().iterrows():
            key = (int(node[0] == "receiver"), node[1]) if kind == "bipartite" else node
            np.testing.assert_allclose(row, steps.get(key, 0), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("effects", "kind"), MODELS)
@pytest.mark.parametrize(
    "layout",
    [{"missing": 0.15}, {"missing": 0.76}, {"low": 2.7}, {"discrete": True}],
    ids=["dense", "few observed", "few ties", "discrete"],
)
def test_every_model_and_layout(effects, kind, layout):
    n = 30 if layout == {"missing": 0.76} else 17 if "low" in layout else 11
    Y, X = random_arrays(np.random.default_rng(3), n, kind, **layout)
    Y[2], Y[:, 2] = 0, 0  # A node that is in no informative tetrad, and so is not counted.
    check_against_literal([(Y, X)], effects, kind)


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(MODELS), st.integers(1, 3), st.sampled_from([1, 4]), st.booleans())
def test_groups_share_their_nodes(seed, model, n_cutoffs, n_terms, discrete):
    rng, (effects, kind) = np.random.default_rng(seed), model
    arrays = [random_arrays(rng, n, kind, n_cutoffs, n_terms, discrete=discrete) for n in (8, 7, 9)]
    assume(not literal.is_separated(literal.informative_rows(arrays, n_cutoffs, effects, kind)))
    check_against_literal(arrays, effects, kind, n_cutoffs)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_etle(kind):
    check_against_literal([random_arrays(np.random.default_rng(0), 11, kind, 3)], "flexible", kind, 3, "etle")


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_the_expansion_and_many_tiles(effects, kind):
    network, truth = tl.simulate(60 if effects == "additive" else 150, kind=kind, thresholds=[0, 1])
    fast, direct = (fit_on(one, truth.formula, network, effects=effects, vcov="node") for one in ("compiled", "direct"))
    np.testing.assert_allclose(fast.std_errors, direct.std_errors, rtol=1e-6)
    pd.testing.assert_frame_equal(fast.node_influence(), direct.node_influence(), atol=1e-8)


def test_influence_is_close_to_refitting_without_the_node():
    network, truth = tl.simulate(30)
    result, dyads = tl.fit(truth.formula, network), network.dyads
    influence = result.node_influence()
    assert list(influence.index) == list(range(1, 31))
    for node in (1, 17):
        rest = dyads[(dyads["sender"] != node) & (dyads["receiver"] != node)]
        fall = result.params - tl.fit(truth.formula, tl.Network(rest, nodes=network.nodes.drop(node - 1))).params
        np.testing.assert_allclose(influence.loc[node], fall, atol=0.03 * result.std_errors.max())


@pytest.fixture(scope="module")
def by_node(classroom):
    return tl.fit(CLASSROOM, classroom, vcov="node")


def test_inference_uses_each_terms_degrees_of_freedom(by_node):
    df, estimates, errors = by_node.df, by_node.params, by_node.std_errors
    assert df.nunique() > 1
    np.testing.assert_allclose(by_node.pvalues, 2 * stats.t.sf(abs(estimates / errors), df), rtol=1e-9)
    np.testing.assert_allclose(by_node.conf_int(0.9).T, stats.t.interval(0.9, df, estimates, errors))
    assert all(f" {value:.1f} " in by_node.summary() for value in df)
    assert by_node.wald_test("desk_distance").pvalue == pytest.approx(by_node.pvalues["desk_distance"])
    joint, ratio = by_node.wald_test(), estimates @ np.linalg.solve(by_node.cov, estimates) / 3
    assert (joint.statistic, joint.pvalue) == pytest.approx((ratio, stats.f.sf(ratio, 3, df.min())))
    assert f"F(3, {df.min():.1f})" in str(joint)


def test_a_saved_result_keeps_its_degrees_of_freedom(by_node, tmp_path):
    by_node.save(tmp_path / "fit.json")
    assert tl.load(tmp_path / "fit.json").summary() == by_node.summary()
    pd.testing.assert_series_equal(tl.load(tmp_path / "fit.json").df, by_node.df)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_by_cutoff_agrees_with_the_fits_at_each_cutoff(kind):
    network, truth = tl.simulate(24, kind=kind, n_receivers=16 if kind == "bipartite" else None)
    fits = tl.fit(truth.formula, network, vcov="node").by_cutoff()
    for cutoff in fits.cutoffs:
        alone = tl.fit(truth.formula, network, vcov="node", cutoffs=[cutoff])
        np.testing.assert_allclose(fits.cov.loc[cutoff, cutoff], alone.cov, rtol=1e-7, atol=1e-12)
        np.testing.assert_allclose(fits.tidy().loc[cutoff], alone.tidy(), rtol=1e-6)
    assert np.linalg.eigvalsh(fits.cov)[0] > 0
    assert fits.cov.loc[(1, "x"), (2, "x")] > 0
    assert "F(6, " in fits.summary()


def test_by_group_compare_tables_and_studies(by_node, classroom):
    network, truth = tl.simulate(16, n_groups=2)
    table, dyads, nodes = tl.fit_by_group(truth.formula, network, vcov="node"), network.dyads, network.nodes
    second = tl.Network(dyads[dyads["group"] == 2], nodes=nodes[nodes["group"] == 2])
    alone = tl.fit(truth.formula, second, vcov="node")
    np.testing.assert_allclose(table[["Pr(>|t|)", "df"]][3:].T, [alone.pvalues, alone.df], rtol=1e-7)

    fits = tl.compare(CLASSROOM, classroom, vcov="node")
    assert {fit.to_dict()["vcov"] for fit in fits.values()} == {"node"}
    assert tl.compare(CLASSROOM, classroom, vcov="dyad")["Ordered logit"].to_dict()["vcov"] == "dyad"
    assert f"({by_node.std_errors.iloc[0]:.3f})" in tl.table(fits)

    seen = []

    def estimator(formula, network):
        seen.append(tl.fit(formula, network, vcov="node"))
        return seen[-1]

    study = tl.monte_carlo({"n_nodes": 10, "slopes": {"x": 0.9}}, {"node": estimator}, replications=60, threads=1)
    assert study["power"][0] == np.mean([fit.pvalues["x"] < 0.05 for fit in seen])
    assert study["power"][0] < np.mean([abs(fit.tstats["x"]) > 1.96 for fit in seen])


def test_command_line(by_node, classroom, tmp_path):
    arguments = "fit", RATINGS, "--nodes", STUDENTS, "--formula", CLASSROOM, "--vcov", "node"
    files = "--node-influence", tmp_path / "nodes.csv", "--report", tmp_path / "report.html", "--report-names"
    assert json.loads(command(*arguments, *files, "--format", "json").stdout)["df"] == by_node.df.to_dict()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "nodes.csv", index_col="node"), by_node.node_influence())
    assert "most influential nodes" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert command(*arguments, "--format", "csv").stdout.splitlines()[0].endswith(",df")
    ordered = json.loads(command(*arguments, "--estimator", "ordered-logit", "--format", "json").stdout)
    assert ordered["std_errors"] == tl.ordered_logit(CLASSROOM, classroom, vcov="node").std_errors.to_dict()


def test_errors_do_not_depend_on_the_threads():
    network, truth = tl.simulate(130)
    one, other = (tl.fit(truth.formula, network, vcov="node", threads=threads) for threads in (1, 3))
    assert one.to_dict() == other.to_dict()


def with_term_of_one_node(n, kind="directed"):
    """x1 varies only in the dyads of node 5, in both its roles; or as a receiver, if the network is bipartite."""
    Y, X = random_arrays(np.random.default_rng(1), n, kind)
    own = np.zeros(Y.shape, dtype=bool)
    own[:, 5], own[5] = True, own[5] | (kind != "bipartite")
    own[5, 5] = True
    X[~own, 1] = 0
    return as_network([(Y, X)], kind)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@pytest.mark.parametrize("how", [{}, {"effects": "additive"}, {"method": "sampled"}], ids=str)
def test_a_term_that_one_node_identifies_has_no_error(kind, how, tmp_path):
    formula, network = with_term_of_one_node(120 if "method" in how else 14, kind)
    with pytest.warns(tl.TetradLogitWarning, match=r"x1 has no standard error, .* without (node|receiver) 5\."):
        result = tl.fit(formula, network, vcov="node", **how)
    assert (result.sampling_share > 0) == ("method" in how)
    assert result.tidy().loc["x1"].iloc[1:].isna().all()
    assert result.tidy().drop("x1").notna().all(axis=None)
    assert result.node_influence().isna().sum().sum() == 1
    assert result.wald_test("x0").pvalue == pytest.approx(result.pvalues["x0"])
    with pytest.raises(tl.DataError, match="no standard error"):
        result.wald_test()
    result.save(tmp_path / "fit.json")
    assert tl.load(tmp_path / "fit.json").summary() == result.summary().page.without_names().text()
    assert result.to_dict()["std_errors"]["x1"] is None


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
def test_a_missing_error_is_shown_as_missing():
    formula, network = with_term_of_one_node(14)
    fits = tl.compare(formula, network, vcov="node")
    assert all(np.isnan(fit.std_errors["x1"]) and fit.std_errors.drop("x1").gt(0).all() for fit in fits.values())
    assert fits.summary().count("(none)") == len(fits)
    assert "nan" not in tl.table(fits).lower()
    assert " none " in fits["PTLE"].summary().replace("\n", " ")
    tl.plot_coefficients(fits)
    with pytest.raises(tl.NoInformationError, match="There, x1 has no estimate without node 5"):
        fits["PTLE"].by_cutoff()


def test_two_senders_give_no_errors_by_node():
    network, truth = tl.simulate(2, kind="bipartite", n_receivers=80, slopes={"x": 1})
    with pytest.warns(tl.TetradLogitWarning, match="without any one of sender 1, sender 2"):
        assert tl.fit(truth.formula, network, vcov="node").std_errors.isna().all()


def test_a_threshold_without_variance_disturbs_nothing(classroom):
    network = tl.Network(classroom.dyads.replace({"rating": {1: 0}}), nodes=classroom.nodes)
    options = {"effects": "additive", "cutoffs": [1, 2, 3]}
    result = tl.fit(CLASSROOM, network, vcov="node", **options)
    assert result.std_errors["threshold[2]"] == 0
    ratios = (result.std_errors / tl.fit(CLASSROOM, network, vcov="pair", **options).std_errors).drop("threshold[2]")
    assert ratios.between(1 - 1e-9, 1.6).all()
    assert not any("threshold[2]" in note for note in result.notes)


def test_the_summary_names_a_node_that_dominates():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25, 25))
    slope = np.where(np.arange(25) == 7, -3, 1.5)[:, None]
    Y = np.digitize(slope * x + rng.logistic(size=x.shape), [-1, 1])
    result = tl.fit(*as_network([(Y, x[..., None])]), vcov="node")
    assert f"due to node 7, without which the estimate would rise by about {-result.node_influence().x0[7]:.3g}" in (
        " ".join(result.notes)
    )


def test_too_many_receivers_are_approximated_closely(monkeypatch):
    Y, X = random_arrays(np.random.default_rng(1), 300, "bipartite", n_terms=3)
    X[:, np.arange(301) != 5, 2] = 0
    formula, network = as_network([(Y[:12], X[:12])], "bipartite")
    with pytest.warns(tl.TetradLogitWarning, match="receiver 5"):
        exact = tl.fit(formula, network, vcov="node")
    monkeypatch.setattr(tuning, "AFFORDABLE_WORK", 0)
    monkeypatch.setattr(tuning, "AFFORDABLE_RATIO", 0)
    with pytest.warns(tl.TetradLogitWarning, match="receiver 5"):
        rough = tl.fit(formula, network, vcov="node")
    np.testing.assert_allclose(rough.std_errors, exact.std_errors, rtol=0.01)
    assert "approximates" in rough.summary() and "approximates" not in exact.summary()


def ordered_log_likelihoods(theta, dyads, n_nodes):
    """By dyad. theta has two slopes and two thresholds; with effects, one threshold and then the effects."""
    index, thresholds = dyads["x0"] * theta[0] + dyads["x1"] * theta[1], theta[2:4]
    if len(theta) > 4:
        effects = np.append(theta[3:], [0] * (len(theta) - 3 > n_nodes))
        index = index + effects[dyads["sender"]] + effects[dyads["receiver"] + len(effects) - n_nodes]
        thresholds = [0, theta[2]]
    bounds, y = np.array([-np.inf, *thresholds, np.inf]), dyads["y"].astype(int)
    return np.log(expit(index - bounds[y]) - expit(index - bounds[y + 1]))


def differences(function, theta, step=1e-4):
    return np.stack([function(theta + shift) - function(theta - shift) for shift in step * np.eye(len(theta))], -1) / (
        2 * step
    )


@pytest.mark.parametrize("fixed_effects", [False, True])
@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_ordered_logit_against_numerical_derivatives(kind, fixed_effects):
    Y, X = random_arrays(np.random.default_rng(2), 14, kind, missing=0)
    formula, network = as_network([(Y, X + 3)], kind)
    dyads = network.dyads.query("sender < receiver" if kind == "undirected" else "sender != receiver")
    plain = tl.ordered_logit(formula, network, fixed_effects)
    size = len(plain.params)
    theta = np.append(plain.params, np.zeros((14 if kind == "undirected" else 27) * fixed_effects))
    theta[3 : len(theta) * fixed_effects] = -plain.params[:2].sum() * 1.5

    columns = {name: values.to_numpy() for name, values in dyads.items()}

    def scores(theta):
        return differences(lambda at: ordered_log_likelihoods(at, columns, 14), theta)

    for _ in range(12):
        by_dyad, informations = scores(theta), -differences(scores, theta)
        theta = theta + np.linalg.solve(informations.sum(axis=0), by_dyad.sum(axis=0))
    whole = informations.sum(axis=0)
    project = np.vstack([np.eye(size), -np.linalg.solve(whole[size:, size:], whole[size:, :size])])
    by_dyad, informations = by_dyad @ project, project.T @ informations @ project
    bread, ends = np.linalg.inv(informations.sum(axis=0)), dyads[["sender", "receiver"]].to_numpy()
    by_pair = pd.DataFrame(by_dyad).groupby([ends.min(axis=1), ends.max(axis=1)]).sum().to_numpy()
    holds = {node: (ends == node).any(axis=1) for node in range(14)}
    steps = {node: np.linalg.solve(informations[~own].sum(0), by_dyad[own].sum(0)) for node, own in holds.items()}
    expected = {"dyad": bread @ by_dyad.T @ by_dyad @ bread, "pair": bread @ by_pair.T @ by_pair @ bread}
    expected["node"], df = literal.node_errors(steps, expected["pair"])
    for vcov, covariance in expected.items():
        result = tl.ordered_logit(formula, network, fixed_effects, vcov=vcov)
        np.testing.assert_allclose(result.cov, covariance, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(result.df, df, rtol=1e-4)
    np.testing.assert_allclose(plain.node_influence(), list(steps.values()), atol=1e-5)


def test_an_ordered_logit_has_no_naive_errors(classroom):
    with pytest.raises(tl.DataError, match="hessian"):
        tl.ordered_logit(CLASSROOM, classroom, vcov="naive")
