"""What the plots show, and that they stay readable."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from studies import STUDIES, network_of

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
LABELS = {"km": "Distance", "log(km)": "Log distance", "rta": "Treaty", "y": "Exports", "year": "Year"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    rows = [(year, i, j) for year in (1990, 1995, 2000) for i, j in itertools.permutations(range(20), 2)]
    dyads = pd.DataFrame(rows, columns=["year", "sender", "receiver"])
    dyads["km"] = np.exp(rng.normal(8, 0.8, len(dyads)))
    dyads["rta"] = rng.integers(0, 2, len(dyads))
    dyads["y"] = np.exp(dyads["rta"] - np.log(dyads["km"]) + 8 + rng.logistic(size=len(dyads)))
    return tl.Network(dyads, wave="year")


@pytest.fixture(scope="module")
def result(network):
    return tl.fit("y ~ log(km) + rta", network, cutoffs=[0.1, 1, 10])


@pytest.fixture(scope="module")
def groups(network):
    return tl.fit_by_group("y ~ log(km) + rta", network, cutoffs=[0.1, 1, 10])


def texts(ax):
    from matplotlib.text import Text

    ax.figure.draw_without_rendering()
    return {" ".join(text.get_text().split()) for text in ax.figure.findobj(Text) if text.get_visible()}


def points(ax, series=0):
    return ax.containers[series][0].get_ydata().astype(float)


def test_each_term_has_a_panel_and_a_scale(result, groups):
    margins = result.margins(cumulative=True)
    first, second = tl.plot_margins(margins).figure.axes
    assert (first.get_title(), second.get_title()) == ("km", "rta")
    np.testing.assert_allclose(points(first), margins.params["km"])
    assert np.abs(points(first)).max() > 0.5 * np.ptp(first.get_ylim())
    assert [tick.get_text() for tick in first.get_xticklabels()] == ["0.1", "1", "10"]
    for ax in (tl.plot_cutoffs(result), tl.plot_groups(groups)):
        assert [panel.get_title() for panel in ax.figure.axes] == ["log(km)", "rta"]
        assert ax is ax.figure.axes[0]


def test_one_ax_takes_all_the_terms(result, groups):
    for plot, given in ((tl.plot_margins, result), (tl.plot_cutoffs, result), (tl.plot_groups, groups)):
        ax = pyplot.figure().add_subplot()
        assert plot(given, ax=ax) is ax
        assert (len(ax.containers), len(ax.figure.axes)) == (2, 1)
        assert ax.get_legend().get_texts()[1].get_text() == "rta"


def test_every_plot_takes_labels(network, result, groups):
    shown = {
        tl.plot_coefficients(result, labels=LABELS): {"Log distance", "Treaty"},
        tl.plot_cutoffs(result, labels=LABELS): {"Log distance", "Cutoff (Exports)"},
        tl.plot_margins(result, labels=LABELS): {"Distance", "Level (Exports)"},
        tl.plot_groups(groups, labels=LABELS): {"Log distance", "Year"},
        tl.plot_fit(result, labels=LABELS): {"Treaty", "Distance, mean of each bin"},
        tl.plot_adjacency(network, "y", labels=LABELS): {"Exports", "Year 1990"},
        tl.plot_probabilities(result, cumulative=True, labels=LABELS): {"Distance (log scale)", "Exports ≥ 10"},
    }
    for ax, expected in shown.items():
        assert expected <= texts(ax)
    with pytest.raises(tl.DataError, match="takes a dict"):
        tl.plot_margins(result, labels=["Distance"])


def test_curves_and_bands_are_the_average_probabilities(result):
    ax = tl.plot_probabilities(result, {"km": [8000, 1000, 3000]}, cumulative=True, level=0.9)
    table = result.average_probabilities(at={"km": [1000, 3000, 8000]}, cumulative=True).tidy(0.9)
    assert ax.get_xscale() == "log"
    for cutoff, line, band in zip(result.cutoffs, ax.lines, ax.collections, strict=True):
        own = table.xs(cutoff, level="cutoff")
        np.testing.assert_allclose(line.get_xydata(), np.column_stack([own.index, own["Estimate"]]))
        heights = band.get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == pytest.approx((own["5%"].min(), own["95%"].max()))


def test_a_name_alone_runs_over_the_bulk_of_the_data(network, result):
    at = tl.plot_probabilities(result, "km").lines[0].get_xdata()
    assert (at[0], at[-1]) == pytest.approx(network.dyads["km"].quantile([0.01, 0.99]).tolist(), rel=0.05)


def test_a_second_variable_is_compared_within_each_level(result):
    at = {"km": [1000, 3000], "rta": [0, 1]}
    ax = tl.plot_probabilities(result, at, cumulative=True, outcomes=1)
    expected = result.average_probabilities(at=at, cumulative=True).params.xs(1, level="cutoff").unstack()
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], expected.T)
    assert {"y ≥ 1", "rta = 0", "rta = 1"} <= texts(ax)


def test_stacked_shares(result):
    ax = tl.plot_probabilities(result, by="year", stacked=True)
    heights = [[bar.get_height() for bar in bars] for bars in ax.containers]
    np.testing.assert_allclose(np.transpose(heights).ravel(), result.average_probabilities(by="year").params)
    areas = tl.plot_probabilities(result, "km", stacked=True).collections
    assert len(areas) == 4
    assert areas[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)


def test_margins_along_their_cells(result):
    margins = result.margins(by="year", per={"km": "log"}, cumulative=True)
    ax = tl.plot_margins(margins, terms="km")
    np.testing.assert_allclose(points(ax, 2), margins.params["km"].xs(10, level="cutoff"))
    assert "per log point" in ax.get_ylabel()


def test_a_wild_estimate_does_not_set_the_scale(groups):
    many = pd.concat([groups.assign(year=groups["year"] + step) for step in range(5)], ignore_index=True)
    many.iloc[0, [2, 6, 7]] = 40, -900, 980
    ax = tl.plot_groups(many)
    assert np.ptp(ax.get_ylim()) < 3
    assert "40" in texts(ax)
    assert points(ax)[0] == 40
    assert not tl.plot_groups(groups).texts


def test_a_wild_model_does_not_set_the_scale(network, result):
    tiny = tl.Network(network.dyads.assign(rta=network.dyads["rta"] / 1000), wave="year")
    models = [result, result, tl.fit("y ~ log(km) + rta", tiny, cutoffs=[1])]
    assert np.ptp(tl.plot_coefficients(models).get_xlim()) < 5
    assert tl.plot_coefficients(models[2]).get_xlim()[1] > 500  # It is large, but well known.


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: tl.plot_probabilities(r.margins()), "with plot_margins"),
        (lambda r: tl.plot_margins(r.average_probabilities()), "with plot_probabilities"),
        (lambda r: tl.plot_probabilities(r.average_probabilities(), "km"), "computed already"),
        (lambda r: tl.plot_probabilities(r, "miles"), "miles"),
        (lambda r: tl.plot_probabilities(r, "km", stacked=True, cumulative=True), "all the levels"),
        (lambda r: tl.plot_probabilities(r, "km", cumulative=True, outcomes=5), "no cutoff"),
        (lambda r: tl.plot_probabilities(r, ax=pyplot.gca()), "One ax= takes one variable"),
        (lambda r: tl.plot_probabilities(r, stacked=True, ax=pyplot.gca()), "one stack"),
    ],
)
def test_refusals(result, draw, message):
    with pytest.raises(tl.DataError, match=message):
        draw(result)


@pytest.mark.parametrize("name", ["trade_panel", "speed_dating"])
def test_no_text_overlaps_or_leaves_the_figure_on_real_networks(data, name):
    network, study = network_of(data, name), STUDIES[name]
    result = tl.fit(study["formula"], network, **study["fit"])
    groups = tl.fit_by_group(study["formula"], network, **study["fit"] | {"vcov": "dyad"})
    for ax in (tl.plot_margins(result), tl.plot_cutoffs(result), tl.plot_groups(groups), tl.plot_probabilities(result)):
        ax.figure.savefig(io.BytesIO())
        drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches.padded(0.01)
        assert page.contains(drawn.x0, drawn.y0)
        assert page.contains(drawn.x1, drawn.y1)
        for panel in ax.figure.axes:
            boxes = [tick.get_window_extent() for tick in panel.get_xticklabels() if not tick.get_rotation()]
            assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))
