"""Which files of a run folder the report wrote, so that it removes those and none of the user's."""

import re
from collections.abc import Sequence
from pathlib import Path

from harness.runs.files import write_text
from harness.runs.folder import PAGE
from harness.wording import file_stem

_MANIFEST = ".report-files"
_OWN_FILE = re.compile(r"(tables|figures)/(accuracy|time|ratio)_[a-z0-9_.-]*\.(csv|md|tex|png|pdf)")


def stem(name: str, task: str) -> str:
    return f"{name}_{file_stem(task)}"


def claim_files(folder: Path, tasks: Sequence[str]) -> None:
    """Remove the last report's tables and figures of other tasks, and list those of `tasks`."""
    wanted = [
        f"{kind}/{stem(name, task)}.{suffix}"
        for task in tasks
        for kind, names, suffixes in (
            ("tables", ("accuracy", "time"), ("csv", "md", "tex")),
            ("figures", ("accuracy", "time", "ratio"), ("png", "pdf")),
        )
        for name in names
        for suffix in suffixes
    ]
    manifest = folder / _MANIFEST
    earlier = manifest.read_text("ascii", "replace").split() if manifest.is_file() else []
    for name in set(earlier) - set(wanted):
        if _OWN_FILE.fullmatch(name):
            (folder / name).unlink(missing_ok=True)
    write_text(manifest, "".join(f"{name}\n" for name in wanted))


def remove_report(folder: Path) -> None:
    """For a run that is about to replace the results which that report shows."""
    claim_files(folder, ())
    (folder / PAGE).unlink(missing_ok=True)
