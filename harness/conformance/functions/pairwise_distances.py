"""`pairwise_distances`: the table whose entry [i, j] is distance(matrices[i], matrices[j])."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.conformance.base.algebra import Numbers
from harness.conformance.base.function import Function, GeometryCase, Question, Sample, Size
from harness.conformance.base.samples import COINCIDING, general, gradient_samples, samples
from harness.conformance.functions import distance
from harness.steps.base.signature import Output, Signature


def _table(between: Callable[..., Numbers], matrices: Numbers) -> Numbers:
    return np.array(
        [[0.0 if (a == b).all() else between(a, b) for b in matrices] for a in matrices]
    )


def _case(metric: str, sample: Sample, count: int | None = 3) -> GeometryCase:
    matrices = sample.matrices[:count]
    return GeometryCase(sample.name, {"matrices": matrices}, matrices, sample.suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    few, many = general("two", 2, size or 2), general("many", 17, size or 5)
    for sample in (
        *samples(3, size),
        Sample("one matrix", few[:1], "it fails on a single matrix"),
        Sample("two matrices", few),
        Sample("repeated matrices", few[[0, 1, 0]], COINCIDING),
        Sample("many matrices", many, "it is right on few matrices, and not on many"),
    ):
        yield _case(metric, sample, count=None)


def _gradient_cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    # A table of three takes four times as long to differentiate as one of two.
    for sample in gradient_samples(size):
        yield _case(metric, sample, count=3 if sample.name == "size 12" else 2)


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    upper, lower = np.triu(question.expected), np.tril(question.expected)
    return {
        "it mirrors the upper triangle, though this is not symmetric": lambda: upper + upper.T,
        "it mirrors the lower triangle, though this is not symmetric": lambda: lower + lower.T,
        "it fills only the upper triangle": lambda: upper,
        "it fills only the lower triangle": lambda: lower,
        "rows and columns are swapped": lambda: question.expected.T,
        **question.other_metrics(),
    }


PAIRWISE_DISTANCES = Function(
    Signature(
        "pairwise_distances",
        inputs={"matrices": "count n n"},
        outputs={"result": Output("distances", "count count")},
        options=("metric",),
    ),
    position=20,
    summary="Entry [i, j] is the distance from matrices[i] to matrices[j].",
    definitions={
        metric: partial(_table, between) for metric, between in distance.DEFINITIONS.items()
    },
    cases=_cases,
    error=distance.error,
    causes=_causes,
    case_from=_case,
    gradient_cases=_gradient_cases,
    conventions=distance.CONVENTIONS,
)
