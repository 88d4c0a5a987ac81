"""What is made to be shared names nobody, and no output replaces the data."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from support import command

import tetradlogit as tl

pytestmark = pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
FORMULA = "y ~ same(hiv) + x + rare"


@pytest.fixture
def files(tmp_path):
    """With a blank attribute, a loner, a dummy on two dyads, a sender who rates all alike, and an outlier."""
    network = tl.simulate(20, slopes={"same(hiv)": 1, "x": 1}, seed=1)[0]
    dyads, nodes = network.dyads, network.nodes
    dyads["rare"] = np.isin(dyads.index, dyads.query("y in (1, 2)").index[[80, 100]]) * 1
    dyads["x"] *= np.where(dyads["sender"] == 9, -8, 1)
    dyads.loc[dyads["sender"] == 5, "y"] = 0
    nodes = pd.concat([nodes.assign(hiv=nodes["hiv"].mask(nodes.index < 2)), pd.DataFrame({"node": [21], "hiv": 1})])
    (folder := tmp_path / "ward7").mkdir()
    for table, name, ids in ((dyads, "d.csv", ["sender", "receiver"]), (nodes, "n.csv", ["node"])):
        table.assign(**{end: table[end].map("Pupil{:02d}".format) for end in ids}).to_csv(folder / name, index=False)
    return folder / "d.csv", folder / "n.csv"


@pytest.mark.parametrize("estimator", [tl.fit, tl.ordered_logit])
def test_a_saved_result_counts_what_the_summary_names(files, tmp_path, estimator):
    result = estimator(FORMULA, tl.Network(files[0], nodes=files[1]))
    assert sum("Pupil" in note for note in result.notes) >= 3
    result.save(tmp_path / "fit.json")
    assert not re.search("Pupil|ward7", (tmp_path / "fit.json").read_text())
    loaded = tl.load(tmp_path / "fit.json")
    assert len(loaded.notes) == len(result.notes)
    assert "hiv is missing for 2 nodes, whose dyads are dropped." in loaded.notes
    assert "Pupil" not in tl.table(result)


def test_the_report_names_nobody_unless_asked(files, tmp_path):
    pages = []
    for flags in ([], ["--report-names"]):
        words = "fit", files[0], f"--nodes={files[1]}", "--formula", FORMULA, "--report", tmp_path / "r.html"
        assert not command(*words, *flags).returncode
        pages.append((tmp_path / "r.html").read_text(encoding="utf-8"))
    shared, named = (re.sub(r'base64,[^"]+', "", page) for page in pages)
    assert not re.search(f"Pupil|ward7|{re.escape(tmp_path.name)}|adjacency", shared)
    assert "--nodes=n.csv" in shared
    assert "Pupil" in named
    assert "The adjacency matrix" in named


def test_no_output_replaces_an_input(files, tmp_path):
    before = [path.read_bytes() for path in files]
    result = tl.fit(FORMULA, tl.Network(files[0], nodes=files[1]))
    os.link(files[0], tmp_path / "other name.tex")
    for write in (result.save, lambda path: tl.table(result, path, format="tex")):
        for path in (*files, tmp_path / "other name.tex", files[0].parent / ".." / "ward7" / "d.csv"):
            with pytest.raises(tl.DataError, match="is an input"):
                write(path)
    assert [path.read_bytes() for path in files] == before


def test_nor_does_one_whose_tilde_the_shell_left(files, monkeypatch):
    monkeypatch.setenv("HOME", str(files[0].parent))
    before = files[0].read_bytes()
    assert "is an input" in command("fit", files[0], "--formula", "y ~ x", "--predict=~/d.csv").stderr
    assert files[0].read_bytes() == before
