"""Relative margins, effects on the mean outcome, and margins where nodes have few dyads."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.special import expit
from support import CLASSROOM, RATINGS, STUDENTS, command, small_groups

import tetradlogit as tl
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    dyads = small_groups(3, 20, [-0.5, 1.5], lasting=0).dyads
    return dyads.assign(d=rng.integers(2, size=len(dyads)), km=rng.uniform(1, 9, len(dyads)))


@pytest.mark.parametrize("absorb", ["nodes", "pairs", "pairs+nodes"])
def test_relative_margins_are_means_of_derivatives_below_the_cutoff(panel, absorb):
    result = tl.fit("y ~ x + d + x:d + log(km)", tl.Network(panel, wave="group"), absorb=absorb)
    b = result.params
    rates = {"x": b["x"] + b["x:d"] * panel["d"], "d": b["d"] + b["x:d"] * panel["x"], "km": b["log(km)"] + 0 * panel.x}
    found = result.margins(scale="relative", by="group", per={"km": "log"})
    for (name, wave, cutoff), value in found.params.items():
        assert value == pytest.approx((rates[name] * (panel["y"] < cutoff))[panel["group"] == wave].mean(), rel=1e-6)
    assert "d, from 0 to 1, taken as a number" in found.summary()


@pytest.mark.parametrize("absorb", ["nodes", "pairs", "pairs+nodes"])
def test_errors_of_relative_margins_against_the_literal_ones(panel, absorb):
    result = tl.fit("y ~ x", tl.Network(panel, wave="group"), absorb=absorb, vcov="dyad")
    of_slope = result.dyad_scores(influence=True)["x"].groupby(["sender", "receiver"]).sum()
    expected = []
    for below in (panel["y"] < 1, panel["y"] < 2):
        of_share = (below - below.mean()).groupby([panel["sender"], panel["receiver"]]).sum() / len(panel)
        own = result.params["x"] * of_share
        cross = 2 * below.mean() * (of_slope * own).sum()
        expected.append(np.sqrt(below.mean() ** 2 * result.std_errors["x"] ** 2 + cross + own @ own))
    np.testing.assert_allclose(result.margins(scale="relative").std_errors, expected, rtol=1e-6)


def test_what_pair_effects_absorb_has_no_relative_margin(panel):
    network = tl.Network(panel.assign(near=(panel["sender"] + panel["receiver"]) % 2), wave="group")
    result = tl.fit("y ~ x + x:near", network, absorb="pairs")
    assert "near has no margin" in result.margins(scale="relative").notes[0]
    with pytest.raises(tl.DataError, match="scale='relative'"):
        result.margins()


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_a_sample_of_the_unlisted_pairs_gives_what_all_of_them_give(from_ties, monkeypatch, kind):
    network, _ = tl.simulate(400, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=30, kind=kind)
    fit = "y ~ same(g) * absdiff(z)", network
    question = {"scale": "relative", "by": "same(g)", "per": "sd"}
    expected = tl.fit(*fit, method="sampled").margins(**question)
    monkeypatch.setattr(tuning, "AVERAGED_PAIRS", 15_000)
    result = tl.fit(*fit, method="sampled")
    found = result.margins(**question)
    assert 0 < (abs(found.params - expected.params) / expected.std_errors).max() < 1
    np.testing.assert_allclose(found.std_errors, expected.std_errors, rtol=0.15)
    rare = result.margins(scale="relative", by="absdiff(z) < 0.001")
    assert rare.params.xs(True, level=1).isna().all()
    assert rare.params.xs(False, level=1).notna().all()


def test_the_score_weighs_the_cumulative_margins_by_the_gaps(panel):
    points = panel.assign(y=np.array([0, 1, 12])[panel["y"]])
    result = tl.fit("y ~ x + d", tl.Network(points, wave="group"), levels=[0, 1, 12])
    for question in ({}, {"at": {"d": [0, 1]}, "by": "group", "per": {"x": 2}}):
        steps, score = result.margins(cumulative=True, **question), result.margins(scale="score", **question)
        weights = np.kron(np.eye(len(score.params)), [1, 11])
        np.testing.assert_allclose(score.params, weights @ steps.params)
        np.testing.assert_allclose(score.cov, weights @ steps.cov.to_numpy() @ weights.T, atol=1e-12)
    assert score.wald_test(("x", 0, 0), ("x", 0, 1)).difference == pytest.approx(-score.params.diff().iloc[1])
    assert list(result.margins(scale="score").params.index) == ["x", "d"]


def test_the_score_of_a_falling_scale_is_in_its_own_numbers(panel):
    rising = tl.fit("y ~ x", tl.Network(panel, wave="group"))
    falling = tl.fit("y ~ x", tl.Network(panel.assign(y=3 - panel["y"]), wave="group"), levels=[3, 2, 1])
    np.testing.assert_allclose(falling.margins(scale="score").params, -rising.margins(scale="score").params)


@pytest.mark.parametrize(
    ("options", "question", "message"),
    [
        ({}, {"scale": "relatve"}, "relative"),
        ({}, {"scale": "relative", "at": {"x": 1}}, "no variable can be set"),
        ({}, {"scale": "score", "cumulative": True}, "one row for all the levels"),
        ({"cutoffs": [2]}, {"scale": "score"}, "joins some of them"),
        ({"levels": ["no", "some", "much"]}, {"scale": "score"}, "are words"),
    ],
)
def test_refusals(panel, options, question, message):
    dyads = panel.assign(y=np.array(options.get("levels", range(3)))[panel["y"]])
    with pytest.raises(tl.DataError, match=message):
        tl.fit("y ~ x", tl.Network(dyads, wave="group"), **options).margins(**question)


@pytest.mark.parametrize(("scale", "words"), [("relative", "Relative"), ("score", "mean")])
def test_tables_plots_and_the_command_line(clean, scale, words):
    margins = clean.margins(scale=scale)
    assert words in tl.table([clean, margins])
    for one in (margins, clean.margins(scale=scale, by="same(gender)")):
        figure = tl.plot_margins(one).figure
        assert any(words in text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text")))
        pyplot.close(figure)
    flags = "--formula", CLASSROOM, "--margins", "--scale", scale, "--format", "json"
    rows = json.loads(command("fit", RATINGS, "--nodes", STUDENTS, *flags).stdout)["margins"]
    np.testing.assert_allclose([row["Estimate"] for row in rows], margins.params)


@pytest.fixture(scope="module")
def tiny():
    """300 groups of 6, their fit, and each dyad's true log odds at each cutoff."""
    network, truth = tl.simulate(6, slopes={"x": 1}, n_groups=300, thresholds=[0, 1.5, 3], seed=0)
    dyads = network.dyads
    effects = truth.sender_effects[dyads.sender - 1] + truth.receiver_effects[dyads.receiver - 1]
    return dyads, tl.fit("y ~ x", network), dyads.x.to_numpy()[:, None] - truth.thresholds - effects


