"""A user's MATLAB function file as an engine."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.engines.contract import Description, Engine, Folds, Setup
from harness.engines.folds import THREADED_BLAS, CrossValidation, tested_in_each
from harness.engines.geometry.entries import (
    FUNCTIONS,
    MATLAB,
    Entry,
    declared_metrics,
    declared_sizes,
)
from harness.engines.geometry.of_program import request as with_metric
from harness.engines.matlab import scripts
from harness.engines.matlab.fields import Call, Fields
from harness.engines.matlab.notation import checked_outputs, options_struct, to_matlab
from harness.engines.matlab.runner import SERVER, Called, Runner, find_program
from harness.engines.pipelines.contract import FIT_PREDICT, FoldTrace, Job, Source
from harness.engines.pipelines.named_arrays import arguments_of, outputs_of
from harness.engines.sources import files_named_in, fingerprint
from harness.errors import EngineError, EngineUnavailableError, InputError
from harness.steps.base.loop import outputs_of_fold
from harness.steps.base.signature import Signature, Values

_FUNCTION_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_CODE_FILE = re.compile(r"\.(m|p|oct|mex\w*)$")


class MatlabFileEngine(Engine):
    """The engine of `PATH.m`. `setup.prepared` is the program that the user named, or ""."""

    def __init__(self, setup: Setup, source: str) -> None:
        super().__init__(setup)
        if not _FUNCTION_NAME.fullmatch(Path(source).stem):
            raise InputError(
                f"{source} cannot be a function file. Name it with letters, digits and "
                "underscores, beginning with a letter."
            )
        self._source, self._threads = source, setup.threads
        self._program = find_program(setup.prepared or "")
        # BLAS takes its number of threads when the program starts, so each number has its own.
        self._runners = {
            threads: Runner(self._program, source, threads) for threads in {1, setup.threads}
        }
        try:
            described, code = self._load(self._runners[1])
        except EngineError as error:
            raise EngineUnavailableError(f"it cannot be loaded: {error}") from None

        self.fields = fields = Fields(described, source)
        options = [option for step in setup.steps for option in step.options]
        fields.check_options(dict.fromkeys([*options, "weights"]))
        self._calls = fields.calls(setup.steps, every_option=False)
        used = [*(call.field for call in self._calls.values()), *FUNCTIONS, FIT_PREDICT]
        notices = list(fields.unused(setup.steps, used).values())
        if not fields.handles.keys() & set(used):
            names = ", ".join(dict.fromkeys(step.functions[0] for step in setup.steps))
            refusal = (
                f"{source} returns none of the functions {names}, nor any for `conform`, nor "
                f"{FIT_PREDICT} for `compare`."
            )
            raise InputError(" ".join([refusal, *notices]))
        language = "Octave" if described["is_octave"].item() else MATLAB
        self.description = Description(
            language,
            _versions(language, described),
            {name: call.options for name, call in self._calls.items()}
            | ({FIT_PREDICT: ()} if FIT_PREDICT in fields.handles else {}),
            fields.promise,
            threading=(THREADED_BLAS,),
            fingerprint=code,
            conventions=fields.conventions,
            labels=False,
            notices=tuple(notices),
        )

    def call_field(
        self, field: str, inputs: Sequence[Any], outputs: int = 1, threads: int = 1
    ) -> Called:
        """Do `Runner.call` for any field, on 1 thread or on the run's number."""
        runner = self._runners[threads]
        if not runner.program.running and self._load(runner)[1] != self.description.fingerprint:
            runner.program.stop()
            raise EngineError("its code changed during the run. Run the command again.")
        return runner.call(field, inputs, outputs)

    def stop(self) -> None:
        """End its programs. In a worker, they end with that."""
        for runner in self._runners.values():
            runner.program.stop()

    def compute(self, step: Signature, given: Values) -> Values:
        return self._compute(self._calls[step.name], step, given)[0]

    def run_pipeline(self, source: Source, job: Job) -> FoldTrace:
        handle = self.fields.handles[FIT_PREDICT]
        inputs = [to_matlab(name, value) for name, value in arguments_of(job).items()]
        if not 0 <= handle.inputs <= len(inputs):
            inputs.append({"sfreq": job.layout.sfreq, "classes": float(len(job.layout.classes))})
        threads = self._threads if job.threading == THREADED_BLAS else 1
        called = self.call_field(FIT_PREDICT, inputs, 2 if handle.outputs > 1 else 1, threads)
        returned = tuple(called.outputs) if handle.outputs > 1 else called.outputs[0]
        steps = outputs_of(returned, job, first_label=1, count_last=True)
        return FoldTrace(steps, called.seconds, warnings=[called.warning] if called.warning else [])

    def cross_validate(self, request: Folds) -> CrossValidation:
        """Run the folds one after another. The time is that inside the file's functions."""
        threads = self._threads if request.threading == THREADED_BLAS else 1
        seconds, warnings = 0.0, set()

        def compute(step: Signature, given: Values) -> Values:
            nonlocal seconds
            start = time.perf_counter()
            if step.name not in self._calls:
                outputs = self.call(step, given)
                seconds += time.perf_counter() - start
                return outputs
            handed = self.handed(step, given)
            seconds += time.perf_counter() - start
            outputs, called = self._compute(self._calls[step.name], step, handed, threads)
            seconds += called.seconds
            warnings.add(called.warning)
            return outputs

        masks = tested_in_each(request.folds)
        if not self._runners[threads].program.running:
            # A function's file is read in its first call, so one fold goes ahead, off the clock.
            outputs_of_fold(request.steps, request.values, compute, masks[0])
            seconds = 0.0
        outputs = [outputs_of_fold(request.steps, request.values, compute, mask) for mask in masks]
        return CrossValidation(request.folds, outputs, seconds, warnings=sorted(warnings - {""}))

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        given = self.handed(step, given)
        call = self._calls[step.name]
        lines = [scripts.loading(self._source), *scripts.arguments(step, call.text, given)]
        lines += scripts.finding(step, call.text, call.outputs)
        return {name: given[name] for name in step.inputs}, "\n".join(lines)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        fields = self.fields
        signatures = [signature for signature in signatures if signature.name in FUNCTIONS]
        calls = fields.calls(signatures, every_option=True)
        entries = [
            entry
            for signature in signatures
            if signature.name in calls
            for entry in self._entries(calls[signature.name], signature, metrics)
        ]
        used = [call.field for call in (*calls.values(), *self._calls.values())]
        for notice in fields.unused(signatures, [*used, FIT_PREDICT]).values():
            entries.append(Entry("", "", "", never_called=notice.removesuffix(".")))
        return entries

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        (call,) = self.fields.calls([signature], every_option=True).values()
        (result,) = self._compute(call, signature, with_metric(entry, given))[0].values()
        return result

    def _entries(self, call: Call, signature: Signature, known: list[str]) -> Iterator[Entry]:
        """Yield an entry for each metric of one geometry function."""
        fields, name = self.fields, signature.name
        declared = fields.get("metrics")
        metrics = declared_metrics(declared, signature, known, fields.where("metrics"))
        if "metric" not in call.options:
            # One list serves all the functions of a file, and some may rightly have one metric.
            for metric in metrics[1:] if isinstance(declared, dict) else ():
                reason = f"`engine.{name}` does not read options.metric, so it never got {metric!r}"
                yield Entry(name, metric, "", never_called=reason)
            metrics = metrics[:1]
        for metric in metrics:
            yield Entry(
                name,
                metric,
                call.text,
                scripts.loading(self._source),
                MATLAB,
                weighted="weights" in call.options,
                sizes=declared_sizes(fields.get("sizes"), fields.where("sizes")),
            )

    def _compute(
        self, call: Call, signature: Signature, given: Values, threads: int = 1
    ) -> tuple[Values, Called]:
        """Call a field for a step or a geometry function. Return its checked outputs too."""
        if call.misfit:
            raise EngineError(call.misfit)
        inputs = [to_matlab(name, given[name]) for name in call.positional]
        if call.with_options:
            inputs.append(options_struct(signature, given))
        called = self.call_field(call.field, inputs, call.outputs, threads)
        returned = dict(zip(signature.outputs, called.outputs, strict=False))
        return checked_outputs(signature, given, returned), called

    def _load(self, runner: Runner) -> tuple[dict[str, Any], str]:
        """Load the file. Return its description, and a digest of the code within its reach."""
        started = time.time()
        described = runner.describe()
        files = [file for folder in described["path"] for file in _code_in(Path(folder))]
        files += [SERVER, *files_named_in([Path(self._source)], quotes="'\"")]
        return described, fingerprint(files, started)


def _versions(language: str, described: dict[str, Any]) -> dict[str, str]:
    """Return the versions for run.json. A toolbox has none, so its folder stands for it."""
    versions = {language.lower(): described["version"], "blas": described["blas"]}
    added = [Path(folder) for folder in described["path"][1:]]
    outermost = [str(folder) for folder in added if not set(folder.parents) & set(added)]
    return versions | ({"path": os.pathsep.join(outermost)} if outermost else {})


def _code_in(folder: Path) -> Iterator[Path]:
    """Yield the files whose functions can be called while a folder is on the search path."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name == "private" or name[0] in "+@")
        yield from (Path(parent, name) for name in sorted(names) if _CODE_FILE.search(name))
