"""`separation="bound"`: the other slopes are those of the tetrads that are left, and an infinite one has a bound."""

import json
from dataclasses import replace

import literal
import literal_panels
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings, strategies as st
from matplotlib import pyplot
from scipy.optimize import brentq, linprog, minimize
from scipy.special import expit
from support import ENGINES, as_network, command, errors_however_few_the_dyads, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def with_dummy(Y, X, rng, kind, level, count=4):
    """A last term that is 1 in a few dyads, which all have this level."""
    dummy = np.zeros(Y.shape)
    cells = np.argwhere(np.triu(level == Y, 1))
    dummy[tuple(rng.permutation(cells)[:count].T)] = 1
    return Y, np.dstack([X, dummy + dummy.T if kind == "undirected" else dummy])


def undecided(rows):
    """The rows that no separating direction decides: as many as can be get a margin of 1, by a linear program."""
    signed = np.array([row.r * (2 * row.y - 1) for row in rows])
    distinct, place = np.unique(signed, axis=0, return_inverse=True)
    n, size = distinct.shape
    bounds = [(None, None)] * size + [(0, 1)] * n
    found = linprog(
        np.append(np.zeros(size), -np.ones(n)), np.hstack([-distinct, np.eye(n)]), np.zeros(n), bounds=bounds
    )
    return [row for row, margin in zip(rows, found.x[size:][place], strict=True) if margin < 0.5]


def on_terms(rows, terms):
    return [replace(row, r=row.r[terms]) for row in rows]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("kind", "effects", "estimator", "level"),
    [
        ("directed", "flexible", "ptle", 2),
        ("undirected", "flexible", "ptle", 0),
        ("bipartite", "sender", "ptle", 0),
        ("directed", "additive", "ptle", 2),
    ],
)
def test_the_other_slopes_are_those_of_the_remaining_tetrads(engine, kind, effects, estimator, level):
    rng = np.random.default_rng(1)
    arrays = [with_dummy(*random_arrays(rng, 11, kind), rng, kind, level)]
    formula, network = as_network(arrays, kind)
    with pytest.raises(tl.SeparationError, match='separation="bound"'):
        fit_on(engine, formula, network, effects=effects)
    rows = [row for row in literal.informative_rows(arrays, 2, effects, kind) if not row.r[2]]
    expected = literal.fit(on_terms(rows, [0, 1, 3] if effects == "additive" else [0, 1]), estimator, kind)
    for vcov in ("dyad", "node"):
        with errors_however_few_the_dyads():
            result = fit_on(engine, formula, network, effects=effects, vcov=vcov, separation="bound")
        assert result.params["x2"] == (np.inf if level else -np.inf)
        np.testing.assert_allclose(result.params.drop("x2"), expected.params, rtol=1e-7)
        np.testing.assert_allclose(result.cov.drop(index="x2", columns="x2"), expected.cov(vcov), rtol=1e-5)
        assert not result.dropped_terms


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000), engine=st.sampled_from(list(ENGINES)))
def test_any_separation_in_a_tiny_network(seed, engine):
    """Combinations, several rounds, terms that only decided tetrads inform, and no tetrad left."""
    rng = np.random.default_rng(seed)
    Y, X = random_arrays(rng, 6, n_cutoffs=1, n_terms=4, discrete=seed % 3 > 0)
    arrays = [(Y, X * (rng.random(X.shape) < [1, 1, 0.3, 0.3]))]
    rows = literal.informative_rows(arrays, 1)
    assume(literal.has_full_rank(rows) and literal.is_separated(rows))
    result = fit_on(engine, *as_network(arrays), vcov="dyad", separation="bound")
    fit, left = result._estimation.fit, undecided(rows)
    assert np.isinf(result.params).any()
    assert len(fit.terms) == (np.linalg.matrix_rank([row.r for row in left], tol=1e-9) if left else 0)
    if fit.terms:
        expected = pd.Series(literal.fit(on_terms(left, fit.rank.kept)).params, fit.terms)
        finite = result.params[np.isfinite(result.params)]
        np.testing.assert_allclose(finite, expected[finite.index], rtol=1e-5, atol=1e-7)
    assert "infinite (separation)" in result.summary()


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("absorb", ["pairs", "pairs+nodes"])
def test_under_pair_effects_the_interval_is_open(monkeypatch, absorb, in_parts):
    rng = np.random.default_rng(0)
    waves = [with_dummy(*random_arrays(rng, 20), rng, "directed", 2, count=6) for _ in range(3)]
    for _, X in waves:  # A dyad in which it is always 1 has no say, and still counts for the other slopes.
        X[0, 1:4, 2] = 1
    if in_parts:
        monkeypatch.setattr(tuning, "HELD_CHANGES", 0)
        monkeypatch.setattr(tuning, "CHANGES_IN_A_PART", 1)
    result = tl.fit(*as_network(waves), absorb=absorb, vcov="dyad", separation="bound")
    rows = [row for row in literal_panels.rows_of([waves], 2, "directed", absorb) if not row.r[2]]
    np.testing.assert_allclose(result.params[:2], literal.fit(on_terms(rows, [0, 1])).params, rtol=1e-6)
    assert result.tidy().iloc[2, [0, 4, 5]].tolist() == [np.inf, -np.inf, np.inf]
    assert "left open" in " ".join(result.notes)
    assert result.margins(scale="relative").params[["x0", "x1"]].notna().all()


