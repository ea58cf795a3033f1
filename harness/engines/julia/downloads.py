"""Downloads into the cache: one at a time, all or nothing, and not repeated after a failure."""

import json
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from harness.cache import cache_folder
from harness.errors import DownloadError
from harness.fetching.folders import exclusive, staged
from harness.fetching.probe import first_hop, unreachable

STALL_SECONDS = 60.0

# A failure is remembered in proportion to what it cost, so that retries take 1% of the time.
RETRY_FACTOR = 100
LEAST_RETRY_SECONDS = 600


def julia_cache() -> Path:
    return cache_folder() / "julia"


def cache_lock() -> AbstractContextManager[None]:
    """Return the lock that keeps two first starts from installing over each other."""
    return exclusive(julia_cache() / "lock", "installing Julia", "HARNESS_CACHE")


@contextmanager
def remembering_failure(name: str) -> Iterator[None]:
    """Raise `DownloadError` if the body fails, or at once if it did lately. Hold the lock."""
    note = julia_cache() / f"{name}.failed"
    try:
        failure = json.loads(note.read_text(encoding="utf-8"))
        if time.time() < failure["retry_at"]:
            raise DownloadError(f"{failure['reason']} (at the last try; delete {note} to retry)")
    except (OSError, ValueError, KeyError, TypeError):
        pass
    started = time.monotonic()
    try:
        yield
    except Exception as error:  # juliapkg raises bare Exceptions
        reason = str(error) or type(error).__name__
        wait = max(LEAST_RETRY_SECONDS, RETRY_FACTOR * (time.monotonic() - started))
        note.write_text(json.dumps({"reason": reason, "retry_at": time.time() + wait}), "utf-8")
        raise DownloadError(reason) from error
    note.unlink(missing_ok=True)


def install_once(name: str, target: Path, fill: Callable[[Path], None]) -> None:
    """Have `fill` write a folder, which becomes `target` only when it is complete."""
    with cache_lock():
        if not target.is_dir():
            with remembering_failure(name), staged(target) as staging:
                fill(staging)


def require_downloads_allowed() -> None:
    if os.environ.get("PYTHON_JULIAPKG_OFFLINE") == "yes":
        raise DownloadError("PYTHON_JULIAPKG_OFFLINE=yes forbids downloads")


def require_reachable(url: str) -> None:
    """Raise `DownloadError` within seconds where a download from `url` would hang."""
    address = first_hop(url)
    problem = unreachable([address]).get(address)
    if problem:
        raise DownloadError(f"Julia's download server cannot be reached: {problem}")


@contextmanager
def giving_up_on_stalls() -> Iterator[None]:
    """Give new connections a time-out, since juliapkg opens its own with none."""
    previous = socket.getdefaulttimeout()
    socket.setdefaulttimeout(STALL_SECONDS)
    try:
        yield
    finally:
        socket.setdefaulttimeout(previous)
