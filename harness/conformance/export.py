"""`conform --export`: write every case as a job, for a program elsewhere to answer."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from harness.conformance.base.catalogue import all_functions
from harness.conformance.base.function import Function, Question
from harness.conformance.base.measures import DOUBLE
from harness.conformance.questions import posed, value_questions
from harness.conformance.selection import Names, Scope, Sizes
from harness.engines.answers.export import ExportWriter
from harness.engines.answers.folder import Answers
from harness.engines.geometry.entries import FUNCTIONS
from harness.errors import InputError
from harness.steps.base.signature import Values


def export_cases(
    folder: str | Path, *, functions: Names = None, metrics: Names = None, sizes: Sizes = None
) -> int:
    """Write the jobs, and return their number. The keywords are those of `conform`."""
    scope = Scope.of(functions, metrics, sizes)
    checks = [
        (function, metric)
        for name, function in all_functions().items()
        for metric in function.definitions
        if name in FUNCTIONS and scope.has(name, metric)
    ]
    if not checks:
        raise InputError(
            "No job has these --functions and --metrics, so there is nothing to export."
        )
    # One thread, as when the cases are made again to be judged.
    with ExportWriter(folder, "conform") as writer, threadpool_limits(1):
        writer.about["sizes"] = scope.sizes
        for function, metric in checks:
            _export_check(writer, function, metric, scope.sizes)
    return len(writer.jobs)


def _export_check(
    writer: ExportWriter, function: Function, metric: str, sizes: tuple[int, ...]
) -> None:
    for question in value_questions(function, metric, sizes, DOUBLE):
        case = _job_case(question)
        writer.add(function.signature, _job_values(question), case)
        # A convention may change the arguments, and which one the program follows is not known yet.
        for convention in function.conventions:
            if convention.metrics is None or metric in convention.metrics:
                restated = _job_values(convention.restate(question))
                writer.add(function.signature, restated, f"{case}, {convention.name}")


def as_exported(answers: Answers, question: Question, grain: float) -> Question:
    """Return a question on the very numbers that its job has. grain: as for `Function.pose`."""
    function = question.function
    arrays = answers.as_exported(function.name, _job_values(question), _job_case(question))
    if not arrays:
        return question
    case = replace(question.case, given=question.given | arrays)
    (exported,) = posed(function, question.metric, [case], grain) or [question]
    return exported


def _job_case(question: Question) -> str:
    return ", ".join(filter(None, [question.metric, question.case.name]))


def _job_values(question: Question) -> Values:
    return question.given | ({"metric": question.metric} if question.metric else {})
