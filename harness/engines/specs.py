"""Parse the engines that users name, as `[NAME=]ENGINE[@PYTHON, @PROJECT or @PROGRAM]`."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from harness.engines.posix import PYTHON_IN_ENVIRONMENT
from harness.engines.registry import (
    ANSWERS,
    BUILT_IN,
    COMMAND,
    MODULE,
    PREFIXES,
    is_julia_file,
    is_matlab_file,
)
from harness.errors import InputError

EngineChoice = str | os.PathLike[str] | ModuleType

_NAMED = re.compile(r"(\w[\w.+() -]*)=(.*)", re.DOTALL)
# The endings of the files that can be engines.
_FILES = (".py", ".jl", ".m")
_WITH_PLACE = re.compile(
    rf"(.*?(?:{'|'.join(map(re.escape, _FILES))})|{'|'.join(BUILT_IN)}|{MODULE}[\w.]+)@(.*)",
    re.DOTALL,
)
_PROJECT_FILES = ("Project.toml", "JuliaProject.toml")


class Spec(NamedTuple):
    """An engine as the user named it.

    engine: a built-in name, a file, `module:NAME`, `cmd:COMMAND` or `answers:DIR`.
    python, project, program: what follows `@`, for an engine in Python, Julia or MATLAB.
    name: what precedes `=`. Those four may be "".
    """

    engine: str
    python: str = ""
    name: str = ""
    project: str = ""
    program: str = ""

    def __str__(self) -> str:
        text = f"{self.name}={self.engine}" if self.name else self.engine
        place = self.python or self.project or self.program
        return f"{text}@{place}" if place else text

    @property
    def built_in(self) -> bool:
        """Whether all its code is this package's, or that of the libraries that it wraps."""
        return self.engine in BUILT_IN and not self.python


def parse(spec: str) -> Spec:
    """Split an engine's text into its parts. Nothing is looked for yet."""
    name, named = "", _NAMED.fullmatch(spec)
    # os.path.isfile, unlike Path's, says no to a text that is too long to be a path.
    if named and not os.path.isfile(spec):  # noqa: PTH113
        name, spec = named[1].strip(), named[2].strip()
    # A Julia project's folder often ends in .jl, so that ending alone does not make a file.
    is_whole = spec.startswith((COMMAND, ANSWERS)) or spec.endswith(".py") or os.path.isfile(spec)  # noqa: PTH113
    with_place = None if is_whole else _WITH_PLACE.fullmatch(spec)
    if not with_place:
        return Spec(spec, name=name)
    engine, place = with_place.groups()
    if engine == "eegle" or is_julia_file(engine):
        if not place:
            raise InputError(f"{engine}@ needs the folder of a Julia project after it.")
        return Spec(engine, name=name, project=place)
    if is_matlab_file(engine):
        if not place:
            raise InputError(f"{engine}@ needs a program after it, such as octave.")
        return Spec(engine, name=name, program=place)
    if not place:
        raise InputError(f"{engine}@ needs an interpreter after it, such as old/bin/python.")
    return Spec(engine, place, name)


def is_answers(spec: str) -> bool:
    return parse(spec).engine.startswith(ANSWERS)


def answers_folder(spec: str) -> str:
    return parse(spec).engine.removeprefix(ANSWERS)


def split_engines(text: str) -> list[str]:
    """Split `A,B` at its commas. A comma in a `cmd:` stays, unless an engine follows it."""
    specs: list[str] = []
    for piece in _pieces(text):
        if specs and parse(specs[-1]).engine.startswith(COMMAND) and not _follows_command(piece):
            specs[-1] += "," + piece
        else:
            specs.append(piece.strip())
    return specs


def _follows_command(piece: str) -> bool:
    """Whether the text after a comma in a `cmd:` is the next engine, not more of the command."""
    engine = parse(piece.strip()).engine
    if engine in BUILT_IN or engine.startswith(PREFIXES) or engine.endswith(".py"):
        return True
    # In `cmd:julia -t 2,1 mine.jl`, the piece ends like a file and is none.
    return engine.endswith(_FILES) and (" " not in engine or Path(engine).expanduser().is_file())


