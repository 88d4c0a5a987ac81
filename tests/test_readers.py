"""Every source of a network gives the fit of the tidy tables."""

import bz2
import gzip
import sys

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from scipy import sparse
from support import CLASSROOM, RATINGS, STUDENTS, assert_same_fit

import tetradlogit as tl

LABELS = {0: "stranger", 1: "acquaintance", 2: "friend", 3: "close friend"}


def check(network, clean, **options):
    assert_same_fit(tl.fit(CLASSROOM, network, **options), clean)


def upper_header(text):
    header, body = text.split("\n", 1)
    return " " + header.upper().replace(",", " , ") + "\n" + body


TEXTS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "bars": lambda text: text.replace(",", "|").encode(),
    "spaces": lambda text: text.replace(",,", ",NA,").replace(",", "   ").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("S0", "é0").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n", 5) + ",,\n \n").encode(),
    "title": lambda text: ("Class 4b, spring\n\n" + text).encode(),
    "separator hint": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "header case and spaces": lambda text: upper_header(text).encode(),
    "padded cells": lambda text: text.replace(",", " , ").encode(),
    "trailing separator": lambda text: text.replace("\n", ",\n").encode(),
    "quotes": lambda text: ('"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_files(tmp_path, clean, form):
    for source in (RATINGS, STUDENTS):
        (tmp_path / source.name).write_bytes(TEXTS[form](source.read_text()))
    check(tl.Network(tmp_path / RATINGS.name, nodes=tmp_path / STUDENTS.name), clean)
    check(tl.read_network(tmp_path / RATINGS.name, nodes=tmp_path / STUDENTS.name), clean)


def test_a_legacy_code_page(tmp_path, clean, students):
    (path := tmp_path / "dyads.csv").write_bytes(RATINGS.read_text().replace("S0", "é0").encode("cp1252"))
    nodes = students.assign(student=students["student"].str.replace("S0", "é0"))
    with pytest.warns(tl.TetradLogitWarning, match="Windows-1252"):
        check(tl.Network(path, nodes=nodes), clean)
    path.write_bytes(path.read_bytes().decode("cp1252").encode("mac-roman"))
    check(tl.read_network(path, nodes=nodes, encoding="mac-roman"), clean)


def test_an_ambiguous_mark_needs_the_option(tmp_path, ratings, clean):
    thousands = (1000 * ratings["desk_distance"]).map("{:,.0f}".format).str.replace(",", ".")
    ratings.assign(desk_distance=thousands).astype({"rating": "Int64"}).to_csv(
        path := tmp_path / "d.csv", sep=";", index=False
    )
    with pytest.raises(tl.DataError, match="decimal mark"):
        tl.fit(CLASSROOM, tl.Network(path, nodes=STUDENTS))
    for mark, unit in ((".", 1), (",", 1000)):
        result = tl.fit(CLASSROOM, tl.read_network(path, nodes=STUDENTS, decimal=mark))
        assert result.params["desk_distance"] * unit == pytest.approx(clean.params["desk_distance"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"sender,receiver,y\n", "has no rows"),
        (b"1,2,3\n2,1,0\n", "has no header"),
        (b"from,to,y\n1,2,3\n", "no column 'sender'.*sender="),
        (b"sender,receiver,y\n1,2,3\n2,1,0,5\n", "more values than the 3 column names in line 3"),
        (b"sender,receiver,y\n" + b"1,2,3\n" * 20000 + b"2,1,0,5\n", "line 20002"),
        (b"sender receiver y x\n1 2 3 4\n2 1 0\n1 3 1 1\n", "fewer values"),
        (b'sender,receiver,y\n1,2,"3\n2,1,0\n', "close every quote"),
        (b"sender,receiver,y\n1,2,3\nsender,receiver,y\n", "header is repeated in line 3"),
        (b"sender,Sender ,sender,receiver\n1,2,3,4\n", "columns called 'sender'"),
        (b"sender,receiver,y\n1,2,3\nTotal,,3\n", "'receiver' is blank in line 3"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (gzip.compress(b"sender,receiver\n" * 99, mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04 and no more", "cannot be read as Excel"),
        (b"<stata_dta>oops", "cannot be read as Stata"),
        (b"RDX3\nX\n\x00", "cannot be read as R"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(tmp_path, content, message):
    (path := tmp_path / "dyads.csv").write_bytes(content)
    with pytest.raises(tl.DataError, match=message):
        tl.read_network(path)


def test_a_misspelt_path():
    with pytest.raises(tl.DataError, match=r"Did you mean 'ratings\.csv'"):
        tl.Network(RATINGS.with_name("rating.csv"))


def test_excel(tmp_path, ratings, students, clean):
    with pd.ExcelWriter(path := tmp_path / "survey.xlsx") as book:
        students.to_excel(book, sheet_name="Students", index=False)
        ratings.to_excel(book, sheet_name="Ratings", index=False, startrow=2, startcol=1)
        book.sheets["Ratings"]["A1"] = "Spring survey"
    check(tl.read_network(path, nodes=path, node_part="students"), clean)
    with pytest.raises(tl.DataError, match=r"several sheets.*node_part="):
        tl.Network(path, nodes=path)


def test_a_sheet_of_notes_is_passed_over(tmp_path, students, clean):
    with pd.ExcelWriter(path := tmp_path / "nodes.xlsx") as book:
        pd.DataFrame({"Read me": ["Collected in spring"]}).to_excel(book, sheet_name="Notes", index=False)
        students.to_excel(book, sheet_name="Students", index=False)
    check(tl.Network(RATINGS, nodes=path), clean)


def test_a_network_hands_back_its_tables(classroom, ratings, students):
    pd.testing.assert_frame_equal(classroom.dyads, ratings, check_dtype=False)
    pd.testing.assert_frame_equal(classroom.nodes, students, check_dtype=False)


def test_parquet_polars_and_arrow(tmp_path, ratings, students, clean):
    ratings.to_parquet(tmp_path / "dyads.parquet")
    check(tl.Network(tmp_path / "dyads.parquet", nodes=pl.from_pandas(students)), clean)
    check(tl.Network(pl.scan_csv(RATINGS), nodes=pa.Table.from_pandas(students)), clean)
    words = ratings.assign(rating=pd.Categorical(ratings["rating"].map(LABELS), LABELS.values(), ordered=True))
    check(tl.Network(pa.Table.from_pandas(words), nodes=students), clean)
    text = pl.from_pandas(words).cast({"rating": pl.String})
    check(tl.Network(text.cast({"rating": pl.Enum(list(LABELS.values()))}), nodes=students), clean)
    with pytest.raises(tl.DataError, match="no order"):
        check(tl.Network(text.cast({"rating": pl.Categorical}), nodes=students), clean)


def test_stata_labels_and_extended_missing_values(tmp_path, ratings, clean):
    coded = ratings.assign(rating=ratings["rating"].astype(object).fillna("a"))
    pyreadstat.write_dta(
        coded,
        str(path := tmp_path / "d.dta"),
        variable_value_labels={"rating": LABELS},
        missing_user_values={"rating": ["a"]},
    )
    network = tl.Network(path, nodes=STUDENTS)
    check(network, clean)
    assert "stranger < acquaintance < friend < close friend" in tl.fit(CLASSROOM, network).summary()
    assert_same_fit(
        tl.fit(CLASSROOM, network, missing=["friend"], cutoffs=["close friend"]),
        tl.fit(CLASSROOM, network, missing=[2], cutoffs=[3]),
    )


def test_spss_labels_and_declared_missing_values(tmp_path, ratings, clean):
    pyreadstat.write_sav(
        ratings.fillna(9),
        str(path := tmp_path / "d.sav"),
        variable_value_labels={"rating": LABELS},
        missing_ranges={"rating": [9]},
    )
    check(network := tl.Network(path, nodes=STUDENTS), clean)
    assert list(network.describe().frequencies.index) == list(LABELS.values())


def test_r_files(tmp_path, ratings, students, clean):
    rdata.write_rds(tmp_path / "d.rds", ratings.astype({"sender": "category", "receiver": "category"}))
    rdata.write_rda(
        tmp_path / "n.rda",
        {
            "students": students.astype({"student": "category", "gender": "category"}),
            "other": ratings[["rating"]],
        },
    )
    check(tl.read_network(tmp_path / "d.rds", nodes=tmp_path / "n.rda", node_part="students"), clean)


@pytest.mark.parametrize(
    ("module", "extra", "content"),
    [
        ("rdata", "r", b"RDX3\n"),
        ("python_calamine", "excel", b"\xd0\xcf\x11\xe0"),
        ("networkx", "graphs", b"<graphml>"),
    ],
)
def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch, module, extra, content):
    (path := tmp_path / "file").write_bytes(content)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(tl.TetradLogitError, match=rf"tetradlogit\[{extra}\]"):
        tl.read_network(path)


@pytest.fixture
def matrices(ratings):
    return {
        name: ratings.pivot(index="sender", columns="receiver", values=name).rename_axis(index=None, columns=None)
        for name in ("rating", "desk_distance")
    }


MATRIX_WRITERS = {
    "labelled": lambda m, path: m.sample(frac=1).sample(frac=1, axis=1).to_csv(path),
    "corner label": lambda m, path: m.to_csv(path, index_label="id", sep=";", decimal=","),
    "header only": lambda m, path: m.to_csv(path, index=False),
    "row labels only": lambda m, path: m.to_csv(path, header=False),
    "R's write.table": lambda m, path: m.to_csv(path, sep=" ", index_label=False, na_rep="NA"),
    "unlabelled": lambda m, path: m.to_csv(path, header=False, index=False),
    "SIENA": lambda m, path: np.savetxt(path, m, fmt="%4.1f"),
    "title": lambda m, path: path.write_text("Spring\n\n" + m.to_csv()),
    "Excel": lambda m, path: m[::-1].to_excel(path),
    "Excel unlabelled": lambda m, path: m.to_excel(path, header=False, index=False),
}


@pytest.mark.parametrize("form", MATRIX_WRITERS)
def test_matrix_files(tmp_path, matrices, classroom, clean, form):
    paths = {name: tmp_path / f"{name}.{'xlsx' if 'Excel' in form else 'dat'}" for name in matrices}
    for name, path in paths.items():
        MATRIX_WRITERS[form](matrices[name], path)
    check(tl.read_network(paths, nodes=STUDENTS), clean)
    alone = tl.read_network(paths["rating"], name="rating", nodes=STUDENTS)
    assert_same_fit(*(tl.fit("rating ~ same(gender)", network) for network in (alone, classroom)))


@pytest.mark.parametrize("labelled", [False, True])
def test_rectangular_matrix_files(tmp_path, labelled):
    network, _ = tl.simulate(9, n_receivers=14, kind="bipartite", slopes={"x": 1})
    for name in "yx":
        matrix = network.dyads.pivot(index="sender", columns="receiver", values=name)
        matrix.to_csv(tmp_path / name, header=labelled, index=labelled)
    read = tl.read_network({name: tmp_path / name for name in "yx"}, kind="bipartite")
    assert_same_fit(tl.fit("y ~ x", read), tl.fit("y ~ x", network))
    with pytest.raises(tl.DataError, match='kind="bipartite"'):
        tl.read_network({"y": tmp_path / "y"})


def test_arrays(matrices, students, clean):
    arrays = {name: matrix.to_numpy() for name, matrix in matrices.items()}
    check(tl.Network.from_arrays(arrays, nodes=students), clean)
    check(tl.Network.from_arrays(arrays, nodes=students[["gender", "grade"]]), clean)
    check(tl.Network.from_arrays(arrays, nodes=students[::-1], labels=students["student"]), clean)
    check(tl.Network.from_arrays(matrices | {"rating": matrices["rating"][::-1]}, nodes=students[::-1]), clean)
    check(tl.Network.from_arrays(arrays | {"rating": sparse.csr_array(arrays["rating"])}, nodes=students), clean)
    check(
        tl.Network.from_arrays(arrays | {"rating": np.ma.masked_invalid(arrays["rating"])}, nodes=students),
        clean,
    )
    for given, nodes, message in (
        (arrays | {"x": np.ones((3, 3))}, None, "one shape"),
        ({"x": np.ones(30)}, None, "not a matrix"),
        (arrays, students[1:], "29 rows for the 30"),
        (arrays, students.assign(student=np.arange(30)[::-1]), "not in order"),
        (matrices | {"x": matrices["rating"].rename(index={"S01": "S99"})}, None, "do not match"),
    ):
        with pytest.raises(tl.DataError, match=message):
            tl.Network.from_arrays(given, nodes=nodes)


def test_sparse_matrices(matrices, students):
    dense = {
        "y": np.nan_to_num(matrices["rating"].to_numpy()),
        "near": (matrices["desk_distance"] < 2).to_numpy(),
    }
    one, other = (
        tl.Network.from_arrays(given, nodes=students)
        for given in (dense, {name: sparse.coo_array(m) for name, m in dense.items()})
    )
    assert len(other.dyads) < len(one.dyads)
    assert_same_fit(*(tl.fit("y ~ near + same(gender)", network) for network in (one, other)))
    with pytest.raises(tl.DataError, match="never adds"):
        tl.Network.from_arrays({"y": sparse.coo_array(([1, 1], ([0, 0], [1, 1])), shape=(4, 4))})


def test_graphs(tmp_path, ratings, students, clean):
    graph = nx.from_pandas_edgelist(ratings, "sender", "receiver", True, nx.DiGraph)
    check(tl.Network.from_networkx(graph, nodes=students), clean)
    nx.set_node_attributes(graph, students.set_index("student").to_dict("index"))
    check(tl.Network.from_networkx(graph), clean)
    nx.write_graphml(graph, tmp_path / "graph.xml")
    check(tl.read_network(tmp_path / "graph.xml"), clean)
    graph.remove_edges_from([(a, b) for a, b, rating in graph.edges(data="rating") if rating == 0])
    assert tl.fit("rating ~ same(gender)", tl.Network.from_networkx(graph, absent=0)).nobs == clean.nobs
    assert tl.Network.from_networkx(graph.to_undirected()).kind == "undirected"
    with pytest.raises(tl.DataError, match="repeats 1 pair"):
        tl.Network.from_networkx(nx.MultiDiGraph([(1, 2), (1, 2)]))


def test_a_bipartite_graph():
    network, _ = tl.simulate(8, n_receivers=11, kind="bipartite", slopes={"x": 1})
    graph = nx.Graph()
    graph.add_nodes_from((f"item {j}" for j in range(1, 12)), bipartite=1)
    graph.add_nodes_from(range(1, 9), bipartite=0)
    graph.add_edges_from(
        (row.sender, f"item {row.receiver}", {"y": row.y, "x": row.x}) for row in network.dyads.itertuples()
    )
    assert_same_fit(
        *(
            tl.fit("y ~ x", net, effects="sender")
            for net in (tl.Network.from_networkx(graph, kind="bipartite"), network)
        )
    )


def test_describe(classroom, ratings, clean):
    description = classroom.describe()
    assert description.frequencies["dyads"].to_dict() == ratings["rating"].value_counts().to_dict()
    assert description.cutoffs["informative"].sum() == clean.n_informative
    assert description.cutoffs.loc[2, "q25"] == pytest.approx(
        (ratings.dropna().assign(tie=lambda d: d.rating >= 2).groupby("sender").tie.mean()).quantile(0.25)
    )
    mutual = ratings.merge(ratings, left_on=["sender", "receiver"], right_on=["receiver", "sender"])
    assert description.reciprocity == pytest.approx(mutual["rating_x"].corr(mutual["rating_y"]))
    ratings.loc[ratings["sender"] == "S07", "rating"] = 1
    assert tl.Network(ratings).describe().uninformative_nodes == {"senders": ["S07"], "receivers": []}
    assert "no order" in str(tl.Network(ratings[["sender", "receiver"]].assign(word=ratings["sender"])).describe())
