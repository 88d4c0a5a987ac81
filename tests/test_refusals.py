"""Each mistake in a call, a formula or a file gets its own message."""

import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import CLASSROOM, RATINGS, ROOT, STUDENTS, command

import tetradlogit as tl
from tetradlogit.results import storage

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
DYADS, NODES = pd.read_csv(RATINGS), pd.read_csv(STUDENTS)
SQUARE = np.array([[0, 1, 2], [1, 0, 0], [2, 1, 0]])
PAJEK = "*Network n\n*Vertices 3\n*Arcs\n1 2 1\n2 3 1\n"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(nodes=NODES, options=(), **columns):
    return tl.Network(DYADS.assign(**columns), nodes=nodes, **dict(options))


def fit(terms="desk_distance", net=None, **options):
    return tl.fit(f"rating ~ {terms}", net or network(), **options)


def waves(*labels, **options):
    return tl.Network(pd.concat([DYADS.assign(wave=label) for label in labels]), nodes=NODES, group="wave", **options)


def two_groups():
    return tl.simulate(20, n_groups=2).network


def undirected_waves():
    once = DYADS.query("sender < receiver")
    back = once.rename(columns={"sender": "receiver", "receiver": "sender"}).assign(desk_distance=1.0)
    dyads = pd.concat([part.assign(wave=wave) for wave in (1, 2) for part in (once, back)])
    return tl.Network(dyads, nodes=NODES, kind="undirected", group="wave")


