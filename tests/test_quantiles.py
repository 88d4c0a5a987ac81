"""Distribution regression: cutoffs at quantiles, and bands over them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from support import assert_same_fit, command

import tetradlogit as tl


@pytest.fixture(scope="module")
def flows():
    dyads = tl.simulate(24, slopes={"x": 1}).network.dyads
    return dyads.assign(y=np.exp(5 + dyads["x"] + np.random.default_rng(1).logistic(size=len(dyads))))


@pytest.mark.parametrize(("quantiles", "shares"), [(4, [0.25, 0.5, 0.75]), ([0.9, 0.5], [0.5, 0.9]), (0.3, [0.3])])
def test_they_are_numpys_quantiles(flows, quantiles, shares):
    network, cutoffs = tl.Network(flows), np.quantile(flows["y"], shares)
    for fit in (tl.fit, tl.ordered_logit):
        ours = fit("y ~ x", network, quantiles=quantiles)
        assert ours.cutoffs == pytest.approx(tuple(cutoffs))
        assert_same_fit(ours, fit("y ~ x", network, cutoffs=cutoffs))
        assert not re.search(r"\.\d{6}", ours.summary())


def test_repeats_are_merged_with_a_note_and_unlisted_pairs_count(flows):
    values = flows["y"].mask(flows["y"] < flows["y"].quantile(0.35), 0).clip(upper=flows["y"].quantile(0.75))
    whole = flows.assign(y=values)
    result = tl.fit("y ~ x", tl.Network(whole), quantiles=10)
    assert result.cutoffs == pytest.approx(tuple(values.quantile([0.4, 0.5, 0.6, 0.7, 0.8])))
    assert any("10%, 20%, 30%, which are the lowest value" in note for note in result.notes)
    assert any("Merged: the quantiles at 90%" in note for note in result.notes)
    ties = tl.Network(whole[values > 0], absent=0)
    assert tuple(ties.describe("y", quantiles=10).cutoffs.index) == pytest.approx(result.cutoffs)


def test_an_outcome_in_words_is_split_at_its_levels(flows):
    levels = ["none", "few", "some", "many"]
    words = flows.assign(y=pd.qcut(flows["y"], [0, 0.3, 0.4, 0.8, 1], levels).astype(str))
    assert tl.fit("y ~ x", tl.Network(words), levels=levels, quantiles=[0.5, 0.9]).cutoffs == ("some", "many")


def test_groups_share_the_quantiles_of_the_whole(flows):
    network = tl.Network(pd.concat([flows.assign(year=1), flows.assign(year=2, y=3 * flows["y"])]), group="year")
    expected = tl.fit_by_group("y ~ x", network, cutoffs=network.dyads["y"].quantile([1 / 3, 2 / 3]))
    pd.testing.assert_frame_equal(tl.fit_by_group("y ~ x", network, quantiles=3), expected)


@pytest.mark.parametrize("quantiles", [1, 0, 2.5, True, "deciles", [0.5, 1], [], 1000])
def test_refusals(flows, quantiles):
    with pytest.raises(tl.DataError, match="such as 10 for deciles"):
        tl.fit("y ~ x", tl.Network(flows), quantiles=quantiles)


def test_cutoffs_point_to_quantiles(flows):
    for options in ({}, {"cutoffs": "deciles"}, {"cutoffs": [9], "quantiles": 4}):
        with pytest.raises(tl.DataError, match="quantiles="):
            tl.fit("y ~ x", tl.Network(flows), **options)


def test_bands_cover_all_the_cutoffs_at_once(flows):
    fits = tl.fit("y ~ x", tl.Network(flows), quantiles=5, vcov="dyad").by_cutoff()
    bands = fits.bands()
    half = ((bands["upper"] - bands["lower"]) / 2).to_numpy()
    inside = multivariate_normal(cov=fits.cov, seed=0).cdf(half, lower_limit=-half)
    assert inside == pytest.approx(0.95, abs=0.003)
    ax = tl.plot_cutoffs(fits)
    shaded = next(one for one in ax.collections if one.get_alpha()).get_paths()[0].vertices[:, 1]
    assert (shaded.min(), shaded.max()) == pytest.approx((bands["lower"].min(), bands["upper"].max()))
    assert max(len(label.get_text()) for label in ax.get_xticklabels()) <= 5
    assert not re.search(r"\.\d{6}", fits.summary())


def test_a_continuous_outcome_is_described_and_fitted_from_the_command_line(flows, tmp_path):
    flows.drop(columns="x").to_csv(tmp_path / "alone.csv", index=False)
    assert "is split at its deciles" in command("describe", tmp_path / "alone.csv").stdout
    assert len(tl.Network(flows).describe("y").cutoffs) == 9
    flows.to_csv(path := tmp_path / "flows.csv", index=False)
    done = command(
        "fit", path, "--formula", "y ~ x", "--quantiles", "0.5,0.9", "--margins", "--report", tmp_path / "r.html"
    )
    assert (done.returncode, done.stdout.count("y >= ")) == (0, 2)
    assert not re.search(r"\d\.\d{6}", done.stdout)
    assert "Binary (" in command("compare", path, "--formula", "y ~ x", "--quantiles", "4").stdout
