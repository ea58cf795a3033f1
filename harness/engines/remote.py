"""An engine in its own worker process."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from harness.engines import wire, worker
from harness.engines.contract import Description
from harness.engines.handle import EngineHandle, setup_for
from harness.engines.loaded import Files, merged
from harness.engines.process import WorkerProcess
from harness.engines.registry import is_julia_file, prepare
from harness.engines.specs import engine_names, parse, resolve_engine
from harness.errors import EngineError, EngineUnavailableError

# A user's engine that takes longer to load has hung. Ours may be installing Julia.
_USER_START_SECONDS = 120.0
# A Julia file may first have to precompile its packages.
_JULIA_START_SECONDS = 1200.0


class RemoteEngine(EngineHandle):
    """An engine in a worker, which starts at once, and again after a crash or a hang.

    wait: if False, it starts in the background, and `wait` must be called before anything else.
    """

    def __init__(
        self, spec: str, threads: int, *, name: str | None = None, wait: bool = True
    ) -> None:
        self.spec = resolve_engine(spec)
        self.name = name or engine_names([self.spec])[0]
        self.threads = threads
        self.startup_seconds = self.seconds_in_calls = 0.0
        self.files: Files = {}
        self.ready = False
        self._launch()
        if wait:
            self.wait()

    def wait(self) -> None:
        """Wait until it has started. Raises `EngineUnavailableError` if it does not."""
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

    def _launch(self) -> None:
        spec, self._launched = parse(self.spec), time.time()
        try:
            self._process = WorkerProcess(self.threads, wire, spec.python)
        except EngineError as error:
            raise self._unavailable(error) from None
        with self._starting():
            prepared = prepare(spec.engine, spec.project or spec.program, self._process)
            if spec.engine == "eegle" and not self._process.alive:
                self._process = WorkerProcess(self.threads, wire)
            setup = setup_for(self.threads)._replace(prepared=prepared)
            self._process.begin(worker.start, spec.engine, setup, bool(spec.python))

    def _await_start(self) -> Description:
        in_julia = is_julia_file(parse(self.spec).engine)
        patience = max(_JULIA_START_SECONDS if in_julia else _USER_START_SECONDS, self.timeout or 0)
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
