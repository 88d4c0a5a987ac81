"""Average effects on probabilities."""

import html
import json
import pickle

import literal
import literal_margins
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib import pyplot
from support import CLASSROOM, MODELS, RATINGS, ROOT, STUDENTS, as_network, command, random_arrays

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

CASES = json.loads((ROOT / "tests/fixtures/reference_estimates.json").read_text())
EXPECTED = json.loads((ROOT / "tests/fixtures/reference_effects.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(data, name):
    case, expected = CASES[name], EXPECTED[name]
    network = tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])
    margins = tl.fit(case["formula"], network).margins(cumulative=True)
    np.testing.assert_allclose(margins.params, np.transpose(expected["cumulative_margins"]).ravel(), rtol=1e-7)
    for key in {"fixed_effects_slopes", "corrected_slopes"} & set(expected):
        result = tl.ordered_logit(case["formula"], network, True, bias_correction=key == "corrected_slopes")
        np.testing.assert_allclose(result.params, expected[key], rtol=1e-7)


def in_use(network):
    dyads = network.dyads.dropna()
    condition = {"directed": "sender != receiver", "undirected": "sender < receiver"}.get(network.kind)
    return dyads.query(condition) if condition else dyads


def literal_margins_of(result, dyads, kind, columns, moves, cutoffs=(1, 2)):
    """`columns` builds X from the dyads, and each move is (column, from, to), or (column,) for a derivative."""
    D, X, found = literal_margins.dummies(dyads, kind)[1], columns(dyads), []
    for name, *ends in moves:
        values = ends or [dyads[name] - 1e-4, dyads[name] + 1e-4]
        moved = [columns(dyads.assign(**{name: value})) for value in values]
        beta, width = result.params.to_numpy()[: X.shape[1]], 1 if ends else 2e-4
        found += [literal_margins.margin(D, 1.0 * (dyads["y"] >= c).to_numpy(), X, beta, moved, width) for c in cutoffs]
    return [np.array(part) for part in zip(*found, strict=True)]


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_margins_and_their_errors_against_the_literal_ones(effects, kind, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_DYADS", 40)
    monkeypatch.setattr(tuning, "BLOCK_DYADS_A_NODE", 0)
    arrays = [random_arrays(np.random.default_rng(seed), 10, kind) for seed in range(3)]
    for _, X in arrays:
        X[..., 1] = X[..., 1] > 0
    arrays[0][0][3], arrays[0][0][:, 3] = 0, 0
    formula, network = as_network(arrays, kind)
    dyads, result = in_use(network), tl.fit(formula, network, effects=effects)
    moves = [("x0",), ("x1", 0, 1)]
    values, G, own, effect, corrected = literal_margins_of(
        result, dyads, kind, lambda d: d[["x0", "x1"]].to_numpy(float), moves
    )
    np.testing.assert_allclose(result.margins(cumulative=True).params, values, rtol=1e-5)

    fit = literal.fit(literal.informative_rows(arrays, 2, effects, kind), kind=kind)
    ends = list(zip(dyads["sender"], dyads["receiver"], strict=True))
    keys = {"pair": list(map(frozenset, ends))}
    keys["dyad"] = keys["pair"] if kind == "undirected" else ends

    def clustered(vcov, own):
        totals = {key: G @ (fit.bread @ score)[:2] for key, score in fit.cluster_scores(vcov).items()}
        for key, row in zip(keys[vcov], own.T, strict=True):
            totals[key] = totals.get(key, 0) + row
        return sum(np.outer(total, total) for total in totals.values())

    expected = {vcov: clustered(vcov, own) for vcov in keys if (vcov, kind) != ("pair", "bipartite")}
    expected["group"] = fit.group_errors_of(G, (corrected - values[:, None]) / len(dyads), dyads["wave"])
    own = own + (effect - effect.mean(axis=1, keepdims=True)) / len(dyads)
    steps = {}
    for node, step in fit.node_influence().items():
        holds = np.array([pair[node[0]] == node[1] if kind == "bipartite" else node in pair for pair in ends])
        steps[node] = G @ step[:2] + own[:, holds].sum(axis=1) / (1 - holds.mean())
    expected["node"] = literal.node_errors(steps, clustered("dyad" if kind == "bipartite" else "pair", own))[0]
    for vcov, covariance in expected.items():
        margins = tl.fit(formula, network, effects=effects, vcov=vcov).margins(cumulative=True)
        np.testing.assert_allclose(margins.cov, covariance, rtol=1e-4, atol=1e-5 * covariance.max())


@pytest.fixture(scope="module")
def varied():
    network, _ = tl.simulate(16, thresholds=[-0.5, 0.8])
    rng, dyads = np.random.default_rng(0), network.dyads
    g = network.nodes.set_index("node")["g"]
    same = (g[dyads["sender"]].to_numpy() == g[dyads["receiver"]].to_numpy()) * 1.0
    dyads = dyads.assign(
        km=rng.lognormal(size=240), k=rng.choice(list("abc"), 240), n=rng.integers(3, size=240), s=same
    )
    return tl.Network(dyads, nodes=network.nodes)


TERMS = {
    "x + I(x**2)": (lambda d: [d.x, d.x**2], {"x": ("x",)}),
    "same(g) * x": (lambda d: [d.s, d.x, d.s * d.x], {"same(g)": ("s", 0, 1), "x": ("x",)}),
    "log(km) + log(km):x": (lambda d: [np.log(d.km), np.log(d.km) * d.x], {"km": ("km",), "x": ("x",)}),
    "k + x": (
        lambda d: [d.k == "b", d.k == "c", d.x],
        {"k[T.b]": ("k", "a", "b"), "k[T.c]": ("k", "a", "c"), "x": ("x",)},
    ),
    "C(k, contr.treatment('b'))": (
        lambda d: [d.k == "a", d.k == "c"],
        {"k[T.a]": ("k", "b", "a"), "k[T.c]": ("k", "b", "c")},
    ),
    "C(n) + n:x": (
        lambda d: [d.n == 1, d.n == 2, d.n * d.x],
        {"n[T.1]": ("n", 0, 1), "n[T.2]": ("n", 0, 2), "x": ("x",)},
    ),
    "I(n >= 1)": (lambda d: [d.n >= 1], {"n[T.1]": ("n", 0, 1), "n[T.2]": ("n", 0, 2)}),
    "n": (lambda d: [d.n], {"n": ("n",)}),
}


@pytest.mark.parametrize("terms", TERMS)
def test_a_variable_acts_through_every_term(varied, terms):
    columns, moves = TERMS[terms]
    result = tl.fit(f"y ~ {terms}", varied)
    expected = literal_margins_of(
        result, varied.dyads, "directed", lambda d: 1.0 * np.column_stack(columns(d)), moves.values()
    )
    margins = result.margins(cumulative=True).params
    assert list(margins.index) == [(name, cutoff) for name in moves for cutoff in (1, 2)]
    np.testing.assert_allclose(margins, expected[0], rtol=1e-4)


@pytest.mark.parametrize("terms", ["scale(x) + I(scale(x)**2)", "poly(x, 2)", "bs(x, degree=2, df=2)"])
def test_margins_do_not_depend_on_how_a_curve_is_written(varied, terms):
    one, other = (tl.fit(f"y ~ {text}", varied).margins().tidy() for text in (terms, "x + I(x**2)"))
    pd.testing.assert_frame_equal(one, other, rtol=1e-5)


def test_a_term_that_the_others_make_up_for_costs_no_margin(varied):
    with pytest.warns(tl.TetradLogitWarning, match="is dropped"):
        redundant = tl.fit("y ~ bs(x, degree=2, df=2) + I(3 * x)", varied)
    pd.testing.assert_frame_equal(
        redundant.margins().tidy(), tl.fit("y ~ x + I(x**2)", varied).margins().tidy(), rtol=1e-5
    )


def test_a_covariate_the_size_of_a_timestamp(varied):
    plain, huge = (tl.fit("y ~ x", tl.Network(varied.dyads.eval(f"x = x + {origin}"))) for origin in (0, 1.7e9))
    np.testing.assert_allclose(huge.margins().tidy().iloc[:, :2], plain.margins().tidy().iloc[:, :2], rtol=1e-3)
    np.testing.assert_allclose(huge.predict(), plain.predict(), atol=1e-4)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([1e-6, 1e5]), st.sampled_from([0, 1000]))
