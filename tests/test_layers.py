"""Imports point down the list in docs/architecture.md."""

import ast
import re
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
    assert upward == []