def study(seed=0, n=30, count=8, level=2, **options):
    network, _ = tl.simulate(n, slopes={"x": 0.5}, thresholds=[0, 1.5], seed=seed, **options)
    dyads = network.dyads
    dyads["d"] = dyads.index.isin(dyads[dyads["y"] == level].sample(count, random_state=seed).index) * 1
    return dyads


@pytest.fixture(scope="module")
def bounded():
    dyads = study()
    return dyads, tl.fit("y ~ d + x", tl.Network(dyads), separation="bound")


def fall_of_likelihood(dyads, slope_of_x, slope):
    """At the top cutoff, with a dummy for each sender and receiver."""
    dummies = pd.get_dummies(dyads[["sender", "receiver"]].astype(str), dtype=float).to_numpy()
    y = (dyads["y"] == 2).to_numpy() * 1.0

    def least(slope):
        def loss(effects):
            index = (slope * dyads["d"] + slope_of_x * dyads["x"]).to_numpy() + dummies @ effects
            return np.logaddexp(0, (1 - 2 * y) * index).sum(), dummies.T @ (expit(index) - y)

        found = minimize(loss, np.zeros(dummies.shape[1]), jac=True, method="BFGS", options={"gtol": 1e-7})
        p = expit(slope * dyads["d"] + slope_of_x * dyads["x"] + dummies @ found.x)
        return found.fun - np.log1p(2 * np.pi * dummies.T @ (p * (1 - p))).sum() / 2

    return least(slope) - least(60)


def test_the_bound_is_that_of_a_plain_likelihood_ratio(bounded):
    dyads, result = bounded
    for level, tolerance in ((0.95, 2e-3), (0.99, 2e-3), (0.97, 2e-2)):
        fall = -np.log((1 - level) / 2)
        expected = brentq(lambda slope: fall_of_likelihood(dyads, result.params["x"], slope) - fall, -3, 9, xtol=1e-4)  # noqa: B023
        assert result.conf_int(level).loc["d"].tolist() == [pytest.approx(expected, abs=tolerance), np.inf]
    expected = 2 * np.exp(-fall_of_likelihood(dyads, result.params["x"], 0))
    assert result.pvalues["d"] == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(("term", "factor"), [("I(1 - d)", -1), ("I(1000 * d)", 1000), ("I(0.001 * d + 5)", 0.001)])
