"""Write a run's tables, figures and page."""

import re
from os import PathLike
from pathlib import Path

from harness.report import tables
from harness.report.figures import draw_figures
from harness.report.html import validation_page
from harness.report.results import Results, read_results
from harness.report.style import save_figure
from harness.report.summary import compare
from harness.report.table import latex, markdown
from harness.report.text import file_stem
from harness.runs.files import write_csv, write_text

# Lists what the last report wrote, so that the next removes those files and none of the user's.
_MANIFEST = ".report-files"
_OWN_FILE = re.compile(r"(tables|figures)/(accuracy|time|ratio)_[a-z0-9_.-]*\.(csv|md|tex|png|pdf)")
_TABLES = {
    "accuracy": (tables.ACCURACY_COLUMNS, tables.accuracy_records, tables.accuracy_table),
    "time": (tables.TIME_COLUMNS, tables.time_records, tables.time_table),
}
_FIGURES = ("accuracy", "time", "ratio")


def write_report(folder: str | PathLike[str]) -> Results:
    """Write tables/, figures/ and report.html from the result files in `folder`."""
    results = read_results(folder)
    _remove_stale(results)
    pictures = {}
    for task in results.tasks:
        _write_tables(results, task)
        pictures[task] = {
            name: save_figure(figure, results.folder / "figures", f"{name}_{file_stem(task)}")
            for name, figure in draw_figures(results, task).items()
        }
    write_text(results.folder / "report.html", validation_page(results, pictures))
    return results


def _write_tables(results: Results, task: str) -> None:
    folder = results.folder / "tables"
    comparisons = compare(results, task)
    for name, (columns, records, table) in _TABLES.items():
        stem = f"{name}_{file_stem(task)}"
        write_csv(folder / f"{stem}.csv", [row for c in comparisons for row in records(c)], columns)
        shown = [table(results, comparison) for comparison in comparisons]
        write_text(folder / f"{stem}.md", markdown(shown))
        write_text(folder / f"{stem}.tex", latex(shown))


def _remove_stale(results: Results) -> None:
    wanted = [
        Path(kind, f"{name}_{file_stem(task)}.{suffix}").as_posix()
        for task in results.tasks
        for kind, names, suffixes in (
            ("tables", _TABLES, ("csv", "md", "tex")),
            ("figures", _FIGURES, ("png", "pdf")),
        )
        for name in names
        for suffix in suffixes
    ]
    manifest = results.folder / _MANIFEST
    earlier = manifest.read_text("ascii", "replace").split() if manifest.is_file() else []
    for name in set(earlier) - set(wanted):
        if _OWN_FILE.fullmatch(name):
            (results.folder / name).unlink(missing_ok=True)
    write_text(manifest, "".join(f"{name}\n" for name in wanted))
