"""Balanced samples: every sender has as many partners, and every tie as many draws, as the others."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import tetradlogit as tl
from tetradlogit.core.arrays import factorize, sort_order
from tetradlogit.core.dyads import Side
from tetradlogit.core.tetrad.comparisons import comparisons_for
from tetradlogit.core.tetrad.engines.ties.plan import Plan
from tetradlogit.core.tetrad.engines.ties.pools import Ties
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification


@given(st.lists(st.integers(2, 200), min_size=1, max_size=4), st.floats(1, 50), st.floats(1, 10))
def test_subsamples_nest_and_weigh_as_much_as_all_the_pairs(sizes, most_subsamples, factor):
    senders = Side(np.cumsum([0, *sizes]), np.arange(sum(sizes)))
    subsamples = Subsamples.cut(senders, most_subsamples)
    larger = subsamples.merged(factor)
    assert set(senders.bounds) <= set(larger.bounds) <= set(subsamples.bounds)
    for sample in (subsamples, larger):
        assert sample.weights @ (sample.sizes * (sample.sizes - 1)) == pytest.approx(sum(n * (n - 1) for n in sizes))


@pytest.fixture(scope="module")
def ties():
    dense, _ = tl.simulate(25, n_groups=2, slopes={"same(g)": 1}, thresholds=[2, 3])
    network = tl.Network(dense.dyads.query("y > 0"), nodes=dense.nodes, group="group", absent=0)
    design = design_for(network.structure, spec := Specification("y ~ same(g)"), on_demand=True)
    scale = design.scale(spec)
    return Ties(design.network(scale, Layers.of(design.dyads(scale))), comparisons_for("sender", 2), seed=0)


def all_draws(ties, n_draws, seed):
    plan = Plan.of(ties.candidates, n_draws, (seed,))
    return np.hstack([plan.draws(ties, batch) for batch in range(plan.n_batches)])


@given(st.integers(50, 200_000), st.integers(0, 99))
def test_each_tie_of_a_stratum_is_drawn_equally_often(ties, n_draws, seed):
    stratum, *positions = all_draws(ties, n_draws, seed)
    for pools, drawn in zip(ties.pools, positions, strict=True):
        for number, pool in enumerate(pools):
            counts = np.bincount(drawn[stratum == number] - ties.pool_start[pool], minlength=ties.pool_size[pool])
            assert len(counts) == ties.pool_size[pool]
            assert np.ptp(counts) <= 1


def test_a_larger_sample_of_ties_holds_the_smaller(ties):
    small, large = (set(map(tuple, all_draws(ties, n_draws, 1).T)) for n_draws in (3000, 70_000))
    assert small < large


def test_every_pair_of_ties_is_as_likely_as_any_other(ties):
    _, first, second = np.hstack([all_draws(ties, 5000, seed) for seed in range(400)])
    counts = np.unique(first * len(ties) + second, return_counts=True)[1]
    assert len(counts) == 2 * ties.candidates.sum()
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.25)


@given(st.integers(1, 62), st.integers(0, 99))
def test_sorting_with_the_index_packed_beside_the_key(bits, seed):
    keys = np.random.default_rng(seed).integers(2**bits, size=3000)
    assert (sort_order(keys) == np.argsort(keys, kind="stable")).all()
    for found, expected in zip(factorize(keys), np.unique(keys, return_inverse=True), strict=True):
        assert (found == expected).all()
