"""A user's Julia file as an engine. julia_env/runner/user_file.jl is the other side."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from harness.engines.contract import Description, Engine, Folds, Reply, Setup
from harness.engines.folds import FOLDS_ON_THREADS, THREADED_BLAS, CrossValidation, tested_in_each
from harness.engines.functions import Binding, definition, find_bindings
from harness.engines.geometry import of_file
from harness.engines.geometry.entries import FUNCTIONS, JULIA, Entry
from harness.engines.julia import calls, notation
from harness.engines.julia.find import julia_sources
from harness.engines.julia.lockstep import Computed, run_in_lockstep
from harness.engines.julia.project import read_software
from harness.engines.julia.reflection import (
    is_own,
    mirror,
    names_used,
    options_by_position,
    wanted_names,
)
from harness.engines.julia.runner import julia_command, julia_program
from harness.engines.pipelines.contract import FIT_PREDICT, FoldTrace, Job, Source
from harness.engines.pipelines.named_arrays import AXES, arguments_of, outputs_of
from harness.engines.python_names import near_misses
from harness.engines.sources import files_named_in, fingerprint
from harness.errors import EngineError, EngineUnavailableError, InputError
from harness.steps.base.conventions import Conventions
from harness.steps.base.promise import ASSUMED, Promise
from harness.steps.base.signature import Output, Signature, Values


class JuliaFileEngine(Engine):
    """The engine of `PATH.jl`. `setup.prepared` has Julia's executable, and the project or ""."""

    def __init__(self, setup: Setup, source: str) -> None:
        super().__init__(setup)
        self._source, self._threads = source, setup.threads
        executable, self._project = setup.prepared
        command = julia_command(executable, self._project)
        script = julia_sources() / "runner" / "user_file.jl"
        # The runner needs the standard library, which `Pkg.test` takes off the load path.
        load_path = os.environ.get("JULIA_LOAD_PATH")
        variables = {"JULIA_LOAD_PATH": f"{load_path}{os.pathsep}@stdlib"} if load_path else {}
        self._program = julia_program(command, setup.threads, script, source, variables=variables)
        self._compiled: set[str] = set()
        self._wanted = [*wanted_names(setup.steps), FIT_PREDICT]
        self._described, versions, code = self._load()

        module = mirror(self._described, setup.steps)
        self._bindings = {
            name: binding
            for name, binding in find_bindings(module, setup.steps).items()
            if is_own(binding.function) or binding.fits()
        }
        used = {step: binding.name for step, binding in self._bindings.items()}
        misses = near_misses(module, setup.steps, used, (*FUNCTIONS, FIT_PREDICT))
        notices = [notation.with_julia_signatures(notice) for notice in misses]
        self._has_pipeline = bool(self._described["functions"].get(FIT_PREDICT))
        if not (used or self._has_pipeline or any(hasattr(module, name) for name in FUNCTIONS)):
            names = ", ".join(dict.fromkeys(step.functions[0] for step in setup.steps))
            refusal = (
                f"{source} defines none of the functions {names}, nor any for `conform`, nor "
                f"{FIT_PREDICT} for `compare`. "
                "To have a package's function checked, name it: `using MyPackage: fit`."
            )
            raise InputError(" ".join([refusal, *notices]))
        on_threads = (FOLDS_ON_THREADS,) if getattr(module, "THREAD_SAFE", False) is True else ()
        self.description = Description(
            "Julia",
            versions,
            {name: binding.options for name, binding in self._bindings.items()}
            | ({FIT_PREDICT: ()} if self._has_pipeline else {}),
            _read_promise(module, source),
            threading=(*on_threads, THREADED_BLAS),
            fingerprint=code,
            conventions=_read_conventions(module, source),
            labels=False,
            notices=tuple(notices),
        )

    def run_pipeline(self, source: Source, job: Job) -> FoldTrace:
        self._reload_after_crash()
        methods = self._described["functions"][FIT_PREDICT]
        takes_rate = any("sfreq" in method["keywords"] for method in methods)
        keywords = f"; sfreq={notation.literal(job.layout.sfreq)}" if takes_rate else ""
        expression = f"{self._described['module']}.{FIT_PREDICT}({', '.join(AXES)}{keywords})"
        threads = self._threads if job.threading == THREADED_BLAS else 1
        called = calls.call(
            self._program, expression, [arguments_of(job)], AXES, blas_threads=threads
        )
        steps = outputs_of(called.values[0], job, first_label=1)
        return FoldTrace(steps, called.seconds, warnings=called.warnings)

    def compute(self, step: Signature, given: Values) -> Values:
        return self._compute_all(step, [given]).outputs[0]

    def reply(self, step: Signature, given: Values) -> Reply:
        if step.name not in self._bindings:
            return super().reply(step, given)
        computed = self._compute_all(step, [self.handed(step, given)], watch=True)
        return Reply(computed.outputs[0], computed.changed)

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        """Return the arrays of a call, and the lines of Julia that make `found` from them."""
        binding, given = self._bindings[step.name], self.handed(step, given)
        names = (*binding.positional, *binding.keywords)
        lines = [self._imports(), ""]
        lines += [notation.assignment(n, given[n], step.inputs.get(n, "")) for n in names]
        lines.append(f"found = {self._expression(binding, {})}")
        if len(step.outputs) > 1 and not step.joined:
            lines.append("found = found isa Union{Tuple,NamedTuple} ? found[1] : found")
        return {name: given[name] for name in names if name in step.inputs}, "\n".join(lines)

    def cross_validate(self, request: Folds) -> CrossValidation:
        masks = tested_in_each(request.folds)
        blas_threads = self._threads if request.threading == THREADED_BLAS else 1

        def compute(step: Signature, of_each_fold: Sequence[Values]) -> Computed:
            start = time.perf_counter()
            if step.name not in self._bindings:
                outputs = [self.call(step, given) for given in of_each_fold]
                return Computed(outputs, time.perf_counter() - start, [])
            handed = [self.handed(step, given) for given in of_each_fold]
            preparing = time.perf_counter() - start
            computed = self._compute_all(step, handed, blas_threads)
            return computed._replace(seconds=preparing + computed.seconds)

        groups = [masks] if request.threading == FOLDS_ON_THREADS else [[mask] for mask in masks]
        # Julia compiles a call when it first makes it, so a fold or two go ahead, off the clock.
        settings = [item for item in request.values.items() if not isinstance(item[1], np.ndarray)]
        path = repr([request.threading, settings])
        if path not in self._compiled:
            run_in_lockstep(request.steps, request.values, groups[0][:2], compute)
            self._compiled.add(path)
        runs = [run_in_lockstep(request.steps, request.values, group, compute) for group in groups]
        return CrossValidation(
            request.folds,
            [outputs for run in runs for outputs in run.outputs],
            sum(run.seconds for run in runs),
            warnings=sorted({text for run in runs for text in run.warnings}),
        )

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        module, helpers = mirror(self._described, signatures), names_used(self._described)
        bindings = find_bindings(module, signatures, options_in_kwargs=True)
        entries = []
        for entry in of_file.entries(module, self._source, signatures, metrics):
            if not entry.never_called:
                typed = {"metric": notation.literal(entry.metric)}
                call = self._expression(bindings[entry.function], typed)
                entries.append(entry._replace(call=call, imports=self._imports(), language=JULIA))
            elif entry.metric or entry.function not in helpers:
                reason = notation.with_julia_signatures(entry.never_called)
                entries.append(entry._replace(never_called=reason))
        for signature in signatures:
            for option in options_by_position(self._described, signature):
                reason = f"`{signature.name}` takes `{option}` by position. Put it after a `;`"
                entries.append(Entry(signature.name, "", "", never_called=reason))
        return entries

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        self._reload_after_crash()
        return calls.evaluate(self._program, signature, entry, given)

    def _load(self) -> tuple[dict[str, Any], dict[str, str], str]:
        """Start Julia on the file. Return its description, the versions and the fingerprint."""
        started = time.time()
        with self._program.run("load", {"wanted": " ".join(self._wanted)}) as job:
            described = job.result()
        if "error" in described:
            raise EngineUnavailableError(f"it cannot be loaded: {described['error']}")
        software = read_software(described["software"])
        included = [Path(file) for file in described["files"]]
        runner = sorted(julia_sources().glob("runner/*.jl"))
        files = [*included, *files_named_in(included), *software.sources, *runner]
        return described, software.versions, fingerprint(files, started)

    def _reload_after_crash(self) -> None:
        if not self._program.running:
            self._compiled.clear()
            if self._load()[2] != self.description.fingerprint:
                self._program.stop()
                raise EngineError("its code changed during the run. Run the command again.")

    def _compute_all(
        self,
        step: Signature,
        of_each_call: Sequence[Values],
        blas_threads: int = 1,
        watch: bool = False,
    ) -> Computed:
        """Call the step's function on each set of arguments, side by side."""
        binding = self._bindings[step.name]
        if not binding.fits():
            wanted = notation.with_julia_signatures(definition(step, binding.name))
            raise EngineError(f"`{binding.name}` takes other arguments. Define {wanted}.")
        self._reload_after_crash()
        names = (*binding.positional, *binding.keywords)
        arguments = [{name: given[name] for name in names} for given in of_each_call]
        expression = self._expression(binding, {})
        called = calls.call(
            self._program,
            expression,
            arguments,
            step.inputs,
            blas_threads=blas_threads,
            watch=watch,
        )
        outputs = [
            step.checked(given, _as_outputs(step, given, value))
            for given, value in zip(of_each_call, called.values, strict=True)
        ]
        return Computed(outputs, called.seconds, called.warnings, tuple(called.changed))

    def _expression(self, binding: Binding, typed: dict[str, str]) -> str:
        """Return the call, such as `Engine.fit(covariances, labels; metric=metric)`."""
        names = [notation.RENAMED.get(name, name) for name in binding.keywords]
        keywords = ", ".join(f"{name}={typed.get(name, name)}" for name in names)
        arguments = "; ".join(filter(None, [", ".join(binding.positional), keywords]))
        return f"{self._described['module']}.{binding.name}({arguments})"

    def _imports(self) -> str:
        """Return the lines of Julia that load the file as the runner does."""
        lines = [
            "using LinearAlgebra",
            f"module Engine include({notation.literal(self._source)}) end",
        ]
        if self._project:
            lines.insert(0, f"Base.ACTIVE_PROJECT[] = {notation.literal(self._project)}")
        return "\n".join(lines)


