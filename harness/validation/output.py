"""Gather the sessions' saved rows into the result files."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from harness.data.options import ReadOptions
from harness.runs.files import write_bytes, write_csv
from harness.runs.plan import Plan, PlannedSession
from harness.runs.run import Run
from harness.runs.study import study_record
from harness.steps.base.catalogue import sequence
from harness.tables.validate import FAILING, TABLES, header
from harness.validation.engines import Engines
from harness.validation.rows import trial_columns
from harness.validation.settings import AUTO, Settings

RESULT_FILES = (
    *(f"{table}.csv" for table in TABLES),
    f"{FAILING}/*-at-*.npz",
    f"{FAILING}/*-at-*.py",
)


def write_results(
    run: Run,
    plan: Plan,
    sessions: Mapping[str, PlannedSession],
    engines: Engines,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """sessions: by the key of their unit."""
    run.folder.begin()  # An earlier part may have marked the run as finished.

    def saved() -> Iterator[tuple[str, PlannedSession, dict[str, Any]]]:
        for key, planned in sessions.items():
            lost = {"failed": [{"engine": "", "reason": run.failures.get(key)}]}
            yield key, planned, run.result(key) or lost

    classes = list(dict.fromkeys(name for planned in plan.sessions for name in planned.classes))
    of_steps = [c for each in trial_columns(settings.method, classes).values() for c in each]
    for table in TABLES:
        rows = (
            {**planned.key._asdict(), **row, "simulated": planned.simulated}
            for _, planned, result in saved()
            for row in result.get(table, ())
        )
        write_csv(run.folder.path / f"{table}.csv", rows, header(table, of_steps))

    warnings, seconds = [], engines.startup_seconds
    failed = [
        {"session": str(planned.key), "engine": name, "reason": reason}
        for name, reason in engines.unavailable.items()
        for planned in plan.sessions
    ]
    cases: dict[tuple[str, str], dict[str, str]] = {}
    for key, planned, result in saved():
        session, messages = {"session": str(planned.key)}, result.get("warnings", ())
        warnings += [session | {"message": text} for text in (*planned.warnings, *messages)]
        failed += [session | failure for failure in result["failed"]]
        for case in result.get("cases", ()):
            smallest = cases.setdefault((case["engine"], case["stage"]), case | session)
            if len(case["npz"]) < len(smallest["npz"]):
                smallest |= case | session
        seconds += 0 if key in run.reused else result.get("seconds", 0)
    run.folder.finish(
        _description(plan, engines, settings, run.workers.jobs)
        | study_record(plan, options)
        | {"warnings": warnings, "failed": failed, "failing": _write_cases(run, cases.values())}
        | run.record()
        | {"seconds": {"total": run.seconds, "in_engines": seconds}}
    )


def _write_cases(run: Run, cases: Iterable[dict[str, str]]) -> list[dict[str, Any]]:
    entries, taken = [], set[str]()
    for case in cases:
        engine = re.sub(r"\W+", "_", case["engine"].removesuffix(".py"))[-40:].strip("_").lower()
        while (name := f"{FAILING}/{engine}-at-{case['stage']}") in taken:
            engine += "_"
        taken.add(name)
        contents = {f"{name}.npz": base64.b64decode(case["npz"])}
        contents |= {f"{name}.py": case["script"].encode()} if case["script"] else {}
        (run.folder.path / FAILING).mkdir(exist_ok=True)
        for file, content in contents.items():
            write_bytes(run.folder.path / file, content)
        about = {key: case[key] for key in ("engine", "stage", "session")}
        entries.append(about | {"files": list(contents)})
    return entries


def _description(plan: Plan, engines: Engines, settings: Settings, jobs: int) -> dict[str, Any]:
    return {
        "simulated": any(planned.simulated for planned in plan.sessions),
        "settings": {
            **settings.method.as_json(),
            "folds": _common(planned.splits.n_folds for planned in plan.sessions),
            "shuffle": _common(planned.splits.shuffle for planned in plan.sessions),
            "fold_order": _common(planned.splits.fold_order for planned in plan.sessions),
            "scoring": settings.scoring,
            "repeats": settings.repeats,
            **({"time_budget": settings.time_budget} if settings.repeats == AUTO else {}),
            "threads": settings.threads,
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
        "overlap": plan.overlap,
        "drift": plan.drift,
        "notices": plan.notices + engines.notices,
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
            for planned in plan.sessions
        ],
        "skipped": plan.skipped,
        "not_applicable": plan.not_applicable,
    }


def _common(values: Iterable[int | str | None]) -> int | str | None:
    """Saved splits need not be alike from one session to the next."""
    first, *others = set(values)
    return "varied" if others else first
