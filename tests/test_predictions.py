"""Predicted probabilities and node effects."""

import warnings

import literal_margins
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib import pyplot
from scipy.special import expit, logit
from support import CLASSROOM, as_network, random_arrays, small_groups

import tetradlogit as tl

KINDS = ["directed", "undirected", "bipartite"]


@pytest.mark.parametrize("kind", KINDS)
def test_predictions_and_effects_against_the_literal_ones(kind):
    arrays = [random_arrays(np.random.default_rng(seed), 10, kind) for seed in range(2)]
    arrays[0][0][3], arrays[0][0][:, 3] = 0, 0
    formula, network = as_network(arrays, kind)
    result = tl.fit(formula, network)
    predicted, effects = result.predict(cumulative=True), result.node_effects()
    dyads = network.dyads.set_index(["wave", "sender", "receiver"]).loc[predicted.index].reset_index()
    (names, D), X = literal_margins.dummies(dyads, kind), dyads[["x0", "x1"]].to_numpy()
    offset = X @ result.params.to_numpy()
    indices = [literal_margins.index_at(D, 1.0 * (dyads["y"] >= c).to_numpy(), offset, firth=True) for c in (1, 2)]
    assert len(dyads) == result.nobs
    prior = D, np.array([role == "receiver" for _, role, _ in names]) * 1, np.array([group for group, _, _ in names])
    y, free_of_effects = dyads["y"].to_numpy(int), offset - D @ np.linalg.lstsq(D, offset, rcond=None)[0]
    common = literal_margins.shrunk_index(*prior, y, free_of_effects)[0]
    shrunk = [np.subtract(*literal_margins.shrunk_index(*prior, 1 * (y >= c), common)) for c in (1, 2)]
    np.testing.assert_allclose(predicted, -np.sort(-expit(np.transpose(shrunk))), atol=1e-5)

    table = effects.xs(1, level="cutoff").loc[[(group, role or "node", node) for group, role, node in names]]
    np.testing.assert_allclose(offset + D @ table["Estimate"], indices[0], atol=1e-6)
    assert not table["varies"].xs(3, level="node")[0].any()
    # With each group's receivers summing to 0, the last of them is no parameter.
    free = np.eye(len(names))
    for group in () if kind == "undirected" else (1, 0):
        own = [place for place, name in enumerate(names) if name[:2] == (group, "receiver")]
        free[own[-1], own] = -1
        free = np.delete(free, own[-1], axis=1)
        assert table["Estimate"].iloc[own].sum() == pytest.approx(0, abs=1e-9)
    weighted = (D @ free).T * expit(indices[0]) * expit(-indices[0])
    inverse = free @ np.linalg.inv(weighted @ D @ free)
    by_slopes = inverse @ weighted @ X
    np.testing.assert_allclose(
        table["Std. Error"] ** 2, np.diag(inverse @ free.T + by_slopes @ result.cov.to_numpy() @ by_slopes.T), rtol=1e-5
    )


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from(KINDS), st.sampled_from([0, 0.6, 0.8]), st.sampled_from([0, 2.5]))
def test_probabilities_are_finite_ordered_and_sum_to_one(seed, kind, missing, low):
    arrays = [random_arrays(np.random.default_rng(seed), 22, kind, 3, missing=missing, low=low)]
    try:
        result = tl.fit(*as_network(arrays, kind), levels=range(5))
    except (tl.SeparationError, tl.NoInformationError):
        return
    levels, reaching = result.predict(), result.predict(cumulative=True)
    assert ((levels >= 0) & (levels < 1)).all(axis=None)
    np.testing.assert_allclose(levels.sum(axis=1), 1)
    np.testing.assert_allclose(levels.iloc[:, ::-1].cumsum(axis=1).iloc[:, -2::-1], reaching, atol=1e-12)
    margins = result.margins()
    assert np.isfinite(margins.tidy().iloc[:, :2]).all(axis=None) or "has no margin" in " ".join(margins.notes)
    assert (result.node_effects().query("Estimate != 0")["Std. Error"] > 0).all() or result.std_errors.isna().any()


