"""Imports point one way, and the public names are the documented ones."""

import ast

from support import ROOT

import tetradlogit as tl

BASE = ["version", "errors", "limits", "markup", "output", "progress"]
LAYERS = [*BASE, "core", "data", "results", "models", "report", "studies", "__init__", "cli", "__main__"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ([node.module] if isinstance(node, ast.ImportFrom) else (alias.name for alias in node.names))


def test_imports_point_one_way():
    package = ROOT / "src/tetradlogit"
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        for top, *rest in (name.split(".") for name in imports(path)):
            if top == "tetradlogit":
                assert LAYERS.index(rest[0] if rest else "__init__") <= LAYERS.index(layer), path
            assert not (layer == "core" and top in ("pandas", "formulaic", "matplotlib")), path


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for name in set(tl.__all__) - {"__version__"}:
        assert getattr(tl, name).__doc__
        assert f"tl.{name}" in reference
