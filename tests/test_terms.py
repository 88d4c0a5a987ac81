"""A term has one definition for the whole fit: exact or sampled, and in every group."""

import numpy as np
import pandas as pd
import pytest
from support import assert_same_fit

import tetradlogit as tl
from tetradlogit import limits
from tetradlogit.core import tuning

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
GAP = "absdiff(z)"


@pytest.fixture
def ties():
    return tl.simulate(600, seed=1, ties_per_node=8, slopes={"same(g)": 1, GAP: -0.5}).network


@pytest.fixture(params=["all pairs", "random pairs"])
def learning(request, monkeypatch):
    """A network of a few thousand nodes has too many pairs to learn from them all."""
    if request.param == "random pairs":
        monkeypatch.setattr(limits, "DEFINED_ON_ALL_PAIRS", 0)
        monkeypatch.setattr(tuning, "DEFINING_PAIRS", 2**17)
    return request.param


@pytest.mark.parametrize(
    "term",
    [
        "I(x > x.median())",
        "I(x / x.std())",
        "I(x / x.max())",
        "I(x > np.quantile(x, 0.25))",
        "I(x / x[same(g) == 1].mean())",
        "center(x):same(g)",
        "C(x > x.mean())",
        "bs(x, df=4)",
        "cr(x, df=3, constraints='center')",
        "poly(x, 2)",
    ],
)
@pytest.mark.slow
def test_sampled_and_exact_fits_share_their_statistics(ties, learning, term):
    formula = "y ~ same(g) + " + term.replace("x", GAP).replace(f"ma{GAP}", "max")
    exact, sampled = (tl.fit(formula, ties, method=method) for method in ("exact", "sampled"))
    assert "pairs of ties" in sampled.summary()
    assert (abs(sampled.params - exact.params) < 0.8 * exact.std_errors).all()
    np.testing.assert_allclose(sampled.std_errors, exact.std_errors, rtol=0.25)
    assert any("random pairs" in note for note in sampled.notes) == (learning == "random pairs")


def test_what_a_sample_cannot_define_is_refused(ties, learning):
    with pytest.raises(tl.DataError, match="depends on the other dyads"):
        tl.fit(f"y ~ I({GAP}.rank())", ties, method="sampled")
    share = f"y ~ I({GAP} / {GAP}.sum())"
    if learning == "random pairs":
        with pytest.raises(tl.DataError, match="a sample of them cannot give"):
            tl.fit(share, ties, method="sampled")
    else:
        assert tl.fit(share, ties, method="sampled").params.iloc[0] == pytest.approx(
            tl.fit(share, ties).params.iloc[0], 0.03
        )


class TestGroups:
    @pytest.fixture
    def waves(self, ratings):
        rng = np.random.default_rng(0)
        first = ratings.assign(wave=1990, k=rng.choice(list("abc"), 870))
        later = first.assign(wave=1995, k=rng.choice(list("bc"), 870), desk_distance=2 * first["desk_distance"])
        return pd.concat([first, later.assign(rating=rng.permutation(first["rating"]))])

    def test_a_group_without_the_base_category(self, waves):
        table = tl.fit_by_group(
            "rating ~ C(k, levels=['c', 'b', 'a'])", tl.Network(waves.query("wave == 1990"), group="wave")
        )
        assert table["Estimate"].notna().all()
        with pytest.warns(tl.TetradLogitWarning, match="wave 1995: .* collinear"):
            table = tl.fit_by_group("rating ~ desk_distance + k", tl.Network(waves, group="wave"))
        later = table.query("wave == 1995").set_index("Coefficient")
        assert later["Estimate"].notna().to_dict() == {"desk_distance": True, "k[T.b]": False, "k[T.c]": False}
        assert "base category" in later.loc["k[T.b]", "problem"]

    @pytest.mark.parametrize("term", ["scale(desk_distance)", "I(desk_distance / desk_distance.std())"])
    def test_statistics_are_those_of_all_the_groups(self, waves, term):
        network, spread = tl.Network(waves, group="wave"), waves.dropna()["desk_distance"].std()
        scaled, plain = (tl.fit_by_group(f"rating ~ {one}", network) for one in (term, "desk_distance"))
        np.testing.assert_allclose(scaled["Estimate"], plain["Estimate"] * spread)

    def test_thresholds_have_one_origin(self, waves):
        network = tl.Network(waves.query("wave == 1990 or rating > 0"), group="wave", absent=None)
        table = tl.fit_by_group("rating ~ desk_distance", network, effects="additive")
        later = table.query("wave == 1995").set_index("Coefficient")
        assert later["Estimate"].notna().tolist() == [True, False, False]
        assert "measured from cutoff 1" in later.loc["threshold[3]", "problem"]

    @pytest.mark.parametrize(
        "term", ["same(gender):C(wave)", "same(gender):I(wave - 1989)", "same(gender):I(sender == 'S03')"]
    )
    def test_unlisted_pairs_know_their_group_and_their_nodes(self, waves, students, term):
        every, listed = (
            tl.Network(dyads, nodes=students, group="wave", absent=0) for dyads in (waves, waves.query("rating != 0"))
        )
        assert_same_fit(*(tl.fit(f"rating ~ {term}", network, vcov="dyad") for network in (listed, every)))

    def test_each_group_of_a_list_of_ties_is_its_own_fit(self, waves, students):
        ties, formula = waves.query("rating != 0"), "rating ~ same(gender) + absdiff(grade)"
        table = tl.fit_by_group(formula, tl.Network(ties, nodes=students, group="wave", absent=0))
        alone = tl.fit(formula, tl.Network(ties.query("wave == 1995"), nodes=students, absent=0))
        np.testing.assert_allclose(table.query("wave == 1995")["Estimate"], alone.params)


