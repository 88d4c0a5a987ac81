"""Every model on every engine, against the literal implementation of the paper."""

import literal
import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from support import ENGINES, MODELS, as_network, errors_however_few_the_dyads, fit_on, random_arrays

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")


def check_against_literal(arrays, n_cutoffs, effects, kind, estimator="ptle"):
    """Returns what the data have: "estimate", "separation" or "too little"."""
    formula, network = as_network(arrays, kind)
    rows = literal.informative_rows(arrays, n_cutoffs, effects, kind)
    options = {"levels": range(n_cutoffs + 1), "effects": effects, "estimator": estimator}
    if not literal.has_full_rank(rows):
        return "too little"
    if literal.is_separated(rows):
        for engine in ENGINES:
            with pytest.raises(tl.SeparationError):
                fit_on(engine, formula, network, **options)
        return "separation"
    expected = literal.fit(rows, estimator, kind)
    groups = {row.group for row in rows}
    several_groups = all(literal.has_full_rank([row for row in rows if row.group != group]) for group in groups)
    for vcov in ["dyad", "naive"] + ["pair"] * (kind != "bipartite") + ["group"] * several_groups:
        covariance = expected.cov(vcov)
        for engine in ENGINES:
            with errors_however_few_the_dyads():
                result = fit_on(engine, formula, network, vcov=vcov, **options)
            assert result.n_informative == len(rows)
            np.testing.assert_allclose(result.params, expected.params, rtol=1e-8, atol=1e-9)
            np.testing.assert_allclose(result.cov, covariance, rtol=1e-7, atol=1e-8 * covariance.max() + 1e-14)
    return "estimate"


@pytest.mark.parametrize(("effects", "kind"), MODELS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(5, 8),
    n_cutoffs=st.integers(1, 3),
    n_groups=st.integers(1, 2),
    n_terms=st.sampled_from([1, 2, 4]),
    discrete=st.booleans(),
)
def test_random_small_networks(effects, kind, seed, n, n_cutoffs, n_groups, n_terms, discrete):
    rng = np.random.default_rng(seed)
    arrays = [random_arrays(rng, n + group, kind, n_cutoffs, n_terms, discrete=discrete) for group in range(n_groups)]
    assume(check_against_literal(arrays, n_cutoffs, effects, kind) != "too little")


@pytest.mark.parametrize(("effects", "kind"), MODELS)
@pytest.mark.parametrize(
    "layout", [{"missing": 0.15}, {"missing": 0.76}, {"low": 2.7}], ids=["dense", "few observed", "few ties"]
)
def test_each_layout(effects, kind, layout):
    n = 26 if layout == {"missing": 0.76} else 15
    arrays = [random_arrays(np.random.default_rng(3), n, kind, **layout)]
    assert check_against_literal(arrays, 2, effects, kind) == "estimate"


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
def test_etle(kind):
    arrays = [random_arrays(np.random.default_rng(group), 9, kind, 3) for group in range(3)]
    assert check_against_literal(arrays, 3, "flexible", kind, "etle") == "estimate"


@pytest.mark.parametrize("effects", ["flexible", "additive", "sender"])
@pytest.mark.slow
def test_separation_is_found_exactly_when_it_exists(effects):
    outcomes = [
        check_against_literal(
            [random_arrays(np.random.default_rng(seed), 5 + seed % 3, n_terms=3, discrete=seed % 2)],
            2,
            effects,
            "directed",
        )
        for seed in range(60)
    ]
    assert outcomes.count("separation") >= 3
    assert outcomes.count("estimate") >= 3


@pytest.mark.parametrize(("effects", "kind"), MODELS)
def test_table_of_tetrads_and_dyad_scores(effects, kind):
    arrays = [random_arrays(np.random.default_rng(1), 8, kind)]
    formula, network = as_network(arrays, kind)
    rows = literal.informative_rows(arrays, 2, effects, kind)
    table = tl.tetrads(formula, network, effects=effects)
    vector = ["cutoff"] * 4 if effects == "flexible" else ["m11", "m12", "m21", "m22"]
    columns = ["i1", "j1", "i2", "j2", *vector, *table.columns[table.columns.get_loc("y") :]]
    listed = sorted([*row.dyads[0], *row.dyads[3], *row.cutoffs, row.y, *row.r] for row in rows)
    np.testing.assert_allclose(sorted(table[columns].to_numpy().tolist()), listed, atol=1e-12)

    expected, result = literal.fit(rows, kind=kind), tl.fit(formula, network, effects=effects)
    by_dyad = expected.cluster_scores("dyad")
    scores, influence = result.dyad_scores(), result.dyad_scores(influence=True)
    for dyad in scores.index:
        score = by_dyad.get(frozenset(dyad) if kind == "undirected" else dyad, 0 * expected.params)
        np.testing.assert_allclose(scores.loc[dyad], score, atol=1e-7)
        np.testing.assert_allclose(influence.loc[dyad], expected.bread @ score, atol=1e-8)
