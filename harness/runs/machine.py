"""The machine and libraries behind a result, and whether anything else is using the machine."""

import os
import platform
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_info

from harness.method import whole_number

# What each is installed as, and imported as.
LIBRARIES = {name: name for name in ("numpy", "scipy", "pyriemann", "mne", "moabb")}
LIBRARIES["scikit-learn"] = "sklearn"
# Other work below this many cores, or seconds, is within the accounting's own error.
_QUIET_CORES = 0.25
_QUIET_SECONDS = 0.1


def cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def default_threads() -> int:
    return min(4, cores())


def checked_threads(threads: int | None) -> int:
    return default_threads() if threads is None else whole_number("--threads", threads, 1, 1024)


def describe_machine() -> dict[str, Any]:
    """Return the entry `machine` of run.json."""
    import numpy  # noqa: F401  (loads the BLAS that is reported)

    blas = {
        f"{pool['internal_api']} {pool['version']} {pool.get('architecture') or ''}".strip()
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "cpu": _processor(),
        "cores": cores(),
        "os": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "blas": ", ".join(sorted(blas)) or "unknown",
    }


def describe_software() -> dict[str, Any]:
    return {"machine": describe_machine(), "libraries": {name: version(name) for name in LIBRARIES}}


class LoadMeter:
    """Measures the processor time that other programs use from now on."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._others_at_start = _seconds_used_by_others()

    def busy(self, threads: int) -> bool:
        """Say whether other programs took enough time to compete with our `threads` threads."""
        others = _seconds_used_by_others() - self._others_at_start
        # Half of the spare cores, as the other half may be their hyper-threaded twins.
        spare = max(_QUIET_CORES, (os.cpu_count() or 1) / 2 - threads)
        return others > max(_QUIET_SECONDS, spare * (time.monotonic() - self._start))


def _seconds_used_by_others() -> float:
    machine = psutil.cpu_times()
    used = machine.user + machine.system + getattr(machine, "nice", 0)
    used += getattr(machine, "steal", 0)
    this = psutil.Process()
    for process in (this, *this.children(recursive=True)):
        with suppress(psutil.Error):
            own = process.cpu_times()
            used -= own.user + own.system + own.children_user + own.children_system
    return used


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
