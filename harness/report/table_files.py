"""Write a run's tables. Unlike its figures, they are quick enough to write while it goes on."""

from harness.report import reproduction, tables
from harness.report.outputs import claim_files, stem
from harness.report.results import Results
from harness.report.summary import compare
from harness.report.table import latex, markdown
from harness.runs.files import write_csv, write_text

_TABLES = {
    "accuracy": (tables.ACCURACY_COLUMNS, tables.accuracy_records, reproduction.accuracy_tables),
    "time": (tables.TIME_COLUMNS, tables.time_records, reproduction.time_tables),
}


def write_tables(results: Results) -> None:
    claim_files(results.folder, results.tasks)
    folder = results.folder / "tables"
    for task in results.tasks:
        comparisons = compare(results, task)
        for name, (columns, records, tables_of) in _TABLES.items():
            file, rows = stem(name, task), [row for each in comparisons for row in records(each)]
            write_csv(folder / f"{file}.csv", rows, columns)
            shown = [table for each in comparisons for table in tables_of(results, each)]
            write_text(folder / f"{file}.md", markdown(shown))
            write_text(folder / f"{file}.tex", latex(shown))
