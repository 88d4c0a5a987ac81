"""check(): its statistics against plain ones with dense dummies, and what it says."""

import itertools
import json

import literal
import literal_margins
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import expit
from support import CLASSROOM, RATINGS, STUDENTS, as_network, command, random_arrays, small_groups

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.analysis.checks.evidence import Evidence
from tetradlogit.core import tuning
from tetradlogit.core.likelihood.checks.calibration import Calibration
from tetradlogit.core.tetrad import overlap
from tetradlogit.core.tetrad.comparisons import comparisons_for

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def plain_residuals(dyads, kind, result):
    """By cutoff: p, the leverage, and the covariates less their projection."""
    D, X, found = literal_margins.dummies(dyads, kind)[1], dyads[list(result.params.index)].to_numpy(), []
    for cutoff in result.cutoffs:
        p = (dyads["y"] >= cutoff).to_numpy(float)
        kept = literal_margins.without_extremes(D, p)
        own = D[kept][:, D[kept].any(axis=0)]
        p[kept] = expit(literal_margins.index_at(own, p[kept], (X @ result.params.to_numpy())[kept]))
        w = p * (1 - p)
        leverage = w * (D @ (1 / np.maximum(w @ D, 0.5)))
        found.append((p, leverage, X - D @ np.linalg.pinv((D.T * w) @ D, 1e-12) @ (D.T * w) @ X))
    return found


@pytest.fixture(scope="module", params=["directed", "undirected", "bipartite"])
def case(request):
    kind, rng = request.param, np.random.default_rng(5)
    formula, network = as_network([random_arrays(rng, n, kind) for n in (11, 13)], kind)
    dyads = network.dyads.dropna()
    dyads = dyads.query({"directed": "sender != receiver", "undirected": "sender < receiver"}.get(kind, "y >= 0"))
    result = tl.fit(formula, network, vcov="dyad")
    return kind, dyads, result, plain_residuals(dyads, kind, result)


@pytest.fixture
def uncalibrated(monkeypatch):
    monkeypatch.setattr(tuning, "CALIBRATED_FROM", np.inf)
    monkeypatch.setattr(tuning, "BLOCK_DYADS", 60)
    monkeypatch.setattr(tuning, "BLOCK_DYADS_A_NODE", 0)


@pytest.mark.parametrize("across", ["cutoffs", "groups"])
def test_equal_slopes_and_trends_are_score_tests(case, across, uncalibrated):
    kind, dyads, result, residuals = case
    score, information, rows = 0, 0, 0
    for place, (p, h, X) in enumerate(residuals):
        # The common slopes, and then their change in the second part.
        Z = np.hstack([X, X * (place if across == "cutoffs" else dyads[["wave"]].to_numpy())])
        e = (dyads["y"] > place).to_numpy() - p
        score, information = score + Z.T @ (e + h * (0.5 - p)), information + (Z.T * p * (1 - p)) @ Z
        rows = rows + Z * (e / np.sqrt(1 - np.minimum(h, 0.5)))[:, None]
    efficient = np.hstack([-information[2:, :2] @ np.linalg.inv(information[:2, :2]), np.eye(2)])
    ends = dyads[["sender", "receiver"]].to_numpy()
    by_pair = pd.DataFrame(rows @ efficient.T).groupby(list((ends if kind == "bipartite" else np.sort(ends)).T)).sum()
    expected = efficient @ score @ np.linalg.solve(by_pair.T @ by_pair, efficient @ score)
    assert result.check().tidy().loc[f"equal_{across}", ["statistic", "df"]].tolist() == pytest.approx(
        [expected, 2], rel=1e-5
    )
    step = np.linalg.inv(information)[2:]
    by_pair = pd.DataFrame(rows @ step.T).groupby(list((ends if kind == "bipartite" else np.sort(ends)).T)).sum()
    trends = result.check().by_term.xs("waves" if across == "groups" else across, level="across")
    np.testing.assert_allclose(trends["statistic"], step @ score / np.linalg.norm(by_pair, axis=0), rtol=1e-5)


