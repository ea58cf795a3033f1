"""Hand the runner one unit for each tested session, and write what they give."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from harness.benchmark.evaluations import save_held_out
from harness.benchmark.features import forget_features
from harness.benchmark.planning import Work
from harness.comparison.evidence import Rules
from harness.comparison.failing import failing_case
from harness.comparison.judge import NOT_COMPARED
from harness.comparison.rows import score_columns
from harness.comparison.session import compare_session
from harness.comparison.sides import Side
from harness.comparison.task import Task
from harness.engines.pool import EnginePool
from harness.errors import HarnessError
from harness.report.method import ANY_PIPELINE
from harness.report.outputs import remove_report
from harness.runs.run import Run
from harness.runs.workers import Unit
from harness.tables.benchmark import HELD_OUT_FILES
from harness.validation.output import (
    RESULT_FILES,
    SavedSession,
    describe_data,
    gather_messages,
    saved_sessions,
    write_cases,
    write_rows,
)
from harness.validation.settings import Clock


def release(pool: EnginePool) -> None:
    pool.close()
    forget_features()


def execute(
    work: Work, sides: tuple[Side, Side], rules: Rules, clock: Clock, pool: EnginePool, run: Run
) -> None:
    """Compare the two on every session, and write the result files. The run has been entered."""
    (evaluation,) = work.evaluations
    run.begin([*RESULT_FILES, *HELD_OUT_FILES])
    remove_report(run.folder.path)
    replace(work.plan, sessions=work.split).save_splits(run.folder.path, work.splitter)
    save_held_out(run.folder.path, evaluation, alone=True)

    units, tasks = [], {}
    for sessions in evaluation.pools:
        for tested in range(len(sessions.tested)):
            task = Task(sessions, tested, sides, evaluation.settings, rules, clock)
            units.append(_unit(run, task, pool))
            tasks[units[-1].key] = task
    run.compute(units, "sessions")

    saved = partial(saved_sessions, run, {key: task.session for key, task in tasks.items()})
    steps = _steps(sides[0], saved())
    classes = list(dict.fromkeys(name for task in tasks.values() for name in task.session.classes))
    write_rows(run, lambda: _with_every_step(saved(), steps), score_columns(classes))

    messages = gather_messages(run, saved())
    messages["warnings"] += [
        {"session": sessions.name, "message": sessions.warning}
        for sessions in evaluation.pools
        if sessions.warning and 0 in sessions.tested
    ]
    cases = _cases(run, tasks, saved(), pool, messages["warnings"])
    record = _description(work, sides, rules, clock, run) | {"stages": steps}
    record["notices"] += _unused_tolerances(rules, sides, steps)
    record |= describe_data(work.plan, [task.session for task in tasks.values()])
    seconds = messages.pop("seconds") + max(side.startup_seconds for side in sides)
    run.folder.finish(
        record
        | messages
        | {"failing": write_cases(run, cases)}
        | run.record()
        | {"seconds": {"total": run.seconds, "in_engines": seconds}}
    )


def _unit(run: Run, task: Task, pool: EnginePool) -> Unit:
    key = run.key(
        task.pool.identity(),
        task.tested,
        asdict(task.settings),
        task.rules,
        asdict(replace(task.clock, timeout=None)),
        [
            (
                side.name,
                side.named.spec,
                side.named.digest or side.named.source,
                asdict(side.outline),
            )
            for side in task.sides
        ],
    )
    user_code = " or ".join(side.name for side in task.sides if not side.named.own)
    return Unit(key, str(task.session.key), compare_session, (task, pool), task.cost, user_code)


def _steps(first: Side, saved: Iterator[SavedSession]) -> list[str]:
    """List the first pipeline's steps. A program's are known only from what it returned."""
    found = [row["stage"] for session in saved for row in session.result.get("stages", ())]
    return list(dict.fromkeys([*first.outline.steps, *found]))


def _with_every_step(saved: Iterator[SavedSession], steps: list[str]) -> Iterator[SavedSession]:
    """Give each judged session a row for every step, since tuning may leave one out."""
    for session in saved:
        rows = {row["stage"]: row for row in session.result.get("stages", ())}
        if rows:
            absent = {"engine": session.result["stages"][0]["engine"], "status": NOT_COMPARED}
            session.result["stages"] = [rows.get(step, absent | {"stage": step}) for step in steps]
        yield session


def _cases(
    run: Run,
    tasks: Mapping[str, Task],
    saved: Iterator[SavedSession],
    pool: EnginePool,
    warnings: list[dict[str, str]],
) -> list[dict[str, str]]:
    """Make a case for each step at which some session parts, from the smallest such session."""
    parting = [session for session in saved if "parts_at" in session.result]
    smallest: dict[str, tuple[Task, int]] = {}
    for session in sorted(parting, key=lambda session: tasks[session.key].cost):
        step, fold = session.result["parts_at"]
        smallest.setdefault(step, (tasks[session.key], fold))
    cases = []
    for step, (task, fold) in smallest.items():
        try:
            cases.append(run.workers.call(failing_case, task, pool, step, fold))
        except (HarnessError, ValueError) as error:  # The verdict stands without its example.
            message = f"No failing case for {step}: {error}"
            warnings.append({"session": str(task.session.key), "message": message})
    return cases


def _unused_tolerances(rules: Rules, sides: tuple[Side, Side], steps: list[str]) -> list[str]:
    return [
        f"--tolerance names {name}, which is no step of {sides[0].name}."
        for name in rules.declared
        if name not in (*steps, *sides[1].outline.steps)
    ]


def _description(
    work: Work, sides: tuple[Side, Side], rules: Rules, clock: Clock, run: Run
) -> dict[str, Any]:
    (evaluation,) = work.evaluations
    settings, paradigm = evaluation.settings, evaluation.settings.paradigm
    folds = sorted({pool.splits.n_folds for pool in evaluation.pools if pool.splits})
    return {
        "settings": {
            "classifier": ANY_PIPELINE,
            "paradigm": paradigm.name,
            "band": paradigm.band,
            "resample": paradigm.resample,
            **settings.setup._asdict(),
            "folds": folds or None,
            "seed": settings.seed,
            "scoring": settings.metric,
            "tolerances": rules.declared or None,
            **clock.as_json(),
            "jobs": run.workers.jobs,
            "engines": list(rules.names),
            "tasks": list(dict.fromkeys(session.key.task for session in work.plan.sessions)),
        },
        "engines": [
            {
                "name": side.name,
                "language": side.outline.language,
                "versions": side.outline.versions,
                "adjustable": False,
                "conventions": {"dtype": "float32"} if side.outline.float32 else {},
                "startup_seconds": side.startup_seconds,
                "steps": list(side.outline.steps),
            }
            for side in sides
        ],
        "notices": [*work.notices, *(text for side in sides for text in side.named.notices)],
    }
