"""Saved results."""

import dataclasses
import json
import os

import pytest
from support import CLASSROOM, ROOT, small_groups

import tetradlogit as tl

VERSION_1 = ROOT / "tests/fixtures/result_version_1.json"


@pytest.mark.parametrize(
    "fit",
    [
        tl.fit,
        tl.ordered_logit,
        lambda *given: tl.fit(*given, effects="additive", cutoffs=[1.5, 3], method="sampled"),
    ],
)
def test_round_trip(classroom, tmp_path, fit):
    result = fit(CLASSROOM, classroom)
    result.save(tmp_path / "fit.json")
    loaded = tl.load(tmp_path / "fit.json")
    assert loaded.to_dict() == result.to_dict()
    assert (loaded.summary(), loaded.wald_test(), tl.table(loaded)) == (
        result.summary(),
        result.wald_test(),
        tl.table(result),
    )
    with pytest.raises(tl.DataError, match="loaded result"):
        loaded.by_cutoff()


def test_a_file_of_version_1_opens_whole():
    result, saved = tl.load(VERSION_1), json.loads(VERSION_1.read_text())
    assert saved["format_version"] == 1
    assert list(result.params) == saved["result"].pop("estimates")
    assert saved["result"].items() <= json.loads(json.dumps(result.to_dict())).items()
    assert "threshold[close friend]" in result.summary()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "newer tetradlogit"),
        (lambda text: text[:-40], "damaged"),
        (lambda text: text.replace('"n_slopes": 3', '"n_slopes": 2'), "checksum"),
        (lambda text: "[1, 2]", "not a saved"),
    ],
)
def test_newer_and_damaged_files(tmp_path, change, message):
    (tmp_path / "fit.json").write_text(change(VERSION_1.read_text()))
    with pytest.raises(tl.DataError, match=message):
        tl.load(tmp_path / "fit.json")


def test_a_failed_save_leaves_the_old_file(clean, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(tl.DataError, match="No space left"):
        clean.save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("fit.json", "old")]


def test_a_table_warns_of_few_groups_only_for_errors_saved_without_degrees_of_freedom():
    result = tl.fit("y ~ x", small_groups(12, 15, [0, 1]), vcov="group")
    older = dataclasses.replace(result, _record=dataclasses.replace(result._record, df=()))
    warning = "clustered on only 12 groups are unreliable"
    assert warning not in tl.table(result, format="html")
    assert tl.table([older, older], format="html").count(warning) == 1
    assert warning in tl.table(older, notes="Mine.", format="html")