def test_dependence_pair_by_pair_and_triangle_by_triangle(case, uncalibrated):
    kind, dyads, result, residuals = case
    checks, keys = result.check(), list(dyads[["wave", "sender", "receiver"]].itertuples(index=False, name=None))
    assert set(checks.skipped) == {
        "effects",
        *["reciprocity"] * (kind != "directed"),
        *["transitivity"] * (kind == "bipartite"),
    }
    p = np.array([at[0] for at in residuals])
    variance = sum(np.minimum(one, other) - one * other for one in p for other in p)
    E, V, W = (
        dict(zip(keys, values, strict=True))
        for values in (dyads["y"] - p.sum(axis=0), variance, (p * (1 - p)).sum(axis=0))
    )

    def growth(values, variances, n_factors):
        """Of the variance, from the two waves' `values` by dyad or by pair."""
        table = pd.Series(values).loc[lambda own: own != 0].unstack(0)
        one, other = table.dropna().to_numpy().T
        shared = np.linalg.norm(one) * np.linalg.norm(other)
        r, overlap = one @ other / shared, shared / np.sqrt((table**2).sum().prod())
        between = (r**2 - (one**2 @ other**2) / shared**2) * r ** (n_factors - 2) * overlap ** (n_factors / 2)
        return 1 + max(2 * between * np.sqrt(np.prod(variances)), 0) / sum(variances)

    r = 0
    if kind == "directed":
        mutual = [((g, i, j), (g, j, i)) for g, i, j in keys if i < j and (g, j, i) in E]
        variances = [sum(V[a] * V[b] for a, b in mutual if a[0] == g) for g in (0, 1)]
        total = sum(E[a] * E[b] for a, b in mutual)
        z, r = total / np.sqrt(sum(variances) * growth(E, variances, 2)), 2 * total / sum(e**2 for e in E.values())
        assert checks.tidy().loc["reciprocity", "statistic"] == pytest.approx(z, rel=1e-5)
    twice = [((0, i, j), (1, i, j)) for g, i, j in keys if g == 0 and (1, i, j) in E]
    z = sum(E[a] * E[b] for a, b in twice) / np.sqrt((1 + r**2) * sum(V[a] * V[b] for a, b in twice))
    assert checks.tidy().loc["persistence", "statistic"] == pytest.approx(z, rel=1e-5)
    if kind == "bipartite":
        return

    def effects(key):
        return {(key[0], "sender" if kind == "directed" else "", key[1]), (key[0], "", key[2])}

    sums = {effect: sum(W[key] for key in keys if effect in effects(key)) for key in keys for effect in effects(key)}

    def passed(source, target):
        """What fitting the node effects passes on from some dyads' residuals to those of others."""
        return sum(E[a] * W[b] / sums[one] for a in source for b in target for one in effects(a) & effects(b) if W[b])

    total, squares = 0, [0, 0]
    for g, (i, j, k) in itertools.product((0, 1), itertools.combinations(range(13), 3)):
        sides = [[key for key in ((g, a, b), (g, b, a)) if key in E] for a, b in ((i, j), (j, k), (i, k))]
        S = [sum(E[key] for key in side) for side in sides]
        total += np.prod(S) - sum(
            S[at] * passed(sides[at], sides[at - 1]) * passed(sides[at], sides[at - 2]) for at in range(3)
        )
        squares[g] += np.prod(S) ** 2
    by_pair = pd.Series(E).groupby(lambda key: (key[0], *sorted(key[1:]))).sum().to_dict()
    z = total / np.sqrt(sum(squares) * growth(by_pair, squares, 3))
    assert checks.tidy().loc["transitivity", "statistic"] == pytest.approx(z, rel=1e-5)


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
def test_the_surplus_is_what_the_sandwich_counts_more_than_once(kind):
    formula, network = as_network([random_arrays(np.random.default_rng(2), 7, kind, missing=0)], kind)
    result, table = tl.fit(formula, network), tl.tetrads(formula, network)
    r = table[["x0", "x1"]].to_numpy()
    scores = r * (table["y"].to_numpy() - expit(r @ result.params.to_numpy()))[:, None]
    held = [set(itertools.product(row[:2], row[2:])) for row in table[["i1", "i2", "j1", "j2"]].to_numpy().tolist()]
    times = np.array([[max(len(one & other) - 1, 0) for other in held] for one in held])
    estimator = overlap.Contender(comparisons_for("flexible", 2), result.params.to_numpy(), np.eye(2))
    two_shared, identical = overlap._products(result._estimation.fit.layers.dyads, [estimator])
    np.testing.assert_allclose(two_shared + 3 * identical, scores.T @ times @ scores, rtol=1e-8)


