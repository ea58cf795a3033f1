"""The files of an `erp` run."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from harness.runs.files import write_csv, write_text
from harness.runs.run import Run
from harness.tables.erp import COLUMNS, FIXED_FILES, PARAMETERS

_SAFE_NAME = re.compile(r"\w[\w .,()+=-]{0,99}")


class Output:
    """marks: `simulated`, `leak` and the like. Every row carries them, wherever it is copied to."""

    def __init__(self, run: Run, marks: Mapping[str, bool], parameters: str) -> None:
        """Remove the files of an earlier run, and keep a copy of the parameter file."""
        self.folder, self.marks, self.files = run.folder, dict(marks), [PARAMETERS]
        run.begin(["*"])  # A parameter file may have given the earlier files any name.
        write_text(self.folder.path / PARAMETERS, parameters)

    def table(self, table: str, rows: Iterable[Mapping[str, Any]], file: str = "") -> None:
        """Write one of the tables in `COLUMNS`, under its own name or as `file`."""
        file = file or f"{table}.csv"
        marks = {} if table == "submission" else self.marks  # Its format has no room for them.
        marked_rows = ({**row, **marks} for row in rows)
        write_csv(self.folder.path / file, marked_rows, [*COLUMNS[table], *marks])
        self.files.append(file)


def chosen_name(asked: str | None, default: str, notices: list[str]) -> str:
    """The file name from a parameter file's `path`, unless it is unsafe or taken."""
    if asked is None:
        return default
    if _SAFE_NAME.fullmatch(asked) and asked.lower() not in (*FIXED_FILES, "run.json"):
        return asked
    notices.append(f"The name {asked[:60]!r} in `path` cannot be used, so {default} is written.")
    return default


def tagged(name: str, tag: str) -> str:
    path = PurePath(name)
    return f"{path.stem}-{tag}{path.suffix}"
