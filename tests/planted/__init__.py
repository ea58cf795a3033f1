"""File engines with planted mistakes, and with correct variations."""

import ast
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
PLAIN = FOLDER / "plain.py"
VARIATIONS = sorted(FOLDER.glob("fine_*.py"))


class Mistake(NamedTuple):
    path: Path
    description: str
    stage: str
    cause: str


def _read(path):
    module = ast.parse(path.read_text(encoding="utf-8"))
    expected = next(node for node in module.body if isinstance(node, ast.Assign))
    return Mistake(path, ast.get_docstring(module), *ast.literal_eval(expected.value))


MISTAKES = [_read(path) for path in sorted(FOLDER.glob("wrong_*.py"))]
