"""Two checks that any classifier must pass, made by changing some of a fold's test trials.

Nothing that is fitted may change, and nor may the outputs for the test trials that stayed.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.crval.engine_run import EngineRun
from harness.engines.completed import CompletedEngine
from harness.engines.remote import EngineFailure
from harness.steps.base.finding import Finding
from harness.steps.base.signature import EVERY, TEST, TRAINING, Values
from harness.steps.base.step import Step
from harness.validation.audit import Audit

FITTED, BATCH = "fitted", "batch"
PASSED, FAILED, NOT_RUN = "passed", "failed", "not run"

_CAUSES = {
    FITTED: "what is fitted changes with the test trials",
    BATCH: "a trial's result depends on the trials predicted beside it",
}
# Few, so that the checks cost little, and a leak of a few trials is a large change.
_TRIALS_PER_CLASS = 8
# A relative change counts from this size. It must also be so many times the change of an earlier
# step, and of the same step when nothing is changed, as in a solver that draws random numbers.
_LEAST_CHANGE, _OVER_EARLIER, _OVER_REPEAT = 1e-6, 100, 10


@dataclass(frozen=True)
class Independence:
    """One of the two checks. step, finding: where it first fails."""

    check: str
    status: str
    detail: str = ""
    step: Step | None = None
    finding: Finding | None = None


@dataclass(frozen=True, eq=False)
class _Fold:
    """changed: `values`, with other test trials but for those that `stayed`."""

    folds: Ints
    values: Values
    changed: Values
    stayed: Mask
    _runs: dict[tuple[CompletedEngine, bool], EngineRun] = field(default_factory=dict)

    def classified(self, engine: CompletedEngine, changed: bool) -> EngineRun:
        """Once for each engine, so that others can borrow what the reference has fitted."""
        if (engine, changed) not in self._runs:
            values, lender = self.changed if changed else self.values, engine.fallback
            made = self.classified(lender, changed).result if lender and not engine.timed else None
            result = engine.cross_validate(values, self.folds, made)
            self._runs[engine, changed] = EngineRun(values, result)
        return self._runs[engine, changed]


def check_independence(audit: Audit, run: EngineRun) -> list[Independence]:
    """Both checks, on a few of the trials of `run`. A failure also becomes the audit's finding.

    There are none for an engine that has no say in a fold.
    """
    if not audit.engine.classifies:
        return []
    try:
        failed = _failures(audit, run)
    except EngineFailure as failure:
        return [Independence(check, NOT_RUN, failure.reason) for check in _CAUSES]
    for each in failed.values():
        assert each.step and each.finding
        audit.add_failure(each.step, each.finding)
    return [failed.get(check, Independence(check, PASSED)) for check in _CAUSES]


def _failures(audit: Audit, run: EngineRun) -> dict[str, Independence]:
    fold, engine = audit.cache(_small_fold, run), audit.engine
    folds, stayed = fold.folds, fold.stayed
    before, after = (fold.classified(engine, changed) for changed in (False, True))
    repeated = cache(lambda: EngineRun(fold.values, engine.cross_validate(fold.values, folds)))
    rows = {
        TRAINING: {FITTED: Ellipsis},
        EVERY: {FITTED: folds != 0, BATCH: stayed},
        TEST: {BATCH: stayed[folds == 0]},
    }

    def change(step: Step, check: str, other: EngineRun) -> float:
        pair = (each.result.outputs[0] for each in (before, other))
        return _relative_change(*(_joined(step, each, rows[step.rows][check]) for each in pair))

    def is_right_in_both(step: Step) -> bool:
        """A solver may start from any trials, and an eigenvector may take either sign."""
        cases = [audit.cases(each, 0)[step] for each in (before, after)]
        return step.check is not None and all(step.check(case).agrees for case in cases)

    failed, earlier = dict[str, Independence](), 0.0
    for step in audit.engine.sequence.per_fold:
        changes = {check: change(step, check, after) for check in rows[step.rows]}
        for check, found in changes.items():
            allowed = _LEAST_CHANGE + _OVER_EARLIER * earlier
            if found <= allowed or step not in audit.steps or is_right_in_both(step):
                continue
            allowed += _OVER_REPEAT * change(step, check, repeated())
            if found > allowed:
                failed.setdefault(check, _failure(audit, step, check, found, allowed))
        earlier = max(earlier, *changes.values())
    return failed


def _failure(audit: Audit, step: Step, check: str, change: float, allowed: float) -> Independence:
    name, what = audit.engine.provider(step).name, next(iter(step.outputs.values())).what
    subject = "is fitted" if check == FITTED else "the other test trials get"
    detail = (
        f"When some test trials are replaced, what {subject} ({what}) changes by {change:.2g} of "
        "its size."
    )
    return Independence(
        check, FAILED, detail, step, Finding(change, allowed, detail, _CAUSES[check], name)
    )


def _small_fold(run: EngineRun) -> _Fold:
    labels, halves = run.labels, np.full(len(run.labels), -1)
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        spread = own[:: max(1, len(own) // _TRIALS_PER_CLASS)][:_TRIALS_PER_CLASS]
        halves[spread] = np.arange(len(spread)) % 2
    chosen = halves >= 0
    values = {
        name: value[chosen] if isinstance(value, np.ndarray) else value
        for name, value in run.values.items()
    }
    tested = halves[chosen] == 0
    return _Fold(np.where(tested, 0, -1), values, *_with_other_test_trials(values, tested))


def _with_other_test_trials(values: Values, tested: Mask) -> tuple[Values, Mask]:
    """Every other test trial of a class becomes a louder copy of a training trial of the next."""
    labels, sources = values["labels"], np.arange(len(tested))
    for label in range(values["classes"]):
        replaced = np.flatnonzero(tested & (labels == label))[::2]
        donors = np.flatnonzero(~tested & (labels == (label + 1) % values["classes"]))
        sources[replaced] = np.resize(donors, len(replaced))
    if not (tested & (sources == np.arange(len(tested)))).any():
        spared = np.argmax(tested & (labels != values["target"]))
        sources[spared] = spared
    moved = sources != np.arange(len(tested))
    signals = {
        name: value[sources] * (1 + moved).reshape(-1, *[1] * (value.ndim - 1))
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.ndim > 1
    }
    return values | signals, tested & ~moved


def _joined(step: Step, outputs: Values, rows: object) -> Floats:
    parts = [outputs[name][rows].ravel() for name in step.outputs if name in outputs]
    return np.concatenate([np.empty(0), *parts])


def _relative_change(first: Floats, second: Floats) -> float:
    if first.shape != second.shape:
        return math.inf
    size = max(np.linalg.norm(first), np.linalg.norm(second))
    return float(np.linalg.norm(first - second) / size) if size else 0.0
