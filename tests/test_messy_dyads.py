"""Ids and dyads as people keep them give the clean result, or an error that names the cause and the cure."""

import numpy as np
import pandas as pd
import pytest
from support import CLASSROOM, assert_same_fit
from traps import changed, fit, refused

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")


def renamed(ratings, students, ids, node_ids=None):
    by_name = dict(zip(students["student"], ids, strict=True))
    dyads = ratings.assign(
        **{
            end: pd.Series([by_name[name] for name in ratings[end]], dtype=getattr(ids, "dtype", object))
            for end in ("sender", "receiver")
        }
    )
    return dyads, students.assign(student=ids if node_ids is None else node_ids)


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
        with pytest.raises(tl.DataError, match="'S01' and 's01'"):
            fit(changed(ratings, "sender", "s01"), None, "rating ~ desk_distance")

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
        with pytest.raises(tl.DataError, match="pass absent=0"):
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
        assert fit(once, students).nobs == once["rating"].count()
        refused("'rating' differs between the two directions", ratings, students, network=undirected)
        refused("which node comes first", once, students, "rating ~ desk_distance:of_sender(grade)", undirected)

    def test_attributes_by_group(self, ratings, students, clean):
        dyads = pd.concat([ratings.assign(wave="a"), ratings.assign(wave="b")])
        nodes = pd.concat([students.assign(wave="b", grade=students["grade"] * 2), students.assign(wave="a")])
        table = tl.fit_by_group(CLASSROOM, tl.Network(dyads, nodes=nodes, group="wave"))
        np.testing.assert_allclose(table["Estimate"], [*clean.params, *clean.params * [1, 0.5, 1]])
        refused("no row for node 'S01' in wave b", dyads, nodes[1:], network={"group": "wave"})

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
