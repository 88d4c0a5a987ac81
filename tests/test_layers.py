"""Whatever is arranged for the engine is undone after it: binary layers, one a cutoff, are the PTLE."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from support import ENGINES, as_network, assert_same_fit, fit_on, random_arrays

import tetradlogit as tl
from tetradlogit.core.covariance.scores import FOUR_DYADS, Scores
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sums import Sums

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
KINDS = ["directed", "undirected", "bipartite"]
ERRORS = [(kind, vcov) for kind in KINDS for vcov in ("dyad", "pair", "node", "group", "naive")]
ERRORS.remove(("bipartite", "pair"))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("kind", "vcov"), ERRORS)
def test_stacked_cutoffs_are_the_pooled_estimator(kind, vcov, engine):
    rng = np.random.default_rng(5)
    formula, network = as_network([random_arrays(rng, n, kind, n_cutoffs=3) for n in (9, 11, 10, 8)], kind)
    pooled, stacked = (fit_on(engine, formula, network, vcov=vcov, stacks_cutoffs=flag) for flag in (False, True))
    assert_same_fit(stacked, pooled)
    assert stacked.notes == pooled.notes
    np.testing.assert_allclose(stacked.df, pooled.df, rtol=1e-8)
    for ask in (lambda fit: fit.margins().tidy(), lambda fit: fit.margins().cov, tl.Result.dyad_scores):
        pd.testing.assert_frame_equal(ask(stacked), ask(pooled), rtol=1e-7, atol=1e-9)


def test_the_note_on_few_dyads_counts_each_dyad_once(ratings, students):
    ratings["twins"] = 1.0 * ratings.index.isin(ratings.index[ratings["rating"].between(1, 2)][[3, 80, 160]])
    network = tl.Network(ratings, nodes=students)
    stacked = fit_on("listed", "rating ~ same(gender) + twins", network, stacks_cutoffs=True, vcov="dyad")
    assert any("it rests on 3 dyads" in note for note in stacked.notes)


@given(st.sampled_from(KINDS), st.integers(1, 3), st.booleans(), st.integers(0, 99))
def test_each_row_of_the_engine_goes_back_to_its_own_dyad(kind, n_cutoffs, is_transposed, seed):
    rng = np.random.default_rng(seed)
    senders = Side(np.array([0, 3, 7]), np.array([0, 1, 2, 0, 1, 2, 3]))
    receivers = Side(np.array([0, 4, 9]), np.array([0, 1, 2, 3, 0, 1, 2, 3, 4])) if kind == "bipartite" else senders
    sender, receiver = np.nonzero(senders.group[:, None] == receivers.group)
    is_kept = {"directed": sender != receiver, "undirected": sender < receiver}.get(kind, sender >= 0)
    sender, receiver = sender[is_kept], receiver[is_kept]
    x = rng.normal(size=(len(sender), 2))
    data = Dyads(senders, receivers, kind, sender, receiver, rng.integers(n_cutoffs + 1, size=len(x)), x)
    layers = Layers.of(data).stacked(n_cutoffs)
    layers = layers.transposed() if is_transposed else layers
    dyads = layers.dyads
    assert (dyads.senders.group[dyads.sender] == dyads.receivers.group[dyads.receiver]).all()
    rows = Scores(dyads, dyads.sender, dyads.receiver, dyads.covariates * dyads.level[:, None], FOUR_DYADS)
    scores = layers.sandwich(Sums(np.zeros(2), np.eye(2), np.ones(2), rows)).scores
    np.testing.assert_allclose(scores.values, x * data.level[:, None], atol=1e-14)
    at_ends = [numbers[end] for numbers, end in zip(layers.node_numbers, (dyads.sender, dyads.receiver), strict=True)]
    in_data = [
        numbers[end][layers.origins()] for numbers, end in zip(data.node_numbers, (sender, receiver), strict=True)
    ]
    np.testing.assert_array_equal(np.sort(at_ends, axis=0), np.sort(in_data, axis=0))
