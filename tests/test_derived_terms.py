"""lag(), reverse() and shared(), against columns built by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from panels import TERMS, ByHand, random_panel
from support import PAPER_SCALE, assert_same_fit

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def column_of(term, network, *, as_ties=False, outcome="y", **options):
    """The term's value for each dyad in use, by (wave, sender, receiver)."""
    structure = network.structure
    design = design_for(structure, Specification(f"{outcome} ~ I(1.0 * {term})", **options), on_demand=as_ties)
    if as_ties:
        sender, receiver, _ = structure.all_pairs()
        values, known = design.evaluate(sender, receiver)
        known &= ~np.isnan(np.append(design.outcome.variable.values, 0)[structure.places(sender, receiver)])
        sender, receiver, values = sender[known], receiver[known], values[known]
    else:
        sender, receiver, values = design.sender, design.receiver, design.matrix
    assert design.nobs == len(values)
    return dict(zip(zip(*structure.name_ends(sender, receiver).values(), strict=True), values[:, 0], strict=True))


@pytest.mark.parametrize("layout", ["listed", "ties written out", "ties on demand"])
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@given(seed=st.integers(0, 10**6), data=st.data())
def test_each_term_on_random_panels_with_gaps(kind, layout, seed, data):
    absent = None if layout == "listed" else 0
    allowed = [
        term
        for term in TERMS
        if not ("reverse" in term and kind != "directed")
        and not ("shared" in term and kind == "bipartite")
        and not ("of_" in term and kind == "undirected")
        and not ("x" in term and absent == 0)
    ]
    term, (dyads, nodes) = data.draw(st.sampled_from(allowed)), random_panel(seed, 7, kind, absent, waves=[1, 2, 3, 5])
    network = tl.Network(
        dyads, nodes=(nodes, nodes) if kind == "bipartite" else nodes, kind=kind, absent=absent, group="wave"
    )
    expected = ByHand(dyads, nodes, kind, absent, missing=9).column(term)
    assert column_of(term, network, as_ties=layout == "ties on demand", missing=[9]) == pytest.approx(expected)


@pytest.mark.parametrize("term", [term for term in TERMS if "x" not in term and "z" not in term])
def test_each_term_on_the_seven_waves(data, term):
    dyads = pd.read_csv(data / "van_de_bunt/dyads.csv").rename(columns={"rating": "y"})
    students = pd.read_csv(data / "van_de_bunt/nodes.csv").rename(columns={"program": "g"})
    nodes = pd.concat(students.assign(wave=wave) for wave in range(1, 8))
    network, term = tl.Network(dyads, nodes=nodes, group="wave"), term.replace(">= 1", ">= 3")
    expected = ByHand(dyads, nodes, "directed", None, missing=1).column(term)
    assert column_of(term, network, **PAPER_SCALE) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["exact", "pairs of senders", "ties"])
def test_a_fit_equals_that_on_columns_built_by_hand(monkeypatch, method):
    dyads, nodes = random_panel(1, 45, "directed", 0, tie_share=0.12)
    terms = ["lag(y)", "reverse(y)", "shared(lag(y) >= 1)", "same(lag(g))"]
    hand = ByHand(dyads, nodes, "directed", 0, missing=9)
    table = pd.DataFrame({f"t{at}": hand.column(term) for at, term in enumerate(["y", *terms])}).dropna()
    by_hand = tl.fit(
        "t0 ~ t1 + t2 + t3 + t4", tl.Network(table.rename_axis(["wave", "sender", "receiver"]), group="wave")
    )
    if method == "ties":
        monkeypatch.setattr(limits, "SAMPLED_FROM_TIES", 0)
        monkeypatch.setattr(tuning, "FEW_TIES", 2)
    network = tl.Network(dyads, nodes=nodes, absent=0, group="wave")
    ours = tl.fit("y ~ " + " + ".join(terms), network, missing=[9], method="exact" if method == "exact" else "sampled")
    assert ours.nobs == by_hand.nobs
    assert sum(ours.to_dict()["dropped_dyads"].values()) + ours.nobs == network.structure.count_pairs()
    if method == "exact":
        assert_same_fit(ours, by_hand, rtol=1e-7)
    else:
        assert ("ties" in ours.to_dict()["sample"]) == (method == "ties")
        assert (np.abs(ours.params.to_numpy() - by_hand.params.to_numpy()) < 0.7 * by_hand.std_errors.to_numpy()).all()
        np.testing.assert_allclose(ours.std_errors, by_hand.std_errors, rtol=0.1)


