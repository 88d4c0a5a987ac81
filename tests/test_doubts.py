"""Where the data leave real doubt, a fit is refused. Its advice, in Python and as flags, leads to the right fit."""

import ast
import json
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from support import assert_same_fit

import tetradlogit as tl
from tetradlogit.cli.main import main
from tetradlogit.data.design.missing_codes import codes_among

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
SLOPES = {"same(g)": 1, "absdiff(z)": -0.5}
OF_NODES = "y ~ same(g) + absdiff(z)"
WORDS = ["none", "weak", "firm", "close"]


def simulated(n=40, slopes=SLOPES, **options):
    network = tl.simulate(n, slopes=slopes, seed=1, **options)[0]
    return network.dyads, network.nodes


def fit(dyads, nodes, formula=OF_NODES, network=None, **options):
    return tl.fit(formula, tl.Network(dyads, nodes=nodes, **network or {}), **options)


def every(values, step, code):
    return values.mask(values.index % step == 3, code)


# Each gives the data, the keywords that are known, and for each answer the fit that it should lead to.
def ties_alone(recode=lambda y: y):
    dyads, nodes = simulated(thresholds=[1, 2, 3])
    dyads["y"] = recode(dyads["y"])
    ties = dyads[dyads["y"] != 0]
    unobserved = fit(dyads.assign(y=dyads["y"].replace(0, np.nan)), nodes, network={"absent": None})
    return ties, nodes, OF_NODES, {}, [fit(dyads, nodes), unobserved]


def listed_once():
    dyads, nodes = simulated(kind="undirected")
    ties = dyads.query("y > 0")
    ends = np.random.default_rng(0).permuted(ties[["sender", "receiver"]].to_numpy(), axis=1)
    ties = ties.assign(sender=ends[:, 0], receiver=ends[:, 1])
    directed = simulated()[0].drop(columns="y").merge(ties, how="left").fillna(0)
    right = [fit(dyads, nodes, network={"kind": "undirected"}), fit(directed, nodes, network={"kind": "directed"})]
    return ties, nodes, OF_NODES, {"absent": 0}, right


def forgotten_group(in_nodes=True):
    dyads, nodes = simulated(15, n_groups=4, thresholds=[0.5, 1.5])
    ties = dyads.query("y > 0")
    as_one = simulated(60)[0].drop(columns="y").merge(ties.drop(columns="group"), how="left").fillna(0)
    right = [fit(dyads, nodes, network={"group": "group"}), fit(as_one, nodes)]
    return ties, nodes if in_nodes else nodes.drop(columns="group"), OF_NODES, {"absent": 0}, right


def coded_attribute(code):
    dyads, nodes = simulated()
    age, formula = np.round(40 + 8 * nodes["z"]), "y ~ same(g) + absdiff(age)"
    coded = nodes.assign(age=every(age, 8, code))
    as_given = fit(dyads, coded.assign(age=coded["age"] + 0.25), formula)
    return dyads, coded, formula, {}, [fit(dyads, nodes.assign(age=every(age, 8, np.nan)), formula), as_given]


def coded_column(code):
    dyads, nodes = simulated(slopes={"x": 1})
    coded = dyads.assign(x=every(dyads["x"], 50, code))
    right = fit(dyads.assign(x=every(dyads["x"], 50, np.nan)), nodes, "y ~ x")
    return coded, nodes, "y ~ x", {}, [right, fit(coded.assign(x=coded["x"] + 0.25), nodes, "y ~ x")]


def coded_category(word, names=("F", "M")):
    dyads, nodes = simulated()
    sex = nodes["g"].map(dict(enumerate(names)))
    right = [fit(dyads, nodes.assign(g=every(sex, 8, other))) for other in (None, "third")]
    return dyads, nodes.assign(g=every(sex, 8, word)), OF_NODES, {}, right


