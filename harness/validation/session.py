"""Validate one session: the unit of work that is saved, resumed and sent to workers."""

import platform
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from harness.core.compare import compare
from harness.core.contest import Contest, examine_all
from harness.core.problem import Problem, default_timeout
from harness.engines.completed import CompletedEngine
from harness.engines.contract import Description
from harness.engines.loaded import merged
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.errors import EngineError, EngineFailure
from harness.runs.imports import process_files
from harness.runs.machine import LoadMeter
from harness.runs.plan import PlannedSession
from harness.runs.store import Computed, evidence_of
from harness.validation.engines import StartedEngine
from harness.validation.rows import SessionRows
from harness.validation.settings import Settings
from harness.validation.timed_runs import can_be_timed, contender, is_still_right
from harness.validation.timing import Timing, time_contenders


def validate_session(
    planned: PlannedSession, engines: Sequence[StartedEngine], settings: Settings, pool: EnginePool
) -> Computed:
    """Return the session's rows for every result file. An engine's failure is one of them."""
    # BLAS threads of this process would spin while the engines are timed.
    with EXCLUSIVE, threadpool_limits(1):
        before = pool.seconds_in_calls
        session = SessionRows(planned, settings.scoring)
        try:
            _validate(planned, engines, settings, pool, session)
        except EngineFailure as failure:
            session.add_failure(failure)
        rows = session.rows
        return Computed(
            rows | {"seconds": pool.seconds_in_calls - before},
            merged(process_files(user_code=False), *(engine.files for engine in pool.started())),
            evidence_of([rows[table] for table in ("trials", "stages", "means", "failed")]),
            complete=not rows["failed"],
        )


def _validate(
    planned: PlannedSession,
    engines: Sequence[StartedEngine],
    settings: Settings,
    pool: EnginePool,
    rows: SessionRows,
) -> None:
    """Examine, time and compare the engines on one session, and add the results to `rows`."""
    load = LoadMeter()
    method, by_name = settings.method, {engine.name: engine for engine in engines}
    problem = Problem.of_session(planned.load().spilled(), method, planned.splits)

    def start(name: str, reference: CompletedEngine | None) -> CompletedEngine:
        try:
            engine = pool.completed(by_name[name].spec, name, method, reference)
        except EngineError as error:
            raise EngineFailure(name, str(error)) from None
        rows.add_warnings(_check_same_code(by_name[name], engine.own.description))
        pool.set_timeout(settings.timeout or default_timeout(planned.shape, planned.splits, method))
        return engine

    contest = examine_all(list(by_name), start, problem)
    for failure in contest.failures.values():
        rows.add_failure(failure)
    timings, busy = _time(contest, settings, load)

    reference = contest.reference
    rows.add_reference(reference, timings.get(reference.engine.name, Timing()), busy)
    for engine, evidence in contest.others:
        comparison = compare(reference.evidence, evidence)
        rows.add_comparison(engine, comparison, timings.get(engine.name, Timing()))


def _check_same_code(started: StartedEngine, here: Description) -> list[str]:
    """Raise `EngineFailure` if this node's engine is not the run's. Returns any warning."""

    def but_for_kernels(description: Description) -> Description:
        # A cluster's nodes may lack the compiler that its head has, which is no reason to fail.
        return replace(description, versions=description.versions | {"kernels": ""})

    if here == started.description:
        return []
    node = platform.node()
    if but_for_kernels(here) != but_for_kernels(started.description):
        raise EngineFailure(started.name, f"its code or versions on {node} are not the run's.")
    return [
        f"{started.name} ran on {node} with kernels {here.versions.get('kernels')!r}, unlike the "
        "rest of the run, which changes its speed. To make all nodes alike, set "
        "HARNESS_KERNELS=numpy."
    ]


def _time(contest: Contest, settings: Settings, load: LoadMeter) -> tuple[dict[str, Timing], bool]:
    """Return the timings by name, and whether other work competed for the machine.

    load: has watched the machine since the session began.
    """
    if not (settings.repeats and contest.others):
        return {}, False
    entered = [
        examined for examined in (contest.reference, *contest.others) if can_be_timed(examined)
    ]
    if not entered:
        return {}, False
    busy = settings.side_by_side or load.busy(settings.threads)
    load = LoadMeter()
    problem = contest.reference.evidence.trace.at_the_folds
    contenders = [contender(examined, problem) for examined in entered]
    timings = time_contenders(contenders, settings.repeats, settings.time_budget, busy)
    busy = busy or load.busy(settings.threads)
    for examined in entered:
        if not is_still_right(examined):
            timings[examined.engine.name] = Timing()
    return timings, busy
