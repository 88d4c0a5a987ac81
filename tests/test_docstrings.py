"""Every public call says what it takes and returns, and has an example that prints what it shows."""

import doctest
import inspect
import re
import shutil
from typing import Literal, get_args, get_origin

import pandas as pd
import pytest
from matplotlib import pyplot
from support import ROOT

import tetradlogit as tl

OPTIONS = {"kind", "estimator", "effects", "vcov", "method", "decimal", "format", "design", "sparsity"}


def members(kind):
    """Those that it inherits from our own classes too."""
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("tetradlogit")]
    return {name: member for base in ours for name, member in vars(base).items()}


def public_calls():
    for name in tl.__all__:
        thing = getattr(tl, name)
        if inspect.isfunction(thing) or thing is tl.Network:
            yield name, thing
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            methods = {member: getattr(thing, member, None) for member in members(thing) if not member.startswith("_")}
            yield from ((f"{name}.{member}", call) for member, call in methods.items() if inspect.isroutine(call))


CALLS = dict(public_calls())


def section(call, title):
    found = re.search(rf"^{title}:\n((?:(?:    .*)?\n)+)", inspect.getdoc(call) + "\n", re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("name", CALLS)
def test_parameters_and_results_are_described(name):
    call = CALLS[name]
    signature = inspect.signature(call)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
    described = re.findall(r"^    \**(\w+):", section(call, "Args"), re.MULTILINE)
    assert described == [parameter.name for parameter in parameters]
    assert bool(section(call, "Returns")) == (signature.return_annotation != "None")
    for parameter in parameters:
        if parameter.name in OPTIONS:
            annotation = eval(parameter.annotation, vars(inspect.getmodule(call)))
            assert Literal in map(get_origin, (annotation, *get_args(annotation))), parameter.name


@pytest.mark.parametrize("name", CALLS)
def test_example_prints_what_it_shows(name, tmp_path, monkeypatch, request):
    text = section(CALLS[name], "Examples")
    if "vdBunt_data.zip" in text:
        shutil.make_archive(tmp_path / "vdBunt_data", "zip", request.getfixturevalue("data") / "van_de_bunt/raw")
    monkeypatch.chdir(tmp_path)
    example, report = doctest.DocTestParser().get_doctest(text, {"tl": tl}, name, None, 0), []
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    pyplot.close("all")
    assert outcome.attempted
    assert not outcome.failed, "".join(report)


def test_every_property_is_described():
    classes = [thing for name in tl.__all__ if inspect.isclass(thing := getattr(tl, name))]
    properties = {
        f"{kind.__name__}.{name}": member
        for kind in classes
        for name, member in members(kind).items()
        if isinstance(member, property) and not name.startswith("_")
    }
    assert len(properties) > 20
    assert [name for name, member in properties.items() if not member.__doc__] == []


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: tetradlogit\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(set(tl.__all__) - {"__version__"})


@pytest.mark.parametrize("name", ["ratings.csv", "students.csv", "survey.csv", "nominations.csv"])
def test_the_installed_examples_are_those_of_the_folder(name):
    installed = ROOT / "src/tetradlogit/studies/examples" / name
    assert installed.read_bytes() == (ROOT / "examples" / name).read_bytes()