class TestUndirected:
    @pytest.fixture
    def listed(self, ratings, students):
        once, gdp = ratings.query("sender < receiver"), students.set_index("student")["grade"].copy()
        gdp["S04"] = np.nan
        both = pd.concat([once.rename(columns={"sender": "receiver", "receiver": "sender"}), once])
        sides = [d.assign(gdp1=d["sender"].map(gdp), gdp2=d["receiver"].map(gdp)) for d in (once, both)]
        return [tl.Network(dyads, kind="undirected") for dyads in sides]

    @pytest.mark.parametrize("term", ["np.minimum(gdp1, gdp2)", "gdp1:gdp2", "scale(abs(gdp1 - gdp2))"])
    def test_a_symmetric_term_of_two_side_columns(self, listed, term):
        assert_same_fit(*(tl.fit(f"rating ~ desk_distance + {term}", network) for network in listed))

    def test_one_side_column_alone(self, listed):
        with pytest.raises(tl.DataError, match="'desk_distance:gdp1' differs between the two directions"):
            tl.fit("rating ~ desk_distance:gdp1", listed[1])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + x^2", r"write I\(x\*\*2\)"),
        ("x + x**2", r"write I\(x\*\*2\)"),
        ("x + x:x", r"write I\(x\*\*2\)"),
        ("x - same(gender)", "a minus removes a term"),
        ("x + absdiff(grade.cumsum())", "depends on the order of the rows"),
        ("x.fillna(0)", "would meet no blank"),
    ],
)
def test_a_term_that_does_not_do_what_it_says(ratings, students, terms, message):
    ratings["x"] = ratings["desk_distance"].where(ratings.index > 0)
    with pytest.raises(tl.DataError, match=message):
        tl.fit(f"rating ~ {terms}", tl.Network(ratings, nodes=students))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("I(x^2)", "I(x**2)"),
        ("I(x^2 + x)", "I(x**2 + x)"),
        ("I(x^(1/2))", "np.sqrt(x)"),
        ("sqrt(x)", "np.sqrt(x)"),
        ("exp10(x / 9)", "I(10 ** (x / 9))"),
        ("(x + same(gender))^2", "x * same(gender)"),
        ("x * same(gender) - x", "same(gender) + x:same(gender)"),
        ("I(2 < x <= 4)", "I((x > 2) & (x <= 4))"),
        ("np.where(x > 3, 'far', 'near')", "I(x <= 3)"),
    ],
)
def test_other_spellings(ratings, students, written, meant):
    network = tl.Network(ratings.rename(columns={"desk_distance": "x"}), nodes=students)
    assert_same_fit(tl.fit(f"rating ~ {written}", network), tl.fit(f"rating ~ {meant}", network))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("desk_distance.shift(1)", "order of the rows"),
        ("absdiff(grade.diff())", "order of the rows"),
        ("I(1 / (desk_distance - desk_distance))", "division by 0"),
        ("both(club)", r"as in both\(club, 'Checked'\)"),
        (".", "Name the terms"),
        ("factor(desk_distance)", r"write C\(\)"),
        ("tanh(desk_distance)", r"np\.tanh"),
    ],
)
def test_a_refusal_blames_the_right_thing(ratings, students, term, message):
    network = tl.Network(ratings, nodes=students.assign(club=["Checked", "Unchecked"] * 15))
    with pytest.raises(tl.DataError, match=message):
        tl.fit(f"rating ~ {term}", network)


def test_a_missing_attribute_names_its_nodes(ratings, students):
    result = tl.fit("rating ~ absdiff(grade)", tl.Network(ratings, nodes=students.assign(grade=students["grade"][2:])))
    assert "grade is missing for 2 nodes, whose dyads are dropped: S01, S02." in result.notes
