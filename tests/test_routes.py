"""Every route of the compiled engine against the table of tetrads, at every vector width."""

import os

import numpy as np
import pytest
from support import always_by_bits, as_network, engine_for, fit_on, python

import tetradlogit as tl
from tetradlogit.core import tuning
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.compiled import tasks
from tetradlogit.core.tetrad.engines.compiled.kernels.width import LANES
from tetradlogit.progress import Progress

# (effects, levels, senders, receivers, terms, the spread of the index)
ROUTES = {
    "direct": ("flexible", 4, 9, 13, 3, 1),
    "direct, several pages": ("sender", 3, 3, 330, 2, 30),
    "overflowing": ("flexible", 2, 4, 30, 1, 900),
    "expansion": ("flexible", 4, 4, 420, 3, 1),
    "expansion, many terms": ("sender", 3, 3, 420, 9, 1),
    "thresholds": ("additive", 4, 3, 90, 2, 1),
    "grids": ("additive", 9, 5, 8, 2, 1),
    "grids, with pairs too wide for them": ("additive", 8, 6, 5, 1, 25),
    "bits": ("flexible", 2, 9, 13, 3, 1),
    "bits, several words and many terms": ("additive", 2, 5, 129, 9, 1),
    "bits, with pairs too wide for them": ("flexible", 2, 6, 20, 4, 150),
    "bits, with lists too long for them": ("flexible", 2, 6, 155, 2, 1),
}


def sums_on(engine, arrays, effects, theta):
    with Runner(Progress(False)) as runner:
        made = engine_for(engine, *as_network([arrays], "bipartite"), runner, effects=effects)
        return made.sums(theta), made.sums(theta, dyad_scores=True, by_sender=True)


def assert_close(found, expected, error=1e-7):
    np.testing.assert_allclose(found, expected, rtol=0, atol=error * np.abs(expected).max())


@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize("name", ROUTES)
def test_route_against_the_listed_tetrads(name, is_discrete, monkeypatch):
    if name.startswith("bits"):
        always_by_bits(monkeypatch)
    (effects, n_levels, *shape, n_terms, spread), rng = ROUTES[name], np.random.default_rng(0)
    Y = rng.permutation(np.arange(np.prod(shape)) % n_levels).reshape(shape).astype(float)
    Y[0, 1] = np.nan
    X = rng.integers(2, size=(*shape, n_terms)) if is_discrete else rng.normal(size=(*shape, n_terms))
    thresholds = np.sort(rng.random(n_levels - 2)) * 3 if effects == "additive" else []
    theta = np.append(spread * rng.uniform(0.5, 1, n_terms) / n_terms**0.5, thresholds)
    (plain, detailed), (_, expected) = (sums_on(one, (Y, X), effects, theta) for one in ("compiled", "listed"))
    gross = np.abs(expected.dyad_scores.values).sum(axis=0).max()
    for found in (plain, detailed):
        assert np.abs(found.score - expected.score).max() < 1e-7 * gross
        assert_close(found.information, expected.information)
    assert_close(detailed.dyad_scores.values, expected.dyad_scores.values)
    assert_close(detailed.by_sender.matrices, expected.by_sender.matrices)


@pytest.mark.parametrize("width", sorted({2, 4, 8} - {LANES}))
@pytest.mark.slow
def test_the_vector_widths_of_other_processors(width):
    chosen = "against_the_listed or (inside_their_buffers and not sender)"
    files = __file__, *(__file__.replace("test_routes", name) for name in ("test_engines", "test_long_rows"))
    environment = os.environ | {"TETRADLOGIT_VECTOR_WIDTH": str(width)}
    done = python("-m", "pytest", "-q", "-n0", "-p", "no:cacheprovider", "-k", chosen, *files, env=environment)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize("options", [{"vcov": "node"}, {"method": "sampled", "sampling_share": 0.5}])
def test_grids_give_the_fit_of_the_general_route(monkeypatch, options):
    network, truth = tl.simulate(60, thresholds=np.linspace(-2, 2, 7), missing_share=0.6)
    calls, sum_grids = [], tasks.sum_grids
    monkeypatch.setattr(tasks, "sum_grids", lambda *arguments: calls.append(1) or sum_grids(*arguments))
    by_grid = fit_on("compiled", truth.formula, network, effects="additive", **options)
    assert calls
    monkeypatch.setattr(tuning, "GRIDS_FROM", 99)
    general = fit_on("compiled", truth.formula, network, effects="additive", **options)
    np.testing.assert_allclose(by_grid.tidy(), general.tidy(), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("kind", ["directed", "undirected", "bipartite"])
@pytest.mark.parametrize(
    "options",
    [{"vcov": "node"}, {"vcov": "node", "absorb": "pairs+nodes"}, {"method": "sampled", "sampling_share": 0.5}],
)
def test_bits_give_the_fit_of_the_general_route(monkeypatch, kind, options):
    design = {"n_waves": 3} if "absorb" in options else {"thresholds": [0.0]}
    network, truth = tl.simulate(70, kind=kind, missing_share=0.05, **design)
    general = fit_on("compiled", truth.formula, network, **options)
    calls, sum_by_bits = [], tasks.sum_by_bits
    monkeypatch.setattr(tasks, "sum_by_bits", lambda *arguments: calls.append(1) or sum_by_bits(*arguments))
    monkeypatch.setattr(tuning, "WORTH_BITS", 0)
    by_bits = fit_on("compiled", truth.formula, network, **options)
    assert calls
    np.testing.assert_allclose(by_bits.tidy(), general.tidy(), rtol=1e-6, atol=1e-12)
