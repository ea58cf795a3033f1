"""How users name engines: `ENGINE`, `ENGINE@PYTHON`, and either after `NAME=`."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from harness.engines.posix import PYTHON_IN_ENVIRONMENT
from harness.engines.registry import BUILT_IN, COMMAND, MODULE
from harness.errors import InputError

EngineChoice = str | os.PathLike[str] | ModuleType

_NAMED = re.compile(r"(\w[\w.+() -]*)=(.*)", re.DOTALL)
_ELSEWHERE = re.compile(rf"(.*?\.py|{'|'.join(BUILT_IN)}|{MODULE}[\w.]+)@(.*)", re.DOTALL)
_PORTABLE = "pyriemann"


class Spec(NamedTuple):
    """engine: a built-in name, a file, `module:NAME` or `cmd:COMMAND`. The others may be ""."""

    engine: str
    python: str = ""
    name: str = ""

    def __str__(self) -> str:
        return (
            f"{self.name}=" * bool(self.name) + self.engine + f"@{self.python}" * bool(self.python)
        )

    @property
    def built_in(self) -> bool:
        """Whether all its code is this package's, or that of its dependencies."""
        return self.engine in BUILT_IN and not self.python


def parse(spec: str) -> Spec:
    name, python = "", ""
    if (named := _NAMED.fullmatch(spec)) and not os.path.isfile(spec):  # noqa: PTH113
        name, spec = named[1].strip(), named[2].strip()
    plain = spec.startswith(COMMAND) or spec.endswith(".py")
    if not plain and (elsewhere := _ELSEWHERE.fullmatch(spec)):
        spec, python = elsewhere.groups()
        if not python:
            raise InputError(f"{spec}@ needs an interpreter after it, such as old/bin/python.")
    return Spec(spec, python, name)


def split_engines(text: str) -> list[str]:
    """Split `A,B` at commas, but for those inside a `cmd:` that no other engine follows."""
    specs: list[str] = []
    for piece in _pieces(text):
        engine = parse(piece.strip()).engine
        is_engine = (
            engine in BUILT_IN or engine.startswith((COMMAND, MODULE)) or engine.endswith(".py")
        )
        if specs and parse(specs[-1]).engine.startswith(COMMAND) and not is_engine:
            specs[-1] += "," + piece
        else:
            specs.append(piece.strip())
    return specs


def resolve_engine(engine: EngineChoice) -> str:
    """Return a spec that names the same engine in any process, or refuse the name."""
    if isinstance(engine, ModuleType):
        return MODULE + engine.__name__ if engine.__package__ else str(engine.__file__)
    spec = parse(os.fspath(engine))
    if spec.python and spec.engine in BUILT_IN and spec.engine != _PORTABLE:
        raise InputError(
            f"{spec.engine} cannot run in another interpreter. Only {_PORTABLE} and a Python "
            "file take @PYTHON."
        )
    return str(Spec(_located(spec.engine), spec.python and _interpreter(spec.python), spec.name))


def resolve_engines(engines: EngineChoice | Sequence[EngineChoice]) -> list[str]:
    if isinstance(engines, str):
        engines = split_engines(engines)
    elif not isinstance(engines, Sequence):
        engines = [engines]
    specs = [resolve_engine(engine) for engine in engines]
    names = engine_names(specs)
    for given in filter(None, (parse(spec).name for spec in specs)):
        if names.count(given) > 1:
            raise InputError(f"Two engines are named {given}. Give each a name of its own.")
    return specs


def engine_names(specs: Sequence[str]) -> list[str]:
    """The names in results. Unless one is given, folders are left out and a repeat is numbered."""
    seen: Counter[str] = Counter()
    names = []
    for spec in map(parse, specs):
        name = _default_name(spec)
        seen[name] += not spec.name
        names.append(spec.name or (name if seen[name] == 1 else f"{name} ({seen[name]})"))
    return names


def _located(engine: str) -> str:
    if engine in BUILT_IN or engine.startswith((COMMAND, MODULE)):
        return engine
    if not engine.endswith(".py"):
        raise InputError(
            f"Unknown engine {engine!r}. Choose {', '.join(BUILT_IN)}, a Python file (PATH.py) "
            "or a program (cmd:COMMAND)."
        )
    path = Path(engine).expanduser()
    if not path.is_file():
        raise InputError(f"The engine file {engine} does not exist.")
    return str(path.absolute())


def _interpreter(python: str) -> str:
    """Links are not followed, since a virtual environment's Python is a link out of it."""
    path = Path(shutil.which(python) or python).expanduser().absolute()
    return str(path / PYTHON_IN_ENVIRONMENT if path.is_dir() else path)


def _default_name(spec: Spec) -> str:
    if spec.engine.startswith(COMMAND):
        return spec.engine
    name = Path(spec.engine.removeprefix(MODULE)).name
    if not spec.python:
        return name
    python = Path(spec.python)
    marks = (python.parent.parent / mark for mark in ("pyvenv.cfg", "conda-meta"))
    return f"{name}@{python.parent.parent.name if any(map(os.path.exists, marks)) else python.name}"


def _pieces(text: str) -> list[str]:
    """Split at commas, except those in the path of a file or folder that exists."""
    parts, pieces = text.split(","), []
    while parts:
        joined = (",".join(parts[:length]) for length in range(len(parts), 1, -1))
        pieces.append(next(filter(_has_comma_in_path, joined), parts[0]))
        del parts[: pieces[-1].count(",") + 1]
    return pieces


def _has_comma_in_path(text: str) -> bool:
    """Say whether every comma of this text lies in an engine's file or `@` place that exists."""

    def exists(path: str) -> bool:
        # os.path.exists, unlike Path's, says no to a text that is too long to be a path.
        return os.path.exists(os.path.expanduser(path.strip()))  # noqa: PTH110, PTH111

    named = _NAMED.fullmatch(text.strip())
    paths = (named[2] if named else text).split("@", 1)
    return exists(text) or all(exists(path) for path in paths if "," in path)
