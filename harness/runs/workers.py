"""The executors: run independent units in this process, in several, or on a Dask cluster."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self, TypeVar

from harness.engines.process import WorkerProcess
from harness.errors import HarnessError, InputError
from harness.messages import announce, describe_error, duration
from harness.method import whole_number
from harness.runs.imports import forget_edited_modules
from harness.runs.machine import cores
from harness.runs.store import code_digest

T = TypeVar("T")

_CONNECT_SECONDS = 10
# Enough to keep a large cluster fed, without holding every unit's data at once.
_MOST_IN_FLIGHT = 512


@dataclass(frozen=True)
class Unit:
    """`function(*arguments)` gives the result that is saved under `key`.

    The function is defined at the top level of a module, and the arguments can be pickled.
    cost: its expected share of the time, on any scale.
    user_code: the name of code from outside this package that it runs.
    part: units of one label that have a part share one call, `function(*arguments, parts)`, which
        returns a result for each.
    """

    key: str
    label: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    cost: float = 1.0
    user_code: str = ""
    part: Any = None


class Workers:
    """Where units run. A context manager, which leaves no process of its own behind.

    cleanup: called at the end in each process that outlives the run: this one, or Dask's workers.
    """

    def __init__(
        self, jobs: int = 1, scheduler: str | None = None, cleanup: Callable[[], None] | None = None
    ) -> None:
        self.jobs = whole_number("--jobs", jobs, 1)
        if scheduler and jobs > 1:
            raise InputError("Give --jobs or --scheduler, not both.")
        self._scheduler = scheduler
        self.cleanup = cleanup
        self._client: Any = None
        self._executor: Executor | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._client = _connect(self._scheduler)
            self._client.run(forget_edited_modules, on_error="ignore")
            self._executor = self._client.get_executor(pure=False)
        elif self.jobs > 1:
            self._executor = _ProcessPool(self.jobs)
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(wait=False)
        if self._client:
            with self._client:
                if self.cleanup and self._client.status == "running":
                    self._client.run(self.cleanup, on_error="ignore")
        elif self.cleanup:
            self.cleanup()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run one function where the units will run."""
        if self._executor is None:
            return function(*arguments)
        return self._executor.submit(function, *arguments).result()

    def compute(self, units: Sequence[Unit], noun: str, total: int) -> Iterator[tuple[Unit, Any]]:
        """Yield what `outcomes` does, and print a line of progress when a label's units are done.

        total: how many labels the run has, including those that were done before.
        """
        left, cost, done = Counter(u.label for u in units), sum(u.cost for u in units), 0.0
        start, failed = time.monotonic(), set()
        if left:
            announce(f"Running {len(left)} {noun.removesuffix('s') if len(left) == 1 else noun}")
        for unit, outcome in self.outcomes(units):
            yield unit, outcome
            done += unit.cost
            left[unit.label] -= 1
            if isinstance(outcome, str):
                failed.add(unit.label)
            if not left[unit.label]:
                del left[unit.label]
                line = f"[{total - len(left)}/{total}] {unit.label}"
                if unit.label in failed:
                    line += " failed"
                if left:
                    seconds_left = (time.monotonic() - start) * (cost - done) / done
                    line += f", about {duration(seconds_left)} left"
                announce(line)

    def outcomes(self, units: Sequence[Unit]) -> Iterator[tuple[Unit, Any]]:
        """Yield each unit as it ends, with its result or the message of its failure."""
        calls = defaultdict(list)
        for unit in units:
            calls[unit.key if unit.part is None else unit.label].append(unit)
        apart = []
        for call, results in self._finished(list(calls.values())):
            # One part may have killed the worker, so each part is tried again by itself.
            if len(call) > 1 and isinstance(results, str):
                apart += [[unit] for unit in call]
            else:
                yield from zip(
                    call, [results] if isinstance(results, str) else results, strict=True
                )
        for (unit,), results in self._finished(apart):
            yield unit, results if isinstance(results, str) else results[0]

    def _finished(self, calls: Sequence[list[Unit]]) -> Iterator[tuple[list[Unit], Any]]:
        """Run the calls, and yield each with its result as it finishes."""
        if self._executor is None:
            yield from ((call, _attempt(call)) for call in calls)
            return
        waiting = iter(calls)
        digest = code_digest() if self._client else None
        running: dict[Future[Any], list[Unit]] = {}
        while True:
            for call in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[self._executor.submit(_attempt, call, digest)] = call
            if not running:
                return
            yield from _take_finished(running)
            if self._client and self._client.status == "closed":
                raise HarnessError(
                    f"Lost the scheduler at {self._scheduler}. Run the same command to continue."
                )


def _take_finished(running: dict[Future[Any], list[Unit]]) -> list[tuple[list[Unit], Any]]:
    """Remove the finished calls from `running`, and return them with their results.

    No finished future is kept, since Dask computes those again when their worker is lost.
    """
    outcomes = []
    for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
        try:
            results = future.result()
        except Exception as error:
            results = describe_error(error)
        outcomes.append((running.pop(future), results))
    return outcomes


def _attempt(call: list[Unit], digest: str | None = None) -> list[Any] | str:
    """Run one call, and return the results of its units or the message of its failure.

    digest: of the client's code, which the code of a cluster's worker must match.
    """
    if digest not in (None, code_digest()):
        return "Its worker has another version of riemann-harness. Install the same one."
    first = call[0]
    try:
        if first.part is None:
            return [first.function(*first.arguments)]
        return first.function(*first.arguments, [unit.part for unit in call])
    except Exception as error:
        return describe_error(error)


class _ProcessPool(Executor):
    """Worker processes that need no `__main__` guard, and whose crash costs one call."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._blas_threads = max(1, cores() // size)
        self._processes: dict[int, WorkerProcess] = {}
        self._stopping = False

    def submit(self, function: Callable[..., T], /, *arguments: Any, **_: Any) -> Future[T]:
        return self._threads.submit(self._call, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stopping = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in list(self._processes.values()):
            process.kill()
        self._threads.shutdown()
        for process in self._processes.values():
            process.close()

    def _call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        thread = threading.get_ident()
        if thread not in self._processes or not self._processes[thread].alive:
            # Units limit BLAS to one thread as they run, which macOS's Accelerate does not allow.
            self._processes[thread] = WorkerProcess(
                self._blas_threads, environment={"VECLIB_MAXIMUM_THREADS": "1"}
            )
        if self._stopping:
            raise CancelledError
        return self._processes[thread].call(function, *arguments)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this package with its `dask` extra."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        announce(f"Waiting for a worker to join {address}")
    return client