def test_the_bound_follows_the_units_of_the_term(bounded, term, factor):
    dyads, result = bounded
    other = tl.fit(f"y ~ {term} + x", tl.Network(dyads), separation="bound")
    np.testing.assert_allclose(sorted(factor * other.conf_int().iloc[0]), result.conf_int().iloc[0], rtol=1e-3)
    np.testing.assert_allclose(other.tidy().iloc[1], result.tidy().iloc[1], rtol=1e-6)
    assert "the 8 dyads" in other.notes[0]


def test_a_base_category_that_separates_makes_all_the_dummies_infinite(bounded):
    dyads, result = bounded
    kind = np.where(dyads["d"] == 1, "a", np.random.default_rng(0).choice(["b", "c"], len(dyads)))
    other = tl.fit("y ~ kind + x", tl.Network(dyads.assign(kind=kind)), separation="bound")
    rest = tl.fit("y ~ kind + x", tl.Network(dyads.assign(kind=kind).query("d == 0")))
    assert other.params[:2].tolist() == [-np.inf, -np.inf]
    np.testing.assert_allclose(other.tidy().loc["x"], rest.tidy().loc["x"], rtol=1e-6)
    np.testing.assert_allclose(other.conf_int().iloc[:2, 1], -result.conf_int().iloc[0, 0], atol=0.25)


def test_the_dyads_are_named_but_not_saved(bounded, tmp_path):
    dyads, result = bounded
    names = [f"{one} -> {other}" for one, other in dyads.query("d == 1")[["sender", "receiver"]].to_numpy()]
    assert f"8 dyads ({', '.join(names)})" in result.notes[0]
    result.save(tmp_path / "fit.json")
    text = (tmp_path / "fit.json").read_text()
    assert " -> " not in text
    assert json.loads(text, parse_constant=pytest.fail)["result"]["estimates"][0] == "Infinity"
    for level in (0.95, 0.8):
        pd.testing.assert_frame_equal(tl.load(tmp_path / "fit.json").tidy(level), result.tidy(level))


def test_what_depends_on_it_is_blank_and_the_rest_is_of_the_other_dyads(bounded):
    dyads, result = bounded
    rest = tl.fit("y ~ x", tl.Network(dyads.query("d == 0")))
    margins = result.margins()
    pd.testing.assert_frame_equal(margins.tidy().loc["x"], rest.margins().tidy().loc["x"], rtol=1e-6)
    assert margins.tidy().loc["d"].isna().all(axis=None)
    assert "infinite" in margins.summary()
    for ask in (tl.Result.predict, tl.Result.node_effects, lambda one: one.check().tidy()):
        pd.testing.assert_frame_equal(ask(result), ask(rest), rtol=1e-5)
    predicted = result.predict(tl.Network(dyads))
    np.testing.assert_array_equal(predicted.isna().any(axis=1), dyads["d"] == 1)
    with pytest.raises(tl.DataError, match="d = 1 cannot be set"):
        result.average_probabilities(at={"d": [1]})
    with pytest.raises(tl.DataError, match="infinite estimate"):
        result.wald_test("d = x")
    assert result.wald_test("x = 0").pvalue == pytest.approx(result.pvalues["x"])
    assert result.with_vcov("dyad").conf_int().loc["d"].equals(result.conf_int().loc["d"])
    assert list(result.node_influence()) == list(result.dyad_scores()) == ["x"]


def test_tables_and_plots_show_infinity(bounded):
    _, result = bounded
    low = result.conf_int().iloc[0, 0]
    assert f"({low:.3f}, ∞)" in tl.table([result], format="html")
    assert f"({np.exp(low):.3f}, ∞)" in tl.table([result], format="html", odds_ratios=True)
    text = tl.table([result, result.by_cutoff()], format="tex")
    assert rf"({low:.3f}, $\infty$)" in text
    assert "Infinite (separation)" in text
    for axes, limits in ((tl.plot_coefficients(result), "get_xlim"), (tl.plot_cutoffs(result), "get_ylim")):
        assert "+∞" in [text.get_text() for text in axes.texts]
        assert getattr(axes, limits)()[0] < low < getattr(axes, limits)()[1] < 10
        pyplot.close(axes.figure)


