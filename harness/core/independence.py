"""Two checks that any classifier must pass, made by changing some of a fold's test trials.

Nothing that is fitted may change, and nor may the outputs for the test trials that stayed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.core.judge import measure
from harness.core.problem import Problem
from harness.core.record import record
from harness.core.trace import Trace
from harness.engines.completed import CompletedEngine
from harness.errors import EngineFailure
from harness.steps.base.finding import Finding
from harness.steps.base.signature import EVERY, TEST, TRAINING
from harness.steps.base.step import Step

FITTED, BATCH = "fitted", "batch"
PASSED, FAILED, NOT_RUN = "passed", "failed", "not run"
# Few, so that the checks cost little, and a leak of a few trials is a large change.
TRIALS_PER_CLASS = 8

CAUSES = {
    FITTED: "what is fitted changes with the test trials",
    BATCH: "a trial's result depends on the trials predicted beside it",
}
# A relative change counts from this size.
LEAST_CHANGE = 1e-6
# It must also be so many times the change of any earlier step.
_OVER_EARLIER = 100
# And so many times the step's change on the same input, as in a solver that draws random numbers.
_OVER_REPEAT = 10


@dataclass(frozen=True)
class Independence:
    """The outcome of one of the two checks. step, finding: where it first fails."""

    check: str
    status: str
    detail: str = ""
    step: Step | None = None
    finding: Finding | None = None


def check_independence(engine: CompletedEngine, fold: Problem) -> list[Independence]:
    """Record a problem of one fold with two sets of test trials, and return both outcomes."""

    def recorded(problem: Problem) -> Trace:
        trace = record(engine, problem)
        if trace.failure:
            raise trace.failure
        return trace

    changed, stayed = with_other_test_trials(fold)
    try:
        before, after = recorded(fold), recorded(changed)
        failed = _failures(before, after, stayed, repeated=cache(lambda: recorded(fold)))
    except EngineFailure as failure:
        return [Independence(check, NOT_RUN, failure.reason) for check in CAUSES]
    return [failed.get(check, Independence(check, PASSED)) for check in CAUSES]


def with_other_test_trials(fold: Problem) -> tuple[Problem, Mask]:
    """Return the problem with `other_test_trials`, and which test trials stayed."""
    values = fold.values
    replaced, stayed = other_test_trials(
        fold.labels, fold.folds == 0, values["classes"], values.get("target")
    )
    signals = {
        name: replaced(value)
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.ndim > 1
    }
    return replace(fold, values=values | signals), stayed


def other_test_trials(
    labels: Ints, tested: Mask, classes: int, target: int | None = None
) -> tuple[Callable[[Floats], Floats], Mask]:
    """Replace every other test trial of a class by a louder training trial of the next class.

    Returns a function that does so to an array of all trials, and which test trials stay.
    target: a class of which some test trial must be replaced.
    """
    unchanged = np.arange(len(labels))
    sources = unchanged.copy()
    for label in range(classes):
        replaced = np.flatnonzero(tested & (labels == label))[::2]
        donors = np.flatnonzero(~tested & (labels == (label + 1) % classes))
        sources[replaced] = np.resize(donors, len(replaced))
    if not (tested & (sources == unchanged)).any():
        # At least one test trial must stay, for the check of the batch.
        spared = np.argmax(tested & (labels != target))
        sources[spared] = spared
    moved = sources != unchanged

    def with_others(trials: Floats) -> Floats:
        return trials[sources] * np.where(moved, 2, 1).reshape(-1, *[1] * (trials.ndim - 1))

    return with_others, tested & ~moved


def _failures(
    before: Trace, after: Trace, stayed: Mask, repeated: Callable[[], Trace]
) -> dict[str, Independence]:
    """Return each check that fails. repeated: gives a second trace of `before`'s problem."""
    tested = before.problem.folds == 0
    # By the trials that a step sees, the rows of its outputs that each check watches.
    watched = {
        TRAINING: {FITTED: Ellipsis},
        EVERY: {FITTED: ~tested, BATCH: stayed},
        TEST: {BATCH: stayed[tested]},
    }

    def change(step: Step, check: str, other: Trace) -> float:
        rows = watched[step.rows][check]
        return _relative_change(_joined(step, before, rows), _joined(step, other, rows))

    def is_right_in_both(step: Step) -> bool:
        # A solver may start from any trials, and an eigenvector may take either sign.
        return all(measure(trace.fold_cases(0)[step]).agrees for trace in (before, after))

    failed: dict[str, Independence] = {}
    earlier = 0.0
    for step in before.problem.steps.per_fold:
        changes = {check: change(step, check, after) for check in watched[step.rows]}
        for check, found in changes.items():
            allowed = LEAST_CHANGE + _OVER_EARLIER * earlier
            if found <= allowed or not before.engine.answers_for(step) or is_right_in_both(step):
                continue
            allowed += _OVER_REPEAT * change(step, check, repeated())
            if found > allowed:
                failed.setdefault(check, _failure(before.engine.name, step, check, found, allowed))
        earlier = max(earlier, *changes.values())
    return failed


def _failure(engine: str, step: Step, check: str, change: float, allowed: float) -> Independence:
    what = next(iter(step.outputs.values())).what
    subject = "is fitted" if check == FITTED else "the other test trials get"
    detail = (
        f"When some test trials are replaced, what {subject} ({what}) changes by {change:.2g} of "
        "its size."
    )
    finding = Finding(change, allowed, detail, CAUSES[check], engine)
    return Independence(check, FAILED, detail, step, finding)


def _joined(step: Step, trace: Trace, rows: object) -> Floats:
    """Return these rows of all the step's outputs, as one vector."""
    (outputs,) = trace.fold_outputs
    parts = [outputs[name][rows].ravel() for name in step.outputs if name in outputs]
    return np.concatenate([np.empty(0), *parts])


def _relative_change(first: Floats, second: Floats) -> float:
    """Return the difference relative to the larger of the two; infinite if shapes differ."""
    if first.shape != second.shape:
        return math.inf
    size = max(np.linalg.norm(first), np.linalg.norm(second))
    return float(np.linalg.norm(first - second) / size) if size else 0.0