def coded_outcome(code):
    dyads, nodes = simulated()
    rating = dyads["y"] + 1
    right = [fit(dyads.assign(y=every(rating, 10, other)), nodes) for other in (np.nan, 5 if code > 0 else 0)]
    return dyads.assign(y=every(rating, 10, code)), nodes, OF_NODES, {}, right


def twins():
    dyads, nodes, *_, right = coded_category("Female", ("female", "male"))
    return dyads, nodes, OF_NODES, {}, right[1:]


CASES = {
    "ties alone": ties_alone,
    "signed ties alone": lambda: ties_alone(lambda y: y.map({0: 0, 1: -1, 2: 1, 3: 1})),
    "listed once": listed_once,
    "forgotten group": forgotten_group,
    "group in the dyads alone": lambda: forgotten_group(in_nodes=False),
    **{f"age {code}": lambda code=code: coded_attribute(code) for code in (999, 99, -9)},
    **{f"x {code}": lambda code=code: coded_column(code) for code in (-99, -9)},
    **{f"category {word}": lambda word=word: coded_category(word) for word in ("Refused", "don't know", "9", "?")},
    "NA among codes": lambda: coded_category("NA", ("DE", "FR")),
    **{f"outcome {code}": lambda code=code: coded_outcome(code) for code in (99, 8, -9)},
    "twins": twins,
}


@pytest.mark.parametrize("name", CASES)
def test_the_advice_leads_to_the_right_fit_in_python(name):
    dyads, nodes, formula, known, expected = CASES[name]()
    with pytest.raises(tl.DataError) as refusal:
        fit(dyads, nodes, formula, known)
    answers = re.findall(r"pass (\w+)=(.+?)( to Network)?\.(?: |$)", str(refusal.value))
    for (keyword, value, of_network), right in zip(answers, expected, strict=True):
        said = {keyword: ast.literal_eval(value)}
        result = fit(dyads, nodes, formula, known | said) if of_network else fit(dyads, nodes, formula, known, **said)
        np.testing.assert_allclose(result.params, right.params, rtol=1e-7)
        assert result.nobs == right.nobs


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(
            sys, "argv", ["tetradlogit", "fit", "d.csv", "--nodes", "n.csv", "--format", "json", *words]
        )
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return printed.err if ended.value.code else json.loads(printed.out)

    return run


@pytest.mark.parametrize("name", CASES)
def test_and_on_the_command_line(name, run):
    dyads, nodes, formula, known, expected = CASES[name]()
    dyads.to_csv("d.csv", index=False)
    nodes.to_csv("n.csv", index=False)
    words = ["--formula", formula, *(f"--{keyword}={value}" for keyword, value in known.items())]
    answers = re.findall(r"pass (--.+?)\.(?: |$)", run(*words).strip())
    for flags, right in zip(answers, expected, strict=True):
        np.testing.assert_allclose(list(run(*words, *shlex.split(flags))["params"].values()), right.params, rtol=1e-7)


def test_none_is_pythons_on_the_command_line_unless_it_is_a_level(run):
    ties, nodes, formula, _, (with_zeros, unobserved) = ties_alone()
    nodes.to_csv("n.csv", index=False)
    ties.to_csv("d.csv", index=False)
    assert run("--formula", formula, "--absent", "None")["nobs"] == unobserved.nobs
    ties.assign(y=ties["y"].map(dict(enumerate(WORDS)))).to_csv("d.csv", index=False)
    assert run("--formula", formula, "--absent", "none", "--levels", ",".join(WORDS))["nobs"] == with_zeros.nobs


