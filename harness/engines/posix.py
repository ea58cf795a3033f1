"""All that workers need from POSIX. Another system needs its own version of this module only."""

from __future__ import annotations

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

# Files under these describe the running system, and hold no code.
SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
PYTHON_IN_ENVIRONMENT = Path("bin", "python")

# Its input closes when the parent dies, however that happens. A thread in the worker could not
# do this job: Julia holds the interpreter lock while it computes.
_WATCHDOG = 'read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
# Twice as fast for a recording as Linux's 64 KiB. A user's pipes may hold only 64 MiB together.
_PIPE_BYTES = 2**18


class ProcessGroup:
    """A process, `leader`, and all that it starts. They and `scratch` go when this process does."""

    def __init__(self, command: list[str], scratch: Path, **options: Any) -> None:
        self.leader = subprocess.Popen(command, start_new_session=True, **options)
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "sh", str(self.leader.pid), str(scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        with suppress(ImportError, AttributeError, OSError):  # Only Linux has this setting.
            import fcntl

            for pipe in filter(None, (self.leader.stdin, self.leader.stdout)):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.leader.pid, signal.SIGKILL)

    def release(self) -> None:
        """After `kill`: close the pipes, and wait until the processes are gone."""
        self._watchdog.kill()
        for process in (self.leader, self._watchdog):
            with suppress(OSError):
                process.__exit__(None, None, None)
            process.wait()


def ending(code: int) -> str:
    """Say how a process ended, from its return code."""
    if code >= 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def is_for_reading(flags: int) -> bool:
    """Tell whether these flags of `os.open` open a file for reading alone."""
    return not flags & os.O_ACCMODE
