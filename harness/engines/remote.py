"""An engine in its own worker process."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from harness.arrays import Ints
from harness.engines import wire, worker
from harness.engines.contract import Description, Folds, Setup
from harness.engines.folds import CrossValidation, without_threaded_blas
from harness.engines.geometry.entries import Answer, Entry
from harness.engines.loaded import Files, merged
from harness.engines.process import WorkerProcess
from harness.engines.registry import prepare
from harness.engines.specs import engine_names, parse, resolve_engine
from harness.errors import EngineError, EngineUnavailableError
from harness.method import Method
from harness.steps.base.catalogue import all_steps, sequence
from harness.steps.base.loop import needed
from harness.steps.base.signature import Signature, Values
from harness.steps.base.step import Step

# A user's engine that takes longer to load has hung. Ours may be installing Julia.
_USER_START_SECONDS = 120.0


class EngineFailure(EngineError):
    """Says which engine failed, since one engine may take a step from another."""

    def __init__(self, engine: str, reason: str) -> None:
        super().__init__(engine, reason)
        self.engine = engine
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.engine}: {self.reason}"


def setup_for(threads: int) -> Setup:
    per_session, per_fold = sequence(Method())
    steps = [step.signature() for step in all_steps() if step.check]
    return Setup(threads, steps, (_timed(per_session), _timed(per_fold)))


class RemoteEngine:
    """Starts at once, and again on the next call after a crash or a hang.

    wait: if False, it starts in the background, and `wait` must be called before anything else.
    timeout: seconds that one call may take; None waits for ever.
    files: all that its process has loaded so far.
    """

    def __init__(
        self, spec: str, threads: int, *, name: str | None = None, wait: bool = True
    ) -> None:
        self.spec = resolve_engine(spec)
        self.name = name or engine_names([self.spec])[0]
        self.threads = threads
        self.timeout: float | None = None
        self.startup_seconds = self.seconds_in_calls = 0.0
        self.files: Files = {}
        self.ready = False
        self._launch()
        if wait:
            self.wait()

    def wait(self) -> None:
        """Raises `EngineUnavailableError` if it does not start."""
        if not self.ready:
            self.description = self._await_start()
            self.ready = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.close()

    @property
    def alive(self) -> bool:
        return self._process.alive

    def has(self, step: Step, method: Method) -> bool:
        """Whether it has the step, and takes each of its options that the method sets."""
        taken, plain = self.description.steps.get(step.name), vars(Method())
        return taken is not None and all(
            option in (*taken, *step.emulated) or vars(method).get(option) == plain.get(option)
            for option in step.options
        )

    def call(self, step: Step, given: Values) -> Values:
        declared = self.description.conventions
        with self.blamed(step.stage):
            outputs = self._ask("call", step.signature(given), declared.as_declared(given, given))
        return declared.as_defined(outputs, given)

    def example(self, step: Step, given: Values) -> tuple[Values, str]:
        with self.blamed(step.stage):
            return self._ask("example", step.signature(), given)

    def cross_validate(
        self,
        steps: Sequence[Step],
        values: Values,
        folds: Ints,
        threading: str = "",
        matched: bool = False,
    ) -> CrossValidation:
        """Its outputs are not yet checked. threading: for a timed run."""
        threading = threading or without_threaded_blas(self.description.threading)
        request = Folds(_timed(steps), needed(steps, values), folds, threading, matched)
        with self.blamed("cross-validation"):
            return self._ask("cross_validate", request)

    def list_geometry(self, signatures: list[Signature], metrics: list[str]) -> list[Entry]:
        return self._ask("list_geometry", signatures, metrics)

    def try_geometry(self, signature: Signature, entry: Entry, given: Values) -> Answer:
        """Raises `EngineError` only if the engine crashes or hangs."""
        return self._ask("try_geometry", signature, entry, given)

    @contextmanager
    def blamed(self, stage: str) -> Iterator[None]:
        try:
            yield
        except EngineError as error:
            raise EngineFailure(self.name, f"in {stage}, {error}") from None

    def _launch(self) -> None:
        spec, self._launched = parse(self.spec), time.time()
        try:
            self._process = WorkerProcess(self.threads, wire, spec.python)
        except EngineError as error:
            raise self._unavailable(error) from None
        with self._starting():
            setup = setup_for(self.threads)._replace(prepared=prepare(spec.engine, self._process))
            self._process.begin(worker.start, spec.engine, setup, bool(spec.python))

    def _await_start(self) -> Description:
        patience = max(_USER_START_SECONDS, self.timeout or 0)
        with self._starting():
            answer = self._process.result(None if parse(self.spec).built_in else patience)
        description, files, ready = answer
        self.files = merged(self.files, files)
        self.startup_seconds = ready - self._launched
        return description

    @contextmanager
    def _starting(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._process.close()
            if isinstance(error, EngineError):
                raise self._unavailable(error) from None
            raise

    def _unavailable(self, error: EngineError) -> EngineUnavailableError:
        return EngineUnavailableError(f"{self.name} is unavailable: {error}")

    def _ask(self, *request: Any) -> Any:
        start = time.perf_counter()
        try:
            if not self._process.alive:
                self._process.close()
                self._launch()
                if self._await_start() != self.description:
                    self._process.close()
                    raise EngineError("its code changed during the run. Run the command again.")
            answer, files = self._process.call(worker.ask, *request, timeout=self.timeout)
            self.files = merged(self.files, files) if files else self.files
            return answer
        finally:
            self.seconds_in_calls += time.perf_counter() - start


def _timed(steps: Sequence[Step]) -> list[Signature]:
    return [step.signature() for step in steps if not step.optional]