def test_units_origins_and_node_constants(seed, unit, origin):
    rng = np.random.default_rng(seed)
    Y, X = random_arrays(rng, 14)
    moved = (X + origin + 5 * rng.normal(size=(14, 1, 1))) * unit
    one, other = (tl.fit(*as_network([(Y, values)])).margins() for values in (X, moved))
    np.testing.assert_allclose(other.params * unit, one.params, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(other.std_errors * unit, one.std_errors, rtol=1e-5)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ("I(km > 1)", "km has no margin, because it enters through a step"),
        ("km + I(km > 1)", "km has no margin, because it enters through a step"),
        ("np.floor(km)", "km has no margin, because it enters through a step"),
        ("of_sender(z):x", r"of_sender\(z\) has no margin, because it belongs to one node"),
        ("same(g) + both(g)", r"both\(g\) has no margin, because it follows from the other variables"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is dropped")
def test_a_variable_without_a_margin_is_named(varied, terms, reason):
    with pytest.warns(tl.TetradLogitWarning, match=reason):
        margins = tl.fit(f"y ~ x + {terms}", varied).margins()
    assert "x" in margins.params
    assert "has no margin" in margins.summary()


@pytest.mark.filterwarnings("ignore:.* has no margin")
def test_levels_are_differences_of_cutoffs(clean, classroom):
    levels, cutoffs = clean.margins(), clean.margins(cumulative=True)
    assert levels.tidy().index.names == ["variable", "level"]
    assert list(levels.tidy().columns) == list(clean.tidy().columns)
    by_level = levels.params["same(gender)"]
    np.testing.assert_allclose(by_level[::-1].cumsum()[::-1], [0, *cutoffs.params["same(gender)"]], atol=1e-15)
    assert levels.std_errors.iloc[0] == pytest.approx(cutoffs.std_errors.iloc[0])
    with_gap = tl.fit(CLASSROOM, classroom, levels=[0, 1, 1.5, 2, 3, 4]).margins().tidy().loc["desk_distance"]
    assert with_gap.isna().all(axis=1).tolist() == [False, False, True, False, False, True]


def test_the_plain_ordered_logit_has_the_usual_margins(varied):
    import statsmodels.api as sm

    dyads = varied.dyads
    logit = sm.Logit(dyads["y"] >= 2, sm.add_constant(dyads[["x", "s"]] + [50, 0])).fit(disp=0)
    expected = logit.get_margeff(dummy=True)
    margins = tl.ordered_logit("y ~ I(x + 50) + s", varied, cutoffs=[2], vcov="hessian").margins(cumulative=True)
    np.testing.assert_allclose(margins.params, expected.margeff, rtol=1e-6)
    np.testing.assert_allclose(margins.std_errors, expected.margeff_se, rtol=1e-5)
    result = tl.ordered_logit("y ~ x + s", varied, vcov="node")
    one, zero = (result.predict(tl.Network(dyads.assign(s=value))).mean() for value in (1, 0))
    np.testing.assert_allclose(result.margins().params["s"], one - zero, atol=1e-12)


def test_margins_of_the_fixed_effects_logit_need_its_correction(clean, classroom):
    with pytest.raises(tl.DataError, match="Leave out bias_correction=False"):
        tl.ordered_logit(CLASSROOM, classroom, True, bias_correction=False).margins()
    with pytest.raises(tl.DataError, match="fixed_effects=True"):
        tl.ordered_logit(CLASSROOM, classroom, bias_correction=True)
    for vcov, of_tetrads in (("hessian", "dyad"), ("dyad", "dyad"), ("node", "node")):
        corrected = tl.ordered_logit(CLASSROOM, classroom, True, vcov=vcov).margins()
        expected = clean.with_vcov(of_tetrads).margins()
        assert ((corrected.params - expected.params).abs() < 0.6 * corrected.std_errors).all()
        np.testing.assert_allclose(corrected.std_errors, expected.std_errors, rtol=0.2)


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@pytest.mark.parametrize(("kind", "kept_bytes"), [("directed", 1e9), ("undirected", 0), ("bipartite", 1e9)])
@pytest.mark.slow
def test_streaming_over_unlisted_pairs_changes_nothing(monkeypatch, kind, kept_bytes):
    dense, truth = tl.simulate(30, kind=kind, n_groups=2, slopes={"same(g)": 1, "absdiff(z)": -0.5}, missing_share=0.03)
    nodes = [
        table.assign(node=(table["node"] - 1) % 30, z=table["z"].mask(table["node"] == 4))
        for table in (dense.nodes if kind == "bipartite" else [dense.nodes])
    ]
    ties = dense.dyads.query("y != 0").eval("sender = (sender - 1) % 30\nreceiver = (receiver - 1) % 30")

    def answers():
        network = tl.Network(
            ties, nodes=tuple(nodes) if kind == "bipartite" else nodes[0], kind=kind, absent=0, group="group"
        )
        result = tl.ordered_logit(truth.formula, network, True, bias_correction=True, vcov="node")
        tetrad = tl.fit(truth.formula, network, method=method, sampling_share=0.002)
        return [result.tidy(), result.margins().tidy(), result.predict(), result.node_effects()], tetrad.margins()

    method = "exact"
    held, exact = answers()
    method = "sampled"
    for module, name, value in (
        (limits, "SAMPLED_FROM_TIES", 0),
        (tuning, "FEW_TIES", 2),
        (limits, "HELD_PAIRS", 0),
        (tuning, "BLOCK_DYADS", 900),
        (tuning, "BLOCK_DYADS_A_NODE", 0),
        (tuning, "CROSSING_ENTRIES", 2**30),  # A network this small has too few pairs to thin.
        (tuning, "KEPT_WEIGHT_BYTES", kept_bytes),
    ):
        monkeypatch.setattr(module, name, value)
    streamed, sampled = answers()
    for one, other in zip(held, streamed, strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-5, atol=1e-7, check_index_type=False)
    assert ((sampled.params - exact.params).abs() / exact.std_errors).max() < 0.2
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.1)


def test_a_huge_network_is_refused_at_once():
    network, truth = tl.simulate(20_000, slopes={"same(g)": 1}, ties_per_node=0.5)
    result = tl.fit(truth.formula, network, method="sampled")
    for ask in (result.margins, result.predict, result.node_effects):
        with pytest.raises(tl.TooLargeError, match="random sample of the nodes"):
            ask()


def test_saved_and_pickled_results(clean, classroom, tmp_path):
    clean.save(tmp_path / "fit.json")
    for name in ("margins", "predict", "node_effects"):
        with pytest.raises(tl.DataError, match=rf"{name}\(\) needs the data"):
            getattr(tl.load(tmp_path / "fit.json"), name)()
    for result in (clean, tl.ordered_logit(CLASSROOM, classroom)):
        assert result.margins().summary() == pickle.loads(pickle.dumps(result)).margins().summary()


def test_tables_plots_and_the_command_line(clean, tmp_path):
    margins = clean.margins(cumulative=True)
    text = tl.table({"Margins": margins}, format="html")
    assert "P(≥ 1)" in html.unescape(text)
    assert f"{margins.params.iloc[0]:.3f}" in text
    ax = tl.plot_margins(clean, terms="same(gender)", cumulative=True)
    np.testing.assert_allclose(ax.containers[0][0].get_ydata().astype(float), margins.params["same(gender)"])
    pyplot.close("all")

    arguments = "fit", RATINGS, "--nodes", STUDENTS, "--formula", CLASSROOM, "--margins", "--cumulative"
    files = "--predict", tmp_path / "p.csv", "--node-effects", tmp_path / "e.csv", "--report", tmp_path / "r.html"
    printed = json.loads(command(*arguments, *files, "--format", "json").stdout)
    np.testing.assert_allclose([row["Estimate"] for row in printed["margins"]], margins.params, rtol=1e-12)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "p.csv", index_col=[0, 1]), clean.predict(cumulative=True))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "e.csv")["Estimate"], clean.node_effects()["Estimate"])
    assert "Average effects on probabilities" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert command(*arguments, "--format", "csv").stdout.count("\n") == 1 + 3 + len(margins.params)
    corrected = command(*arguments, "--estimator", "ordered-logit", "--fixed-effects", "--bias-correction")
    assert "bias-corrected" in corrected.stdout
    assert "P(>= 1)" in corrected.stdout
