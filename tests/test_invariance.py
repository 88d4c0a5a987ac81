"""What must not change a fit."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from support import as_network, assert_same_fit, fit_on, random_arrays

import tetradlogit as tl

MIRROR = {"flexible": "flexible", "additive": "additive", "sender": "receiver", "receiver": "sender"}
cases = given(
    seed=st.integers(0, 2**32),
    effects=st.sampled_from(list(MIRROR)),
    engine=st.sampled_from(["listed", "compiled"]),
)


def start(seed, effects, engine):
    rng = np.random.default_rng(seed)
    Y, X = random_arrays(rng, 14, n_cutoffs=3)

    def fit(Y, X, effects=effects):
        return fit_on(engine, *as_network([(Y, X)]), effects=effects)

    return rng, Y, X, fit


@cases
def test_relabelling_nodes_and_reordering_rows(seed, effects, engine):
    rng, Y, X, fit = start(seed, effects, engine)
    formula, network = as_network([(Y, X)])
    names = dict(enumerate(f"node {number}" for number in rng.permutation(len(Y))))
    dyads = network.dyads.sample(frac=1, random_state=rng)
    renamed = dyads.assign(sender=dyads["sender"].map(names), receiver=dyads["receiver"].map(names))
    assert_same_fit(fit_on(engine, formula, tl.Network(renamed), effects=effects), fit(Y, X))


@cases
def test_recoding_the_outcome_monotonically(seed, effects, engine):
    _, Y, X, fit = start(seed, effects, engine)
    assert_same_fit(fit(np.exp(Y) - 7.5, X), fit(Y, X))


@cases
def test_adding_sender_and_receiver_constants(seed, effects, engine):
    rng, Y, X, fit = start(seed, effects, engine)
    shifted = X + 1e4 * (rng.normal(size=(len(Y), 1, 2)) + rng.normal(size=(1, len(Y), 2)))
    assert_same_fit(fit(Y, shifted), fit(Y, X), rtol=1e-8)


@cases
def test_transposing(seed, effects, engine):
    _, Y, X, fit = start(seed, effects, engine)
    assert_same_fit(fit(Y.T, X.transpose(1, 0, 2), MIRROR[effects]), fit(Y, X))


@cases
def test_reversing_the_scale_flips_the_slopes(seed, effects, engine):
    _, Y, X, fit = start(seed, effects, engine)
    reversed_fit, original = fit(-Y, X), fit(Y, X)
    np.testing.assert_allclose(-reversed_fit.params[:2], original.params[:2], rtol=1e-9)
    np.testing.assert_allclose(reversed_fit.std_errors[:2], original.std_errors[:2], rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-60, 1e-9, 1e12, 1e60])
@settings(max_examples=6)
@cases
def test_units_change_no_z_value(unit, seed, effects, engine):
    _, Y, X, fit = start(seed, effects, engine)
    np.testing.assert_allclose(fit(Y, X * [unit, 1]).tstats, fit(Y, X).tstats, rtol=1e-9)
