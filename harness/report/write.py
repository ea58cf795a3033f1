"""Write a run's tables, figures and page."""

from os import PathLike

from harness.report import tables
from harness.report.figures import draw_figures
from harness.report.html import validation_page
from harness.report.outputs import PAGE, claim_files, stem
from harness.report.results import Results, read_results
from harness.report.style import save_figure
from harness.report.summary import compare
from harness.report.table import latex, markdown
from harness.runs.files import write_csv, write_text

_TABLES = {
    "accuracy": (tables.ACCURACY_COLUMNS, tables.accuracy_records, tables.accuracy_table),
    "time": (tables.TIME_COLUMNS, tables.time_records, tables.time_table),
}


def write_report(folder: str | PathLike[str]) -> Results:
    """Write tables/, figures/ and report.html from the result files in `folder`."""
    results = read_results(folder)
    claim_files(results.folder, results.tasks)
    pictures = {}
    for task in results.tasks:
        _write_tables(results, task)
        pictures[task] = {
            name: save_figure(figure, results.folder / "figures", stem(name, task))
            for name, figure in draw_figures(results, task).items()
        }
    write_text(results.folder / PAGE, validation_page(results, pictures))
    return results


def _write_tables(results: Results, task: str) -> None:
    folder = results.folder / "tables"
    comparisons = compare(results, task)
    for name, (columns, records, table) in _TABLES.items():
        file = stem(name, task)
        write_csv(folder / f"{file}.csv", [row for c in comparisons for row in records(c)], columns)
        shown = [table(results, comparison) for comparison in comparisons]
        write_text(folder / f"{file}.md", markdown(shown))
        write_text(folder / f"{file}.tex", latex(shown))
