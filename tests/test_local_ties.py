"""Drawing tetrads where ties are local."""

import local_networks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from local_networks import haversine
from support import MODELS, errors_however_few_the_dyads

import tetradlogit as tl
from tetradlogit.core import tuning
from tetradlogit.core.arrays import KeyIndex
from tetradlogit.core.runner import running
from tetradlogit.core.tetrad.engines.ties.allocation import first_shares
from tetradlogit.core.tetrad.engines.ties.numbering import Numbering
from tetradlogit.core.tetrad.sampling.ties import Sorting, TieSample
from tetradlogit.data.design.specification import Specification
from tetradlogit.models.estimation import source_of
from tetradlogit.models.fit import design_of
from tetradlogit.models.options import FitOptions

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
BOTH = "y ~ same(club) + log(1 + sqdiff(east) + sqdiff(north)) + same(g)"


def small(kind="directed", n=70, n_waves=1, top=2, absent=0, seed=0):
    """Clubs, distances and ties that last. Some answers and one node's place are blank."""
    rng = np.random.default_rng(seed)
    nodes = pd.DataFrame({"id": range(n), "club": rng.integers(14, size=n), "g": rng.integers(2, size=n)})
    nodes[["east", "north"]] = at = 12 * rng.random((n, 2))
    club, g = nodes["club"].to_numpy(), nodes["g"].to_numpy()
    index = 3.5 * (club[:, None] == club) - 1.2 * np.log1p(((at[:, None] - at) ** 2).sum(axis=2)) + (g[:, None] == g)
    is_pair = {"directed": ~np.eye(n, dtype=bool), "undirected": np.tri(n, k=-1, dtype=bool)}.get(kind, index < np.inf)
    waves, y = [], 0
    for wave in range(n_waves):
        y = np.digitize(index + 4 * (y > 0) + rng.logistic(size=(n, n)), [0.5, 2][:top]) * is_pair
        sender, receiver = np.nonzero(y)
        answers = np.where(rng.random(len(sender)) < 0.03, np.nan, np.abs(absent - y[sender, receiver]))
        waves.append(pd.DataFrame({"sender": sender, "receiver": receiver, "wave": wave, "y": answers}))
    nodes.loc[0, "east"] = np.nan
    nodes = nodes.eval("lat = 50 + north / 10").eval("lon = 179.4 + east / 10").eval("chosen = club == 3")
    options = {"kind": kind, "absent": absent, "wave": "wave" if n_waves > 1 else None}
    return tl.Network(pd.concat(waves), nodes=(nodes, nodes) if kind == "bipartite" else nodes, **options)


def schools(**shape):
    """Three of those, with pupils of their own."""
    dyads, nodes = [], []
    for school in range(3):
        one = small(seed=school, **shape)
        dyads.append(one.dyads.eval(f"sender = sender + {100 * school}\nreceiver = receiver + {100 * school}"))
        nodes.append(one.nodes.assign(id=one.nodes["id"] + 100 * school))
        dyads[-1]["school"] = nodes[-1]["school"] = school
    return tl.Network(pd.concat(dyads), nodes=pd.concat(nodes), absent=0, group="school", wave="wave")


@pytest.fixture
def local(from_ties, monkeypatch):
    """Strata, and several depths of them, even in a small network."""
    monkeypatch.setattr(tuning, "GATHERING", 2)
    monkeypatch.setattr(tuning, "FEW_PARTNERS", 2)
    monkeypatch.setattr(tuning, "BATCH", 2**14)


@pytest.fixture
def sources():
    with running(progress=False) as runner:

        def source(formula, network, **keywords):
            spec, options = Specification(formula), FitOptions(method="sampled", **keywords)
            design = design_of(options, spec, network)
            return source_of(design, design.scale(spec), options, runner)

        yield source


def assert_exact_when_every_stratum_is_emptied(formula, network, monkeypatch, **options):
    """Then each tetrad has exactly the weight 1, and there is no noise. By node, a sample approximates leverage."""
    options = {"vcov": "dyad"} | options
    monkeypatch.setattr(TieSample, "enlarged", lambda self, factor: pytest.fail("It should be large enough."))
    monkeypatch.setattr("tetradlogit.core.tetrad.sampling.ties.TieSource.pilot", emptying)
    monkeypatch.setattr(tuning, "LOCAL_TOLERANCE", 1e-8)
    monkeypatch.setattr(tuning, "CROSSING_ENTRIES", 2**30)
    with errors_however_few_the_dyads():
        exact, sampled = (tl.fit(formula, network, method=method, **options) for method in ("exact", "sampled"))
    assert sampled.sampling_share < 1e-9
    np.testing.assert_allclose(sampled.params, exact.params, atol=1e-8)
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=1e-6)
    assert sampled.n_informative == pytest.approx(exact.n_informative, rel=0.03)


