"""Simulated networks follow the model, and Monte Carlo summaries are what they say."""

import zlib

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import MODELS, errors_however_few_the_dyads

import tetradlogit as tl
from tetradlogit.studies.simulation import monte_carlo as montecarlo
from tetradlogit.studies.simulation.spellings import WithEveryError
from tetradlogit.studies.simulation.statistics import summarise

NODE_TERMS = {"same(g)": 1, "absdiff(z)": -0.5}


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_a_fit_recovers_the_truth(effects, kind):
    network, truth = tl.simulate(90, effects=effects, kind=kind, missing_share=0.1, sparsity="loglog")
    result = tl.fit(truth.formula, network, effects=effects)
    assert list(result.params.index) == list(truth.params.index)
    assert ((result.params - truth.params).abs() / result.std_errors).max() < 3.5
    assert network.dyads["y"].isna().mean() == pytest.approx(0.1, abs=0.02)
    for role, drawn in (("sender", truth.sender_effects), ("receiver", truth.receiver_effects)):
        assert (np.ptp(drawn, axis=1).max() > 0.1) == (effects in ("flexible", role))


@pytest.mark.parametrize(
    "options", [{}, {"reciprocity": 0.7}, {"kind": "undirected"}, {"kind": "bipartite", "n_receivers": 700}]
)
def test_ties_alone_have_the_models_probabilities(options):
    network, truth = tl.simulate(900, slopes=NODE_TERMS, ties_per_node=60, effects="flexible", **options)
    senders, receivers = network.nodes if network.kind == "bipartite" else [network.nodes] * 2
    index = np.equal.outer(senders["g"].to_numpy(), receivers["g"].to_numpy()) - 0.5 * np.abs(
        np.subtract.outer(senders["z"].to_numpy(), receivers["z"].to_numpy())
    )
    chance = expit(index[..., None] - truth.thresholds - truth.sender_effects[:, None] - truth.receiver_effects)
    assert not network.dyads.duplicated(["sender", "receiver"]).any()
    dyads, Y = network.dyads, np.zeros(index.shape)
    Y[dyads["sender"] - 1, dyads["receiver"] - 1] = dyads["y"]
    possible = {
        "directed": ~np.eye(*Y.shape, dtype=bool),
        "undirected": np.triu(Y >= 0, 1),
        "bipartite": Y >= 0,
    }[network.kind]
    for cutoff in (1, 2, 3):
        for part in (chance[..., 0] < 0.05, chance[..., 0] > 0.2, np.tril(Y >= 0), np.triu(Y >= 0)):
            expected = chance[possible & part, cutoff - 1].sum()
            assert abs((Y[possible & part] >= cutoff).sum() - expected) <= 4.5 * np.sqrt(expected)
    assert len(dyads) * (2 if network.kind == "undirected" else 1) == pytest.approx(900 * 60, rel=0.03)
    if options.get("reciprocity"):
        dense, _ = tl.simulate(900, slopes=NODE_TERMS, effects="flexible", thresholds=truth.thresholds, reciprocity=0.7)
        assert network.describe().reciprocity == pytest.approx(dense.describe().reciprocity, abs=0.02)


def test_the_papers_typed_design():
    network, truth = tl.simulate(25, design="typed_1.5", sparsity="sqrtlog")
    shift = np.sqrt(np.log(25)) * (25 - np.arange(1, 26)) / 24
    assert (truth.formula, truth.thresholds.tolist()) == ("y ~ sqdiff(w)", [0, 0.5])
    np.testing.assert_allclose(truth.sender_effects, np.column_stack([shift, shift + network.nodes["w"]]))
    np.testing.assert_array_equal(truth.sender_effects, truth.receiver_effects)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "common"}, "not known"),
        ({"design": "common_1", "thresholds": [0, 1]}, "sets the thresholds"),
        ({"thresholds": [1, 0]}, "increasing"),
        ({"ties_per_node": 3}, "no dyad columns"),
        ({"kind": "undirected", "reciprocity": 0.5}, "only a directed"),
        ({"covariates": {"q": "normal"}}, "no term"),
        ({"covariates": {"z": [1, 2]}}, "must give 30 values"),
        ({"n_nodes": 10**6}, "GB of memory"),
    ],
)
def test_bad_designs(options, message):
    with pytest.raises(tl.DataError, match=message):
        tl.simulate(**{"n_nodes": 30} | options)


