"""`pairwise_distances`: the table whose entry [i, j] is distance(matrices[i], matrices[j])."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.conformance.base.algebra import Numbers
from harness.conformance.base.function import Function, GeometryCase, Question
from harness.conformance.base.samples import COINCIDING, general, samples
from harness.conformance.functions import distance
from harness.steps.base.signature import Output, Signature


def _table(between: Callable[..., Numbers], matrices: Numbers) -> Numbers:
    return np.array(
        [[0.0 if (a == b).all() else between(a, b) for b in matrices] for a in matrices]
    )


def _cases(_: str) -> Iterator[GeometryCase]:
    few = general("two", 2, 2)
    for name, matrices, suspect in (
        *samples(3),
        ("one matrix", few[:1], "it fails on a single matrix"),
        ("two matrices", few, ""),
        ("repeated matrices", few[[0, 1, 0]], COINCIDING),
        ("many matrices", general("many", 17, 5), "it is right only on few matrices"),
    ):
        yield GeometryCase(name, {"matrices": matrices}, matrices, suspect)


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
    definitions={metric: partial(_table, each) for metric, each in distance.DEFINITIONS.items()},
    cases=_cases,
    error=distance.error,
    causes=_causes,
    conventions=distance.CONVENTIONS,
)
