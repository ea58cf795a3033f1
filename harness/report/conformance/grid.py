"""An engine's results as a grid of functions × metrics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from harness.report.table import Column, Table
from harness.tables.conform import FAIL, INCONCLUSIVE, KNOWN, STATUSES, UNSUPPORTED, Row

_SIGNS = (
    "convention: right under another named convention. known: only known failures. "
    "?: inconclusive. "
    "*: some cases are unsupported. –: unsupported. Blank: not defined."
)
NOTE = f"FAIL 2/30: 2 of 30 cases fail. {_SIGNS}"


@dataclass(frozen=True)
class Cell:
    """The cases of one engine, function and metric."""

    rows: list[Row]

    @property
    def status(self) -> str:
        return min((row.status for row in self.rows), key=STATUSES.index)

    @property
    def tried(self) -> int:
        return sum(row.status not in (UNSUPPORTED, INCONCLUSIVE) for row in self.rows)

    @property
    def failed(self) -> int:
        return sum(row.status == FAIL for row in self.rows)

    @property
    def text(self) -> str:
        if self.status == FAIL:
            return f"FAIL {self.failed}/{self.tried}"
        if self.status == KNOWN:
            return f"known {sum(row.status == KNOWN for row in self.rows)}/{self.tried}"
        if self.status in (UNSUPPORTED, INCONCLUSIVE):
            return "–" if self.status == UNSUPPORTED else "?"
        return self.status if self.tried == len(self.rows) else f"{self.status}*"


# By engine, function and metric.
Cells = Mapping[tuple[str, str, str], Cell]


@dataclass(frozen=True)
class Grid:
    """One engine's cells, laid out.

    rows: by metric, its cell for each of `functions`; None where the suite has no such check.
        The metrics are those that the engine has for any function, or that were asked for.
    others: by function and metric, those that take no metric, and a library's alternatives.
    lacking: those of them that are unsupported, and are left out of `others`.
    """

    functions: list[str]
    rows: dict[str, list[Cell | None]]
    others: dict[tuple[str, str], Cell]
    lacking: list[str]

    @property
    def note(self) -> str:
        return f" Also unsupported: {', '.join(self.lacking)}." if self.lacking else ""


def titled(function: str, metric: str) -> str:
    return f"{function} ({metric})" if metric else function


def grid_of(all_cells: Cells, run: Mapping[str, Any], engine: str) -> Grid:
    cells = {key[1:]: cell for key, cell in all_cells.items() if key[0] == engine}
    had = [metric for (_, metric), cell in cells.items() if metric and cell.status != UNSUPPORTED]
    metrics = run["settings"]["metrics"] or list(dict.fromkeys(had)) or ["riemann"]
    defined = run["definitions"]
    functions = dict.fromkeys(name for name, metric in cells if metric and name in defined)
    others = {key: cell for key, cell in cells.items() if key[0] not in functions}
    lacking = [key for key, cell in others.items() if cell.status == UNSUPPORTED]
    # If there is nothing else, they are the table.
    if not functions and len(lacking) == len(others):
        lacking = []
    return Grid(
        list(functions),
        {on: [cells.get((name, on)) for name in functions] for on in metrics if functions},
        {key: cell for key, cell in others.items() if key not in lacking},
        [titled(*key) for key in lacking],
    )


def tables(all_cells: Cells, run: Mapping[str, Any], engine: str) -> list[Table]:
    """Return an engine's grid for the terminal, where it fits 80 columns without its counts."""
    grid = grid_of(all_cells, run, engine)
    found: list[Table] = []
    if grid.rows:
        columns = [_column("metric"), *map(_column, grid.functions)]
        rows = [[metric, *map(_brief, cells)] for metric, cells in grid.rows.items()]
        found.append(Table(engine, columns, rows))
    if grid.others:
        columns = [_column(name) for name in ("function", "status")]
        rows = [[name, titled(_brief(cell), on)] for (name, on), cell in grid.others.items()]
        found.append(Table(f"{engine}, other functions", columns, rows))
    return [*found[:-1], *(replace(last, legend=_SIGNS + grid.note) for last in found[-1:])]


def _brief(cell: Cell | None) -> str:
    return cell.text.split()[0] if cell else ""


def _column(function: str) -> Column:
    first, bar, rest = function.partition("_")
    return Column(first + bar if rest else "", rest or first, words=True)
