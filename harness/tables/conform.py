"""The result files of `conform`: their names, and the columns of conformance.csv."""

from pathlib import Path
from typing import Any, NamedTuple

from harness.runs.files import read_csv
from harness.tables.schema import MAPPING, NUMBER, TEXT, TEXTS, list_of, record

ROWS, FAILURES, CASES = "conformance.csv", "failures.json", "failures"
FAIL, INCONCLUSIVE, KNOWN = "fail", "inconclusive", "known"
CONVENTION, PASS, UNSUPPORTED = "convention", "pass", "unsupported"
# From the worst to the least telling. A cell of the grid shows the first that any case has.
STATUSES = FAIL, INCONCLUSIVE, KNOWN, CONVENTION, PASS, UNSUPPORTED
# In a case's name, before the call that it went through where a library has several.
VIA = " via "

_NAMES_OR_NULL = TEXTS | {"type": ["array", "null"]}
RUN_SCHEMA = record(
    {
        "settings": record({"functions": _NAMES_OR_NULL, "metrics": _NAMES_OR_NULL}),
        "engines": list_of(record({"name": TEXT, "language": TEXT, "versions": MAPPING})),
        "failed": list_of(record({"engine": TEXT, "function": TEXT, "reason": TEXT})),
        "notices": TEXTS,
        **dict.fromkeys(("definitions", "unavailable", "machine"), MAPPING),
        **dict.fromkeys(("reused", "units"), NUMBER),
    }
)


class Row(NamedTuple):
    """One case. `case` is "" where a function is unsupported as a whole."""

    engine: str
    function: str
    metric: str
    case: str
    status: str
    error: float | None
    tolerance: float | None
    cause: str


COLUMNS = Row._fields


def read_rows(folder: Path) -> list[Row]:
    """Read conformance.csv. Raise OSError, KeyError or ValueError if it is missing or damaged."""
    return [_row(cells) for cells in read_csv(folder / ROWS)]


def _row(cells: dict[str, str]) -> Row:
    values: dict[str, Any] = {name: cells[name] for name in COLUMNS}
    for name in ("error", "tolerance"):
        values[name] = float(values[name]) if values[name] else None
    if values["status"] not in STATUSES:
        raise ValueError(f"unknown status {values['status']!r}")
    return Row(**values)
