"""An engine's results as a grid of functions × metrics."""

from dataclasses import dataclass

from harness.report.conformance.results import UNSUPPORTED, Cell, Conformance, titled
from harness.report.table import Column, Table

NOTE = (
    "FAIL 2/30: 2 of 30 cases fail. convention: right under another named convention. "
    "*: some cases are unsupported. –: unsupported. Blank: not defined."
)


@dataclass(frozen=True)
class Grid:
    """metrics: those that the engine has for any function, or that were asked for.
    rows: by function, its cell for each metric; None where the suite has no such check.
    others: the cells of functions that take no metric, and of a library's alternatives.
    """

    metrics: list[str]
    rows: dict[str, list[Cell | None]]
    others: dict[str, Cell]


def grid_of(results: Conformance, engine: str) -> Grid:
    cells = {key[1:]: cell for key, cell in results.cells.items() if key[0] == engine}
    had = [metric for (_, metric), cell in cells.items() if metric and cell.status != UNSUPPORTED]
    metrics = results.run["settings"]["metrics"] or list(dict.fromkeys(had)) or ["riemann"]
    defined = results.run["definitions"]
    functions = dict.fromkeys(name for name, metric in cells if metric and name in defined)
    return Grid(
        metrics,
        {name: [cells.get((name, metric)) for metric in metrics] for name in functions},
        {titled(*key): cell for key, cell in cells.items() if key[0] not in functions},
    )


def tables(results: Conformance, engine: str) -> list[Table]:
    """For the terminal, where the many metrics fit better as rows."""
    grid, found = grid_of(results, engine), []
    if grid.rows:
        columns = [Column("metric", words=True), *map(_column, grid.rows)]
        rows = [
            [metric, *(cell.text if cell else "" for cell in cells)]
            for metric, *cells in zip(grid.metrics, *grid.rows.values(), strict=True)
        ]
        found.append(Table(engine, columns, rows, [NOTE]))
    if grid.others:
        columns = [Column("function", words=True), Column("status", words=True)]
        rows = [[name, cell.text] for name, cell in grid.others.items()]
        found.append(Table(f"{engine}, other functions", columns, rows, [NOTE]))
    return found


def _column(function: str) -> Column:
    """A long name takes two lines."""
    first, bar, rest = function.partition("_") if len(function) > 10 else (function, "", "")
    return Column(first + bar, rest, words=True)
