"""Data as people keep them give the clean result, or an error that names the cause and the cure."""

import numpy as np
import pandas as pd
import pytest
from support import CLASSROOM, assert_same_fit

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
WORDS = ["stranger", "acquaintance", "friend", "close friend"]


def fit(ratings, students, formula=CLASSROOM, network=None, **options):
    return tl.fit(formula, tl.Network(ratings, nodes=students, **network or {}), **options)


def refused(message, *arguments, **options):
    with pytest.raises(tl.DataError, match=message):
        fit(*arguments, **options)


def changed(frame, column, value, row=0):
    values = frame[column].astype(object if isinstance(value, str) else frame[column].dtype).copy()
    values.iloc[row] = value
    return frame.assign(**{column: values})


def renamed(ratings, students, ids, node_ids=None):
    by_name = dict(zip(students["student"], ids, strict=True))
    dyads = ratings.assign(
        **{
            end: pd.Series([by_name[name] for name in ratings[end]], dtype=getattr(ids, "dtype", object))
            for end in ("sender", "receiver")
        }
    )
    return dyads, students.assign(student=ids if node_ids is None else node_ids)


class TestOutcomes:
    def test_text_needs_levels(self, ratings, students, clean):
        ratings["rating"] = ratings["rating"].map(dict(enumerate(WORDS)))
        refused("no order.*levels=", ratings, students)
        refused("no order", ratings.astype({"rating": "category"}), students)
        assert_same_fit(fit(ratings, students, levels=WORDS), clean)
        assert_same_fit(fit(ratings, students, levels=WORDS[::-1]), clean, sign=-1)
        assert (
            fit(ratings, students, levels=WORDS, cutoffs=["friend"]).n_informative
            == clean.to_dict()["informative_by_cutoff"][1]
        )
        assert (
            list(fit(ratings, students, levels=WORDS, cutoffs=WORDS[2:], effects="additive").params.index)[-1]
            == "threshold[close friend]"
        )

    def test_an_ordered_categorical_with_an_unused_category(self, ratings, students, clean):
        ratings["rating"] = pd.Categorical(
            ratings["rating"].map(dict(enumerate(WORDS))), [*WORDS[:2], "unused", *WORDS[2:]], ordered=True
        )
        assert_same_fit(fit(ratings, students), clean)
        assert_same_fit(fit(ratings, students, cutoffs=["acquaintance", "unused", "close friend"]), clean)

    def test_negative_codes_and_numbers_as_text(self, ratings, students, clean):
        assert_same_fit(fit(ratings.assign(rating=ratings["rating"] - 2), students), clean)
        spelt = [
            " " if v != v else [f"{5 * v:.0f}", f" {5 * v:.1f}", 5 * v][i % 3] for i, v in enumerate(ratings["rating"])
        ]
        assert_same_fit(fit(ratings.assign(rating=spelt), students), clean)

    def test_a_word_among_numbers(self, ratings, students, clean):
        ratings["rating"] = ratings["rating"].astype(object).fillna("refused")
        refused("looks numeric but holds 'refused' .rows", ratings, students)
        assert_same_fit(fit(ratings, students, missing="refused"), clean)

    @pytest.mark.parametrize("code", [9, 99, -999])
    def test_a_lone_code_gets_a_warning(self, ratings, students, clean, code):
        ratings = ratings.fillna(code)
        with pytest.warns(tl.TetradLogitWarning, match=rf"missing=\[{code}\]"):
            fit(ratings, students)
        assert_same_fit(fit(ratings, students, missing=[code]), clean)

    def test_nine_on_a_long_scale_is_a_level(self, ratings, students, clean):
        assert_same_fit(fit(ratings.assign(rating=ratings["rating"] + 6), students), clean)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"levels": [0, 1, 2]}, r"has 3, outside levels= \(rows"),
            ({"levels": [0, 1, 1, 2, 3]}, "each once"),
            ({"levels": {0, 1, 2, 3}}, "needs an order"),
            ({"levels": ["low", "high"]}, "is numeric"),
            ({"missing": [0, 1, 2]}, "needs two levels"),
            ({"missing": [0, 1, 2, 3]}, "No dyad is left"),
            ({"cutoffs": [2, 2]}, "only once"),
            ({"cutoffs": []}, "at least one"),
            ({"cutoffs": ["high"]}, "A cutoff is a level"),
        ],
    )
    def test_bad_scales(self, ratings, students, options, message):
        refused(message, ratings, students, **options)

    def test_continuous_and_infinite(self, ratings, students):
        refused("870 levels.*cutoffs=", ratings.assign(rating=np.arange(870) / 7), students)
        refused("infinite in row 1 ", changed(ratings, "rating", np.inf), students)


