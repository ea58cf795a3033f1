"""Write a run's tables. Unlike its figures, they are quick enough to write while it goes on."""

from harness.report import reproduction, tables
from harness.report.outputs import stem
from harness.report.run import ValidationRun
from harness.report.summary import summarize
from harness.report.table import Table, latex, markdown
from harness.runs.files import write_csv, write_text

_TABLES = {
    "accuracy": (tables.ACCURACY_COLUMNS, tables.accuracy_records, reproduction.accuracy_tables),
    "time": (tables.TIME_COLUMNS, tables.time_records, reproduction.time_tables),
}


def all_tables(results: ValidationRun) -> list[Table]:
    """List each task's accuracy tables and then its time tables, as the terminal shows them."""
    found = []
    for task in results.tasks:
        summaries = summarize(results, task)
        for _, _, tables_of in _TABLES.values():
            for summary in summaries:
                found += tables_of(results, summary)
    return found


def write_tables(results: ValidationRun) -> None:
    """Write each task's tables into tables/, as CSV, Markdown and LaTeX."""
    folder = results.folder / "tables"
    for task in results.tasks:
        summaries = summarize(results, task)
        for name, (columns, records, tables_of) in _TABLES.items():
            file = stem(name, task)
            rows = [row for summary in summaries for row in records(summary)]
            write_csv(folder / f"{file}.csv", rows, columns)
            shown = [table for summary in summaries for table in tables_of(results, summary)]
            write_text(folder / f"{file}.md", markdown(shown))
            write_text(folder / f"{file}.tex", latex(shown))