class TestRows:
    def test_ties_alone_however_they_are_written(self):
        ties, nodes, _, _, (right, _) = ties_alone()
        words = ties.assign(y=ties["y"].map(dict(enumerate(WORDS))))
        declared = words.assign(y=pd.Categorical(words["y"], WORDS, ordered=True))
        for dyads, levels in ((ties, [1, 2, 3]), (words, WORDS[1:]), (words, WORDS), (declared, None)):
            with pytest.raises(tl.DataError, match="list of ties alone"):
                fit(dyads, nodes, levels=levels)
        assert_same_fit(fit(declared, nodes, network={"absent": "none"}), right)
        with pytest.raises(tl.DataError, match="fill the blanks with 0"):
            fit(simulated()[0].drop(columns="y").merge(ties, how="left"), nodes)

    def test_pairs_that_are_listed_for_a_tie_or_for_something_else(self):
        dyads, nodes = simulated(thresholds=[1, 2])
        dyads["allied"] = (dyads.index % 7 == 0) * 1
        events = dyads.query("y > 0 or allied > 0")
        with pytest.raises(tl.DataError, match=r"none is 0 in all of y, allied.*absent={'y': 0, 'allied': 0}"):
            fit(events, nodes)
        assert_same_fit(fit(events, nodes, network={"absent": 0}), fit(dyads, nodes))
        assert fit(dyads.sample(700, random_state=0), nodes).nobs == 700

    def test_sampled_ratings_and_tournaments_are_ordinary(self):
        dyads, nodes = simulated(thresholds=[-1.5, -0.5, 0.5, 1.5])
        dyads["y"] += 1
        for part in (dyads.sample(frac=0.4, random_state=0), dyads.query("sender < receiver")):
            assert fit(part, nodes).nobs == len(part)
        pairs = dyads.query("sender < receiver")[["sender", "receiver"]].to_numpy()
        wins = pd.DataFrame(np.random.default_rng(0).permuted(pairs, axis=1), columns=["sender", "receiver"])
        assert fit(wins, nodes, "tie ~ same(g)", {"absent": 0}).nobs == len(dyads)

    def test_the_kind_that_a_file_declares_holds(self, tmp_path):
        ties, nodes, _, _, (right, _) = listed_once()
        (path := tmp_path / "out.ties").write_text("% sym weighted\n" + ties.to_csv(sep=" ", header=False, index=False))
        assert_same_fit(fit(path, nodes, OF_NODES.replace("y", "value"), {"absent": 0}), right)

    def test_one_triangle_of_a_matrix(self):
        dyads, nodes = simulated(kind="undirected")
        matrix = np.zeros((40, 40))
        matrix[dyads["sender"] - 1, dyads["receiver"] - 1] = dyads["y"]
        with pytest.raises(tl.DataError, match="never returned"):
            tl.fit(OF_NODES, tl.Network.from_arrays({"y": matrix}, nodes=nodes))

    def test_errors_by_dyad_of_a_symmetric_outcome(self):
        dyads, nodes = simulated(kind="undirected")
        both = pd.concat([dyads, dyads.rename(columns={"sender": "receiver", "receiver": "sender"})[1:]])
        with pytest.raises(tl.DataError, match="counts each pair twice"):
            fit(both, nodes, vcov="dyad")

    def test_a_node_table_without_ids(self):
        dyads, nodes = simulated()
        matrix = dyads.pivot(index="sender", columns="receiver", values="y").rename(
            index="n{}".format, columns="n{}".format
        )
        with pytest.raises(tl.DataError, match="pass node_id='position'"):
            tl.Network.from_arrays({"y": matrix}, nodes=nodes[["g"]])
        in_order = tl.Network.from_arrays({"y": matrix}, nodes=nodes[["g", "z"]], node_id="position")
        assert_same_fit(tl.fit(OF_NODES, in_order), fit(dyads, nodes))
        network = tl.Network.from_arrays({"y": matrix}, nodes=nodes.assign(node=nodes["node"].map("n{}".format))[::-1])
        assert_same_fit(tl.fit(OF_NODES, network), fit(dyads, nodes))

    def test_an_empty_wave(self):
        dyads, nodes = simulated(25, n_waves=3, thresholds=[0])
        ties, known = dyads.query("y > 0 and wave != 2"), {"wave": "wave", "absent": 0}
        nodes["asked"] = nodes["wave"] != 2
        with pytest.raises(tl.DataError, match="No dyad is listed for wave 2"):
            fit(ties, nodes, network=known)
        for respondents, value in (("asked", np.nan), ("all", 0)):
            right = fit(dyads.assign(y=dyads["y"].mask(dyads["wave"] == 2, value)), nodes, network={"wave": "wave"})
            result = fit(ties, nodes, network=known | {"respondents": respondents})
            np.testing.assert_allclose(result.margins().params, right.margins().params, rtol=1e-6)


