"""cluster= and vcov="group", against leaving each cluster out of a list of the tetrads."""

import json

import literal
import literal_margins
import literal_panels
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from support import ENGINES, MODELS, as_network, command, fit_on, random_arrays, small_groups

import tetradlogit as tl
from tetradlogit.core import tuning
from tetradlogit.core.tetrad.touching import HeldTetrads

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
KINDS = ["directed", "undirected", "bipartite"]
FORMULA = "y ~ x0 + x1"


def firm_of(node):
    """Five firms of unequal sizes. In a bipartite network they have nodes on both sides."""
    side, index = node if isinstance(node, tuple) else (0, node)
    return "abcdeaab"[(index + 3 * side) % 8]


def with_firms(dyads, kind, firm=firm_of, **options):
    def table(nodes, key):
        return pd.DataFrame({"node": nodes, "firm": [firm(key(node)) for node in nodes]})

    nodes = table(np.union1d(dyads["sender"], dyads["receiver"]), int)
    if kind == "bipartite":
        nodes = tuple(
            table(np.unique(dyads[role]), lambda node, side=side: (side, node))
            for side, role in enumerate(["sender", "receiver"])
        )
    return tl.Network(dyads, nodes=nodes, kind=kind, **options)


def with_slopes_by_firm(rng, n, kind, **options):
    Y, X = random_arrays(rng, n, kind, **options)
    sign = np.array([1.0 if firm_of(node) in "ac" else -0.3 for node in range(Y.shape[1])])
    X[..., 0] *= sign[: len(Y), None] + sign
    return Y, X


@pytest.fixture(params=["a pass each", "by slopes"])
def tolerance(request, monkeypatch):
    """Many clusters get their information from a difference of scores, which has fewer digits."""
    monkeypatch.setattr(HeldTetrads, "_most_passes", lambda *given: np.inf if request.param == "a pass each" else 0)
    return 1e-7 if request.param == "a pass each" else 1e-4


def assert_errors(result, covariance, df, tolerance):
    np.testing.assert_allclose(result.cov, covariance, rtol=0, atol=tolerance * covariance.max())
    np.testing.assert_allclose(result._estimates.df, df, rtol=10 * tolerance)


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_clusters_in_every_model_on_every_engine(effects, kind, tolerance):
    arrays = [with_slopes_by_firm(np.random.default_rng(seed), n, kind) for seed, n in enumerate((12, 9))]
    expected = literal.fit(literal.informative_rows(arrays, 2, effects, kind), kind=kind)
    network = with_firms(as_network(arrays, kind)[1].dyads, kind, wave="wave")
    for engine in ENGINES:
        result = fit_on(engine, FORMULA, network, effects=effects, cluster="firm")
        assert_errors(result, *expected.cluster_errors(firm_of), tolerance)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(KINDS), st.integers(4, 9), st.sampled_from(["ptle", "etle"]))
def test_any_division_of_the_nodes(seed, kind, n_clusters, estimator):
    rng = np.random.default_rng(seed)
    arrays, firms = [random_arrays(rng, 13, kind)], rng.permutation(28) % n_clusters

    def firm(node):
        return firms[14 * node[0] + node[1] if isinstance(node, tuple) else node]

    expected = literal.fit(literal.informative_rows(arrays, 2, kind=kind), estimator, kind)
    network = with_firms(as_network(arrays, kind)[1].dyads, kind, firm)
    assert_errors(tl.fit(FORMULA, network, cluster="firm", estimator=estimator), *expected.cluster_errors(firm), 1e-7)