class TestIds:
    @pytest.mark.parametrize(
        "ids",
        [
            ["NA", "null", "nan", "N/A", *(f"C{i}" for i in range(26))],
            ["007", "7", "07", *map(str, range(10, 37))],
            [str(9_000_000_000_000_000_001 + i) for i in range(30)],
            [f"{'long name ' * 9}{i}" for i in range(30)],
        ],
        ids=["Namibia", "leading zeros", "19 digits", "long"],
    )
    def test_ids_in_files_stay_as_written(self, ratings, students, clean, tmp_path, ids):
        paths = tmp_path / "dyads.csv", tmp_path / "nodes.csv"
        for frame, path in zip(renamed(ratings, students, ids), paths, strict=True):
            frame.to_csv(path, index=False)
        result = fit(*paths)
        assert_same_fit(result, clean)
        assert set(map(str, result.dyad_scores().index.get_level_values(0))) == set(ids)

    def test_an_id_longer_than_any_in_the_head_of_the_file(self, tmp_path):
        lines = [f"{i},{i + 1},1" for i in range(20_000)] + ["abcdefghij1,1,1", "abcdefghij2,1,1"]
        (tmp_path / "dyads.csv").write_text("\n".join(["sender,receiver,y", *lines]))
        assert tl.Network(tmp_path / "dyads.csv").dyads["sender"].tolist()[-2:] == [
            "abcdefghij1",
            "abcdefghij2",
        ]

    @pytest.mark.parametrize("late", ["007", "7.5", "9" * 25])
    def test_an_odd_id_after_many_plain_ones(self, tmp_path, late):
        lines = [f"{i},{i + 1},1" for i in range(20_000)]
        (tmp_path / "dyads.csv").write_text("\n".join(["sender,receiver,y", *lines, f"{late},8,1"]))
        assert str(tl.Network(tmp_path / "dyads.csv").dyads["sender"].iloc[-1]) == late

    def test_floats_match_integers_and_text(self, ratings, students, clean):
        for node_ids in (np.arange(30), [str(i) for i in range(30)], [f"{i}.0" for i in range(30)]):
            assert_same_fit(fit(*renamed(ratings, students, np.arange(30, dtype=np.float32), node_ids)), clean)

    def test_long_integers(self, ratings, students, clean):
        ids = 2**62 + np.arange(30)
        assert_same_fit(fit(*renamed(ratings, students, ids)), clean)
        refused("lost digits", *renamed(ratings, students, ids * 1.0))
        refused("lost digits", changed(ratings, "sender", "1.23457E+18"), None)

    def test_faults_in_the_node_table(self, ratings, students):
        refused("1 node that column 'student'.*lacks: 'S01'", ratings, students.iloc[1:])
        refused(
            r"more than once: S03 \(the first in rows 3, 31",
            ratings,
            pd.concat([students, students.iloc[[2]]]),
        )
        refused("007 is not 7", *renamed(ratings, students, np.arange(30), [f"{i:03}" for i in range(30)]))
        refused("'sender' is blank in row 5", changed(ratings, "sender", None, 4), students)

    def test_ids_as_the_index_or_beside_row_numbers(self, ratings, students, clean, tmp_path):
        assert_same_fit(fit(ratings.set_index(["sender", "receiver"]), students.set_index("student")), clean)
        students.to_csv(path := tmp_path / "nodes.csv")
        assert_same_fit(fit(ratings, path), clean)
        dyads, nodes = renamed(ratings, students, np.arange(30)[::-1])
        nodes.to_csv(path)
        refused("unnamed first column or 'student'", dyads, path)

    def test_ids_in_another_column_than_the_first(self, ratings, students, clean):
        with pytest.warns(tl.TetradLogitWarning, match="node_id='student'"):
            assert_same_fit(fit(ratings, students.iloc[:, ::-1]), clean)
        assert_same_fit(fit(ratings, students.iloc[:, ::-1], network={"node_id": "student"}), clean)

    def test_ids_that_differ_in_case(self, ratings):
        with pytest.warns(tl.TetradLogitWarning, match="'S01' and 's01'"):
            tl.Network(changed(ratings, "sender", "s01"))

    def test_isolates_count_when_absent_is_zero(self, ratings, students):
        loner = pd.DataFrame({"student": ["S31"], "gender": "F", "grade": 7.0})
        result = fit(ratings.query("rating > 0"), pd.concat([students, loner]), "rating ~ same(gender)", {"absent": 0})
        assert result.nobs == 31 * 30


