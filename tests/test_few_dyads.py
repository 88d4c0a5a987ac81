"""A term that rests on a few dyads has no error, and the dyads that drive an estimate are named."""

import numpy as np
import pandas as pd
import pytest
from support import as_network, random_arrays

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
FITS = {
    "default": tl.fit,
    "by dyad": lambda *given: tl.fit(*given, vcov="dyad"),
    "additive": lambda *given: tl.fit(*given, effects="additive"),
    "ordered": tl.ordered_logit,
    "dummies": lambda *given: tl.ordered_logit(*given, True),
}


def with_dummy(dyads, kind="directed", usual=0, seed=0):
    Y, X = random_arrays(np.random.default_rng(seed), 25, kind, missing=0)
    X[..., 1] = usual
    for i, j in dyads:
        X[i, j, 1], Y[i, j] = 1 - usual, 1
        if kind == "undirected":
            X[j, i], Y[j, i] = X[i, j], Y[i, j]
    return as_network([(Y, X)], kind)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_dummy_on_three_dyads_has_no_error(name, kind, usual):
    with pytest.warns(tl.TetradLogitWarning, match=r"x1 has no standard error, because it rests on 3 (dyads|pairs)"):
        result = FITS[name](*with_dummy([(0, 1), (2, 9), (4, 7)], kind, usual))
    assert result.tidy().loc["x1"].iloc[1:].isna().all()
    assert np.isfinite(result.params["x1"]) and result.std_errors["x0"] > 0
    (note,) = [note.replace("->", "-") for note in result.notes if "rests on" in note]
    assert all(pair in note for pair in ("0 - 1", "2 - 9", "4 - 7"))


def test_only_the_margins_of_that_term_are_blank():
    margins = tl.fit(*with_dummy([(0, 1), (2, 9), (4, 7)])).margins(cumulative=True).std_errors
    assert margins.loc["x1"].isna().all() and margins.loc["x0"].gt(0).all()


@pytest.mark.parametrize("name", FITS)
def test_a_dummy_on_a_dozen_dyads_has_one(name):
    assert FITS[name](*with_dummy([(i, 24 - i) for i in range(12)])).std_errors.notna().all()


def test_a_continuous_term_on_a_few_dyads_has_none():
    Y, X = random_arrays(np.random.default_rng(0), 25, missing=0)
    kept = ([0, 2, 4], [1, 9, 7])
    X[..., 1], Y[kept] = 0, 1
    X[..., 1][kept] = 1.5, -2, 2.5
    assert np.isnan(tl.fit(*as_network([(Y, X)])).std_errors["x1"])


def test_a_dummy_with_one_tie_rests_on_that():
    Y, X = random_arrays(np.random.default_rng(0), 40, n_cutoffs=1, missing=0)
    X[..., 1] = (Y == 0) & (np.random.default_rng(1).random(Y.shape) < 0.1)
    receiver = np.flatnonzero(Y[1, 2:])[0] + 2
    X[1, receiver, 1] = 1
    result = tl.fit(*as_network([(Y, X)]), vcov="dyad")
    assert f"x1 has no standard error, because it rests on 1 dyad (1 -> {receiver})." in result.notes


def test_a_pair_that_changes_in_many_waves_is_still_one_pair():
    network, _ = tl.simulate(14, slopes={"x": 1}, n_waves=12)
    dyads = network.dyads
    is_pair = (dyads[["sender", "receiver"]].min(axis=1) == 2) & (dyads[["sender", "receiver"]].max(axis=1) == 5)
    is_other = (dyads["sender"] == 7) & (dyads["receiver"] == 9)
    treated = tl.Network(dyads.assign(w=1.0 * ((is_pair | is_other) & (dyads["wave"] > 6))), wave="wave")
    for absorb in ("nodes", "pairs", "pairs+nodes"):
        result = tl.fit("y ~ x + w", treated, absorb=absorb)
        assert np.isnan(result.std_errors["w"]) and result.std_errors["x"] > 0
        assert "2 - 5" in " ".join(result.notes)


def test_an_outlier_that_drives_an_estimate_is_named():
    Y, X = random_arrays(np.random.default_rng(0), 30, missing=0)
    X[3, 8, 0], Y[3, 8] = 14, 0
    X[5, 6, 0], Y[5, 6] = -12, 2
    X[10, 20, 0], Y[10, 20] = 9, 0
    notes = " ".join(tl.fit(*as_network([(Y, X)])).notes)
    assert "x0 is driven by" in notes and "3 - 8" in notes


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_sound_networks_keep_their_errors_and_larger_ones_name_no_dyad(kind):
    def fits(n_nodes):
        draws = (tl.simulate(n_nodes, kind=kind, seed=seed) for seed in range(30))
        return [tl.fit(truth.formula, network) for network, truth in draws]

    assert pd.concat([fit.std_errors for fit in fits(20)]).notna().all()
    assert not any("is driven by" in fit.summary() for fit in fits(40))
