"""Average probabilities, and margins with at=, by= and per=."""

import itertools
import json
import pickle

import literal
import literal_margins
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.special import expit
from support import CLASSROOM, MODELS, ROOT, as_network, command, random_arrays, small_groups

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

quietly = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def test_reference_case(data):
    case = json.loads((ROOT / "tests/fixtures/reference_estimates.json").read_text())["eies"]
    expected = json.loads((ROOT / "tests/fixtures/reference_probabilities.json").read_text())["eies"]
    result = tl.fit(case["formula"], tl.Network(data / case["dyads"], nodes=data / case["nodes"], **case["network"]))
    found = result.average_probabilities(at=expected["at"], cumulative=True)
    np.testing.assert_allclose(found.params, np.ravel(expected["cumulative"]), rtol=1e-7)
    assert not found.notes


@pytest.fixture(scope="module")
def dyads():
    """Two waves of 12 nodes, one of which has only the lowest outcome."""
    rng = np.random.default_rng(1)
    wave, sender, receiver = np.nonzero(np.broadcast_to(~np.eye(12, dtype=bool), (2, 12, 12)))
    km, x, k = rng.lognormal(size=264), rng.normal(size=264), rng.choice(list("abc"), 264)
    y = np.digitize(x - np.log(km) + rng.logistic(size=264), [-0.7, 0.7]) * (sender > 0)
    same = 1.0 * (sender % 2 == receiver % 2)
    return pd.DataFrame(
        {"wave": wave + 1, "sender": sender, "receiver": receiver, "y": y, "km": km, "x": x, "k": k, "s": same}
    )


@pytest.fixture(scope="module")
def network(dyads):
    return tl.Network(dyads.drop(columns="s"), nodes={"id": range(12), "g": np.arange(12) % 2}, wave="wave")


@pytest.fixture(scope="module")
def result(network):
    return tl.fit("y ~ log(km) * same(g) + x + I(x**2) + k + k:x", network)


def columns(d):
    b, c, log = d.k == "b", d.k == "c", np.log(d.km)
    return {
        "log(km)": log,
        "same(g)": d.s,
        "log(km):same(g)": log * d.s,
        "x": d.x,
        "I(x ** 2)": d.x**2,
        "k[T.b]": b,
        "k[T.c]": c,
        "k[T.b]:x": b * d.x,
        "k[T.c]:x": c * d.x,
    }


def literally(result, dyads, frames, width=1.0, cell=None):
    """By cutoff, the average probability in one changed frame, or the change between two."""
    X, *moved = (pd.DataFrame(columns(d))[result.params.index].to_numpy(float) for d in (dyads, *frames))
    D, beta = literal_margins.dummies(dyads, "directed")[1], result.params.to_numpy()
    outcomes = (1.0 * (dyads.y >= cutoff).to_numpy() for cutoff in (1, 2))
    return [literal_margins.margin(D, y, X, beta, moved, width, cell, alone=True) for y in outcomes]


@quietly
@pytest.mark.slow
def test_probabilities_through_interactions_and_transforms(result, dyads):
    found = result.average_probabilities(at={"km": [0.5, 2], "k": "c"}, by=["wave", "x > 0"], cumulative=True).params
    assert found.index.names == ["km", "k", "wave", "x > 0", "cutoff"]
    assert list(found.index) == list(itertools.product([0.5, 2], "c", [1, 2], [False, True], [1, 2]))
    for km, wave, positive in itertools.product([0.5, 2], [1, 2], [False, True]):
        cell = ((dyads.wave == wave) & ((dyads.x > 0) == positive)).to_numpy()
        expected = literally(result, dyads, [dyads.assign(km=km, k="c")], cell=cell)
        np.testing.assert_allclose(found[km, "c", wave, positive], expected, rtol=1e-6)


@quietly
@pytest.mark.slow
def test_margins_at_values_within_cells_and_per_units(result, dyads):
    found = result.margins(at={"same(g)": 1, "km": [3]}, by="k", per={"km": "log", "x": "sd"}, cumulative=True).params
    assert found.index.names == ["variable", "same(g)", "km", "k", "cutoff"]
    there, step = dyads.assign(s=1.0, km=3.0), 1e-4
    moves = {
        "km": ([there.assign(km=3 * np.exp(sign * step)) for sign in (-1, 1)], 2 * step),
        "x": ([there.assign(x=dyads.x + sign * step * dyads.x.std()) for sign in (-1, 1)], 2 * step),
        "same(g)": ([there.assign(s=0.0), there], 1),
        "k[T.c]": ([there.assign(k="a"), there.assign(k="c")], 1),
    }
    for (name, (frames, width)), k in itertools.product(moves.items(), "ab"):
        expected = literally(result, dyads, frames, width, (dyads.k == k).to_numpy())
        np.testing.assert_allclose(found[name, 1, 3, k], expected, rtol=2e-5)