@pytest.mark.parametrize("effects", ["additive", "sender", "receiver"])
def test_the_effects_check_compares_the_two_estimates_through_their_influences(monkeypatch, effects):
    arrays = [random_arrays(np.random.default_rng(4), 10)]
    formula, network = as_network(arrays)
    fits = [
        literal.fit(literal.informative_rows(arrays, 2, one, "directed"), "ptle", "directed")
        for one in (effects, "flexible")
    ]
    strict, flexible = (
        {key: (fit.bread @ score)[:2] for key, score in fit.cluster_scores("pair").items()} for fit in fits
    )
    rows = np.array([influence - flexible.get(key, 0) for key, influence in strict.items()])
    gap = fits[0].params[:2] - fits[1].params
    uncorrected = gap @ np.linalg.solve(rows.T @ rows, gap)
    result = tl.fit(formula, network, effects=effects, vcov="dyad")
    assert uncorrected < result.check().tidy().loc["effects", "statistic"] < 2.0001 * uncorrected
    monkeypatch.setattr(overlap, "_products", lambda dyads, estimators: np.zeros((2, 2, 2)))
    assert result.check().tidy().loc["effects", "statistic"] == pytest.approx(uncorrected, rel=1e-6)


@pytest.mark.parametrize("vcov", ["dyad", "node"])
@pytest.mark.parametrize("breach", [None, "reciprocity", "transitivity", "equal_cutoffs", "equal_groups", "effects"])
@pytest.mark.slow
def test_a_gross_breach_is_found_and_a_true_model_passes(breach, vcov):
    rng, n, frames = np.random.default_rng(11), 44, []
    (sender, receiver), g = np.nonzero(~np.eye(n, dtype=bool)), np.arange(n) % 2
    for wave in (1, 2):
        x, error = rng.normal(size=(2, n, n))
        error = rng.logistic(size=(n, n)) + (breach == "reciprocity") * (error + error.T)
        circle, same = rng.integers(3, size=n), g[:, None] == g
        index = (0.5 + 0.6 * wave * (breach == "equal_groups")) * x + same + error
        index += 2.5 * (breach == "transitivity") * (circle[:, None] == circle)
        top = 1.5 + (breach == "equal_cutoffs") * 0.6 * x + (breach == "effects") * (2.5 * g[:, None] + 2.5 * g - 1.4)
        y = (index > 0) * (1 + (index > top))
        frames.append(
            pd.DataFrame(
                {
                    "wave": wave,
                    "sender": sender,
                    "receiver": receiver,
                    "y": y[sender, receiver],
                    "x": x[sender, receiver],
                }
            )
        )
    network = tl.Network(pd.concat(frames), nodes={"node": range(n), "g": g}, group="wave")
    checks = tl.fit(
        "y ~ x + same(g)", network, effects="additive" if breach in (None, "effects") else "flexible", vcov=vcov
    ).check()
    p = checks.tidy()["pvalue"]
    if breach is None:
        assert list(p.index) == [
            "reciprocity",
            "transitivity",
            "equal_cutoffs",
            "equal_groups",
            "effects",
            "persistence",
        ]
        assert p.min() > 0.01
    else:
        assert p[breach] < 0.001
        assert f"{breach} Rejected: {checks.rejections[breach]}" in " ".join(checks.summary().split())


def test_a_thin_cutoff_with_strong_slopes_is_no_reason_to_reject():
    def rejects(seed):
        network, truth = tl.simulate(24, slopes={"x": 3, "v": 2}, thresholds=[-11, 0, 2, 11], seed=seed)
        return tl.fit(truth.formula, network).check().tidy().loc["equal_cutoffs", "pvalue"] < 0.05

    assert sum(map(rejects, range(30))) <= 4


@pytest.mark.slow
def test_many_small_groups_leave_no_bias_in_the_tests(monkeypatch):
    """Uncalibrated, the z of reciprocity has a mean of about -2.5 here."""
    monkeypatch.setattr(tuning, "DRAWS", (6, 6))
    fits = [tl.fit("y ~ x", small_groups(400, 7, [-0.5, 0.7], seed=seed)) for seed in range(6)]
    z = np.mean([fit.check().tidy()["statistic"][:2] for fit in fits], axis=0)
    assert np.abs(z).max() < 1
    monkeypatch.setattr(tuning, "CALIBRATED_FROM", np.inf)
    assert np.mean([fit.check().tidy()["statistic"]["reciprocity"] for fit in fits]) < -2


