"""The promises of the manual's page on architecture."""

import ast
import re
import subprocess
import sys

import pytest

import kvs_core
from tests.support import ROOT

PACKAGE = ROOT / "kvs_core"
MATHEMATICS = 0
LAYERS = {
    **dict.fromkeys(["selection", "inputs", "guarantees", "result", "knockoffs", "files"], 1),
    **dict.fromkeys(["tables", "study", "estimator"], 2),
    **dict.fromkeys(["cli", "__main__", "__init__"], 3),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.glob("**/*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_imports_point_one_way(path):
    layer = LAYERS.get(path.relative_to(PACKAGE).parts[0].removesuffix(".py"), MATHEMATICS)
    for top, *rest in imports(path):
        if top == "kvs_core":
            assert LAYERS.get(rest[0], MATHEMATICS) <= layer
        elif layer == MATHEMATICS:
            assert top in {"numpy", "scipy", *sys.stdlib_module_names} - {"os", "pathlib", "sys"}


def test_the_public_names_are_those_in_the_manual():
    manual = (ROOT / "book" / "manual" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r":: kvs_core\.(\w+)(?:\(\))?$", manual, re.M)) == dir(kvs_core)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from kvs_core import *", {"IPython", "matplotlib", "cvxpy", "sphinx", "papermill"}),
        ("import kvs_core.cli as c; c.build_parser()", {"numpy", "pandas", "scipy"}),
    ],
)
def test_imports_stay_light(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "kvs_core" in loaded and not unwanted & set(loaded)
