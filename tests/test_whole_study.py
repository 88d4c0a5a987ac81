"""A whole study of every real network, and what must hold in any."""

import numpy as np
import pytest
from matplotlib import pyplot
from studies import STUDIES, network_of

import tetradlogit as tl
from tetradlogit.core import tuning
from tetradlogit.data.design.value_doubts import doubt_covariates
from tetradlogit.data.formula.parsing import parse_formula
from tetradlogit.remarks import collecting_warnings
from tetradlogit.report.page import html_report

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def test_every_network_has_a_study(data):
    assert {folder.name for folder in data.iterdir() if folder.is_dir()} >= set(STUDIES)
    assert len(STUDIES) == 14


def assert_sound(estimates, notes):
    """No blank without a note, and no error that is next to nothing beside the others of its variable."""
    table = estimates.tidy()
    is_blank = table.isna().any(axis=1)
    assert not is_blank.any() or any("no margin" in note or "no standard error" in note for note in notes)
    errors = table.loc[~is_blank, "Std. Error"]
    assert (errors > 1e-4 * errors.groupby(level=0).transform("max")).all()
    assert (table.loc[~is_blank, "t value"].abs() < 100).all()


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_a_whole_study(data, name, monkeypatch):
    monkeypatch.setattr(tuning, "DRAWS", (4, 4))
    network, study = network_of(data, name), STUDIES[name]
    result = tl.fit(study["formula"], network, **study["fit"])
    assert_sound(result, result.notes)

    checks = result.check()
    for table in (checks.tidy(), checks.by_term):
        assert np.isfinite(table).all(axis=None)
    assert len(checks.tidy()) + len(checks.skipped) == 6

    for cumulative in (False, True):
        margins = result.margins(cumulative=cumulative)
        assert_sound(margins, margins.notes)

    predicted, observed = result.predict(), np.divide(result.to_dict()["dyads_by_level"], result.nobs)
    assert (predicted >= 0).all(axis=None)
    np.testing.assert_allclose(predicted.sum(axis=1), 1)
    assert (np.abs(predicted.mean() - observed) <= np.maximum(0.1 * observed, 0.002)).all()

    with collecting_warnings() as warned:
        effects = result.node_effects()
    assert np.isfinite(effects["Estimate"]).all()
    assert effects["Std. Error"].dropna().between(1e-3, 1e3).all()
    assert effects["Std. Error"].notna().all() or any("has no standard error" in note for note in warned)

    by_cutoff = result.by_cutoff()
    assert "nan" not in tl.table([result, margins, by_cutoff], format="tex").split()
    assert len(tl.plot_fit(result).figure.axes) > 1
    pyplot.close("all")
    scale = dict.fromkeys(["levels", "cutoffs", "quantiles", "subset"]) | {"missing": ()}
    scale |= {key: value for key, value in study["fit"].items() if key in scale}
    page = html_report(result, network, scale, by_cutoff, checks, "tetradlogit fit")
    assert page.count("<img") == 5
    assert ">nan<" not in page.lower()


def test_the_slope_of_distance_on_trade_is_seen_to_run_across_the_cutoffs(data):
    result = tl.fit(STUDIES["trade_panel"]["formula"], network_of(data, "trade_panel"), quantiles=10, vcov="node")
    checks = result.check()
    assert "equal_cutoffs" in checks.rejections
    assert checks.by_term.loc[("log(dist)", "cutoffs"), "statistic"] < -2.5
    assert "log(dist) Trend: its slope falls across the cutoffs" in " ".join(checks.summary().split())
    assert "persistence" in checks.rejections


@pytest.mark.slow
def test_no_real_column_is_refused_but_one_with_a_real_code(data):
    networks = {name: network_of(data, name) for name in STUDIES}
    refused = set()
    for name, network in networks.items():
        structure = network.structure
        attributes = {column for side in structure.sides for column in side.attribute_names}
        terms = [*(f"`{one}`" for one in structure.variable_names), *(f"same(`{one}`)" for one in attributes)]
        for term in terms:
            try:
                doubt_covariates(structure, parse_formula(f"y ~ {term}"), "", None)
            except tl.DataError:
                refused.add((name, term))
        for column in structure.variable_names:
            refused |= {(name, note) for note in network.describe(column).notes if "A fit will ask" in note}
    assert refused == {("glasgow", "same(`money`)")}
