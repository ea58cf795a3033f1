"""A spawned Python process that runs functions on request, and dies with its parent."""

import ctypes
import json
import math
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from harness.engines import wire
from harness.engines.posix import ProcessGroup, ending
from harness.engines.printed import OutputTail
from harness.errors import EngineError
from harness.messages import LOGGER
from harness.spill import page_out

T = TypeVar("T")

_BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from harness.engines.serving import serve; serve(sys.argv.pop())"
)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Dask sets these in its workers. The first makes NumPy code up to twice as slow, and some more
# than other, so an engine that inherited it would give another ratio under that executor.
_NOT_INHERITED = ("MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED")
_GLANCE_SECONDS = 0.1


class WorkerProcess:
    """A worker. Only the end of what it prints is kept, and its temporary files go with it.

    codec: `pickle`, or `wire`, which carries less but between any versions.
    python: another interpreter, which needs NumPy alone.
    environment: variables that it gets in place of the usual ones.
    """

    def __init__(
        self,
        threads: int,
        codec: ModuleType = pickle,
        python: str = "",
        environment: dict[str, str] | None = None,
    ) -> None:
        self._codec = wire if python else codec
        self._scratch = Path(tempfile.mkdtemp(prefix="harness-"))
        self._output = OutputTail()
        self._timed_out = self._closed = self._asked = False
        try:
            self._group = ProcessGroup(
                _command(python, self._codec.__name__),
                self._scratch,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._output.descriptor,
                env={name: text for name, text in os.environ.items() if name not in _NOT_INHERITED}
                | dict.fromkeys(THREAD_VARIABLES, str(threads))
                | {"TMPDIR": str(self._scratch), "PYTHONUNBUFFERED": "1"}
                | (environment or {}),
            )
        except OSError as error:
            self._remove_files()
            raise EngineError(
                f"the interpreter {python or sys.executable} cannot be run: {error.strerror}."
            ) from None
        self._process, self._deadline = self._group.leader, math.inf
        threading.Thread(target=self._watch_the_clock, daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._closed and self._process.poll() is None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """Run a module-level function there. Raises `HarnessError` if it fails in any way."""
        return self._finish((function, arguments), timeout)

    def begin(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call whose arguments fit in the pipe, without waiting. `result` ends it."""
        # If the worker has died, `result` says why.
        with suppress(OSError):
            self._send((function, arguments))

    def result(self, timeout: float | None = None) -> Any:
        return self._finish(None, timeout)

    def _finish(self, request: Any, timeout: float | None) -> Any:
        self._deadline = time.monotonic() + (timeout or math.inf)
        try:
            kind, content = self._exchange(request)
        except (EOFError, OSError, pickle.UnpicklingError):
            message = self._explain_death(timeout)
            self.close()
            raise EngineError(message) from None
        except BaseException:
            self.close()
            raise
        finally:
            self._deadline = math.inf
        if kind == "error":
            raise content
        return content

    def kill(self) -> None:
        """Stop the worker and all that it started; a call in another thread then fails."""
        if not self._closed:
            self._group.kill()

    def close(self) -> None:
        self.kill()
        self._closed = True
        self._group.release()
        self._remove_files()

    def _remove_files(self) -> None:
        self._output.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _send(self, request: Any) -> None:
        assert self._process.stdin
        # What it printed while starting may be why the first call fails.
        if self._asked:
            self._output.clear()
        self._asked = True
        self._codec.dump(request, self._process.stdin)
        self._process.stdin.flush()
        page_out()

    def _exchange(self, request: Any) -> tuple[str, Any]:
        assert self._process.stdout
        if request:
            self._send(request)
        while True:
            kind, content = self._codec.load(self._process.stdout)
            if kind != "log":
                return kind, content
            LOGGER.log(*content)

    def _watch_the_clock(self) -> None:
        """Kill the worker when a call is overdue. One thread does this for all calls."""
        while not self._closed:
            if time.monotonic() > self._deadline:
                self._timed_out = True
                self.kill()
            time.sleep(_GLANCE_SECONDS)

    def _explain_death(self, timeout: float | None) -> str:
        if self._timed_out:
            late = f"it gave no answer within {timeout:.0f} s. If it is only slow, raise --timeout."
            return late + self._output.text()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        tail = self._output.text()
        return f"its process {ending(self._process.returncode or 0)}.{tail}"


def preload(libraries: list[str], variables: dict[str, str]) -> None:
    """Load these libraries in a new worker, so that no others of the same names are used."""
    os.environ.update(variables)
    for library in libraries:
        ctypes.CDLL(library)


def _command(python: str, codec: str) -> list[str]:
    if python:
        return [python, str(Path(__file__).with_name("guest.py")), codec]
    # -P keeps the current folder off the path.
    return [sys.executable, "-P", "-c", _BOOTSTRAP, codec, json.dumps(list(map(str, sys.path)))]
