"""Terms that cannot be estimated, and estimates that do not exist."""

import numpy as np
import pytest
from support import CLASSROOM, ENGINES, as_network, assert_same_fit, fit_on, random_arrays

import tetradlogit as tl


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("of_sender(grade)", "fixed effects absorb"),
        ("I(0.1 * of_sender(grade) - of_receiver(grade) / 3)", "fixed effects absorb"),
        ("I(0 * desk_distance)", "fixed effects absorb"),
        ("I(desk_distance / 7 + of_sender(grade))", "collinear with desk_distance after"),
        ("both(gender, 'F')", r"collinear with same\(gender\) after"),
    ],
)
def test_a_useless_term_is_dropped_with_its_reason(classroom, clean, engine, term, reason):
    with pytest.warns(tl.TetradLogitWarning, match=reason) as caught:
        result = fit_on(engine, f"{CLASSROOM} + {term}", classroom)
    assert term in str(caught[0].message)
    assert caught[0].filename.endswith("support.py"), "a warning points at the caller"
    assert_same_fit(result, clean)
    assert "is dropped" in result.summary()


@pytest.mark.parametrize("method", ["exact", "sampled"])
def test_dropping_in_a_large_network(method):
    network, truth = tl.simulate(150)
    with pytest.warns(tl.TetradLogitWarning, match="of_sender"):
        result = tl.fit(truth.formula + " + of_sender(z)", network, method=method)
    assert list(result.params.index) == ["same(g)", "absdiff(z)", "x"]


def test_nearly_collinear_terms_are_kept():
    Y, X = random_arrays(np.random.default_rng(0), 20)
    close = np.dstack([X[..., 0], X[..., 0] + 1e-4 * X[..., 1]])
    expected = tl.fit(*as_network([(Y, X)]))
    for engine in ENGINES:
        assert fit_on(engine, *as_network([(Y, close)])).tstats["x1"] == pytest.approx(expected.tstats["x1"], rel=1e-5)


def test_nothing_left_to_estimate(classroom):
    with pytest.raises(tl.DataError, match="Nothing is left to estimate"):
        tl.fit("rating ~ of_sender(grade)", classroom)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("sign", [1, -1])
def test_separation_names_only_the_guilty_term(engine, sign):
    Y, X = random_arrays(np.random.default_rng(0), 20, n_terms=3, missing=0)
    X[..., 1] = sign * Y
    with pytest.raises(tl.SeparationError, match=f"x1 goes to \\{'+-'[sign < 0]}infinity") as caught:
        fit_on(engine, *as_network([(Y, X)]))
    assert caught.value.directions == {"x1": sign}


@pytest.mark.parametrize("engine", ENGINES)
def test_separation_by_a_combination(engine):
    Y, X = random_arrays(np.random.default_rng(0), 20, n_terms=3, missing=0)
    X[..., 2] = X[..., 0] * 3 - (Y == 2)
    with pytest.raises(tl.SeparationError) as caught:
        fit_on(engine, *as_network([(Y, X)]))
    assert caught.value.directions == {"x0": 1, "x2": -1}


@pytest.mark.parametrize("method", ["exact", "sampled"])
def test_one_dyad_separates_a_large_network_and_a_second_ends_that(method):
    Y, X = random_arrays(np.random.default_rng(0), 160)
    X[..., 1] = 0
    Y[3, 4], X[3, 4, 1] = 2, 1
    with pytest.raises(tl.SeparationError) as caught:
        tl.fit(*as_network([(Y, X)]), method=method)
    assert caught.value.directions == {"x1": 1}
    Y[5, 6], X[5, 6, 1] = 0, 1
    assert abs(tl.fit(*as_network([(Y, X)]), method=method).params["x1"]) < 3


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("overlap", [1e-2, 1e-7])
def test_a_large_but_finite_estimate_is_returned(engine, overlap):
    # One tetrad has r = 1 and one has r = -overlap, so the score is zero where the equation below holds.
    arrays = [(np.eye(2), np.array([[r, 0], [0, 0]])[..., None]) for r in (1, -overlap)]
    beta = fit_on(engine, *as_network(arrays, "bipartite")).params["x0"]
    assert 1 / (1 + np.exp(beta)) == pytest.approx(overlap / (1 + np.exp(-overlap * beta)), rel=1e-7)
    assert beta > 5


def test_etle_skips_an_empty_cutoff(classroom):
    with pytest.warns(tl.TetradLogitWarning, match="skips cutoff 4"):
        result = tl.fit(CLASSROOM, classroom, levels=range(5), estimator="etle")
    assert_same_fit(result, tl.fit(CLASSROOM, classroom, estimator="etle"))


def test_additive_thresholds_with_empty_levels(classroom):
    with pytest.raises(tl.SeparationError, match="levels=") as caught:
        tl.fit(CLASSROOM, classroom, levels=range(5), cutoffs=[2, 3, 4], effects="additive")
    assert caught.value.directions == {"threshold[4]": 1}
    result = tl.fit(CLASSROOM, classroom, cutoffs=[1.5, 2, 3], effects="additive")
    assert result.params["threshold[2]"] == result.std_errors["threshold[2]"] == 0
    assert "same split" in result.summary()


def test_no_informative_tetrad(classroom):
    with pytest.raises(tl.DataError, match="No tetrad is informative at cutoff 7"):
        tl.fit(CLASSROOM, classroom, cutoffs=[7])


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("undirected", {"effects": "sender"}, "undirected network has neither"),
        ("bipartite", {"vcov": "pair"}, "no reverse dyads"),
        ("directed", {"vcov": "group"}, "needs several groups"),
        ("directed", {"estimator": "etle", "effects": "additive"}, "mixes cutoffs"),
        ("directed", {"vcov": "robust"}, "Choose from"),
        ("directed", {"threads": 0}, "at least 1"),
        ("directed", {"seed": -1}, "whole number"),
        ("directed", {"executor": 4}, "executor="),
        ("directed", {"effects": "additive", "cutoffs": np.arange(21) / 7}, "allows 20 cutoffs"),
    ],
)
def test_options_without_meaning(kind, options, message):
    network, truth = tl.simulate(10, kind=kind)
    with pytest.raises(tl.DataError, match=message):
        tl.fit(truth.formula, network, **options)