@quietly
def test_units(result, dyads):
    result = result.with_vcov("dyad")
    frames = [dyads.assign(km=dyads.km * np.exp(sign * 1e-4)) for sign in (-1, 1)]
    margins = result.margins(per={"km": "log", "x": 1000}, cumulative=True)
    np.testing.assert_allclose(margins.params["km"], literally(result, dyads, frames, 2e-4), rtol=1e-5)
    plain = result.margins(cumulative=True)
    np.testing.assert_allclose(margins.tidy().loc["x"].iloc[:, :2], 1000 * plain.tidy().loc["x"].iloc[:, :2])
    assert "km, per log point" in margins.summary()
    assert "x, per 1,000 units" in margins.summary()
    assert any("per={'km': 'log'}" in note for note in plain.notes)
    assert not any("logarithm" in note for note in margins.notes)
    in_spreads = result.margins(per="sd", cumulative=True).params
    np.testing.assert_allclose(in_spreads["km"], dyads.km.std() * plain.params["km"])


@quietly
@pytest.mark.parametrize(("terms", "is_offered"), [("log1p(km)", True), ("log(km) + km", False), ("log(x + 9)", False)])
def test_log_points_are_offered_where_they_are_the_natural_unit(network, terms, is_offered):
    assert any("per=" in note for note in tl.fit(f"y ~ {terms}", network).margins().notes) == is_offered


