"""What a result offers: tables, tests, slopes by cutoff and by group."""

import dataclasses
import pickle

import literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import CLASSROOM, as_network, random_arrays

import tetradlogit as tl


def test_tidy_table(clean):
    table = clean.tidy()
    assert list(table.columns) == ["Estimate", "Std. Error", "t value", "Pr(>|t|)", "2.5%", "97.5%"]
    np.testing.assert_allclose(
        clean.pvalues, 2 * stats.t.sf(abs(clean.params / clean.std_errors), clean.df), rtol=1e-12
    )
    np.testing.assert_allclose(clean.conf_int(0.9).T, stats.t.interval(0.9, clean.df, clean.params, clean.std_errors))
    np.testing.assert_allclose(clean.odds_ratios(), np.exp(table.iloc[:, [0, 4, 5]]))
    with pytest.raises(tl.DataError, match=r"between 0.5 and 1"):
        clean.conf_int(95)


def test_a_result_is_immutable_and_can_be_pickled(clean):
    before, params, cov = clean.to_dict(), clean.params, clean.cov
    params.iloc[0] = cov.iloc[0, 0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        clean.nobs = 1
    assert clean.to_dict() == before == pickle.loads(pickle.dumps(clean)).to_dict()
    assert not hasattr(clean, "bse")


@pytest.mark.parametrize(
    ("text", "matrix", "target"),
    [
        (None, np.eye(3), [0, 0, 0]),
        ("absdiff(grade) = desk_distance", [[0, 1, -1]], [0]),
        ("same( gender ) + 2*-desk_distance == 1e-1", [[1, 0, -2]], [0.1]),
        ("-desk_distance = -0.5", [[0, 0, 1]], [0.5]),
        ("desk_distance", [[0, 0, 1]], [0]),
        ("`desk_distance` = absdiff(grade) = -0.3", [[0, 1, 0], [0, 0, 1]], [-0.3, -0.3]),
        (["desk_distance = 0, same(gender) = 1", "same(gender) / 2 = 0.5"], [[1, 0, 0], [0, 0, 1]], [1, 0]),
    ],
)
def test_wald(clean, text, matrix, target):
    matrix, clean = np.array(matrix), clean.with_vcov("dyad")
    gap = matrix @ clean.params - target
    statistic = gap @ np.linalg.inv(matrix @ clean.cov.to_numpy() @ matrix.T) @ gap
    test = clean.wald_test(text)
    assert (test.statistic, test.df, test.pvalue) == pytest.approx(
        (statistic, len(gap), stats.chi2.sf(statistic, len(gap)))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("same(gendr) = 0", r"Did you mean 'same\(gender\)'"),
        ("desk_distance * same(gender) = 0", "linear"),
        ("desk_distance > 0", "linear"),
        ("desk_distance = 0, desk_distance = 1", "contradict"),
        ("1 = 1", "restrict nothing"),
    ],
)
def test_bad_restrictions(clean, text, message):
    with pytest.raises(tl.DataError, match=message):
        clean.wald_test(text)


def test_wald_with_awkward_names(classroom):
    result = tl.fit("rating ~ desk_distance * both(gender, 'F')", classroom, cutoffs=[2, 3], effects="additive")
    for term in result.params.index:
        assert result.wald_test(f"{term} = 0").pvalue == pytest.approx(result.pvalues[term])


@pytest.mark.parametrize(
    ("kind", "vcov"),
    [("directed", "dyad"), ("directed", "pair"), ("undirected", "dyad"), ("bipartite", "dyad")],
)
def test_by_cutoff_has_the_joint_covariance(kind, vcov):
    arrays = [random_arrays(np.random.default_rng(seed), 10, kind) for seed in (1, 2)]
    rows = literal.informative_rows(arrays, 2, kind=kind)
    fits = [literal.fit([row for row in rows if row.cutoffs[0] == cutoff], kind=kind) for cutoff in (1, 2)]
    scores = [fit.cluster_scores(vcov) for fit in fits]
    influence = np.array(
        [
            np.concatenate([fit.bread @ (np.zeros(2) + by.get(key, 0)) for fit, by in zip(fits, scores, strict=True)])
            for key in {*scores[0], *scores[1]}
        ]
    )
    result = tl.fit(*as_network(arrays, kind), vcov=vcov).by_cutoff()
    np.testing.assert_allclose(result.params, [fit.params for fit in fits], rtol=1e-8)
    np.testing.assert_allclose(result.cov, influence.T @ influence, rtol=1e-7)
    gap, difference = fits[0].params - fits[1].params, influence[:, :2] - influence[:, 2:]
    assert result.wald_test().statistic == pytest.approx(gap @ np.linalg.solve(difference.T @ difference, gap))
    assert result.wald_test("x1").statistic == pytest.approx(gap[1] ** 2 / (difference[:, 1] ** 2).sum())