def test_another_network_is_predicted_in_its_own_order(clean, classroom):
    some = classroom.dyads.dropna().sample(40, random_state=0).drop(columns="rating")
    expected = clean.predict().loc[pd.MultiIndex.from_frame(some[["sender", "receiver"]])]
    for nodes in (None, classroom.nodes[::-1]):
        pd.testing.assert_frame_equal(clean.predict(tl.Network(some, nodes=nodes)), expected)
    further = clean.predict(tl.Network(some.eval("desk_distance = desk_distance + 1")), cumulative=True)
    odds, before = further / (1 - further), clean.predict(tl.Network(some), cumulative=True)
    np.testing.assert_allclose(odds / (before / (1 - before)), np.exp(clean.params["desk_distance"]))


@pytest.mark.parametrize("kind", KINDS)
def test_new_data_keep_the_definitions_of_the_fit(kind):
    network, _ = tl.simulate(20, kind=kind)
    dyads = network.dyads.assign(
        k=lambda d: np.resize(list("abc"), len(d)), n=lambda d: np.resize([5, 5, 7, 9, 9, 7, 5], len(d))
    )
    formula = "y ~ scale(x) + k + C(n) + absdiff(scale(z)) + of_sender(g):of_receiver(g):I(x > x.median())"
    result = tl.fit(formula, tl.Network(dyads, nodes=network.nodes, kind=kind))
    some = dyads.query("k != 'a' and n > 5 and x > 0 and sender < 12 and receiver < 15")[::-1]
    nodes = tuple(table[:15] for table in network.nodes) if kind == "bipartite" else network.nodes[:15]
    predicted = result.predict(tl.Network(some, nodes=nodes, kind=kind))
    assert list(predicted.index) == list(zip(some["sender"], some["receiver"], strict=True))
    np.testing.assert_allclose(predicted, result.predict().loc[predicted.index])
    with pytest.raises(tl.DataError, match="'k' has 'd', which the fit did not have"):
        result.predict(tl.Network(some.assign(k="d"), kind=kind))


def test_changed_node_attributes_are_used(clean, classroom):
    alike = tl.Network(classroom.dyads.dropna(), nodes=classroom.nodes.assign(gender="F"))
    gain = clean.predict(alike, cumulative=True) - clean.predict(cumulative=True)
    assert gain.min(axis=None) > -1e-12
    assert 0.4 < (gain[1] > 1e-9).mean() < 0.6


def test_what_cannot_be_predicted_is_said(clean, classroom):
    dyads = classroom.dyads.dropna()
    with pytest.raises(tl.DataError, match="no effect for 1 node: 'stranger'"):
        clean.predict(tl.Network(dyads[:1].assign(sender="stranger")))
    with pytest.raises(tl.DataError, match="desk_distance"):
        clean.predict(tl.Network(dyads.drop(columns="desk_distance")))
    with pytest.raises(tl.DataError, match='kind="directed"'):
        clean.predict(tl.Network(dyads, kind="bipartite"))
    with pytest.warns(tl.TetradLogitWarning, match="No prediction for 1 dyad with a blank in desk_distance"):
        predicted = clean.predict(tl.Network(dyads[:3].assign(desk_distance=[1, np.nan, 2])))
    assert predicted.isna().all(axis=1).tolist() == [False, True, False]
    with pytest.raises(tl.DataError, match="no node effects"):
        tl.ordered_logit(CLASSROOM, classroom).node_effects()


