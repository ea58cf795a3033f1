"""Call any Julia expression on named arrays, through the runner's `call` job.

julia_env/runner/calls.jl is the other side.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from harness.engines.geometry.entries import Entry
from harness.engines.jobs import Job, Program
from harness.engines.julia.notation import RENAMED, as_julia_sees_it, assignment, kind_of
from harness.errors import EngineError
from harness.steps.base.signature import Signature, Values

_WARNING = re.compile(r"^┌ (?:Warning|Error): (.*)", re.MULTILINE)
_TYPES = (
    "Let it take these arguments: declare a matrix as AbstractMatrix, and a set of matrices as "
    "AbstractVector"
)


class Called(NamedTuple):
    """What a job's calls gave.

    values: one for each call, in Julia's axes and counting from 1. It is an array, a tuple of
        values, a dictionary of values for a named tuple, or None for `missing`.
    seconds: for all the calls together, without reading and writing.
    changed: the arguments that the first call overwrote, if that was watched.
    """

    values: list[Any]
    seconds: float
    warnings: list[str]
    changed: list[str]


def call(
    program: Program,
    expression: str,
    arguments: Sequence[Values],
    axes: Mapping[str, str],
    *,
    blas_threads: int = 1,
    diagonal: bool = False,
    watch: bool = False,
) -> Called:
    """Evaluate `expression` once for each set of arguments; several go on Julia's threads.

    arguments: the expression's variables. The sets may differ in their arrays only.
    axes: those of each array, which decide its Julia type. diagonal: matrices are `Diagonal`.
    Raises `EngineError` if a call throws, or returns something other than numbers.
    """
    arrays = [name for name, value in arguments[0].items() if isinstance(value, np.ndarray)]
    scalars = [assignment(*item) for item in arguments[0].items() if item[0] not in arrays]
    parameters = "".join(f"{RENAMED.get(name, name)}, " for name in arrays)
    kinds = [
        kind_of(name, axes.get(name, ""), diagonal) if arguments[0][name].ndim else "scalar"
        for name in arrays
    ]
    settings = {
        "function": f"({parameters}) -> let {', '.join(scalars)}\n{expression}\nend",
        "kinds": " ".join(kinds),
        "calls": len(arguments),
        "blas_threads": blas_threads,
        "watch": int(watch),
    }
    files = {}
    for number, given in enumerate(arguments, start=1):
        for place, name in enumerate(arrays, start=1):
            array = as_julia_sees_it(name, axes.get(name, ""), given[name])
            # Julia reads each matrix of a file as its transpose.
            transposed = array.swapaxes(-1, -2) if array.ndim > 1 else array
            files[f"argument_{number}_{place}"] = transposed
    with program.run("call", settings, files) as job:
        result = job.result()
        for outcome in result["calls"]:
            if outcome["error"]:
                raise EngineError(_explained(outcome["error"], expression))
        values = [_read_value(job, outcome["value"]) for outcome in result["calls"]]
    warnings = [text for outcome in result["calls"] for text in _WARNING.findall(outcome["log"])]
    changed = [arrays[place - 1] for place in result["changed"]]
    return Called(values, result["seconds"], warnings, changed)


def evaluate(program: Program, signature: Signature, entry: Entry, given: Values) -> Any:
    """Do `Engine.evaluate` for an entry whose call is Julia."""
    called = call(
        program, entry.call, [given], signature.inputs, diagonal=entry.diagonal, watch=True
    )
    (value,) = called.values
    if value is None:
        raise NotImplementedError("it returned missing")
    # Julia worked on copies of its own, so what it overwrote is marked here.
    for name in called.changed:
        given[name][...] = -1
    return value


def _explained(error: str, expression: str) -> str:
    """Add the remedy to an error that says that a file's function has no method for our types."""
    called = re.match(r"Engine\.(?:\w+\.)?(\w+)\(", expression)
    is_inside = re.search(r", line \d+\)$", error)
    if called and f"no method matching {called[1]}(" in error and not is_inside:
        return f"{error}. {_TYPES}"
    return error


def _read_value(job: Job, structure: Any) -> Any:
    if isinstance(structure, list):
        return tuple(_read_value(job, item) for item in structure)
    if isinstance(structure, dict):
        return {name: _read_value(job, item) for name, item in structure["named"]}
    return None if structure is None else job.array(structure)
