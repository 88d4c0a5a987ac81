"""Covariates as people keep them give the clean result, or an error that names the cause and the cure."""

import numpy as np
import pytest
from support import assert_same_fit
from traps import changed, fit, refused

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")


class TestCovariates:
    @pytest.mark.parametrize(
        "term",
        [
            "same(gender)",
            "both(gender, 'F')",
            "same(gender == 'F')",
            "both(gender.isin(['F']))",
            "C(of_sender(gender)):desk_distance",
        ],
    )
    def test_a_missing_attribute_drops_its_dyads(self, ratings, students, term):
        result = fit(ratings, changed(students, "gender", None), f"rating ~ desk_distance + {term}")
        others = ratings if "of_sender" in term else ratings.query("receiver != 'S01'")
        assert_same_fit(result, fit(others.query("sender != 'S01'"), students, f"rating ~ desk_distance + {term}"))
        assert sum(result.to_dict()["dropped_dyads"].values()) == 870 - result.nobs

    def test_a_missing_category_is_not_the_base_level(self, ratings, students):
        ratings["row"] = np.where(ratings["desk_distance"] > 3, "far", "near")
        expected = fit(ratings[1:], students, "rating ~ I(desk_distance <= 3)")
        for formula in ("rating ~ row", "rating ~ C(row) - 1", "rating ~ 0 + C(row, levels=['far', 'near'])"):
            assert_same_fit(fit(changed(ratings, "row", None), students, formula), expected)
        refused(
            "outside its levels",
            changed(ratings, "row", "mid"),
            students,
            "rating ~ C(row, levels=['far', 'near'])",
        )

    def test_both(self, ratings, students):
        students = students.assign(coded=1 + (students["gender"] == "M"), flag=students["gender"] == "F")
        refused(r"both\(coded, 1\)", ratings, students, "rating ~ both(coded)")
        refused("no node has the value 'X'", ratings, students, "rating ~ both(gender, 'X')")
        for term in ("both(coded, 1)", "both(flag)", "both(coded < 2)"):
            assert_same_fit(
                fit(ratings, students, f"rating ~ {term}"),
                fit(ratings, students, "rating ~ both(gender, 'F')"),
            )

    def test_node_terms_are_what_they_say(self, ratings, students):
        one, other = (students.set_index("student")["grade"][ratings[end]].to_numpy() for end in ("sender", "receiver"))
        by_hand = ratings.assign(
            a=(one - other) ** 2,
            b=abs(np.log(one / other)),
            c=one * ratings["desk_distance"],
            d=other * ratings["desk_distance"],
        )
        formula = "rating ~ sqdiff(grade) + absdiff(log(grade)) + (of_sender(grade) + of_receiver(grade)):desk_distance"
        assert_same_fit(fit(ratings, students, formula), fit(by_hand, None, "rating ~ a + b + c + d"))

    def test_logarithms_and_infinities(self, ratings, students):
        refused(
            r"log\(desk_distance\) is infinite or undefined for the pair S01 -> S02",
            changed(ratings, "desk_distance", 0),
            students,
            "rating ~ log(desk_distance)",
        )
        refused(
            "infinite or undefined",
            changed(ratings, "desk_distance", -0.5),
            students,
            "rating ~ log(desk_distance)",
        )
        refused("infinite or undefined", changed(ratings, "desk_distance", np.inf), students)
        refused("not finite for node S01", ratings, changed(students, "grade", 0), "rating ~ absdiff(log(grade))")

    def test_numbers_as_text(self, ratings, students, clean):
        assert_same_fit(
            fit(
                ratings.astype({"desk_distance": str}),
                students.assign(grade=students["grade"].astype(str).str.replace(".", ",")),
            ),
            clean,
        )
        refused(r"holds 'far' \(row 1 ", changed(ratings, "desk_distance", "far"), students)
        refused(
            "looks numeric",
            ratings.assign(desk_distance=ratings["desk_distance"].astype(str) + "%"),
            students,
        )
        refused(
            "decimal mark",
            ratings.assign(desk_distance=(1000 * ratings["desk_distance"]).map("{:,.0f}".format)),
            students,
        )
        refused("needs numbers", ratings, students, "rating ~ absdiff(gender)")

    def test_codes_in_attributes(self, ratings, students, clean):
        with pytest.raises(tl.DataError, match="-999, which looks like a code"):
            fit(ratings, changed(students, "grade", -999))
        assert_same_fit(fit(ratings, students.replace({"F": "NA", "M": "EU"})), clean)
        assert_same_fit(fit(ratings, students.assign(gender=2**60 + (students["gender"] == "F"))), clean)

    @pytest.mark.parametrize(
        "name",
        [
            "log",
            "same",
            "C",
            "np",
            "center",
            "_x0_",
            "años",
            "desk.m",
            "`desk distance`",
            "`class`",
            "`a:b (m)`",
        ],
    )
    def test_awkward_names(self, ratings, students, name):
        expected = fit(
            ratings,
            students,
            "rating ~ desk_distance + np.log(desk_distance) + C(same(gender)) + absdiff(log(grade))",
        )
        dyads, nodes = (
            ratings.rename(columns={"desk_distance": name.strip("`")}),
            students.rename(columns={"grade": name.strip("`")}),
        )
        result = fit(dyads, nodes, f"rating ~ {name} + np.log({name}) + C(same(gender)) + absdiff(log({name}))")
        assert_same_fit(result, expected)
        assert result.params.index[0] == name.strip("`")

    @pytest.mark.parametrize(
        ("formula", "message"),
        [
            ("ratng ~ desk_distance", "Did you mean 'rating'"),
            ("rating ~ desk_distanse", "Did you mean 'desk_distance'"),
            ("rating ~ same(gendr)", "Did you mean 'gender'"),
            ("rating ~ sam(gender)", "Did you mean 'same'"),
            ("rating ~ gender", r"same\(gender\)"),
            ("rating ~ same(desk_distance)", "column of the dyads"),
            ("rating ~ same('gender')", "without quotes"),
            ("rating ~ same(gender, grade)", "one node attribute"),
            ("rating ~ desk_distance | sender", "are the default"),
            ("rating ~ 1", "no covariate"),
            ("rating ~ rating + desk_distance", "both sides"),
            ("desk_distance", "left of ~"),
            ("rating ~ desk distance", "backticks"),
            ("rating ~ C(sender):C(receiver)", "at most 200"),
        ],
    )
    def test_bad_formulas(self, ratings, students, formula, message):
        refused(message, ratings, students, formula)

    def test_nothing_in_the_data_is_evaluated(self, ratings, students, clean, tmp_path):
        code = f"__import__('os').mkdir({str(tmp_path / 'ran')!r})"
        result = fit(ratings.assign(**{code: 1}), students.replace({"M": code}))
        assert_same_fit(result, clean)
        ratings.to_pickle(tmp_path / "dyads.csv")
        refused("pickle", tmp_path / "dyads.csv", students)
        assert not (tmp_path / "ran").exists()
