"""What a user of pair effects, of waves within groups and of `lead` and `since` meets. All the data are simulated."""

import json
import re

import numpy as np
import pytest
from matplotlib import pyplot
from support import assert_same_fit, command

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


@pytest.fixture(scope="module")
def panel():
    network, _ = tl.simulate(18, slopes={"x": 1, "absdiff(z)": -0.5}, n_waves=3, affinity=1)
    dyads = network.dyads.eval("pair = 100 * sender + receiver\nkm = pair % 7\nby_year = 100 * sender + wave")
    return tl.Network(dyads, nodes=network.nodes, wave="wave")


@pytest.fixture(scope="module")
def schools():
    return tl.simulate(12, slopes={"x": 1, "same(g)": 0.5}, n_groups=4, n_waves=3).network


def changed(network, **columns):
    return tl.Network(network.dyads.assign(**columns), nodes=network.nodes, wave="wave")


@pytest.mark.parametrize("effects", ["pair", "sender^receiver + wave", "by_year + `pair`", "sender + receiver"])
def test_a_bar_points_to_the_right_effects(panel, effects):
    with pytest.raises(tl.DataError, match=rf'Delete \| {re.escape(effects)}: .*absorb="pairs".*absorb="pairs\+nodes"'):
        tl.fit(f"y ~ x + I((x > 0) | (x < -1)) | {effects}", panel)


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y ~ x + lag(y)", {}, r"lag\(y\) is made from the outcome"),
        ("y ~ x + since(y > 0)", {}, "is made from the outcome"),
        ("y ~ x + reverse(y)", {}, "is made from the outcome"),
        ("y ~ x", {"subset": "lag(y) == 0"}, r"subset= uses lag\(y\)"),
        ("y ~ x", {"effects": "additive"}, "free to differ by cutoff"),
        ("y ~ x", {"estimator": "etle"}, "counts every comparison alike"),
        ("y ~ x", {"method": "sampled"}, "draws no sample"),
        ("y ~ x", {"vcov": "group"}, "which are no clusters"),
        ("y ~ km", {}, r"km \(it never changes"),
        ("y ~ x", {"subset": "wave == 2"}, "No dyad crosses a cutoff"),
    ],
)
@pytest.mark.parametrize("absorb", ["pairs", "pairs+nodes"])
def test_what_does_not_apply_is_refused_with_the_reason(panel, absorb, formula, options, reason):
    with pytest.raises(tl.DataError, match=reason):
        tl.fit(formula, panel, absorb=absorb, **options)


def test_a_panel_with_nothing_to_compare_gets_the_cause_and_the_way_out(panel, classroom):
    with pytest.raises(tl.DataError, match="Give it wave="):
        tl.fit("rating ~ desk_distance", classroom, absorb="pairs")
    with pytest.raises(tl.DataError, match="each of these fits has one"):
        tl.fit_by_group("y ~ x", panel, absorb="pairs")
    growing = changed(panel, y=lambda dyads: dyads.groupby("pair")["y"].cummax())
    for absorb in ("pairs", "pairs+nodes"):
        with pytest.raises(tl.NoInformationError, match=r"Ties only ever form.*subset='lag\(y\) == 0'"):
            tl.fit("y ~ x", growing, absorb=absorb)
    assert tl.fit("y ~ x", growing, subset="lag(y) == 0").params["x"] > 0
    few = changed(panel, y=lambda dyads: dyads["y"].where(dyads["sender"] == 1, 0))
    with pytest.raises(tl.NoInformationError, match=r'no four of them.*absorb="pairs" has \d+ couples'):
        tl.fit("y ~ x", few, absorb="pairs+nodes")
    assert "x has no standard error" in " ".join(tl.fit("y ~ x", few, absorb="pairs").notes)


def test_terms_are_dropped_by_name_and_a_nodes_attribute_has_a_slope_under_pairs(panel):
    formula = "y ~ x + km + of_sender(z) + wave"
    pairs, three_way = (tl.fit(formula, panel, absorb=absorb) for absorb in ("pairs", "pairs+nodes"))
    assert list(pairs.params.index) == ["x", "of_sender(z)"]
    assert "never changes" in pairs.dropped_terms["km"]
    assert "changes alike" in pairs.dropped_terms["wave"]
    assert "a sender's plus a receiver's" in three_way.dropped_terms["of_sender(z)"]


