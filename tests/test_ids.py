"""One node is one node, however its id was stored and wherever its row stands in a file."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import CLASSROOM, assert_same_fit

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
ENDS = ["sender", "receiver"]


def encode(frame, columns, path):
    """As Stata's encode, once for each column."""
    frame.astype(dict.fromkeys(columns, "category")).to_stata(path, write_index=False)
    return path


def renamed(frame, names):
    return frame.assign(
        **{end: frame[end].str[1:].astype(int).map(names) for end in frame.columns.intersection([*ENDS, "student"])}
    )


class TestLabelledIds:
    def test_columns_encoded_apart(self, ratings, tmp_path):
        once = ratings.query("sender < receiver")
        networks = (tl.Network(source, kind="undirected") for source in (encode(once, ENDS, tmp_path / "d.dta"), once))
        assert_same_fit(*(tl.fit("rating ~ desk_distance", network) for network in networks))

    def test_a_node_file_encoded_apart_or_not_at_all(self, ratings, students, tmp_path, clean):
        nodes = pd.concat([students[:1].assign(student="A00"), students])
        dyads = encode(ratings, ENDS, tmp_path / "d.dta")
        for source in (encode(nodes, ["student"], tmp_path / "n.dta"), nodes, students.assign(student=range(30))):
            assert_same_fit(tl.fit(CLASSROOM, tl.Network(dyads, nodes=source)), clean)
        assert_same_fit(tl.fit(CLASSROOM, tl.Network(ratings, nodes=tmp_path / "n.dta")), clean)

    def test_numerals_encoded_in_the_order_of_the_alphabet(self, ratings, students, tmp_path, clean):
        dyads, nodes = (renamed(frame, lambda number: str(number - 1)) for frame in (ratings, students))
        assert_same_fit(tl.fit(CLASSROOM, tl.Network(encode(dyads, ENDS, tmp_path / "d.dta"), nodes=nodes)), clean)

    def test_groups_encoded_apart(self, ratings, students, tmp_path, clean):
        dyads = pd.concat([ratings.assign(wave="b"), ratings.assign(wave="c")])
        nodes = pd.concat(
            students.assign(wave=wave, grade=students["grade"] * by) for wave, by in zip("abc", (4, 1, 2), strict=True)
        )
        files = encode(dyads, ["wave"], tmp_path / "d.dta"), encode(nodes, ["wave"], tmp_path / "n.dta")
        table = tl.fit_by_group(CLASSROOM, tl.Network(files[0], nodes=files[1], group="wave"))
        np.testing.assert_allclose(table["Estimate"], [*clean.params, *clean.params * [1, 0.5, 1]])

    def test_namesakes_stay_apart_where_the_codes_agree(self, ratings, tmp_path):
        names = {code: f"name {code // 2}" for code in range(1, 31)}
        path = str(tmp_path / "d.sav")
        pyreadstat.write_sav(renamed(ratings, float), path, variable_value_labels=dict.fromkeys(ENDS, names))
        assert "30 nodes" in repr(tl.Network(path))
        with pytest.raises(tl.DataError, match=r"lacks: 'name 1 \(2\)', 'name 1 \(3\)'"):
            tl.Network(path, nodes=pd.DataFrame({"name": list(set(names.values()))}))