class TestSilentSenders:
    @pytest.fixture
    def study(self):
        dyads, nodes = simulated(thresholds=[0, 1])
        nodes["answered"] = np.where(nodes["node"] > 10, "yes", "no")
        return dyads.query("y > 0 and sender > 10"), nodes, dyads.assign(y=dyads["y"].where(dyads["sender"] > 10))

    def test_only_the_slopes_do_without_an_answer(self, study):
        ties, nodes, blank = study
        result = fit(ties, nodes, network={"absent": 0})
        np.testing.assert_allclose(result.params, fit(blank, nodes).params)
        network = tl.Network(ties, nodes=nodes, absent=0)
        questions = [result.margins, result.average_probabilities, result.predict, result.node_effects]
        for ask in (*questions, lambda: tl.ordered_logit(OF_NODES, network), lambda: tl.fit("y ~ reverse(y)", network)):
            with pytest.raises(tl.DataError, match=r"10 senders have no tie \(1, 2.*respondents="):
                ask()

    @pytest.mark.parametrize("formula", [OF_NODES, "y ~ same(g) + reverse(y)"])
    def test_respondents_give_the_full_table(self, study, formula):
        ties, nodes, blank = study
        for name, dyads in (("answered", blank), ("all", blank.fillna(0))):
            result, right = fit(ties, nodes, formula, {"absent": 0, "respondents": name}), fit(dyads, nodes, formula)
            assert_same_fit(result, right)
            np.testing.assert_allclose(result.margins().tidy(), right.margins().tidy(), rtol=1e-5, atol=1e-9)

    def test_as_flags_and_in_a_matrix(self, study, run):
        ties, nodes, blank = study
        nodes.to_csv("n.csv", index=False)
        words, right = ["--formula", OF_NODES, "--absent", "0", "--margins"], fit(blank, nodes).margins().params
        matrix = blank.pivot(index="sender", columns="receiver", values="y")
        for text in (ties.to_csv(index=False), matrix.where(matrix > 0).to_csv()):
            with open("d.csv", "w") as file:
                file.write(text)
            assert "--respondents all" in run(*words)
            margins = run(*words, "--respondents", "answered")["margins"]
            np.testing.assert_allclose([row["Estimate"] for row in margins], right, rtol=1e-5)

    def test_undirected_and_in_groups(self):
        dyads, nodes = simulated(15, kind="undirected", n_groups=3)
        nodes["answered"] = nodes["node"] % 5 > 0
        is_unknown = (dyads["y"] == 0) & ((dyads["sender"] % 5 == 0) | (dyads["receiver"] % 5 == 0))
        known = {"kind": "undirected", "group": "group"}
        listed = tl.Network(dyads.query("y > 0"), nodes=nodes, absent=0, respondents="answered", **known)
        whole = tl.Network(dyads.assign(y=dyads["y"].mask(is_unknown)), nodes=nodes, **known)
        assert_same_fit(tl.fit(OF_NODES, listed), tl.fit(OF_NODES, whole))
        np.testing.assert_allclose(*(tl.fit_by_group(OF_NODES, one)["Estimate"] for one in (listed, whole)))