@quietly
@pytest.mark.parametrize(("effects", "kind"), [model for model in MODELS if model[0] == "flexible"])
def test_errors_against_the_literal_ones(effects, kind, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_DYADS", 100)
    monkeypatch.setattr(tuning, "BLOCK_DYADS_A_NODE", 0)
    monkeypatch.setattr(tuning, "INFLUENCES_AT_ONCE", 150)
    monkeypatch.setattr(tuning, "AVERAGED_WEIGHT_BYTES", 1)
    arrays = [random_arrays(np.random.default_rng(seed), 10, kind) for seed in range(3)]
    arrays[0][0][3], arrays[0][0][:, 3] = 0, 0
    formula, network = as_network(arrays, kind)
    in_use = {"directed": "sender != receiver", "undirected": "sender < receiver"}.get(kind, "y == y")
    dyads, result = network.dyads.dropna().query(in_use), tl.fit(formula, network)
    D, X, beta = literal_margins.dummies(dyads, kind)[1], dyads[["x0", "x1"]].to_numpy(float), result.params.to_numpy()
    cells = [(dyads.x1 > 0).to_numpy() == side for side in (False, True)]
    found = [
        literal_margins.margin(D, 1.0 * (dyads.y >= c).to_numpy(), X, beta, [X * [0, 1] + [0.5, 0]], 1, cell)
        for cell in cells
        for c in (1, 2)
    ]
    values, G, own, effect, corrected = map(np.array, zip(*found, strict=True))
    share = np.repeat([cell / cell.mean() for cell in cells], 2, axis=0)
    fit = literal.fit(literal.informative_rows(arrays, 2, effects, kind), kind=kind)
    ends = list(zip(dyads["sender"], dyads["receiver"], strict=True))
    keys = {"pair": list(map(frozenset, ends))}
    keys["dyad"] = keys["pair"] if kind == "undirected" else ends

    def clustered(vcov, own):
        totals = {key: G @ (fit.bread @ score)[:2] for key, score in fit.cluster_scores(vcov).items()}
        for key, row in zip(keys[vcov], own.T, strict=True):
            totals[key] = totals.get(key, 0) + row
        return sum(np.outer(total, total) for total in totals.values())

    def asked(vcov):
        return tl.fit(formula, network, vcov=vcov).average_probabilities(at={"x0": 0.5}, by="x1 > 0", cumulative=True)

    np.testing.assert_allclose(asked("dyad").params, values, rtol=1e-6)
    np.testing.assert_allclose(asked("dyad").cov, clustered("dyad", own), rtol=1e-4, atol=1e-8)
    by_group = fit.group_errors_of(G, (corrected - share * values[:, None]) / len(dyads), dyads["wave"], share)
    np.testing.assert_allclose(asked("group").cov, by_group, rtol=1e-4, atol=1e-8)

    own = own + (effect - share * effect.mean(axis=1, keepdims=True)) / len(dyads)
    steps = {}
    for node, step in fit.node_influence().items():
        holds = np.array([pair[node[0]] == node[1] if kind == "bipartite" else node in pair for pair in ends])
        steps[node] = G @ step[:2] + own[:, holds].sum(axis=1) / (1 - (share * holds).mean(axis=1))
    by_pair, by_node = clustered("dyad" if kind == "bipartite" else "pair", own), asked("node")

    def of_combinations(rows):
        return literal.node_errors({node: rows @ step for node, step in steps.items()}, rows @ by_pair @ rows.T)[0]

    np.testing.assert_allclose(by_node.cov.iloc[2:, 2:], of_combinations(np.eye(4)[2:]), rtol=1e-4)
    difference = by_node.wald_test((0.5, False, 2), (0.5, True, 2))
    assert difference.std_error**2 == pytest.approx(of_combinations(np.array([[0, 1, 0, -1]])).item(), rel=1e-4)


@quietly
def test_at_the_observed_values_they_are_the_observed_shares(result, dyads):
    np.testing.assert_allclose(result.average_probabilities().params, dyads.y.value_counts(normalize=True).sort_index())
    by_wave = result.average_probabilities(by="wave").params
    np.testing.assert_allclose(by_wave, dyads.groupby("wave").y.value_counts(normalize=True).sort_index())


@quietly
@pytest.mark.parametrize("vcov", ["dyad", "pair", "group"])
def test_the_difference_of_two_probabilities_is_the_margin(network, vcov):
    if vcov == "group":
        network, _ = tl.simulate(12, n_groups=5)
    result = tl.fit("y ~ same(g) * x", network, vcov=vcov)
    test = result.average_probabilities(at={"same(g)": [False, True]}).wald_test((1, 2), (0, 2))
    margin = result.margins().tidy().loc["same(g)", 2]
    assert (test.difference, test.std_error) == pytest.approx(tuple(margin.iloc[:2]))
    if vcov != "group":  # By group a difference has the fewer degrees of freedom of its two rows.
        assert test.pvalue == pytest.approx(margin.iloc[3])


@quietly
@given(st.lists(st.floats(0.2, 5), min_size=1, max_size=4, unique=True), st.sampled_from(["k", "wave", "km > 1"]))
def test_levels_add_up_and_cells_average_to_the_whole(result, dyads, values, by):
    whole = result.average_probabilities(at={"km": values}).params.to_numpy().reshape(len(values), 3)
    np.testing.assert_allclose(whole.sum(axis=1), 1)
    shares = dyads.eval(by).value_counts(normalize=True).sort_index().to_numpy()
    within = result.average_probabilities(at={"km": values}, by=by).params.to_numpy().reshape(len(values), -1, 3)
    np.testing.assert_allclose(shares @ within, whole, atol=1e-8)


@quietly
def test_errors_by_node_do_not_depend_on_what_else_is_asked(network):
    result = tl.fit("y ~ log(km) + x", network, vcov="node")
    few, many = (result.average_probabilities(at={"km": [1, 2, *more]}) for more in ([], np.linspace(0.3, 0.9, 18)))
    pd.testing.assert_frame_equal(few.tidy(), many.tidy().iloc[:6], check_index_type=False, rtol=1e-6)
    assert few.wald_test((1, 0), (2, 0)).pvalue == pytest.approx(many.wald_test((1, 0), (2, 0)).pvalue)


@quietly
def test_within_one_cluster_the_errors_are_those_of_its_outcomes():
    network = small_groups(30, 12, [-0.5, 0.8], group_sd=1)
    by_group, by_pair = (
        tl.fit("y ~ x", network, vcov=vcov).average_probabilities(by="group") for vcov in ("group", "pair")
    )
    np.testing.assert_allclose(by_group.std_errors, by_pair.std_errors, rtol=0.05)
    assert any("each lie within one group" in note for note in by_group.notes)


@quietly
def test_they_work_wherever_margins_do(network, dyads):
    plain = tl.ordered_logit("y ~ log(km) + x", network, vcov="hessian")
    slopes, thresholds = np.split(plain.params.to_numpy(), 2)
    expected = expit(slopes[0] * np.log(2) + slopes[1] * dyads[["x"]].to_numpy() - thresholds)
    found = plain.average_probabilities(at={"km": 2}, cumulative=True)
    np.testing.assert_allclose(found.params, expected.mean(axis=0))
    w = expected * (1 - expected)
    gradient = np.column_stack([np.log(2) * w.mean(axis=0), dyads.x @ w / len(w), -np.diag(w.mean(axis=0))])
    np.testing.assert_allclose(found.cov, gradient @ plain.cov @ gradient.T, rtol=1e-6)

    tetrads = tl.fit("y ~ log(km) + x", network).average_probabilities(at={"km": 2})
    corrected = tl.ordered_logit("y ~ log(km) + x", network, True, bias_correction=True)
    for other in (corrected, tl.fit("y ~ log(km) + x", network, vary=["x"])):
        assert ((other.average_probabilities(at={"km": 2}).params - tetrads.params).abs() < tetrads.std_errors).all()
    with pytest.raises(tl.DataError, match="margins in probability"):
        tl.fit("y ~ x", network, absorb="pairs").average_probabilities()


@quietly
def test_a_list_of_ties_gives_what_all_its_pairs_give(monkeypatch):
    network, truth = tl.simulate(60, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=8)
    asked = {"at": {"absdiff(z)": [0.2, 1]}, "by": "of_sender(z) > 0"}
    written_out = tl.ordered_logit(truth.formula, network, True, bias_correction=True).average_probabilities(**asked)
    monkeypatch.setattr(limits, "HELD_PAIRS", 0)
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    monkeypatch.setattr(tuning, "FEW_TIES", 2)
    monkeypatch.setattr(tuning, "BLOCK_DYADS", 500)
    streamed = tl.ordered_logit(truth.formula, network, True, bias_correction=True)
    pd.testing.assert_frame_equal(streamed.average_probabilities(**asked).tidy(), written_out.tidy(), rtol=1e-5)
    with pytest.raises(tl.DataError, match="Write the bound as a number"):
        streamed.average_probabilities(by="absdiff(z) > absdiff(z).median()")


def test_a_value_beyond_the_data_is_noted(network):
    result = tl.fit("y ~ x", network)
    for ask in (result.average_probabilities, result.margins):
        with pytest.warns(tl.TetradLogitWarning, match="x = 4 is outside the range of the data"):
            found = ask(at={"x": [0, 4]})
        assert found.tidy().notna().all(axis=None)


@quietly
def test_cells(dyads):
    frame = dyads.assign(**{"years known": dyads.x.mask(dyads.x > 1).round(), "level": dyads.k, "year": dyads.wave})
    result = tl.fit("y ~ x", tl.Network(frame.drop(columns="wave"), wave="year"))

    def index(by, **options):
        return result.average_probabilities(by=by, **options).params.index

    assert index("wave").names == ["year", "level"]
    assert index("level").names == ["by level", "level"]
    assert list(index("np.where(km > 1, 'far', 'near')").unique(0)) == ["far", "near"]
    assert list(index("lag(y)").unique(0)) == [0, 1, 2]
    blanks = result.average_probabilities(by="years known").notes
    assert f"by='years known' is blank for {(dyads.x > 1).sum()} dyads, which no row includes." in blanks
    halves = result.average_probabilities(by="km > km.median()")
    assert "(132 dyads)" in " ".join(halves.summary().split())


@quietly
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": [1, 2]}, "takes a dict by variable"),
        ({"at": {"kms": 1}}, "Did you mean 'km'"),
        ({"at": {"log(km)": 1}}, "It follows from km: name that"),
        ({"at": {"k[T.b]": 1}}, "It follows from k: name that"),
        ({"at": {"km": []}}, "has no value for km"),
        ({"at": {"km": 0}}, "km = 0 cannot be set: a term is infinite"),
        ({"at": {"km": np.nan}}, "Give a finite number"),
        ({"at": {"km": "far"}}, "Give a finite number"),
        ({"at": {"k": "d"}}, "Choose from 'a', 'b', 'c'"),
        ({"at": {"km": 1, " km": 2}}, "names km twice"),
        ({"at": {"km": range(1, 100), "x": range(100)}}, "19,800 averages"),
        ({"by": "y > 0"}, "by their own outcome"),
        ({"by": "g"}, "attribute of nodes"),
        ({"by": "x >"}, "by='x >' cannot be read"),
        ({"by": 3}, "takes a condition as text"),
        ({"per": ["km"]}, "takes a dict by variable"),
        ({"per": {"km": "percent"}}, 'Choose "log", "sd" or a number'),
        ({"per": {"km": 0}}, 'Choose "log", "sd" or a number'),
        ({"per": {"x": "log"}}, "negative values"),
        ({"per": {"same(g)": "sd"}}, "not a derivative"),
    ],
)
def test_refusals(result, options, message):
    with pytest.raises(tl.DataError, match=message):
        result.margins(**options)


