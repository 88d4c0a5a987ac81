"""The two promises: a program written against any release keeps working, and what it saved still opens."""

import json
import re
import runpy
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
RELEASES = [ROOT / "tests/fixtures" / f"release_{commit}" for commit in ("80e48a7", "f0d8b15")]
SAVED = [path for release in RELEASES for path in sorted(release.glob("saved_*.json"))]
# Another release may draw another sample from the same seed. These are the shares of sampling noise.
SAMPLED = {"sampled": 0.1, "ties": 0.05}

# The changelog lists these as corrected. They keep their shape, and test_predictions.py has their values.
CORRECTED = ("predicted", "predicted anew", "--predict")


def assert_same_but_for_sampling(found, expected, share):
    (estimates, errors), (then, errors_then) = (np.split(numbers[:-2], 2) for numbers in (found, expected))
    assert (np.abs(estimates - then) < 3 * np.sqrt(2 * share) * errors).all()
    np.testing.assert_allclose(errors, errors_then, rtol=share / 2)
    assert found[-2] == expected[-2]
    assert found[-1] == pytest.approx(expected[-1], rel=0.01)


def opened(folder):
    program = runpy.run_path(str(folder / "program.py"))
    return SimpleNamespace(**program, folder=folder, expected=json.loads((folder / "expected.json").read_text()))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return opened(request.param)


def test_every_name_keyword_default_and_flag_is_kept(release):
    released, today = release.expected["interface"], release.interface()
    assert set(released["names"]) <= set(today["names"])
    for listing in ("flags", "members"):
        for owner, words in released.get(listing, {}).items():
            assert set(words) <= set(today[listing][owner]), owner
    for call, parameters in released["parameters"].items():
        assert [parameter for parameter in parameters if parameter not in today["parameters"][call]] == [], call
        by_position = [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert today["parameters"][call][: len(by_position)] == by_position, call


def test_the_programs_use_the_whole_interface_of_the_last_release():
    released = opened(RELEASES[-1]).expected["interface"]
    keywords = {name for call in released["parameters"].values() for name, kind, _ in call if kind == "KEYWORD_ONLY"}
    words = keywords.union(released["names"], *released["flags"].values(), *released["members"].values())
    text = "".join((folder / "program.py").read_text() for folder in RELEASES)
    assert words - set(re.findall(r"--[\w-]+|\w+", text)) == set()


@pytest.mark.parametrize(("part", "function"), [("python", "in_python"), ("commands", "on_the_command_line")])
def test_the_program_gives_the_numbers_that_it_gave(release, tmp_path, part, function):
    found = getattr(release, function)(tmp_path)
    assert found.keys() == release.expected[part].keys()
    for name, numbers in release.expected[part].items():
        if part == "python" and name in SAMPLED:
            assert_same_but_for_sampling(np.array(found[name]), np.array(numbers), SAMPLED[name])
            continue
        if name in CORRECTED:
            assert len(found[name]) == len(numbers)
            continue
        # The first release divided by a rounding error in one Monte Carlo error, which is now of an ordinary size.
        is_wrong = np.isfinite(numbers) & (np.abs(numbers) > 1e12)
        assert (np.abs(found[name])[is_wrong] < 10).all()
        np.testing.assert_allclose(
            np.array(found[name])[~is_wrong], np.array(numbers)[~is_wrong], rtol=1e-7, atol=1e-10, err_msg=name
        )


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_result_opens_whole(path):
    result, saved = tl.load(path), json.loads(path.read_text())["result"]
    assert list(result.params) == saved.pop("estimates")
    if df := saved.pop("df", None):
        assert list(result.df) == df
    assert saved.items() <= json.loads(json.dumps(result.to_dict())).items()
    assert f"{result.params.iloc[0]:.3f}" in result.summary()


def test_a_checkpoint_is_reused(release, tmp_path):
    folder = shutil.copytree(release.folder / "checkpoint", tmp_path / "checkpoint")
    (cell,) = folder.iterdir()
    # Only a study that reads the file can report this estimate.
    saved = json.loads(cell.read_text())
    for draw in saved["draws"]:
        draw["logit"]["x"][0] = 77.0
    cell.write_text(json.dumps(saved))
    table = release.study(folder).set_index(["estimator", "term"])
    assert table.loc[("logit", "x"), "mean"] == 77


def test_an_interrupted_replication_is_resumed(tmp_path):
    releases = list(map(opened, RELEASES))
    releases[0].replicate(tmp_path)
    cells = sorted(path.name for path in tmp_path.glob("*/cell-*.json"))
    assert cells and all(cells == release.expected["replication cells"] for release in releases)