def test_a_node_that_never_answered_gets_the_mean_effect():
    Y, X = random_arrays(np.random.default_rng(0), 15, n_cutoffs=1)
    Y[4] = np.nan
    formula, network = as_network([(Y, X)])
    result = tl.fit(formula, network)
    with pytest.warns(tl.TetradLogitWarning, match="no dyad with 4 as sender"):
        predicted = result.predict(network, cumulative=True)
    assert predicted.notna().all(axis=None)
    effects = logit(predicted[1].unstack()[7]) - X[:, 7] @ result.params
    to_node_8 = logit(predicted[1].unstack()[8]) - X[:, 8] @ result.params
    effects[7] = to_node_8[7] + (effects - to_node_8)[0]
    assert effects[4] == pytest.approx(effects.drop(4).mean())


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
@pytest.mark.parametrize("thresholds", [[-7, -1, 1, 4.5], [-1, -0.97, 1, 1.1, 6], [3, 5, 7]])
def test_mean_predictions_are_the_observed_shares_even_of_rare_levels(kind, thresholds):
    network = small_groups(20, 12, thresholds, kind=kind, group_sd=0.5)
    observed = network.dyads["y"].value_counts(normalize=True).sort_index()
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(tl.fit("y ~ x", network).predict().mean(), observed, rtol=0.1, atol=1e-5)


def test_a_level_that_no_dyad_has_is_never_predicted(classroom, clean):
    predicted = tl.fit(CLASSROOM, classroom, levels=[-1, 0, 1, 2, 3, 4]).predict()
    assert (predicted[[-1, 4]] == 0).all(axis=None)
    np.testing.assert_allclose(predicted[[0, 1, 2, 3]], clean.predict(), atol=1e-9)


def test_plot_fit_shows_the_observed_and_the_predicted_shares(classroom, clean, tmp_path):
    panels = tl.plot_fit(clean).figure.axes
    assert [ax.get_xlabel() for ax in panels[:3]] == ["Level", "same(gender)", "absdiff(grade), mean of each bin"]
    dyads = classroom.dyads.dropna()
    shares = dyads["rating"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose([bar.get_height() for bar in panels[0].patches], shares)
    gender = classroom.nodes.set_index(classroom.nodes.columns[0])["gender"]
    is_same = dyads["sender"].map(gender).to_numpy() == dyads["receiver"].map(gender).to_numpy()
    points, line = panels[1].lines[2:4]
    np.testing.assert_allclose(points.get_ydata(), (dyads["rating"] >= 2).groupby(is_same).mean())
    np.testing.assert_allclose(
        line.get_ydata(), clean.predict(tl.Network(dyads), cumulative=True)[2].groupby(is_same).mean()
    )

    ax = pyplot.figure().add_subplot()
    assert tl.plot_fit(tl.ordered_logit(CLASSROOM, classroom), terms="desk_distance", ax=ax) is ax
    assert len(ax.lines[0].get_ydata()) > 5
    with pytest.raises(tl.DataError, match="One ax= takes one variable"):
        tl.plot_fit(clean, terms=["desk_distance", "same(gender)"], ax=ax)
    clean.save(tmp_path / "fit.json")
    with pytest.raises(tl.DataError, match=r"plot_fit\(\) needs the data"):
        tl.plot_fit(tl.load(tmp_path / "fit.json"))
    pyplot.close("all")


def test_disconnected_parts_are_named():
    Y, X = random_arrays(np.random.default_rng(0), 20)
    Y[:10, 10:] = Y[10:, :10] = np.nan
    formula, network = as_network([(Y, X)])
    result = tl.fit(formula, network)
    with pytest.warns(
        tl.TetradLogitWarning, match=r"part 1 \(20 effects, with node 0\), part 2 \(20 effects, with node 10"
    ):
        effects = result.node_effects()
    np.testing.assert_allclose(effects.loc["receiver"].groupby(["part", "cutoff"])["Estimate"].mean(), 0, atol=1e-9)
    with pytest.warns(tl.TetradLogitWarning, match="cannot compare the two nodes of 200 dyads"):
        result.predict(network)


def test_node_effects_recover_the_truth():
    network, truth = tl.simulate(120, effect_sd=1)
    effects = tl.fit(truth.formula, network).node_effects().xs(2, level="cutoff")
    # The simulator's effects are added to the thresholds.
    sender, receiver = -truth.sender_effects[:, 1] - truth.thresholds[1], -truth.receiver_effects[:, 1]
    z = (effects["Estimate"] - np.append(sender + receiver.mean(), receiver - receiver.mean())) / effects["Std. Error"]
    assert abs(z.mean()) < 0.5
    assert z.std() == pytest.approx(1, abs=0.15)
