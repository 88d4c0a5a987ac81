"""What a variable is, and which have no margin. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest
from support import small_groups

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
N = 24


@pytest.fixture(scope="module")
def waves():
    rng = np.random.default_rng(0)
    sender, receiver = np.tile(np.nonzero(~np.eye(N, dtype=bool)), 2)
    nodes = pd.DataFrame({"id": range(N), "age": rng.integers(20, 35, N), "g": np.arange(N) % 2, "gdp": rng.random(N)})
    size, wave = len(sender), np.repeat([1, 2], len(sender) // 2)
    x, km, gdp = rng.uniform(0, 6, size), rng.lognormal(2.3, 0.6, size).round(2), nodes["gdp"].to_numpy()
    flow = np.round(1e9 ** (rng.random(size) * (rng.random(size) > 0.3)) - 1)
    index = 0.6 * x - 0.15 * x**2 - 0.04 * km * (km >= 10) + 0.1 * np.log1p(flow) + rng.logistic(size=size)
    columns = {"Desk Distance": x, "x": x[::-1], "km": km, "flow": flow, "post": wave - 1, "gdp_o": gdp[sender]}
    columns |= {"product": np.exp(gdp[sender] + gdp[receiver]), "kind": rng.choice(list("abc"), size)}
    dyads = {"sender": sender, "receiver": receiver, "wave": wave, "y": np.digitize(index, [-0.5, 1])} | columns
    return tl.Network(dyads, nodes=nodes, group="wave")


@pytest.mark.parametrize(
    ("terms", "plainly"),
    [
        ("`Desk Distance` + I(desk_distance**2)", "desk_distance + I(desk_distance**2)"),
        ("x + same(g) + same(G):x", "x + same(g) + same(g):x"),
        ("x + same(g) + same(1 - g):x", "x + same(g) + same(g):x"),
        ("lag(x) + I(lag(x, 1)**2)", "lag(x) + I(lag(x)**2)"),
        ("lag(x) + lag(x**2)", "lag(x) + I(lag(x)**2)"),
        ("reverse(km) + reverse(log(km))", "reverse(km) + log(reverse(km))"),
        ("absdiff(age) + sqdiff(age)", "absdiff(age) + I(absdiff(age)**2)"),
        ("absdiff(age) + sqdiff(AGE):x", "absdiff(age) + I(absdiff(age)**2):x"),
        ("kind + I(KIND == 'a'):x", "kind + I(kind == 'a'):x"),
    ],
)
def test_terms_that_cannot_move_apart_move_together(waves, terms, plainly):
    found, expected = (tl.fit(f"y ~ {text}", waves).margins().tidy() for text in (terms, plainly))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


def test_columns_that_were_made_from_each_other_have_no_margin(waves):
    dyads = waves.dyads.assign(squared=lambda dyads: dyads["x"] ** 2, far=lambda dyads: dyads["x"] > 0.5)
    result = tl.fit("y ~ x + squared + km", tl.Network(dyads, group="wave"))
    assert list(result.margins().params.index.unique("variable")) == ["km"]
    assert "x has no margin, because it cannot move without squared" in result.margins().notes[0]
    with pytest.raises(tl.DataError, match="x cannot be set"):
        result.average_probabilities(at={"x": 1})
    jump = tl.fit("y ~ x + far", tl.Network(dyads, group="wave")).margins()
    assert list(jump.params.index.unique("variable")) == ["far"]
    assert not tl.fit("y ~ x + km", waves).margins().notes


@pytest.mark.parametrize("other", ["post", "gdp_o", "of_sender(gdp)", "wave", "log(product)"])
def test_what_the_effects_absorb_has_no_margin(waves, other):
    margins = tl.fit(f"y ~ x + x:{other}", waves).margins()
    assert list(margins.params.index.unique("variable")) == ["x"]
    assert len(margins.notes) == 1
    assert "has no margin" in margins.notes[0]


def test_without_effects_nothing_is_absorbed(waves):
    assert "post" in tl.ordered_logit("y ~ x * post", waves).margins().params


@pytest.mark.parametrize(
    "term", ["I(km * (km >= 10))", "I(km * (km >= 9.995))", "np.where(km > 12, km, 0)", "I(km % 7)"]
)
def test_a_jump_never_passes_for_a_derivative(waves, term):
    margins = tl.fit(f"y ~ x + {term}", waves).margins()
    assert "km" not in margins.params
    assert "km has no margin, because it enters through a step" in margins.notes[0]


@pytest.mark.parametrize(
    ("term", "derivative"),
    [
        ("log(flow + 1)", lambda dyads: 1 / (1 + dyads["flow"])),
        ("log1p(flow)", lambda dyads: 1 / (1 + dyads["flow"])),
        ("np.arcsinh(flow)", lambda dyads: 1 / np.hypot(1, dyads["flow"])),
        ("np.maximum(km - 10.005, 0)", lambda dyads: dyads["km"] > 10.005),
    ],
)
def test_derivatives_of_skewed_amounts_and_of_kinks(waves, term, derivative):
    result = tl.ordered_logit(f"y ~ {term}", waves)
    p = result.predict(waves, cumulative=True)[1].to_numpy()
    expected = (p * (1 - p) * result.params.iloc[0] * derivative(waves.dyads)).mean()
    assert result.margins(cumulative=True).params.iloc[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("vcov", ["dyad", "node", "group"])
def test_a_cutoff_with_no_information_has_no_margin(vcov):
    dyads = small_groups(20, 12, [-1, 1], kind="bipartite").dyads.eval("y = y + 1")
    dyads.loc[[0, 1, 2, 200], "y"] = 0
    result = tl.fit("y ~ x", tl.Network(dyads, kind="bipartite", group="group"), vcov=vcov)
    margins = result.margins(cumulative=True)
    assert margins.tidy().loc["x", 1].isna().all()
    assert (margins.std_errors["x"][[2, 3]] > 1e-3).all()
    assert "Cutoff 1 has no margin" in margins.notes[0]
    assert result.margins().params["x"].isna().tolist() == [True, False, False, False]
    assert "No estimate: P(&ge; 1)" in tl.table(margins, format="html")


@pytest.mark.slow
def test_margins_by_group_vary_between_groups():
    """Groups of very different densities: the errors are those of a mean of the groups' own margins."""
    network = small_groups(40, 15, [0, 2], group_sd=1.5)
    by_group, by_dyad = (tl.fit("y ~ x", network, vcov=vcov).margins(cumulative=True) for vcov in ("group", "dyad"))
    draws = [
        tl.fit("y ~ x", small_groups(40, 15, [0, 2], group_sd=1.5, seed=seed), vcov="group")
        .margins(cumulative=True)
        .params
        for seed in range(1, 41)
    ]
    np.testing.assert_allclose(by_group.std_errors, np.std(draws, axis=0, ddof=1), rtol=0.25)
    assert (by_group.std_errors > 1.3 * by_dyad.std_errors).all()
