"""The real networks in the forms in which they are published, from Python and from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from support import FRIENDSHIP, command

import tetradlogit as tl

CONSULTING = " ~ same(gender) + same(region) + absdiff(orglevel)"
# A file, keywords of read_network, a formula and keywords of fit; then the same of its tidy twin.
CASES = {
    "edge list": (
        (
            "consulting/edges.txt",
            {"sender": "e1", "receiver": "e2", "absent": 0, "nodes": "consulting/nodes.csv"},
            "score" + CONSULTING,
            {},
        ),
        ("consulting/dyads.csv", {"nodes": "consulting/nodes.csv"}, "advice" + CONSULTING, {}),
    ),
    "Pajek": (
        (
            "eies/EIES.paj",
            {"select": "Select 32 from 48"},
            "`Acquaintanceship at time 2` ~ same(Discipline) + absdiff(Citations) + Messages",
            {},
        ),
        (
            "eies/dyads.csv",
            {"nodes": "eies/nodes.csv"},
            "time2 ~ same(discipline) + absdiff(citations) + messages",
            {},
        ),
    ),
    "R": (
        (
            "insteval/InstEval.rda",
            {"sender": "s", "receiver": "d", "kind": "bipartite"},
            "y ~ service + lectage",
            {},
        ),
        (
            "insteval/dyads.csv",
            {"sender": "student", "receiver": "lecturer", "kind": "bipartite"},
            "rating ~ service + lectage",
            {},
        ),
    ),
    "SIENA": (
        (
            "van_de_bunt/raw/VRND32T4.DAT",
            {"nodes": "van_de_bunt/raw/VARS.DAT", "node_columns": ["gender", "program", "smoking"]},
            "value ~ same(gender) + both(smoking, 1) + same(program)",
            {"levels": [5, 4, 3, 2, 1], "missing": [0, 6, 9]},
        ),
        ("van_de_bunt/wave5.csv", {"nodes": "van_de_bunt/nodes.csv"}, FRIENDSHIP, {"missing": [1]}),
    ),
}
SAMPSON = ("sampson/SAMPSON.DAT", {}, "SAMPLK3 ~ SAMPES", {})
NYAKATOKE = (
    "nyakatoke/Nyakatoke dyadic.dta",
    {"sender": "hh1", "receiver": "hh2", "kind": "undirected"},
    "links ~ log(distance) + kinship",
    {},
)


def located(data, keywords):
    return {name: data / value if name == "nodes" else value for name, value in keywords.items()}


def in_python(data, file, keywords, formula, options):
    return tl.fit(formula, tl.read_network(data / file, **located(data, keywords)), **options)


def check(data, case, expected):
    file, keywords, formula, options = case
    flags = [
        f"--{name.replace('_', '-')}={','.join(map(str, v)) if isinstance(v, list) else v}"
        for name, v in (located(data, keywords) | options).items()
    ]
    printed = json.loads(command("fit", data / file, "--formula", formula, "--format", "json", *flags).stdout)
    for found in (in_python(data, *case).to_dict(), printed):
        assert (found["nobs"], found["n_informative"]) == (expected.nobs, expected.n_informative)
        np.testing.assert_allclose(
            [list(found[key].values()) for key in ("params", "std_errors")],
            [expected.params, expected.std_errors],
            rtol=1e-7,
        )


@pytest.mark.parametrize("name", CASES)
def test_raw_file_gives_the_fit_of_its_twin(data, name):
    raw, tidy = CASES[name]
    check(data, raw, in_python(data, *tidy))


def test_ucinet_file(data):
    values = (data / SAMPSON[0]).read_text().split("DATA:")[1].split()
    matrices = np.array(values, dtype=float).reshape(10, 18, 18)
    check(data, SAMPSON, tl.fit("y ~ x", tl.Network.from_arrays({"y": matrices[2], "x": matrices[4]})))


def test_stata_file(data):
    frame = pd.read_stata(data / NYAKATOKE[0], convert_categoricals=False)
    expected = tl.fit(NYAKATOKE[2], tl.Network(frame, **NYAKATOKE[1]))
    check(data, NYAKATOKE, expected)
    assert "no link < unilateral link < reciprocal link" in in_python(data, *NYAKATOKE).summary()


def test_a_project_says_what_it_leaves_out(data):
    with pytest.warns(tl.TetradLogitWarning, match="'Messages'.*select="):
        assert "48 nodes" in repr(tl.read_network(data / "eies/EIES.paj"))
    assert "Citations" in tl.read_network(data / "eies/EIES.paj", part="Messages").nodes