def test_a_study_summarises_its_draws():
    design = {"n_nodes": 10, "design": "common_2", "sparsity": "sqrtlog"}
    row = tl.monte_carlo({"thin": design}, replications=60, seed=3).iloc[0]
    fits, diverged, unidentified = [], [], 0
    for draw in range(60):
        network, truth = tl.simulate(**design, seed=(3, zlib.crc32(b"thin"), draw))
        try:
            fits.append(tl.fit(truth.formula, network, levels=truth.levels).tidy().iloc[0])
        except tl.SeparationError as error:
            diverged.append(error.directions["sqdiff(w)"] * 1e9)
        except tl.DataError:
            unidentified += 1
    fits = pd.DataFrame(fits)
    assert (row["draws"], row["diverged"], row["unidentified"]) == (60, len(diverged), unidentified)
    assert diverged
    expected = {
        "mean": fits["Estimate"].mean(),
        "mean_mcse": fits["Estimate"].sem(),
        "median": np.median([*fits["Estimate"], *diverged]),
        "se_over_std": fits["Std. Error"].mean() / fits["Estimate"].std(),
        "coverage_95": ((fits["2.5%"] <= 1) & (fits["97.5%"] >= 1)).mean(),
        "power": (fits["Pr(>|t|)"] < 0.05).mean(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    "design",
    [{"n_nodes": 14, "design": "typed_1.5", "sparsity": "loglog"}, {"n_nodes": 15, "slopes": {"x": 1, "same(g)": 1}}],
)
@pytest.mark.slow
def test_estimators_that_share_their_tetrads_give_what_each_gives_alone(design):
    estimators = {
        "etle": {"estimator": "etle"},
        "ptle": {},
        "low": {"cutoffs": [1]},
        "high": {"cutoffs": [2], "estimator": "etle", "vcov": "naive"},
        "high, by node": {"cutoffs": [2], "vcov": "node"},
        "additive": {"effects": "additive"},
        "additive, low": {"effects": "additive", "cutoffs": [1]},
    }
    together = tl.monte_carlo(design, estimators, replications=30)
    apart = [tl.monte_carlo(design, {name: options}, replications=30) for name, options in estimators.items()]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True), rtol=1e-7)
    assert together["diverged"].any() == ("design" in design)


def test_the_papers_errors_are_never_blank():
    design = {"n_nodes": 7, "slopes": {"x": 0.5}, "thresholds": [0]}
    estimators = {"ours": {"vcov": "dyad"}, "paper": WithEveryError(vcov="dyad")}
    table = tl.monte_carlo(design, estimators, replications=60).set_index("estimator")
    with errors_however_few_the_dyads():
        expected = tl.monte_carlo(design, {"ours": {"vcov": "dyad"}}, replications=60)["se_over_std"].item()
    assert table["se_over_std"]["paper"] == pytest.approx(expected)
    assert table["se_over_std"]["ours"] != pytest.approx(expected)


def test_a_study_without_errors_has_the_same_estimates():
    usual, lean = (
        tl.monte_carlo({"n_nodes": 20}, {"ptle": options}, replications=5)
        for options in ({}, montecarlo.WithoutErrors())
    )
    pd.testing.assert_frame_equal(lean[["mean", "median", "iqr"]], usual[["mean", "median", "iqr"]], rtol=1e-9)
    assert lean["coverage_95"].isna().all()


@pytest.mark.parametrize("size", [2, 7, 100])
def test_medians_and_quartiles_are_numpys(size):
    draws = np.random.default_rng(0).normal(size=size)
    row, (low, middle, high) = (
        summarise(draws, draws**2, np.full(size, np.inf), 0),
        np.quantile(draws, [0.25, 0.5, 0.75]),
    )
    assert (row["median"], row["iqr"]) == pytest.approx((middle, high - low))


def test_monte_carlo_errors_match_normal_theory():
    row = summarise(np.random.default_rng(0).normal(size=4000), np.ones(4000), np.full(4000, np.inf), 0)
    theory = {
        "median_mcse": 1.253,
        "std_mcse": 0.707,
        "iqr_mcse": 1.573,
        "se_over_std_mcse": 0.707,
        "coverage_95_mcse": 0.218,
    }
    assert {name: row[name] * np.sqrt(4000) for name in theory} == pytest.approx(theory, rel=0.3)
    assert summarise(np.array([np.inf, np.inf, np.inf, 1, 2]), np.ones(5), np.full(5, np.inf), 1)["median"] == np.inf


def test_a_study_resumes_without_redoing_finished_cells(tmp_path, monkeypatch):
    designs = {"small": {"n_nodes": 12}, "large": {"n_nodes": 13}}
    estimators = {"ptle": {}, "logit": tl.ordered_logit}
    expected = tl.monte_carlo(designs, estimators, replications=5)
    drawn, run = [], montecarlo._run_draws

    def interrupted(study, task, stop):
        drawn.append(task[0])
        if drawn == ["small", "large"]:
            raise KeyboardInterrupt
        return run(study, task, stop)

    monkeypatch.setattr(montecarlo, "_run_draws", interrupted)
    options = {"replications": 5, "checkpoint": tmp_path, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        tl.monte_carlo(designs, estimators, **options)
    pd.testing.assert_frame_equal(tl.monte_carlo(designs, estimators, **options), expected, check_exact=True)
    assert drawn == ["small", "large", "large"]
    assert not tl.monte_carlo(designs, estimators, seed=1, **options).equals(expected)
    for path in tmp_path.iterdir():
        path.write_text("{")
    with pytest.warns(tl.TetradLogitWarning, match="damaged"):
        pd.testing.assert_frame_equal(tl.monte_carlo(designs, estimators, **options), expected)


def test_a_misspelt_keyword_stops_a_study_at_once():
    with pytest.raises(tl.DataError, match="vcv"):
        tl.monte_carlo({"n_nodes": 12}, {"ptle": {"vcv": "pair"}})