@pytest.fixture(scope="module")
def panel():
    dyads, nodes = random_panel(2, 14, "directed", None)
    return dyads.replace({"y": {9: np.nan}}), nodes


def fit(formula, dyads, nodes=None, **options):
    return tl.fit(formula, tl.Network(dyads, nodes=nodes, group="wave", absent=None), **options)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda wave: wave.map({1: "9", 2: "10", 4: "12", 5: "13"}),
        lambda wave: pd.to_datetime("2019-11-01") + pd.to_timedelta(40 * wave, "D"),
        lambda wave: wave.map({1: "2019-12-01", 2: "2020-01-01", 4: "2020-03-01", 5: "2020-04-01"}),
        lambda wave: pd.Categorical.from_codes(wave - 1, ["spring", "summer", "autumn", "winter", "a year on"], True),
    ],
    ids=["numerals", "dates", "dates as text", "declared order"],
)
def test_waves_follow_their_own_order_and_not_the_rows_or_the_alphabet(panel, relabel):
    dyads = panel[0].sample(frac=1, random_state=0)
    assert_same_fit(fit("y ~ lag(y) + x", dyads.assign(wave=relabel(dyads["wave"]))), fit("y ~ lag(y) + x", panel[0]))


def test_uneven_waves_and_dyads_with_no_past_are_reported(panel):
    result = fit("y ~ lag(y)", panel[0])
    assert any("skipped before 4" in note for note in result.notes)
    assert result.to_dict()["dropped_dyads"]["missing lag(y)"] == panel[0]["y"].count() - result.nobs
    assert not any("skipped" in note for note in fit("y ~ lag(y)", panel[0].query("wave > 2")).notes)


def test_levels_and_missing_apply_inside_the_terms(panel):
    words = panel[0].assign(y=panel[0]["y"].map({0: "low", 1: "mid", 2: "high"}).fillna("refused"))
    scale = {"levels": ["low", "mid", "high"], "missing": ["refused"]}
    ours = fit("y ~ I(lag(y) >= 'mid') + shared(lag(y) > 'mid')", words, **scale)
    assert_same_fit(ours, fit("y ~ I(lag(y) >= 1) + shared(lag(y) > 1)", panel[0]))
    assert list(fit("y ~ lag(y)", words, **scale).params.index) == ["lag(y)[T.mid]", "lag(y)[T.high]"]
    turned = panel[0].assign(y=3 - panel[0]["y"])
    assert_same_fit(fit("y ~ I(lag(y) >= 2)", turned, levels=[3, 2, 1]), fit("y ~ I(lag(y) >= 1)", panel[0]))
    numerals = panel[0].assign(y=panel[0]["y"].map({0: "0", 1: "5", 2: "10"}).fillna("refused"))
    assert_same_fit(fit("y ~ I(lag(y) / 5)", numerals, missing=["refused"]), fit("y ~ lag(y)", panel[0]))
    stray = panel[0].assign(y=panel[0]["y"].mask(panel[0].index == 0, 7))
    with pytest.raises(tl.DataError, match="has 7, outside levels"):
        fit("y ~ lag(y)", stray, levels=[0, 1, 2])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ shared(y >= 1)", r"lag\(y\) in place of y"),
        ("y ~ reverse(shared(Y >= 1))", r"lag\(y\) in place of y"),
        ("y ~ shared(reverse(y) * lag(y) > 0)", r"lag\(y\) in place of y"),
        ("y ~ reverse(reverse(y))", "on both sides"),
        ("y ~ shared(lag(y))", r"needs 0/1.*shared\(lag\(y\) >= 2\)"),
        ("y ~ lag(y, 0)", "at least 1"),
        ("y ~ lag(y, -1)", "at least 1"),
        ("y ~ lag(y, 9)", "No dyad is left.*missing lag"),
        ("y ~ lag(scale(x))", "Take it outside"),
        ("y ~ lag(x.rank())", "Take it outside"),
        ("y ~ lag(log(x))", "not finite"),
        ("y ~ lag(g)", r"attribute of nodes"),
        ("y ~ same(reverse(g))", "inside a node term"),
    ],
)
def test_refusals(panel, formula, message):
    with pytest.raises(tl.DataError, match=message):
        fit(formula, *panel)


