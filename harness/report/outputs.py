"""The names of the files in a `validate` run's report, and removing them."""

from pathlib import Path

from harness.runs.folder import PAGE
from harness.runs.written import remove_written
from harness.wording import file_stem


def stem(name: str, task: str) -> str:
    """Return the file name, without a suffix, of one task's table or figure."""
    return f"{name}_{file_stem(task)}"


def remove_report(folder: Path) -> None:
    """Delete the tables, the figures and the page that an earlier report wrote."""
    # Released versions listed those files in .report-files.
    remove_written(folder, ("tables/*", "figures/*", PAGE, ".report-files"))