@quietly
def test_what_the_fit_cannot_tell_is_refused(network, dyads):
    with pytest.raises(tl.DataError, match=r"absorb its own effect.*by='of_sender\(g\)'"):
        tl.fit("y ~ x + x:of_sender(g)", network).margins(at={"of_sender(g)": 1})
    twice = tl.Network(dyads.assign(sum=dyads.x + dyads.km), wave="wave")
    with pytest.raises(tl.DataError, match="cannot be set"):
        tl.fit("y ~ x + km + sum", twice).average_probabilities(at={"sum": 0})
    undirected, truth = tl.simulate(20, kind="undirected")
    with pytest.raises(tl.DataError, match="depends on which node comes first"):
        tl.fit(truth.formula, undirected).margins(by="of_sender(g)")


@quietly
def test_wald_tests(result):
    result = result.with_vcov("dyad")
    margins = result.margins(by="wave", cumulative=True)
    values, cov = margins.params, margins.cov

    def by_hand(pairs):
        rows = np.array([1.0 * values.index.isin([one]) - values.index.isin([other]) for one, other in pairs])
        return rows @ values @ np.linalg.solve(rows @ cov @ rows.T, rows @ values)

    one = margins.wald_test(("x", 1, 2), ("x", 2, 2))
    assert (one.df, one.difference) == (1, values["x", 1, 2] - values["x", 2, 2])
    assert one.statistic == pytest.approx(by_hand([(("x", 1, 2), ("x", 2, 2))]))
    assert str(one).startswith("Wald test of [x, wave 1, cutoff 2] = [x, wave 2, cutoff 2]: chi2(1)")
    of_x = margins.wald_test(("x", 1), {"variable": "x", "wave": 2})
    assert of_x.statistic == pytest.approx(by_hand([(("x", 1, c), ("x", 2, c)) for c in (1, 2)]))
    assert margins.wald_test().statistic == pytest.approx(margins.wald_test({"wave": 1}, {"wave": 2}).statistic)
    assert margins.wald_test("wave").df == 10
    assert margins.wald_test(("x", 1, 2)).pvalue == pytest.approx(margins.tidy().loc[("x", 1, 2), "Pr(>|t|)"])
    of_levels = result.margins(by="wave").wald_test(("x", 1), ("x", 2))
    assert (of_levels.statistic, of_levels.df) == pytest.approx((of_x.statistic, 2))
    for rows, message in (
        ([("x", 3), ("x", 1)], "No row has the wave 3"),
        ([{"waves": 1}], "Did you mean 'wave'"),
        ([("x", 1), ("x", 1, 2)], "must fix the same parts"),
        ([("x", 1), ("x", 1)], "compares no two rows"),
        ([("x", 1, 1, 1)], "too many parts"),
    ):
        with pytest.raises(tl.DataError, match=message):
            margins.wald_test(*rows)