def test_margins_in_tiny_groups_are_right_or_blank(tiny):
    _, result, index = tiny
    margins, truth = result.margins(cumulative=True), (expit(index) * expit(-index)).mean(axis=0)
    np.testing.assert_allclose(margins.params[:2], truth[:2], rtol=0.06)
    assert margins.tidy().iloc[2].isna().all()
    assert "scale='relative'" in margins.notes[0]
    assert "too few dyads" in tl.table(margins)
    assert result.margins().params.isna().tolist() == [False, False, True, True]
    assert result.margins(scale="score").params.isna().all()
    relative = result.margins(scale="relative")
    assert (abs(relative.params - expit(-index).mean(axis=0)) < 2 * relative.std_errors).all()


def test_a_cutoff_that_only_a_few_tiny_groups_inform_is_blank():
    margins = tl.fit("y ~ x", small_groups(300, 6, [0, 4.5])).margins(cumulative=True)
    assert margins.params.isna().tolist() == [False, True]
    assert "too few dyads" in margins.notes[0]


def test_probabilities_in_tiny_groups_are_right_or_blank(tiny):
    dyads, result, index = tiny
    table = result.average_probabilities(at={"x": 1.5}, cumulative=True).tidy()
    truth = expit(index + 1.5 - dyads[["x"]].to_numpy()).mean(axis=0)
    assert ((table["2.5%"] < truth) & (truth < table["97.5%"])).tolist() == [True, True, False]
    assert table.iloc[2].isna().all()
    shares = [(dyads["y"] >= cutoff).mean() for cutoff in (1, 2, 3)]
    np.testing.assert_allclose(result.average_probabilities(cumulative=True).params, shares, atol=1e-7)