class TestValues:
    def test_words_among_numbers_leave_numbers(self):
        dyads, nodes = simulated()
        right = fit(dyads, nodes.assign(z=every(nodes["z"], 8, np.nan)))
        words = every(nodes["z"].astype(str), 8, "refused")
        for column in (words, words.astype("category")):
            coded = tl.Network(dyads, nodes=nodes.assign(z=column), missing={"Z": "Refused"})
            assert_same_fit(tl.fit(OF_NODES, coded), right)

    @pytest.mark.parametrize(
        ("missing", "message"),
        [({"zz": [9]}, "no column. Did you mean 'z'"), ({"z": ["none"]}, "is numeric"), ([9], "is a dict by column")],
    )
    def test_a_misspelt_code_or_column(self, missing, message):
        with pytest.raises(tl.DataError, match=message):
            fit(*simulated(), network={"missing": missing})

    def test_a_misspelt_label_of_the_outcome(self):
        dyads, nodes = simulated()
        codes = every(dyads["y"], 10, 4)
        coded = dyads.assign(y=pd.Categorical.from_codes(codes, [*WORDS, "Refused"], ordered=True))
        for missing, message in (((), "pass missing=\\['Refused'\\]"), (["Refsued"], "Did you mean 'Refused'")):
            with pytest.raises(tl.DataError, match=message):
                fit(coded, nodes, missing=missing)
        right = fit(dyads.assign(y=every(dyads["y"], 10, np.nan)), nodes)
        assert_same_fit(fit(coded, nodes, missing=["refused", "gone abroad"]), right)

    def test_a_subset_may_leave_a_code_out_and_new_data_have_the_same_codes(self):
        coded, nodes, formula, _, (right, _) = coded_column(-99)
        assert_same_fit(fit(coded, nodes, formula, subset="x > -99"), right)
        predicted = fit(coded, nodes, formula, {"missing": {"x": [-99]}}).predict(tl.Network(coded))
        assert predicted[0].isna().tolist() == (coded["x"] == -99).tolist()

    def test_describe_shows_a_doubt_without_refusing(self):
        dyads, nodes, *_ = coded_outcome(99)
        description = tl.Network(dyads, nodes=nodes).describe("y")
        assert 99 in description.frequencies.index
        assert any("A fit will ask" in note for note in description.notes)

    def test_radians(self):
        dyads, nodes = simulated()
        nodes = nodes.assign(lat=55 + 4 * nodes["z"], lon=np.linspace(0, 40, 40))
        radians = nodes.assign(lat=np.radians(nodes["lat"]), lon=np.radians(nodes["lon"]))
        with pytest.raises(tl.DataError, match="Gulf of Guinea") as refusal:
            fit(dyads, radians, "y ~ great_circle(lat, lon)")
        term = re.search(r"radians, write (.*?)\. If", str(refusal.value))[1]
        np.testing.assert_allclose(
            fit(dyads, radians, f"y ~ {term}").params, fit(dyads, nodes, "y ~ great_circle(lat, lon)").params
        )

    @pytest.mark.parametrize(
        "values", [[-1, 0, 1], [-1, 0, 1, 2, 3], [-2, -1, 1, 2], [0, 2, 3, 4, 5], [*range(9), 10, 12], [0, 25, 50, 100]]
    )
    def test_true_scales(self, values):
        assert codes_among(np.repeat(np.array(values, dtype=float), 50), is_rating=True) == []

    @given(st.integers(0, 2**32 - 1), st.sampled_from([[999], [-99], [-9, 99], [97, 98, 99], [99, 999]]))
    def test_codes_are_found_together(self, seed, codes):
        rng = np.random.default_rng(seed)
        values = np.append(rng.integers(1, 8, 300), np.repeat(codes, 6)).astype(float)
        assert codes_among(rng.permutation(values)) == codes


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda n, r: tl.fit("y ~ x + x^2", n), r"write I\(x\*\*2\)"),
        (lambda n, r: tl.fit("y ~ x + x:x", n), r"write I\(x\*\*2\)"),
        (lambda n, r: tl.fit("y ~ x - w", n), "To subtract"),
        (lambda n, r: tl.fit("y ~ I(w.fillna(0))", n), "Fill the blanks in the data"),
        (lambda n, r: tl.fit("y ~ I(x.cumsum())", n), "order of the rows"),
        (lambda n, r: tl.fit("y ~ I(k > 'low')", n), "by the alphabet"),
        (lambda n, r: tl.fit("y ~ x", n, subset="k != 'hihg'"), "Did you mean 'high'"),
        (lambda n, r: tl.fit("y ~ x", n, progress="no"), "True or False"),
        (lambda n, r: r.margins(cumulative="False"), "True or False"),
        (lambda n, r: r.predict(cumulative="False"), "True or False"),
        (lambda n, r: tl.table(r, odds_ratios="False"), "True or False"),
        (lambda n, r: r.conf_int(0.05), "as in 0.95, and not alpha"),
        (lambda n, r: r.margins().tidy(0.1), "as in 0.95, and not alpha"),
        (lambda n, r: tl.plot_coefficients(r, level=0.05), "as in 0.95, and not alpha"),
    ],
)
def test_what_was_asked_is_what_is_fitted(ask, message):
    dyads, _ = simulated(15, {"x": 1, "w": 1})
    network = tl.Network(dyads.assign(w=every(dyads["w"], 5, np.nan), k=np.where(dyads["x"] > 0, "high", "low")))
    with pytest.raises(tl.DataError, match=message):
        ask(network, tl.fit("y ~ x", network))


