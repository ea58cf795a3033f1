"""Gather the evidence on one engine: its trace of the whole method, and then further traces."""

import math
from contextlib import suppress
from dataclasses import replace

from harness.core.evidence import Evidence
from harness.core.independence import TRIALS_PER_CLASS, check_independence
from harness.core.judge import StepFinding, concluded, judge, measure
from harness.core.problem import Problem
from harness.core.record import record, record_call
from harness.core.rerun import Rerun
from harness.core.trace import Trace
from harness.engines.completed import CompletedEngine
from harness.engines.folds import Manner
from harness.errors import EngineFailure
from harness.steps.base.finding import Finding
from harness.steps.base.loop import needed
from harness.steps.base.signature import TEST

# Enough that wrong labels cannot all be right by chance.
_TRIALS_PER_CLASS_USED_AGAIN = 32


def examine(
    engine: CompletedEngine, problem: Problem, reference: Evidence | None = None
) -> Evidence:
    """Record and judge an engine on one session. With no `reference`, it is the reference itself.

    Raises `EngineFailure` if it fails, unless a step was found wrong before that. The reference
    must always reach its labels.
    """
    trace = record(engine, problem)
    if trace.failure and not reference:
        raise trace.failure
    evidence = Evidence(trace, judge(trace, borrowed=not reference))
    evidence.overwritten |= trace.overwritten
    try:
        latest = _resume_after_differences(engine, evidence, reference)
        if latest.failure:
            # A step may have failed on the wrong output of an earlier one.
            if latest.folded and engine.own.alive:
                with suppress(EngineFailure):
                    _try_one_by_one(engine, latest, evidence)
            raise latest.failure
        try_close_calls(engine, latest, evidence)
        _try_one_by_one(engine, latest, evidence)
        _try_second_call(engine, latest, evidence)
        try_probes(engine, problem, evidence)
        _try_other_test_trials(engine, latest, evidence)
    except EngineFailure as failure:
        # A step that fails on input already found wrong must not hide that finding.
        if evidence.agrees:
            raise
        trace.warnings.append(f"After the step that differs, checking ended early. {failure}")
    return evidence


def _resume_after_differences(
    engine: CompletedEngine, evidence: Evidence, reference: Evidence | None
) -> Trace:
    """Judge the steps after a wrong one on the reference's input, so that it does not spread.

    Returns the trace whose folds were judged.
    """
    trace, findings = evidence.trace, list(evidence.findings)
    while findings and not findings[-1].finding.agrees:
        last = findings[-1].step
        if last not in trace.problem.steps.per_session:
            break
        trace = record(engine, (reference or evidence).trace.problem_after(last))
        findings = judge(trace, borrowed=not reference)
        evidence.findings += findings
    return trace


def try_close_calls(engine: CompletedEngine, trace: Trace, evidence: Evidence) -> None:
    """Test an engine's own labels on generated trials near the class boundary.

    Most real trials are so far from it that a wrong classifier labels them rightly.
    """
    step = engine.sequence.labelling
    if not (step in engine.steps and step.ties and step.ties.close_calls):
        return
    first = trace.fold_cases(0)[step]
    trials = step.ties.close_calls(first)
    if not trials:
        return
    try:
        case = Rerun(engine, first).on_test_trials(trials)
    except EngineFailure:
        # It may take only so many trials at once. If it shows distances, those are evidence enough.
        earlier = engine.sequence.per_fold[: engine.sequence.per_fold.index(step)]
        if all(other in engine.steps for other in earlier if other.rows == TEST):
            return
        raise
    found = concluded(case, measure(case))
    if not found.finding.agrees:
        # The labels of so many close calls say more of the cause than those of one fold.
        evidence.findings = [other for other in evidence.findings if other.step is not step]
    evidence.add_faults([found], "The trials are mixtures of two, close to the boundary.")


def _try_one_by_one(engine: CompletedEngine, trace: Trace, evidence: Evidence) -> None:
    """Check each function of an engine whose own run of the folds need not go through them."""
    if not engine.timed or engine.whole:
        return
    called = record(engine, trace.at_the_folds.first_fold(), one_by_one=True)
    # A single call cannot say that its solver stopped short, as the same fold's run can.
    called.converged = trace.converged
    evidence.add_faults(judge(called), "It was called by itself, outside its own folds.")
    evidence.overwritten |= called.overwritten
    if called.failure:
        raise called.failure


def _try_second_call(engine: CompletedEngine, trace: Trace, evidence: Evidence) -> None:
    """Check that a fitted classifier is still right once it has been used."""
    if not engine.whole:
        return
    sample = trace.at_the_folds.sample(_TRIALS_PER_CLASS_USED_AGAIN)
    first = record(engine, sample)
    if first.failure:
        return
    second = record(engine, sample, Manner(reused=True))
    right_at_first = {step for step, finding, _ in judge(first) if finding.agrees}
    faults = [
        finding
        for step, finding, _ in judge(second)
        if step in right_at_first and not finding.agrees
    ]
    if second.failure:
        faults.append(Finding(math.inf, 1.0, f"It fails {second.failure.reason}"))
    if faults:
        fault = Finding(
            faults[0].error,
            faults[0].tolerance,
            f"On a second call of the same fitted classifier: {faults[0].detail}",
            cause="a classifier that is right only the first time that it is called",
            at_fault=engine.name,
        )
        evidence.add_failure(StepFinding(engine.sequence.labelling, fault))


def try_probes(engine: CompletedEngine, problem: Problem, evidence: Evidence) -> None:
    """Call steps on generated inputs that show a wrong formula which a session may hide.

    Only a known wrong formula fails here, since the input is not the user's.
    """
    for step in engine.steps:
        if not step.probe or step in engine.whole or evidence.fails_at(step):
            continue
        given = step.probe(needed((), problem.values))
        if not given:
            continue
        with suppress(EngineFailure):
            case = record_call(engine, step, given)
            finding = measure(case)
            formula = None if finding.agrees else case.formula()
            if formula:
                found = concluded(case, replace(finding, cause=formula))
                note = "This session hides that; it shows on generated input."
                evidence.add_faults([found], note)


def _try_other_test_trials(engine: CompletedEngine, trace: Trace, evidence: Evidence) -> None:
    """Check that test trials change nothing that is fitted, nor each other's results."""
    if not engine.classifies:
        return
    evidence.independence = check_independence(engine, trace.at_the_folds.sample(TRIALS_PER_CLASS))
    for check in evidence.independence:
        if check.step and check.finding:
            evidence.add_failure(StepFinding(check.step, check.finding))
