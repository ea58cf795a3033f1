"""Lines of progress, and errors as one message. Engine workers import this too."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Iterable
from pathlib import Path

from harness.errors import HarnessError

# In every notice of a function that seems meant for the harness, and is never called.
TO_HAVE_IT_CHECKED = "To have it checked"
LOGGER = logging.getLogger("harness")
MOST_SHOWN = 5


def announce(text: str) -> None:
    """Log a line of progress. From a worker it travels to the parent, and so to the terminal."""
    LOGGER.info("%s", text)


def describe_error(error: BaseException) -> str:
    """One message; an error that is not ours also gets its type and its place."""
    if isinstance(error, HarnessError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def capped(messages: Iterable[str], rest_in: str = "") -> list[str]:
    """The first few distinct messages, then a count of the others, which the file `rest_in` has."""
    distinct = list(dict.fromkeys(messages))
    rest = len(distinct) - MOST_SHOWN
    if rest > 0:
        distinct[MOST_SHOWN:] = [f"... and {rest} more" + (f", in {rest_in}" if rest_in else "")]
    return distinct


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
