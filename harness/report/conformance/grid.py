"""An engine's results as a grid of functions × metrics."""

from dataclasses import dataclass, replace

from harness.report.conformance.results import UNSUPPORTED, Cell, Conformance, titled
from harness.report.table import Column, Table

_SIGNS = (
    "convention: right under another named convention. "
    "*: some cases are unsupported. –: unsupported. Blank: not defined."
)
NOTE = f"FAIL 2/30: 2 of 30 cases fail. {_SIGNS}"


@dataclass(frozen=True)
class Grid:
    """metrics: those that the engine has for any function, or that were asked for.
    rows: by function, its cell for each metric; None where the suite has no such check.
    others: by function and metric, those that take no metric, and a library's alternatives.
    """

    metrics: list[str]
    rows: dict[str, list[Cell | None]]
    others: dict[tuple[str, str], Cell]


def grid_of(results: Conformance, engine: str) -> Grid:
    cells = {key[1:]: cell for key, cell in results.cells.items() if key[0] == engine}
    had = [metric for (_, metric), cell in cells.items() if metric and cell.status != UNSUPPORTED]
    metrics = results.run["settings"]["metrics"] or list(dict.fromkeys(had)) or ["riemann"]
    defined = results.run["definitions"]
    functions = dict.fromkeys(name for name, metric in cells if metric and name in defined)
    return Grid(
        metrics,
        {name: [cells.get((name, metric)) for metric in metrics] for name in functions},
        {key: cell for key, cell in cells.items() if key[0] not in functions},
    )


def tables(results: Conformance, engine: str) -> list[Table]:
    """For the terminal, where the grid fits 80 columns with metrics as rows and no counts."""
    grid = grid_of(results, engine)
    found: list[Table] = []
    if grid.rows:
        columns = [_column("metric"), *map(_column, grid.rows)]
        rows = [
            [metric, *map(_brief, cells)]
            for metric, *cells in zip(grid.metrics, *grid.rows.values(), strict=True)
        ]
        found.append(Table(engine, columns, rows))
    if grid.others:
        columns = [_column(name) for name in ("function", "status")]
        rows = [[name, titled(_brief(cell), on)] for (name, on), cell in grid.others.items()]
        found.append(Table(f"{engine}, other functions", columns, rows))
    return [*found[:-1], *(replace(last, legend=_SIGNS) for last in found[-1:])]


def _brief(cell: Cell | None) -> str:
    return cell.text.split()[0] if cell else ""


def _column(function: str) -> Column:
    first, bar, rest = function.partition("_")
    return Column(first + bar if rest else "", rest or first, words=True)
