"""The parsers that are our own: what is written is read back, and damage gives only DataError."""

import contextlib
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def rows(matrix, lead=None, keep=lambda i, j: True):
    return "\n".join(
        (lead[i] if lead else "") + "".join(f" {v}" for j, v in enumerate(row) if keep(i, j))
        for i, row in enumerate(matrix)
    )


def ties(matrix, names, keep=lambda i, j: True):
    return "\n".join(
        f"{names[i]} {names[j]} {matrix[i, j]}" for i, j in zip(*np.nonzero(matrix), strict=True) if keep(i, j)
    )


def write(form, matrix, labels):
    n, quoted, numbers = len(matrix), [f'"{label}"' for label in labels], range(1, len(matrix) + 1)
    named = f"labels:\n{','.join(quoted)}\ndata:\n"
    vertices = f"% a comment\n*Vertices {n}\n" + "".join(
        f"{i} {label} 0.1 0.2\n" for i, label in zip(numbers, quoted, strict=True)
    )
    frame = pd.DataFrame(matrix, labels, labels)
    return {
        "DL": f"DL n={n}\n{named}{rows(matrix)}",
        "DL no diagonal": f"dl N = {n}, diagonal absent\n{named}{rows(matrix, keep=lambda i, j: i != j)}",
        "DL embedded": f"dl n={n} labels embedded format=fullmatrix\ndata:\n{' '.join(quoted)}\n{rows(matrix, quoted)}",
        "DL edges": f"dl n={n} format=edgelist1\n{named}{ties(matrix, numbers)}",
        "DL named edges": f"dl n={n} format=el1\nlabels embedded:\n{named}{ties(matrix, quoted)}",
        "DL lower half": f"dl n={n} format=lowerhalf\n{named}{rows(matrix, keep=lambda i, j: j <= i)}",
        "DL upper half": f"dl n={n} format=upperhalf diagonal=absent\n{named}{rows(matrix, keep=lambda i, j: j > i)}",
        "Pajek arcs": f"{vertices}*Arcs\n{ties(matrix, numbers)}\n*Edges\n",
        "Pajek matrix": f"*Network test\n{vertices}*Matrix\n{rows(matrix)}",
        "Pajek edges half": f"{vertices}*edges\n{ties(matrix, numbers, lambda i, j: i < j)}",
        "matrix": frame.to_csv(),
        "table": frame.rename_axis(index="sender", columns="receiver").stack().rename("value").to_csv(sep=";"),
    }[form]


FORMS = [
    "DL",
    "DL no diagonal",
    "DL embedded",
    "DL edges",
    "DL named edges",
    "DL lower half",
    "DL upper half",
    "Pajek arcs",
    "Pajek matrix",
    "Pajek edges half",
    "matrix",
    "table",
]


@st.composite
def files(draw, form):
    label = st.text("abcXYZ é,;-07", min_size=1, max_size=6).map(lambda text: f"n{text}_")
    labels = draw(st.lists(label, min_size=4, max_size=7, unique=True))
    matrix = np.random.default_rng(draw(st.integers(0, 2**32))).integers(-1, 4, size=(len(labels),) * 2)
    matrix[0, 1] = 2
    matrix = np.triu(matrix, 1) + (np.triu(matrix, 1).T if "half" in form else np.tril(matrix, -1))
    return write(form, matrix, labels), matrix, labels


def values_of(network):
    return {
        (row.sender, row.receiver): float(row.value)
        for row in network.dyads.itertuples()
        if row.sender != row.receiver and float(row.value)
    }


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "network.txt"


@pytest.mark.parametrize("form", FORMS)
@given(data=st.data())
def test_write_then_read(path, form, data):
    text, matrix, labels = data.draw(files(form))
    path.write_text(text, encoding="utf-8")
    network = tl.read_network(path)
    assert network.kind == ("undirected" if "half" in form else "directed")
    assert f"{len(labels)} nodes" in repr(network)
    assert values_of(network) == {
        (labels[i], labels[j]): matrix[i, j] for i, j in itertools.permutations(range(len(labels)), 2) if matrix[i, j]
    }


DAMAGE = [
    "",
    " ",
    "\n",
    '"',
    "*",
    ":",
    "=",
    ",",
    ";",
    "-",
    "0",
    "9",
    "99999999999",
    "1e999",
    "x",
    "!",
    "²",
    "\x00",
    "\n*Vertices 3 2\n",
    "\n*Arcs :2\n",
    "\n*Partition p\n",
    " nm=2 ",
    "data:",
]


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=120)
@given(data=st.data())
@pytest.mark.slow
def test_damage_gives_a_network_or_a_data_error(path, form, data):
    text = data.draw(files(form))[0]
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = (
            text[:at] + data.draw(st.sampled_from(DAMAGE)) + text[at + data.draw(st.sampled_from([0, 1, 3, 12, 999])) :]
        )
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(tl.DataError):
        assert "Network" in str(tl.read_network(path).describe())


@pytest.mark.parametrize(
    "text",
    [
        "dl n=2000000000\ndata:\n1",
        "dl n=1000000\ndata:\n1",
        "dl n=4 nm=999999999999\ndata:\n1",
        "*Vertices 2000000000\n*Arcs\n1 2",
        "*Vertices 1000000\n*Matrix\n1",
    ],
)
def test_a_small_file_that_declares_a_huge_network(path, text):
    path.write_text(text)
    with pytest.raises(tl.DataError, match=r"declares|calls for|starts a"):
        tl.read_network(path)


@pytest.mark.parametrize(
    "text",
    [
        "dl nr=2 nc=3\ndata:\n0 2 0\n1 0 0",
        "dl nr=2, nc=3 format=edgelist2\ndata:\n1 2 2\n2 1",
        '*Vertices 5 2\n1 "1"\n2 "2"\n3 "a"\n4 "b"\n5 "c"\n*Edges\n4 1 2\n2 3 c Red',
    ],
)
def test_two_modes(path, text):
    path.write_text(text)
    network = tl.read_network(path)
    assert "bipartite, 2 senders by 3 receivers" in repr(network)
    assert set(values_of(network).items()) in ({((1, 2), 2), ((2, 1), 1)}, {((1, "b"), 2), ((2, "a"), 1)})


@pytest.mark.parametrize(
    "text",
    [
        "dl n=4 nm=2 format=nodelist1\nmatrix labels:\nlikes, asks\ndata:\n1 2 3\n!\n1 2\n4 1",
        '*Vertices 4\n*Arcslist :1 "likes"\n1 2 3\n*Arcs :2 "asks"\n*Arcs\n2: 1 2\n2: 4 1',
    ],
)
def test_several_relations_are_zero_where_unlisted(path, text):
    path.write_text(text)
    assert tl.read_network(path).dyads[["sender", "receiver", "likes", "asks"]].to_numpy().tolist() == [
        [1, 2, 1, 1],
        [1, 3, 1, 0],
        [4, 1, 0, 1],
    ]
