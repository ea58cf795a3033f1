"""The harness's side of an engine: the calls that it can make, wherever the engine runs."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from harness.arrays import Ints
from harness.engines.contract import Description, Engine, Folds, Reply, Setup
from harness.engines.folds import USUAL, CrossValidation, Manner, without_threaded_blas
from harness.engines.geometry.entries import Answer, Entry
from harness.engines.loaded import Files
from harness.engines.pipelines.contract import FoldTrace, Job, Outline, Source
from harness.errors import EngineError, EngineFailure, HarnessError
from harness.messages import describe_error
from harness.method import Method
from harness.steps.base.catalogue import all_steps, sequence
from harness.steps.base.loop import needed
from harness.steps.base.signature import Signature, Values
from harness.steps.base.step import Step


def setup_for(threads: int) -> Setup:
    """Return what an engine must know to start."""
    per_session, per_fold = sequence(Method())
    steps = [step.signature() for step in all_steps() if step.check]
    return Setup(threads, steps, (_required(per_session), _required(per_fold)))


class EngineHandle:
    """A started engine. It gets copies of the arguments, and what it returns is copied too.

    Outside an engine every distance is plain, whatever the engine declares.

    timeout: seconds that one call may take; None waits for ever.
    files: all that its process has loaded so far.
    """

    name: str
    spec: str
    description: Description
    timeout: float | None = None
    startup_seconds = 0.0
    files: Files

    @property
    def alive(self) -> bool:
        return True

    def has(self, step: Step, method: Method) -> bool:
        """Tell whether it has the step, and takes each of its options that the method sets."""
        return step.name in self.description.steps and not self.options_lacked(step, method)

    def options_lacked(self, step: Step, method: Method) -> list[str]:
        """List the step's options that the method sets, and that the engine does not take."""
        taken = (*self.description.steps.get(step.name, ()), *step.emulated)
        chosen, plain = vars(method), vars(Method())
        changed = [option for option in step.options if chosen.get(option) != plain.get(option)]
        return [option for option in changed if option not in taken]

    def call(self, step: Step, given: Values) -> Reply:
        """Run one step. Raises `EngineFailure`, as the next three methods do."""
        declared = self.description.conventions
        with self._blamed(step.stage):
            reply = self._ask("reply", step.signature(given), declared.as_declared(given, given))
        return reply._replace(outputs=declared.as_defined(reply.outputs, given))

    def example(self, step: Step, given: Values) -> tuple[Values, str]:
        """Return the arrays of a call, and lines of a script that make it with no harness."""
        with self._blamed(step.stage):
            return self._ask("example", step.signature(), given)

    def cross_validate(
        self, steps: Sequence[Step], values: Values, folds: Ints, manner: Manner = USUAL
    ) -> CrossValidation:
        """Let the engine run all the folds by itself. Pass each step's outputs through `usable`."""
        threading = manner.threading or without_threaded_blas(self.description.threading)
        request = Folds(
            _required(steps), needed(steps, values), folds, threading, manner.matched, manner.reused
        )
        with self._blamed("cross-validation"):
            return self._ask("cross_validate", request)

    def usable(self, step: Step, given: Values, made: Values) -> Values:
        """Return one step's outputs among those of a fold, as `call` would have returned them."""
        with self._blamed(step.stage):
            outputs = step.signature(given).checked(given, made)
        return self.description.conventions.as_defined(outputs, given)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        """List the (function, metric) pairs that this engine implements."""
        return self._ask("list_geometry", signatures, metrics)

    def try_geometry(self, signature: Signature, entry: Entry, given: Values) -> Answer:
        """Call one of those. Raises `EngineError` only if the engine crashes or hangs."""
        return self._ask("try_geometry", signature, entry, given)

    def outline_pipeline(self, source: Source) -> Outline:
        """Load a pipeline for `compare`, and return what it says of itself."""
        return self._ask("outline_pipeline", source)

    def run_pipeline(self, source: Source, job: Job) -> FoldTrace:
        """Run one fold of that pipeline. Raises `EngineFailure`."""
        try:
            return self._ask("run_pipeline", source, job)
        except EngineError as error:
            raise EngineFailure(self.name, str(error)) from None

    def _ask(self, *request: Any) -> Any:
        """Call the engine's method of that name with the arguments that follow."""
        raise NotImplementedError

    @contextmanager
    def _blamed(self, where: str) -> Iterator[None]:
        """Turn an `EngineError` into a failure that names this engine and the step."""
        try:
            yield
        except EngineError as error:
            raise EngineFailure(self.name, f"in {where}, {error}") from None


class LocalEngine(EngineHandle):
    """An engine in this process. It starts at once, but nothing can stop it if it hangs."""

    def __init__(self, name: str, engine: Engine) -> None:
        self.name = self.spec = name
        self.description, self._engine = engine.description, engine
        self.files = {}

    def _ask(self, *request: Any) -> Any:
        try:
            return copy.deepcopy(self._engine.serve(*copy.deepcopy(request)))
        except HarnessError:
            raise
        except Exception as error:
            raise EngineError(describe_error(error)) from error


def _required(steps: Sequence[Step]) -> list[Signature]:
    """Return the signatures of the steps that are not optional."""
    return [step.signature() for step in steps if not step.optional]
