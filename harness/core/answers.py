"""Export a trace's inputs as jobs, and turn the answers to them into traces that can be judged.

No output of the user's exists when the jobs are written, so each step gets the inputs that it had
in pyRiemann. That trace is saved beside the jobs. A step's answers then take the place of its
outputs there, which gives one trace for each step.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from harness.arrays import Mask
from harness.core.evidence import Evidence
from harness.core.examine import try_close_calls, try_probes
from harness.core.judge import StepFinding, judge
from harness.core.problem import Problem
from harness.core.record import profile_of
from harness.core.trace import Author, Trace
from harness.engines.answers.export import ExportWriter, Request
from harness.engines.answers.folder import Answers
from harness.engines.completed import CompletedEngine
from harness.engines.folds import tested_in_each
from harness.engines.specs import answers_folder
from harness.errors import EngineFailure
from harness.steps.base.finding import unmeasured
from harness.steps.base.loop import arguments, needed, replay
from harness.steps.base.promise import MATCHED
from harness.steps.base.signature import TEST, Values
from harness.steps.base.step import Step
from harness.wording import listing

EXPORTER = Author("pyriemann", MATCHED)
_SPLIT = ("trials", "labels", "folds")
_AS_EXPORTED = "Give the data and the options that --export had, or export again."


def export_trace(trace: Trace, writer: ExportWriter, session: str) -> None:
    """Write a job for each call of a whole trace, and save its outputs beside them."""
    sessions = writer.about.setdefault("sessions", [])
    number = len(sessions) + 1
    jobs = [
        writer.add(step, given, f"session {number}{where}") for step, given, where in _calls(trace)
    ]
    arrays = {f"split/{name}": getattr(trace.problem, name) for name in _SPLIT}
    for part, outputs in [("session", trace.session_outputs), *enumerate(trace.fold_outputs)]:
        arrays |= {f"{part}/{name}": array for name, array in outputs.items()}
    file = writer.new_path(f"session-{number}.npz")
    np.savez(file, **arrays)
    sessions.append({"name": session, "file": file.name, "jobs": jobs})
    writer.about["method"] = _method_settings(trace.problem)


def _calls(trace: Trace) -> Iterator[tuple[Step, Values, str]]:
    """Yield each step with its inputs, and words for where it had them.

    Generated inputs follow, where they depend on nothing that the user's engine computes.
    """
    for step, case in trace.session_cases().items():
        yield step, case.given, ""
    for fold in range(len(trace.fold_outputs)):
        for step, case in trace.fold_cases(fold).items():
            yield step, case.given, f", fold {fold}"
    for step, case in trace.fold_cases(0).items():
        close_calls = step.ties and step.ties.close_calls and step.ties.close_calls(case)
        if close_calls:
            yield step, case.given | close_calls, ", close calls"
        probe = step.probe and step.probe(needed((), trace.problem.values))
        if probe:
            yield step, probe, ", generated"


def examine_answers(engine: CompletedEngine, problem: Problem) -> Evidence:
    """Judge the answers to one session's jobs. A step with only some of them is inconclusive.

    Raises `EngineFailure` if the export has no such session.
    """
    answers = Answers(answers_folder(engine.own.spec))
    exported, jobs = _exported_trace(answers, engine, problem)
    evidence = Evidence(exported, [])
    complete: dict[Step, Trace] = {}
    for step in engine.steps:
        trace = _with_answers(exported, engine, step)
        evidence.findings += [found for found in judge(trace) if found.step is step]
        if not trace.failure:
            complete[step] = trace
            _try_generated_inputs(_with_only(engine, [step]), trace, evidence)
        of_step = [answers.jobs[name] for name in jobs if answers.jobs[name].stage == step.name]
        missing = [job.name for job in of_step if not answers.is_answered(job)]
        if missing:
            doubt = f"only some of its `{step.name}` jobs have an answer"
            _add_doubt(evidence, step, doubt, f"Answer {listing(missing, most=2)} too.")
        elif trace.failure:
            _add_doubt(evidence, step, trace.failure.reason.removesuffix("."), "")
    evidence.findings = [_with_its_job(found, answers) for found in evidence.findings]
    evidence.trace = _labels_that_follow(engine, complete, evidence)
    return evidence


def _exported_trace(
    answers: Answers, engine: CompletedEngine, problem: Problem
) -> tuple[Trace, list[str]]:
    """Return the trace from which a problem's jobs were made, and the names of those jobs."""
    exported, asked = answers.about["method"], _method_settings(problem)
    changes = [
        f"{name} {exported.get(name)}, not {value}"
        for name, value in asked.items()
        if exported.get(name) != value
    ]
    if changes:
        raise EngineFailure(
            engine.name, f"it was exported with {'; '.join(changes)}. {_AS_EXPORTED}"
        )

    first = problem.steps.per_session[0]
    first_job = answers.find(first.name, arguments(first, problem.values))
    reason = "its jobs were not made from this recording and task"
    for session in answers.about["sessions"]:
        if not (first_job and first_job.name in session["jobs"]):
            continue
        parts = _read_parts(answers.folder / session["file"], engine.name)
        if all(np.array_equal(parts["split"][name], getattr(problem, name)) for name in _SPLIT):
            others = dict.fromkeys(engine.sequence.checked, EXPORTER)
            trace = Trace(replace(profile_of(engine), borrowed=others), problem, parts["session"])
            trace.folded = problem.at_the_folds(problem.values | trace.session_outputs)
            trace.fold_outputs = [parts[str(fold)] for fold in range(problem.folds.max() + 1)]
            return trace, session["jobs"]
        reason = "its jobs were made with other folds or classes"
    raise EngineFailure(engine.name, f"{reason}. {_AS_EXPORTED}")