def emptying(source):
    assert source.families
    theta = np.random.default_rng(0).normal(size=len(source.ties.magnitudes))
    return TieSample(source, Sorting(source.ties, source.families, theta), 1e12)


@pytest.mark.parametrize(("effects", "kind"), [model for model in MODELS if model[0] != "additive"])
def test_the_strata_hold_each_tetrad_once_in_every_model(local, monkeypatch, effects, kind):
    assert_exact_when_every_stratum_is_emptied(BOTH, small(kind, n=50), monkeypatch, effects=effects)


@pytest.mark.parametrize(
    ("formula", "shape", "options"),
    [
        ("y ~ lag(y > 0) + same(club)", {"n_waves": 3, "n": 40}, {"vcov": "pair"}),
        ("y ~ lag(y) + shared(lag(y) > 0)", {"n_waves": 2, "kind": "undirected"}, {}),
        ("y ~ reverse(y > 0) + same(g)", {}, {"vcov": "pair", "effects": "receiver"}),
        ("y ~ lag(y > 0) + same(club)", {"n_waves": 2}, {"vary": ["same(club)"]}),
        ("y ~ log1p(great_circle(lat, lon))", {}, {}),
        ("y ~ absdiff(east) + absdiff(north) + both(chosen)", {"top": 1}, {}),
        ("y ~ abs(of_sender(east) - of_receiver(east))", {}, {"vcov": "naive"}),
        ("y ~ same(g)", {}, {"subset": "great_circle(lat, lon) < 30"}),
        (BOTH, {"absent": 2}, {}),
    ],
)
def test_and_for_every_kind_of_term(local, monkeypatch, formula, shape, options):
    assert_exact_when_every_stratum_is_emptied(formula, small(**shape), monkeypatch, **options)


def test_a_sample_has_about_the_exact_errors_by_node_where_some_nodes_stand_out(from_ties):
    exact, sampled = (tl.fit(BOTH, small(), method=method, sampling_share=0.002) for method in ("exact", "sampled"))
    assert sampled.sampling_share > 0
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.05)


def test_and_in_a_real_panel(from_ties, monkeypatch, data):
    dyads = pd.read_csv(data / "glasgow/dyads.csv", usecols=["sender", "receiver", "wave", "friend"])
    network = tl.Network(dyads[dyads["friend"] != 0], wave="wave", absent=0)
    formula = "friend ~ lag(friend > 0) + reverse(lag(friend > 0)) + shared(lag(friend > 0))"
    assert_exact_when_every_stratum_is_emptied(formula, network, monkeypatch)


def test_and_where_all_dyads_are_held(local, monkeypatch):
    monkeypatch.setattr(tuning, "FEW_HELD_TIES", 0.5)
    rng = np.random.default_rng(0)
    at = 10 * rng.random((70, 2))
    km = np.linalg.norm(at[:, None] - at, axis=2)
    y = np.digitize(1 - km + rng.logistic(size=km.shape), [0, 1]).astype(float)
    y[rng.random(km.shape) < 0.1] = np.nan
    network = tl.Network.from_arrays({"y": y, "km": km, "x": rng.normal(size=km.shape)})
    assert_exact_when_every_stratum_is_emptied("y ~ km + x", network, monkeypatch, vcov="pair")


@pytest.mark.parametrize("effects", ["flexible", "additive"])
def test_any_shares_are_unbiased_and_know_their_noise(local, sources, effects):
    network = small(n=50)
    source = sources(BOTH, network, effects=effects)
    theta = tl.fit(BOTH, network, method="exact", effects=effects).params.to_numpy()
    sorting = Sorting(source.ties, source.families, theta)
    shares = first_shares(sorting.ties.strata) * np.random.default_rng(0).uniform(
        0.1, 2, len(sorting.ties.strata.sizes)
    )
    samples = [TieSample(source, sorting, 8000, shares, seed) for seed in range(200)]
    sums = [sample.engine().sums(theta, dyad_scores=True) for sample in samples]
    scores = np.array([one.score for one in sums])
    assert (np.abs(scores.mean(axis=0)) < 3.5 * scores.std(axis=0) / len(sums) ** 0.5).all()
    stated = np.mean([one.noise.variance.diagonal() for one in sums], axis=0)
    np.testing.assert_allclose(scores.var(axis=0), stated, rtol=0.3)
    # What noise adds to the squares of the nodes' scores is their variance.
    by_node = np.array([source.layers.sandwich(one).scores.by_node() for one in sums])
    stated = np.mean([one.noise.node_surplus.diagonal() for one in sums], axis=0)
    np.testing.assert_allclose(by_node.var(axis=0).sum(axis=0), stated, rtol=0.12)


