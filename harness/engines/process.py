"""A spawned Python process that runs functions on request, and dies with its parent."""

import ctypes
import json
import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from harness.errors import EngineError, HarnessError
from harness.messages import LOGGER, describe_error

T = TypeVar("T")

_BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from harness.engines.process import serve; serve()"
)
# Its input closes when the parent dies, however that happens. A thread in the worker could not
# do this job: Julia holds the interpreter lock while it computes.
_WATCHDOG = 'read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
TAIL_BYTES, _TAIL_LINES = 2000, 15


def ending(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def output_tail(log: Path) -> str:
    """The end of what a process printed, to go after a message."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - TAIL_BYTES))
        lines = file.read(TAIL_BYTES).decode(errors="replace").strip().splitlines()
    return "\n  ".join(["\nIts output ended with:", *lines[-_TAIL_LINES:]]) if lines else ""


class WorkerProcess:
    """What it prints stays in a log, and its temporary files go when it does."""

    def __init__(self, threads: int) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="harness-"))
        self._log = (self._scratch / "output.log").open("a+b")
        self._timed_out = False
        self._closed = False
        self._process = subprocess.Popen(
            [sys.executable, "-c", _BOOTSTRAP, json.dumps([str(path) for path in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ
            | dict.fromkeys(_THREAD_VARIABLES, str(threads))
            | {"TMPDIR": str(self._scratch), "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "sh", str(self._process.pid), str(self._scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        return not self._closed and self._process.poll() is None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """Run a module-level function there. Raises `HarnessError` if it fails in any way."""
        self._log.truncate(0)
        alarm = threading.Timer(timeout or threading.TIMEOUT_MAX, self._time_out)
        alarm.daemon = True
        alarm.start()
        try:
            kind, content = self._exchange((function, arguments))
        except (EOFError, OSError, pickle.UnpicklingError):
            message = self._explain_death(timeout)
            self.close()
            raise EngineError(message) from None
        except BaseException:
            self.close()
            raise
        finally:
            alarm.cancel()
        if kind == "error":
            raise content
        return content

    def kill(self) -> None:
        """Stop the worker and all that it started; a call in another thread then fails."""
        if not self._closed:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._closed = True
        self._watchdog.kill()
        for process in (self._process, self._watchdog):
            with suppress(OSError):
                process.__exit__(None, None, None)
            process.wait()
        self._log.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _exchange(self, request: Any) -> tuple[str, Any]:
        assert self._process.stdin and self._process.stdout
        _send(request, self._process.stdin)
        while True:
            kind, content = pickle.load(self._process.stdout)
            if kind != "log":
                return kind, content
            LOGGER.log(*content)

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()

    def _explain_death(self, timeout: float | None) -> str:
        if self._timed_out:
            return f"it gave no answer within {timeout:.0f} s. If it is only slow, raise --timeout."
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        tail = output_tail(Path(self._log.name))
        return f"its process {ending(self._process.returncode or 0)}.{tail}"


def serve() -> None:
    """The worker's side: answer requests until the parent closes the pipe."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    LOGGER.addHandler(_ToParent(replies))
    LOGGER.setLevel(logging.INFO)
    while requests.peek(1):
        # No variable holds a request or a reply, so an idle worker keeps no recording in memory.
        _send(_answer(*pickle.load(requests)), replies)


def preload(libraries: list[str], variables: dict[str, str]) -> None:
    """For a new worker. A process keeps whichever library of a name it loads first."""
    os.environ.update(variables)
    for library in libraries:
        ctypes.CDLL(library)


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return "result", function(*arguments)
    except HarnessError as error:
        return "error", error
    except (Exception, SystemExit) as error:
        return "error", EngineError(describe_error(error))


class _ToParent(logging.Handler):
    def __init__(self, replies: IO[bytes]) -> None:
        super().__init__()
        self._replies = replies

    def emit(self, record: logging.LogRecord) -> None:
        _send(("log", (record.levelno, record.getMessage())), self._replies)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
