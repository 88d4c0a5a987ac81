"""The ways of Windows, simulated."""

import errno
import os
import re
import shlex
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest
import typer

import tetradlogit as tl
from tetradlogit import errors, output
from tetradlogit.cli import main


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(errors, "sys", types.SimpleNamespace(**vars(sys) | {"platform": "win32"}))


def printed_by(*words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["tetradlogit", *words])
    with pytest.raises(SystemExit) as ended:
        main.main()
    assert not ended.value.code
    return capsys.readouterr().out


@pytest.mark.parametrize("words", [["tetrads"], ["compare", "--format", "tex"]], ids=lambda words: words[0])
@pytest.mark.slow
def test_redirected_output_is_what_out_writes(tmp_path, words):
    ids, rng = ["Łukasz", "Zoë", "王", "Dvořák", *"abcdefgh"], np.random.default_rng(0)
    dyads = pd.DataFrame([(a, b) for a in ids for b in ids if a != b], columns=["sender", "receiver"])
    dyads["größe"] = rng.normal(size=len(dyads))
    dyads["y"] = np.digitize(dyads["größe"] + rng.logistic(size=len(dyads)), [-1, 1])
    dyads.to_csv(tmp_path / "d.csv", index=False)
    # A redirected stream there has the code page, and ends its lines with two bytes.
    code = "import sys; sys.stdout.reconfigure(encoding='cp1252', newline='\\r\\n')\n"
    code += "from tetradlogit.cli.main import main; main()"
    arguments = [sys.executable, "-c", code, *words, "d.csv", "--formula", "y ~ größe"]
    redirected = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True).stdout
    subprocess.run([*arguments, "--out", "out.txt"], cwd=tmp_path, capture_output=True, check=True)
    assert "größe".encode() in redirected
    assert redirected == (tmp_path / "out.txt").read_bytes()


def test_arguments_arrive_as_typed(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    dyads = tl.load_example("classroom").dyads.dropna()
    dyads.assign(rating=dyads["rating"].map({0: "$", 1: "$$", 2: "$$$", 3: "*"})).to_csv("d.csv", index=False)
    monkeypatch.setattr(typer.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    words = "describe", "d.csv", "--outcome", "rating", "--levels", "$,$$,$$$", "--missing", "*"
    n_coded = (dyads["rating"] == 3).sum()
    assert f"{n_coded} dropped: outcome coded missing" in printed_by(*words, monkeypatch=monkeypatch, capsys=capsys)


def test_a_folder_that_denies_writing_is_tried_once(monkeypatch, tmp_path):
    tries = []

    def denied(*arguments):
        tries.append(arguments)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(output, "os", types.SimpleNamespace(**vars(os) | {"name": "nt", "open": denied}))
    for call, path in ((output.check_writable, tmp_path / "never.csv"), (output.make_folder, tmp_path)):
        with pytest.raises(tl.DataError, match="cannot be written: Permission denied"):
            call(path)
    assert len(tries) == 2


def test_printed_commands_have_double_quotes(on_windows, monkeypatch, capsys, tmp_path):
    printed = printed_by("simulate", "--out", str(tmp_path / "a b"), monkeypatch=monkeypatch, capsys=capsys)
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', printed.splitlines()[-1])]
    assert "Estimate" in printed_by(*words[1:], monkeypatch=monkeypatch, capsys=capsys)
    assert errors.command_text(["y~a&b", "C:\\a b\\", 'say "x"', ""]) == r'"y~a&b" "C:\a b\\" "say \"x\"" ""'
    for command in ([], ["fit"]):
        assert "\\\n" not in printed_by(*command, "--help", monkeypatch=monkeypatch, capsys=capsys)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix shell")
def test_and_elsewhere_suit_a_unix_shell():
    words = ["y ~ $x", "it's"]
    assert shlex.split(errors.command_text(words)) == words
