"""Find and start the class that implements an engine."""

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
    "pyriemann-torch": ("pyriemann_torch", "PyRiemannTorchEngine"),
}
COMMAND = "cmd:"
MODULE = "module:"
# The worker of any Python pipeline in `compare`. Like a module, it may be followed by @PYTHON.
PIPELINE = f"{MODULE}harness.engines.pipelines"
ANSWERS = "answers:"
# What an engine begins with if it is no file, whatever it ends with.
PREFIXES = (COMMAND, MODULE, ANSWERS)


def prepare(engine: str, project: str, worker: WorkerProcess) -> Any:
    """Do what must be done before the engine's worker imports anything, and return what it needs.

    It may close the worker, and then the engine gets a new one.
    project: a Julia engine's, or the program of a MATLAB file.
    """
    if engine == "eegle":
        from harness.engines.julia.environment import prepare_worker

        return prepare_worker(worker, project)
    if is_julia_file(engine):
        from harness.engines.julia.find import find_julia

        return str(find_julia()), project
    return project if is_matlab_file(engine) else None


def is_julia_file(engine: str) -> bool:
    return engine.endswith(".jl") and not engine.startswith(PREFIXES)


def is_matlab_file(engine: str) -> bool:
    return engine.endswith(".m") and not engine.startswith(PREFIXES)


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
    if is_julia_file(spec):
        from harness.engines.julia.user_file import JuliaFileEngine

        return JuliaFileEngine(setup, spec)
    if is_matlab_file(spec):
        from harness.engines.matlab.user_file import MatlabFileEngine

        return MatlabFileEngine(setup, spec)
    if spec.startswith(ANSWERS):
        from harness.engines.answers.engine import AnswersEngine

        return AnswersEngine(setup, spec[len(ANSWERS) :])
    from harness.engines.python_file import FileEngine

    return FileEngine(setup, spec[len(MODULE) :] if spec.startswith(MODULE) else spec)