@pytest.mark.parametrize("absorb", ["pairs", "pairs+nodes"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("in_parts", [False, True])
def test_clusters_under_pair_effects(kind, absorb, in_parts, tolerance, monkeypatch):
    if in_parts:
        monkeypatch.setattr(tuning, "HELD_CHANGES", 0)
        monkeypatch.setattr(tuning, "CHANGES_IN_A_PART", 1)
    rng = np.random.default_rng(0)
    waves = [with_slopes_by_firm(rng, 8 if absorb == "pairs" else 18, kind) for _ in range(3)]
    expected = literal.fit(literal_panels.rows_of([waves], 2, kind, absorb), kind=kind)
    covariance, df = expected.cluster_errors(firm_of)
    network = with_firms(as_network(waves, kind)[1].dyads, kind, wave="wave")
    result = tl.fit(FORMULA, network, absorb=absorb, cluster="firm")
    assert_errors(result, literal_panels.counted_once(expected, covariance, absorb), df, max(tolerance, 1e-6))


@pytest.mark.parametrize("kind", KINDS)
def test_clusters_of_one_node_are_errors_by_node(kind, tolerance):
    dyads = as_network([random_arrays(np.random.default_rng(0), 12, kind)], kind)[1].dyads
    network = with_firms(dyads, kind, str)
    for fit in (tl.fit, tl.ordered_logit, lambda *given, **more: tl.ordered_logit(*given, True, **more)):
        by_node = fit(FORMULA, network)
        assert_errors(fit(FORMULA, network, cluster="firm"), by_node.cov.to_numpy(), by_node.df, tolerance)


def test_a_side_without_the_column_and_a_blank_stand_alone():
    arrays = [with_slopes_by_firm(np.random.default_rng(0), 12, "bipartite")]
    senders = pd.DataFrame({"node": range(12), "firm": [None, None, *map(firm_of, range(2, 12))]})
    receivers = pd.DataFrame({"node": range(13), "price": 1.0})
    network = tl.Network(as_network(arrays, "bipartite")[1].dyads, nodes=(senders, receivers), kind="bipartite")
    expected = literal.fit(literal.informative_rows(arrays, 2, kind="bipartite"), kind="bipartite")
    result = tl.fit(FORMULA, network, cluster="firm")
    assert_errors(
        result, *expected.cluster_errors(lambda node: node if node[0] or node[1] < 2 else firm_of(node[1])), 1e-7
    )
    assert "firm is blank for 2 nodes, each of which is a cluster of its own." in result.notes


def logit_parts(dyads, result):
    """By dyad, the score and the information of a binary logit with a threshold."""
    X = np.column_stack([dyads["x0"], dyads["x1"], -np.ones(len(dyads))])
    p = stats.logistic.cdf(X @ result.params.to_numpy())
    rows = [literal.Row(wave, ((i, j),), (1,), 0, None) for wave, i, j in dyads[["wave", "sender", "receiver"]].values]
    informations = np.einsum("t,ti,tj->tij", p * (1 - p), X, X)
    bread = np.linalg.inv(informations.sum(axis=0))
    return result.params, bread, None, rows, X * (dyads["y"].to_numpy() - p)[:, None], informations


@pytest.mark.parametrize("kind", KINDS)
def test_an_ordered_logit_by_cluster_and_by_group(kind):
    arrays = [with_slopes_by_firm(np.random.default_rng(n), n, kind, n_cutoffs=1) for n in (7, 12, 9, 8)]
    network = as_network(arrays, kind)[1]
    dyads = network.dyads.dropna()
    dyads = dyads.query({"directed": "sender != receiver", "undirected": "sender < receiver"}.get(kind, "y >= 0"))
    by_group = tl.ordered_logit(FORMULA, network, vcov="group")
    expected = literal.Fit(*logit_parts(dyads, by_group), kind)
    assert_errors(by_group, expected.cov("group"), expected.group_df(), 1e-7)
    by_firm = tl.ordered_logit(FORMULA, with_firms(dyads, kind, wave="wave"), cluster="firm")
    assert_errors(by_firm, *expected.cluster_errors(firm_of), 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_margins_by_cluster(kind):
    arrays = [with_slopes_by_firm(np.random.default_rng(1), 14, kind, n_cutoffs=1, missing=0)]
    dyads = as_network(arrays, kind)[1].dyads
    dyads = dyads.query({"directed": "sender != receiver", "undirected": "sender < receiver"}.get(kind, "y >= 0"))
    result = tl.fit(FORMULA, with_firms(dyads, kind), cluster="firm")
    fit = literal.fit(literal.informative_rows(arrays, 1, kind=kind), kind=kind)
    D, X = literal_margins.dummies(dyads, kind)[1], dyads[["x0", "x1"]].to_numpy()
    found = [
        literal_margins.margin(D, dyads["y"].to_numpy(), X, fit.params, [X - step, X + step], 2e-4)
        for step in 1e-4 * np.eye(2)
    ]
    _, G, own, effect, _ = map(np.array, zip(*found, strict=True))
    own = own + (effect - effect.mean(axis=1, keepdims=True)) / len(dyads)
    ends = list(zip(dyads["sender"], dyads["receiver"], strict=True))
    firms = [{firm_of(node) for node in fit.nodes_of(dyad)} for dyad in ends]
    steps = {}
    for firm, step in fit.node_influence(firm_of).items():
        touches = np.array([firm in own_firms for own_firms in firms])
        steps[firm] = G @ step + own[:, touches].sum(axis=1) / (1 - touches.mean())
    key, vcov = (tuple, "dyad") if kind == "bipartite" else (frozenset, "pair")
    totals = {pair: G @ fit.bread @ score for pair, score in fit.cluster_scores(vcov).items()}
    for dyad, row in zip(ends, own.T, strict=True):
        totals[key(dyad)] = totals.get(key(dyad), 0) + row
    squares = {pair: np.outer(total, total) for pair, total in totals.items()}
    between = sum(square for pair, square in squares.items() if len(set(map(firm_of, fit.nodes_of(pair)))) == 2)
    covariance, df = literal.node_errors(steps, sum(squares.values()), between)
    assert_errors(result.margins(cumulative=True), covariance, df, 1e-4)


@pytest.fixture(scope="module")
def firms():
    dyads = as_network([with_slopes_by_firm(np.random.default_rng(0), 30, "directed")])[1].dyads
    return with_firms(dyads, "directed")


def test_everything_follows_the_clusters(firms, tmp_path):
    result, by_node = tl.fit(FORMULA, firms, cluster="firm"), tl.fit(FORMULA, firms)
    assert result.std_errors["x0"] != pytest.approx(by_node.std_errors["x0"], rel=0.05)
    assert result.df.max() <= 4
    assert result.wald_test("x0").pvalue == pytest.approx(result.pvalues["x0"])
    assert (result.margins(cumulative=True)._estimates.df <= 4).all()
    for cutoff in (1, 2):
        alone = tl.fit(FORMULA, firms, cluster="firm", cutoffs=[cutoff])
        np.testing.assert_allclose(result.by_cutoff().tidy().loc[cutoff], alone.tidy(), rtol=1e-6)
    assert not result.check().tidy()["pvalue"].equals(by_node.check().tidy()["pvalue"])
    assert all(fit.to_dict()["cluster"] == "firm" for fit in tl.compare(FORMULA, firms, cluster="firm").values())
    result.save(tmp_path / "fit.json")
    loaded = tl.load(tmp_path / "fit.json")
    assert loaded.summary() == result.summary().page.without_names().text() and "firm" in loaded.summary()
    table = str(tl.table(loaded))
    assert "firm" in table
    assert [row.split()[-2] for row in table.splitlines() if "Clusters" in row] == ["5"]


def test_the_command_line_takes_clusters(firms, tmp_path):
    firms.dyads.to_csv(tmp_path / "dyads.csv", index=False)
    firms.nodes.to_csv(tmp_path / "nodes.csv", index=False)
    files = tmp_path / "dyads.csv", "--nodes", tmp_path / "nodes.csv"
    printed = command("fit", *files, "--formula", FORMULA, "--cluster", "firm", "--format", "json").stdout
    assert json.loads(printed)["std_errors"] == pytest.approx(
        tl.fit(FORMULA, firms, cluster="firm").std_errors.to_dict()
    )


@pytest.mark.parametrize("from_a_list", [False, True])
def test_a_sample_has_about_the_exact_errors_by_cluster(from_a_list, request):
    rng, n = np.random.default_rng(0), 240
    nodes = pd.DataFrame({"node": range(n), "firm": np.arange(n) % 12, "z": rng.normal(size=n)})
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    slope, z = rng.normal(-0.5, 0.4, 12)[nodes["firm"]], nodes["z"].to_numpy()
    y = (slope[i] + slope[j]) * np.abs(z[i] - z[j]) + rng.logistic(size=len(i)) > 2.2
    network = tl.Network(pd.DataFrame({"sender": i[y], "receiver": j[y], "y": 1}), nodes=nodes, absent=0)
    exact = tl.fit("y ~ absdiff(z)", network, cluster="firm", method="exact")
    assert exact.std_errors.iloc[0] > 1.5 * exact.with_vcov("node").std_errors.iloc[0]
    if from_a_list:
        request.getfixturevalue("from_ties")
    sampled = tl.fit("y ~ absdiff(z)", network, cluster="firm", method="sampled", sampling_share=0.01)
    assert 0 < sampled.sampling_share <= 0.01
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "frim"}, "firm"),
        ({"cluster": ["firm"]}, "name of one column"),
        ({"cluster": "firm", "vcov": "dyad"}, "goes with errors by node"),
        ({"cluster": "one"}, "all the nodes in one cluster"),
    ],
)
def test_clusters_that_cannot_be_are_refused(firms, options, message):
    network = tl.Network(firms.dyads, nodes=firms.nodes.assign(one=1))
    for fit in (tl.fit, tl.ordered_logit):
        with pytest.raises(tl.DataError, match=message):
            fit(FORMULA, network, **options)


