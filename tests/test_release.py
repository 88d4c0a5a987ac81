"""What a release saved still opens. The releases themselves wrote the fixtures, from simulated data."""

import json
import shutil
from functools import partial

import numpy as np
import own_estimators
import pytest
from support import ROOT, command

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
FIXTURES = ROOT / "tests/fixtures"
SAVED = sorted(FIXTURES.glob("release_*/saved_*.json"))


def test_every_version_of_a_saved_result_is_among_the_fixtures():
    assert {json.loads(path.read_text())["format_version"] for path in SAVED} == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_result_opens_whole(path):
    result, saved = tl.load(path), json.loads(path.read_text())["result"]
    assert list(result.params) == saved.pop("estimates")
    if df := saved.pop("df", None):
        assert list(result.df) == df
    assert saved.items() <= json.loads(json.dumps(result.to_dict())).items()
    assert f"{result.params.iloc[0]:.3f}" in result.summary()
    assert f"{result.params.iloc[0]:.3f}" in tl.table(result)


def first_study(errors, logit_errors):
    estimators = {
        "ptle": errors,
        "fit": partial(tl.fit, **errors),
        "logit": partial(tl.ordered_logit, fixed_effects=False, **logit_errors),
    }
    return {"small": {"n_nodes": 12, "thresholds": np.array([-1.0, 1.0])}}, estimators, 2


def third_study(errors, logit_errors):
    estimators = {
        "by node": {},
        "fit": partial(tl.fit, **errors),
        "logit": partial(tl.ordered_logit, fixed_effects=True, **logit_errors),
    }
    return {"small": {"n_nodes": 14, "thresholds": np.array([-1.0, 1.0])}}, estimators, 0


SMALL, BY_DYAD, HESSIAN = {"small": {"n_nodes": 12}}, {"vcov": "dyad"}, {"vcov": "hessian"}
ETLE = {"vcov": "dyad", "estimator": "etle"}
CHECKPOINTS = [
    ("80e48a7/checkpoint", first_study(BY_DYAD, HESSIAN), True),
    ("80e48a7/checkpoint", first_study(BY_DYAD, HESSIAN | {"bias_correction": False}), True),
    ("80e48a7/checkpoint", first_study({}, {}), False),
    ("80e48a7/checkpoint", first_study(BY_DYAD, {}), False),
    ("f0d8b15/checkpoint", third_study(BY_DYAD, HESSIAN), True),
    ("f0d8b15/checkpoint", third_study(BY_DYAD, HESSIAN | {"bias_correction": False}), False),
    ("f0d8b15/checkpoint", third_study({}, {"bias_correction": True}), False),
    ("9b05437/checkpoint_keywords", (SMALL, {"plain": BY_DYAD, "etle": ETLE}, 0), True),
    ("9b05437/checkpoint_keywords", (SMALL, {"plain": {}, "etle": ETLE}, 0), False),
    ("9b05437/checkpoint_groups", ({"small": {"n_nodes": 10, "n_groups": 4}}, {"plain": {"vcov": "group"}}, 0), False),
    ("9b05437/checkpoint_own_named", (SMALL, {"own": own_estimators.with_errors_by_dyad}, 0), True),
    ("9b05437/checkpoint_own_default", (SMALL, {"own": own_estimators.with_default_errors}, 0), False),
]


def marked(cell):
    """Only a study that reads the file can report this estimate."""
    saved = json.loads(cell.read_text())
    for estimates in saved["draws"][-1].values():
        estimates["x"][0] = 777.0
    cell.write_text(json.dumps(saved))
    return cell.read_text()


@pytest.mark.parametrize(("name", "study", "is_reused"), CHECKPOINTS)
def test_a_checkpoint_is_reused_only_for_the_errors_that_it_has(name, study, is_reused, tmp_path):
    designs, estimators, seed = study
    folder = shutil.copytree(FIXTURES / f"release_{name}", tmp_path / "checkpoint")
    (old,) = folder.iterdir()

    def reads_a_mark():
        table = tl.monte_carlo(designs, estimators, replications=3, seed=seed, checkpoint=folder, threads=1)
        return table["mean"].max() > 200

    text = marked(old)
    assert reads_a_mark() == is_reused
    assert old.read_text() == text
    if not is_reused:
        (new,) = set(folder.iterdir()) - {old}
        marked(new)
        assert reads_a_mark()


def test_an_interrupted_replication_is_resumed(tmp_path):
    options = "--replications", 2, "--seed", 1, "--no-figures", "--threads", 1
    assert not command("replicate", "simulations", "--out", tmp_path, *options).returncode
    cells = sorted(path.name for path in tmp_path.glob("*/cell-*.json"))
    assert cells == json.loads((FIXTURES / "release_80e48a7/replication_cells.json").read_text())