def resolve_engine(engine: EngineChoice) -> str:
    """Return a spec that names the same engine in any process, or refuse the name."""
    if isinstance(engine, ModuleType):
        return MODULE + engine.__name__ if engine.__package__ else str(engine.__file__)
    spec = parse(os.fspath(engine))
    if spec.python and spec.engine in BUILT_IN and not spec.engine.startswith("pyriemann"):
        raise InputError(
            f"{spec.engine} cannot run in another interpreter. Only pyriemann and a Python "
            "file take @PYTHON, and only eegle and a Julia file take @PROJECT."
        )
    engine = _located(spec.engine)
    python = _interpreter(spec.python) if spec.python else ""
    project = _project(spec.project) if spec.project else ""
    # A bare name is looked for on PATH, where the engine starts.
    program = str(Path(spec.program).expanduser().absolute()) if os.sep in spec.program else ""
    return str(Spec(engine, python, spec.name, project, program or spec.program))


def resolve_engines(engines: EngineChoice | Sequence[EngineChoice]) -> list[str]:
    """Resolve one engine, a list of them, or a text of several. Their names must differ."""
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
    """Return the names in results. A default one has no folders, and is numbered if it repeats."""
    seen: Counter[str] = Counter()
    names = []
    for spec in map(parse, specs):
        if spec.name:
            names.append(spec.name)
            continue
        name = _default_name(spec)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _located(engine: str) -> str:
    """Return an engine with the absolute path of its file or folder, if it has one."""
    if engine.startswith(ANSWERS):
        folder = engine.removeprefix(ANSWERS)
        if not (folder and Path(folder).expanduser().is_dir()):
            raise InputError(f"{engine} needs a folder that --export wrote, as in answers:jobs.")
        return ANSWERS + os.path.abspath(Path(folder).expanduser())  # noqa: PTH100
    if engine in BUILT_IN or engine.startswith((COMMAND, MODULE)):
        return engine
    if not engine.endswith(_FILES):
        raise InputError(
            f"Unknown engine {engine!r}. Choose {', '.join(BUILT_IN)}, a Python file (PATH.py), "
            "a Julia file (PATH.jl), a MATLAB file (PATH.m), a program (cmd:COMMAND) or the "
            "answers to an export (answers:DIR)."
        )
    path = Path(engine).expanduser()
    if path.is_dir():
        raise InputError(f"{engine} is a folder. An engine is a file that defines functions.")
    if not path.is_file():
        raise InputError(f"The engine file {engine} does not exist.")
    return str(path.absolute())


def _interpreter(python: str) -> str:
    """Return its absolute path. Links stay, since an environment's Python is a link out of it."""
    path = Path(shutil.which(python) or python).expanduser().absolute()
    return str(path / PYTHON_IN_ENVIRONMENT if path.is_dir() else path)


def _project(project: str) -> str:
    """Return the absolute path of a Julia project's folder, given that or its Project.toml."""
    path = Path(os.path.abspath(Path(project).expanduser()))  # noqa: PTH100
    folder = path.parent if path.name in _PROJECT_FILES else path
    if not any((folder / name).is_file() for name in _PROJECT_FILES):
        raise InputError(f"{project} is not a Julia project: it has no Project.toml.")
    return str(folder)


def _default_name(spec: Spec) -> str:
    if spec.engine.startswith(COMMAND):
        return spec.engine
    name = Path(spec.engine.removeprefix(MODULE)).name
    if spec.engine.startswith(ANSWERS):
        return ANSWERS + name
    if spec.project or spec.program:
        return f"{name}@{Path(spec.project or spec.program).name}"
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
    paths = (named[2] if named else text).strip().removeprefix(ANSWERS).split("@", 1)
    return exists(text) or all(exists(path) for path in paths if "," in path)
