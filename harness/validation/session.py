"""Validate one session: the unit of work that is saved, resumed and sent to workers."""

import os
from collections.abc import Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from harness.crval.engine_run import default_timeout
from harness.crval.preparation import recording_of
from harness.engines.borrowing import BorrowingEngine
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.remote import EngineFailure
from harness.errors import EngineError, HarnessError
from harness.runs.machine import LoadMeter
from harness.validation.comparison import Comparison, Reference
from harness.validation.lineup import Entrant
from harness.validation.plan import PlannedSession
from harness.validation.record import SessionRecord
from harness.validation.settings import Settings
from harness.validation.timing import Timing, time_engines


def validate_session(
    planned: PlannedSession, entrants: Sequence[Entrant], settings: Settings, pool: EnginePool
) -> dict[str, Any]:
    """Return the session's rows for every result file. An engine's failure is one of them."""
    # The checks spread folds over threads, and idle BLAS threads would spin during the timing.
    with EXCLUSIVE, threadpool_limits(1):
        before = _seconds_in_engines(pool)
        record = SessionRecord(planned, settings.scoring)
        try:
            _validate(planned, entrants, settings, pool, record)
        except EngineFailure as failure:
            record.add_failure(failure)
        return record.as_json() | {"run": pool.run, "seconds": _seconds_in_engines(pool) - before}


def _validate(
    planned: PlannedSession,
    entrants: Sequence[Entrant],
    settings: Settings,
    pool: EnginePool,
    record: SessionRecord,
) -> None:
    session = planned.source.load().select(planned.classes)
    if session.checksum() != planned.checksum:
        raise HarnessError("Its data changed during the run. Run the command again.")
    method = settings.method
    timeout = settings.timeout or default_timeout(planned.shape, planned.splits, method)

    def ready(entrant: Entrant, lender: BorrowingEngine | None = None) -> BorrowingEngine:
        try:
            engine = pool.completed(entrant.spec, entrant.name, method, lender)
        except EngineError as error:
            raise EngineFailure(entrant.name, str(error)) from None
        if engine.own.describe() != entrant.description:
            reason = f"its code or versions on {os.uname().nodename} are not the run's."
            raise EngineFailure(entrant.name, reason)
        pool.set_timeout(timeout)
        return engine

    reference = Reference(
        ready(entrants[0]),
        recording_of(session),
        planned.splits,
        planned.labels,
        method,
        settings.threads,
    )
    compared: list[tuple[BorrowingEngine, Comparison]] = []
    for entrant in entrants[1:]:
        try:
            engine = ready(entrant, reference.engine)
            compared.append((engine, reference.compare(engine)))
        except EngineFailure as failure:
            borrowed = failure.engine != entrant.name
            record.add_failure(EngineFailure(entrant.name, str(failure)) if borrowed else failure)

    timings, busy = _time(reference, compared, settings)
    record.add_reference(reference, timings.get(reference.engine.name, Timing()), busy)
    for engine, comparison in compared:
        record.add_comparison(engine, comparison, timings.get(engine.name, Timing()))


def _time(
    reference: Reference,
    compared: Sequence[tuple[BorrowingEngine, Comparison]],
    settings: Settings,
) -> tuple[dict[str, Timing], bool]:
    """Return the timings by name, and whether other work competed for the machine."""
    runs = [(reference.engine, reference.run), *((e, found.run) for e, found in compared)]
    timed = [(engine.own, run) for engine, run in runs if engine.timed and run]
    if not (settings.repeats and compared and timed):
        return {}, False
    load = LoadMeter()
    timings = time_engines(
        [engine for engine, _ in timed],
        reference.run.covariances,
        reference.run.labels,
        reference.run.folds,
        settings.method,
        settings.repeats,
        [run.result.seconds for _, run in timed],
    )
    busy = settings.side_by_side or load.busy(settings.threads)
    return {engine.name: timing for (engine, _), timing in zip(timed, timings, strict=True)}, busy


def _seconds_in_engines(pool: EnginePool) -> float:
    return sum(engine.seconds_in_calls for engine in pool.started())
