"""Sizes and progress in bytes."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import filesize, progress
from rich.console import Console

from harness.messages import LOGGER, announce

LINE_SECONDS = 30.0


def size_text(size: float) -> str:
    return filesize.decimal(round(size))


@contextmanager
def byte_progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the bytes done: a bar on a terminal, lines in a log."""
    console = Console(stderr=True)
    if not (console.is_terminal and LOGGER.isEnabledFor(logging.INFO)):
        yield _lines(label, total)
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda done: bar.update(task, completed=done)


def _lines(label: str, total: int) -> Callable[[int], None]:
    shown = time.monotonic()

    def show(done: int) -> None:
        nonlocal shown
        if time.monotonic() - shown >= LINE_SECONDS:
            announce(f"{label}: {size_text(done)} of {size_text(total)}")
            shown = time.monotonic()

    return show