def test_a_node_that_changes_its_cluster_is_refused():
    network, _ = tl.simulate(10, n_waves=2)
    nodes = network.nodes.drop_duplicates("node")[["node"]].merge(pd.DataFrame({"wave": [1, 2]}), how="cross")
    nodes["firm"] = np.where((nodes["node"] == 3) & (nodes["wave"] == 2), 9, nodes["node"] % 4)
    with pytest.raises(tl.DataError, match="differs between the groups or waves of node 3"):
        tl.fit("y ~ x", tl.Network(network.dyads, nodes=nodes, wave="wave"), cluster="firm")


@pytest.mark.parametrize("sizes", [(8, 9), (7, 13, 8, 7, 10)])
@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_groups_have_leverage_and_effective_degrees_of_freedom(effects, kind, sizes):
    arrays = [random_arrays(np.random.default_rng(seed), n, kind) for seed, n in enumerate(sizes)]
    expected = literal.fit(literal.informative_rows(arrays, 2, effects, kind), kind=kind)
    for engine in ENGINES:
        result = fit_on(engine, *as_network(arrays, kind), effects=effects, vcov="group")
        assert_errors(result, expected.cov("group"), expected.group_df(), 1e-7)
    np.testing.assert_allclose(result.pvalues, 2 * stats.t.sf(abs(result.tstats), result.df))


