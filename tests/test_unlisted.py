"""`absent={...}`: a list of the pairs in which anything happened gives what the full table gives."""

import itertools
import json
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.sparse import csr_array
from support import assert_same_fit, command

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
ABSENT = {"war": 0, "allied": 0, "treaty": "none", "trust": 3}


def events(seed=0, n=24, kind="undirected", n_waves=3):
    """The full table, the list, and the keywords that both share."""
    rng = np.random.default_rng(seed)
    pairs = itertools.combinations(range(n), 2) if kind == "undirected" else itertools.permutations(range(n), 2)
    full = pd.DataFrame([(*pair, wave) for pair in pairs for wave in range(n_waves)])
    full = full.set_axis(["sender", "receiver", "year"], axis=1)
    full["allied"] = (rng.random(len(full)) < 0.15) * 1
    full["treaty"] = rng.choice(["none", "arms", "trade"], len(full), p=[0.8, 0.1, 0.1])
    full["trust"] = rng.choice([3, 1, 5], len(full), p=[0.8, 0.1, 0.1])
    full["war"] = np.digitize(0.8 * full["allied"] + rng.logistic(size=len(full)), [1, 2])
    nodes = pd.DataFrame({"id": range(n), "g": rng.integers(2, size=n)})
    is_listed = (full[list(ABSENT)] != pd.Series(ABSENT)).any(axis=1)
    return full, full[is_listed], {"nodes": nodes, "kind": kind, "wave": "year"}


def both_networks(**options):
    full, listed, shared = events(**options)
    return tl.Network(full, **shared), tl.Network(listed, absent=ABSENT, **shared)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["directed", "undirected"]),
    absorb=st.sampled_from(["nodes", "pairs", "pairs+nodes"]),
    formula=st.sampled_from(
        [
            "war ~ allied + treaty + log(trust)",
            "trust ~ war + allied:same(g)",
            "war ~ lag(allied) + shared(allied) + lag(treaty)",
            "allied ~ since(war > 0) + scale(trust)",
        ]
    ),
)
def test_the_list_gives_the_fit_of_the_full_table(seed, kind, absorb, formula):
    full, listed = (tl.fit(formula, one, absorb=absorb) for one in both_networks(seed=seed, kind=kind))
    assert list(full.params.index) == list(listed.params.index)
    assert_same_fit(listed, full, rtol=1e-6)


def test_margins_checks_subsets_and_predictions_are_those_of_the_full_table():
    full, listed = (tl.fit("war ~ allied + treaty + lag(war)", one, subset="trust >= 3") for one in both_networks())
    assert_same_fit(listed, full, rtol=1e-7)
    for ask in (lambda one: one.margins().tidy(), lambda one: one.check().tidy(), lambda one: one.predict()):
        pd.testing.assert_frame_equal(ask(listed).sort_index(), ask(full).sort_index(), rtol=1e-5)


@pytest.mark.parametrize("absorb", ["nodes", "pairs"])
def test_a_list_whose_pairs_are_never_written_out(from_ties, absorb):
    options = {"absorb": absorb, "subset": "trust >= 3"}
    full, listed = both_networks(n=40)
    exact = tl.fit("war ~ allied + treaty + lag(allied)", full, **options)
    method = "sampled" if absorb == "nodes" else "auto"
    found = tl.fit("war ~ allied + treaty + lag(allied)", listed, method=method, sampling_share=0.01, **options)
    assert found.nobs == exact.nobs
    assert ((found.params - exact.params).abs() < 0.35 * exact.std_errors).all()
    np.testing.assert_allclose(found.std_errors, exact.std_errors, rtol=0.15)


def test_graphs_matrices_and_the_command_line(tmp_path):
    full, listed, _ = events(kind="directed", n_waves=1)
    right = tl.fit("war ~ allied + trust", tl.Network(full, kind="directed")).params
    graph = nx.from_pandas_edgelist(listed, "sender", "receiver", list(ABSENT), nx.DiGraph)
    own = {name: full[full[name] != ABSENT[name]] for name in ("war", "allied", "trust")}
    sparse = {name: csr_array((one[name], (one["sender"], one["receiver"])), (24, 24)) for name, one in own.items()}
    for network in (
        tl.Network.from_networkx(graph, absent=ABSENT),
        tl.Network.from_arrays(sparse, absent={name: ABSENT[name] for name in sparse}),
    ):
        np.testing.assert_allclose(tl.fit("war ~ allied + trust", network).params, right, rtol=1e-7)
    listed.to_csv(tmp_path / "events.csv", index=False, sep=";")
    for flags in (["war=0,allied=0,trust=3"], ["War=0", "--absent", "allied=0, trust=3"]):
        words = "--formula", "war ~ allied + trust", "--format", "json", "--absent", *flags
        found = json.loads(command("fit", tmp_path / "events.csv", *words).stdout)
        np.testing.assert_allclose(list(found["params"].values()), right, rtol=1e-7)


