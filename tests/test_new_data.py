"""New data mean what the data of the fit meant, or are refused. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest

import tetradlogit as tl

N = 18


@pytest.fixture
def nodes():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": [f"n{place:02}" for place in range(N)],
            "age": rng.normal(40, 10, N),
            "team": np.arange(N) % 3,
            "rank": np.repeat(["assistant", "full", "junior"], N // 3),
            "hired": pd.period_range("2015-01", periods=N, freq="M"),
        }
    )


@pytest.fixture
def dyads(nodes):
    rng = np.random.default_rng(0)
    sender, receiver = nodes["id"].to_numpy()[np.tile(np.nonzero(~np.eye(N, dtype=bool)), 3)]
    size = len(sender)
    table = {"sender": sender, "receiver": receiver, "wave": np.repeat(["autumn", "spring", "winter"], size // 3)}
    table |= {"x": rng.normal(size=size), "kind": rng.choice(["family", "school", "work"], size)}
    table["met"] = pd.period_range("2018-01", periods=36, freq="M")[rng.integers(36, size=size)]
    table["y"] = np.digitize(table["x"] + (table["kind"] == "family") + rng.logistic(size=size), [-0.5, 0.7])
    return pd.DataFrame(table)


def in_stata(table, path, labelled):
    """Each file numbers the labels that it has from 0."""
    table = table.drop(columns=["met", "hired"], errors="ignore")
    table.astype(dict.fromkeys(labelled, "category")).to_stata(path, write_index=False)
    return path


def assert_predicted_as_in_the_fit(result, new):
    predicted = result.predict(new)
    np.testing.assert_allclose(predicted, result.predict().loc[predicted.index], atol=1e-12)


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@pytest.mark.parametrize(
    "term",
    [
        "C(kind)",
        "kind",
        "I(kind == 'school')",
        "I(kind == 1)",
        "absdiff(rank)",
        "both(rank, 1)",
        "same(rank == 'full')",
        "x:C(of_sender(rank))",
    ],
)
def test_labels_count_and_not_their_codes(dyads, nodes, tmp_path, term):
    def network(dyads, nodes, name):
        files = (
            in_stata(dyads, tmp_path / f"{name}.dta", ["kind"]),
            in_stata(nodes, tmp_path / f"{name}2.dta", ["rank"]),
        )
        return tl.Network(files[0], nodes=files[1], group="wave")

    result = tl.fit(f"y ~ x + {term}", network(dyads, nodes, "all"))
    some = dyads.query("kind != 'family' and sender >= 'n06' and receiver >= 'n06'")
    assert_predicted_as_in_the_fit(result, network(some, nodes[6:], "some"))
    assert_predicted_as_in_the_fit(result, tl.Network(some, nodes=nodes[6:], group="wave"))


def test_a_label_that_the_fit_did_not_have_is_refused(dyads, tmp_path):
    result = tl.fit("y ~ C(kind)", tl.Network(in_stata(dyads, tmp_path / "all.dta", ["kind"]), group="wave"))
    new = in_stata(dyads.replace({"kind": {"family": "club"}}), tmp_path / "new.dta", ["kind"])
    with pytest.raises(tl.DataError, match="'kind' has 'club', which the fit did not have"):
        result.predict(tl.Network(new, group="wave"))


def test_the_numbers_between_the_labels_of_a_scale(dyads, tmp_path):
    def network(shift, labels):
        table = dyads[["sender", "receiver", "wave", "y"]].assign(often=np.resize([1, 2, 3, 4, 3], len(dyads)) + shift)
        table.to_stata(tmp_path / "scale.dta", write_index=False, value_labels={"often": labels})
        return tl.Network(tmp_path / "scale.dta", group="wave")

    result = tl.fit("y ~ often", network(0, {1: "never", 4: "daily"}))
    assert_predicted_as_in_the_fit(result, network(0, {1: "never"}))
    with pytest.raises(tl.DataError, match="which the fit did not have"):
        result.predict(network(-1, {0: "never", 3: "daily"}))


def test_labelled_ids_and_groups_match_by_label(dyads, tmp_path):
    columns = ["sender", "receiver", "wave"]
    result = tl.fit("y ~ x", tl.Network(in_stata(dyads, tmp_path / "all.dta", columns), group="wave"))
    expected = tl.fit("y ~ x", tl.Network(dyads, group="wave")).predict()
    some = dyads.query("wave == 'winter' and sender >= 'n06' and receiver >= 'n06'")
    for new in (some, in_stata(some, tmp_path / "some.dta", columns)):
        found = result.predict(tl.Network(new, group="wave"))
        np.testing.assert_allclose(found, expected.loc[pd.MultiIndex.from_frame(some[["wave", *columns[:2]]])])


@pytest.mark.parametrize("term", ["met", "C(met > met.median())", "absdiff(hired)", "same(hired)"])
@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
def test_another_unit_of_time_is_refused(dyads, nodes, term):
    result = tl.fit(f"y ~ x + {term}", tl.Network(dyads, nodes=nodes, group="wave"))
    assert_predicted_as_in_the_fit(result, tl.Network(dyads[5:90], nodes=nodes, group="wave"))
    for change in (
        lambda times: times.dt.to_timestamp(),
        lambda times: times.dt.asfreq("Q"),
        lambda times: times.dt.year,
    ):
        new = dyads.assign(met=change(dyads["met"])), nodes.assign(hired=change(nodes["hired"]))
        with pytest.raises(tl.DataError, match="and the fit had it in months since 1970"):
            result.predict(tl.Network(new[0], nodes=new[1], group="wave"))


def test_plain_numbers_for_a_time_are_used_with_a_warning(dyads):
    result = tl.fit("y ~ x + met", tl.Network(dyads, group="wave"))
    with pytest.warns(tl.TetradLogitWarning, match="'met' is in plain numbers.* taken to count the same"):
        assert_predicted_as_in_the_fit(result, tl.Network(dyads.assign(met=dyads["met"].array.asi8), group="wave"))


@pytest.mark.parametrize(
    "term",
    [
        "absdiff(age.rank())",
        "absdiff(age - age.groupby(team).transform('mean'))",
        "same(age.rank(pct=True) > 0.5)",
        "x:of_receiver(age.rank())",
    ],
)
def test_ranks_and_group_means_are_those_of_the_fit(dyads, nodes, term):
    result = tl.fit(f"y ~ x + {term}", tl.Network(dyads, nodes=nodes, group="wave"))
    few = dyads.query("sender < 'n08' and receiver < 'n08'")
    strangers = pd.concat([nodes, nodes[:1].assign(id="new", age=41.0)])
    for some, table in ((dyads.query("wave == 'winter'"), nodes), (few, nodes[:8]), (dyads, strangers)):
        assert_predicted_as_in_the_fit(result, tl.Network(some, nodes=table, group="wave"))
    with pytest.raises(tl.DataError, match=r"depends on the other nodes.*n00.*Compute that column beforehand"):
        result.predict(tl.Network(few, nodes=nodes.eval("age = age + 1"), group="wave"))
