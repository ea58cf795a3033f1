"""Imports point down the list in docs/architecture.md, and never run in a circle."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.M)
    level = {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    packages = {path.parent.name for path in ROOT.glob("harness/*/__init__.py")}
    assert packages <= level.keys()
    upward = [
        f"{file.relative_to(ROOT)} imports {node.module}"
        for package in packages
        for file in (ROOT / "harness" / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("harness.")
        if level.get(node.module.split(".")[1], len(rows)) < level[package]
    ]
    # That file only keeps a released path, and nothing in the package imports it.
    assert upward == ["harness/geometry/mdm.py imports harness.solver.mdm"]


def import_graph(package):
    """Map each module to the modules that it imports, inside functions and for types too."""
    files = {}
    for file in package.rglob("*.py"):
        parts = file.relative_to(package.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = file
    graph = {}
    for module, file in files.items():
        home = ".".join(file.parent.relative_to(package.parent).parts)
        imported = set()
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), home)
                names = {f"{source}.{alias.name}" for alias in node.names}
                imported |= {name if name in files else source for name in names}
        graph[module] = imported & files.keys()
    return graph


def find_circle(package):
    try:
        graphlib.TopologicalSorter(import_graph(package)).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert find_circle(ROOT / "harness") == []


def test_a_circle_through_a_function_is_seen(tmp_path):
    package = tmp_path / "mine"
    package.mkdir()
    (package / "a.py").write_text("from mine import b")
    (package / "b.py").write_text("def late():\n    from .a import name")
    assert set(find_circle(package)) == {"mine.a", "mine.b"}


@pytest.mark.parametrize("checks", ["steps", "conformance", "core"])
def test_no_check_reaches_the_fast_solver(checks):
    graph = import_graph(ROOT / "harness")
    # An engine's own module is loaded by name in its worker, and is no import of the check.
    waiting = [module for module in graph if module.startswith(f"harness.{checks}.")]
    reached = set(waiting)
    while waiting:
        new = graph[waiting.pop()] - reached
        reached |= new
        waiting += new
    assert "harness.arrays" in reached
    assert [module for module in reached if module.startswith("harness.solver")] == []
