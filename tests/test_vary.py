"""What is built on slopes that vary by cutoff. `test_pair_effects.py` has the slopes themselves."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import CLASSROOM, as_network, assert_same_fit, random_arrays

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.tetrad.sampling.parts import PartSample

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
TERMS = ["same(gender)", "absdiff(grade)", "desk_distance"]


@pytest.mark.parametrize("vcov", ["dyad", "pair"])
def test_with_every_slope_free_each_cutoff_is_a_binary_fit(classroom, vcov):
    result = tl.fit(CLASSROOM, classroom, vary=TERMS, vcov=vcov)
    margins, effects = result.margins(cumulative=True).tidy(), result.node_effects()
    for cutoff in result.cutoffs:
        alone = tl.fit(CLASSROOM, classroom, cutoffs=[cutoff], vcov=vcov)
        np.testing.assert_allclose(
            margins.xs(cutoff, level=1), alone.margins(cumulative=True).tidy(), rtol=1e-5, atol=1e-9
        )
        pd.testing.assert_frame_equal(effects.xs(cutoff, level=2), alone.node_effects().droplevel(2), rtol=1e-5)
    by_cutoff = tl.fit(CLASSROOM, classroom, vcov=vcov).by_cutoff()
    assert result.wald_test(TERMS).statistic == pytest.approx(by_cutoff.wald_test().statistic)
    assert "already free" in result.check().skipped["equal_cutoffs"]


def test_the_test_of_equality_and_the_plot(classroom):
    result = tl.fit(CLASSROOM, classroom, vary=["desk_distance"])
    test = result.wald_test("desk_distance")
    spelt_out = result.wald_test("desk_distance[>= 1] = desk_distance[>=2] = desk_distance[>= 3]")
    assert (test.statistic, test.df) == pytest.approx((spelt_out.statistic, 2))
    assert f"desk_distance {test.statistic:.2f} F(2, " in " ".join(result.summary().split())
    np.testing.assert_allclose(tl.plot_cutoffs(result).containers[0][0].get_ydata().astype(float), result.params[2:])
    pyplot.close("all")
    assert list(result.by_cutoff().params.columns) == TERMS


def test_a_rejected_check_points_to_vary_which_cures_it(classroom, clean):
    checks = clean.with_vcov("dyad").check()
    assert "vary=" in checks.rejections["equal_cutoffs"]
    assert "vary=['desk_distance']" in checks.summary()
    cured = tl.fit(CLASSROOM, classroom, vary="desk_distance").check()
    assert "equal_cutoffs" not in cured.rejections
    assert cured.tidy().loc["equal_cutoffs", "df"] == 4
    assert list(cured.by_term.index.get_level_values("term")) == TERMS[:2]


def test_predictions_follow_the_slope_of_each_cutoff():
    rng = np.random.default_rng(0)
    dyads = tl.simulate(50, slopes={"x": 0}, covariates={"x": "uniform"}).network.dyads
    error = rng.logistic(size=len(dyads))
    dyads["y"] = 1 * (error + 1.5 > 0) + (error + 3 * dyads["x"] - 2 > 0)
    free, common = (tl.fit("y ~ x", tl.Network(dyads), vary=vary) for vary in ("x", ()))
    truth = 1 / (1 + np.exp(-np.column_stack([np.full(len(dyads), 1.5), 3 * dyads["x"] - 2])))
    errors = [np.abs(fit.predict(tl.Network(dyads), cumulative=True) - truth).mean(axis=None) for fit in (free, common)]
    assert errors[0] < 0.025 < 0.05 < errors[1]
    np.testing.assert_allclose(free.predict().mean(), dyads["y"].value_counts(normalize=True).sort_index(), rtol=0.01)


def test_a_term_of_the_formula_varies_with_all_its_columns(classroom):
    network = tl.Network(classroom.dyads.assign(row=lambda dyads: np.resize(list("abcab"), len(dyads))))
    result = tl.fit("rating ~ C(row) + desk_distance", network, vary="C( row )", cutoffs=[1, 3])
    assert list(result.params.index[:4]) == [f"C(row)[T.{row}][>= {cutoff}]" for row in "bc" for cutoff in (1, 3)]
    with pytest.raises(tl.DataError, match=r"vary= has 'desk_distanse'.*Did you mean 'desk_distance'"):
        tl.fit("rating ~ desk_distance", network, vary="desk_distanse")
    with pytest.raises(tl.DataError, match='Leave out effects="additive"'):
        tl.fit("rating ~ desk_distance", network, vary="desk_distance", effects="additive")


def test_a_cutoff_without_its_slope_has_no_margin(classroom):
    dyads = classroom.dyads
    dyads.loc[dyads["rating"].last_valid_index(), "rating"] = 4
    result = tl.fit(CLASSROOM, tl.Network(dyads, nodes=classroom.nodes), vary="desk_distance")
    assert list(result.dropped_terms) == ["desk_distance[>= 4]"]
    assert result.margins(cumulative=True).params.isna().tolist() == [False, False, False, True] * 3
    with pytest.warns(tl.TetradLogitWarning, match="no estimate"):
        assert result.predict().isna().all().tolist() == [False, False, False, True, True]
    assert result.wald_test("desk_distance").df == 2


@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_sampled_fits_agree_with_the_exact_one(kind, monkeypatch):
    network, truth = tl.simulate(
        150, kind=kind, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=20, thresholds=[0, 1]
    )
    exact = tl.fit(truth.formula, network, vary="same(g)")
    by_senders = tl.fit(truth.formula, network, vary="same(g)", method="sampled")
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    monkeypatch.setattr(tuning, "FEW_TIES", 2)
    by_ties = tl.fit(truth.formula, network, vary="same(g)", method="sampled")
    assert "pairs of ties" in by_ties.summary()
    for sampled in (by_senders, by_ties):
        assert (np.abs(sampled.params - exact.params) < 0.7 * exact.std_errors).all()
        np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.1)
        counts = (fit.to_dict()["informative_by_cutoff"] for fit in (sampled, exact))
        np.testing.assert_allclose(*counts, rtol=0.03)


def test_a_level_that_no_dyad_has_does_not_count_in_the_test_of_equality(classroom):
    with pytest.warns(tl.TetradLogitWarning):
        wider = tl.fit(CLASSROOM, classroom, vary=["desk_distance"], levels=range(5)).wald_test("desk_distance")
    expected = tl.fit(CLASSROOM, classroom, vary=["desk_distance"]).wald_test("desk_distance")
    assert (wider.df, wider.pvalue) == pytest.approx((2, expected.pvalue))


@pytest.mark.parametrize("absorb", ["nodes", "pairs", "pairs+nodes"])
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_many_cutoffs_that_are_summed_apart_give_the_same_fit(monkeypatch, kind, absorb):
    rng = np.random.default_rng(0)
    formula, network = as_network([random_arrays(rng, 22, kind, n_cutoffs=7) for _ in range(3)], kind)
    dyads = network.dyads.assign(rare=lambda table: (table["sender"] + table["receiver"] == 1) * table["wave"])
    dyads["y"] += dyads["y"] > 3  # An empty level, and one more at the top.
    nodes = pd.DataFrame({"id": range(23), "club": np.arange(23) // 3})
    network = tl.Network(dyads, nodes=(nodes, nodes) if kind == "bipartite" else nodes, kind=kind, wave="wave")

    def fits():
        result = tl.fit(formula + " + rare" * (absorb == "nodes"), network, vary="x0", absorb=absorb, levels=range(10))
        return result, result.with_vcov("dyad"), result.with_vcov("naive"), result.with_vcov(cluster="club")

    apart = fits()
    assert isinstance(apart[0]._estimation.fit.covariance.fit._passes.sample, PartSample)
    monkeypatch.setattr(tuning, "MANY_IDLE_COLUMNS", 1000)
    for one, other in zip(apart, fits(), strict=True):
        assert one.dropped_terms == other.dropped_terms
        assert_same_fit(one, other, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@pytest.mark.parametrize("absorb", ["nodes", "pairs+nodes"])
def test_one_of_many_cutoffs_that_separates_gives_the_same_fit_apart(monkeypatch, absorb):
    rng = np.random.default_rng(0)
    formula, network = as_network([random_arrays(rng, 22, "directed", n_cutoffs=8) for _ in range(3)], "directed")
    dyads = network.dyads.copy()
    dyads.loc[dyads["x0"] > dyads["x0"].quantile(0.8), "y"] = 9
    network = tl.Network(dyads, wave="wave")

    def fit():
        return tl.fit(formula, network, vary="x0", absorb=absorb, separation="bound")

    apart = fit()
    assert isinstance(apart._estimation.fit.covariance.fit._passes.sample, PartSample)
    assert list(apart.params.index[np.isinf(apart.params)]) == ["x0[>= 9]"]
    monkeypatch.setattr(tuning, "MANY_IDLE_COLUMNS", 1000)
    pd.testing.assert_frame_equal(apart.tidy(), fit().tidy(), rtol=1e-4)