def test_a_stack_of_shares_keeps_the_levels_below_a_blank(tiny):
    chances = tiny[1].average_probabilities(at={"x": [-1, 1]})
    axes = tl.plot_probabilities(chances, stacked=True)
    top = axes.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(chances.params[-1].iloc[:2].sum())
    pyplot.close(axes.figure)


def test_the_removed_bias_does_not_depend_on_names_order_errors_or_cells():
    dyads = small_groups(60, 8, [0, 1.5]).dyads
    expected = tl.fit("y ~ x", tl.Network(dyads, group="group")).margins().params
    names = np.random.default_rng(0).permutation(480)
    renamed = dyads.assign(sender=names[dyads["sender"]], receiver=names[dyads["receiver"]]).iloc[::-1]
    result = tl.fit("y ~ x", tl.Network(renamed, group="group"), vcov="group")
    np.testing.assert_allclose(result.margins().params, expected, atol=1e-6)
    halves = result.margins(by="group < 30").params.groupby("level").mean()
    np.testing.assert_allclose(halves, expected, atol=1e-6)


def test_probabilities_and_their_intervals_lie_between_0_and_1():
    network, _ = tl.simulate(20, slopes={"x": 1.5}, thresholds=[-1, 1, 1.1, 3], seed=23)
    table = tl.fit("y ~ x", network).average_probabilities(at={"x": [-2, 2, 9]}).tidy()[["Estimate", "2.5%", "97.5%"]]
    assert table.min(axis=None) == 0
    assert table.max(axis=None) <= 1
    np.testing.assert_allclose(table["Estimate"].groupby("x").sum(), 1)


def test_too_many_values_are_refused_before_they_are_read(clean):
    with pytest.raises(tl.TooLargeError, match="300,001 averages"):
        clean.average_probabilities(at={"desk_distance": ["no number", *np.linspace(1, 2, 300_000)]})
    assert len(clean.average_probabilities(at={"desk_distance": [1, 2] * 5000}).params) == 8


@pytest.mark.parametrize("vcov", ["node", "group"])
def test_cells_that_share_columns_give_what_each_gives_alone(monkeypatch, vcov):
    dyads = small_groups(5, 14, [0, 1]).dyads
    cell = (dyads["group"] + (dyads["x"] > 0) * (dyads["group"] > 0)).to_numpy()
    columns = {f"only{one}": np.where(cell == one, 1, np.nan) for one in range(6)}
    result = tl.fit("y ~ x", tl.Network(dyads.assign(cell=cell, **columns), group="group"), vcov=vcov)
    monkeypatch.setattr(tuning, "MANY_EFFECTS", np.inf)
    alone = pd.concat([result.margins(by=name).tidy() for name in columns])
    monkeypatch.setattr(tuning, "INFLUENCES_AT_ONCE", 1000)
    np.testing.assert_allclose(result.margins(by="cell").tidy(), alone, rtol=1e-5, atol=1e-9)


@pytest.mark.slow
def test_a_cell_for_each_group_takes_memory_in_proportion_to_the_groups():
    def peak(n_groups):
        result = tl.fit("y ~ x", small_groups(n_groups, 16, [0]), vcov="group")
        tracemalloc.start()
        result.average_probabilities(by="group")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(400) < 4 * peak(100)
