"""What import-linter cannot check: names, and the kernels' cache key."""

import ast
from collections import Counter

from support import ROOT

PACKAGE = ROOT / "src/tetradlogit"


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