def test_cutoffs_and_groups_that_separate_on_their_own():
    dyads = study(n_waves=2, count=20)
    dyads.loc[dyads.query("wave == 1 and y == 1").index[:9], "d"] = 1
    network = tl.Network(dyads, wave="wave")
    result = tl.fit("y ~ d + x", network, separation="bound")
    assert np.isfinite(result.params).all()
    alone = tl.fit("y ~ d + x", network, cutoffs=[1], separation="bound")
    by_cutoff = result.by_cutoff()
    pd.testing.assert_frame_equal(by_cutoff.tidy().loc[1], alone.tidy(), rtol=1e-6)
    assert by_cutoff.wald_test().hypothesis == "equal slopes of x at all cutoffs"
    assert by_cutoff.bands().loc[(1, "d"), "lower"] < alone.conf_int().iloc[0, 0]
    varied = tl.fit("y ~ d + x", network, vary="d", separation="bound")
    assert np.isinf(varied.params).tolist() == [True, False, False]
    assert varied.margins(cumulative=True).params["d"].isna().tolist() == [True, False]
    table = tl.fit_by_group("y ~ d + x", network, separation="bound")
    second = tl.fit("y ~ d + x", tl.Network(dyads.query("wave == 2")), separation="bound")
    np.testing.assert_allclose(table.iloc[2:, 2:8].to_numpy(float), second.tidy(), rtol=1e-6)
    assert table["problem"].tolist() == ["", "", "It is infinite (separation).", ""]
    assert "+∞" in [text.get_text() for text in tl.plot_groups(table).texts]
    pyplot.close("all")


@pytest.mark.parametrize("vcov", ["node", "dyad", "group"])
def test_a_fit_whose_only_slope_is_infinite(vcov):
    dyads = study(n=15, level=0, n_groups=4)
    result = tl.fit("y ~ d", tl.Network(dyads, group="group"), separation="bound", vcov=vcov)
    assert result.params.tolist() == [-np.inf]
    assert -3 < result.conf_int().iloc[0, 1] < 1
    assert np.isinf(result.by_cutoff().params).all(axis=None)
    with pytest.raises(tl.NoInformationError, match="depends on d, which is infinite"):
        result.margins()


@pytest.mark.slow
def test_a_list_that_is_sampled(from_ties):
    network, _ = tl.simulate(300, slopes={"same(g)": 1}, ties_per_node=8, seed=0)
    ties = network.dyads.assign(d=lambda table: (table["y"] == table["y"].max()) & (table.index % 9 == 0))
    network = tl.Network(ties, nodes=network.nodes, absent={"y": 0, "d": False})
    sampled, exact = (
        tl.fit("y ~ d + same(g)", network, separation="bound", method=one) for one in ("sampled", "exact")
    )
    assert sampled.params["d"] == np.inf
    assert abs(sampled.params.iloc[1] - exact.params.iloc[1]) < 0.6 * exact.std_errors.iloc[1]
    assert sampled.conf_int().iloc[0, 0] == pytest.approx(exact.conf_int().iloc[0, 0], abs=0.1)


@pytest.mark.parametrize("formula", ["y ~ d + x", "y ~ d"])
def test_the_command_line(bounded, tmp_path, formula):
    bounded[0].to_csv(tmp_path / "d.csv", index=False)
    words = "fit", tmp_path / "d.csv", "--formula", formula
    assert "--separation bound" in " ".join(command(*words).stderr.split())
    done = command(*words, "--separation", "bound", "--by-cutoff", "--format", "json", "--report", tmp_path / "r.html")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (
        found["params"]["d"]
        == found["conf_int"]["d"][1]
        == found["by_cutoff"]["estimates"][0]["Estimate"]
        == "Infinity"
    )
    assert "infinite (separation)" in (tmp_path / "r.html").read_text()


