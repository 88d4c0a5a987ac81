"""What each format declares is honoured, and what is not read is named."""

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse
from support import CLASSROOM, RATINGS, ROOT, STUDENTS, assert_same_fit

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
FROM_R = ROOT / "tests/fixtures/r"
COLUMNS = ["sender", "receiver", "y"]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (path := tmp_path / "file").write_text(text, "utf-8")
        return tl.read_network(path, **options)

    return read_text


@pytest.mark.parametrize(
    ("head", "options", "kind"),
    [
        ("% asym posweighted\n% 3 3 3\n", {"columns": COLUMNS}, "directed"),
        ("% asym posweighted\n", {"columns": COLUMNS}, "directed"),
        ("% bip multiweighted\n", {"name": "y"}, "bipartite"),
        ("% sym positive\n", {"name": "y"}, "undirected"),
        ("# Directed graph\n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\tSign\n", {"columns": COLUMNS}, "directed"),
        ("# Undirected graph: x\n#From To y\n", {"sender": "from", "receiver": "to"}, "undirected"),
        ("# sender receiver y\n", {}, "directed"),
        ("# a licence, line by line\n" * 300 + "sender receiver y\n", {}, "directed"),
        ("from to weight\n", {"columns": COLUMNS}, "directed"),
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t"])
def test_comments_above_an_edge_list(read, head, options, kind, separator):
    head = head if head[0] in "#%" and "licence" not in head else head.replace(" ", separator)
    network = read(head + "1 2 1\n2 3 2\n3 1 1\n".replace(" ", separator), **options)
    assert (network.kind, network.dyads.to_numpy().tolist()) == (kind, [[1, 2, 1], [2, 3, 2], [3, 1, 1]])
    assert network.dyads.columns[2] == "y"


def test_a_hash_in_an_id_is_no_comment(read):
    rows = "#a,#b,1\n#b,#c,2\n# c,#a,1\n"
    assert len(read(rows, columns=COLUMNS).dyads) == len(read("#,sender,receiver\n" + rows).dyads) == 3


@pytest.mark.parametrize("code", [9999998, 999999998])
@pytest.mark.parametrize("partition_first", [False, True])
def test_pajek_projects(read, code, partition_first):
    parts = ["*Network n\n*Vertices 3\n*Arcs\n1 2 1\n2 3 2\n", f"*Partition kind\n*Vertices 3\n1\n{code}\n2\n"]
    network = read("".join(parts[::-1] if partition_first else parts))
    assert len(network.dyads) == 2
    assert network.nodes["kind"].isna().tolist() == [False, True, False]


def test_defaults_that_graph_files_declare(read):
    gexf = """<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph defaultedgetype="directed">
        <nodes><node id="a"/><node id="b"/></nodes>
        <edges><edge id="0" source="a" target="b" weight="3"/><edge id="1" source="b" target="a"/></edges>
        </graph></gexf>"""
    assert read(gexf).dyads["weight"].tolist() == [3, 1]
    assert read(gexf.replace(' weight="3"', "")).dyads["tie"].tolist() == [1, 1]
    graphml = """<?xml version="1.0"?><!-- simulated --><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="y" for="all" attr.name="y" attr.type="int"><default>2</default></key><graph edgedefault="directed">
        <edge source="a" target="b"><data key="y">3</data></edge><edge source="b" target="a"/></graph></graphml>"""
    assert read(graphml).dyads["y"].tolist() == [3, 2]


def test_gml_with_repeated_labels(read):
    nodes = "".join(f'node [ id {number} label "Ann" ]\n' for number in (1, 2))
    assert "undirected, 2 nodes" in repr(read(f'Creator "x"\ngraph\n[\n{nodes}edge [ source 1 target 2 value 3 ]\n]'))


def test_matrix_market_declares_its_kind(tmp_path):
    cells = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    for matrix, expected in ((sparse.coo_array(cells), "undirected, 3 nodes, 2"), (cells[:2], "2 senders by 3")):
        io.mmwrite(tmp_path / "m.mtx", matrix)
        assert expected in repr(tl.read_network(tmp_path / "m.mtx"))


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"nodes": []}', "is JSON"), ("<!DOCTYPE html><html>", "a web page"), ("MATLAB 5.0 MAT-file", "loadmat")],
)
def test_other_formats_are_named(read, text, message):
    with pytest.raises(tl.DataError, match=message):
        read(text)


