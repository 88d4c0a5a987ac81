"""The code in the README and the manual runs, and prints what they show."""

import re
import shlex
import shutil

import pytest
from matplotlib import pyplot
from support import ROOT, command

PAGES = [ROOT / "README.md", ROOT / "ARCHITECTURE.md", *sorted((ROOT / "docs").glob("*.md"))]


def squeezed(text):
    return " ".join(text.split())


RUN = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in ("index", "tutorial", "tetrads", "tables", "simulation", "panels", "errors", "events")
    ),
]


@pytest.mark.parametrize("page", RUN)
def test_code_runs_and_output_is_current(page, tmp_path, monkeypatch, capsys, request):
    if page == "docs/panels.md":
        data = request.getfixturevalue("data")
        shutil.make_archive(tmp_path / "vdBunt_data", "zip", data / "van_de_bunt/raw")
        for name in ("trade_panel", "glasgow"):
            shutil.copytree(data / name, tmp_path / name)
    if page == "docs/events.md":
        shutil.copytree(request.getfixturevalue("data") / "disputes", tmp_path / "disputes")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    scope, printed, ran = {}, "", 0
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            exec(code, scope)
            printed, ran = printed + capsys.readouterr().out, ran + 1
        elif language == "sh":
            for line in re.findall(r"(?:^|bin/)tetradlogit (.*)", code.replace("\\\n", " "), re.MULTILINE):
                done = command(*shlex.split(line))
                assert done.returncode == 0, done.stderr
                printed += done.stdout
        elif language == "text":
            for paragraph in code.split("\n\n"):
                assert squeezed(paragraph) in squeezed(printed)
    pyplot.close("all")
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "words",
    ["fit", "describe", "compare", "tetrads", "simulate", "replicate simulations", "replicate friendship"],
)
def test_every_flag_is_in_the_reference(words):
    flags = set(re.findall(r"^\W+ (--[\w-]+)", command(*words.split(), "--help").stdout, re.MULTILINE))
    assert flags
    assert flags <= set(re.findall(r"--[\w-]+", (ROOT / "docs/commands.md").read_text(encoding="utf-8")))