@pytest.mark.parametrize("options", [{"vcov": "node"}, {"estimator": "etle"}, {"effects": "additive"}], ids=str)
def test_a_sample_is_near_the_exact_fit(local, options):
    network, options = small(n=150), {"vcov": "dyad"} | options
    exact, sampled = (tl.fit(BOTH, network, method=method, **options) for method in ("exact", "sampled"))
    assert 0 < sampled.sampling_share <= 0.05
    assert ((sampled.params - exact.params).abs() / exact.std_errors).max() < 4 * sampled.sampling_share**0.5
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.1)


@pytest.mark.parametrize("make", local_networks.LOCAL)
@pytest.mark.slow
def test_the_draws_are_in_proportion_to_the_ties(make):
    network, formula, slopes = make(5000)
    result = tl.fit(formula, network, method="sampled", sampling_share=0.2)
    assert int(result.to_dict()["sample"].split()[0].replace(",", "")) < 40 * len(network.dyads)
    assert result.sampling_share <= 0.2
    assert ((result.params - slopes).abs() < 4 * result.std_errors).all()


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_slope_that_starts_near_zero_is_followed_to_its_maximum(unit):
    """Most pairs are thousands of times as far apart as the ties, so Newton's first steps are tiny beside the slope."""
    network, _, slopes = local_networks.road(30_000)
    result = tl.fit(f"y ~ I(absdiff(km) / {unit}) + same(g)", network, method="sampled", sampling_share=0.5)
    np.testing.assert_allclose(result.params, [slopes[0] * unit, slopes[1]], rtol=0.03)


def test_the_largest_pilot_is_drawn_only_once(sources, monkeypatch):
    network, formula, _ = local_networks.schools(1000)
    source = sources(formula, network)
    engine = TieSample(source, Sorting(source.ties, source.families), tuning.LARGEST_TIE_PILOT + 1).engine()
    first = engine.sums(np.ones(2))
    monkeypatch.setattr("tetradlogit.core.tetrad.engines.ties.engine.draw", lambda *_: pytest.fail("Drawn again."))
    np.testing.assert_array_equal(engine.sums(np.ones(2)).score, first.score)


@pytest.mark.parametrize("vcov", ["dyad", "pair", "group"])
def test_scores_that_are_added_in_parts_give_the_same_errors(local, monkeypatch, vcov):
    monkeypatch.setattr(tuning, "SCORES_AT_A_TIME", 100)
    assert_exact_when_every_stratum_is_emptied(
        "y ~ lag(y) + same(club)", schools(n=40, n_waves=3), monkeypatch, vcov=vcov
    )


@given(st.integers(0, 999), st.integers(1, 4))
def test_each_pair_in_the_rectangles_has_one_number(seed, n_parts):
    rng, numbering, expected = np.random.default_rng(seed), Numbering(), []
    for _ in range(n_parts):
        owner = np.sort(rng.integers(6, size=rng.integers(8)))
        left, right = np.sort(rng.integers(6, size=(2, len(owner))), axis=0)
        columns = numbering.columns(left, right, owner)
        for top, bottom in np.sort(rng.integers(5, size=(2, 2, 6)), axis=1)[:, :, owner]:
            numbering.add(top[columns.source], bottom[columns.source], columns)
            for edges in zip(left, right, top, bottom, strict=True):
                expected += [(row, column) for column in range(*edges[:2]) for row in range(*edges[2:])]
    assert list(zip(*numbering.places(np.arange(len(numbering))), strict=True)) == expected


def test_and_so_has_each_of_a_hubs_beyond_32_bits():
    numbering, width = Numbering(), 2**30
    for _ in range(2):
        columns = numbering.columns(np.array([0, 7], dtype=np.int32), np.array([width, width + 7]), np.zeros(2, int))
        numbering.add(np.array([5]), np.array([8]), columns)
    assert len(numbering) == 12 * width
    rows, columns = numbering.places(np.array([0, 3 * width - 1, 9 * width + 1, 12 * width - 1]))
    assert rows.tolist() == [5, 7, 6, 7]
    assert columns.tolist() == [0, width - 1, 7, width + 6]


def test_an_even_network_needs_no_strata(sources):
    network, truth = tl.simulate(2000, slopes={"same(g)": 1, "absdiff(z)": -0.5}, ties_per_node=5)
    assert not sources(truth.formula, network).families


def test_the_order_of_the_rows_and_the_threads_change_nothing():
    network, formula, _ = local_networks.plane(1500)
    shuffled = tl.Network(network.dyads.sample(frac=1, random_state=0), nodes=network.nodes, absent=0)
    options = {"method": "sampled", "sampling_share": 0.2}
    one, other = tl.fit(formula, network, threads=1, **options), tl.fit(formula, shuffled, threads=3, **options)
    np.testing.assert_allclose(one.params, other.params, rtol=1e-10)