@quietly
def test_a_level_that_no_dyad_has_keeps_its_probability_of_zero(network):
    found = tl.fit("y ~ x", network, levels=range(4)).average_probabilities(at={"x": [0, 1]})
    assert (found.params.xs(3, level="level") == 0).all()
    assert found.std_errors.xs(3, level="level").isna().all()
    assert found.wald_test().df == 2
    assert pickle.loads(pickle.dumps(found)).params.equals(found.params)


def test_the_command_line_gives_a_warning_once():
    model = "fit", ROOT / "examples/ratings.csv", "--formula", "rating ~ desk_distance"
    printed = command(*model, "--at", "desk_distance=99", "--margins", "--average-probabilities")
    assert printed.returncode == 0
    [warning] = printed.stderr.splitlines()
    assert "99" in warning


def test_from_the_command_line(clean):
    model = "fit", ROOT / "examples/ratings.csv", "--nodes", ROOT / "examples/students.csv", "--formula", CLASSROOM
    where = "--at", "desk_distance=1,4", "--by", "of_sender(grade)"
    flags = "--margins", "--average-probabilities", "--per", "desk_distance=log"
    printed = json.loads(command(*model, *where, *flags, "--format", "json").stdout)
    keywords = {"at": {"desk_distance": [1, 4]}, "by": "of_sender(grade)"}
    expected = {
        "margins": clean.margins(**keywords, per={"desk_distance": "log"}),
        "average_probabilities": clean.average_probabilities(**keywords),
    }
    for name, table in expected.items():
        np.testing.assert_allclose([row["Estimate"] for row in printed[name]], table.params)
    last = command(*model, "--average-probabilities", *where[:2], "--format", "csv").stdout.splitlines()[-1]
    assert last.endswith(",4,3")
    assert "Add one of them" in command(*model, *where).stderr
