"""One unit of a run: one function in one engine, for each of its metrics."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from harness.conformance.base.catalogue import definition_of
from harness.conformance.base.function import Question
from harness.conformance.causes import causes, kind_of
from harness.conformance.trial import Attempt, attempts
from harness.engines.geometry.entries import PROGRAM, Answer, Entry
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.remote import RemoteEngine
from harness.engines.specs import parse
from harness.errors import EngineError, EngineUnavailableError
from harness.runs.store import Computed, evidence_of
from harness.tables.conform import FAIL, VIA

# Seconds for one call. Ours may be compiling, and never hang.
_SMALL_SECONDS, _LARGE_SECONDS, _BUILT_IN_SECONDS = 10.0, 30.0, 300.0
_LARGEST_SMALL = 8
# A function that always hangs would otherwise hold the run for many minutes.
_HANGS_BEFORE_HURRY, _HURRIED_SECONDS = 3, 1.0


class _Outcome(NamedTuple):
    entry: Entry
    attempt: Attempt
    cause: str


class _Caller:
    """A crash or a hang costs one case, after which the engine starts again."""

    def __init__(self, engine: RemoteEngine, timeout: float | None) -> None:
        self._engine, self._timeout = engine, timeout
        self._lost_in_a_row = 0
        self.lost_any = False

    def ask(self, entry: Entry, question: Question) -> Answer:
        self._engine.timeout = self._seconds(question)
        try:
            answer = self._engine.try_geometry(question.function.signature, entry, question.given)
        except EngineUnavailableError:
            raise
        except EngineError as error:
            self._lost_in_a_row, self.lost_any = self._lost_in_a_row + 1, True
            return Answer(complaint=str(error))
        self._lost_in_a_row = 0
        return answer

    def _seconds(self, question: Question) -> float:
        if self._timeout:
            return self._timeout
        if parse(self._engine.spec).built_in:
            return _BUILT_IN_SECONDS
        # A program may start anew for each call.
        start = self._engine.startup_seconds
        if self._lost_in_a_row >= _HANGS_BEFORE_HURRY:
            return _HURRIED_SECONDS + start
        large = question.case.points.shape[-1] > _LARGEST_SMALL
        return (_LARGE_SECONDS if large else _SMALL_SECONDS) + 3 * start


def check_function(
    pool: EnginePool, spec: str, name: str, entries: Sequence[Entry], timeout: float | None
) -> Computed:
    outcomes = []
    # On matrices this small, BLAS threads only wait for each other.
    with EXCLUSIVE, threadpool_limits(1):
        engine = pool.get(spec, name)
        caller, declared = _Caller(engine, timeout), engine.description
        for entry in entries:
            function, ask = definition_of(entry.function), partial(caller.ask, entry)
            tried = attempts(function, entry, ask, declared.promise, declared.conventions.single)
            outcomes += [_Outcome(entry, *pair) for pair in zip(tried, causes(tried), strict=True)]
        files = engine.files
    rows = [_row(*outcome) for outcome in outcomes]
    # What a program loads cannot be seen, and one function says nothing of another.
    opaque = entries[0].language == PROGRAM and not parse(spec).built_in
    return Computed(
        {"rows": rows, "failures": list(_failures(outcomes))},
        files,
        evidence_of(rows),
        complete=not (opaque or caller.lost_any),
    )


def _row(entry: Entry, attempt: Attempt, cause: str) -> dict[str, Any]:
    measured = attempt.answer.result is not None
    return {
        "function": entry.function,
        "metric": entry.metric,
        "case": attempt.question.case.name + (VIA + entry.via if entry.via else ""),
        "status": attempt.status,
        "error": attempt.error if measured else None,
        "tolerance": None if attempt.answer.unsupported else attempt.question.tolerance,
        "cause": cause,
    }


def _failures(outcomes: Sequence[_Outcome]) -> Iterator[dict[str, Any]]:
    """For each metric and cause, the smallest case."""
    groups = defaultdict(list)
    for outcome in outcomes:
        if outcome.attempt.status == FAIL:
            groups[outcome.entry.metric, kind_of(outcome.cause)].append(outcome)
    for group in groups.values():
        entry, attempt, cause = min(group, key=lambda each: _size(each.attempt.question))
        question, answer = attempt.question, attempt.answer
        yield _row(entry, attempt, cause) | {
            "cases": [_row(*each)["case"] for each in group],
            "entry": list(entry),
            "given": {name: np.asarray(value).tolist() for name, value in question.given.items()},
            "expected": question.expected.tolist(),
            "found": None if answer.result is None else answer.result.tolist(),
            "changed": list(answer.changed) if attempt.right else [],
        }


def _size(question: Question) -> tuple[int, int]:
    """Of two with as many numbers, the one that is shorter to type."""
    values = question.given.values()
    count = sum(np.size(value) for value in values)
    return count, len(str([np.ravel(value)[:16].tolist() for value in values]))
