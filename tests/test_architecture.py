"""What import-linter cannot check: names, the kernels' cache key, and the reference."""

import ast
import re
from collections import Counter

import pytest
from support import ROOT

import tetradlogit as tl

PACKAGE = ROOT / "src/tetradlogit"
REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


def nodes(folder, kind):
    for path in folder.rglob("*.py"):
        yield from (node for node in ast.parse(path.read_text(encoding="utf-8")).body if isinstance(node, kind))


def test_no_two_classes_share_a_name():
    names = Counter(node.name for node in nodes(PACKAGE, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_cache_key_covers_all_that_the_kernels_run():
    for node in nodes(PACKAGE / "core/tetrad/engines/compiled/kernels", ast.ImportFrom):
        if node.level > 1 or node.module.startswith("tetradlogit"):
            assert {alias.name for alias in node.names} <= {"Floats", "Ints", "Bools"}, (
                "only types may come from outside"
            )


@pytest.mark.parametrize("name", sorted(set(tl.__all__) - {"__version__"}))
def test_every_public_name_is_in_the_reference(name):
    assert getattr(tl, name).__doc__
    assert re.search(rf"`tl\.{name}\b", REFERENCE)


def test_everything_that_a_result_offers_is_in_the_reference():
    offered = [name for name in dir(tl.Result) if not name.startswith("_")]
    assert [name for name in offered if not re.search(rf"`{name}\b", REFERENCE)] == []