class TestMadeFromTheOutcome:
    @pytest.fixture
    def panel(self):
        dyads, _ = simulated(20, {"x": 1}, n_waves=4, affinity=1)
        y = dyads["y"].to_numpy().reshape(4, 20, 19)
        ties = np.zeros((4, 20, 20))
        ties[:, ~np.eye(20, dtype=bool)] = (y >= 2).reshape(4, -1)
        by_dyad = dyads.groupby(["sender", "receiver"])["y"]
        made = {
            "copy": dyads["y"],
            "is_tie": dyads["y"] > 0,
            "amount": dyads["y"] + np.linspace(0, 0.9, len(dyads)),
            "previous": by_dyad.shift(),
            "was_tie": (by_dyad.shift() > 1).astype(float).where(dyads["wave"] > 1),
            "before_that": by_dyad.shift(2),
            "following": by_dyad.shift(-1),
            "in_common": (ties @ ties)[:, ~np.eye(20, dtype=bool)].ravel(),
        }
        return tl.Network(dyads.assign(**made), wave="wave")

    @pytest.mark.parametrize("term", ["lag(copy)", "lag(is_tie)", "lag(amount)", "previous", "was_tie", "before_that"])
    @pytest.mark.parametrize("absorb", ["pairs", "pairs+nodes"])
    def test_no_lag_passes_under_pair_effects(self, panel, term, absorb):
        with pytest.raises(tl.DataError, match="is made from the outcome"):
            tl.fit(f"y ~ x + {term}", panel, absorb=absorb)

    def test_without_them_it_is_the_lag(self, panel):
        assert_same_fit(tl.fit("y ~ x + previous", panel), tl.fit("y ~ x + lag(y)", panel))
        assert len(tl.fit("y ~ x + lag(x)", panel, absorb="pairs").params) == 2

    @pytest.mark.parametrize("subset", ["y >= 2", "is_tie", "amount > 1 and wave > 1", "copy != 1"])
    def test_a_subset_on_it(self, panel, subset):
        with pytest.raises(tl.DataError, match=r"own outcome.*missing=.*cutoffs="):
            tl.fit("y ~ x", panel, subset=subset)

    @pytest.mark.parametrize(
        ("term", "message"),
        [("following", "later outcome"), ("in_common", "shared partners"), ("shared(is_tie)", "shared partners")],
    )
    def test_terms_that_are_valid_nowhere(self, panel, term, message):
        with pytest.raises(tl.DataError, match=message):
            tl.fit(f"y ~ x + {term}", panel)