def _method_settings(problem: Problem) -> dict[str, Any]:
    return Request.of("", vars(problem.method)).settings


def _read_parts(file: Path, engine: str) -> dict[str, Values]:
    """Return the arrays that `export_trace` saved, by their part and their name."""
    parts: dict[str, Values] = {}
    try:
        with np.load(file) as saved:
            for key in saved:
                part, name = key.split("/")
                parts.setdefault(part, {})[name] = saved[key]
    except (OSError, ValueError, EOFError, BadZipFile) as error:
        raise EngineFailure(engine, f"{file} is missing or damaged ({error}).") from None
    return parts


def _with_answers(exported: Trace, engine: CompletedEngine, step: Step) -> Trace:
    """Return the exported trace as far as a step, with the answers as that step's outputs.

    A fold whose answer cannot be used ends before the step, and the trace then has a failure.
    """
    others = {other: EXPORTER for other in engine.sequence.checked if other is not step}
    trace = Trace(replace(exported.engine, own=[step], borrowed=others), exported.problem)
    earlier = takewhile(lambda other: other is not step, engine.sequence.checked)
    kept = {name for other in earlier for name in other.outputs}

    def answered(outputs: Values, given: Values) -> Values:
        outputs = {name: array for name, array in outputs.items() if name in kept}
        try:
            return outputs | engine.call(step, given).outputs
        except EngineFailure as failure:
            trace.failure = trace.failure or failure
            return outputs

    if step in exported.problem.steps.per_session:
        given = exported.session_cases()[step].given
        trace.session_outputs = answered(exported.session_outputs, given)
        return trace
    trace.session_outputs, trace.folded = exported.session_outputs, exported.folded
    trace.fold_outputs = [
        answered(outputs, exported.fold_cases(fold)[step].given)
        for fold, outputs in enumerate(exported.fold_outputs)
    ]
    return trace


def _try_generated_inputs(engine: CompletedEngine, trace: Trace, evidence: Evidence) -> None:
    """Judge the answers to close calls and probes, of an engine that has one step."""
    try:
        try_close_calls(engine, trace, evidence)
    except EngineFailure as failure:
        trace.failure = failure
    try_probes(engine, trace.problem, evidence)


def _add_doubt(evidence: Evidence, step: Step, doubt: str, remedy: str) -> None:
    evidence.findings.append(StepFinding(step, unmeasured(doubt, remedy, evidence.name)))


def _with_its_job(found: StepFinding, answers: Answers) -> StepFinding:
    """Name, in a failure's detail, the job that has the wrong answer."""
    job = found.case and answers.find(found.step.name, found.case.given)
    if not job:
        return found
    detail = f"{found.finding.detail} The job is {job.name}."
    return found._replace(finding=replace(found.finding, detail=detail))


def _labels_that_follow(
    engine: CompletedEngine, complete: dict[Step, Trace], evidence: Evidence
) -> Trace:
    """Return a whole trace, whose labels follow from the first wrong step, or else the last.

    complete: the trace of each step that was answered in every fold.
    """
    exported = evidence.trace
    needed_steps = [step for step in complete if not step.optional]
    wrong = [step for step in needed_steps if evidence.fails_at(step)]
    last = next(iter(wrong + needed_steps[-1:]), None)
    start = complete[last] if last else exported
    trace = Trace(exported.engine, exported.problem, dict(start.session_outputs))
    trace.fold_outputs = [dict(outputs) for outputs in start.fold_outputs]
    # trials.csv shows the outputs on test trials, so those must be the user's where they exist.
    for step, answered in complete.items():
        if step.rows == TEST and not (wrong and step.position > wrong[0].position):
            for outputs, own in zip(trace.fold_outputs, answered.fold_outputs, strict=True):
                outputs |= {name: own[name] for name in step.outputs}
    try:
        _finish(trace, _with_only(engine, []))
    except EngineFailure as failure:
        if evidence.agrees:
            raise
        trace.failure = failure
    return trace


def _finish(trace: Trace, lender: CompletedEngine) -> None:
    """Add to a trace the outputs of the steps that it has not reached."""

    def run(steps: list[Step], values: Values, outputs: Values, tested: Mask | None) -> Values:
        def compute(step: Step, given: Values) -> Values:
            if step.outputs and step.outputs.keys() <= outputs.keys():
                return {name: outputs[name] for name in step.outputs}
            made = lender.call(step, given).outputs
            outputs.update({name: made[name] for name in step.outputs if name in made})
            return made

        return replay(steps, values, compute, tested)

    problem = trace.problem
    values = run(problem.steps.per_session, problem.values, trace.session_outputs, None)
    trace.folded = folded = problem.at_the_folds(values)
    if not folded:
        raise EngineFailure(lender.name, "it keeps too few trials for the folds.")
    masks = tested_in_each(folded.folds)
    trace.fold_outputs = trace.fold_outputs or [{} for _ in masks]
    for tested, outputs in zip(masks, trace.fold_outputs, strict=True):
        run(folded.steps.per_fold, folded.values, outputs, tested)


def _with_only(engine: CompletedEngine, steps: list[Step]) -> CompletedEngine:
    """Return the engine as it would be with these steps alone, borrowing all the others."""
    reduced = copy.copy(engine)
    reduced.steps = steps
    reduced.missing = [s for s in engine.sequence.checked if s.required and s not in steps]
    return reduced