@pytest.mark.slow
def test_equal_groups_follows_its_law_in_many_small_groups():
    """z is about standard normal, so its mean over four networks has a spread of 0.5."""
    networks = [small_groups(200, 10, [-0.5, 0.7, 2.5], group_sd=0.7, seed=seed) for seed in range(4)]
    fits = [tl.fit("y ~ x", network, vcov="dyad") for network in networks]
    found = pd.DataFrame(fit.check().tidy().loc["equal_groups"] for fit in fits)
    assert abs(((found["statistic"] - found["df"]) / (2 * found["df"]) ** 0.5).mean()) < 1


@pytest.mark.parametrize("seed", [300, 327])
def test_a_group_with_next_to_no_information_does_not_swamp_the_others(seed, monkeypatch):
    """Its centre comes from draws in which it has some, and is ten times its own spread."""
    result = tl.fit("y ~ x", small_groups(100, 15, [3.0], group_sd=0.7, seed=seed), vcov="dyad")

    def z():
        found = result.check().tidy().loc["equal_groups"]
        return (found["statistic"] - found["df"]) / (2 * found["df"]) ** 0.5

    assert abs(z()) < 3
    monkeypatch.setattr(Calibration, "covariance", lambda self, estimated, basis: self.scale * estimated)
    assert z() > 8


def test_equal_groups_does_not_depend_on_how_the_terms_are_combined():
    dyads = small_groups(8, 10, [-0.5, 0.7]).dyads
    dyads["w"] = np.random.default_rng(1).exponential(size=len(dyads))
    dyads["both"] = 1000 * (dyads["x"] + dyads["w"])
    fits = [tl.fit(formula, tl.Network(dyads, group="group"), vcov="dyad") for formula in ("y ~ x + w", "y ~ x + both")]
    one, other = (fit.check().tidy()["statistic"]["equal_groups"] for fit in fits)
    assert one == pytest.approx(other, rel=1e-3)


def test_errors_that_last_are_found_and_raise_no_other_alarm(monkeypatch):
    """If the waves are taken for independent, z has a spread of about 2 here."""
    monkeypatch.setattr(tuning, "CALIBRATED_FROM", np.inf)
    fits = (tl.fit("y ~ x", small_groups(10, 18, [-0.5, 0.7], lasting=0.85, seed=seed)) for seed in range(40))
    z = pd.DataFrame(fit.check().tidy()["statistic"] for fit in fits)
    assert z[["reciprocity", "transitivity"]].std().between(0.7, 1.3).all()
    assert z["persistence"].min() > 10


def test_persistence_needs_waves_and_no_lagged_outcome():
    waves = small_groups(3, 14, [0], lasting=0.5)
    assert "its slope is the test" in tl.fit("y ~ x + lag(y)", waves).check().skipped["persistence"]
    checks = tl.fit("y ~ x", small_groups(3, 14, [0])).check()
    assert checks.skipped["persistence"] == "No dyad is seen in two waves."
    assert checks.by_term.empty
    named = tl.fit("y ~ x", tl.Network(waves.dyads.replace({"group": dict(enumerate("cab"))}), group="group")).check()
    assert "persistence" in named.rejections
    assert named.by_term.empty


def test_a_trend_is_laid_to_its_own_term_in_the_summary_and_the_report(tmp_path):
    dyads = small_groups(4, 30, [0], lasting=0).dyads
    rng = np.random.default_rng(1)
    dyads["<v>"] = dyads["x"] + 0.7 * rng.normal(size=len(dyads))
    dyads["y"] = np.digitize(dyads["x"] + 0.4 * dyads["group"] * dyads["<v>"] + rng.logistic(size=len(dyads)), [0, 1])
    dyads.eval("group = 2020 - group")[::-1].to_csv(tmp_path / "waves.csv", index=False)
    arguments = "fit", tmp_path / "waves.csv", "--group", "group", "--formula", "y ~ x + `<v>`", "--check"
    printed = json.loads(command(*arguments, "--format", "json", "--report", tmp_path / "report.html").stdout)
    z = pd.DataFrame(printed["checks"]["by_term"]).set_index(["across", "term"])["statistic"]["waves"]
    assert abs(z.iloc[0]) < 2.5 and z.iloc[1] < -3
    page = (tmp_path / "report.html").read_text()
    assert "&lt;v&gt;</b>: its slope falls across the waves" in page.replace("`", "")
    assert 'alt="Observed and predicted shares"' in page


