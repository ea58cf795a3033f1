"""An engine maps step names to functions, and describes itself. This runs in its worker."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from harness.arrays import Ints, Mask
from harness.engines.folds import (
    FOLDS_ON_THREADS,
    ONE_THREAD,
    THREADED_BLAS,
    CrossValidation,
    FoldRunner,
)
from harness.engines.geometry.entries import Answer, Entry, answer
from harness.engines.geometry.python_calls import evaluate_python
from harness.engines.pipelines.contract import FIT_PREDICT, FoldTrace, Job, Outline, Source
from harness.errors import InputError
from harness.steps.base.conventions import AS_DEFINED, Conventions
from harness.steps.base.loop import outputs_of_fold
from harness.steps.base.promise import MATCHED, Promise
from harness.steps.base.signature import Signature, Values


class Setup(NamedTuple):
    """What an engine is told when it starts.

    steps: every step that an engine can have.
    plain: the default method's required steps, before the folds and in them.
    prepared: what the engine's `prepare` found, outside the worker.
    """

    threads: int
    steps: list[Signature]
    plain: tuple[list[Signature], list[Signature]]
    prepared: Any = None


@dataclass(frozen=True)
class Description:
    """What a started engine says of itself.

    language: for table headings, such as "Julia".
    versions: of every library that computes for it, by name.
    steps: those that it has, each with the options that it takes.
    threading: its ways of spending threads on a whole cross-validation; timing takes the faster.
    adjustable: whether it stops short of pyRiemann's precision unless asked for it.
    fingerprint: a digest of the code that it starts from, where that is not part of this package.
    whole: steps that it runs only in one piece, through `cross_validate`. It may hide some outputs.
    pipeline: what takes the place of `whole` for a tangent-space classifier. It hides no output.
    labels: whether the labels of its `cross_validate` are its own, with or without such a step.
    definitions: steps that it computes with the code of their own checks, which cannot fail them.
    refusal: why the method's steps cannot be run in it at all.
    notices: what its user should know, such as a function that is never called.
    """

    language: str
    versions: dict[str, str]
    steps: dict[str, tuple[str, ...]]
    promise: Promise = MATCHED
    threading: tuple[str, ...] = (FOLDS_ON_THREADS,)
    adjustable: bool = False
    fingerprint: str = ""
    conventions: Conventions = AS_DEFINED
    whole: tuple[str, ...] = ()
    pipeline: tuple[str, ...] = ()
    labels: bool = True
    notices: tuple[str, ...] = ()
    definitions: tuple[str, ...] = ()
    refusal: str = ""


class Folds(NamedTuple):
    """A whole cross-validation to run. folds: (trials,), the fold that tests each trial, or -1.

    threading, matched, reused: as in `Manner`.
    """

    steps: list[Signature]
    values: Values
    folds: Ints
    threading: str = FOLDS_ON_THREADS
    matched: bool = False
    reused: bool = False


class Reply(NamedTuple):
    """The outputs of one call. changed: the arguments that the engine overwrote."""

    outputs: Values
    changed: tuple[str, ...] = ()


class Engine:
    """The base class of an engine, which runs in its worker process.

    The constructor sets `description`, or raises `EngineUnavailableError`. A step raises
    `EngineError`, or anything else, to fail one session. Labels and folds count from 0, and trials
    stay in time order.
    """

    description: Description

    def __init__(self, setup: Setup) -> None:
        self.runner = FoldRunner(setup.threads)

    def serve(self, method: str, *arguments: Any) -> Any:
        """Call one of the methods below for the harness, with BLAS on one thread."""
        # Only these two are timed, and they say how to spend the threads.
        with (
            nullcontext()
            if method in ("cross_validate", "run_pipeline")
            else self.runner.single_blas()
        ):
            return getattr(self, method)(*arguments)

    def reply(self, step: Signature, given: Values) -> Reply:
        """Run one step that is called by itself, outside any timed run."""
        return Reply(self.call(step, given))

    def compute(self, step: Signature, given: Values) -> Values:
        """Return the checked outputs of a step that the engine has."""
        raise NotImplementedError

    def call(self, step: Signature, given: Values) -> Values:
        """Return a step's outputs, from the engine or else from the step's default."""
        if step.name not in self.description.steps and step.default:
            return step.default(given)
        return self.compute(step, self.handed(step, given))

    def handed(self, step: Signature, given: Values) -> Values:
        """Return the arguments, with the options that the engine lacks already applied."""
        for option, emulate in step.emulated.items():
            if option not in self.description.steps[step.name]:
                given = {**given, **emulate(given)}
        return given

    def example(self, step: Signature, given: Values) -> tuple[Values, str]:
        """Return the arrays of a call, and lines of Python that compute `found` from them.

        The lines find those arrays in `case`.
        """
        return {name: given[name] for name in step.inputs}, ""

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        """List the (function, metric) pairs that this engine implements."""
        return []

    def evaluate(self, signature: Signature, entry: Entry, given: Values) -> Any:
        """Call one geometry function, and return its result. It may overwrite `given`."""
        return evaluate_python(entry, given)

    def try_geometry(self, signature: Signature, entry: Entry, given: Values) -> Answer:
        """Call one geometry function, and return its result or its error as an `Answer`."""
        return answer(lambda copies: self.evaluate(signature, entry, copies), signature, given)

    def outline_pipeline(self, source: Source) -> Outline:
        """Say what the engine is as a pipeline for `compare`. Only Python's take a source."""
        described = self.description
        if FIT_PREDICT not in described.steps:
            raise InputError(f"it has no {FIT_PREDICT}. docs/compare.md says how to write one.")
        return Outline(
            described.language,
            described.versions,
            described.fingerprint,
            float32=described.conventions.single,
            threading=(ONE_THREAD, THREADED_BLAS)
            if THREADED_BLAS in described.threading
            else (ONE_THREAD,),
        )

    def run_pipeline(self, source: Source, job: Job) -> FoldTrace:
        """Fit on the job's training trials, classify its test trials, and show each step."""
        raise NotImplementedError

    def cross_validate(self, request: Folds) -> CrossValidation:
        """Run and time all the folds. A library with its own way overrides this or `fold`."""
        return self.runner.run(
            lambda tested: self.fold(request, tested), request.folds, request.threading
        )

    def fold(self, request: Folds, tested: Mask) -> Values:
        """Return the outputs of one fold, by calling each step in turn."""

        def on_copies(step: Signature, given: Values) -> Values:
            # A function may overwrite its arguments, which later steps and folds still need.
            copies = {name: np.copy(given[name]) for name in step.inputs}
            outputs = self.call(step, {**given, **copies})
            # It may also return the same buffer every time.
            kept = {name: np.copy(outputs[name]) for name in step.outputs if name in outputs}
            return {**outputs, **kept}

        return outputs_of_fold(request.steps, request.values, on_copies, tested)
