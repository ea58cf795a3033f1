"""Run independent tasks in this process, in several, or on a Dask cluster, and resume them."""

import threading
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

from harness.engines.process import WorkerProcess, announce, describe_error
from harness.errors import HarnessError, InputError
from harness.method import whole_number
from harness.runs.machine import cores
from harness.runs.progress import Progress
from harness.runs.store import Store, code_digest

T = TypeVar("T")

_CONNECT_SECONDS = 10
# Enough to keep a large cluster fed, without holding every task's data at once.
_MOST_IN_FLIGHT = 512


@dataclass(frozen=True)
class Task:
    """`function(*arguments)` returns something that JSON can hold, saved under `key`.

    The function is defined at the top level of a module, and the arguments can be pickled.
    cost: its expected share of the time, in any unit, for the estimate of the time left.
    """

    key: str
    label: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    cost: float = 1.0


class Workers:
    """Where tasks run. A context manager, which leaves no process of its own behind.

    cleanup: called at the end in each process that outlives the run: this one, or Dask's workers.
    """

    def __init__(
        self, jobs: int = 1, scheduler: str | None = None, cleanup: Callable[[], None] | None = None
    ) -> None:
        self.jobs = whole_number("--jobs", jobs, 1)
        if scheduler and jobs > 1:
            raise InputError("Give --jobs or --scheduler, not both.")
        self._scheduler = scheduler
        self._cleanup = cleanup
        self._client: Any = None
        self._executor: Executor | None = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._client = _connect(self._scheduler)
            self._executor = self._client.get_executor(pure=False)
        elif self.jobs > 1:
            self._executor = _ProcessPool(self.jobs)
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(wait=False)
        if self._client:
            with self._client:
                if self._cleanup and self._client.status == "running":
                    self._client.run(self._cleanup, on_error="ignore")
        elif self._cleanup:
            self._cleanup()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run one function where the tasks will run."""
        if self._executor is None:
            return function(*arguments)
        return self._executor.submit(function, *arguments).result()

    def run(
        self,
        tasks: Sequence[Task],
        store: Store,
        *,
        unit: str = "sessions",
        reusable: Callable[[Any], bool] = lambda _: True,
    ) -> dict[str, str]:
        """Save each task's result as soon as it exists; return the failures' messages by key.

        A task with a saved result is not run again, unless `reusable` turns that result down.
        """
        pending = [
            task
            for task in {task.key: task for task in tasks}.values()
            if (saved := store.load(task.key)) is None or not reusable(saved)
        ]
        progress = Progress(len(tasks), [task.cost for task in pending], unit)
        failures = {}
        for task, result, failure in self._outcomes(pending):
            if failure is None:
                store.save(task.key, result)
            else:
                failures[task.key] = failure
            progress.advance(task.label, task.cost, failure)
        return failures

    def _outcomes(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Any, str | None]]:
        if self._executor is None:
            yield from ((task, *_attempt(task)) for task in tasks)
            return
        waiting = iter(tasks)
        digest = code_digest() if self._client else None
        running: dict[Future[tuple[Any, str | None]], Task] = {}
        while True:
            for task in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[self._executor.submit(_attempt, task, digest)] = task
            if not running:
                return
            yield from _take_finished(running)
            if self._client and self._client.status == "closed":
                raise HarnessError(
                    f"Lost the scheduler at {self._scheduler}. Run the same command to continue."
                )


def _take_finished(
    running: dict[Future[tuple[Any, str | None]], Task],
) -> list[tuple[Task, Any, str | None]]:
    """It keeps no finished future, since Dask recomputes those when their worker is lost."""
    outcomes = []
    for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
        try:
            result, failure = future.result()
        except Exception as error:
            result, failure = None, describe_error(error)
        outcomes.append((running.pop(future), result, failure))
    return outcomes


def _attempt(task: Task, digest: str | None = None) -> tuple[Any, str | None]:
    """digest: of the code that the task's key stands for, where another install may run it."""
    if digest not in (None, code_digest()):
        return None, "Its worker has another version of riemann-harness. Install the same one."
    try:
        return task.function(*task.arguments), None
    except Exception as error:
        return None, describe_error(error)


class _ProcessPool(Executor):
    """Worker processes that need no `__main__` guard, and whose crash costs one task."""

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
            self._processes[thread] = WorkerProcess(self._blas_threads)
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