class TestExcel:
    def test_formulas_that_were_never_computed(self, ratings, tmp_path):
        ratings.to_excel(path := tmp_path / "d.xlsx", index=False)
        book = openpyxl.load_workbook(path)
        book.active["D3"] = "=C3/7"
        book.save(path)
        with pytest.raises(tl.DataError, match=r"d\.xlsx has formulas that were never computed.*desk_distance"):
            tl.Network(path, nodes=STUDENTS)

    def test_merged_cells(self, ratings, tmp_path, clean):
        ratings.set_index(["sender", "receiver"]).to_excel(tmp_path / "d.xlsx")
        assert_same_fit(tl.fit(CLASSROOM, tl.Network(tmp_path / "d.xlsx", nodes=STUDENTS)), clean)


class TestFilesFromR:
    @pytest.fixture
    def plain(self):
        nodes = pd.DataFrame({"id": range(1, 13), "club": [0, 1] * 6})
        return tl.Network(FROM_R / "plain.csv", nodes=nodes)

    @pytest.mark.parametrize(
        ("formula", "meant"),
        [
            ("word ~ I(z / z.std())", "y ~ scale(x)"),
            ("y ~ date", "y ~ days"),
            ("y ~ moment", "y ~ days"),
            ("y ~ span", "y ~ days"),
            ("y ~ I(kin == 'work')", "y ~ I(kin == 2)"),
            ("y ~ near", "y ~ I(x > 0)"),
        ],
    )
    def test_classes_of_columns(self, plain, formula, meant):
        assert_same_fit(tl.fit(formula, tl.Network(FROM_R / "typed.rds")), tl.fit(meant, plain))

    @pytest.mark.parametrize("name", ["ascii.rds", "with_function.rda"])
    def test_other_valid_files(self, plain, name):
        assert_same_fit(tl.fit("y ~ x", tl.read_network(FROM_R / name)), tl.fit("y ~ x", plain))

    @pytest.mark.parametrize("part", ["Y", "school$Y", "sparse"])
    @pytest.mark.parametrize(("node_part", "club"), [("people", "club"), ("club", "club"), ("drink", "drink1")])
    def test_parts_of_a_workspace(self, plain, part, node_part, club):
        path = FROM_R / "workspace.rda"
        node_id = None if node_part == "people" else "position"
        network = tl.read_network(path, part=part, nodes=path, node_part=node_part, node_id=node_id)
        assert_same_fit(tl.fit(f"value ~ same({club})", network), tl.fit("y ~ same(club)", plain))

    def test_variables_are_found_by_their_names(self, plain):
        network = tl.read_network(dict.fromkeys(["Y", "x", "days"], FROM_R / "workspace.rda"))
        assert_same_fit(tl.fit("Y ~ x + days", network), tl.fit("y ~ x + days", plain))

    @pytest.mark.parametrize(
        ("name", "part", "message"),
        [
            ("workspace.rda", None, r"several tables: 'd', 'school\$Y', 'school\$Xd\$x'"),
            ("workspace.rda", "helper", r"only helper \(function\)"),
            ("igraph.rda", None, r"an igraph graph \(ring\).*write_graph\(ring"),
            ("statnet.rds", None, r"a statnet network.*as\.data\.frame"),
        ],
    )
    def test_what_a_file_holds_is_named(self, name, part, message):
        with pytest.raises(tl.DataError, match=message):
            tl.read_network(FROM_R / name, part=part)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tl.read_network(RATINGS, part="Sheet1"), "part= has no effect"),
        (lambda: tl.read_network(RATINGS, node_id="student"), "without a node table"),
        (lambda: tl.read_network(FROM_R / "ascii.rds", columns=COLUMNS), "columns= has no effect"),
        (lambda: tl.Network.from_arrays({"y": np.eye(4)}, absent=1), "no matrix is sparse"),
    ],
)
def test_an_option_that_does_nothing_is_reported(call, message):
    with pytest.warns(tl.TetradLogitWarning, match=message):
        call()


def test_a_network_owns_its_data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12, 14))
    arrays = {"y": 1.0 * (x + rng.logistic(size=x.shape) > 0), "x": x, "z": sparse.coo_array(x**2)}
    network = tl.Network.from_arrays(arrays, kind="bipartite")
    before = network.dyads
    x *= -1
    arrays["z"].data[:] = 0
    pd.testing.assert_frame_equal(network.dyads, before)


def test_a_graph_of_another_library_is_named():
    with pytest.raises(tl.DataError, match="pandas DataFrame is not a networkx graph"):
        tl.Network.from_networkx(nx.to_pandas_edgelist(nx.path_graph(3)))
