"""The two comparison estimators, against the paper and statsmodels."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support import CLASSROOM, FRIENDSHIP, PAPER_SCALE, as_network, random_arrays

import tetradlogit as tl
from tetradlogit.core.likelihood.effects.dummies import Normal

PLAIN = {"vcov": "hessian", "bias_correction": False}


def statsmodels_fit(dyads, terms, fixed_effects, kind="directed"):
    exog = dyads[terms].astype(float)
    if fixed_effects:
        sender, receiver = (pd.get_dummies(dyads[end], dtype=float) for end in ("sender", "receiver"))
        dummies = [sender.add(receiver, fill_value=0)] if kind == "undirected" else [sender, receiver]
        exog = np.hstack([exog, *(part.iloc[:, 1:] for part in dummies)])
    model = OrderedModel(dyads["y"].to_numpy(), np.asarray(exog), distr="logit")
    return model.fit(model.fit(method="bfgs", maxiter=2000, disp=False).params, method="newton", maxiter=2, disp=False)


def assert_agrees(result, expected, n_slopes):
    np.testing.assert_allclose(result.params[:n_slopes], expected.params[:n_slopes], rtol=1e-5)
    np.testing.assert_allclose(result.std_errors[:n_slopes], expected.bse[:n_slopes], rtol=1e-4)
    assert result.to_dict()["log_likelihood"] == pytest.approx(expected.llf, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
@pytest.mark.parametrize(
    ("fixed_effects", "published"),
    [
        (False, [[0.558, 1.022, 0.473], [0.203, 0.266, 0.193]]),
        (True, [[1.268, 2.040, 0.818], [0.269, 0.476, 0.224]]),
    ],
)
@pytest.mark.slow
def test_columns_of_the_paper(wave5, fixed_effects, published):
    result = tl.ordered_logit(FRIENDSHIP, wave5, fixed_effects=fixed_effects, **PLAIN, **PAPER_SCALE)
    np.testing.assert_allclose([result.params[:3], result.std_errors[:3]], published, atol=0.001)
    assert ("incidental-parameter bias" in " ".join(result.notes)) == fixed_effects
    dyads, nodes = (
        wave5.dyads.query("rating >= 0 and rating != 1"),
        wave5.nodes.set_index("node"),
    )
    one, other = (nodes.loc[dyads[end]].set_axis(dyads.index) for end in ("sender", "receiver"))
    dyads = dyads.assign(
        y=dyads["rating"],
        a=one.gender == other.gender,
        b=one.smoker * other.smoker,
        c=one.program == other.program,
    )
    assert_agrees(result, statsmodels_fit(dyads, ["a", "b", "c"], fixed_effects), 3)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
@pytest.mark.parametrize("fixed_effects", [False, True])
@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_against_statsmodels(kind, fixed_effects):
    network, _ = tl.simulate(
        13,
        kind=kind,
        slopes={"u": 0.5, "x": -0.5},
        covariates={"u": lambda rng, size: 1 + rng.random(size)},
        thresholds=[0, 1, 1.5],
    )
    result, expected = (
        tl.ordered_logit("y ~ u + x", network, fixed_effects, **PLAIN),
        statsmodels_fit(network.dyads, ["u", "x"], fixed_effects, kind),
    )
    assert_agrees(result, expected, 2)
    thresholds = expected.model.transform_threshold_params(expected.params)[1:-1]
    np.testing.assert_allclose(
        result.params[2:], (thresholds - thresholds[0])[1:] if fixed_effects else thresholds, rtol=1e-5
    )
    if not fixed_effects:
        assert result.std_errors["threshold[1]"] == pytest.approx(expected.bse[2], rel=1e-4)


def test_extreme_nodes_are_set_aside_and_counted():
    Y, X = random_arrays(np.random.default_rng(0), 20, missing=0)
    Y[0], Y[1:, 5] = 0, 2
    result = tl.ordered_logit(*as_network([(Y, X)]), fixed_effects=True)
    assert "Set aside: 2 of the senders and receivers" in result.summary()
    Y[0] = Y[:, 5] = np.nan
    expected = tl.ordered_logit(*as_network([(Y, X)]), fixed_effects=True)
    np.testing.assert_allclose(result.tidy(), expected.tidy(), rtol=1e-8)
    assert result.nobs == expected.nobs == 20 * 19 - 19 - 18


@pytest.mark.parametrize("fixed_effects", [False, True])
def test_separation(fixed_effects):
    Y, X = random_arrays(np.random.default_rng(0), 20, missing=0)
    X[..., 1] = (Y == 0) * (X[..., 1] > 1)
    with pytest.raises(tl.SeparationError) as caught:
        tl.ordered_logit(*as_network([(Y, X)]), fixed_effects)
    assert caught.value.directions == {"x1": -1}


def test_only_fixed_effects_absorb_a_sender_attribute(classroom):
    formula = CLASSROOM + " + of_sender(grade)"
    assert "of_sender(grade)" in tl.ordered_logit(formula, classroom).params
    with pytest.warns(tl.TetradLogitWarning, match="absorb"):
        assert "of_sender(grade)" not in tl.ordered_logit(formula, classroom, True).params


@pytest.mark.parametrize("design", [{"n_nodes": 500}, {"n_nodes": 60, "n_groups": 20}])
def test_many_fixed_effects(design):
    network, truth = tl.simulate(**design)
    np.testing.assert_allclose(tl.ordered_logit(truth.formula, network, True).params, truth.params, rtol=0.1)


def test_the_weights_of_one_pass_are_freed_before_the_next(classroom, monkeypatch):
    alive, most, begin = weakref.WeakSet(), [], Normal.__init__

    def watched(self, *arguments):
        begin(self, *arguments)
        alive.add(self)
        most.append(len(alive))

    monkeypatch.setattr(Normal, "__init__", watched)
    gc.disable()
    try:
        tl.ordered_logit(CLASSROOM, classroom, fixed_effects=True)
    finally:
        gc.enable()
    assert len(most) > 4
    assert max(most) == 1
