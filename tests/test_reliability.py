"""The notes that tell a user when the default errors are not to be trusted."""

import json

import numpy as np
import pytest
from support import ROOT, as_network, random_arrays

import tetradlogit as tl

CASES = json.loads((ROOT / "tests/fixtures/reference_estimates.json").read_text())
BY_NODE = "Errors by node look much larger"


@pytest.mark.parametrize("name", ["trade", "alliances"])
def test_real_networks_are_told_to_use_errors_by_node(data, name):
    case = CASES[name]
    network = tl.Network(data / case["dyads"], nodes=case["nodes"] and data / case["nodes"], **case["network"])
    assert sum(BY_NODE in note for note in tl.fit(case["formula"], network).notes) == 1
    assert BY_NODE not in " ".join(tl.fit(case["formula"], network, vcov="node").notes)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_networks_that_follow_the_model_are_seldom_warned(kind):
    simulated = (tl.simulate(25, kind=kind, seed=seed) for seed in range(60))
    notes = [" ".join(tl.fit(truth.formula, network).notes) for network, truth in simulated]
    assert np.mean([BY_NODE in note for note in notes]) <= 0.1
    assert not any("rests" in note for note in notes)


def test_reciprocity_and_nodes_share_one_note():
    rng = np.random.default_rng(0)
    x, shock = rng.normal(size=(2, 40, 40))
    Y = np.digitize(rng.normal(0.5, 0.7, (40, 1)) * (x + x.T) + 1.2 * (shock + shock.T), [-1, 1])
    notes = tl.fit(*as_network([(Y, (x + x.T)[..., None])])).notes
    assert sum(BY_NODE in note and "Errors by pair" in note for note in notes) == 1


@pytest.mark.parametrize("kind", ["directed", "undirected"])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_rare_dummy_is_said_to_rest_on_its_dyads(kind, usual):
    Y, X = random_arrays(np.random.default_rng(0), 25, kind, missing=0)
    X[..., 1] = usual
    for i, j in ((0, 1), (2, 9), (4, 7)):
        X[i, j, 1], Y[i, j] = 1 - usual, 1
        if kind == "undirected":
            X[j, i], Y[j, i] = X[i, j], Y[i, j]
    formula, network = as_network([(Y, X)], kind)
    for result in (tl.fit(formula, network), tl.ordered_logit(formula, network, vcov="pair")):
        assert any(note.startswith("x1 rests on 3 dyads.") for note in result.notes)


def test_a_dummy_with_few_ties_rests_in_effect_on_those():
    Y, X = random_arrays(np.random.default_rng(0), 40, n_cutoffs=1, missing=0)
    X[..., 1] = (Y == 0) & (np.random.default_rng(1).random(Y.shape) < 0.1)
    X[1, np.flatnonzero(Y[1, 2:])[0] + 2, 1] = 1
    assert "x1 rests in effect on" in " ".join(tl.fit(*as_network([(Y, X)])).notes)