class TestOtherAdviceOnTheCommandLine:
    @staticmethod
    def assert_leads(run, dyads, nodes, words, cures):
        """`cures` has, for each piece of the advice, the flags that follow it and the right fit."""
        dyads.to_csv("d.csv", index=False)
        nodes.to_csv("n.csv", index=False)
        refusal = " ".join(run("--formula", OF_NODES, *words).split())
        for advice, (flags, right) in cures.items():
            assert advice in refusal
            found = run("--formula", OF_NODES, *words, *shlex.split(flags or advice))
            np.testing.assert_allclose(list(found["params"].values()), right.params, rtol=1e-7)
            assert found["nobs"] == right.nobs

    def test_a_symmetric_outcome(self, run):
        dyads, nodes = simulated(kind="undirected")
        both = pd.concat([dyads, dyads.rename(columns={"sender": "receiver", "receiver": "sender"})])
        cures = {
            "--kind undirected": ("", fit(dyads, nodes, network={"kind": "undirected"})),
            "--vcov pair": ("", fit(both, nodes, network={"kind": "directed"})),
        }
        self.assert_leads(run, both, nodes, ["--vcov", "dyad"], cures)

    def test_events_alone(self, run):
        dyads, nodes = simulated(thresholds=[1.5])
        dyads["met"] = (np.arange(len(dyads)) % 4 == 0) * 1
        events = dyads.query("y > 0 or met > 0")
        cures = {
            "--absent y=0,met=0": ("", fit(dyads, nodes)),
            "--absent NA": ("", fit(events, nodes, network={"absent": None})),
        }
        self.assert_leads(run, events, nodes, [], cures)

    def test_an_empty_wave(self, run):
        dyads, nodes = simulated(25, n_waves=3, thresholds=[0])
        unobserved, no_ties = (
            fit(dyads.assign(y=dyads["y"].mask(dyads["wave"] == 2, value)), nodes, network={"wave": "wave"})
            for value in (np.nan, 0)
        )
        cures = {"with --respondents": ("--respondents asked", unobserved), "--respondents all": ("", no_ties)}
        ties, nodes = dyads.query("y > 0 and wave != 2"), nodes.assign(asked=nodes["wave"] != 2)
        self.assert_leads(run, ties, nodes, ["--wave", "wave", "--absent", "0"], cures)

    def test_groups_that_may_be_waves(self, run):
        _, nodes = simulated(60)
        waves = [simulated(60, thresholds=[0.5 + wave / 10])[0].assign(year=wave) for wave in range(4)]
        dyads = pd.concat(waves)
        is_there = [(dyads[end] - 15 * dyads["year"]) % 60 < 30 for end in ("sender", "receiver")]
        dyads["y"] *= is_there[0] & is_there[1]
        dyads.query("y > 0").to_csv("d.csv", index=False)
        nodes.to_csv("n.csv", index=False)
        words = "--formula", OF_NODES, "--absent", "0"
        assert "--wave year, in place of --group" in " ".join(run(*words, "--group", "year").split())
        found, right = run(*words, "--wave", "year"), fit(dyads, nodes, network={"wave": "year"})
        np.testing.assert_allclose(list(found["params"].values()), right.params, rtol=1e-7)
        assert found["nobs"] == right.nobs

    def test_a_node_table_without_ids(self, run):
        dyads, nodes = simulated()
        matrix = dyads.pivot(index="sender", columns="receiver", values="y")
        matrix = matrix.rename(index="n{}".format, columns="n{}".format).rename_axis("").reset_index()
        self.assert_leads(run, matrix, nodes[["g", "z"]], [], {"--node-id position": ("", fit(dyads, nodes))})

    def test_radians(self, run):
        dyads, nodes = simulated()
        nodes = nodes.assign(lat=55 + 4 * nodes["z"], lon=np.linspace(0, 40, 40))
        dyads.to_csv("d.csv", index=False)
        nodes.assign(lat=np.radians(nodes["lat"]), lon=np.radians(nodes["lon"])).to_csv("n.csv", index=False)
        term = re.search(r"radians, write (.*?)\. If", " ".join(run("--formula", "y ~ great_circle(lat, lon)").split()))
        found = run("--formula", f"y ~ {term[1]}")["params"]
        np.testing.assert_allclose(list(found.values()), fit(dyads, nodes, "y ~ great_circle(lat, lon)").params)