class TestDyads:
    def test_a_repeated_pair(self, ratings, students):
        refused(
            r"repeats 1 pair: S01 -> S02 \(the first in rows 1, 871.*never adds",
            pd.concat([ratings, ratings[:1]]),
            students,
        )
        refused("pass group='wave'", pd.concat([ratings.assign(wave=1), ratings.assign(wave=2)]), students)

    def test_self_ties_row_order_and_the_index(self, ratings, students, clean):
        loops = ratings[:2].assign(receiver="S01")
        result = fit(pd.concat([ratings, loops]).sample(frac=1, random_state=0).set_axis([7] * 872), students[::-1])
        assert_same_fit(result, clean)
        assert result.to_dict()["dropped_dyads"]["self-tie"] == 2

    def test_equal_ids_are_no_self_tie_when_bipartite(self, ratings, students, clean):
        result = fit(
            pd.concat([ratings, ratings[:1].assign(receiver="S01")]),
            (students, students),
            network={"kind": "bipartite"},
        )
        assert result.nobs == clean.nobs + 1

    def test_a_list_of_ties(self, ratings, students):
        ties, formula = ratings.query("rating != 0"), "rating ~ same(gender)"
        with pytest.warns(tl.TetradLogitWarning, match="pass absent=0"):
            fit(ties, students, formula)
        assert_same_fit(fit(ties, students, formula, {"absent": 0}), fit(ratings, students, formula))
        refused("'desk_distance' is known only for listed", ties, students, network={"absent": 0})
        refused("is a missing value", ties, students, formula, {"absent": 0}, missing=[0])
        bare = ratings.query("rating >= 2")[["sender", "receiver"]]
        assert_same_fit(
            fit(bare, students, "tie ~ same(gender)", {"absent": 0}),
            fit(ratings.fillna(0), students, formula, cutoffs=[2]),
        )

    def test_undirected_pairs(self, ratings, students):
        once = ratings.query("sender < receiver")
        both_ways = pd.concat([once, once.rename(columns={"sender": "receiver", "receiver": "sender"})])
        undirected = {"kind": "undirected"}
        assert_same_fit(fit(both_ways, students, network=undirected), fit(once, students, network=undirected))
        with pytest.warns(tl.TetradLogitWarning, match='kind="undirected"'):
            fit(both_ways, students)
        with pytest.warns(tl.TetradLogitWarning, match="one direction only"):
            fit(once, students)
        refused("'rating' differs between the two directions", ratings, students, network=undirected)
        refused("which node comes first", once, students, "rating ~ desk_distance:of_sender(grade)", undirected)

    def test_attributes_by_group(self, ratings, students, clean):
        dyads = pd.concat([ratings.assign(wave="a"), ratings.assign(wave="b")])
        nodes = pd.concat([students.assign(wave="b", grade=students["grade"] * 2), students.assign(wave="a")])
        table = tl.fit_by_group(CLASSROOM, tl.Network(dyads, nodes=nodes, group="wave"))
        np.testing.assert_allclose(table["Estimate"], [*clean.params, *clean.params * [1, 0.5, 1]])
        refused("lacks in their group", dyads, nodes[1:], network={"group": "wave"})

    @pytest.mark.parametrize("waves", [True, False])
    def test_who_belongs_to_a_group_of_ties(self, ratings, students, waves):
        ties = ratings.query("rating > 1")
        if waves:
            dyads = pd.concat([ties.assign(net=1), ties.query("sender != 'S01' and receiver != 'S01'").assign(net=2)])
        else:
            dyads = pd.concat(
                [
                    ties.assign(net=1),
                    ties.assign(net=2, sender=ties["sender"] + "b", receiver=ties["receiver"] + "b"),
                ]
            )
            students = pd.concat([students, students.assign(student=students["student"] + "b")])
        assert fit(dyads, students, "rating ~ same(gender)", {"group": "net", "absent": 0}).nobs == 2 * 870

    def test_later_changes_to_the_frame_do_not_reach_the_network(self, ratings, students, clean):
        network = tl.Network(ratings, nodes=students)
        ratings.loc[:, "rating"] = 0
        assert_same_fit(tl.fit(CLASSROOM, network), clean)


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
            changed(ratings, "desk_distance", -1),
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
        with pytest.warns(tl.TetradLogitWarning, match="-999, far from"):
            fit(ratings, changed(students, "grade", -999))
        with pytest.warns(tl.TetradLogitWarning, match="NA is read as one of them"):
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
            ("rating ~ desk_distance | sender", "always removed"),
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
