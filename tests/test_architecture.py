"""What import-linter cannot check: names, and the kernels' cache key."""

import ast
from collections import Counter

from support import ROOT

PACKAGE = ROOT / "src/tetradlogit"


def nodes_in(path, kind):
    return [node for node in ast.parse(path.read_text(encoding="utf-8")).body if isinstance(node, kind)]


def test_no_two_classes_share_a_name():
    names = Counter(node.name for path in PACKAGE.rglob("*.py") for node in nodes_in(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_cache_key_covers_all_that_the_kernels_run():
    kernels = PACKAGE / "core/tetrad/engines/compiled/kernels"
    for path in kernels.rglob("*.py"):
        depth = len(path.relative_to(kernels).parts)
        for node in nodes_in(path, ast.ImportFrom):
            if node.level > depth or node.module.startswith("tetradlogit"):
                names = {alias.name for alias in node.names}
                assert names <= {"Floats", "Ints", "Bools"}, "only types may come from outside"