def test_terms_that_the_network_cannot_have(panel):
    dyads, wave = panel[0], panel[0].query("wave == 1")
    for formula, network, message in (
        ("y ~ lag(x)", tl.Network(wave), "needs waves"),
        (
            "y ~ lag(x)",
            tl.Network(dyads.assign(wave=dyads["wave"].map(dict(enumerate("abcdef")))), group="wave"),
            "text with none",
        ),
        ("y ~ reverse(x)", tl.Network(wave, kind="bipartite"), "bipartite"),
        ("y ~ shared(x > 0)", tl.Network(wave, kind="bipartite"), "bipartite"),
        ("y ~ reverse(x)", tl.Network(wave.query("sender < receiver"), kind="undirected"), "its own reverse"),
    ):
        with pytest.raises(tl.DataError, match=message):
            tl.fit(formula, network)


def test_notes_say_what_the_slopes_now_mean(panel):
    def says(text, formula, dyads=panel[0]):
        return any(text in note for note in fit(formula, dyads).notes)

    assert says("effects given those", "y ~ x + lag(y)")
    assert says("given the reverse tie", "y ~ x + reverse(y)")
    assert not says("given", "y ~ lag(x) + reverse(x)")
    assert not says("given the reverse tie", "y ~ reverse(lag(y))")
    back = panel[0].rename(columns={"sender": "receiver", "receiver": "sender", "y": "back"}).drop(columns="x")
    merged = panel[0].merge(back, how="left")
    for column in (merged["back"], merged["back"].fillna(0), merged["back"] >= 2):
        assert says("'t' is reverse(y)", "y ~ x + t", merged.assign(t=column))
    assert not says("reverse", "y ~ t", merged.assign(t=merged["x"] > 0))


def test_groups_margins_and_predictions_take_the_lag_from_the_whole_network(panel):
    dyads = panel[0]
    hand = pd.Series(ByHand(*panel, "directed", None).column("lag(y)"), name="past")
    merged = dyads.join(hand.rename_axis(["wave", "sender", "receiver"]), on=["wave", "sender", "receiver"])
    ours, by_hand = fit("y ~ lag(y) + x", dyads), fit("y ~ past + x", merged)
    np.testing.assert_allclose(ours.margins().tidy(), by_hand.margins().tidy(), rtol=1e-6)
    few = merged.dropna().iloc[::9].drop(columns="y")
    expected = by_hand.predict(tl.Network(few, group="wave"))
    np.testing.assert_allclose(ours.predict(tl.Network(few, group="wave")), expected, rtol=1e-6)
    with pytest.warns(tl.TetradLogitWarning, match="keeps the values that it has in the network of the fit"):
        ours.predict(tl.Network(few.assign(y=0), group="wave"))
    tables = [tl.fit_by_group(f"y ~ {term} + x", tl.Network(merged, group="wave")) for term in ("lag(y)", "past")]
    np.testing.assert_allclose(tables[0]["Estimate"], tables[1]["Estimate"], rtol=1e-7)
    assert tables[0]["Estimate"].notna().sum() == 4


@pytest.mark.parametrize("first_is_informative", [True, False])
def test_slopes_by_wave_keep_their_base_and_get_one_note(panel, first_is_informative):
    dyads = panel[0] if first_is_informative else panel[0].assign(y=panel[0]["y"].mask(panel[0]["wave"] == 1, 0))
    with warnings.catch_warnings(action="error"):
        result = fit("y ~ C(wave) * x", dyads)
    assert sum(note.startswith("C(wave) ") for note in result.notes) == 1
    base = dyads.query(f"wave == {1 if first_is_informative else 2}")
    assert result.params["x"] == pytest.approx(tl.fit("y ~ x", tl.Network(base)).params["x"])
