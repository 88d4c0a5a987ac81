"""What happens only in very large, very thin or very odd networks, brought about in small ones."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, strategies as st
from support import CLASSROOM, RATINGS, STUDENTS, as_network, assert_same_fit, command, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit import limits, progress
from tetradlogit.core import tuning
from tetradlogit.core.arrays import count_reached, sum_rows_by
from tetradlogit.core.likelihood.effects import node_effects

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def test_tetrads_are_estimated_from_some_senders_if_counting_takes_too_long(monkeypatch):
    network, truth = tl.simulate(1100, thresholds=[0], slopes={"x": 0.5})
    counted = tl.fit(truth.formula, network, method="sampled")
    monkeypatch.setattr(tuning, "EXACT_COUNT_BUDGET", 1e6)
    estimated = tl.fit(truth.formula, network, method="sampled")
    assert estimated.n_informative != counted.n_informative
    assert estimated.n_informative == pytest.approx(counted.n_informative, rel=0.01)
    assert f"about {estimated.n_informative:,}" in estimated.summary()
    np.testing.assert_allclose(estimated.params, counted.params, atol=0.1 * counted.std_errors.min())
    assert "counted from a sample" in " ".join(network.describe("y").notes)


@given(st.integers(0, 200), st.sampled_from([5, 2000]))
def test_bounds_are_counted_alike_by_comparing_and_by_searching(n_bounds, n_values):
    bounds, values = np.arange(n_bounds, dtype=float), np.random.default_rng(0).integers(-2, 220, n_values) / 2
    np.testing.assert_array_equal(count_reached(bounds, values), (values[:, None] >= bounds).sum(axis=1))


def test_many_rows_are_added_up_like_few(monkeypatch):
    rng = np.random.default_rng(0)
    codes, rows = rng.integers(9, size=50), rng.normal(size=(50, 3))
    monkeypatch.setattr(tuning, "MANY_VALUES", 0)
    np.testing.assert_allclose(sum_rows_by(codes, rows, 11), np.eye(11)[codes].T @ rows)


def test_node_effects_are_solved_once(classroom, monkeypatch):
    starts, start = [], node_effects._start
    monkeypatch.setattr(node_effects, "_start", lambda *given: starts.append(1) or start(*given))
    result = tl.fit(CLASSROOM, classroom)
    first = result.check().tidy()
    result.margins()
    pd.testing.assert_frame_equal(result.check().tidy(), first)
    assert len(starts) == len(result.cutoffs)


@pytest.mark.parametrize(
    ("limit", "ask"),
    [
        ("MOST_NEWTON_STEPS", lambda network: tl.fit(CLASSROOM, network)),
        ("MOST_ORDERED_STEPS", lambda network: tl.ordered_logit(CLASSROOM, network)),
        ("MOST_EFFECT_STEPS", lambda network: tl.fit(CLASSROOM, network).node_effects()),
    ],
)
def test_a_search_that_does_not_end_gives_no_number(classroom, monkeypatch, limit, ask):
    monkeypatch.setattr(tuning, limit, 1)
    with pytest.raises(tl.TetradLogitError, match="did not converge"):
        ask(classroom)


def test_a_large_part_takes_its_errors_from_the_diagonal(clean, monkeypatch):
    inverted = clean.node_effects()["Std. Error"]
    monkeypatch.setattr(tuning, "MOST_INVERTED", 0)
    assert (clean.node_effects()["Std. Error"] / inverted).between(0.8, 1.1).all()


def test_partners_that_are_too_many_to_list_change_nothing(monkeypatch):
    formula, network = as_network([random_arrays(np.random.default_rng(0), 150, missing=0.96)])
    listed = fit_on("compiled", formula, network)
    monkeypatch.setattr(tuning, "MOST_MEETINGS", 0)
    assert_same_fit(fit_on("compiled", formula, network), listed)


def test_sparse_matrices_give_the_checks_of_dense_ones(monkeypatch):
    formula, network = as_network([random_arrays(np.random.default_rng(0), 30, missing=0.5)])
    dense = tl.fit(formula, network).check().tidy()
    monkeypatch.setattr(tuning, "SPARSE_FROM", 0)
    monkeypatch.setattr(tuning, "SPARSE_BELOW", 1)
    pd.testing.assert_frame_equal(tl.fit(formula, network).check().tidy(), dense)


def test_a_term_that_the_pilot_misses_is_found_in_a_larger_sample():
    network, _ = tl.simulate(150, slopes={"x": 1}, thresholds=[0])
    dyads = network.dyads.query("sender <= 2 or receiver > 8")
    dyads = dyads.assign(rare=dyads["x"] ** 2 * (dyads["receiver"] <= 8))
    exact = fit_on("compiled", "y ~ x + rare", network := tl.Network(dyads))
    assert not exact.dropped_terms
    assert_same_fit(tl.fit("y ~ x + rare", network, method="sampled", sampling_share=1e-9), exact, rtol=1e-6)


def test_an_outlier_leaves_the_ordered_logit_finite(ratings):
    ratings.loc[0, "desk_distance"] = 1e6
    far, without = (tl.ordered_logit("rating ~ desk_distance", tl.Network(ratings[first:])) for first in (0, 1))
    np.testing.assert_allclose(far.params, without.params, rtol=1e-6)


def test_naive_margins_are_smaller_and_a_sample_is_judged_by_dyad():
    network, truth = tl.simulate(130)
    by_dyad, naive = (tl.fit(truth.formula, network, method="sampled", vcov=vcov) for vcov in ("dyad", "naive"))
    assert naive.sampling_share == by_dyad.sampling_share
    np.testing.assert_allclose(naive.margins().params, by_dyad.margins().params)
    assert (naive.margins(cumulative=True).std_errors < by_dyad.margins(cumulative=True).std_errors).all()


def test_cutoffs_by_group_keep_the_errors_of_their_own_fits():
    network, truth = tl.simulate(12, n_groups=30, thresholds=[0, 1])
    by_cutoff = tl.fit(truth.formula, network, vcov="group").by_cutoff()
    alone = tl.fit(truth.formula, network, vcov="group", cutoffs=[2])
    np.testing.assert_allclose(by_cutoff.std_errors.loc[2], alone.std_errors)


def test_a_dropped_term_is_left_out_of_the_cutoffs(classroom, clean):
    by_cutoff = tl.fit(CLASSROOM + " + of_sender(grade)", classroom).by_cutoff()
    pd.testing.assert_frame_equal(by_cutoff.tidy(), clean.by_cutoff().tidy())


def test_a_term_of_one_node_has_no_error_by_node_anywhere(ratings, students):
    ratings["own"] = ratings["desk_distance"] * (ratings["sender"] == "S01")
    network = tl.Network(ratings.assign(wave=1), nodes=students, group="wave")
    result = tl.fit("rating ~ same(gender) + own", network, vcov="node", effects="sender")
    assert result.margins().std_errors["own"].isna().all()
    assert "that hang on" in " ".join(result.margins().notes)
    assert "no standard error" in result.check().skipped["effects"]
    assert "without node S01" in tl.fit_by_group("rating ~ same(gender) + own", network, vcov="node")["problem"].iloc[1]


def test_groups_without_any_variation_each_get_the_reason(ratings):
    network = tl.Network(ratings.assign(rating=1, wave=ratings["sender"] < "S15"), group="wave")
    assert tl.fit_by_group("rating ~ desk_distance", network)["problem"].str.contains("Every dyad").all()


def test_compare_finds_its_binary_cutoffs_without_a_pooled_estimate(ratings):
    fits = tl.compare("rating ~ copy", tl.Network(ratings.assign(copy=ratings["rating"])))
    assert fits["PTLE"] is None
    assert list(fits)[-2:] == ["Binary (2)", "Binary (3)"]


def test_sampled_ties_need_the_lowest_level_for_stricter_effects(monkeypatch):
    network, truth = tl.simulate(100, slopes={"same(g)": 1}, ties_per_node=2)
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    upside_down = tl.Network(network.dyads.assign(y=-network.dyads["y"]), nodes=network.nodes, absent=0)
    with pytest.raises(tl.DataError, match="to be the lowest level"):
        tl.fit(truth.formula, upside_down, method="sampled", effects="sender")


@pytest.mark.parametrize(
    ("odd", "plain"),
    [
        ("I(desk_distance if grade_gap > 1 else 0)", "I(desk_distance * (grade_gap > 1))"),
        ("I((desk_distance > 2).astype(int))", "I(desk_distance > 2)"),
        ("Q('desk_distance')", "desk_distance"),
        ("I(desk_distance * np.e)", "I(desk_distance * 2.718281828459045)"),
        ("I(np.clip(coded, 2, 3))", "I(grade_gap.clip(2, 3))"),
        ("I(coded > 1.5)", "I(grade_gap > 1)"),
        ("I(day > '2020-01-02')", "I(grade_gap > 1)"),
        ("sparse", "grade_gap"),
    ],
)
def test_other_spellings_of_one_term(ratings, odd, plain):
    gap = pd.Series(np.random.default_rng(0).integers(4, size=len(ratings)))
    days = (pd.Timestamp("2020-01-01") + pd.to_timedelta(gap, "D")).astype("category")
    columns = {"grade_gap": gap, "coded": gap.astype("category"), "day": days, "sparse": pd.arrays.SparseArray(gap)}
    network = tl.Network(ratings.assign(**columns))
    assert_same_fit(tl.fit(f"rating ~ {odd}", network), tl.fit(f"rating ~ {plain}", network))


def test_names_of_columns_become_plain_text(ratings):
    ratings.columns = pd.CategoricalIndex([" sender", "receiver ", "rating", 7], name="kept")
    assert list(tl.Network(ratings).dyads) == ["sender", "receiver", "rating", "7"]


def test_the_edges_of_a_graph_give_its_directions():
    both_ways = tl.Network.from_networkx(nx.Graph([(1, 2, {"y": 3})]), kind="directed")
    assert both_ways.dyads[["sender", "receiver"]].to_numpy().tolist() == [[1, 2], [2, 1]]
    two_sides = tl.Network.from_networkx(nx.DiGraph([("a", "x", {"y": 1}), ("b", "x", {"y": 2})]), kind="bipartite")
    assert two_sides.dyads["sender"].tolist() == ["a", "b"]


def test_a_running_r_is_asked_where_its_logical_gaps_were(monkeypatch):
    class Session:
        def __getitem__(self, code):
            return '[{"2": "021"}]'

    frame = pd.DataFrame({"sender": [1, 2, 3], "receiver": [2, 3, 1], "y": [False, True, True]})
    monkeypatch.setitem(sys.modules, "rpycall", SimpleNamespace())
    with pytest.raises(tl.DataError, match="has become TRUE"):
        tl.fit("y ~ x", tl.Network(frame.assign(x=[1, 2, 4])))
    monkeypatch.setattr(sys.modules["__main__"], "r", Session(), raising=False)
    assert tl.Network(frame).dyads["y"].isna().tolist() == [False, True, False]


def test_threads_beside_an_executor_are_remarked_on(classroom):
    with ThreadPoolExecutor(1) as pool, pytest.warns(tl.TetradLogitWarning, match="no effect beside an executor"):
        tl.fit(CLASSROOM, classroom, threads=1, executor=pool)


def test_a_long_fit_draws_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    fit = tl.simulate(130)
    tl.fit(fit.truth.formula, fit.network, method="sampled", progress=True)
    assert "tetrads" in capsys.readouterr().err


def test_results_and_their_summaries_survive_pickling(clean):
    assert repr(pickle.loads(pickle.dumps(clean.summary()))) == str(clean)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(clean)).margins().tidy(), clean.margins().tidy())


def test_each_estimator_has_its_name_in_a_plot(classroom, ratings):
    dyads = ratings.dropna()
    models = [
        tl.fit(CLASSROOM, classroom, cutoffs=[2]),
        tl.fit(CLASSROOM, classroom, effects="sender"),
        tl.ordered_logit(CLASSROOM, classroom, True, bias_correction=False),
        tl.ordered_logit(CLASSROOM, classroom, True),
        sm.Logit(dyads["rating"] > 1, sm.add_constant(dyads["desk_distance"])).fit(disp=0),
    ]
    axes = tl.plot_coefficients(models)
    names = [text.get_text()[4:] for text in (axes.get_legend() or axes.figure.legends[0]).get_texts()]
    assert names == ["Binary (2)", "PTLE, sender", "Ordered logit, FE", "Ordered logit, FE, corrected", "Logit"]
    assert f"{np.exp(models[-1].params['desk_distance']):.3f}" in tl.table(models[-1:], format="tex", odds_ratios=True)


def test_a_report_says_what_it_cannot_show(tmp_path):
    model = [RATINGS, "--nodes", STUDENTS, "--formula", CLASSROOM]
    ordered = ["--estimator", "ordered-logit", "--fixed-effects", "--no-bias-correction", "--threads", 1]
    done = command("fit", *model, *ordered, "--report", tmp_path / "r.html")
    assert "no effect here" in done.stderr
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in ("is not checked", "by cutoff are not available", "slopes are biased", "maximum likelihood"):
        assert words in page
    assert r"\begin{tabular" in command("compare", *model, "--format", "tex").stdout