@pytest.mark.parametrize(
    ("absent", "formula", "message"),
    [
        (0, "war ~ allied", r"'allied' is known only for listed.*absent=\{'war': 0, 'allied': 0\}"),
        ({"allied": 0}, "war ~ allied", r"'war' is known only for listed.*absent=\{'allied': 0, 'war': 0\}"),
        ({"war": 0}, "war ~ lag(trust)", "'trust' is known only for listed"),
        ({"wars": 0}, "war ~ allied", "no column 'wars'"),
        ({"war": 0, "year": 0}, "war ~ allied", "'year', which has a value already"),
        ({"war": 0, "allied": None}, "war ~ allied", "None for 'allied'"),
        ({"war": 0, "allied": "no"}, "war ~ allied", "'no' for 'allied', which is numeric"),
        ({}, "war ~ allied", "is empty"),
    ],
)
def test_what_is_not_known_for_unlisted_pairs_is_refused(absent, formula, message):
    _, listed, shared = events()
    with pytest.raises(tl.DataError, match=message):
        tl.fit(formula, tl.Network(listed, absent=absent, **shared))


@pytest.mark.parametrize("column", ["war", "allied"])
def test_lists_that_were_joined_are_not_taken_for_unobserved(column):
    _, listed, shared = events()
    joined = listed.assign(**{column: listed[column].mask(listed[column] == 0)})
    with pytest.raises(tl.DataError, match=f"'{column}' has blanks and is never 0"):
        tl.fit("war ~ allied", tl.Network(joined, absent=ABSENT, **shared))
    said = tl.Network(joined, absent=ABSENT, missing={column: []}, **shared)
    assert said.describe(column).frequencies["dyads"].sum() == 3 * 24 * 23 // 2 - joined[column].isna().sum()


@pytest.mark.parametrize("is_list", [False, True])
def test_an_amount_that_is_mostly_zero_is_described(is_list):
    rng = np.random.default_rng(0)
    dyads = pd.DataFrame(itertools.permutations(range(60), 2), columns=["sender", "receiver"])
    dyads["flow"] = np.where(rng.random(len(dyads)) < 0.05, rng.lognormal(3, 1, len(dyads)), 0)
    network = tl.Network(dyads.query("flow > 0"), absent=0) if is_list else tl.Network(dyads)
    counts = network.describe("flow").frequencies["dyads"]
    assert counts.iloc[0] == (dyads["flow"] == 0).sum()
    assert len(counts) == 11
    assert np.ptp(counts.iloc[1:]) <= 2


@pytest.mark.slow
def test_disputes_as_a_list_and_as_a_table(data):
    nodes = pd.read_csv(data / "disputes/nodes.csv").query("year >= 2001")
    listed = pd.read_csv(data / "disputes/dyads.csv").query("year >= 2001")
    pairs = nodes[["id", "year"]].merge(nodes[["id", "year"]], on="year").query("id_x < id_y")
    full = pairs.rename(columns={"id_x": "sender", "id_y": "receiver"}).merge(listed, how="left").fillna(0)
    shared = {"nodes": nodes, "kind": "undirected", "wave": "year"}
    absent = {"hostility": 0, "alliance": 0, "border": 0}
    networks = tl.Network(listed, absent=absent, **shared), tl.Network(full, **shared)
    terms = "hostility ~ I(lag(alliance) > 0) + both(democracy)"
    for formula, absorb in ((f"{terms} + border + lag(hostility > 0)", "nodes"), (terms, "pairs")):
        one, other = (tl.fit(formula, network, absorb=absorb, cutoffs=[2, 4]) for network in networks)
        assert_same_fit(one, other, rtol=1e-6)
        scale = "probability" if absorb == "nodes" else "relative"
        for ask in (partial(tl.Result.margins, scale=scale), tl.Result.check):
            pd.testing.assert_frame_equal(ask(one).tidy(), ask(other).tidy(), rtol=1e-4)