def test_the_work_is_bounded_and_the_fit_says_how_to_draw_more(monkeypatch):
    monkeypatch.setattr(tuning, "ALWAYS_DRAWN", 0)
    monkeypatch.setattr(tuning, "MOST_DRAWS_A_TIE", 10)
    network, formula, _ = local_networks.schools(3000)
    with pytest.warns(tl.TetradLogitWarning, match="Sampling stopped at .* lower sampling_share="):
        stopped = tl.fit(formula, network, method="sampled")
    further = tl.fit(formula, network, method="sampled", sampling_share=0.01)
    assert stopped.sampling_share > 0.05 > further.sampling_share
    without_noise = [fit.cov.to_numpy().diagonal().max() * (1 - fit.sampling_share) for fit in (stopped, further)]
    assert without_noise[0] == pytest.approx(without_noise[1], rel=0.1)


def test_the_progress_line_says_how_far_there_is_to_go(monkeypatch, capsys):
    monkeypatch.setattr(tuning, "KEPT_DRAWS", 2 * tuning.BATCH)
    network, formula, _ = local_networks.schools(3000)
    tl.fit(formula, network, method="sampled", progress=True)
    last = [line for line in capsys.readouterr().err.split("\r") if "noise" in line][-1]
    assert "% to 5%" in last
    assert " left" in last


def test_separation_is_still_found(local):
    network = small()
    club = network.nodes["club"].to_numpy()
    within = network.dyads[club[network.dyads["sender"]] == club[network.dyads["receiver"]]]
    with pytest.raises(tl.SeparationError, match=r"same\(club\)"):
        tl.fit("y ~ same(club) + same(g)", tl.Network(within, nodes=network.nodes, absent=0), method="sampled")


@given(st.integers(0, 99), st.integers(18, 60), st.floats(1, 6))
def test_a_large_index_finds_what_a_search_finds(seed, bits, skew):
    rng = np.random.default_rng(seed)
    keys = np.unique((rng.random(60_000) ** skew * 2**bits).astype(np.int64))
    asked = np.append(rng.choice(keys, 2000), rng.integers(2 ** (bits + 1), size=2000))
    which, place = KeyIndex(keys).find(asked)
    np.testing.assert_array_equal(which, np.flatnonzero(np.isin(asked, keys)))
    np.testing.assert_array_equal(keys[place], asked[which])


@pytest.fixture(scope="module")
def cities():
    rng = np.random.default_rng(0)
    nodes = pd.DataFrame({"id": range(30), "lat": rng.uniform(-90, 90, 30), "lon": rng.uniform(-180, 180, 30)})
    sender, receiver = np.nonzero(~np.eye(30, dtype=bool))
    km = haversine(*nodes.iloc[sender, 1:].to_numpy().T, *nodes.iloc[receiver, 1:].to_numpy().T)
    y = np.digitize(9 - np.log(km) + rng.logistic(size=len(km)), [-1, 1])
    return pd.DataFrame({"sender": sender, "receiver": receiver, "km": km, "y": y}), nodes


@pytest.mark.parametrize(
    "term", ["great_circle(lat, lon)", "great_circle(lon=lon % 360, lat=1 * lat)", "reverse(great_circle(lat, lon))"]
)
def test_great_circle_is_the_haversine(cities, term):
    network = tl.Network(cities[0], nodes=cities[1])
    ours, plain = (tl.fit(f"y ~ log({name})", network) for name in (term, "km"))
    np.testing.assert_allclose(ours.tidy(), plain.tidy(), rtol=1e-8)
    np.testing.assert_allclose(ours.margins(per="log").params, plain.margins(per="log").params, rtol=1e-6)
    np.testing.assert_allclose(ours.predict(network), plain.predict(), rtol=1e-6)


def test_great_circle_names_bad_coordinates(cities):
    dyads, nodes = cities
    network = tl.Network(dyads, nodes=nodes)
    with pytest.raises(tl.DataError, match=r"has the latitude .* Give latitude first"):
        tl.fit("y ~ great_circle(lon, lat)", network)
    with pytest.raises(tl.DataError, match="two node attributes in degrees"):
        tl.fit("y ~ great_circle(lat)", network)
    with pytest.raises(tl.DataError, match="'long', which the node table lacks"):
        tl.fit("y ~ great_circle(lat, long)", network)
    with pytest.raises(tl.DataError, match="If they are radians"):
        tl.fit("y ~ great_circle(np.radians(lat), np.radians(lon))", network)
    blank = tl.fit("y ~ great_circle(lat, lon)", tl.Network(dyads, nodes=nodes.assign(lon=nodes["lon"].drop(3))))
    assert blank.nobs == 29 * 28
