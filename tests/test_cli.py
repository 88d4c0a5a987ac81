"""The command line."""

import io
import json
import shlex
import sys

import pandas as pd
import pytest
from support import CLASSROOM, RATINGS, ROOT, STUDENTS, command, python

import tetradlogit as tl

FIT = ("fit", RATINGS, "--nodes", STUDENTS, "--formula", CLASSROOM)
SURVEY = (
    "fit", ROOT / "examples/survey.csv", "--sender", "respondent", "--receiver", "classmate", "--group", "term",
    "--levels", "stranger,acquaintance,friend,close friend", "--missing", "no answer", "--formula", "closeness "
    "~ desk_distance",
)  # fmt: skip


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--estimator etle --vcov pair", {"estimator": "etle", "vcov": "pair"}),
        ("--effects additive --cutoffs 1,3", {"effects": "additive", "cutoffs": [1, 3]}),
        (
            "--effects receiver --levels 3,2,1,0 --missing 2",
            {"effects": "receiver", "levels": [3, 2, 1, 0], "missing": [2]},
        ),
        ("--method sampled --seed 5 --threads 1", {"method": "sampled", "seed": 5}),
    ],
)
def test_json_is_the_fit(classroom, flags, options):
    done = command(*FIT, *flags.split(), "--format", "json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == json.loads(json.dumps(tl.fit(CLASSROOM, classroom, **options).to_dict()))


def test_text_and_csv(clean):
    assert command(*FIT).stdout.startswith(clean.summary().split("Note:")[0])
    printed = pd.read_csv(io.StringIO(command(*FIT, "--format", "csv").stdout), index_col=0)
    pd.testing.assert_frame_equal(printed.drop(columns="df"), clean.tidy())
    pd.testing.assert_series_equal(printed["df"], clean.df)


def test_ordered_logit(classroom):
    printed = json.loads(command(*FIT, "--estimator", "ordered-logit", "--fixed-effects", "--format", "json").stdout)
    assert printed["params"] == tl.ordered_logit(CLASSROOM, classroom, True).params.to_dict()


def test_additions_to_a_fit(clean, tmp_path):
    flags = (
        "--by-cutoff",
        "--odds-ratios",
        "--wald",
        "desk_distance = 0",
        "--save",
        tmp_path / "fit.json",
        "--dyad-scores",
        tmp_path / "scores.csv",
    )
    printed = json.loads(command(*FIT, *flags, "--format", "json").stdout)
    assert printed["wald_tests"][0]["pvalue"] == pytest.approx(clean.pvalues["desk_distance"])
    assert printed["by_cutoff"]["wald_test"]["statistic"] == clean.by_cutoff().wald_test().statistic
    assert tl.load(tmp_path / "fit.json").params.equals(clean.params)
    assert len(pd.read_csv(tmp_path / "scores.csv")) == clean.nobs
    assert all(
        words in command(*FIT, *flags).stdout for words in ("Odds ratio", "Wald test of desk", "Slopes by cutoff")
    )
    assert len(command(*FIT, *flags[:2], "--format", "csv").stdout.splitlines()) == 13
    failed = command(*FIT, "--wald", "nothing = 0")
    assert (failed.returncode, "desk_distance" in failed.stdout) == (1, True)


def test_groups():
    assert [row["term"] for row in json.loads(command(*SURVEY, "--by-group", "--format", "json").stdout)] == [
        1,
        2,
        3,
    ]
    assert "term 3: " in command(*SURVEY, "--by-group").stdout
    done = command(*SURVEY, "--nodes", STUDENTS, "--vcov", "group")
    assert done.returncode == 1
    assert "waves of the same nodes" in " ".join(done.stderr.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--levels 0,1", "outside --levels"),
        ("--kind undirected", "--kind directed"),
        ("--format xml", "Choose from"),
        ("--fixed-effects", "ordered-logit"),
        ("--estimator ordered-logit --effects sender", "for the tetrad estimators"),
        ("--by-group", "Pass --group"),
        ("--nodes nowhere.csv", "There is no file"),
        ("--matrix distance", "NAME=VALUE"),
        (f"--save {shlex.quote(str(RATINGS))}", "is an input"),
    ],
)
def test_bad_input(flags, message):
    done = command(*FIT, *shlex.split(flags))
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: ")
    assert message in done.stderr


def test_separation_in_a_real_process(ratings, tmp_path):
    ratings.assign(copy=ratings["rating"]).to_csv(tmp_path / "dyads.csv", index=False)
    done = python("-m", "tetradlogit", "fit", tmp_path / "dyads.csv", "--formula", "rating ~ copy")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (3, "", 1)
    assert "copy goes to +infinity" in done.stderr


@pytest.mark.parametrize("flag", ["--save", "--report", "--dyad-scores"])
def test_an_unwritable_path_is_found_before_the_data_are_read(tmp_path, flag):
    assert (
        "cannot be written"
        in command("fit", "nowhere.csv", "--formula", "y ~ x", flag, tmp_path / "no folder/out").stderr
    )


def test_a_scheduler_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "tetradlogit[dask]" in command(*FIT, "--scheduler", "tcp://127.0.0.1:1").stderr


def test_describe_compare_and_tetrads(clean):
    assert "Reciprocity" in command("describe", RATINGS).stdout
    assert len(json.loads(command("compare", *FIT[1:], "--format", "json").stdout)) == 18
    assert len(command("tetrads", *FIT[1:]).stdout.splitlines()) == clean.n_informative + 1


def test_matrix_files(ratings, clean, tmp_path):
    for name in ("rating", "desk_distance"):
        ratings.pivot(index="sender", columns="receiver", values=name).to_csv(tmp_path / name)
    done = command(
        "fit",
        tmp_path / "rating",
        "--matrix",
        f"desk_distance={tmp_path / 'desk_distance'}",
        *FIT[2:],
        "--format",
        "json",
    )
    assert json.loads(done.stdout)["params"] == pytest.approx(clean.params.to_dict())


@pytest.mark.parametrize(
    "flags",
    [
        "--design typed_1",
        "--kind bipartite --n-groups 2",
        "--kind undirected --ties-per-node 9 --slope absdiff(z)=-1",
    ],
)
def test_simulate_prints_a_command_that_fits_its_files(tmp_path, flags):
    done = command("simulate", "--out", tmp_path, *flags.split())
    fitted = json.loads(command(*shlex.split(done.stdout.splitlines()[-1])[1:], "--format", "json").stdout)
    truth = json.loads((tmp_path / "truth.json").read_text())["params"]
    assert all(abs(value - truth[term]) < 4 * fitted["std_errors"][term] for term, value in fitted["params"].items())
    assert "--overwrite" in command("simulate", "--out", tmp_path).stderr


def test_help_has_examples_and_loads_nothing_heavy():
    code = """
import sys, tetradlogit
from tetradlogit.cli.main import app
for words in ("", "fit", "describe", "compare", "tetrads", "simulate", "replicate simulations", "replicate friendship"):
    app([*words.split(), "--help"], standalone_mode=False)
print([name for name in ("numba", "matplotlib", "formulaic", "dask", "pandas", "numpy") if name in sys.modules])"""
    done = python("-c", code)
    assert done.stdout.count("Example") == 8
    assert done.stdout.endswith("[]\n")
