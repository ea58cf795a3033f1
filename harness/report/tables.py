"""The accuracy table and the time table of a task: one row per dataset."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from harness.report import published
from harness.report.method import FIRST_METHOD, not_timed, solver_notes
from harness.report.run import ValidationRun
from harness.report.summary import (
    Database,
    Pair,
    Spread,
    TaskSummary,
    database_labels,
    pooled_ratio,
    simulated_label,
    spread,
)
from harness.report.table import Column, Table
from harness.report.verdict import describe_conventions
from harness.tables.validate import Ratio
from harness.wording import (
    DASH,
    count,
    decimals_for,
    fixed,
    listing,
    points,
    significant,
    speed_text,
)

NOT_COMPARED = "No session was scored by both engines."
NOISY, BUSY, NOT_CONVERGED = "†", "‡", "§"

_ROW_COLUMNS = ("task", "database", "engine", "reference", "n_sessions")
_REPRODUCTION_COLUMNS = (
    *("published_n_sessions", "engine_minus_published", "reference_minus_published"),
    *("within_rounding", "not_comparable"),
)
ACCURACY_COLUMNS = (
    *_ROW_COLUMNS,
    *("engine_percent", "engine_percent_sd", "reference_percent", "reference_percent_sd"),
    *("difference_points", "flipped", "n_not_converged"),
    *("published_julia_percent", "published_julia_percent_sd"),
    *("published_python_percent", "published_python_percent_sd"),
    "simulated",
    *_REPRODUCTION_COLUMNS,
    *FIRST_METHOD,
    "sd_within_rounding",
)
TIME_COLUMNS = (
    *_ROW_COLUMNS,
    *("engine_ms", "engine_ms_sd", "reference_ms", "reference_ms_sd", "abs_difference_ms"),
    *("speed_ratio", "speed_ratio_low", "speed_ratio_high"),
    *("engine_matched_ms", "engine_matched_ms_sd"),
    *("reference_matched_ms", "reference_matched_ms_sd"),
    *("matched_ratio", "matched_ratio_low", "matched_ratio_high"),
    *("n_noisy", "n_busy", "published_julia_ms", "published_python_ms"),
    "simulated",
    *("published_julia_ms_sd", "published_python_ms_sd", *_REPRODUCTION_COLUMNS),
    *FIRST_METHOD,
)
_FIRST_COLUMNS = (Column("Dataset", words=True), Column("n"))
_SCORE_NAMES = {
    **dict.fromkeys(("plain", "accuracy"), "Accuracy"),
    **dict.fromkeys(("balanced", "balanced_accuracy"), "Balanced accuracy"),
    "roc_auc": "ROC-AUC",
}
_HALF_A_DIGIT = {"percent": 0.005, "ms": 0.5}

Record = dict[str, Any]


def accuracy_records(summary: TaskSummary) -> list[Record]:
    """Rows of `ACCURACY_COLUMNS`."""
    records = []
    for database, pairs in summary.databases.items():
        record = _record(ACCURACY_COLUMNS, summary, database, pairs)
        _set(record, "engine_percent", spread(100 * pair.engine.accuracy for pair in pairs))
        _set(record, "reference_percent", spread(100 * pair.reference.accuracy for pair in pairs))
        record["difference_points"] = fmean(pair.difference for pair in pairs)
        record["flipped"] = sum(pair.verdict.flipped or 0 for pair in pairs)
        record["n_not_converged"] = sum(not pair.converged for pair in pairs)
        study = summary.published(database)
        if study:
            for language in ("julia", "python"):
                figures = Spread(study[f"{language}_accuracy"], study[f"{language}_accuracy_sd"])
                _set(record, f"published_{language}_percent", figures)
            _set_reproduction(record, summary, "percent")
        records.append(record)
    return records


def time_records(summary: TaskSummary) -> list[Record]:
    """Rows of `TIME_COLUMNS`, over the sessions that were timed in both engines."""
    records = []
    for database, every_pair in summary.databases.items():
        pairs = [pair for pair in every_pair if pair.engine.time_ms and pair.reference.time_ms]
        record = _record(TIME_COLUMNS, summary, database, pairs)
        for side in ("engine", "reference"):
            scores = [getattr(pair, side) for pair in pairs]
            _set(record, f"{side}_ms", spread(score.time_ms for score in scores))
            _set(record, f"{side}_matched_ms", spread(score.time_matched_ms for score in scores))
        gaps = [abs((p.engine.time_ms or 0) - (p.reference.time_ms or 0)) for p in pairs]
        if gaps:
            record["abs_difference_ms"] = fmean(gaps)
        _set(record, "speed_ratio", pooled_ratio(pairs))
        _set(record, "matched_ratio", pooled_ratio(pairs, matched=True))
        record["n_noisy"] = sum(bool(pair.verdict.noisy) for pair in pairs)
        record["n_busy"] = sum(bool(pair.verdict.busy) for pair in pairs)
        study = summary.published(database)
        if study:
            for name in ("julia_ms", "python_ms"):
                _set(record, f"published_{name}", Spread(study[name], study[f"{name}_sd"]))
            _set_reproduction(record, summary, "ms")
        records.append(record)
    return records


def accuracy_table(results: ValidationRun, summary: TaskSummary) -> Table:
    engine, reference = summary.engine, summary.reference
    title = _title(accuracy_name(results), results, summary)
    records = accuracy_records(summary)
    if not records:
        return Table(title, (), (), [NOT_COMPARED])
    cells = {
        Column(engine, "(%)"): [spread_text(r, "engine_percent", 2) for r in records],
        Column(reference, "(%)"): [spread_text(r, "reference_percent", 2) for r in records],
        Column("Diff.", "(points)"): [
            points(r["difference_points"]) + (f" {NOT_CONVERGED}" if r["n_not_converged"] else "")
            for r in records
        ],
    }
    notes = [f"Mean ± SD over n sessions. Diff.: {engine} − {reference}."]
    legend = [f"Mean ± SD. Diff.: {engine} − {reference}."]
    notes += filter(None, [describe_conventions(results, engine, reference)])
    short = sum(r["n_not_converged"] for r in records)
    if short:
        notes.append(f"{NOT_CONVERGED} A mean did not converge in {count(short, 'session')}.")
        legend.append(f"{NOT_CONVERGED} A mean did not converge.")
    # Rows of the corpus have a table of their own.
    if any(r["published_python_percent"] and r["within_rounding"] is None for r in records):
        cells[Column("Published", "pyRiemann (%)")] = [
            spread_text(r, "published_python_percent", 2) for r in records
        ]
        notes += [published.CAVEAT, *summary.departures]
        legend.append(_published_legend(summary))
    return _table(title, summary, records, cells, notes, legend)


def time_table(results: ValidationRun, summary: TaskSummary) -> Table:
    engine, reference = summary.engine, summary.reference
    title = _title("Time of one cross-validation", results, summary)
    records = time_records(summary)
    if not any(r["n_sessions"] for r in records):
        return Table(title, (), (), [why_not_timed(results) if records else NOT_COMPARED])
    cells = {
        Column(engine, "(ms)"): [spread_text(r, "engine_ms") for r in records],
        Column(reference, "(ms)"): [spread_text(r, "reference_ms") for r in records],
        Column("Gap", "(ms)"): [significant(r["abs_difference_ms"]) for r in records],
        Column("Ratio", "as shipped" if summary.adjustable else ""): [
            _ratio_cell(r, "speed_ratio") for r in records
        ],
    }
    notes, legend = (
        _time_notes(results, summary, records),
        _time_legend(results, summary, records),
    )
    for name in summary.adjustable:
        side = "engine" if name == engine else "reference"
        cells[Column(name, "same precision (ms)")] = [
            spread_text(r, f"{side}_matched_ms") for r in records
        ]
    if summary.adjustable:
        cells[Column("Ratio", "same precision")] = [
            _ratio_cell(r, "matched_ratio") for r in records
        ]
    # The study's ratio says nothing of any other pair of engines.
    if (engine, reference) == ("eegle", "pyriemann") and any(
        r["published_julia_ms"] for r in records
    ):
        cells[Column("Published", "ratio")] = [
            significant(
                r["published_julia_ms"] and r["published_python_ms"] / r["published_julia_ms"]
            )
            for r in records
        ]
        notes.append(
            "The published ratio is that of the study's mean times, as shipped, on its machine."
        )
        if any(r["within_rounding"] is None for r in records):
            notes.append(published.CAVEAT)
        notes += summary.departures
        if summary.departures or any(r["within_rounding"] is None for r in records):
            legend.append(_published_legend(summary))
    return _table(title, summary, records, cells, notes, legend)


def why_not_timed(results: ValidationRun) -> str:
    if results.run["settings"].get("repeats") == 0:
        return "Nothing was timed, because of --repeats 0."
    return (
        "Nothing was timed side by side. An engine is timed only if it runs a whole "
        "cross-validation, with every step of a fold, by itself."
    )


def accuracy_name(results: ValidationRun) -> str:
    scoring = results.run["settings"].get("scoring", "balanced")
    return _SCORE_NAMES.get(scoring, scoring)


def ratio_text(ratio: Ratio | None, noisy: bool | None, busy: bool | None) -> str:
    if ratio is None:
        return DASH
    decimals = decimals_for(ratio.value) - (ratio.value < 1)
    value, low, high = (fixed(number, decimals) for number in ratio)
    interval = "" if ratio.low is None else f" ({low}–{high})"
    marks = (NOISY if noisy else "") + (BUSY if busy else "")
    return f"{value}{interval} {marks}".rstrip()


def _speed_sentence(summary: TaskSummary) -> str:
    """Say how much faster or slower the engine is, by the geometric mean of all sessions."""
    precisions = {False: " as shipped", True: " at the same precision"}
    clauses = []
    for matched, precision in precisions.items() if summary.adjustable else [(False, "")]:
        ratio = pooled_ratio(summary.pairs, matched)
        if ratio is None:
            continue
        if ratio.low and ratio.high and ratio.low <= 1 <= ratio.high:
            clauses.append(f"neither clearly faster nor slower{precision}")
        else:
            clauses.append(speed_text(ratio.value) + precision)
    return f"{summary.engine} is {', and '.join(clauses)}." if clauses else ""


def _time_notes(results: ValidationRun, summary: TaskSummary, records: list[Record]) -> list[str]:
    engine, reference = summary.engine, summary.reference
    settings = results.run["settings"]
    notes = [
        f"Mean ± SD over n sessions of the median time (rounds: {settings.get('repeats')}, "
        f"threads: {settings.get('threads')}), without {not_timed(results.settings)}. "
        "Gap: mean absolute difference.",
        f"Ratio: {reference} ÷ {engine}, geometric mean over sessions. "
        f"Above 1, {engine} is faster.",
        *filter(None, [_speed_sentence(summary)]),
        *solver_notes(results.settings),
    ]
    if any(r["speed_ratio_low"] for r in records):
        notes.append(
            "In brackets: each session's interval for its median ratio (90% or more), with the "
            "ends averaged in the same way."
        )
    else:
        notes.append("Below five rounds a ratio has no interval, and counts as noisy.")
    if summary.adjustable:
        notes.append(
            f"As shipped, the means of {listing(summary.adjustable)} stop at a looser tolerance "
            "than pyRiemann's, so that ratio partly compares tolerances. At the same precision "
            "they are solved to pyRiemann's gradient norm, 1e-8."
        )
    elif any(r["speed_ratio"] and not r["matched_ratio"] for r in records):
        notes.append(
            "An engine promises a looser mean than pyRiemann's gradient norm, 1e-8, so the ratio "
            "partly compares tolerances."
        )
    timed = count(sum(r["n_sessions"] for r in records), "session")
    noisy = sum(r["n_noisy"] for r in records)
    if noisy:
        notes.append(f"{NOISY} Noisy timing in {noisy} of {timed}.")
    busy = sum(r["n_busy"] for r in records)
    if busy:
        notes.append(f"{BUSY} Timed on a busy host in {busy} of {timed}.")
    return notes


def _time_legend(results: ValidationRun, summary: TaskSummary, records: list[Record]) -> list[str]:
    unmatched = any(r["speed_ratio"] and not r["matched_ratio"] for r in records)
    legend = [f"Ratio: {summary.reference} ÷ {summary.engine}.", _speed_sentence(summary)]
    if unmatched or solver_notes(results.settings):
        legend.append("Tolerances differ.")
    if any(r["n_noisy"] for r in records):
        legend.append(f"{NOISY} Noisy.")
    if any(r["n_busy"] for r in records):
        legend.append(f"{BUSY} Busy host.")
    return legend


def _published_legend(summary: TaskSummary) -> str:
    return f"Published: other {'settings' if summary.departures else 'copy of the data'}."


def _record(
    columns: Sequence[str], summary: TaskSummary, database: Database, pairs: list[Pair]
) -> Record:
    return dict.fromkeys(columns) | {
        "task": summary.task,
        "database": database.name,
        "engine": summary.engine,
        "reference": summary.reference,
        "n_sessions": len(pairs),
        "simulated": database.simulated,
        **{name: summary.settings[name] for name in FIRST_METHOD},
    }


def _set_reproduction(record: Record, summary: TaskSummary, unit: str) -> None:
    """For a row of the corpus that has its own figures and the published ones."""
    if record["database"] not in summary.corpus or not record["n_sessions"]:
        return
    sides = {side: summary.published_language(record[side]) for side in ("engine", "reference")}

    def within(side: str, figure: str) -> bool:
        # The study's Julia accuracies carry a rounding of their own, of up to 0.012 points.
        columns = {sides[side], "python"} if unit == "percent" else {sides[side]}
        ours = record[f"{side}_{figure}"]
        return ours is not None and any(
            abs(ours - record[f"published_{column}_{figure}"]) <= _HALF_A_DIGIT[unit] + 1e-9
            for column in columns
        )

    for side, language in sides.items():
        theirs = record[f"published_{language}_{unit}"]
        record[f"{side}_minus_published"] = record[f"{side}_{unit}"] - theirs
    record["within_rounding"] = all(within(side, unit) for side in sides)
    if unit == "percent":  # A small dataset has few possible means, so one can match by chance.
        record["sd_within_rounding"] = all(within(side, f"{unit}_sd") for side in sides)
    record["published_n_sessions"] = published.study_sessions(record["database"])
    unlike = summary.unlike.get(record["database"])
    obstacles = {
        published.SIMULATED: record["simulated"],
        published.OTHER_SETTINGS: summary.departures,
        published.OTHER_SESSIONS: record["n_sessions"] != record["published_n_sessions"],
    }
    record["not_comparable"] = next((name for name, holds in obstacles.items() if holds), unlike)


def _set(record: Record, name: str, figures: Spread | Ratio | None) -> None:
    if figures:
        suffixes = ("", "_sd") if isinstance(figures, Spread) else ("", "_low", "_high")
        record |= {name + end: value for end, value in zip(suffixes, figures, strict=True)}


def spread_text(record: Record, name: str, decimals: int | None = None) -> str:
    if record[name] is None:
        return DASH
    decimals = decimals_for(record[name]) if decimals is None else decimals
    return f"{fixed(record[name], decimals)} ± {fixed(record[f'{name}_sd'], decimals)}"


def _ratio_cell(record: Record, name: str) -> str:
    ratio = record[name] and Ratio(record[name], record[f"{name}_low"], record[f"{name}_high"])
    return ratio_text(ratio, record["n_noisy"], record["n_busy"])


def _title(quantity: str, results: ValidationRun, summary: TaskSummary) -> str:
    return (
        f"{quantity}, {summary.task}: {summary.engine} and {summary.reference}"
        + f"; {results.method}"
        + simulated_label(results, summary.databases)
    )


def _table(
    title: str,
    summary: TaskSummary,
    records: list[Record],
    cells: dict[Column, list[str]],
    notes: list[str],
    legend: list[str],
) -> Table:
    if summary.unpaired:
        notes.append(
            f"Left out: {count(summary.unpaired, 'session')} that {summary.engine} or "
            f"{summary.reference} has no score for."
        )
        legend.append(f"Left out: {count(summary.unpaired, 'session')}.")
    names = database_labels(list(summary.databases))
    sessions = [str(record["n_sessions"]) for record in records]
    rows = list(zip(names, sessions, *cells.values(), strict=True))
    return Table(title, [*_FIRST_COLUMNS, *cells], rows, notes, " ".join(legend))
