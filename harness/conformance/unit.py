"""One unit of a run: one function in one engine, for each of its metrics."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from harness.conformance.base.catalogue import definition_of
from harness.conformance.base.function import Question
from harness.conformance.batches import BatchQuestion
from harness.conformance.causes import causes, kind_of
from harness.conformance.coverage import doubts, never_tried, unanswered
from harness.conformance.gradients import GradientQuestion
from harness.conformance.known import KnownFailure
from harness.conformance.scripts.example import Example
from harness.conformance.trial import Attempt, attempts
from harness.engines.answers.folder import Answers
from harness.engines.geometry.entries import JAX, JULIA, PROGRAM, Answer, Entry
from harness.engines.loaded import is_installed
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.engines.remote import RemoteEngine
from harness.engines.specs import answers_folder, is_answers, parse
from harness.errors import EngineError, EngineUnavailableError
from harness.runs.store import Computed, evidence_of
from harness.steps.base.signature import Signature, Values
from harness.tables.conform import FAIL, INCONCLUSIVE, KNOWN, VIA

# Seconds for one call. Ours may be compiling, and never hang.
_SMALL_SECONDS, _LARGE_SECONDS, _BUILT_IN_SECONDS = 10.0, 30.0, 300.0
_LARGEST_SMALL = 8
_COMPILING_SECONDS = 60.0
# A function that always hangs would otherwise hold the run for many minutes.
_HANGS_BEFORE_HURRY, _HURRIED_SECONDS = 3, 1.0


class _Outcome(NamedTuple):
    """What a row says of an attempt. reason: the one given for a known failure."""

    attempt: Attempt
    case: str
    status: str
    cause: str
    reason: str


class _Caller:
    """Calls an engine. A crash or a hang costs one case, after which the engine starts again."""

    def __init__(self, engine: RemoteEngine, timeout: float | None) -> None:
        self._engine, self._timeout = engine, timeout
        self._asked: set[Entry] = set()
        self._lost_in_a_row = 0
        self.lost_any = False

    def ask(self, signature: Signature, entry: Entry, given: Values) -> Answer:
        self._engine.timeout = self._seconds(entry, given)
        self._asked.add(entry)
        try:
            answer = self._engine.try_geometry(signature, entry, given)
        except EngineUnavailableError:
            raise
        except EngineError as error:
            self._lost_in_a_row, self.lost_any = self._lost_in_a_row + 1, True
            return Answer(complaint=str(error))
        self._lost_in_a_row = 0
        return answer

    def _seconds(self, entry: Entry, given: Values) -> float:
        if self._timeout:
            return self._timeout
        if parse(self._engine.spec).built_in:
            return _BUILT_IN_SECONDS
        # A program may start anew for each call.
        start = self._engine.startup_seconds
        if self._lost_in_a_row >= _HANGS_BEFORE_HURRY:
            return _HURRIED_SECONDS + start
        size = max(value.shape[-2] for value in given.values() if np.ndim(value) >= 2)
        # Julia compiles a function in its first call, and JAX for each new shape.
        if entry.language == JULIA and entry not in self._asked:
            return _COMPILING_SECONDS + 3 * start
        is_slow = size > _LARGEST_SMALL or entry.arrays == JAX
        return (_LARGE_SECONDS if is_slow else _SMALL_SECONDS) + 3 * start


def check_function(
    pool: EnginePool,
    spec: str,
    name: str,
    entries: Sequence[Entry],
    timeout: float | None,
    known: Sequence[KnownFailure],
) -> Computed:
    """Return the rows of these entries, their failures by cause, and what could not be tried."""
    outcomes: list[_Outcome] = []
    unchecked: list[dict[str, str]] = []
    gaps: list[dict[str, Any]] = []
    # On matrices this small, BLAS threads only wait for each other.
    with EXCLUSIVE, threadpool_limits(1):
        engine = pool.get(spec, name)
        caller, declared = _Caller(engine, timeout), engine.description
        answers = Answers(answers_folder(spec)) if is_answers(spec) else None
        for entry in entries:
            entry = entry._replace(single=declared.conventions.single)
            function = definition_of(entry.function)
            tried = attempts(function, entry, caller.ask, declared.promise, answers)
            of_entry = list(_outcomes(name, tried, known))
            outcomes += of_entry
            unchecked += [{"metric": entry.metric, "reason": text} for text in never_tried(tried)]
            gap = unanswered(tried)
            if gap and all(outcome.status != FAIL for outcome in of_entry):
                gaps.append(_inconclusive_row(entry, gap))
        files = engine.files
    rows = [_row(outcome) for outcome in outcomes] + gaps
    # What a program loads cannot be seen, and one function says nothing of another.
    opaque = entries[0].language == PROGRAM and not parse(spec).built_in
    result = {
        "rows": rows,
        "failures": list(_failures(outcomes)),
        "unchecked": unchecked,
        "modules": [path for path in files if entries[0].source and not is_installed(path)],
    }
    return Computed(result, files, evidence_of(rows), complete=not (opaque or caller.lost_any))


def _outcomes(
    engine: str, tried: Sequence[Attempt], known: Sequence[KnownFailure]
) -> Iterator[_Outcome]:
    in_doubt = doubts(tried)
    for attempt, cause in zip(tried, causes(tried), strict=True):
        entry, status, reason = attempt.entry, attempt.status, ""
        case = attempt.question.case.name + (VIA + entry.via if entry.via else "")
        if attempt in in_doubt:
            status, cause = INCONCLUSIVE, in_doubt[attempt]
        for listed in known:
            if status == FAIL and listed.covers(engine, entry.function, entry.metric, case):
                status, reason = KNOWN, listed.reason
        yield _Outcome(attempt, case, status, cause, reason)


def _row(outcome: _Outcome) -> dict[str, Any]:
    attempt = outcome.attempt
    return {
        "function": attempt.entry.function,
        "metric": attempt.entry.metric,
        "case": outcome.case,
        "status": outcome.status,
        "error": None if attempt.answer.result is None else attempt.error,
        "tolerance": None if attempt.answer.unsupported else attempt.question.tolerance,
        "cause": outcome.cause,
    }


def _inconclusive_row(entry: Entry, cause: str) -> dict[str, Any]:
    """Return a row that is about all of an entry's cases, and has no case of its own."""
    check = {"function": entry.function, "metric": entry.metric, "case": ""}
    return check | {"status": INCONCLUSIVE, "error": None, "tolerance": None, "cause": cause}