class TestWrittenIds:
    @pytest.mark.parametrize(
        ("first", "spell"),
        [
            (99_990, lambda number: "1e+05" if number == 100_000 else str(number)),
            (11_999_990, lambda number: "1.2e+07" if number == 12_000_000 else str(number)),
            (0, "{:.18e}".format),
            (0, "{:.3f}".format),
        ],
        ids=["R", "R with a fraction", "NumPy", "three decimals"],
    )
    def test_a_number_spelt_otherwise(self, ratings, students, tmp_path, clean, first, spell):
        dyads, nodes = (renamed(frame, lambda number: first + number) for frame in (ratings, students))
        dyads.assign(sender=dyads["sender"].map(spell)).to_csv(tmp_path / "d.csv", index=False)
        assert_same_fit(tl.fit(CLASSROOM, tl.Network(tmp_path / "d.csv", nodes=nodes)), clean)

    def test_a_thousand_is_not_one(self):
        assert "4 nodes" in repr(tl.Network(pd.DataFrame({"sender": ["1", "1,000"], "receiver": ["2", "1,001"]})))

    def test_lost_digits_are_refused_from_every_source(self, ratings, tmp_path):
        long = renamed(ratings, lambda number: 1.2345678901234e18 + 1e5 * number)
        single = renamed(ratings, lambda number: 2**24 + 7 * number).astype(dict.fromkeys(ENDS, np.float32))
        long.to_excel(tmp_path / "d.xlsx", index=False)
        long.to_csv(tmp_path / "d.csv", index=False)
        single.to_parquet(tmp_path / "d.parquet")
        single.to_stata(tmp_path / "d.dta")
        for source in (long, single, single.astype(dict.fromkeys(ENDS, "category")), *tmp_path.iterdir()):
            with pytest.raises(tl.DataError, match="lost digits"):
                tl.Network(source)
        with pytest.raises(tl.DataError, match="lost digits"):
            tl.Network.from_arrays({"y": long.pivot(index="sender", columns="receiver", values="rating")})

    def test_a_date_is_one_group_in_any_type(self, ratings, students, clean):
        network = tl.Network(
            ratings.assign(wave=pd.Timestamp("2020-03-01")), nodes=students.assign(wave="2020-03-01"), group="wave"
        )
        assert_same_fit(tl.fit(CLASSROOM, network), clean)

    def test_row_names(self, ratings, students, clean):
        nodes = students.set_index("student").rename_axis(None)[::-1]
        assert_same_fit(tl.fit(CLASSROOM, tl.Network(ratings, nodes=nodes)), clean)

    def test_ucinet_ignores_case(self, tmp_path):
        (path := tmp_path / "t.dl").write_text(
            "dl n=3 format=edgelist1\nlabels embedded:\ndata:\nAnn Bob 2\nann Cy 1\n"
        )
        assert tl.read_network(path).dyads.to_numpy().tolist() == [["Ann", "Bob", 2], ["Ann", "Cy", 1]]


ODD_ROWS = [
    "+7,500,1,7\n-07,501,1,7\n-7,502,1,7",
    "1,500,1,007",
    "1,500,1,7.0\n7.0,501,1,1e3",
    "1,500,NA,n/a",
    "1,500,1,9007199254740993\n1,501,1,9007199254740992",
    "1,500,1,7,",
    "1,500,1",
    ' 1 , "500",1, 7',
    '1,500,1,"two\nlines"',
    '1,500,1,"1,5"',
    "# a comment\n1,500,1,7",
    "1,500,1,7,8",
    '1,500,1,"7',
]


@pytest.mark.parametrize("odd", ODD_ROWS)
def test_a_row_is_read_alike_early_and_late(tmp_path, odd):
    body = "".join(f"{i},{j},{i * j % 3},7\n" for i in range(1, 121) for j in range(1, 121) if i != j)
    assert len(body) > 2**16
    readings = []
    for text in (f"{odd}\n{body}", f"{body}{odd}\n"):
        (tmp_path / "d.csv").write_text(f"sender,receiver,y,code\n{text}")
        try:
            readings.append(sorted(map(repr, tl.read_network(tmp_path / "d.csv").dyads.to_numpy().tolist())))
        except tl.DataError as error:
            readings.append(str(error)[:16])
    assert readings[0] == readings[1]
    assert isinstance(readings[0], str) == odd.endswith(("8", '"7'))


def test_a_late_row_settles_the_decimal_mark(tmp_path):
    body = "".join(f"{i};{i + 1};1.250;3\n" for i in range(9000))
    (tmp_path / "d.csv").write_text(f"sender;receiver;km;y\n{body}0;2;1.250;2,5\n")
    assert set(tl.Network(tmp_path / "d.csv").dyads["km"]) == {1250}