def test_by_cutoff_marks_what_it_leaves_out(classroom):
    result = tl.fit(CLASSROOM, classroom, cutoffs=[0.5, 1, 2, 9]).by_cutoff()
    assert list(result.params.index) == [0.5, 2]
    assert "same split" in result.skipped[1]
    assert "No tetrad" in result.skipped[9]
    assert "equal slopes" in result.summary()


def test_distribution_regression(data):
    network = tl.Network(data / "trade/dyads.csv")
    with pytest.raises(tl.DataError, match="cutoffs="):
        tl.fit("trade_value ~ log_distance", network)
    result = tl.fit("trade_value ~ log_distance", network, cutoffs=[1e-9, 1000, 1e5]).by_cutoff()
    assert result.params.iloc[0, 0] == pytest.approx(tl.fit("trades ~ log_distance", network).params.iloc[0])
    assert result.wald_test().df == 2


def test_fit_by_group_marks_failures_and_goes_on():
    arrays = [random_arrays(np.random.default_rng(seed), 12, missing=0) for seed in range(4)]
    arrays[1][1][..., 0], arrays[2][0][:], arrays[3][1][..., 1] = arrays[1][0], 1, 0
    with pytest.warns(tl.TetradLogitWarning, match="wave 3: x1 is dropped"):
        table = tl.fit_by_group(*as_network(arrays), vcov="pair").set_index(["wave", "Coefficient"])
    np.testing.assert_allclose(table.loc[0].iloc[:, :6], tl.fit(*as_network(arrays[:1]), vcov="pair").tidy())
    assert table["Estimate"].isna().tolist() == [False, False, True, True, True, True, False, True]
    for place, reason in ((2, "separation"), (4, "needs two levels"), (7, "Dropped")):
        assert reason in table["problem"].iloc[place]


def test_a_logit_on_the_table_of_tetrads_is_the_ptle(classroom, clean):
    table = tl.tetrads(CLASSROOM, classroom)
    assert len(table) == clean.n_informative
    np.testing.assert_allclose(sm.Logit(table["y"], table[clean.params.index]).fit(disp=False).params, clean.params)


def test_too_many_tetrads_are_refused_with_their_number():
    network, truth = tl.simulate(200)
    with pytest.raises(tl.DataError, match=r"would have [\d,]{10,} rows"):
        tl.tetrads(truth.formula, network)


def test_cutoffs_share_their_clusters_when_only_one_is_fitted_transposed():
    rng, parts = np.random.default_rng(0), []
    for group, shape in enumerate([(30, 20), (3, 25)]):
        sender, receiver = np.indices(shape).reshape(2, -1) + 100 * group
        x = rng.normal(size=len(sender))
        y = np.digitize(x + rng.logistic(size=len(x)), [2.2, 3.4])
        parts.append(pd.DataFrame({"group": group, "sender": sender, "receiver": receiver, "x": x, "y": y}))
    network = tl.Network(pd.concat(parts), kind="bipartite", group="group")
    influence = pd.concat([tl.fit("y ~ x", network, cutoffs=[m]).dyad_scores(influence=True) for m in (1, 2)], axis=1)
    np.testing.assert_allclose(tl.fit("y ~ x", network, vcov="dyad").by_cutoff().cov, influence.T @ influence)
    assert "and there is one" in tl.fit("y ~ x", network, vcov="group").by_cutoff().skipped[2]


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_describe_fit_and_the_list_count_alike(kind):
    network, truth = tl.simulate(15, kind=kind)
    counted = network.describe("y").cutoffs["informative"].sum()
    assert counted == tl.fit(truth.formula, network).n_informative == len(tl.tetrads(truth.formula, network))


def test_a_result_says_what_was_fitted(classroom, tmp_path):
    formula = f"{CLASSROOM} + of_sender(grade)"
    with pytest.warns(tl.TetradLogitWarning, match="dropped"):
        tl.fit(formula, classroom, levels=range(6), cutoffs=[2, 3]).save(tmp_path / "fit.json")
    result = tl.load(tmp_path / "fit.json")
    assert (result.formula, result.levels, result.cutoffs) == (formula, (0, 1, 2, 3, 4, 5), (2, 3))
    assert list(result.dropped_terms) == ["of_sender(grade)"]
    assert result.log_likelihood is None
    plain = tl.ordered_logit(CLASSROOM, classroom)
    assert plain.log_likelihood == plain.to_dict()["log_likelihood"] < 0


def test_public_calls_return_exported_types(classroom, clean):
    simulated = tl.simulate(10)
    returned = {
        tl.Summary: clean.summary(),
        tl.WaldTest: clean.wald_test(),
        tl.CutoffResult: clean.by_cutoff(),
        tl.Description: classroom.describe("rating"),
        tl.ComparedFits: tl.compare(CLASSROOM, classroom, binary=[]),
        tl.Simulation: simulated,
        tl.Truth: simulated[1],
    }
    assert all(type(value) is kind for kind, value in returned.items())
