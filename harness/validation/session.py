"""Validate one session: the unit of work that is saved, resumed and sent to workers."""

import platform
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from harness.crval.engine_run import Problem
from harness.engines.completed import CompletedEngine
from harness.engines.contract import Description
from harness.engines.loaded import merged
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.remote import EngineFailure
from harness.errors import EngineError
from harness.runs.imports import process_files
from harness.runs.machine import LoadMeter
from harness.runs.plan import PlannedSession
from harness.runs.store import Computed, evidence_of
from harness.validation.comparison import Comparison, Reference
from harness.validation.engines import StartedEngine
from harness.validation.record import SessionRecord
from harness.validation.settings import Settings
from harness.validation.timing import Timing, time_engines


def validate_session(
    planned: PlannedSession, engines: Sequence[StartedEngine], settings: Settings, pool: EnginePool
) -> Computed:
    """The session's rows for every result file. An engine's failure is one of them."""
    # The checks spread folds over threads, and idle BLAS threads would spin during the timing.
    with EXCLUSIVE, threadpool_limits(1):
        before = _seconds_in_engines(pool)
        record = SessionRecord(planned, settings.scoring)
        try:
            _validate(planned, engines, settings, pool, record)
        except EngineFailure as failure:
            record.add_failure(failure)
        rows = record.rows
        return Computed(
            rows | {"seconds": _seconds_in_engines(pool) - before},
            merged(process_files(user_code=False), *(engine.files for engine in pool.started())),
            evidence_of([rows[table] for table in ("trials", "stages", "means", "failed")]),
            complete=not rows["failed"],
        )


def _validate(
    planned: PlannedSession,
    engines: Sequence[StartedEngine],
    settings: Settings,
    pool: EnginePool,
    record: SessionRecord,
) -> None:
    load = LoadMeter() if settings.repeats else None
    problem = Problem(planned.load().spilled(), settings.method, planned.splits)

    def ready(started: StartedEngine, fallback: CompletedEngine | None = None) -> CompletedEngine:
        try:
            engine = pool.completed(started.spec, started.name, settings.method, fallback)
        except EngineError as error:
            raise EngineFailure(started.name, str(error)) from None
        here, node = engine.own.description, platform.node()
        if _but_for_kernels(here) != _but_for_kernels(started.description):
            raise EngineFailure(started.name, f"its code or versions on {node} are not the run's.")
        if here != started.description:
            record.rows["warnings"].append(
                f"{started.name} ran on {node} with kernels {here.versions.get('kernels')!r}, "
                "unlike the rest of the run, which changes its speed. To make all nodes alike, "
                "set HARNESS_KERNELS=numpy."
            )
        pool.set_timeout(settings.timeout or problem.timeout)
        return engine

    reference = Reference(ready(engines[0]), problem, settings.threads)
    compared: list[Comparison] = []
    for started in engines[1:]:
        try:
            compared.append(reference.compare(ready(started, reference.engine)))
        except EngineFailure as failure:
            own = failure.engine == started.name
            record.add_failure(failure if own else EngineFailure(started.name, str(failure)))

    timings, busy = _time(reference, compared, settings, load)
    record.add_reference(reference, timings.get(reference.engine.name, Timing()), busy)
    for comparison in compared:
        record.add_comparison(comparison, timings.get(comparison.engine.name, Timing()))


def _but_for_kernels(description: Description) -> Description:
    """A cluster's nodes may lack the compiler that its head has, which is no reason to fail."""
    return replace(description, versions=description.versions | {"kernels": ""})


def _time(
    reference: Reference,
    compared: Sequence[Comparison],
    settings: Settings,
    so_far: LoadMeter | None,
) -> tuple[dict[str, Timing], bool]:
    """Return the timings by name, and whether other work competed for the machine."""
    runs = [(reference.engine, reference.run), *((each.engine, each.run) for each in compared)]
    warmed_up = [engine.own for engine, run in runs if engine.timed and run]
    if not (so_far and compared and warmed_up):
        return {}, False
    busy = settings.side_by_side or so_far.busy(settings.threads)
    load, ours = LoadMeter(), reference.run
    timings = time_engines(warmed_up, settings, ours.values, ours.result.folds, busy)
    return timings, busy or load.busy(settings.threads)


def _seconds_in_engines(pool: EnginePool) -> float:
    return sum(engine.seconds_in_calls for engine in pool.started())
