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
    """rows: by metric, its cell for each of `functions`; None where the suite has no such check.
        The metrics are those that the engine has for any function, or that were asked for.
    others: by function and metric, those that take no metric, and a library's alternatives.
    """

    functions: list[str]
    rows: dict[str, list[Cell | None]]
    others: dict[tuple[str, str], Cell]


def grid_of(results: Conformance, engine: str) -> Grid:
    cells = {key[1:]: cell for key, cell in results.cells.items() if key[0] == engine}
    had = [metric for (_, metric), cell in cells.items() if metric and cell.status != UNSUPPORTED]
    metrics = results.run["settings"]["metrics"] or list(dict.fromkeys(had)) or ["riemann"]
    defined = results.run["definitions"]
    functions = dict.fromkeys(name for name, metric in cells if metric and name in defined)
    return Grid(
        list(functions),
        {on: [cells.get((name, on)) for name in functions] for on in metrics if functions},
        {key: cell for key, cell in cells.items() if key[0] not in functions},
    )


def tables(results: Conformance, engine: str) -> list[Table]:
    """For the terminal, where the grid fits 80 columns without its counts."""
    grid = grid_of(results, engine)
    found: list[Table] = []
    if grid.rows:
        columns = [_column("metric"), *map(_column, grid.functions)]
        rows = [[metric, *map(_brief, cells)] for metric, cells in grid.rows.items()]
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