def test_a_result_says_what_it_absorbed_wherever_it_goes(panel, tmp_path):
    result = tl.fit("y ~ x + absdiff(z)", panel, absorb="pairs+nodes", vary="x", cutoffs=[1, 2])
    by_pair = panel.dyads.assign(level=lambda d: np.digitize(d["y"], result.cutoffs)).groupby("pair")["level"]
    summary = " ".join(result.summary().split())
    assert f"Changed {(by_pair.nunique() > 1).sum()} dyads" in summary
    assert "each dyad, and each sender and receiver in each wave" in summary
    result.save(tmp_path / "fit.json")
    loaded = tl.load(tmp_path / "fit.json")
    assert loaded.summary() == result.summary().page.without_names().text()
    assert loaded.wald_test("x") == result.wald_test("x")
    rows = tl.table([loaded, tl.fit("y ~ x", panel, absorb="pairs"), tl.fit("y ~ x", panel)], format="tex").splitlines()
    ticks = {
        row.split(" & ")[0]: row.count("x", row.index("&"))
        for row in rows
        if "&" in row and row.split(" & ")[0].startswith(("sender", "wave"))
    }
    assert sorted(ticks.values()) == [1, 2, 2]
    assert result.dyad_scores().index.names == ["sender", "receiver"]
    assert len(result.node_influence()) == 18
    for ask in (result.margins, result.predict, result.node_effects, lambda: tl.plot_fit(result)):
        with pytest.raises(tl.DataError, match="each dyad's own effect"):
            ask()


def test_the_command_line_from_a_simulated_panel_to_a_report(tmp_path):
    done = command("simulate", "--out", tmp_path, "--n-nodes", 16, "--n-waves", 3, "--n-groups", 2, "--affinity", 1)
    assert "--group group --wave wave --absorb pairs+nodes" in done.stdout
    data = tmp_path / "dyads.csv", "--nodes", tmp_path / "nodes.csv", "--group", "group", "--wave", "wave"
    model = "--formula", "y ~ x + same(g)", "--absorb", "pairs", "--vary", "x"
    done = command("fit", *data, *model, "--check", "--format", "json", "--report", tmp_path / "report.html")
    printed = json.loads(done.stdout)
    assert list(printed["params"]) == ["x[>= 1]", "x[>= 2]", "x[>= 3]", "same(g)"]
    assert [test["check"] for test in printed["checks"]["tests"]] == ["equal_cutoffs", "equal_gaps"]
    assert "independent over time" in (tmp_path / "report.html").read_text()
    assert command("tetrads", *data, *model).stdout.count("\n") == 1 + printed["n_informative"]
    assert "--absorb pairs" in command("fit", *data, "--formula", "y ~ x | sender^receiver").stderr


def test_wave_alone_is_group(panel):
    as_group = tl.Network(panel.dyads, nodes=panel.nodes, group="wave")
    one, other = (tl.fit("y ~ x + lag(x)", network) for network in (panel, as_group))
    assert one.to_dict() == other.to_dict()
    with pytest.raises(tl.DataError, match="both name column 'wave'"):
        tl.Network(panel.dyads, group="wave", wave="Wave")


def test_waves_within_groups_have_their_own_effects_and_lags_and_cluster_by_group(schools):
    # The same ids in every school, whose waves are in different years.
    dyads = schools.dyads.eval("sender = sender % 12\nreceiver = receiver % 12\nwave = wave + 2 * group")
    dyads = dyads.sample(frac=1, random_state=0).sort_values("wave", kind="stable")
    by_hand = dyads.assign(
        before=dyads.groupby(["group", "sender", "receiver"])["x"].shift(), cell=dyads.eval("100 * group + wave")
    )
    network, cells = tl.Network(dyads, group="group", wave="wave"), tl.Network(by_hand, group="cell")
    result, expected = tl.fit("y ~ x + lag(x)", network, vcov="group"), tl.fit("y ~ x + before", cells)
    np.testing.assert_allclose(result.params, expected.params)
    theta, schools = result.params.to_numpy(), []
    for _, school in by_hand.groupby("group"):
        table = tl.tetrads("y ~ x + before", tl.Network(school, group="cell"))
        r = table[["x", "before"]].to_numpy()
        p = 1 / (1 + np.exp(-r @ theta))
        schools.append((r.T @ (table["y"] - p), (r.T * p * (1 - p)) @ r))
    whole = sum(information for _, information in schools)
    steps = np.array([np.linalg.solve(whole - information, score) for score, information in schools])
    np.testing.assert_allclose(result.cov, steps.T @ steps, rtol=1e-6)
    assert "4 groups by group, 9 waves by wave" in result.summary()

    assert result.predict().index.names == ["group", "wave", "sender", "receiver"]
    some = result.predict(tl.Network(dyads[-50:], group="group", wave="wave"))
    np.testing.assert_allclose(some, result.predict().loc[some.index])
    assert result.node_effects().index.names[:2] == ["group", "wave"]
    assert np.isfinite(result.margins().std_errors).all()
    checks = tl.fit("y ~ x", network).check()
    assert checks.tidy().loc["equal_groups", "df"] == 3
    assert ("x", "waves") in checks.by_term.index
    assert tl.plot_adjacency(network, "y", group=(2, 6)).get_title() == "group 2, wave 6"
    pyplot.close("all")
    with pytest.raises(tl.DataError, match="Pass group='group' and wave='wave'"):
        result.predict(tl.Network(dyads.query("group == 1"), wave="wave"))
    with pytest.raises(tl.DataError, match="pass both group= and wave="):
        tl.Network(dyads, wave="wave")


