"""report.html: the verdict, the grid of steps, what differs, then each task."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from harness.errors import ExitCode
from harness.report import findings
from harness.report.messages import messages
from harness.report.method import margin_note, means_name
from harness.report.page import render_page
from harness.report.published import setting_text
from harness.report.reproduction import accuracy_tables, time_tables
from harness.report.results import Results
from harness.report.summary import TaskSummary, simulated_label, summarize
from harness.report.table import Column, Table
from harness.report.tables import BUSY, NOISY, ratio_text
from harness.runs.splits import SessionKey
from harness.tables.validate import VERDICTS, StepRow
from harness.wording import fixed, scientific, significant

# Beyond this, a list of details points to its CSV file. The grid always has every session.
_MOST_DETAILS = 400


class _GridRow(NamedTuple):
    session: str
    engine: str
    verdict: str
    stages: list[StepRow]


def validation_page(results: Results, pictures: Mapping[str, Mapping[str, bytes]]) -> str:
    """Return the page's HTML. `pictures` holds each task's PNG files, by the figure's name."""
    labels = findings.session_labels(results)
    grid = _grid(results, labels)
    tones = {ExitCode.DONE: "good", ExitCode.INCOMPLETE: "warn"}
    return render_page(
        "validate.html",
        title=f"{', '.join(results.engines[1:])} against {results.reference}; {results.method}",
        simulated=results.run["simulated"],
        results=results,
        tone="bad" if results.verdict == "different" else tones[results.exit_code],
        stage_names=results.run["stages"],
        grid=grid,
        worst=_worst(results, grid),
        differences=[(d, _details(d, labels)) for d in findings.differences(results)],
        flips=_flips(results, labels),
        means=findings.means_table(results),
        means_name=means_name(results.settings),
        independence=findings.independence_table(results),
        faulty_means=findings.faulty_means(results),
        tasks=[_task(results, task, pictures[task], labels) for task in results.tasks],
        messages={
            kind: messages(results.run, kind)
            for kind in ("missing", "failed", "skipped", "warnings", "not_applicable")
        },
        startup=findings.startup_line(results),
        facts=_facts(results),
    )


def _grid(results: Results, labels: Mapping[SessionKey, str]) -> list[_GridRow]:
    """Make a row for each session and engine, the worst verdicts first."""
    stages: dict[tuple[SessionKey, str], list[StepRow]] = defaultdict(list)
    for stage in sorted(results.stages, key=lambda row: results.run["stages"].index(row.stage)):
        stages[stage.key, stage.engine].append(stage)
    return [
        _GridRow(labels[row.key], row.engine, row.verdict, stages[row.key, row.engine])
        for row in sorted(results.verdicts, key=lambda row: VERDICTS.index(row.verdict))
    ]


def _worst(results: Results, grid: list[_GridRow]) -> list[_GridRow]:
    """Sum up a long grid: a row for each engine, with its worst cell of each step."""

    def badness(stage: StepRow) -> tuple[int, float]:
        rank = ("not compared", "agrees", "inconclusive", "differs").index(stage.status)
        return rank, findings.excess(stage.error, stage.tolerance)

    worst = []
    for engine in results.engines[1:]:
        rows = [row for row in grid if row.engine == engine]
        if rows and len(grid) > 12:
            columns = zip(*(row.stages for row in rows), strict=True)
            cells = [max(column, key=badness) for column in columns]
            worst.append(_GridRow(f"Worst of {len(rows)}", engine, rows[0].verdict, cells))
    return worst


def _details(difference: findings.Difference, labels: Mapping[SessionKey, str]) -> Table:
    columns = [
        Column("Session", words=True),
        Column("Error"),
        Column("Tolerance"),
        Column("Likely cause", words=True),
        Column("What was found", words=True),
    ]
    rows = [
        [labels[row.key], scientific(row.error), scientific(row.tolerance), row.cause, row.detail]
        for row in difference.rows[:_MOST_DETAILS]
    ]
    return Table("", columns, rows, _cut_short(len(difference.rows), "stages.csv"))


def _flips(results: Results, labels: Mapping[SessionKey, str]) -> Table:
    columns = [
        *(Column(name, words=True) for name in ("Session", "Engine")),
        *map(Column, ("Trial", "Margin", "Bound", "Near tie")),
        Column("Class", "true", words=True),
        Column("Class", "reference", words=True),
        Column("Class", "engine", words=True),
    ]
    rows = [
        [
            *(labels[row.key], row.engine, str(row.trial)),
            *(scientific(row.margin), scientific(row.bound), "yes" if row.explained else "no"),
            *(row.label, row.reference_predicted, row.predicted),
        ]
        for row in findings.worst_flips(results, _MOST_DETAILS)
    ]
    notes = [
        margin_note(results.settings),
        *_cut_short(len(results.flips), "flips.csv"),
    ]
    return Table(findings.flips_summary(results), columns, rows, notes)


def _cut_short(total: int, file: str) -> list[str]:
    note = f"These are the first {_MOST_DETAILS} of {total}; {file} has them all."
    return [note] if total > _MOST_DETAILS else []


def _task(
    results: Results, task: str, pictures: Mapping[str, bytes], labels: Mapping[SessionKey, str]
) -> dict[str, Any]:
    summaries = summarize(results, task)
    return {
        "name": task,
        "accuracy": [table for summary in summaries for table in accuracy_tables(results, summary)],
        "time": [table for summary in summaries for table in time_tables(results, summary)],
        "sessions": [_sessions(results, c, labels) for c in summaries if c.databases],
        "pictures": pictures,
    }


def _sessions(results: Results, summary: TaskSummary, labels: Mapping[SessionKey, str]) -> Table:
    names = summary.engine, summary.reference
    precisions = {False: "as shipped", True: "same precision"}
    precisions = precisions if summary.adjustable else {False: ""}
    columns = [
        Column("Session", words=True),
        *map(Column, ("Trials", "Channels")),
        Column("Labels", "flipped"),
        *(Column(name, unit) for unit in ("(%)", "(ms)") for name in names),
        *(Column("Ratio", unit) for unit in precisions.values()),
    ]
    rows = [
        [
            labels[pair.engine.key].removesuffix(f", {summary.task}"),
            *map(str, (pair.reference.n_trials, pair.reference.n_channels, pair.verdict.flipped)),
            *(fixed(100 * score.accuracy, 2) for score in (pair.engine, pair.reference)),
            *(significant(score.time_ms) for score in (pair.engine, pair.reference)),
            *(ratio_text(pair.ratio(m), pair.verdict.noisy, pair.verdict.busy) for m in precisions),
        ]
        for pair in summary.pairs
    ]
    marked = any(pair.verdict.noisy or pair.verdict.busy for pair in summary.pairs)
    title = f"{' and '.join(names)}; {results.method}" + simulated_label(results, summary.databases)
    notes = [f"{NOISY} Noisy. {BUSY} Timed on a busy host."] if marked else []
    return Table(title, columns, rows, notes)


def _facts(results: Results) -> dict[str, dict[str, str]]:
    run = results.run
    return {
        "Engines": {
            engine["name"]: f"{engine['language']}. {setting_text(engine['versions'])}"
            for engine in run["engines"]
        },
        "Settings": {name: setting_text(value) for name, value in run["settings"].items()},
        "Machine": {name: setting_text(value) for name, value in run["machine"].items()},
        "Software": {
            "riemann-harness": str(run.get("harness_version")),
            "libraries": setting_text(run["libraries"]),
            "run time": "{total:.1f} s; {in_engines:.1f} s in the engines".format(**run["seconds"]),
        },
    }
