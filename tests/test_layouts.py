"""Rosters, totals, remarks and nomination lists: read rightly, or the user is asked."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support import assert_same_fit, command

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
FORMULA = "value ~ same(gender)"
LABELS = {
    "numbers": lambda n, rng: np.arange(1, n + 1),
    "from zero": lambda n, rng: np.arange(n),
    "shuffled": lambda n, rng: rng.permutation(n) + 1,
    "codes": lambda n, rng: rng.choice(9000, n, replace=False) + 1000,
    "prefixed": lambda n, rng: [f"P{i}" for i in range(1, n + 1)],
    "names": lambda n, rng: [f"{chr(65 + i)}nn {chr(90 - i)}ee" for i in range(n)],
}


@pytest.fixture
def roster(ratings):
    return ratings.pivot(index="sender", columns="receiver", values="rating").rename_axis(index=None, columns=None)


@pytest.fixture
def expected(ratings, students):
    return lambda keep=slice(None): tl.fit("rating ~ same(gender)", tl.Network(ratings[keep], nodes=students))


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (path := tmp_path / "m.csv").write_text(text, "utf-8")
        return tl.read_network(path, **options)

    return read_text


def cells(network):
    return {(i, j): value for i, j, value in network.dyads.to_numpy() if value == value}


@settings(max_examples=100)
@given(st.integers(0, 2**32 - 1), st.sampled_from(list(LABELS)), st.booleans(), st.booleans())
def test_any_labelled_matrix_is_read_rightly(tmp_path_factory, seed, style, bipartite, in_excel):
    rng = np.random.default_rng(seed)

    def sometimes():
        return rng.random() < 0.3

    n = rng.integers(9, 20)
    senders = list(LABELS[style](n, rng))
    receivers = list(LABELS[style](rng.integers(7, 20), rng)) if bipartite else senders
    truth = pd.DataFrame(rng.integers(5, size=(n, len(receivers))), senders, receivers, dtype=object)
    if not bipartite:
        truth = truth.mask(np.eye(n, dtype=bool))
        truth = truth.drop(truth.sample(rng.integers(1, 4), random_state=rng).index) if sometimes() else truth
    shown = truth.fillna(rng.choice(["", "0", "-", "X", "NA"]))
    if sometimes():
        shown[rng.choice(["Total", "Given"])] = truth.sum(axis=1)
    if sometimes():
        shown.loc[rng.choice(["Total", "Sum", "Received"])] = shown.apply(pd.to_numeric, errors="coerce").sum()
    if sometimes():
        shown["Remarks"] = rng.choice(["", "left early", "ill"], len(shown))
    grid = [[rng.choice(["", "id", "sender", "from/to"]), *shown.columns], *shown.reset_index().to_numpy().tolist()]
    above = [["Class 4b, simulated"], []] if sometimes() else []
    below = [[], ["Source: none"]] if sometimes() else []
    frame = pd.DataFrame([row + [None] * (len(grid[0]) - len(row)) for row in (*above, *grid, *below)])
    path = tmp_path_factory.mktemp("matrix") / ("m.xlsx" if in_excel else "m.csv")
    if in_excel:
        frame.to_excel(path, header=False, index=False, startcol=int(sometimes()))
    else:
        frame.to_csv(path, header=False, index=False, sep=rng.choice([",", ";", "\t"]))
    network = tl.read_network({"y": path} if sometimes() else path, kind="bipartite" if bipartite else None)
    assert cells(network) == truth.stack().dropna().to_dict(), network.describe().notes


@settings(max_examples=60)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["ratings", "distances", "ranks", "steps"]), st.booleans())
def test_an_unlabelled_matrix_loses_no_row_in_silence(tmp_path_factory, seed, values, blank_diagonal):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 15)
    places = rng.integers(1000, size=(n, 2))
    truth = {
        "ratings": rng.integers(1, 6, size=(n, n)),
        "distances": np.abs(places[:, None] - places).sum(axis=2),
        "ranks": np.array([np.insert(rng.permutation(n - 1) + 1, i, 0) for i in range(n)]),
        "steps": np.abs(np.arange(n)[:, None] - np.arange(n)),
    }[values]
    frame = pd.DataFrame(truth, range(1, n + 1), range(1, n + 1), dtype=object).mask(np.eye(n, dtype=bool))
    path = tmp_path_factory.mktemp("matrix") / "m.csv"
    frame.fillna("" if blank_diagonal else 0).to_csv(path, header=False, index=False)
    assert cells(tl.read_network(path, nodes=pd.DataFrame({"id": frame.index}))) == frame.stack().dropna().to_dict()
    try:
        network = tl.read_network(path)
    except tl.DataError as error:
        assert "could be labels or values" in str(error)
    else:
        assert cells(network) == frame.stack().dropna().to_dict()


def test_non_respondents_are_unobserved(roster, read, students, ratings, expected):
    network = read(roster.drop(["S02", "S09"]).to_csv(index_label="id"), nodes=students)
    assert len(network.dyads) == 28 * 29
    result = tl.fit(FORMULA, network)
    assert_same_fit(result, expected(~ratings["sender"].isin(["S02", "S09"])))
    assert any("no row for 2 nodes" in note and "S02, S09" in note for note in result.notes)
    assert_same_fit(
        tl.fit(FORMULA, tl.Network.from_arrays({"value": roster.drop(["S02", "S09"])}, nodes=students)), result
    )


def test_blank_non_ties(roster, read, students, expected, tmp_path):
    text = roster.astype(object).mask(roster.isna(), "NA").mask(roster == 0, "").to_csv()
    assert_same_fit(tl.fit(FORMULA, read(text, nodes=students, absent=0)), expected())
    with pytest.raises(tl.DataError, match="fill the blanks with 0, or pass absent=0"):
        tl.fit(FORMULA, read(text, nodes=students))


def test_absent_fills_the_outcome_alone(roster, tmp_path):
    roster.where(roster > 0).to_csv(tmp_path / "y.csv")
    (distance := pd.DataFrame(np.random.default_rng(0).random((30, 30)), *roster.axes)).iloc[0, 1] = np.nan
    distance.to_csv(tmp_path / "km.csv")
    network = tl.read_network({"km": tmp_path / "km.csv", "y": tmp_path / "y.csv"}, absent=0)
    assert tl.fit("y ~ km", network).to_dict()["dropped_dyads"] == {"missing km": 1}
    distance.where(distance > 0.5).to_csv(tmp_path / "km.csv")
    paths = {"km": tmp_path / "km.csv", "y": tmp_path / "y.csv"}
    with pytest.raises(tl.DataError, match="unclear which matrix is the outcome"):
        tl.read_network(paths, absent=0)
    dyads = tl.read_network(paths, absent={"y": 0}).dyads
    assert dyads["km"].min() > 0.5
    assert (dyads["y"] == 0).sum() == 870 - (roster > 0).to_numpy().sum()


def test_one_triangle_of_an_undirected_matrix(roster, read, students, ratings):
    half = roster.fillna(0).where(np.tri(30, k=-1, dtype=bool))
    lower = tl.Network(ratings.query("sender > receiver").fillna(0), nodes=students, kind="undirected")
    for cells_written, options in ((half, {}), (half.where(half > 0), {"absent": 0})):
        network = read(cells_written.to_csv(), nodes=students, kind="undirected", **options)
        assert_same_fit(tl.fit(FORMULA, network), tl.fit("rating ~ same(gender)", lower))


def test_the_corner_says_who_is_in_the_rows(ratings, read, students, expected):
    for rows, columns in (("sender", "receiver"), ("receiver", "sender")):
        text = ratings.pivot(index=rows, columns=columns, values="rating").to_csv()
        assert cells(read(text)) == cells(tl.Network(ratings[["sender", "receiver", "rating"]]))


def test_attributes_beside_the_ratings(roster, read, students, expected):
    roster.insert(0, "gender", students["gender"].to_numpy())
    assert_same_fit(tl.fit(FORMULA, read(roster.to_csv())), expected())


@pytest.mark.parametrize("prefix", ["X", "rate_", "Q4: "])
def test_columns_that_a_program_renamed(roster, read, students, expected, prefix):
    assert_same_fit(tl.fit(FORMULA, read(roster.add_prefix(prefix).to_csv(), nodes=students)), expected())


def test_a_matrix_in_a_stata_file(roster, tmp_path, students, expected):
    plain = roster.set_axis([f"net{i}" for i in range(1, 31)], axis=1)
    plain.to_stata(tmp_path / "plain.dta", write_index=False)
    plain.assign(id=range(1, 31), gender=students["gender"].to_numpy()).iloc[:, [30, 31, *range(30)]].to_stata(
        tmp_path / "full.dta", write_index=False
    )
    numbered = students.assign(student=range(1, 31))
    assert_same_fit(tl.fit(FORMULA, tl.read_network(tmp_path / "plain.dta", nodes=numbered)), expected())
    assert_same_fit(tl.fit(FORMULA, tl.read_network({"value": tmp_path / "full.dta"})), expected())


def test_a_doubtful_column_is_asked_about(roster, read, students, expected):
    text = roster.assign(Siblings=np.arange(30) % 3).to_csv()
    with pytest.raises(tl.DataError, match=r"label 'Siblings'.*If it is a node"):
        read(text)
    with pytest.raises(tl.DataError, match=r"do not match.*'S1', 'S01'"):
        read(roster.rename(index={"S01": "S1"}).to_csv())


def test_a_first_rater_who_looks_like_a_header(tmp_path):
    answers = np.random.default_rng(0).integers(1, 6, size=(30, 5))
    answers[0] = [1, 2, 3, 4, 5]
    np.savetxt(path := tmp_path / "m.csv", answers, fmt="%d", delimiter=",")
    with pytest.raises(tl.DataError, match="could be labels or values, so there are 29 or 30 senders"):
        tl.read_network({"y": path}, kind="bipartite")
    for answer in ({"columns": list("abcde")}, {"nodes": (pd.DataFrame({"id": range(30)}), None)}):
        assert tl.read_network({"y": path}, kind="bipartite", **answer).dyads["y"].tolist() == answers.ravel().tolist()


@pytest.mark.parametrize("n_named", [3, 19])
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("style", ["numbers", "prefixed"])
def test_a_nomination_list_is_never_a_matrix(tmp_path, monkeypatch, n_named, has_header, style):
    rng = np.random.default_rng(0)
    ids = list(LABELS[style](20, rng))
    lists = [[own, *rng.permutation([other for other in ids if other != own])[:n_named]] for own in ids]
    frame = pd.DataFrame(lists, columns=["id", *(f"friend{k + 1}" for k in range(n_named))])
    monkeypatch.chdir(tmp_path)
    frame.to_csv("named.csv", index=False, header=has_header)
    for source in ("named.csv", {"y": "named.csv"}):
        with pytest.raises(tl.DataError, match="nomination list") as raised:
            tl.read_network(source)
    advice = str(raised.value).splitlines()[-1].removeprefix("Use ")
    network = eval(advice, {"tl": tl, "table": "named.csv", "path": "named.csv"})
    assert set(map(tuple, network.dyads[["sender", "receiver"]].to_numpy())) == {
        (own, other) for own, *others in lists for other in others
    }
    flags = shlex.split(command("describe", "named.csv").stderr.splitlines()[-1])[1:]
    assert f"{20 * n_named} listed" in command("describe", "named.csv", *flags).stdout
    with pytest.raises(tl.DataError, match="nomination list"):
        tl.Network(frame)


def test_totals_and_footnotes_in_tables(ratings, students, tmp_path, clean):
    dyads, nodes = tmp_path / "dyads.csv", tmp_path / "nodes.csv"
    dyads.write_text(f"{ratings.to_csv(index=False)}Total,,1200,2600\n\nSource: simulated\n")
    nodes.write_text(f"{students.to_csv(index=False)}Total,,210\n")
    result = tl.fit(clean.to_dict()["formula"], tl.Network(dyads, nodes=nodes))
    assert_same_fit(result, clean)
    assert sum("a total or a remark" in note for note in result.notes) == 2
    ties = tl.Network(ratings.query("rating != 0"), nodes=nodes, absent=0)
    assert "30 nodes" in repr(ties)


def test_a_node_in_no_dyad_is_noted(ratings, students):
    nodes = pd.concat([students, students[:1].assign(student="S1")])
    result = tl.fit("rating ~ same(gender)", tl.Network(ratings, nodes=nodes))
    assert "1 node of the node table is in no dyad that is listed: S1." in result.notes


def test_ties_with_a_group_get_an_outcome():
    ties = pd.DataFrame({"sender": [1, 2, 3, 4], "receiver": [2, 3, 4, 1], "wave": [1, 1, 2, 2]})
    assert tl.Network(ties, group="wave", absent=0).dyads["tie"].tolist() == [1] * 4


def test_advice_fits_the_call(ratings, roster, tmp_path):
    ratings.rename(columns={"sender": "Source", "receiver": "Target"}).to_csv(tmp_path / "d.csv", index=False)
    message = command("describe", tmp_path / "d.csv").stderr
    assert "--sender and --receiver" in message and "read_network" not in message
    roster.to_csv(tmp_path / "m.csv")
    with pytest.raises(tl.DataError, match=r"adjacency matrix, use tl\.read_network"):
        tl.Network(tmp_path / "m.csv")
