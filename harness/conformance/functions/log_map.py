"""`log_map`: the velocity with which the geodesic from `base` to `matrix` leaves `base`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from harness.conformance.base.algebra import Numbers, congruence, log, logm, powm, seen_from
from harness.conformance.base.charts import FLAT, Chart, optimal_map
from harness.conformance.base.function import (
    Convention,
    Definition,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.measures import vector_error
from harness.conformance.base.samples import on_gradient_samples, pairs
from harness.steps.base.signature import Output, Signature

WHITENED = "the vector is whitened by the base"


def _flat(chart: Chart, matrix: Numbers, base: Numbers) -> Numbers:
    return chart.pull(base, chart.into(matrix) - chart.into(base))


def _wasserstein(matrix: Numbers, base: Numbers) -> Numbers:
    half = optimal_map(base, matrix) @ base - base
    return half + half.T


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": lambda matrix, base: seen_from(base, log, matrix),
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "wasserstein": _wasserstein,
}


def _case(metric: str, sample: Sample) -> GeometryCase:
    base, matrix = ends = sample.matrices[:2]
    return GeometryCase(sample.name, {"matrix": matrix, "base": base}, ends, sample.suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    return (_case(metric, sample) for sample in pairs(size))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrix, base = question.given["matrix"], question.given["base"]
    return {
        "its arguments are swapped": question.instead(matrix=base, base=matrix),
        "it is log(matrix) − log(base), which is the velocity only at the identity": lambda: (
            logm(matrix) - logm(base)
        ),
        **question.other_metrics(),
    }


def _whitened(question: Question) -> Question:
    base = question.given["base"]
    return replace(
        question,
        expected=congruence(powm(base, -0.5), question.expected),
        measure=lambda found: question.error(congruence(powm(base, 0.5), found)),
    )


def _whitening(definition: Definition) -> Definition:
    return lambda matrix, base: congruence(powm(base, -0.5), definition(matrix, base))


LOG_MAP = Function(
    Signature(
        "log_map",
        inputs={"matrix": "n n", "base": "n n"},
        outputs={"result": Output("a tangent vector", "n n")},
        keywords=("base",),
        options=("metric",),
    ),
    position=50,
    summary="The velocity at base of the geodesic from base to matrix.",
    definitions=DEFINITIONS,
    cases=_cases,
    error=lambda question, found, expected: vector_error(found, expected, question.given["base"]),
    causes=_causes,
    case_from=_case,
    gradient_cases=on_gradient_samples(_case),
    conventions=(Convention(WHITENED, _whitened, _whitening, ("riemann",)),),
)