def test_a_list_of_ties_is_checked_like_its_matrix_until_it_is_too_large(monkeypatch):
    network, truth = tl.simulate(520, slopes={"same(g)": 1}, ties_per_node=6, reciprocity=0.3)
    exact, sampled = (tl.fit(truth.formula, network, method=method) for method in ("exact", "sampled"))
    pd.testing.assert_frame_equal(sampled.check().tidy(), exact.check().tidy(), atol=0.1)
    monkeypatch.setattr(limits, "MAX_CHECKED_PAIRS", 1000)
    assert "and the limit is 1,000" in sampled.check().skipped["transitivity"]
    assert list(sampled.check().rejections) == ["reciprocity"]
    assert list(sampled.check().tidy().index) == ["reciprocity", "equal_cutoffs"]


@pytest.mark.parametrize(
    ("breach", "rejected"),
    [
        ({}, []),
        ({"lasting": 0.9}, ["persistence"]),
        ({"by_wave": 1.0}, ["equal_groups"]),
        ({"by_cutoff": 1.0}, ["equal_cutoffs"]),
    ],
)
def test_a_list_too_large_for_residuals_is_checked_by_fitting_again(monkeypatch, from_ties, breach, rejected):
    monkeypatch.setattr(limits, "MAX_CHECKED_PAIRS", 1000)
    rng, n = np.random.default_rng(1), 250
    g, (sender, receiver) = rng.integers(3, size=n), np.nonzero(~np.eye(n, dtype=bool))
    same, noise, waves = g[sender] == g[receiver], rng.logistic(size=len(sender)), []
    for wave in range(2):
        noise = np.where(rng.random(len(noise)) < breach.get("lasting", 0) / 3, noise, rng.logistic(size=len(noise)))
        latent = same * (1 + wave * breach.get("by_wave", 0)) + noise
        y = (latent > 3.5) * 1 + (latent > 4.5 + same * breach.get("by_cutoff", 0))
        waves.append(pd.DataFrame({"sender": sender, "receiver": receiver, "wave": wave, "my y": y})[y > 0])
    network = tl.Network(pd.concat(waves), nodes=pd.DataFrame({"id": range(n), "g": g}), absent=0, wave="wave")
    table = tl.fit("`my y` ~ same(g)", network, method="sampled").check().tidy()
    assert list(table.index) == ["reciprocity", "equal_cutoffs", "equal_groups", "persistence"]
    assert list(table.index[table["pvalue"] < 0.01]) == rejected


def test_rare_events_in_a_few_large_waves_are_calibrated():
    network, truth = tl.simulate(120, n_waves=6, slopes={"x": 1}, thresholds=[6], kind="undirected", seed=0)
    dense, _ = tl.simulate(120, n_waves=6, slopes={"x": 1}, thresholds=[0], kind="undirected", seed=0)
    needs = [Evidence(tl.fit(truth.formula, one)._estimation.fit)._needs_draws for one in (network, dense)]
    assert needs == [True, False]


def test_what_does_not_apply_is_listed_with_the_reason(classroom, clean, tmp_path):
    skipped = tl.fit(CLASSROOM + " + reverse(rating)", classroom, cutoffs=[2]).check().skipped
    assert list(skipped) == ["reciprocity", "equal_cutoffs", "equal_groups", "effects", "persistence"]
    assert "its slope is the test" in skipped["reciprocity"]
    clean.save(tmp_path / "fit.json")
    for result, message in (
        (tl.load(tmp_path / "fit.json"), "needs the data"),
        (tl.ordered_logit(CLASSROOM, classroom), "needs the tetrads"),
    ):
        with pytest.raises(tl.DataError, match=message):
            result.check()


