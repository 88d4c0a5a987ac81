"""Nomination surveys, with all that real ones have, give the network that was meant."""

import json

import numpy as np
import pandas as pd
import pytest
from formats import TABLES
from hypothesis import given, settings, strategies as st
from support import assert_same_fit, command

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
NAMES = ["f1", "f2", "f3", "f4"]
GROUPS = {"group": "room", "wave": "term"}


def survey(seed=0, n=14):
    """Two rooms whose ids overlap, in two terms, with strangers, repeats, blanks, leavers and absent pupils."""
    rng, rows = np.random.default_rng(seed), []
    for room, first in (("a", 1), ("b", 5)):
        girl = rng.integers(2, size=n)
        for term in (1, 2):
            for pupil in range(n - term + 1):
                liking = (girl == girl[pupil]) + rng.logistic(size=n)
                names = first + np.argsort(-liking)[:4].astype(float)
                slips = rng.choice([np.nan, 99999, names[0], 17], 4)
                names = np.where(rng.random(4) < 0.15, slips, names) * (np.nan if rng.random() < 0.1 else 1)
                rows.append([first + pupil, room, term, girl[pupil], *names])
    return pd.DataFrame(rows, columns=["id", "room", "term", "girl", *NAMES])


def by_hand(table, blanks_are_answers=False):
    """A row for each pair."""
    rows = []
    for (room, term), members in table.groupby(["room", "term"]):
        for own, *names in members[["id", *NAMES]].to_numpy().tolist():
            has_answered = blanks_are_answers or not np.isnan(names).all()
            for other in members["id"][members["id"] != own]:
                choice = (4 - names.index(other) if other in names else 0) if has_answered else np.nan
                rows.append([room, term, int(own), other, choice, np.sign(choice)])
    dyads = pd.DataFrame(rows, columns=["room", "term", "sender", "receiver", "choice", "tie"])
    return tl.Network(dyads, nodes=table.drop(columns=NAMES), **GROUPS)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), outcome=st.sampled_from(["tie", "choice"]), everyone=st.booleans())
def test_a_survey_gives_the_fit_of_its_dyad_table(seed, outcome, everyone):
    table, formula = survey(seed), f"{outcome} ~ same(girl) + reverse(lag(tie))"
    network = tl.Network.from_nominations(table, NAMES, respondents="all" if everyone else None, **GROUPS)
    assert_same_fit(tl.fit(formula, network), tl.fit(formula, by_hand(table, everyone)), rtol=1e-7)


def test_what_is_left_out_is_counted():
    rows = [
        [1, "a", 2, 2, 1],
        [2, "a", 99999, 4, 3],
        [3, "a", None, None, None],
        [4, "b", 5, None, 8],
        [5, "b", 4, 0, 0],
    ]
    table = pd.DataFrame(rows, columns=["id", "room", *NAMES[:3]])
    network = tl.Network.from_nominations(table, NAMES[:3], group="room", missing=[0])
    assert network.dyads[["sender", "receiver", "choice"]].to_numpy().tolist() == [
        [1, 2, 3],
        [2, 3, 1],
        [4, 5, 3],
        [5, 4, 3],
    ]
    notes = " ".join(network.describe().notes)
    assert (
        "Left out, of 9 names: 2 of no one on the roster; 1 of the respondents themselves; 1 given a second time; 1 of "
        "someone who has no row in the same room." in notes
    )
    assert "In 1 row every name is blank" in notes


def test_a_column_may_say_who_answered():
    table = survey()
    table["answered"] = table[NAMES].notna().any(axis=1)
    said, default = (
        tl.Network.from_nominations(table, NAMES, respondents=column, **GROUPS) for column in ("answered", None)
    )
    assert_same_fit(tl.fit("tie ~ same(girl)", said), tl.fit("tie ~ same(girl)", default))


@pytest.mark.parametrize("name", TABLES)
def test_any_table_that_is_read(tmp_path, name):
    table = survey()
    source = TABLES[name][0](table, tmp_path / "survey", np.random.default_rng(0))
    network = tl.Network.from_nominations(source, NAMES, **GROUPS)
    assert_same_fit(tl.fit("choice ~ same(girl)", network), tl.fit("choice ~ same(girl)", by_hand(table)))


