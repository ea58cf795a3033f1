"""A run's output folder: one writer at a time, and never someone else's files."""

import json
import os
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from harness.errors import InputError
from harness.runs.files import SCRATCH_NAME, write_json
from harness.runs.written import KEPT, LIST, remove_written, tracking
from harness.version import __version__

FORMAT = 1
RECORD = "run.json"
PAGE = "report.html"
DRY_RUN, SHEET = "dry-run", "recordings.csv"
_LOCK = ".lock"
# A folder that holds only these is as good as empty.
_HARMLESS = {_LOCK, LIST, KEPT, DRY_RUN, SHEET, ".DS_Store", "Thumbs.db"}


def read_run(path: str | Path, *commands: str) -> dict[str, Any]:
    """Return the `run.json` of a folder that one of `commands` wrote."""
    file = Path(path) / RECORD
    try:
        record = json.loads(file.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} is not a run folder: it has no {RECORD}.") from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {file}: {error}.") from None
    if not (isinstance(record, dict) and "harness_version" in record):
        raise InputError(f"{path} is not a run folder: another program wrote its {RECORD}.")
    if record.get("format") != FORMAT:
        raise InputError(
            f"{file} has format {record.get('format')}, and this version reads format {FORMAT}. "
            "Upgrade riemann-harness."
        )
    if record.get("command") not in commands:
        wanted = " or ".join(f"`{command}`" for command in commands)
        raise InputError(f"{path} holds a run of `{record.get('command')}`, not of {wanted}.")
    return record


def read_finished_run(
    path: str | Path, command: str, schema: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the `run.json` of a finished run, after checking it against a JSON Schema."""
    record = read_run(path, command)
    if record.get("complete") is not True:
        raise InputError(
            f"The run in {path} has not finished, so it has no results yet. If it was "
            f"interrupted, run the same `{command}` command again: it continues where it stopped."
        )
    import jsonschema  # It is slow to import, and a run needs it only at its end.

    try:
        jsonschema.Draft202012Validator(schema or {}).validate(record)
    except jsonschema.ValidationError as error:
        problem = textwrap.shorten(f"at {error.json_path}, {error.message}", 200)
        raise InputError(
            f"{Path(path) / RECORD} is damaged: {problem}. Run the same `{command}` command "
            "again to write it anew."
        ) from None
    return record


class RunFolder:
    """An output folder. While entered, it is locked, and the files written to it are listed.

    Constructing it only checks the path, so bad input found afterwards leaves nothing behind.
    """

    def __init__(self, path: str | Path, command: str) -> None:
        self.path = Path(path)
        self.command = command
        self._lock = FileLock(self.path / _LOCK)
        self._held = ExitStack()
        self._refuse_foreign_files()

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"Another run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}.") from None
        with ExitStack() as held:
            held.callback(self._lock.release)
            for path in self.path.rglob(".*.partial"):
                if SCRATCH_NAME.fullmatch(path.name):  # A killed run left it.
                    with suppress(OSError):
                        path.unlink()
            held.enter_context(tracking(self.path))
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def begin(self, outputs: Iterable[str] = ()) -> None:
        """Mark the run as unfinished, then remove earlier runs' files that match these globs."""
        self._write_record({}, complete=False)
        remove_written(self.path, outputs)

    def finish(self, record: Mapping[str, Any]) -> None:
        """Write `run.json`, once the result files are there."""
        self._write_record(record, complete=True)

    def _write_record(self, record: Mapping[str, Any], *, complete: bool) -> None:
        header = {"format": FORMAT, "command": self.command, "harness_version": __version__}
        write_json(self.path / RECORD, {**header, "complete": complete, **record})

    def _refuse_foreign_files(self) -> None:
        """Raise unless the folder is new, is empty, or holds a run of this command."""
        try:
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            if not nearest.is_dir():
                raise InputError(f"--out must be a folder, and {nearest} is a file.")
            if not os.access(nearest, os.W_OK):
                raise InputError(f"Cannot write to {nearest}. Choose another --out.")
            names = {p.name for p in self.path.iterdir()} if nearest == self.path else set()
        except OSError as error:
            raise InputError(f"Cannot use {self.path} as --out: {error.strerror}.") from None
        others = [name for name in names - _HARMLESS if not name.endswith(".partial")]
        lock = self.path / _LOCK
        if lock.is_file() and lock.stat().st_size:  # Ours is empty, and locking would empty it.
            others.append(_LOCK)
        if others:
            try:
                read_run(self.path, self.command)
            except InputError as error:
                raise InputError(
                    f"{error} It is left as it is; give --out a new or empty folder."
                ) from None
