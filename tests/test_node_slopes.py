"""Slopes for the attributes of single nodes."""

import json

import literal_margins
import literal_node_slopes
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib import pyplot
from support import CLASSROOM, RATINGS, STUDENTS, command

import tetradlogit as tl


def tables(n=14, n_groups=1, kind="directed", thresholds=(-0.3, 1.2), seed=0):
    """Each side has the slopes 0.8 on girl and -0.5 on age."""
    rng, size = np.random.default_rng(seed), n * n_groups
    nodes = pd.DataFrame({"id": range(size), "girl": np.arange(size) % 2, "age": rng.normal(size=size)})
    effects = (0.8 * nodes["girl"] - 0.5 * nodes["age"]).to_numpy() + rng.normal(0, 0.9, (2, size))
    is_pair = {"directed": ~np.eye(n, dtype=bool), "undirected": ~np.tri(n, dtype=bool)}.get(kind, True)
    group, sender, receiver = np.nonzero(np.broadcast_to(is_pair, (n_groups, n, n)))
    sender, receiver, x = sender + n * group, receiver + n * group, rng.normal(size=len(group))
    index = 0.5 * x + effects[0, sender] + effects[int(kind != "undirected"), receiver] - 0.8
    y = np.searchsorted(thresholds, index + rng.logistic(size=len(x)))
    return pd.DataFrame({"sender": sender, "receiver": receiver, "school": group, "x": x, "y": y}), nodes


def fitted(dyads, nodes, kind="directed", formula="y ~ x", network=None, **options):
    group = "school" if dyads["school"].nunique() > 1 else None
    nodes = (nodes, nodes) if kind == "bipartite" and not isinstance(nodes, tuple) else nodes
    return tl.fit(formula, tl.Network(dyads, nodes=nodes, kind=kind, group=group, **network or {}), **options)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@pytest.mark.parametrize(("n_groups", "thresholds"), [(1, (-0.3, 1.2)), (2, (0,))])
def test_against_the_literal_ones(kind, n_groups, thresholds):
    dyads, nodes = tables(16, n_groups, kind, thresholds)
    result = fitted(dyads, nodes, kind)
    found = result.node_slopes("girl + age")

    names, D = literal_margins.dummies(dyads.rename(columns={"school": "wave"}), kind)
    group, role, node = (np.array(part) for part in zip(*names, strict=True))
    role, Z = (role == "receiver") * 1, nodes[["girl", "age"]].to_numpy()[node]
    if kind != "undirected":
        Z = np.hstack([Z * (1 - role[:, None]), Z * role[:, None]])
    arrays = dyads["y"].to_numpy(), dyads[["x"]].to_numpy(), result.params.to_numpy(), result.cov.to_numpy()
    cluster = node + 1000 * role * (kind == "bipartite")
    gamma, covariance = literal_node_slopes.node_slopes(D, role, group, cluster, Z, *arrays)
    np.testing.assert_allclose(found.params, gamma, atol=2e-5)
    # The literal derivative in the fit's slopes lets the variances move too.
    np.testing.assert_allclose(found.std_errors, np.sqrt(covariance.diagonal()), rtol=0.02)
    roles = ["{}"] if kind == "undirected" else ["of_sender({})", "of_receiver({})"]
    assert list(found.params.index) == [one.format(name) for one in roles for name in ("girl", "age")]


def test_they_are_not_flattened_in_small_groups():
    slopes = fitted(*tables(12, 400, thresholds=(0.5,))).node_slopes("girl + age")
    assert (slopes.params / [0.8, -0.5, 0.8, -0.5]).mean() == pytest.approx(1, abs=0.05)


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 999), st.sampled_from([1e-4, 1, 1e5]), st.sampled_from([0, 2000]))
def test_units_origins_and_order_do_not_matter(seed, unit, origin):
    dyads, nodes = tables(seed=seed)
    expected = fitted(dyads, nodes).node_slopes("girl + age").tidy()
    moved = nodes.assign(age=(nodes["age"] + origin) * unit).sample(frac=1, random_state=seed)
    found = fitted(dyads.sample(frac=1, random_state=seed), moved).node_slopes("girl + age").tidy()
    np.testing.assert_allclose(found.iloc[:, :2].mul([1, unit] * 2, axis=0), expected.iloc[:, :2], atol=1e-4)


def test_a_list_of_ties_gives_what_all_its_pairs_give(from_ties):
    dyads, nodes = tables(40, thresholds=(2, 3))
    ties = dyads[dyads["y"] > 0].drop(columns="x")
    listed = fitted(ties, nodes, formula="y ~ same(girl)", network={"absent": 0}, method="sampled", sampling_share=1e-3)
    expected = fitted(dyads, nodes, formula="y ~ same(girl)").node_slopes("girl + age").tidy()
    np.testing.assert_allclose(listed.node_slopes("girl + age").tidy().iloc[:, :2], expected.iloc[:, :2], atol=0.01)


