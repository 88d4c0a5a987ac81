"""subset=, against the same dyads chosen by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from panels import ByHand, random_panel
from support import CLASSROOM, RATINGS, STUDENTS, assert_same_fit, command

import tetradlogit as tl
from tetradlogit.data.design import subset as subset_module
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


@pytest.fixture(scope="module")
def panel():
    dyads, nodes = random_panel(3, 16, "directed", None)
    return dyads.replace({"y": {9: np.nan}}), nodes


@pytest.mark.parametrize(
    "subset", ["wave >= 4 and x < 1", "wave >= 4 & x < 1", "!(wave < 4 || x >= 1)", "(`wave` in [4, 5]) & ~(x >= 1)"]
)
def test_lags_are_taken_first_and_statistics_afterwards(panel, subset):
    past = pd.Series(ByHand(*panel, "directed", None).column("lag(y)"), name="past")
    merged = panel[0].join(past.rename_axis(["wave", "sender", "receiver"]), on=["wave", "sender", "receiver"])
    chosen = merged.query("wave >= 4 and x < 1")
    for fit in (tl.fit, tl.ordered_logit):
        ours = fit("y ~ lag(y) + scale(x)", tl.Network(panel[0], group="wave"), subset=subset)
        assert_same_fit(ours, fit("y ~ past + scale(x)", tl.Network(chosen, group="wave")), rtol=1e-7)
        dropped = ours.to_dict()["dropped_dyads"]
        assert dropped["outside the subset"] == len(merged) - len(chosen)
        assert dropped["outcome blank"] == chosen["y"].isna().sum()
        assert subset in ours.summary()


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@pytest.mark.parametrize("subset", ["wave >= 4", "same(g) and wave != 2", "absdiff(z) < 1", "lag(y) == 0 or both(g)"])
def test_unlisted_pairs_are_counted_without_writing_them_out(kind, subset):
    dyads, nodes = random_panel(4, 20, kind, 0, tie_share=0.2)
    network = tl.Network(
        dyads, nodes=(nodes, nodes) if kind == "bipartite" else nodes, kind=kind, absent=0, group="wave"
    )
    wanted, structure = Specification("y ~ lag(y) + same(g)", missing=[9], subset=subset), network.structure
    written, counted = (design_for(structure, wanted, on_demand=on_demand) for on_demand in (False, True))
    assert (counted.nobs, counted.dropped) == (written.nobs, written.dropped)
    assert min(written.dropped.values()) > 0
    assert written.nobs + sum(written.dropped.values()) == structure.count_pairs()
    assert counted.frequencies(counted.scale(wanted)).tolist() == written.frequencies(written.scale(wanted)).tolist()


def test_sampled_ties_keep_to_the_subset(monkeypatch):
    network, truth = tl.simulate(600, slopes={"absdiff(z)": -0.5, "same(g)": 1}, ties_per_node=8)
    options = {"subset": "both(g) or absdiff(z) < 0.8"}
    exact, sampled = (tl.fit(truth.formula, network, method=method, **options) for method in ("exact", "sampled"))
    assert "ties" in sampled.to_dict()["sample"]
    assert sampled.nobs == exact.nobs
    assert sampled.n_informative == pytest.approx(exact.n_informative, rel=0.02)
    assert ((sampled.params - exact.params).abs() < 0.7 * exact.std_errors).all()
    monkeypatch.setattr(subset_module, "MAX_STREAMED_PAIRS", 1000)
    estimated = tl.fit(truth.formula, network, method="sampled", subset=options["subset"] + " ")
    assert estimated.nobs == pytest.approx(exact.nobs, rel=0.005)
    assert any("estimated from" in note for note in estimated.notes)


def test_every_fitting_function_and_command_takes_it(classroom, ratings, tmp_path):
    subset, near = "desk_distance < 5", tl.Network(ratings.query("desk_distance < 5"), nodes=STUDENTS)
    expected = tl.fit(CLASSROOM, near)
    assert_same_fit(tl.compare(CLASSROOM, classroom, subset=subset)["PTLE"], expected)
    pd.testing.assert_frame_equal(tl.tetrads(CLASSROOM, classroom, subset=subset), tl.tetrads(CLASSROOM, near))
    assert classroom.describe("rating", subset=subset).frequencies["dyads"].sum() == expected.nobs
    saved = tmp_path / "fit.json"
    done = command(
        "fit",
        RATINGS,
        "--nodes",
        STUDENTS,
        "--formula",
        CLASSROOM,
        "--subset",
        subset,
        "--format",
        "json",
        "--save",
        saved,
    )
    assert json.loads(done.stdout)["params"] == pytest.approx(expected.params.to_dict())
    assert tl.load(saved).to_dict()["subset"] == subset


def test_groups_outside_it_are_passed_over(panel):
    network = tl.Network(panel[0], group="wave")
    expected = tl.fit_by_group("y ~ lag(y)", network).query("wave >= 4").reset_index(drop=True)
    pd.testing.assert_frame_equal(tl.fit_by_group("y ~ lag(y)", network, subset="wave >= 4"), expected)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("wave = 4", "with == for equality"),
        ("wave", "is not true or false"),
        ("wve > 1", "Did you mean 'wave'"),
        ("wave > 9", "No dyad is left.*outside the subset"),
        ("1 > 0", "names no column"),
        ("x.rank() > 9", "depend on the others"),
        ("shared(y > 0) > 1", "in place of y"),
        ([True, False], "takes a condition as text"),
    ],
)
def test_refusals(panel, subset, message):
    with pytest.raises(tl.DataError, match=message):
        tl.fit("y ~ x", tl.Network(panel[0], group="wave"), subset=subset)


def test_an_undirected_subset_must_hold_both_ways():
    network, truth = tl.simulate(12, kind="undirected")
    with pytest.raises(tl.DataError, match="which node comes first"):
        tl.fit(truth.formula, network, subset="of_sender(z) > 0")


def test_selecting_on_the_outcome_is_refused(classroom):
    with pytest.raises(tl.DataError, match="by their own outcome"):
        tl.fit(CLASSROOM, classroom, subset="rating > 0")
