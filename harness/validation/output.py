"""Gather the sessions' saved rows into the result files."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from harness.data.options import ReadOptions
from harness.report.results import Results, read_results
from harness.runs.files import write_bytes, write_csv
from harness.runs.plan import Plan, PlannedSession
from harness.runs.run import Run
from harness.runs.study import study_record
from harness.steps.base.catalogue import sequence
from harness.tables.validate import FAILING, TABLES, header
from harness.validation.engines import Engines
from harness.validation.rows import trial_columns
from harness.validation.settings import Settings
from harness.wording import file_stem

RESULT_FILES = (
    *(f"{table}.csv" for table in TABLES),
    f"{FAILING}/*-at-*.npz",
    f"{FAILING}/*-at-*.py",
    f"{FAILING}/*-at-*.jl",
    f"{FAILING}/*-at-*.m",
)


class SavedSession(NamedTuple):
    """One session's saved work: the key of its unit, its plan, and its rows and messages."""

    key: str
    planned: PlannedSession
    result: dict[str, Any]


def write_results(
    run: Run,
    plan: Plan,
    sessions: Mapping[str, PlannedSession],
    engines: Engines,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Write the result files and run.json of `validate`. sessions: by the key of their unit."""
    run.folder.begin()  # An earlier part may have marked the run as finished.
    saved = partial(saved_sessions, run, sessions)
    classes = list(dict.fromkeys(name for planned in plan.sessions for name in planned.classes))
    headings = trial_columns(settings.method, classes).values()
    write_rows(run, saved, [heading for of_output in headings for heading in of_output])

    messages = gather_messages(run, saved())
    messages["failed"][:0] = [
        {"session": str(planned.key), "engine": name, "reason": reason}
        for name, reason in engines.unavailable.items()
        for planned in plan.sessions
    ]
    seconds = engines.startup_seconds + messages.pop("seconds")
    run.folder.finish(
        _description(plan, engines, settings, run.workers.jobs)
        | describe_data(plan, plan.sessions)
        | study_record(plan, options)
        | messages
        | {"failing": write_cases(run, _smallest_cases(saved()))}
        | run.record()
        | {"seconds": {"total": run.seconds, "in_engines": seconds}}
    )


def saved_sessions(run: Run, sessions: Mapping[str, PlannedSession]) -> Iterator[SavedSession]:
    """Read each session's result in turn, so that memory does not grow with the run."""
    for key, planned in sessions.items():
        lost = {"failed": [{"engine": "", "reason": run.failures.get(key)}]}
        yield SavedSession(key, planned, run.result(key) or lost)


def write_rows(
    run: Run, saved: Callable[[], Iterator[SavedSession]], trial_headings: list[str]
) -> None:
    """Write each table's CSV file. trial_headings: the columns that trials.csv gains."""
    for table in TABLES:
        rows = (
            {**planned.key._asdict(), **row, "simulated": planned.simulated}
            for _, planned, result in saved()
            for row in result.get(table, ())
        )
        write_csv(run.folder.path / f"{table}.csv", rows, header(table, trial_headings))


def gather_messages(run: Run, saved: Iterable[SavedSession]) -> dict[str, Any]:
    """Return `warnings` and `failed` for run.json, and the `seconds` that engines took."""
    warnings, failed, seconds = [], [], 0.0
    for key, planned, result in saved:
        session, messages = {"session": str(planned.key)}, result.get("warnings", ())
        warnings += [session | {"message": text} for text in (*planned.warnings, *messages)]
        failed += [session | failure for failure in result["failed"]]
        seconds += 0 if key in run.reused else result.get("seconds", 0)
    return {"warnings": warnings, "failed": failed, "seconds": seconds}


def finished_results(
    out: str | Path, on_results: Callable[[Results], None] | None, report: bool
) -> Results:
    """Read a finished run, pass it to `on_results`, and only then write its report."""
    results = read_results(out)
    try:
        if on_results:
            on_results(results)
    finally:  # A reader that left early, as `head` does, must not cost the report.
        if report:
            from harness.report.write import write_report  # It loads Matplotlib.

            write_report(out)
    return results


def _smallest_cases(saved: Iterable[SavedSession]) -> list[dict[str, str]]:
    """Return the smallest failing case of each engine and step."""
    cases: dict[tuple[str, str], dict[str, str]] = {}
    for _, planned, result in saved:
        for found in result.get("cases", ()):
            case = found | {"session": str(planned.key)}
            smallest = cases.setdefault((case["engine"], case["stage"]), case)
            if len(case["npz"]) < len(smallest["npz"]):
                smallest |= case
    return list(cases.values())


def write_cases(run: Run, cases: Iterable[dict[str, str]]) -> list[dict[str, Any]]:
    """Write each failing case's files, and return the entries of run.json for them."""
    entries, taken = [], set[str]()
    for case in cases:
        stem = re.sub(r"\.(py|jl|m)$", "", case["engine"])
        engine = re.sub(r"\W+", "_", stem)[-40:].strip("_").lower()
        step = file_stem(case["stage"])
        while f"{FAILING}/{engine}-at-{step}" in taken:
            engine += "_"
        name = f"{FAILING}/{engine}-at-{step}"
        taken.add(name)
        contents = {f"{name}.npz": base64.b64decode(case["npz"])}
        if case["script"]:
            contents[name + case.get("ending", ".py")] = case["script"].encode()
        (run.folder.path / FAILING).mkdir(exist_ok=True)
        for file, content in contents.items():
            write_bytes(run.folder.path / file, content)
        about = {key: case[key] for key in ("engine", "stage", "session")}
        entries.append(about | {"files": list(contents)})
    return entries


def _description(plan: Plan, engines: Engines, settings: Settings, jobs: int) -> dict[str, Any]:
    """Return the entries of run.json on the settings, the steps and the engines."""
    return {
        "settings": {
            **settings.method.as_json(),
            "folds": _common(planned.splits.n_folds for planned in plan.sessions),
            "shuffle": _common(planned.splits.shuffle for planned in plan.sessions),
            "fold_order": _common(planned.splits.fold_order for planned in plan.sessions),
            "scoring": settings.scoring,
            **settings.as_json(),
            "jobs": jobs,
            "engines": [engine.name for engine in engines.started],
            "tasks": list(dict.fromkeys(planned.key.task for planned in plan.sessions)),
        },
        "stages": sequence(settings.method).stages,
        "engines": [
            {
                "name": engine.name,
                "language": engine.description.language,
                "versions": engine.description.versions,
                "adjustable": engine.description.adjustable,
                "conventions": engine.conventions.departures(),
                "startup_seconds": engine.startup_seconds,
            }
            for engine in engines.started
        ],
        "notices": plan.notices + engines.notices,
    }


def describe_data(plan: Plan, sessions: Sequence[PlannedSession]) -> dict[str, Any]:
    """Return the entries of run.json on the sessions that were run, and on those left out."""
    return {
        "simulated": any(planned.simulated for planned in sessions),
        "overlap": plan.overlap,
        "drift": plan.drift,
        "credits": plan.credits,
        "data": [
            {
                **planned.key._asdict(),
                "checksum": planned.checksum,
                "n_trials": len(planned.labels),
                "n_channels": planned.shape[0],
                "sfreq": planned.sfreq,
                "simulated": planned.simulated,
            }
            for planned in sessions
        ],
        "skipped": plan.skipped,
        "not_applicable": plan.not_applicable,
    }


def _common(values: Iterable[int | str | None]) -> int | str | None:
    """Return the value that all share, or "varied": saved splits may differ by session."""
    first, *others = set(values)
    return "varied" if others else first