def test_a_wave_that_repeats_another_adds_no_nodes():
    dyads, nodes = tables(30)
    waves = tl.Network(pd.concat([dyads.assign(wave=1), dyads.assign(wave=2)]), nodes=nodes, wave="wave")
    once, twice = (result.node_slopes("girl").tidy() for result in (fitted(dyads, nodes), tl.fit("y ~ x", waves)))
    np.testing.assert_allclose(twice.iloc[:, :2], once.iloc[:, :2], rtol=1e-3)


def test_roles_and_sides():
    dyads, nodes = tables(kind="bipartite")
    result = fitted(dyads, (nodes[["id", "girl"]], nodes[["id", "age"]]), "bipartite")
    assert list(result.node_slopes("girl + age").params.index) == ["of_sender(girl)", "of_receiver(age)"]
    names = fitted(*tables()).node_slopes("of_receiver(girl) + of_sender(age) + I(age**2)").params.index
    assert list(names) == ["of_sender(age)", "of_sender(I(age ** 2))", "of_receiver(girl)", "of_receiver(I(age ** 2))"]


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
def test_blanks_flat_groups_and_absorbed_attributes_are_left_out():
    dyads, nodes = tables(12, 4)
    dyads.loc[dyads["school"] == 3, "y"] = 0
    nodes = nodes.assign(age=nodes["age"].mask(nodes["id"] == 5), size=nodes["id"] // 12, rare=nodes["id"] == 7)
    result = fitted(dyads, nodes)
    slopes = result.node_slopes("age + size + rare")
    assert "374 dyads, 35 nodes" in slopes.summary()
    assert slopes.std_errors.isna().tolist() == [False, True] * 2
    for words in ("age is missing for 1 node", "one end of the scale: 1 group", "of_sender(size) is dropped"):
        assert words in " ".join(slopes.notes)
    assert "by group" in result.with_vcov("group").node_slopes("age").summary()


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ("same(girl)", "no attribute of one node"),
        ("of_sender(age):of_receiver(age)", "no attribute of one node"),
        ("y ~ age", "with no outcome"),
        (["age"], "as text"),
        ("agee", "age"),
        ("log(age)", "infinite or undefined"),
        ("silent", "no finite estimate"),
        ("coded", "999"),
    ],
)
def test_refusals(attributes, message):
    dyads, nodes = tables(30)
    nodes = nodes.assign(silent=nodes["id"] < 4, coded=np.where(nodes["id"] < 3, 999, 20 + nodes["id"]))
    result = fitted(dyads.assign(y=dyads["y"] * (dyads["sender"] >= 4)), nodes)
    with pytest.raises(tl.DataError, match=message):
        result.node_slopes(attributes)


def test_fits_that_have_none():
    dyads, nodes = tables()
    with pytest.raises(tl.DataError, match="the same at all cutoffs"):
        fitted(dyads, nodes, vary="x").node_slopes("age")
    with pytest.raises(tl.DataError, match="Put of_sender"):
        tl.ordered_logit("y ~ x", tl.Network(dyads, nodes=nodes)).node_slopes("age")
    with pytest.warns(tl.TetradLogitWarning, match=r"use node_slopes\(\)"):
        fitted(dyads, nodes, formula="y ~ x + of_sender(age)")


def test_tables_plots_and_the_command_line(clean):
    slopes = clean.node_slopes("gender + grade")
    assert "unrelated" in slopes.summary()
    assert "unrelated to these attributes" in tl.table([clean, slopes], format="html")
    axes = tl.plot_coefficients([clean, slopes])
    assert "of_receiver(grade)" in [label.get_text() for label in axes.get_yticklabels()]
    pyplot.close(axes.figure)
    assert slopes.wald_test("of_sender(grade) = 0").pvalue == pytest.approx(slopes.tidy().iloc[1, 3])
    flags = "--formula", CLASSROOM, "--node-slopes", "gender + grade", "--format", "json"
    rows = json.loads(command("fit", RATINGS, "--nodes", STUDENTS, *flags).stdout)["node_slopes"]
    np.testing.assert_allclose([row["Estimate"] for row in rows], slopes.params)


def test_the_lawyers_of_the_manual(data):
    network = tl.read_network(data / "lazega/dyads.csv", nodes=data / "lazega/nodes.csv")
    result = tl.fit("advice ~ same(office) + same(practice) + same(status)", network)
    table = result.node_slopes("C(status) + C(gender) + tenure").tidy()
    np.testing.assert_allclose(table["Estimate"], [-0.51, -0.36, -0.08, -1.73, -0.33, 0.01], atol=0.005)
