"""Waves are times, however they are written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support import assert_same_fit

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
LAGGED = "y ~ same(g) + x + lag(y)"


@pytest.fixture(scope="module")
def panel():
    network = tl.simulate(12, n_waves=4, slopes={"x": 0.5, "same(g)": 1}, persistence=0.6, seed=1)[0]
    return network.dyads, network.nodes, tl.fit(LAGGED, network)


def named(table, names):
    return table.assign(wave=table["wave"].map(dict(enumerate(names, 1))))


@pytest.mark.parametrize(
    "names",
    [
        "2019-09 2019-12 2020-03 2020-06",
        "2019Q3 2019Q4 2020Q1 2020Q2",
        "Q3-2019 Q4-2019 Q1-2020 Q2-2020",
        "2019m11 2019m12 2020m1 2020m2",
        "201911 201912 202001 202002",
        "20191130 20191231 20200131 20200229",
        "01.2020 07.2020 01.2021 07.2021",
        "2020.8 2020.9 2020.10 2020.11",
        "2020.3 2020.4 2021.1 2021.2",
        "2020 2020.5 2021 2021.5",
        "Nov-19 Dec-19 Jan-20 Feb-20",
        "Fall_2019 Spring_2020 Fall_2020 Spring_2021",
        "2009-10 2010-11 2011-12 2012-13",
        "2020-W52 2020-W53 2021-W01 2021-W02",
        "w8 w9 w10 w11",
        "1990 1992 1995 2001",
    ],
)
def test_every_spelling_gives_the_fit_of_1_to_4(panel, tmp_path, names):
    dyads, nodes, right = panel
    named(dyads, names.split()).to_csv(tmp_path / "d.csv", index=False)
    named(nodes, names.split()).to_csv(tmp_path / "n.csv", index=False)
    network = tl.Network(tmp_path / "d.csv", nodes=tmp_path / "n.csv", wave="wave")
    result = tl.fit(LAGGED, network)
    assert_same_fit(result, right)
    assert " < ".join(names.split()) in " ".join(result.summary().split())
    assert len(tl.fit("y ~ x:C(wave)", network).params) == 4


@pytest.mark.parametrize("names", [["01oct2019", "01nov2019", "01dec2019", "01jan2020"], ["w8", "w9", "w10", "w11"]])
def test_an_order_from_the_alphabet_gives_way(panel, tmp_path, names):
    dyads, nodes, right = panel
    encoded = [one.assign(wave=pd.Categorical(named(one, names)["wave"], ordered=True)) for one in (dyads, nodes)]
    encoded[0].to_stata(tmp_path / "d.dta", write_index=False)
    for source in (encoded[0], tmp_path / "d.dta"):
        network = tl.Network(source, nodes=encoded[1], wave="wave")
        assert_same_fit(tl.fit(LAGGED, network), right)
        assert tl.fit("y ~ x", network, subset=f"wave >= {names[2]!r}").nobs == 2 * 132


@pytest.mark.parametrize(
    "names", ["Sep Oct Nov Dec", "baseline midline endline follow-up", "2020.8 2020.9 2020.1 2020.11"]
)
def test_or_is_refused_until_the_order_is_given(panel, names):
    dyads, _, _ = panel
    names, right = names.split(), tl.fit("y ~ lag(y)", tl.Network(dyads, wave="wave"))
    text = named(dyads, names)["wave"]
    with pytest.raises(tl.DataError, match=r"alphabet|January or October"):
        tl.fit("y ~ lag(y)", tl.Network(dyads.assign(wave=pd.Categorical(text, ordered=True)), wave="wave"))
    in_order = dyads.assign(wave=pd.Categorical(text, names, ordered=True))
    assert_same_fit(tl.fit("y ~ lag(y)", tl.Network(in_order, wave="wave")), right)


def test_months_that_became_numbers(panel):
    dyads, nodes, right = panel
    for names in ([1.2020, 7.2020, 1.2021, 7.2021], [2020.08, 2020.09, 2020.10, 2020.11]):
        assert_same_fit(tl.fit(LAGGED, tl.Network(named(dyads, names), nodes=named(nodes, names), wave="wave")), right)


def test_one_date_in_several_spellings(panel):
    dyads, nodes, right = panel
    iso, dotted = (
        ["2019-09-16", "2020-02-03", "2020-11-05", "2021-01-04"],
        ["16.09.2019", "03.02.2020", "5.11.2020", "04jan2021"],
    )
    mixed = pd.concat([named(dyads[::2], iso), named(dyads[1::2], dotted)])
    for of_nodes in (dotted, pd.to_datetime(iso)):
        assert_same_fit(tl.fit(LAGGED, tl.Network(mixed, nodes=named(nodes, of_nodes), wave="wave")), right)


@pytest.mark.parametrize("blank", ["", "NA", "NaN", ".", "n/a"])
@pytest.mark.parametrize("keyword", ["wave", "group"])
def test_a_blank_is_refused_however_it_is_spelt(panel, tmp_path, blank, keyword):
    dyads = panel[0].astype({"wave": str})
    dyads.loc[5, "wave"] = blank
    dyads.to_csv(tmp_path / "d.csv", index=False)
    with pytest.raises(tl.DataError, match="'wave' is blank in line 7"):
        tl.Network(tmp_path / "d.csv", **{keyword: "wave"})


def test_the_wave_after_a_skipped_one_has_no_lag(panel):
    dyads, nodes, _ = panel
    whole = tl.Network(dyads, nodes=nodes, wave="wave")
    for names in ([1, 2, 3, 4], [1990, 1994, 1998, 2002], ["2019Q4", "2020Q1", "2020Q2", "2020Q3"]):
        tables = [named(one.query("wave != 3"), names) for one in (dyads, nodes)]
        network = tl.Network(tables[0], nodes=tables[1], wave="wave")
        assert_same_fit(tl.fit(LAGGED, network), tl.fit(LAGGED, whole, subset="wave == 2"))
        assert_same_fit(tl.fit("y ~ lag(x, 2)", network), tl.fit("y ~ lag(x, 2)", whole, subset="wave == 4"))


def test_a_missing_row_of_the_node_table_is_named_with_its_wave(panel):
    dyads, nodes, _ = panel
    with pytest.raises(tl.DataError, match="no row for node 3 in wave 2,"):
        tl.Network(dyads, nodes=nodes.query("node != 3 or wave != 2"), wave="wave")


@pytest.mark.parametrize("n_groups", [1, 3])
def test_a_quiet_node_stays_in_its_waves(n_groups):
    dyads = tl.simulate(30, n_waves=12, n_groups=n_groups, slopes={"x": 0}, thresholds=[4.4], effect_sd=0.2)[0].dyads
    known = {"wave": "wave"} | ({"group": "group"} if n_groups > 1 else {})
    ties = dyads.query("y > 0").drop(columns="x")
    nodes = pd.DataFrame({"node": np.arange(30 * n_groups) + 1})
    for table in (nodes, None):
        assert tl.Network(ties, nodes=table, absent=0, **known).describe("y").frequencies["dyads"].sum() == len(dyads)
    if n_groups == 1:
        with pytest.raises(tl.DataError, match="pass wave='wave' to Network"):
            tl.Network(ties, nodes=nodes, absent=0, group="wave")


@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["directed", "undirected"]), st.booleans())
def test_since_counts_from_the_dyads_own_first_wave(seed, kind, lists_ties):
    rng = np.random.default_rng(seed)
    dyads = tl.simulate(14, n_waves=6, kind=kind, slopes={"x": 0}, thresholds=[1], seed=seed)[0].dyads.drop(columns="x")
    nodes = pd.DataFrame([(node, wave) for node in range(1, 15) for wave in range(1, 7)], columns=["node", "wave"])
    entry = np.where(np.arange(15) < 8, 1, rng.integers(1, 6, 15))
    nodes = nodes[(nodes["wave"] >= entry[nodes["node"]]) & (nodes["wave"] != 3)]
    dyads = dyads[
        (dyads["wave"] >= np.maximum(entry[dyads["sender"]], entry[dyads["receiver"]])) & (dyads["wave"] != 3)
    ]
    last, by_hand = {}, []
    for sender, receiver, wave, y in dyads[["sender", "receiver", "wave", "y"]].itertuples(index=False):
        by_hand.append(wave - last.get((sender, receiver), np.nan))
        last[sender, receiver] = wave if y else last.get((sender, receiver), wave - 1)
    right = tl.fit("y ~ peace", tl.Network(dyads.assign(peace=by_hand), kind=kind, wave="wave"))
    listed = {"absent": 0, "respondents": "all"} if lists_ties else {}
    network = tl.Network(dyads.query("y > 0") if lists_ties else dyads, nodes=nodes, kind=kind, wave="wave", **listed)
    assert_same_fit(tl.fit("y ~ since(y)", network), right)