@pytest.mark.parametrize("columns", [["group"], ["wave"], []])
def test_a_node_table_may_lack_the_group_or_the_wave(schools, columns):
    lasting = schools.nodes.assign(g=lambda nodes: nodes["node"] % 2)
    table = lasting[["node", *columns, "g"]].drop_duplicates()
    ties = schools.dyads.query("y > 0")
    one, other = (tl.Network(ties, nodes=nodes, group="group", wave="wave", absent=0) for nodes in (table, lasting))
    assert_same_fit(tl.fit("y ~ same(g)", one), tl.fit("y ~ same(g)", other))


@pytest.mark.parametrize("absorb", ["nodes", "pairs"])
def test_each_group_is_fitted_over_its_own_waves(schools, absorb):
    fits = tl.fit_by_group("y ~ x + lag(x)", schools, absorb=absorb)
    alone = tl.fit("y ~ x + lag(x)", tl.Network(schools.dyads.query("group == 3"), wave="wave"), absorb=absorb)
    np.testing.assert_allclose(fits.query("group == 3")[["Estimate", "Std. Error"]], alone.tidy().iloc[:, :2])


def waves_since(is_true):
    """Counted from the wave before the first, and blank in the first."""
    last, counts = 0, []
    for wave, holds in enumerate(is_true, 1):
        counts.append(wave - last if wave > 1 else np.nan)
        last = wave if holds else last
    return counts


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_lead_and_since_are_what_one_would_compute_by_hand(kind, monkeypatch):
    network, _ = tl.simulate(
        14, kind=kind, slopes={"x": 1, "absdiff(z)": -0.5}, n_waves=6, n_groups=2, thresholds=[1.5, 2.5]
    )
    dyads = network.dyads.assign(lead=1.0, since=2.0)
    by_dyad = dyads.assign(tie=dyads["y"] > 0).groupby(["sender", "receiver"])
    dyads = dyads.assign(later=by_dyad["x"].shift(-2), spell=by_dyad["tie"].transform(waves_since).astype(float))
    dyads["earlier_spell"] = dyads.groupby(["sender", "receiver"])["spell"].shift()
    options = {"kind": kind, "group": "group", "wave": "wave", "nodes": network.nodes}
    whole, ties = tl.Network(dyads, **options), tl.Network(dyads.query("y > 0"), absent=0, **options)
    assert_same_fit(tl.fit("y ~ I(x * lead * since) + lead(x, 2)", whole), tl.fit("y ~ I(2 * x) + later", whole))
    assert_same_fit(tl.fit("y ~ absdiff(lead(z))", whole), tl.fit("y ~ lead(absdiff(z))", whole))
    for term, by_hand in {
        "log(since(y > 0))": "log(spell)",
        "lag(log(since(y > 0)))": "log(earlier_spell)",
        "C(since(y > 0))": "C(spell)",
    }.items():
        expected = tl.fit(f"y ~ {by_hand}", whole)
        for network in (whole, ties):
            assert_same_fit(tl.fit(f"y ~ {term}", network), expected)
    assert "from the wave before the dyad's own first" in " ".join(tl.fit("y ~ since(y > 0)", ties).notes)

    exact = tl.fit("y ~ absdiff(z) + since(y > 0)", whole, subset="since(y > 0) >= 3")
    monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
    monkeypatch.setattr(tuning, "FEW_TIES", 2)
    sampled = tl.fit(exact.formula, ties, subset="since(y > 0) >= 3", method="sampled", sampling_share=0.005)
    assert sampled.nobs == exact.nobs
    assert (np.abs(sampled.params - exact.params) < 0.3 * exact.std_errors).all()


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        ("lead(y)", "a later outcome"),
        ("lag(lead(y))", "a later outcome"),
        ("lead(x, 0)", r"at least 1: lead\(x, 2\)"),
        ("since(x)", r"needs 0/1.*since\(x >= "),
    ],
)
def test_bad_leads_and_durations(panel, term, reason):
    with pytest.raises(tl.DataError, match=reason):
        tl.fit(f"y ~ x + {term}", panel)
