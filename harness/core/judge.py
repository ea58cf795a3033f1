"""Hold a trace to the steps' definitions. These are pure functions: no engine takes part."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from harness.core.trace import Trace
from harness.steps.base.conventions import Conventions
from harness.steps.base.descent import NEARLY_THERE
from harness.steps.base.finding import UNKNOWN, Finding
from harness.steps.base.patterns import holds_float32
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import NEGLIGIBLE

# From this size, an error in a matrix is as large as an ordinary mistake's.
_LARGE = 1e-3


class StepFinding(NamedTuple):
    """A step with its worst finding, and the call in which it fails, if it does."""

    step: Step
    finding: Finding
    case: Case | None = None


def judge(trace: Trace, *, borrowed: bool = False) -> list[StepFinding]:
    """Check each step that the trace's engine answers for, and return its worst finding.

    Judging ends at a step before the folds that fails, since all later ones had a wrong input.

    borrowed: also check the steps that another engine computed for it.
    """

    def judged(cases: dict[Step, Case]) -> list[Case]:
        return [case for step, case in cases.items() if borrowed or trace.engine.answers_for(step)]

    findings = []
    for case in judged(trace.session_cases()):
        findings.append(concluded(case, measure(case)))
        if not findings[-1].finding.agrees:
            return findings

    # A case holds copies of its fold's matrices, so only its finding is kept.
    by_step: dict[Step, dict[int, Finding]] = {}
    for fold in range(len(trace.fold_outputs)):
        for case in judged(trace.fold_cases(fold)):
            by_step.setdefault(case.step, {})[fold] = measure(case)
    return findings + [_worst_fold(trace, step, by_fold) for step, by_fold in by_step.items()]


def measure(case: Case) -> Finding:
    """Return the error of one call beside its tolerance."""
    assert case.step.check
    finding = case.step.check(case)
    return finding if finding.agrees else _allow_negligible_error(finding, case)


def judge_call(case: Case) -> Finding:
    """Tell whether one call is right, without looking for the cause of a failure."""
    return _reject_known_formula(measure(case), [case])


def concluded(case: Case, finding: Finding, other_folds: Iterable[Case] = ()) -> StepFinding:
    """Make the final finding from a measured one. If it fails, add its cause, blame and case.

    other_folds: the same step's other calls. A wrong formula must explain those too.
    """
    finding = _reject_known_formula(finding, chain([case], other_folds))
    if finding.passes:
        return StepFinding(case.step, finding)
    if finding.agrees:
        return StepFinding(case.step, replace(finding, cause=finding.doubt, at_fault=case.engine))
    return StepFinding(case.step, replace(_with_cause(finding, case), at_fault=case.engine), case)


def _worst_fold(trace: Trace, step: Step, findings: dict[int, Finding]) -> StepFinding:
    """Return the final finding of the fold in which the step does worst."""
    worst, *others = sorted(findings, key=lambda fold: findings[fold].severity, reverse=True)
    other_folds = (trace.fold_cases(fold)[step] for fold in others)
    return concluded(trace.fold_cases(worst)[step], findings[worst], other_folds)


def _allow_negligible_error(finding: Finding, case: Case) -> Finding:
    """Let a failure agree if each trial, mean or vector is within `NEGLIGIBLE` of its own size."""
    if not (case.step.definition and math.isfinite(finding.error)):
        return finding
    if case.found.shape != case.expected.shape:
        return finding
    relative = max(
        np.linalg.norm(found - right) / max(np.linalg.norm(right), np.finfo(float).tiny)
        for found, right in zip(*np.atleast_2d(case.found, case.expected), strict=True)
    )
    if not 0 < relative < NEGLIGIBLE:
        return finding
    finding = replace(
        finding,
        tolerance=float(finding.error * NEGLIGIBLE / relative),
        exact=math.inf,
        cause="",
        detail=f"{finding.detail} Relative to the values, it is only {relative:.1g}.",
    )
    # A weak channel can be all wrong, and yet be nothing beside the strong ones.
    if case.found.ndim == 3 and finding.error > _LARGE:
        doubt = "its error is negligible beside the strongest channels, but not beside the weakest"
        remedy = "Bring the channels to a like scale, or raise --tikhonov."
        return replace(finding, doubt=doubt, remedy=remedy)
    return finding


def _reject_known_formula(finding: Finding, cases: Iterable[Case]) -> Finding:
    """Fail an error that a promise or float32 allows, if a wrong formula explains it in every case.

    In one fold alone, a right solver may stop where it starts, as at the arithmetic mean.
    """
    if not finding.exact < finding.error <= finding.tolerance:
        return finding
    formula = None
    for case in cases:
        found = case.formula()
        # The patterns of float32 are loose, so there every fold must show the very same one.
        if not found or (case.conventions.single and formula not in (None, found)):
            return finding
        formula = formula or found
    assert formula
    detail = (
        f"{finding.detail} Its promise and precision allow {finding.tolerance:.2g}, but do not "
        "excuse an error of this kind."
    )
    return replace(finding, tolerance=finding.exact, cause=formula, detail=detail, remedy="")


def _with_cause(finding: Finding, case: Case) -> Finding:
    """Add the cause of a failure, and the conventions under which it would agree."""
    cause, declared = finding.cause or case.cause(), case.conventions
    dtypes = [declared.dtype]
    # float32 would excuse any small mistake, so it is not offered for one that has a name.
    if not declared.single and (cause in (UNKNOWN, NEARLY_THERE) or holds_float32(case.found)):
        dtypes.append("float32")
    returned = declared.as_declared(case.outputs, case.given)
    for dtype in dtypes:
        for other in declared._replace(dtype=dtype).others(case.step.conventions):
            if other == declared:
                continue
            outputs = other.as_defined(returned, case.given)
            if judge_call(replace(case, conventions=other, outputs=outputs)).agrees:
                cause = _describe_convention(cause, case, other)
                return replace(finding, cause=cause, undeclared=other)
    return replace(finding, cause=cause)


def _describe_convention(cause: str, case: Case, followed: Conventions) -> str:
    """Word the cause of a difference that the conventions `followed` explain."""
    declared = case.conventions
    unmet = [words for words in declared.in_words() if words not in followed.in_words()]
    if unmet:
        return f"a declared convention that it does not follow: {' and '.join(unmet)}"
    added = [words for words in followed.in_words() if words not in declared.in_words()]
    if followed.dtype == declared.dtype:
        return " and ".join(added) if cause == UNKNOWN else cause
    # Any small mistake is within float32's rounding. Only the values can show that it was used.
    shown = holds_float32(case.found)
    words = "single precision (float32)" if shown else "an error no larger than float32's rounding"
    return " and ".join(added).replace("float32", words)
