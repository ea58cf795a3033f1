"""Folders that are filled by one process at a time, and appear only when they are complete."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from harness.errors import DownloadError
from harness.fetching.progress import size_text
from harness.messages import announce


@contextmanager
def exclusive(lock_file: Path, doing: str, variable: str) -> Iterator[None]:
    """Hold a lock. doing: what its holder does. variable: the one that moves the lock's folder."""
    lock = FileLock(lock_file)
    try:
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=2)
        except Timeout:
            announce(f"Waiting for another process that is {doing}")
            lock.acquire()
    except OSError as error:
        raise DownloadError(
            f"{lock_file.parent} cannot be written ({error.strerror}); "
            f"set {variable} to a folder that can"
        ) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def staged(target: Path, within: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder, which becomes `target` on success. Hold a lock.

    within: where it is until then, on the same disk. By default it is beside `target`.
    """
    staging = (within or target.parent) / f".{target.name}.partial"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    try:
        yield staging
        staging.rename(target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def free_bytes(folder: Path) -> int:
    """On the disk where this folder is, or would be."""
    return shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free


def require_room(folder: Path, needed: int) -> None:
    free = free_bytes(folder)
    if free < needed:
        raise DownloadError(
            f"it needs {size_text(needed)} of disk space in {folder}, and {size_text(free)} is free"
        )
