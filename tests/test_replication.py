"""The two commands that reproduce the paper; the simulations in a small version."""

import zipfile

import pandas as pd
import pytest
from support import FRIENDSHIP, PAPER_SCALE, ROOT, assert_same_fit, command, python

import tetradlogit as tl


@pytest.mark.slow
def test_simulations(tmp_path):
    done = python(
        "-m", "tetradlogit", "replicate", "simulations", "--out", tmp_path, "--replications", 20, "--threads", 2
    )
    assert (done.returncode, done.stderr) == (0, "")
    for name, n_keys in (("degrees", 4), ("estimates", 5), ("standard_errors", 5)):
        ours, published = (
            pd.read_csv(folder / f"{name}.csv")
            for folder in (tmp_path, ROOT / "src/tetradlogit/studies/replication/published")
        )
        assert list(ours.columns) == list(published.columns)
        pd.testing.assert_frame_equal(ours.iloc[:, :n_keys], published.iloc[:, :n_keys])
    comparison = pd.read_csv(tmp_path / "comparison.csv")
    mean_degrees = comparison.query("table == 'degrees' and statistic == 'mean'")
    assert (mean_degrees["value"] - mean_degrees["published"]).abs().max() < 0.04
    assert (comparison.query("table == 'estimates'")["verdict"] == "agrees").mean() > 0.75
    assert "differs" in comparison.query("published == 1.997")["verdict"].item()
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "mean_degree.png",
        "estimates_common.png",
        "estimates_typed.png",
    }
    assert done.stdout == (tmp_path / "report.md").read_text()


def test_friendship_from_an_archive_in_lower_case(data, tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for path in (data / "van_de_bunt/raw").iterdir():
            archive.write(path, f"folder/{path.name.lower()}")
    done = command("replicate", "friendship", "--data", tmp_path / "data.zip", "--out", tmp_path / "out")
    assert "79 of the 79 published figures agree" in done.stdout
    waves = pd.read_csv(tmp_path / "out/waves.csv")
    assert waves["Estimate"].abs().max() < 9, "a diverged fit would be a spike"
    assert waves.query("wave == 3 and estimator == 'Binary (4)'")["problem"].str.contains("separation").all()
    assert (tmp_path / "out/waves.png").read_bytes().startswith(b"\x89PNG")


def test_the_loader_gives_the_tidy_data(data, wave5):
    tidy = tl.Network(data / "van_de_bunt/dyads.csv", nodes=data / "van_de_bunt/nodes.csv", group="wave")
    for wave, expected in ((5, wave5), (None, tidy)):
        loaded = tl.load_friendship(data / "van_de_bunt/raw", wave)
        assert_same_fit(*(tl.fit(FRIENDSHIP, network, **PAPER_SCALE) for network in (loaded, expected)))


def test_without_the_data_it_says_where_they_are(tmp_path):
    done = command("replicate", "friendship", "--out", tmp_path)
    assert done.returncode == 1
    assert "vdBunt_data.zip" in done.stderr
    with pytest.raises(tl.DataError, match=r"lacks VARS\.DAT"):
        tl.load_friendship(tmp_path)