@pytest.mark.parametrize("declared", ["wave", "group"])
@pytest.mark.parametrize("fit", [tl.fit, tl.ordered_logit])
def test_waves_are_no_groups(fit, declared):
    dyads = small_groups(4, 20, [0.5], lasting=0.8).dyads
    with pytest.raises(tl.DataError, match=r'waves of the same nodes.*vcov="node"'):
        fit("y ~ x", tl.Network(dyads, **{declared: "group"}), vcov="group")


def test_classes_that_number_their_pupils_alike_are_groups():
    classes = small_groups(6, 12, [0.5])
    alike = classes.dyads.assign(sender=classes.dyads["sender"] % 12, receiver=classes.dyads["receiver"] % 12)
    one, other = (tl.fit("y ~ x", network, vcov="group") for network in (classes, tl.Network(alike, group="group")))
    pd.testing.assert_frame_equal(one.tidy(), other.tidy())


def test_tables_count_the_clusters_that_have_information():
    dyads = small_groups(40, 8, [0]).dyads
    network = tl.Network(dyads.assign(y=dyads["y"] * (dyads["group"] < 6)), group="group")
    for vcov, count in (("group", 6), ("node", 48)):
        table = str(tl.table(tl.fit("y ~ x", network, vcov=vcov)))
        (row,) = [row for row in table.splitlines() if "Clusters" in row]
        assert int(row.split()[-2]) == count