def test_the_command_line_and_the_report(clean, tmp_path):
    done = command("fit", RATINGS, "--nodes", STUDENTS, "--formula", CLASSROOM, "--check", "--format", "json")
    tests = pd.DataFrame(json.loads(done.stdout)["checks"]["tests"]).set_index("check")
    np.testing.assert_allclose(tests, clean.check().tidy(), rtol=1e-6)
    tl.simulate(30, slopes={"x": 1}, reciprocity=0.6).network.dyads.to_csv(tmp_path / "mutual.csv", index=False)
    done = command(
        "fit", tmp_path / "mutual.csv", "--formula", "y ~ x", "--check", "--report", tmp_path / "report.html"
    )
    assert "which the errors of this fit allow for" in " ".join(done.stdout.split("Checks of the model")[1].split())
    page = (tmp_path / "report.html").read_text()
    assert page.index("Std. error<") < page.index("<b>reciprocity</b>") < page.index("<img")


@pytest.mark.parametrize("name", ["eies", "consulting", "lazega"])
def test_real_networks_of_people_are_reciprocal_and_transitive(data, name):
    cases = json.loads((RATINGS.parents[1] / "tests/fixtures/reference_estimates.json").read_text())
    case = next(
        case for case in (cases.values() if isinstance(cases, dict) else cases) if case["dyads"].startswith(name)
    )
    network = tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])
    z = tl.fit(case["formula"], network).check().tidy()["statistic"]
    assert z["transitivity"] > 5
    assert z.get("reciprocity", 9) > 5


def test_checks_by_node_do_not_depend_on_the_order_or_units_of_the_terms():
    survey = tl.load_example("survey")
    one, other = (
        tl.fit(formula, survey).check()
        for formula in ("closeness ~ same(gender) + desk_distance", "closeness ~ I(-9 * desk_distance) + same(gender)")
    )
    assert "F(4, " in str(one.summary())
    np.testing.assert_allclose(one.tidy(), other.tidy(), rtol=1e-6)


def drifting(n_nodes, n_waves, jump, seed):
    """Waves of one network, in the later half of which the slope of `a` is larger by `jump`."""
    rng, waves = np.random.default_rng(seed), []
    i, j = np.nonzero(~np.eye(n_nodes, dtype=bool))
    a, b, c = rng.normal(size=(3, len(i)))
    for wave in range(n_waves):
        effects = rng.normal(size=n_nodes)[i] + rng.normal(size=n_nodes)[j]
        index = (0.2 + jump * (2 * wave >= n_waves)) * a + 0.3 * (b + c) + effects
        y = 1 * (index + rng.logistic(size=len(i)) > 0)
        waves.append(pd.DataFrame({"sender": i, "receiver": j, "wave": wave, "y": y, "a": a, "b": b, "c": c}))
    return pd.concat(waves)


@pytest.mark.parametrize("jump", [0, 1.3])
def test_equal_groups_by_node_has_power_with_more_restrictions_than_nodes(jump):
    result = tl.fit("y ~ a + b + c", tl.Network(drifting(24, 30, jump, seed=0), wave="wave"))
    pvalue = result.check().tidy().loc["equal_groups", "pvalue"]
    assert pvalue < 0.001 if jump else pvalue > 0.05


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from(["directed", "undirected", "bipartite"]), st.booleans())
@pytest.mark.slow
def test_no_check_depends_on_the_order_of_the_rows_or_the_names_of_the_nodes(seed, kind, is_sparse):
    rng, dyads = np.random.default_rng(seed), drifting(16, 3, 0.5, seed)
    if is_sparse:  # Several nodes then have no tie, and only their covariates tell them apart.
        dyads["y"] *= (dyads["sender"] < 13) & (dyads["receiver"] < 13)
    if kind == "undirected":
        dyads = dyads.query("sender < receiver")
    names = np.array([f"node {number}" for number in rng.permutation(16)])
    renamed = dyads.assign(sender=names[dyads["sender"]], receiver=names[dyads["receiver"]])
    one, other = (
        tl.fit("y ~ a + b + c", tl.Network(table, wave="wave", kind=kind)).check()
        for table in (dyads, renamed.iloc[rng.permutation(len(dyads))])
    )
    pd.testing.assert_frame_equal(one.tidy(), other.tidy(), rtol=1e-5)
    pd.testing.assert_frame_equal(one.by_term, other.by_term, rtol=1e-5)


@pytest.mark.slow
def test_equal_groups_by_node_passes_many_small_groups():
    fits = [tl.fit("y ~ x", small_groups(150, 9, [-0.5, 0.7], group_sd=0.7, seed=seed)) for seed in range(3)]
    assert min(fit.check().tidy().loc["equal_groups", "pvalue"] for fit in fits) > 0.05
