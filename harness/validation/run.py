"""`validate`: from recordings to a run folder."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from harness.crval.engine_run import expected_seconds
from harness.data.sources import ReadOptions, discover
from harness.data.tasks import Tasks
from harness.engines.pool import EnginePool
from harness.engines.process import announce
from harness.engines.registry import EngineChoice
from harness.method import Method
from harness.report.outputs import remove_report
from harness.report.results import Results, read_results
from harness.runs.folder import RunFolder
from harness.runs.machine import checked_threads
from harness.runs.splits import SPLITS_FILES, write_splits
from harness.runs.store import key_of
from harness.runs.workers import Task, Workers
from harness.validation.lineup import Lineup, chosen_engines, start_lineup
from harness.validation.output import RESULT_FILES, SavedSessions, describe_run
from harness.validation.plan import Plan, PlannedSession, Planner
from harness.validation.session import validate_session
from harness.validation.settings import Settings


def validate(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: ReadOptions | None = None,
    tasks: Tasks = None,
    engines: EngineChoice | Sequence[EngineChoice] | None = None,
    out: str | Path = "results",
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    scoring: str = "balanced",
    repeats: int = 5,
    threads: int | None = None,
    timeout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    report: bool = True,
    **method: Any,
) -> Results:
    """Run every engine on the same splits, compare each with the first, and write `out`.

    The keywords are the options of `python -m harness validate`, and `method` takes the fields of
    `Method`. `data` is a path, a `Session`, arrays, an MNE object or a list of them; with none,
    the data is simulated. `report=False` leaves out the tables, figures and page.

    Raises `InputError` on bad input, before anything is computed or written, and
    `EngineUnavailableError` if no comparison can be made. Other failures cost one session and are
    listed in the results.
    """
    start = time.perf_counter()
    settings = Settings(
        method=Method.from_keywords(method),
        scoring=scoring,
        repeats=repeats,
        threads=checked_threads(threads),
        timeout=timeout,
        side_by_side=jobs > 1 and repeats > 0,
    )
    specs = chosen_engines(engines)
    pool = EnginePool(settings.threads)
    workers = Workers(jobs, scheduler, cleanup=pool.close)
    folder = RunFolder(out, "validate")
    planner = Planner(tasks, settings.method, folds, shuffle, splits)
    plan = planner.plan(discover(data, datasets=datasets, options=options))

    with workers:
        lineup = workers.call(start_lineup, pool, specs, settings.method)
        work = [_task(planned, lineup, settings, pool) for planned in plan.sessions]
        with folder:
            # Splits that were handed in from this very folder are input, and all of them stay.
            given = planner.saved and planner.saved.folder.resolve()
            old_splits = [] if given == (folder.path / "splits").resolve() else [SPLITS_FILES]
            folder.begin([*RESULT_FILES, *old_splits])
            remove_report(folder.path)
            for planned in plan.sessions if old_splits else ():
                write_splits(
                    folder.path / "splits", planned.key, planned.splits, simulated=planned.simulated
                )

            failures = workers.run(work, folder.store, reusable=lambda saved: not saved["failed"])
            keyed = [(task.key, planned) for task, planned in zip(work, plan.sessions, strict=True)]
            saved = SavedSessions(folder, keyed, failures)
            saved.write_tables()
            warnings, failed, in_engines = saved.summary(pool.run)
            in_engines += sum(entrant.startup_seconds for entrant in lineup.entrants)
            folder.finish(
                describe_run(plan, lineup, settings, jobs, warnings, failed)
                | {"seconds": {"total": time.perf_counter() - start, "in_engines": in_engines}}
            )
            if not report:
                return read_results(folder.path)
            announce("Writing the report")
            from harness.report.write import write_report

            return write_report(folder.path)


def dry_run(
    data: Any = None,
    *,
    datasets: Sequence[str] = (),
    options: ReadOptions | None = None,
    tasks: Tasks = None,
    folds: int | None = None,
    shuffle: int | None = None,
    splits: str | Path | None = None,
    **method: Any,
) -> Plan:
    """Return what `validate` would run and skip, without starting an engine or writing a file."""
    planner = Planner(tasks, Method.from_keywords(method), folds, shuffle, splits)
    return planner.plan(discover(data, datasets=datasets, options=options))


def _task(planned: PlannedSession, lineup: Lineup, settings: Settings, pool: EnginePool) -> Task:
    key = key_of(
        planned.key,
        planned.checksum,
        planned.splits.trials.tolist(),
        planned.splits.folds.tolist(),
        settings.method.as_json(),
        [settings.scoring, settings.repeats, settings.threads, settings.side_by_side],
        [(entrant.name, asdict(entrant.description)) for entrant in lineup.entrants],
        lineup.libraries,
        lineup.machine,
    )
    arguments = (planned, lineup.entrants, settings, pool)
    cost = expected_seconds(planned.shape, planned.splits, settings.method)
    return Task(key, str(planned.key), validate_session, arguments, cost)