def _failures(outcomes: Sequence[_Outcome]) -> Iterator[dict[str, Any]]:
    """Yield the smallest case of each metric and cause, apart for new and for known failures."""
    groups = defaultdict(list)
    for outcome in outcomes:
        if outcome.status in (FAIL, KNOWN):
            metric = outcome.attempt.entry.metric
            groups[outcome.status, metric, kind_of(outcome.cause)].append(outcome)
    for group in groups.values():
        smallest = min(group, key=lambda outcome: _awkwardness(outcome.attempt.question))
        yield _row(smallest) | {
            "cases": [outcome.case for outcome in group],
            "reason": smallest.reason,
            "example": _example(smallest.attempt).as_json(),
        }


def _example(attempt: Attempt) -> Example:
    question, answer = attempt.question, attempt.answer
    is_in_part = isinstance(question, GradientQuestion) and not question.whole
    return Example(
        attempt.entry,
        question.given,
        np.asarray(question.expected),
        answer.result,
        answer.complaint,
        share_allowed=question.tolerance / attempt.error if attempt.error > 0 else 0.0,
        tolerance=question.tolerance,
        changed=list(answer.changed) if attempt.right else [],
        directions=getattr(question, "directions", None) if is_in_part else None,
        must_raise=isinstance(question, BatchQuestion) and question.must_raise,
        unique=question.case.unique,
    )


def _awkwardness(question: Question) -> tuple[bool, int, int]:
    """Return a key that puts first the case with one right answer that is the shortest to type."""
    values = question.given.values()
    count = sum(np.size(value) for value in values)
    typed = str([np.ravel(value)[:16].tolist() for value in values])
    return not question.case.unique, count, len(typed)
