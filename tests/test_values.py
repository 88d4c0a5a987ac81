"""A column keeps its meaning: labels, order, precision, booleans, dates and codes for no answer."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from support import CLASSROOM, assert_same_fit

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("error::tetradlogit.TetradLogitWarning")
FLOAT_LEVELS = np.array([0.1, 0.3, 0.7, 0.9])
EDUCATION = ["primary", "high", "college"]


@pytest.fixture
def dyads(ratings):
    rng, size = np.random.default_rng(1), ratings["rating"].count()
    extra = {"k": rng.integers(1, 4, size), "w": rng.normal(size=size), "days": rng.choice([0, 1, 2, 10], size)}
    return ratings.dropna().rename(columns={"rating": "y", "desk_distance": "x"}).astype({"y": int}).assign(**extra)


def fit(formula, dyads, nodes=None, **options):
    return tl.fit(formula, tl.Network(dyads, nodes=nodes), **options)


def stata(frame, path, **options):
    frame.to_stata(path, write_index=False, **options)
    return path


class TestPrecision:
    @pytest.mark.parametrize("scale", [{"cutoffs": [0.7]}, {"missing": [0.9]}, {"levels": [0.1, 0.3, 0.7, 0.9]}])
    def test_single_precision(self, dyads, tmp_path, scale):
        dyads["y"] = FLOAT_LEVELS[dyads["y"]]
        expected, single = fit("y ~ x", dyads, **scale), dyads.astype({"y": "float32"})
        for source in (
            stata(single, tmp_path / "d.dta"),
            single.astype({"y": float}),
            single.astype({"y": object}),
            single.astype({"y": "Float32"}),
            dyads.astype({"y": "float16"}),
            dyads.assign(y=dyads["y"].astype(str).map(decimal.Decimal)),
            single.assign(y=pd.Categorical(single["y"], ordered=True)),
        ):
            assert_same_fit(fit("y ~ x", source, **scale), expected)
        widened = {name: np.float32(values).tolist() for name, values in scale.items()}
        assert_same_fit(fit("y ~ x", single, **widened), expected)

    def test_a_file_keeps_every_digit(self, dyads, tmp_path):
        sevenths = dyads.assign(y=dyads["y"] / 7, w=dyads["w"] / 3)
        sevenths.to_csv(tmp_path / "d.csv", index=False)
        sevenths.to_csv(tmp_path / "rounded.csv", index=False, float_format="%.15g")
        assert (tl.Network(tmp_path / "d.csv").dyads["w"].to_numpy() == sevenths["w"].to_numpy()).all()
        for name in ("d.csv", "rounded.csv"):
            assert_same_fit(fit("y ~ x", tmp_path / name, cutoffs=[3 / 7]), fit("y ~ x", dyads, cutoffs=[3]))


class TestBooleans:
    @pytest.mark.parametrize(
        ("term", "by_hand"),
        [
            ("I(a + b)", lambda a, b: 1 * a + b),
            ("I((x > 3) + (w > 0))", lambda a, b: 1 * a + b),
            ("np.add(x > 3, w > 0)", lambda a, b: 1 * a + b),
            ("I((x > 3) - (w > 0))", lambda a, b: 1 * a - b),
            ("np.exp(x > 3)", lambda a, b: np.exp(1.0 * a)),
            ("I(a & b)", lambda a, b: a & b),
            ("I(a | (w > 0))", lambda a, b: a | b),
            ("I(~a)", lambda a, b: ~a),
            ("I(x > 3 and not b)", lambda a, b: a & ~b),
            ("I((x > 3) ^ b)", lambda a, b: a ^ b),
        ],
    )
    @pytest.mark.parametrize("dtype", [bool, "boolean", object, str, "category"])
    def test_as_in_r_and_stata(self, dyads, term, by_hand, dtype):
        a, b = dyads["x"] > 3, dyads["w"] > 0
        network = dyads.assign(a=a.astype(dtype), b=b.astype(dtype), expected=1.0 * by_hand(a, b))
        assert_same_fit(fit(f"y ~ {term}", network), fit("y ~ expected", network))

    def test_inside_a_node_term(self, dyads, students):
        count = 1 * (students["grade"] > 7) + (students["gender"] == "F")
        assert_same_fit(
            fit("y ~ absdiff((grade > 7) + (gender == 'F'))", dyads, students),
            fit("y ~ absdiff(count)", dyads, students.assign(count=count)),
        )

    @pytest.mark.parametrize(("term", "message"), [("I(k > 1 & k < 3)", "bind before"), ("I(~k)", "not 0/1")])
    def test_what_python_would_misread(self, dyads, term, message):
        with pytest.raises(tl.DataError, match=message):
            fit(f"y ~ {term}", dyads)


class TestTimes:
    def test_dates_and_durations_are_days(self, dyads, tmp_path):
        expected, span = fit("y ~ days", dyads), pd.to_timedelta(dyads["days"], "D")
        date = pd.Timestamp("2020-02-25") + span
        columns = [span, date, date.dt.date, date.dt.tz_localize("UTC"), date.dt.to_period("D"), date.astype("M8[s]")]
        columns += [span.astype(object), span.astype(str), date.astype(str), date.astype(pd.ArrowDtype(pa.date32()))]
        for column in columns:
            result = fit("y ~ days", dyads.assign(days=column))
            assert_same_fit(result, expected)
            assert any(note.startswith("days is counted in days") for note in result.notes)
        for column in (span, date):
            timed = dyads.assign(days=column)
            timed.to_parquet(tmp_path / "d.parquet")
            for source in (pl.from_pandas(timed), pa.table(timed), tmp_path / "d.parquet"):
                assert_same_fit(fit("y ~ days", source), expected)

    def test_a_time_of_day(self, dyads, tmp_path):
        timed = dyads.assign(at=[datetime.time(hour) for hour in dyads["days"]])
        pyreadstat.write_sav(timed, str(tmp_path / "d.sav"))
        for source in (timed, tmp_path / "d.sav"):
            assert_same_fit(fit("y ~ I(24 * at)", source), fit("y ~ days", dyads))

    @pytest.mark.parametrize(("unit", "period"), [("ty", "Y"), ("tq", "Q"), ("tm", "M"), ("td", "D"), ("tc", "D")])
    def test_stata_keeps_its_periods(self, dyads, tmp_path, unit, period):
        periods = pd.PeriodIndex.from_ordinals(dyads["days"], freq=period)
        path = stata(dyads.assign(days=periods.to_timestamp()), tmp_path / "d.dta", convert_dates={"days": unit})
        for source in (path, dyads.assign(days=periods)):
            assert_same_fit(fit("y ~ days", source), fit("y ~ days", dyads))

    def test_dates_in_terms(self, dyads, students):
        students["day"] = np.arange(30) * 7 % 30
        dated = students.assign(day=pd.Timestamp("2000-01-01") + pd.to_timedelta(students["day"], "D"))
        assert_same_fit(
            fit("y ~ absdiff(day) + both(day >= '2000-01-11')", dyads, dated),
            fit("y ~ absdiff(day) + both(day >= 10)", dyads, students),
        )

    def test_dates_that_could_be_read_two_ways(self, dyads):
        with pytest.raises(tl.DataError, match="Write them as 2020-12-31"):
            fit("y ~ met", dyads.assign(met=dyads["k"].map("0{}/02/2020".format)))
        with pytest.raises(tl.DataError, match="looks like dates but holds 'soon'"):
            fit(
                "y ~ met",
                dyads.assign(met=dyads["days"].map({0: "soon", 1: "2020-01-01", 2: "2020-01-02", 10: "2020-01-03"})),
            )


class TestOrder:
    @pytest.mark.parametrize(
        "condition", ["{} >= 'high'", "'primary' < {}", "{}.ge('high')", "{}.between('high', 'college')"]
    )
    def test_categories_compare_in_their_order(self, dyads, students, condition):
        dyads["tie"] = pd.Categorical.from_codes(dyads["k"] - 1, EDUCATION, ordered=True)
        students["edu"] = pd.Categorical.from_codes(np.arange(30) % 3, EDUCATION, ordered=True)
        assert_same_fit(
            fit(f"y ~ I({condition.format('tie')}) + both({condition.format('edu')})", dyads, students),
            fit("y ~ I(k > 1) + both(above)", dyads, students.assign(above=np.arange(30) % 3 > 0)),
        )

    def test_two_nodes_compare_in_that_order(self, dyads, students):
        students = students.assign(code=np.arange(30) % 3)
        students["edu"] = pd.Categorical.from_codes(students["code"], EDUCATION, ordered=True)
        assert_same_fit(*(fit(f"y ~ I(of_sender({x}) > of_receiver({x}))", dyads, students) for x in ("edu", "code")))

    def test_text_has_no_order(self, dyads, students):
        with pytest.raises(tl.DataError, match="go by the alphabet"):
            fit("y ~ both(edu >= 'high')", dyads, students.assign(edu=EDUCATION * 10))


class TestLabels:
    @pytest.fixture
    def network(self, dyads, students, tmp_path):
        students["gender"] = 1 + (students["gender"] == "F")
        return tl.Network(
            stata(dyads, tmp_path / "d.dta", value_labels={"k": {1: "kin", 2: "work", 3: "school"}}),
            nodes=stata(students, tmp_path / "n.dta", value_labels={"gender": {1: "male", 2: "female"}}),
        )

    @pytest.mark.parametrize(
        ("by_label", "by_code"),
        [
            ('both(gender == "female")', "both(gender, 2)"),
            ('I((k == "work") | (k == 3))', "I(k > 1)"),
            ('I(k >= "work")', "I(k > 1)"),
            ('I(k != "kin")', "I(k > 1)"),
            ('k.isin(["work", "school"])', "I(k > 1)"),
            ('I(k in ["work", "school"])', "I(k > 1)"),
            ('k.map({"kin": 0, "work": 1, "school": 1})', "I(k > 1)"),
            ('x:I(of_sender(gender) == "female")', "x:I(of_sender(gender) == 2)"),
            ('C(k, contr.treatment("work"))', "C(k, contr.treatment(2))"),
        ],
    )
    def test_a_label_means_its_code(self, network, by_label, by_code):
        assert_same_fit(tl.fit(f"y ~ {by_label}", network), tl.fit(f"y ~ {by_code}", network))

    def test_misspelt_labels(self, network, dyads, students):
        with pytest.raises(tl.DataError, match="Did you mean 'work'"):
            tl.fit("y ~ I((k == 'wrk') | (k == 3))", network)
        with pytest.warns(tl.TetradLogitWarning, match="looks for 'Q' in 'gender'"):
            fit("y ~ both((gender == 'Q') | (grade > 7))", dyads, students.assign(gender=list("FM") * 15))

    def test_two_sides_that_were_encoded_apart(self, dyads, students, tmp_path):
        paths = [
            stata(students.assign(gender=pd.Categorical(students["gender"], order)), tmp_path / f"{order[0]}.dta")
            for order in (["F", "M"], ["M", "F"])
        ]
        expected = tl.fit("y ~ same(gender)", tl.Network(dyads, nodes=(students, students), kind="bipartite"))
        for nodes in (paths, (paths[1], students)):
            network = tl.Network(dyads, nodes=tuple(nodes), kind="bipartite")
            assert_same_fit(tl.fit("y ~ same(gender)", network), expected)
            assert_same_fit(tl.fit("y ~ I(of_sender(gender) == of_receiver(gender))", network), expected)

    def test_numerals_as_labels(self, dyads, tmp_path):
        labels = {"y": {1: "0", 2: "1", 3: "2", 4: "3"}}
        network = tl.Network(stata(dyads.assign(y=dyads["y"] + 1), tmp_path / "d.dta", value_labels=labels))
        with pytest.warns(tl.TetradLogitWarning, match="labels are taken as its numbers"):
            fits = tl.compare("y ~ x", network, binary=[2])
            with pytest.raises(tl.DataError, match="has 0, outside levels="):
                tl.fit("y ~ x", network, levels=[1, 2, 3, 4])
        assert_same_fit(fits["Binary (2)"], fit("y ~ x", dyads, cutoffs=[2]))

    def test_numerals_among_words(self, dyads, tmp_path):
        labels = {"y": {1: "none", 2: "1", 3: "2", 4: "more"}}
        network = tl.Network(stata(dyads.assign(y=dyads["y"] + 1), tmp_path / "d.dta", value_labels=labels))
        fits = tl.compare("y ~ x", network)
        assert_same_fit(fits["Binary (2)"], fit("y ~ x", dyads, cutoffs=[2]))
        with pytest.raises(tl.DataError, match=r"2 is both a code .* and the label of code 3"):
            tl.fit("y ~ x", network, cutoffs=[2])
        assert_same_fit(tl.fit("y ~ x", network, cutoffs=["2"]), fit("y ~ x", dyads, cutoffs=[2]))

    def test_words_in_missing(self, dyads, tmp_path):
        labels = {"y": {0: "low", 1: "mid", 2: "refused", 3: "refused"}}
        network = tl.Network(stata(dyads, tmp_path / "d.dta", value_labels=labels))
        assert_same_fit(tl.fit("y ~ x", network, missing=["refused"]), fit("y ~ x", dyads, missing=[2, 3]))
        with pytest.raises(tl.DataError, match="Did you mean 'refused'"):
            tl.fit("y ~ x", network, missing=["refuse"])
        with pytest.raises(tl.DataError, match=r"has 'refused \(2\)', 'refused \(3\)'"):
            tl.fit("y ~ x", network)

    def test_spss_labels_on_text(self, dyads, students, tmp_path):
        students.loc[0, "gender"] = "?"
        pyreadstat.write_sav(
            students,
            str(path := tmp_path / "n.sav"),
            variable_value_labels={"gender": {"F": "female", "M": "male"}},
            missing_ranges={"gender": ["?"]},
        )
        expected = fit("y ~ both(gender, 'F')", dyads, students.replace("?", None))
        assert_same_fit(fit("y ~ both(gender == 'female')", dyads, path), expected)


class TestNoAnswer:
    @pytest.mark.parametrize("codes", [[9], [8, 9], [-99], [-99, -77], [10], [9, 10, 11], [-9, 99], [-3, -2], [50]])
    def test_a_cluster_of_codes_is_refused(self, dyads, codes):
        for place, code in enumerate(codes):
            dyads.iloc[place::12, dyads.columns.get_loc("y")] = code
        for source in (dyads, dyads.astype({"y": "category"})):
            with pytest.raises(tl.DataError, match="looks like a code") as raised:
                fit("y ~ x", source)
            assert f"missing={codes}" in str(raised.value)

    @pytest.mark.parametrize(
        "scale", [[-2, -1, 1, 2], [0, 1, 2, 4], [1, 2, 4, 8], [0, 25, 50, 99], [0, 1, 3, 6], [6, 7, 8, 9]]
    )
    def test_an_uneven_scale_gets_none(self, dyads, scale):
        assert_same_fit(fit("y ~ x", dyads.assign(y=np.array(scale)[dyads["y"]])), fit("y ~ x", dyads))

    @pytest.mark.parametrize(
        "values", [[-66, -77, -88, *range(-10, 11)], [99, 18, 19, 20, 22], [-9, 1, 2, 3], [9, 1, 2]]
    )
    def test_codes_in_a_covariate(self, dyads, students, values):
        with pytest.raises(tl.DataError, match=f"{values[0]}, which looks like"):
            fit("y ~ absdiff(p)", dyads, students.assign(p=np.resize(values, 30)))

    @pytest.mark.parametrize("dtype", ["int32", "int64", "float64"])
    def test_r_missing_integers(self, dyads, students, dtype):
        students["age"] = np.arange(30) % 7

        def fit_with(code, dtype):
            y, age = dyads["y"].where(dyads.index % 10 > 0, code), students["age"].where(students.index > 1, code)
            return fit("y ~ absdiff(age)", dyads.assign(y=y.astype(dtype)), students.assign(age=age.astype(dtype)))

        assert_same_fit(fit_with(-(2**31), dtype), fit_with(np.nan, float))

    def test_a_blank_category_is_missing(self, ratings, students):
        students.loc[:1, "gender"] = ["", "NA"]
        assert (
            fit(CLASSROOM, ratings, students.astype({"gender": "category"})).nobs
            == fit(CLASSROOM, ratings, students).nobs
        )

    def test_a_signed_scale_is_no_list_of_ties(self, dyads):
        signed = dyads.assign(y=np.array([-10, -1, 1, 10])[dyads["y"]]).sample(frac=0.5, random_state=0)
        assert not any("ties" in note for note in fit("y ~ x", signed).notes)

    def test_a_sparse_list_is_counted_and_not_rounded_to_nothing(self):
        ties = tl.simulate(2000, ties_per_node=3, slopes={"same(g)": 1}).network.dyads
        assert any(f"Only {len(ties):,} of the" in note for note in tl.Network(ties).describe().notes)
