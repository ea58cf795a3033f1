"""From an engine's name to the class that implements it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harness.engines.contract import Engine, Setup
    from harness.engines.process import WorkerProcess

BUILT_IN = {
    "pyriemann": ("pyriemann_engine", "PyRiemannEngine"),
    "eegle": ("julia.eegle", "EegleEngine"),
    "julia-stdlib": ("julia.stdlib", "JuliaStdlibEngine"),
    "numpy": ("numpy_engine", "NumpyEngine"),
}
COMMAND = "cmd:"
MODULE = "module:"
# The worker of any Python pipeline in `compare`. Like a module, it may be followed by @PYTHON.
PIPELINE = f"{MODULE}harness.engines.pipelines"


def prepare(spec: str, worker: WorkerProcess) -> Any:
    """Do what must be done before the engine's worker imports anything."""
    if spec != "eegle":
        return None
    from harness.engines.julia.environment import prepare_worker

    return prepare_worker(worker)


def construct(spec: str, setup: Setup) -> Engine:
    """Start the engine in this process, which should be its worker."""
    if spec in BUILT_IN:
        module, name = BUILT_IN[spec]
        return getattr(import_module(f"harness.engines.{module}"), name)(setup)
    if spec == PIPELINE:
        from harness.engines.pipelines.engine import PipelineEngine

        return PipelineEngine(setup)
    if spec.startswith(COMMAND):
        from harness.engines.command import CommandEngine

        return CommandEngine(setup, spec[len(COMMAND) :])
    from harness.engines.python_file import FileEngine

    return FileEngine(setup, spec[len(MODULE) :] if spec.startswith(MODULE) else spec)
