"""The HTML that a notebook shows for a finished run."""

from collections.abc import Iterable, Sequence

from harness.notebook import html_table, paragraphs
from harness.report.table import Table


def notebook_html(outcome: str, tables: Sequence[Table], remarks: Iterable[str]) -> str:
    """Return the outcome in bold, then the tables, then a paragraph for each remark."""
    heading = paragraphs(outcome.splitlines(), "strong")
    return heading + "".join(map(_table_html, tables)) + paragraphs(remarks)


def _table_html(table: Table) -> str:
    headings = [f"{column.name}\n{column.unit}".strip() for column in table.columns]
    numbers = [not column.words for column in table.columns]
    return (
        paragraphs([table.title], "em")
        + html_table(headings, table.rows, numbers)
        + paragraphs([" ".join(table.notes)], "small")
    )
