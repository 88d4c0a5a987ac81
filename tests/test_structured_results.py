"""Tables and plots take terms, numbers and caveats from a result's records, and never from its text."""

import html
import re

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from matplotlib.text import Text
from statsmodels.miscmodels.ordinal_model import OrderedModel

import tetradlogit as tl
from tetradlogit.results.table_column import TableColumn

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
BASES = "married, with children", "married, without children"


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def network():
    dyads = tl.load_example("classroom").dyads
    distance = dyads["desk_distance"]
    dyads["threshold"] = np.where(distance > 3, "above", "below")
    dyads["k"] = np.select([distance < 2, distance < 4], BASES, "single")
    return tl.Network(dyads)


def rows_with(text, table):
    return [line for line in table.splitlines() if text in line.partition("&")[0] and "&" in line]


def test_a_covariate_called_threshold_has_its_row(network):
    result = tl.fit("rating ~ desk_distance + threshold", network)
    (row,) = rows_with("threshold", tl.table(result, odds_ratios=True))
    assert f"{np.exp(result.params.iloc[1]):.3f}" in row


def test_bases_with_commas_stay_apart(network):
    fits = [tl.fit(f"rating ~ C(k, contr.treatment({base!r}))", network, cutoffs=[2]) for base in BASES]
    rows = rows_with("single", tl.table([fit.margins(cumulative=True) for fit in fits]))
    assert [base in row for base, row in zip(BASES, rows, strict=True)] == [True, True]


@pytest.mark.parametrize("name", ["log(desk_distance)", "np.log(desk_distance)", "log( `desk_distance` )"])
def test_every_option_takes_the_same_spellings(network, name):
    result = tl.fit("rating ~ log(desk_distance) + threshold", network)
    assert result.wald_test(f"{name} = 0").statistic == pytest.approx(result.tstats.iloc[0] ** 2)
    assert result.by_cutoff().wald_test(name).df == 2
    assert len(tl.plot_coefficients(result, terms=name).get_yticks()) == 1
    assert not rows_with("threshold", tl.table(result, keep=[name]))
    assert len(tl.fit("rating ~ log(desk_distance)", network, vary=name).params) == 3


def test_logits_of_statsmodels_have_odds_ratios():
    dyads = tl.simulate(25, slopes={"x": 1}, seed=1)[0].dyads
    is_tie, terms = (dyads["y"] > 0).astype(int), sm.add_constant(dyads[["x"]])
    ordered = OrderedModel(dyads["y"], dyads[["x"]], distr="logit").fit(method="bfgs", disp=False)
    for other in (ordered, sm.GLM(is_tie, terms, sm.families.Binomial()).fit()):
        assert f"{np.exp(other.params['x']):.3f}" in tl.table([other], odds_ratios=True)
    probit = sm.GLM(is_tie, terms, sm.families.Binomial(sm.families.links.Probit())).fit()
    with pytest.raises(tl.DataError, match="Only a logit"):
        tl.table([probit], odds_ratios=True)


def test_a_tiny_p_value_is_no_zero_and_decimals_stay():
    network = tl.simulate(30, slopes={"x": 1})[0]
    slope = tl.fit("y ~ x", network).params["x"]
    result = tl.fit("y ~ x", tl.Network(network.dyads.assign(x=network.dyads["x"] * slope / 0.9)))
    (row,) = rows_with("x ", tl.table(result, coef_fmt="b (p)"))
    assert re.search(r"0\.900.*(<|textless).*0\.001", row)


def test_a_table_of_groups_reads_each_column_a_few_times(monkeypatch):
    calls, row_names = [], TableColumn.row_names.fget
    monkeypatch.setattr(TableColumn, "row_names", property(lambda column: calls.append(1) or row_names(column)))
    counts = []
    for n_groups in (15, 30):
        fits = tl.fit_by_group("y ~ x", tl.simulate(12, n_groups=n_groups, slopes={"x": 0.5}, seed=1)[0])
        calls.clear()
        assert f"{fits['Estimate'].iloc[-1]:.3f}" in tl.table(fits, format="html")
        counts.append(len(calls))
    assert 0 < counts[1] <= 2 * counts[0]


@pytest.mark.parametrize("cutoffs", [[1, 2, 3], [2, 3]])
def test_a_slope_with_no_error_is_plotted_without_an_interval(cutoffs):
    dyads = tl.simulate(20, slopes={"x": 0.5}, seed=1)[0].dyads
    dyads["y"] = dyads["y"].clip(upper=2)
    dyads.loc[dyads.query("sender == 1 and receiver != 2").index[:8], "y"] = 3
    dyads.loc[dyads.query("sender == 2 and receiver != 1").index[8:], "y"] = 3
    result = tl.fit("y ~ x", tl.Network(dyads), cutoffs=cutoffs, vary="x")
    assert np.isnan(result.std_errors.iloc[-1])
    points = tl.plot_cutoffs(result).containers[0][0].get_ydata()
    np.testing.assert_allclose(points.astype(float), result.params)


def test_a_caveat_reaches_every_table_and_plot(tmp_path):
    result = tl.fit("y ~ x + of_sender(g)", tl.simulate(25, slopes={"x": 1, "same(g)": 0})[0])
    caveat = "Not identified, and left out: of_sender(g)."
    result.save(tmp_path / "fit.json")
    for shown in (result, tl.load(tmp_path / "fit.json"), result.margins(), result.by_cutoff()):
        assert caveat in html.unescape(tl.table(shown, format="html", notes="Mine."))
    for shown in (result.margins(), result.by_cutoff()):
        assert caveat in str(shown)
    for plot in (tl.plot_coefficients, tl.plot_cutoffs, tl.plot_margins, tl.plot_probabilities, tl.plot_fit):
        texts = [" ".join(text.get_text().split()) for text in plot(result).figure.findobj(Text)]
        assert any(caveat in text for text in texts), plot.__name__
