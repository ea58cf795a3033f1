"""`power_mean`: Lim and Pálfia's means, from harmonic (−1) through geometric to arithmetic (1)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from harness.conformance.base.algebra import Numbers, average, powm, seen_from
from harness.conformance.base.function import (
    NO_METRIC,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import average_of, weighted_sets
from harness.conformance.base.solving import fixed_point
from harness.conformance.functions import mean
from harness.steps.base.signature import Output, Signature

_AT_EVERY_POWER = ("size 2", "weights", "two diagonal, weighted", "scale 1e-12")


def _toward(power: float, point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """At the mean P, the matrices (P^-½ C P^-½)^power average to the identity."""
    powers = (seen_from(point, lambda values: values**power, matrix) for matrix in matrices)
    return seen_from(point, lambda values: values ** (1 / power), average(powers, weights))


def _definition(matrices: Numbers, weights: Numbers, power: float) -> Numbers:
    if power == 0:
        return mean.DEFINITIONS["riemann"](matrices, weights)
    return fixed_point(partial(_toward, power), matrices, weights)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    for case in weighted_sets(size):
        yield replace(case, given=case.given | {"power": 0.5})
        for power in (-1.0, -0.5, 0.0, 0.1, 1.0) if case.name in _AT_EVERY_POWER else ():
            suspect = case.suspect or f"it fails at the power {power:g}"
            name = f"{case.name}, power {power:g}"
            yield replace(case, name=name, given=case.given | {"power": power}, suspect=suspect)


def _case(metric: str, sample: Sample) -> GeometryCase:
    case = average_of(sample._replace(matrices=sample.matrices[:3]))
    return replace(case, given=case.given | {"power": 0.5})


def _gradient_cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    for case in mean.MEAN.gradient_cases("riemann", size):
        yield replace(case, given=case.given | {"power": 0.5})
        if case.name == "size 2":
            negative = case.given | {"power": -0.5}
            yield replace(case, name="size 2, power -0.5", given=negative)


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices, weights, power = (question.given[name] for name in ("matrices", "weights", "power"))

    def of_powers() -> Numbers:
        if power == 0:
            return mean.DEFINITIONS["logeuclid"](matrices, weights)
        return powm(average((powm(matrix, power) for matrix in matrices), weights), 1 / power)

    return mean.weight_mistakes(question) | {
        "it is (Σ w Cᵖ)^(1/p), which is the power mean only if the matrices commute": of_powers,
        "the power has the wrong sign": question.instead(power=-power),
        "it ignores the power, and gives the geometric mean": question.instead(power=0.0),
    }


POWER_MEAN = Function(
    Signature(
        "power_mean",
        inputs={"matrices": "count n n"},
        outputs={"result": Output("a mean", "n n", positive_definite=True)},
        keywords=("power",),
        options=("weights",),
    ),
    position=80,
    summary="The P for which the matrices (P^-½ C P^-½)^power average to the identity.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=lambda _, found, expected: point_error(found, expected),
    causes=_causes,
    case_from=_case,
    gradient_cases=_gradient_cases,
    solvers={NO_METRIC: 1e-4},
)
