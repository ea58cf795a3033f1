"""From an engine's name to the class that implements it."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from harness.errors import InputError

if TYPE_CHECKING:
    from harness.engines.contract import Engine, Setup
    from harness.engines.process import WorkerProcess

EngineChoice = str | os.PathLike[str] | ModuleType

BUILT_IN = {
    "pyriemann": ("pyriemann_engine", "PyRiemannEngine"),
    "eegle": ("julia.eegle", "EegleEngine"),
    "julia-stdlib": ("julia.stdlib", "JuliaStdlibEngine"),
    "numpy": ("numpy_engine", "NumpyEngine"),
}
COMMAND = "cmd:"
MODULE = "module:"


def split_engines(text: str) -> list[str]:
    """Split `A,B` at commas, but for those inside a `cmd:` that no other engine follows."""
    specs: list[str] = []
    for piece in text.split(","):
        word = piece.strip()
        is_engine = word in BUILT_IN or word.startswith((COMMAND, MODULE)) or word.endswith(".py")
        if specs and specs[-1].startswith(COMMAND) and not is_engine:
            specs[-1] += "," + piece
        else:
            specs.append(word)
    return specs


def resolve_engine(engine: EngineChoice) -> str:
    """Return a spec that names the same engine in any process, or refuse the name."""
    if isinstance(engine, ModuleType):
        return MODULE + engine.__name__ if engine.__package__ else str(engine.__file__)
    spec = os.fspath(engine)
    if spec in BUILT_IN or spec.startswith((COMMAND, MODULE)):
        return spec
    if not spec.endswith(".py"):
        raise InputError(
            f"Unknown engine {spec!r}. Choose {', '.join(BUILT_IN)}, a Python file (PATH.py) "
            "or a program (cmd:COMMAND)."
        )
    path = Path(spec).expanduser()
    if not path.is_file():
        raise InputError(f"The engine file {spec} does not exist.")
    return str(path.absolute())


def resolve_engines(engines: EngineChoice | Sequence[EngineChoice]) -> list[str]:
    if isinstance(engines, str):
        engines = split_engines(engines)
    elif not isinstance(engines, Sequence):
        engines = [engines]
    return [resolve_engine(engine) for engine in engines]


def engine_names(specs: Sequence[str]) -> list[str]:
    """The names in results: a file goes without its folder, and a repeat gets a number."""
    seen: Counter[str] = Counter()
    names = []
    for spec in specs:
        name = spec if spec.startswith(COMMAND) else Path(spec.removeprefix(MODULE)).name
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def prepare(spec: str, worker: "WorkerProcess") -> Any:
    """Do what must be done before the engine's worker imports anything."""
    if spec != "eegle":
        return None
    from harness.engines.julia.environment import prepare_worker

    return prepare_worker(worker)


def construct(spec: str, setup: "Setup") -> "Engine":
    """Start the engine in this process, which should be its worker."""
    if spec in BUILT_IN:
        module, name = BUILT_IN[spec]
        return getattr(import_module(f"harness.engines.{module}"), name)(setup)
    if spec.startswith(COMMAND):
        from harness.engines.command import CommandEngine

        return CommandEngine(setup, spec.removeprefix(COMMAND))
    from harness.engines.python_file import FileEngine

    return FileEngine(setup, spec.removeprefix(MODULE))
