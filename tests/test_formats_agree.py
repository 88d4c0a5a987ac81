"""One random study gives the same fit in every format and layout that can hold it, exact and sampled."""

from unittest import mock

import numpy as np
import pytest
from formats import LEVELS, NO_ANSWER, TABLES, TIES, WHOLE, Study, formula
from hypothesis import Phase, given, settings, strategies as st
from support import assert_same_fit

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
SCALE = {"levels": LEVELS, "missing": [NO_ANSWER]}
seeds = given(seed=st.integers(0, 2**32 - 1))
few = settings(max_examples=3, phases=[Phase.generate])


def by_hand(study, n_terms, **options):
    return tl.fit("y ~ " + " + ".join(f"t{place}" for place in range(n_terms)), study.computed_by_hand(), **options)


def sampled_from_ties(network, keeps_order=True):
    """By the route that a large list of ties takes, on which terms are computed a batch at a time."""
    with mock.patch.object(tuning, "FEW_TIES", 1), mock.patch.object(limits, "SAMPLED_FROM_TIES", 0):
        text = formula(keeps_order=keeps_order, of_dyads=False)
        result = tl.fit(text, network, method="sampled", sampling_share=0.5, **SCALE)
    assert "pairs of ties" in result.summary()
    return result


@pytest.mark.parametrize("form", TABLES)
@few
@seeds
@pytest.mark.slow
def test_tables(tmp_path_factory, form, seed):
    study, folder, rng = Study.draw(seed), tmp_path_factory.mktemp("tables"), np.random.default_rng(seed)
    write, keeps_order = TABLES[form]
    nodes = write(study.nodes, folder / "nodes", rng)
    network = tl.read_network if isinstance(nodes, type(folder)) else tl.Network
    answered = network(write(study.dyads.dropna(), folder / "dyads", rng), nodes=nodes)
    text = formula(keeps_order=keeps_order, of_dyads=True)
    assert_same_fit(tl.fit(text, answered, **SCALE), by_hand(study, 10))
    assert_same_fit(tl.fit(text, answered, missing=NO_ANSWER, cutoffs=[0.7]), by_hand(study, 10, cutoffs=[2]))
    ties = network(write(study.dyads.query("y != 0"), folder / "ties", rng), nodes=nodes, absent=0)
    assert_same_fit(sampled_from_ties(ties, keeps_order), sampled_from_ties(TIES["table"](study, folder)))


@pytest.mark.parametrize("form", WHOLE)
@few
@seeds
def test_matrices_and_graphs(tmp_path_factory, form, seed):
    study = Study.draw(seed)
    network = WHOLE[form](study, tmp_path_factory.mktemp("whole"))
    for method in ("exact", "sampled"):
        result = tl.fit(formula(keeps_order=True, of_dyads=True), network, method=method, **SCALE)
        assert_same_fit(result, by_hand(study, 10, method=method))


@pytest.mark.parametrize("form", TIES)
@few
@seeds
@pytest.mark.slow
def test_lists_of_ties(tmp_path_factory, form, seed):
    study, folder = Study.draw(seed), tmp_path_factory.mktemp("ties")
    network, expected = TIES[form](study, folder), by_hand(study, 6)
    assert_same_fit(tl.fit(formula(keeps_order=True, of_dyads=False), network, **SCALE), expected)
    sampled = sampled_from_ties(network)
    assert_same_fit(sampled, sampled_from_ties(TIES["table"](study, folder)))
    assert (np.abs(sampled.params.to_numpy() - expected.params.to_numpy()) < expected.std_errors.to_numpy()).all()