def _as_outputs(step: Signature, given: Values, value: Any) -> Values:
    """Name the parts of what a Julia function returned, and give them Python's conventions."""
    if isinstance(value, dict) and value.keys() <= step.outputs.keys():
        parts = value
    elif isinstance(value, tuple) and 1 < len(step.outputs) == len(value):
        parts = dict(zip(step.outputs, value, strict=True))
    else:
        parts = {next(iter(step.outputs)): value}
    return {name: _from_julia(part, step.outputs[name], given) for name, part in parts.items()}


def _from_julia(value: Any, output: Output, given: Values) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if len(output.axes.split()) == 1:
        value = notation.as_vector(value)
    if not output.indexes:
        return notation.turned(value, output.axes)
    among = given[output.indexes]
    count = len(among) if isinstance(among, np.ndarray) else among
    if ((value < 1) | (value > count) | (value % 1 != 0)).any():
        raise EngineError(
            f"it returned {output.what} that are not whole numbers from 1 to {count}."
        )
    return value - 1


def _read_promise(module: ModuleType, source: str) -> Promise:
    promise = getattr(module, "TOLERANCE", ASSUMED.norm)
    if type(promise) not in (int, float) or not 0 < promise < math.inf:
        raise InputError(f"TOLERANCE in {source} must be a positive number, not {promise!r}.")
    return Promise(float(promise))


def _read_conventions(module: ModuleType, source: str) -> Conventions:
    declared = getattr(module, "CONVENTIONS", {})
    if isinstance(declared, dict) and "dtype" in declared:
        # Julia's type is `Float32`.
        declared = declared | {"dtype": str(declared["dtype"]).lower()}
    try:
        return Conventions.read(declared)
    except ValueError as error:
        raise InputError(f"CONVENTIONS in {source} {error}.") from None
