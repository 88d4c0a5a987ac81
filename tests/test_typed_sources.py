"""What one source says, every source of the same data says; and no guess changes a data frame."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import assert_same_fit

import tetradlogit as tl


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


@pytest.mark.parametrize("last", ["Total", "Sum", "Mean", "Source: the survey of 2020"])
def test_a_firm_with_the_name_of_a_footer_keeps_its_rows(last):
    rng = np.random.default_rng(0)
    pairs = [(firm, f"bank{bank}") for firm in [*"ABCDEFG", last] for bank in range(8)]
    dyads = pd.DataFrame(pairs, columns=["sender", "receiver"]).assign(y=rng.integers(0, 3, 64), x=rng.normal(size=64))
    expected = tl.fit("y ~ x", tl.Network(dyads.replace({last: "H"}), kind="bipartite"))
    dyads.to_csv("d.csv", index=False)
    dyads.to_excel("d.xlsx", index=False)
    for source in (dyads, "d.csv", "d.xlsx"):
        result = tl.fit("y ~ x", tl.Network(source, kind="bipartite"))
        assert result.nobs == 64
        assert_same_fit(result, expected)


def test_a_matrix_with_the_receivers_in_rows_keeps_its_direction():
    dyads = pd.DataFrame([(i, j) for i in "abcde" for j in "abcde" if i != j], columns=["sender", "receiver"])
    dyads["y"] = np.arange(len(dyads))
    matrix = dyads.pivot(index="receiver", columns="sender", values="y")
    matrix.to_csv("m.csv")
    matrix.to_excel("m.xlsx")
    matrix.to_parquet("m.parquet")
    networks = [tl.read_network(name, name="y") for name in ("m.csv", "m.xlsx", "m.parquet")]
    for network in (*networks, tl.Network.from_arrays({"y": matrix})):
        assert network.dyads.sort_values(["sender", "receiver"])["y"].tolist() == dyads["y"].tolist()


def test_a_strict_workbook_is_read():
    strict = {
        b"schemas.openxmlformats.org/spreadsheetml/2006/main": b"purl.oclc.org/ooxml/spreadsheetml/main",
        b"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
    }
    usual = io.BytesIO()
    pd.DataFrame({"sender": [1, 2, 3], "receiver": [2, 3, 1], "y": [0, 1, 4]}).to_excel(usual, index=False)
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile("d.xlsx", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            for old, new in strict.items():
                content = content.replace(old, new)
            target.writestr(name, content)
    assert tl.read_network("d.xlsx").dyads["y"].tolist() == [0, 1, 4]


@pytest.mark.parametrize(("field", "word", "value"), [("real", "3 ", 3), ("integer", "1e+05", 1e5)])
def test_matrix_market_values_are_read_whole(field, word, value):
    text = f"%%MatrixMarket matrix coordinate {field} general\n4 4 2\n3 1 2\n2 1 {word}"
    assert sorted(tl.read_network(written("m.mtx", text)).dyads["value"]) == [2, value]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("array real symmetric\n2 3\n0\n1\n1\n0\n1\n1\n", "symmetric, but not square"),
        ("coordinate real general\n4 4 1\n2 1 1,5\n", "1,5"),
        ("coordinate real general\n4 4 1\n2 1 2.5D+01\n", "2.5d"),
        ("coordinate real general\n4 4 1\n5 1 1\n", "outside"),
    ],
)
def test_a_faulty_matrix_market_file_is_refused(body, cause):
    with pytest.raises(tl.DataError, match=cause):
        tl.read_network(written("m.mtx", "%%MatrixMarket matrix " + body))


def test_the_order_of_numbered_categories_is_kept_or_asked_for():
    dyads = tl.simulate(20, slopes={"x": 1})[0].dyads
    expected = tl.fit("y ~ x", tl.Network(dyads))
    dyads["y"] = pd.Categorical(4 - dyads["y"], [4, 3, 2, 1], ordered=True)
    dyads.to_feather("d.feather")
    dyads.to_parquet("d.parquet")
    assert_same_fit(tl.fit("y ~ x", tl.Network("d.feather")), expected)
    with pytest.raises(tl.DataError, match="order"):
        tl.fit("y ~ x", tl.Network("d.parquet"))
    assert_same_fit(tl.fit("y ~ x", tl.Network("d.parquet"), levels=[4, 3, 2, 1]), expected)


def test_a_workspace_that_holds_a_promise_says_how_to_save_the_data():
    def integers(*values):
        return np.array(values, dtype=">i4").tobytes()

    # A list of one name, whose value has the code that R gives to an argument that is not yet computed.
    name = integers(1, 0x40009, 1) + b"o"
    with open("w.rda", "wb") as file:
        file.write(b"RDX2\nX\n" + integers(2, 0x40503, 0x20300, 0x402) + name + integers(252, 254))
    with pytest.raises(tl.DataError, match="saveRDS"):
        tl.read_network("w.rda")


@pytest.mark.parametrize("name", ["d.csv", "d.xlsx"])
def test_a_repeated_column_is_never_chosen_in_silence(name):
    dyads = tl.simulate(12, slopes={"x": 1})[0].dyads
    doubled = pd.concat([dyads, -dyads[["x"]]], axis=1)
    doubled.to_csv(name, index=False) if name == "d.csv" else doubled.to_excel(name, index=False)
    for source in (name, doubled):
        with pytest.raises(tl.DataError, match="2 columns called 'x'"):
            tl.fit("y ~ x", tl.Network(source))