def file(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def zipped(name, members):
    with zipfile.ZipFile(name, "w") as archive:
        for member, text in members.items():
            archive.writestr(member, text)
    return name


def book(frame, **options):
    frame.to_excel("book.xlsx", index=False, **options)
    return "book.xlsx"


def saved(change):
    content = json.loads((ROOT / "tests/fixtures/result_version_1.json").read_text())
    change(content)
    content["sha256"] = storage._checksum(content["result"])
    return tl.load(file("fit.json", json.dumps(content)))


def two_sides(*edges, **attributes):
    graph = nx.Graph(edges)
    nx.set_edge_attributes(graph, 1, "y")
    for name, values in attributes.items():
        nx.set_node_attributes(graph, values, name)
    return tl.Network.from_networkx(graph, kind="bipartite")


def labelled(*names):
    return pd.DataFrame(SQUARE, list(names), list(names))


def ordered(values, order):
    return pd.Categorical(np.resize(values, len(DYADS)), order, ordered=True)


def newer_checkpoint():
    options = {"replications": 2, "checkpoint": "cells"}
    tl.monte_carlo({"n_nodes": 10}, **options)
    next(Path("cells").iterdir()).write_text('{"format_version": 99, "draws": []}')
    tl.monte_carlo({"n_nodes": 10}, **options)


FORMULAS = {
    "cannot be computed, one value a node": "same(np.linalg.inv(grade))",
    "too extreme to square": "I(desk_distance * 1e120)",
    "too extreme": "I(desk_distance * 1e-120)",
    "one value a dyad": "I(desk_distance[:5])",
    "columns cannot be built": "C(desk_distance > 2, contr.treatment('none'))",
    "one category only": "C(desk_distance > 99)",
    "at least .* make every interaction": "*".join(f"a{term}" for term in range(30)),
    "make every interaction": "*".join(f"a{term}" for term in range(8)),
    "more Python than a formula takes": "I((lambda: 1)())",
    "<< and >>": "I(desk_distance << 1)",
    "it makes 500 terms": "poly(desk_distance, 500)",
    r"Put a term such as f\(x\).clip": "log(desk_distance).clip(0)",
    "must be one number, or text": "both(gender, [grade])",
    "'is' does not compare": "I(desk_distance is 1)",
    "numbers are compared with the text": "I(desk_distance + 1 == 'a')",
    "has no place among the values": "I(of_sender(gender) > 2)",
    "not on one scale": "I(of_sender(gender) > desk_distance)",
}
CALLS = {
    "formula must be text": lambda: tl.fit(None, network()),
    "Expected a Network": lambda: tl.fit(CLASSROOM, DYADS),
    "has no attributes": lambda: fit("same(gender)", network(None)),
    "no numbers to compute with": lambda: fit("I(k + 1)", network(k=ordered(["a", "b"], ["a", "b"]))),
    "differs between the two directions": lambda: fit("lag(desk_distance)", undirected_waves()),
    "which node comes first": lambda: fit("lag(of_sender(grade) > 7)", undirected_waves()),
    "must be finite numbers": lambda: fit(cutoffs=[np.inf]),
    "read as a missing value": lambda: fit(levels=[0, 1, 2, 3, None]),
    "lowest value": lambda: fit(net=network(rating=1.0 * (DYADS.index == 0)), quantiles=2),
    "blank input for every": lambda: fit(net=network(k=np.nan), subset="k > 0"),
    "at most 0.5": lambda: fit(sampling_share=0.9),
    "If only ties are listed": lambda: fit(net=tl.Network(DYADS[:20])),
    "must be True or False": lambda: tl.ordered_logit(CLASSROOM, network(), True, bias_correction="yes"),
    "Nothing is left": lambda: tl.ordered_logit("rating ~ of_sender(grade)", network(), True),
    r"dyad_scores\(\) needs the tetrads": lambda: tl.ordered_logit(CLASSROOM, network()).dyad_scores(),
    r"by_cutoff\(\) needs the tetrads": lambda: tl.ordered_logit(CLASSROOM, network()).by_cutoff(),
    "has its own column 'y'": lambda: tl.tetrads("rating ~ y", network(y=DYADS["desk_distance"])),
    "each of these fits has one": lambda: tl.fit_by_group(CLASSROOM, waves(1, 2), vcov="group"),
    "cutoffs share their dyads": lambda: fit(vcov="naive").by_cutoff(),
    "Only one cutoff": lambda: fit(cutoffs=[2]).by_cutoff().wald_test(),
    "is not a term. Choose": lambda: fit().by_cutoff().wald_test("age"),
    "covariance is singular": lambda: tl.fit("y ~ x + same(g) + absdiff(z)", two_groups(), vcov="group").wald_test(),
    "no margin": lambda: fit("I(desk_distance > 2)").margins(),
    "groups are not the fit": lambda: fit().predict(waves(1)),
    "'age' is not a column": lambda: network().describe("age"),
    "both a code": lambda: fit("I(k == 2)", stata(DYADS.assign(k=CODES), {"k": {1: "2", 2: "b", 3: "c"}})),
    "'sender' must be True or False": lambda: tl.ordered_logit("rating ~ desk_distance", network(), "sender"),
    "go by the alphabet": lambda: fit("I(of_sender(gender) > k)", network(k=np.array([*"AGZ"])[CODES - 1])),
    "has 'refused'": lambda: fit("k", stata(DYADS.assign(k=CODES), {"k": {3: "refused"}})),
    "pairs have an outcome": lambda: fit(net=network(rating=DYADS["rating"].where(DYADS["rating"] > 1))),
    "form no table": lambda: tl.Network({"sender": [1, 2], "receiver": [1]}),
    "A list cannot be": lambda: tl.Network([1, 2]),
    "both name column": lambda: network(options={"receiver": "sender"}),
    "complex numbers": lambda: fit("k", network(k=1j)),
    "has no rows": lambda: network(NODES[:0]),
    "two node tables|one node table": lambda: network((NODES, NODES)),
    "node table": lambda: network((NODES,) * 3, {"kind": "bipartite"}),
    "one node_id= or two": lambda: network(options={"node_id": ["a", "b", "c"]}),
    "Column 'wave' has": lambda: network(NODES.assign(wave="b"), {"group": "wave"}, wave="a"),
    "Give the matrices by name": lambda: tl.Network.from_arrays({}),
    "cannot be called 'sender'": lambda: tl.Network.from_arrays({"sender": SQUARE}),
    "takes labels=": lambda: tl.Network.from_arrays({"y": SQUARE}, kind="bipartite", labels=["a", "b", "c"]),
    "do not match the others": lambda: tl.Network.from_arrays({"y": labelled(*"abc"), "x": labelled(*"abd")}),
    "in different orders": lambda: tl.Network.from_arrays({"y": labelled(*"abc"), "x": labelled(*"cba"), "z": SQUARE}),
    "repeated node labels": lambda: tl.Network.from_arrays({"y": labelled(*"aab")}),
    "two sets of nodes": lambda: tl.read_network(file("a.net", "*Vertices 3 1\n*Edges\n1 2 1\n"), kind="directed"),
    "has no edges": lambda: tl.Network.from_networkx(nx.empty_graph(3)),
    "edges within one side": lambda: two_sides((1, 2), (2, 3), bipartite={1: 0, 2: 1, 3: 1}),
    "which nodes send": lambda: two_sides((1, 2), (2, 3)),
    "takes a file's path": lambda: tl.read_network(DYADS),
    "partition of a Pajek project": lambda: tl.read_network(RATINGS, select="kept"),
    "no column for group=": lambda: tl.read_network(file("a.net", PAJEK), group="wave"),
    "a pair with no tie is 0": lambda: tl.read_network(file("a.net", PAJEK), absent=5),
    "names its own variables": lambda: tl.read_network({"y": file("a.net", PAJEK), "x": file("b.net", PAJEK)}),
    "holds a graph or a matrix": lambda: tl.Network(file("a.net", PAJEK)),
    "before .Vertices": lambda: tl.read_network(file("a.net", "*Network n\n1 2\n*Vertices 3\n")),
    "declares 3 values": lambda: tl.read_network(file("a.paj", PAJEK + "*Partition p\n*Vertices 3\n1\n")),
    "fewer than two": lambda: tl.read_network(file("a.paj", PAJEK + "*Partition p\n*Vertices 3\n1\n0\n0"), select="p"),
    "only be a FULLMATRIX": lambda: tl.read_network(file("a.dl", "dl nr=2 nc=3 format=lowerhalf\ndata:\n1 0 1\n")),
    "cannot be read as Matrix Market": lambda: tl.read_network(
        file("a.mtx", "%%MatrixMarket matrix array real general\n900 900\n1")
    ),
    "XML entities": lambda: tl.read_network(file("a.graphml", "<graphml><graph ></graph><graph ></graph></graphml>")),
    "not an Excel workbook": lambda: tl.read_network(zipped("a.xlsx", {"a.txt": "a", "b.txt": "b"})),
    "has no sheet 'other'": lambda: tl.read_network(book(DYADS[:9]), part="other"),
    "has no sheet with data": lambda: tl.read_network(book(pd.DataFrame())),
    "than the 3 column": lambda: tl.read_network(book(DYADS[:9], header=False), columns=[*DYADS][:3]),
    "decimal mark": lambda: fit("k", network(k=np.resize(["1.5", "2,5"], len(DYADS)))),
    "fit.json cannot be read": lambda: tl.load("fit.json"),
    "no valid format version": lambda: saved(lambda content: content.update(format_version="one")),
    "nobs": lambda: saved(lambda content: content["result"].pop("nobs")),
    "many": lambda: saved(lambda content: content["result"].update(nobs="many")),
    "differ in number": lambda: saved(lambda content: content["result"].update(estimates=[1.0] * 9)),
    "is a folder": lambda: fit().save("."),
    "has no group 3": lambda: tl.plot_adjacency(waves(1, 2), "rating", group=3),
    "'age'": lambda: tl.plot_adjacency(network(), "rating", order_by="age"),
    "'age' is not a term": lambda: tl.plot_coefficients(fit(), terms=["age"]),
    "no estimate to plot": lambda: tl.plot_coefficients(fit(), terms=[]),
    "pyfixest or statsmodels": lambda: tl.plot_coefficients([3]),
    "Expected a result of tl.fit": lambda: tl.plot_margins(3),
    "fit_by_group returns": lambda: tl.plot_groups(DYADS),
    "no estimate to put": lambda: tl.table({"a": None}),
    "from 1 to 7": lambda: tl.load_friendship(".", wave=8),
    "a folder or a zip": lambda: tl.load_friendship(file("a.zip", "text")),
    "should have 32 rows": lambda: tl.load_friendship(zipped("a.zip", {"VARS.DAT": "1", "VRND32T0.DAT": "1"}), wave=1),
    "Give designs": lambda: tl.monte_carlo({}),
    "at least 2": lambda: tl.monte_carlo({"n_nodes": 10}, replications=1),
    "with text": lambda: tl.monte_carlo({"n_nodes": 10}, {1: {}}),
    "cannot recognise": lambda: tl.monte_carlo({"n_nodes": 10}, {"a": lambda *given: None}, checkpoint="cells"),
    "newer tetradlogit": newer_checkpoint,
}
SIMULATIONS = {
    "under a quarter": {"ties_per_node": 20, "slopes": {"same(g)": 1}},
    "must be at least 0": {"ties_per_node": 2, "slopes": {"same(g)": 1}, "reciprocity": -0.5},
    "gives each term its slope": {"slopes": ["x"]},
    "one term a key": {"slopes": {"x + z": 1}},
    "draws each dyad on its own": {"slopes": {"reverse(x)": 1}},
    "their own column": {"slopes": {"y": 1}},
    "one numeric column": {"slopes": {"poly(x, 2)": 1}},
    "seed": {"seed": "one"},
    "n_groups=0": {"n_groups": 0},
    "two sets of nodes": {"n_receivers": 9},
    "below 1": {"missing_share": 1},
}
MODEL = [RATINGS, "--formula", "rating ~ desk_distance"]
COMMANDS = {
    "A Word table needs a file": ["compare", *MODEL, "--format", "docx"],
    "prints one table": ["fit", *MODEL, "--by-group", "--margins"],
    "Add one of them": ["fit", *MODEL, "--cumulative"],
    "no place in the CSV": ["fit", *MODEL, "--format", "csv", "--check"],
    "FILE holds the outcome": ["fit", *MODEL, "--matrix", "rating=a.csv"],
    "for two sets of nodes": ["fit", *MODEL, "--receiver-nodes", STUDENTS],
    "--slope takes TERM=NUMBER": ["simulate", "--out", "sim", "--slope", "x=one"],
}


@pytest.mark.parametrize("message", FORMULAS)
def test_a_formula(message):
    with pytest.raises(tl.DataError, match=message):
        fit(FORMULAS[message])


@pytest.mark.parametrize("message", CALLS)
def test_a_call(message):
    with pytest.raises(tl.DataError, match=message):
        CALLS[message]()


@pytest.mark.parametrize("message", SIMULATIONS)
def test_a_simulation(message):
    with pytest.raises(tl.DataError, match=message):
        tl.simulate(20, **SIMULATIONS[message])


@pytest.mark.parametrize("message", COMMANDS)
def test_a_command(message):
    done = command(*COMMANDS[message])
    assert done.returncode == 1
    assert message in " ".join(done.stderr.split())


def test_an_unknown_keyword():
    with pytest.raises(TypeError, match="'robust'"):
        tl.fit_by_group(CLASSROOM, waves(1, 2), robust=True)


def test_memory_that_runs_out(monkeypatch):
    def run_out(*arguments, **keywords):
        raise MemoryError

    monkeypatch.setattr(tl, "fit", run_out)
    assert "Memory ran out" in command("fit", *MODEL).stderr


def stata(frame, labels):
    stream = io.BytesIO()
    frame.to_stata(stream, write_index=False, value_labels=labels)
    return tl.Network(file("a.dta", stream.getvalue()))


CODES = np.resize([1, 2, 3], len(DYADS))
WARNINGS = {
    "no node has the value 3": lambda: fit("desk_distance + both(grade, 3)"),
    "Quantile|quantile": lambda: tl.fit_by_group(CLASSROOM, waves(1, 2), quantiles=10),
}


@pytest.mark.parametrize("message", WARNINGS)
def test_a_harmless_oddity_is_used_with_a_warning(message):
    with pytest.warns(tl.TetradLogitWarning, match=message):
        WARNINGS[message]()