@pytest.mark.parametrize(
    ("own", "named"),
    [("{:03}".format, float), ("Pupil {}".format, lambda number: f" pupil  {number:.0f}"), (str, "{:.1f}".format)],
)
def test_names_as_they_are_typed(own, named):
    table = survey()
    typed = table.assign(id=table["id"].map(own), **{name: table[name].map(named, "ignore") for name in NAMES})
    network = tl.Network.from_nominations(typed, NAMES, **GROUPS)
    assert_same_fit(tl.fit("choice ~ same(girl)", network), tl.fit("choice ~ same(girl)", by_hand(table)))


def test_columns_that_stata_encoded_one_by_one(tmp_path):
    table = survey()
    words = {name: table[name].map("p{:.0f}".format, "ignore").astype("category") for name in ["id", *NAMES]}
    table.assign(**words).to_stata(tmp_path / "survey.dta", write_index=False)
    network = tl.Network.from_nominations(tmp_path / "survey.dta", NAMES, **GROUPS)
    assert_same_fit(tl.fit("choice ~ same(girl)", network), tl.fit("choice ~ same(girl)", by_hand(table)))


def test_the_command_line(tmp_path):
    table = survey().replace({"girl": {0: 2}})
    table.loc[0, "girl"] = -9
    table.to_csv(tmp_path / "survey.csv", index=False)
    words = "--nominations", ",".join(NAMES), "--group", "room", "--wave", "term", "--missing", "girl=-9"
    found = command("fit", tmp_path / "survey.csv", "--formula", "choice ~ same(girl)", "--format", "json", *words)
    right = tl.fit("choice ~ same(girl)", by_hand(table.replace(-9, np.nan)))
    assert json.loads(found.stdout)["params"]["same(girl)"] == pytest.approx(right.params.iloc[0])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table, {}, "lists a node more than once"),
        (lambda table: table.assign(id=table["id"] + 100), GROUPS, "Hardly any name"),
        (lambda table: table.assign(f3=1, f4=1), GROUPS, "as a code for nobody would be"),
        (lambda table: table.drop(columns="f2"), GROUPS, "no column 'f2'"),
        (lambda table: table.assign(**dict.fromkeys(NAMES)), GROUPS, "No one in .* names another"),
        (lambda table: table.assign(id=table["id"].mask(table.index == 3)), GROUPS, "'id' is blank in row 4"),
        (lambda table: table, {"node_id": "f1"}, "each once"),
    ],
)
def test_what_cannot_be_read_is_refused(change, options, message):
    with pytest.raises(tl.DataError, match=message):
        tl.Network.from_nominations(change(survey()), NAMES, **options)


def test_forgotten_rooms_are_not_taken_for_one_network():
    table = survey(n=30).query("term == 1")
    table[["id", *NAMES]] += 100 * (table[["room"]] == "b").to_numpy()
    with pytest.raises(tl.DataError, match="No tie joins two values of 'room'"):
        tl.fit("tie ~ same(girl)", tl.Network.from_nominations(table, NAMES))


def test_glasgow_with_a_row_for_each_pupil_and_wave(data):
    dyads, nodes = (pd.read_csv(data / f"glasgow/{name}.csv") for name in ("dyads", "nodes"))
    ties = dyads.query("friend > 0").sort_values("friend", ascending=False)
    ties["slot"] = "friend" + (ties.groupby(["sender", "wave"]).cumcount() + 1).astype(str)
    wide = ties.pivot(index=["sender", "wave"], columns="slot", values="receiver").rename_axis(["id", "wave"])
    network = tl.Network.from_nominations(
        nodes.join(wide, on=["id", "wave"]), wide.columns, wave="wave", respondents="all"
    )
    terms = "same(girl) + absdiff(age) + absdiff(alcohol)"
    right = tl.fit(f"friend ~ {terms}", tl.Network(dyads, nodes=nodes, wave="wave"), cutoffs=[1])
    assert_same_fit(tl.fit(f"tie ~ {terms}", network), right, rtol=1e-7)
