"""Running an installer with its output in a log, and finding a failure's cause there."""

import os
import re
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from harness.errors import DownloadError
from harness.fetching.addresses import without_passwords
from harness.messages import announce

PROGRESS_SECONDS = 10.0
_PROGRESS = "[progress] "
_LOG_IS = "The whole log is"
_QUOTED_LINES, _LINE_LENGTH = 12, 300
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# As Julia, its runtime and the conda programs begin a report.
_FAILURE = re.compile(r"ERROR|fatal|(\[\d+\] )?signal |critical +libmamba|\w+Error:")
_TRACE = re.compile(r"Stacktrace:|in expression starting at")


def run_logged(doing: str, command: Sequence[str], variables: Mapping[str, str], log: Path) -> None:
    """Run a command, and show a line of its output now and then, after the words `doing`.

    Raises `DownloadError` with the cause if it fails.
    """
    shown = time.monotonic()
    with (
        log.open("w", encoding="utf-8", buffering=1) as kept,
        subprocess.Popen(
            command,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        try:
            for line in process.stdout or ():
                # A line of progress can land in the middle of another, which the log joins again.
                before, _, progress = line.partition(_PROGRESS)
                kept.write(before)
                if line.strip() and time.monotonic() - shown > PROGRESS_SECONDS:
                    announce(f"{doing}: {_plain(progress or line).strip()[:100]}")
                    shown = time.monotonic()
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        program = Path(command[0]).name
        raise DownloadError(f"{program} ended with code {process.returncode}{quoted(log)}")


def quoted(log: Path) -> str:
    """Return a failure's cause and the log's name, to follow a sentence with no full stop."""
    lines = "".join(f"\n    {line}" for line in cause(log.read_text("utf-8", "replace")))
    return f":{lines}\n  {_LOG_IS} {log}" if lines else ""


def names_a_log(message: str) -> bool:
    """Tell whether a message is of something that was tried and failed, not of something absent."""
    return _LOG_IS in message


def cause(output: str) -> list[str]:
    """Return the lines from the first error up to its stack trace, or else the output's end.

    Pkg gives its reason on the lines after `ERROR`.
    """
    lines = [line.rstrip() for line in _plain(output).splitlines() if line.strip()]
    first = next((n for n, line in enumerate(lines) if _FAILURE.match(line)), None)
    lines = lines[-_QUOTED_LINES:] if first is None else lines[first:]
    lines = lines[: next((n for n, line in enumerate(lines) if n and _TRACE.match(line)), None)]
    if len(lines) > _QUOTED_LINES:
        lines[_QUOTED_LINES // 2 : -_QUOTED_LINES // 2] = ["..."]
    return [line[:_LINE_LENGTH] for line in lines]


def _plain(text: str) -> str:
    return without_passwords(_COLOUR.sub("", text))
