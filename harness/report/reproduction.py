"""Reproduced or not: a run on the study's recordings, row by row beside the study's own tables."""

from collections.abc import Callable
from typing import NamedTuple

from harness.report import published
from harness.report.run import ValidationRun
from harness.report.summary import Database, TaskSummary, database_labels, simulated_label
from harness.report.table import Column, Table
from harness.report.tables import (
    Record,
    accuracy_records,
    accuracy_table,
    spread_text,
    time_records,
    time_table,
)
from harness.wording import count, fixed

_WHY_NOT = {
    published.SIMULATED: "Simulated: the recordings are not the corpus's, so nothing is confirmed.",
    published.OTHER_SESSIONS: "Other sessions: this run has more or fewer than the study, whose n "
    "is inferred from its tables, or one of them is incomplete. The corpus was screened after the "
    "study, and has lost sessions. PhysioNet's own files have all 109.",
    published.OTHER_RATE: "Other rate: the study took subjects 88, 92 and 100 to be at 160 Hz, and "
    "this run reads them at their true 128 Hz. --dataset study:PhysionetMI does as the study did.",
}


class _Quantity(NamedTuple):
    name: str
    unit: str
    symbol: str
    decimals: int
    records: Callable[[TaskSummary], list[Record]]
    note: str


_ACCURACY = _Quantity(
    "accuracy",
    "percent",
    "%",
    2,
    accuracy_records,
    "Within rounding: both means and both SDs are within 0.005 points of the published ones. The "
    "study's Julia figures were rounded on the way, so a Julia engine may match its Python ones.",
)
_TIME = _Quantity(
    "time",
    "ms",
    "ms",
    0,
    time_records,
    "Within rounding: both means are within 0.5 ms of the published ones. Those are of Eegle and "
    "pyRiemann on the study's machine, so no other will give them. Its Python times have a floor "
    "near 250 ms that ours lack.",
)


def accuracy_tables(results: ValidationRun, summary: TaskSummary) -> list[Table]:
    return [
        accuracy_table(results, summary),
        *_beside_the_published(results, summary, _ACCURACY),
    ]


def time_tables(results: ValidationRun, summary: TaskSummary) -> list[Table]:
    return [time_table(results, summary), *_beside_the_published(results, summary, _TIME)]


def _beside_the_published(
    results: ValidationRun, summary: TaskSummary, quantity: _Quantity
) -> list[Table]:
    """Return the table "Beside the published", or none if no row has the study's recordings."""
    rows = [row for row in quantity.records(summary) if row["within_rounding"] is not None]
    if not rows:
        return []
    databases = [Database(row["database"], row["simulated"]) for row in rows]
    unit, symbol, decimals = quantity.unit, f"({quantity.symbol})", quantity.decimals
    cells = [
        (Column("Dataset", words=True), database_labels(databases)),
        (Column("n"), [str(row["n_sessions"]) for row in rows]),
        (Column("Study's", "n"), [str(row["published_n_sessions"]) for row in rows]),
    ]
    for side, engine in (("engine", summary.engine), ("reference", summary.reference)):
        language = summary.published_language(engine)
        ours, theirs = f"{side}_{unit}", f"published_{language}_{unit}"
        cells += [
            (Column(engine, symbol), [spread_text(row, ours, decimals) for row in rows]),
            (
                Column("Published", f"{language.title()} {symbol}"),
                [spread_text(row, theirs, decimals) for row in rows],
            ),
            (Column("Diff."), [_signed(row[f"{side}_minus_published"], decimals) for row in rows]),
        ]
    cells.append((Column("Within", "rounding", words=True), list(map(_answer, rows))))

    notes = [_tally(rows)] if quantity is _ACCURACY else []
    notes += ["Diff.: ours − published, for the two columns before it.", quantity.note]
    reasons = {row["not_comparable"] for row in rows}
    notes += [*(text for why, text in _WHY_NOT.items() if why in reasons), *summary.departures]
    title = f"Beside the published {quantity.name}, {summary.task}; {results.method}"
    columns, texts = zip(*cells, strict=True)
    label = simulated_label(results, databases)
    legend = (
        _tally(rows) if quantity is _ACCURACY else "The published times are of another machine."
    )
    return [Table(title + label, columns, list(zip(*texts, strict=True)), notes, legend)]


def _signed(difference: float, decimals: int) -> str:
    text = fixed(abs(difference), decimals)
    if float(text) == 0:
        return text
    return f"-{text}" if difference < 0 else f"+{text}"


def _matches(row: Record) -> bool:
    return row["within_rounding"] and row.get("sd_within_rounding", True)


def _answer(row: Record) -> str:
    answer = "yes" if _matches(row) else "mean only" if row["within_rounding"] else "no"
    return f"{answer} ({row['not_comparable']})" if row["not_comparable"] else answer


def _tally(rows: list[Record]) -> str:
    comparable = [_matches(row) for row in rows if not row["not_comparable"]]
    return (
        f"Of {count(len(rows), 'row')} of {rows[0]['task']}, {rows[0]['engine']} and "
        f"{rows[0]['reference']} reproduce {sum(comparable)} and miss "
        f"{comparable.count(False)}; {len(rows) - len(comparable)} cannot be compared."
    )