def test_a_term_that_never_has_an_error_costs_no_cutoff():
    dyads = study(count=3, level=1)
    result = tl.fit("y ~ d + x", tl.Network(dyads), vcov="dyad", separation="bound")
    assert np.isnan(result.std_errors["d"])
    assert result.by_cutoff().params["d"].tolist() == [np.inf, -np.inf]
    dyads.loc[[dyads.query(f"y == {level}").index[0] for level in (0, 2)], "d"] = 1
    dyads.loc[dyads.query("d == 1 and y == 1").index[1:], "d"] = 0
    by_cutoff = tl.fit("y ~ d + x", tl.Network(dyads), vcov="dyad").by_cutoff()
    assert by_cutoff.std_errors.isna().to_numpy().tolist() == [[True, False]] * 2
    assert by_cutoff.wald_test().df == 1


def test_waves_that_repeat_each_other_do_not_tighten_the_bound(bounded):
    dyads, result = bounded
    repeated = tl.Network(pd.concat([dyads.assign(wave=wave) for wave in range(5)]), wave="wave")
    low = tl.fit("y ~ d + x", repeated, separation="bound").conf_int().iloc[0, 0]
    assert low == pytest.approx(result.conf_int().iloc[0, 0], abs=0.05)


def test_each_dropped_term_keeps_its_own_reason(bounded):
    result = tl.fit("y ~ d * x + I(2 * d)", tl.Network(bounded[0]), separation="bound")
    assert result.dropped_terms == {
        "I(2 * d)": "it is collinear with d after differencing",
        "d:x": "it varies only in the tetrads that an infinite slope decides",
    }


def test_the_tetrad_columns_of_a_comparison(bounded):
    fits = tl.compare("y ~ d + x", tl.Network(bounded[0]), separation="bound")
    pd.testing.assert_frame_equal(fits["PTLE"].tidy(), bounded[1].tidy())
    assert fits["Ordered logit"] is None
    assert f"({bounded[1].conf_int().iloc[0, 0]:.3f}, inf)" in fits.summary()
    assert "Infinite (separation)" in " ".join(fits.summary().split())


@pytest.mark.parametrize(
    ("owner", "errors"), [("node", {}), ("club", {"cluster": "club"}), ("group", {"vcov": "group"})]
)
def test_the_dyads_of_one_cluster_give_no_bound_for_others(owner, errors, tmp_path):
    dyads = pd.concat([study(seed, count=0).assign(room=seed) for seed in range(3)], ignore_index=True)
    dyads[["sender", "receiver"]] += 100 * dyads[["room"]].to_numpy()
    ends = dyads[["sender", "receiver"]]
    is_own = {"node": (ends == 3).any(axis=1), "club": (ends // 5 == 1).any(axis=1), "group": dyads["room"] == 0}
    dyads.loc[dyads[is_own[owner] & (dyads["y"] == 2)].sample(6, random_state=0).index, "d"] = 1
    nodes = pd.DataFrame({"id": np.unique(ends)}).assign(club=lambda table: table["id"] // 5)
    with pytest.warns(tl.TetradLogitWarning, match=f"d has no bound.* of {owner.replace('group', 'room')} "):
        result = tl.fit("y ~ d + x", tl.Network(dyads, nodes=nodes, group="room"), separation="bound", **errors)
    result.save(tmp_path / "fit.json")
    for one in (result, tl.load(tmp_path / "fit.json")):
        assert one.conf_int().loc["d"].tolist() == [-np.inf, np.inf]
        assert np.isnan(one.pvalues["d"])
    assert result.by_cutoff().tidy().xs("d", level=1).iloc[:, -2].eq(-np.inf).all()
    narrower = result.with_vcov("dyad" if owner == "node" else "node")
    assert 0 < narrower.conf_int().loc["d"].iloc[0] < 3
    assert not any("no bound" in note for note in narrower.notes)
