"""The two promises: a program written against release 80e48a7 keeps working, and what it saved still opens."""

import importlib.util
import json
import shutil

import numpy as np
import pytest
from support import ROOT

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
RELEASE = ROOT / "tests/fixtures/release_80e48a7"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())

SAMPLED = {"sampled": 0.1, "ties": 0.05}


def assert_same_but_for_sampling(found, expected, share):
    (estimates, errors), (then, errors_then) = (np.split(numbers[:-2], 2) for numbers in (found, expected))
    assert (np.abs(estimates - then) < 3 * np.sqrt(2 * share) * errors).all()
    np.testing.assert_allclose(errors, errors_then, rtol=share / 2)
    assert found[-2] == expected[-2]
    assert found[-1] == pytest.approx(expected[-1], rel=0.01)


@pytest.fixture(scope="module")
def program():
    spec = importlib.util.spec_from_file_location("program", RELEASE / "program.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_every_name_keyword_default_and_flag_is_kept(program):
    released, today = EXPECTED["interface"], program.interface()
    assert set(released["names"]) <= set(today["names"])
    for words, flags in released["flags"].items():
        assert set(flags) <= set(today["flags"][words]), words
    for call, parameters in released["parameters"].items():
        assert [parameter for parameter in parameters if parameter not in today["parameters"][call]] == [], call
        by_position = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert today["parameters"][call][: len(by_position)] == by_position, call


@pytest.mark.parametrize(("part", "function"), [("python", "in_python"), ("commands", "on_the_command_line")])
def test_the_program_gives_the_numbers_that_it_gave(program, tmp_path, part, function):
    found = getattr(program, function)(tmp_path)
    assert found.keys() == EXPECTED[part].keys()
    for name, numbers in EXPECTED[part].items():
        if part == "python" and name in SAMPLED:  # Another release may draw another sample from the same seed.
            assert_same_but_for_sampling(np.array(found[name]), np.array(numbers), SAMPLED[name])
            continue
        # The release divided by a rounding error in one Monte Carlo error, which is now of an ordinary size.
        is_wrong = np.isfinite(numbers) & (np.abs(numbers) > 1e12)
        assert (np.abs(found[name])[is_wrong] < 10).all()
        np.testing.assert_allclose(
            np.array(found[name])[~is_wrong], np.array(numbers)[~is_wrong], rtol=1e-7, atol=1e-10, err_msg=name
        )


@pytest.mark.parametrize("name", ["additive", "dummies", "ties"])
def test_a_saved_result_opens_whole(name):
    path = RELEASE / f"saved_{name}.json"
    result, saved = tl.load(path), json.loads(path.read_text())["result"]
    assert list(result.params) == saved.pop("estimates")
    assert saved.items() <= json.loads(json.dumps(result.to_dict())).items()
    assert f"{result.params.iloc[0]:.3f}" in result.summary()


def test_a_checkpoint_is_reused(program, tmp_path):
    folder = shutil.copytree(RELEASE / "checkpoint", tmp_path / "checkpoint")
    (cell,) = folder.iterdir()
    # Only a study that reads the file can report this estimate.
    saved = json.loads(cell.read_text())
    for draw in saved["draws"]:
        draw["logit"]["x"][0] = 77.0
    cell.write_text(json.dumps(saved))
    table = program.study(folder).set_index(["estimator", "term"])
    assert table.loc[("logit", "x"), "mean"] == 77


def test_an_interrupted_replication_is_resumed(program, tmp_path):
    program.replicate(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*/cell-*.json")) == EXPECTED["replication cells"] != []
