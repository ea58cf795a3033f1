"""`distance`: the length of the shortest way between two matrices, or a divergence."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import (
    Numbers,
    congruence,
    log,
    logm,
    norm,
    relative_spectrum,
    sqrt,
)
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
from harness.conformance.base.samples import general, on_gradient_samples, pairs
from harness.steps.base.signature import Output, Signature


def _flat(chart: Chart, a: Numbers, b: Numbers) -> Numbers:
    return norm(chart.into(a) - chart.into(b))


def _logdet(a: Numbers, b: Numbers) -> Numbers:
    """The root of log det((a + b) / 2) − ½ log det(ab)."""
    values = relative_spectrum(a, b)
    return sqrt(abs(np.sum(log((1 + values) / 2) - log(values) / 2)))


def _wasserstein(a: Numbers, b: Numbers) -> Numbers:
    """The root of tr(a + b − 2 (a^½ b a^½)^½), in a form that does not cancel."""
    return sqrt(abs(np.trace(congruence(optimal_map(a, b) - np.eye(len(a)), a))))


def _kullback(a: Numbers, b: Numbers) -> Numbers:
    """Of the Gaussian with covariance a, from that with b."""
    values = relative_spectrum(a, b)
    return np.sum(values - 1 - log(values)) / 2


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": lambda a, b: norm(log(relative_spectrum(a, b))),
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "logdet": _logdet,
    "wasserstein": _wasserstein,
    "kullback": _kullback,
    "kullback_right": lambda a, b: _kullback(b, a),
    "kullback_sym": lambda a, b: _kullback(a, b) + _kullback(b, a),
    "thompson": lambda a, b: np.max(abs(log(relative_spectrum(a, b)))),
    "vonneumann": lambda a, b: sqrt(abs(np.sum((a - b) * (logm(a) - logm(b)))) / 2),
}


def _case(metric: str, sample: Sample) -> GeometryCase:
    a, b = ends = sample.matrices[:2]
    return GeometryCase(sample.name, {"a": a, "b": b}, ends, sample.suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    a, b = general("two", 2, size or 2)
    apart, volts = "it fails on matrices far apart", np.stack([a, b * 1e-12])
    mixed_units = (
        Sample("scales 1e12 apart", volts, apart),
        Sample("scales 1e12 apart, reversed", volts[::-1].copy(), apart),
    )
    return (_case(metric, sample) for sample in (*pairs(size), *mixed_units))


def error(question: Question, found: Floats, expected: Floats) -> float:
    """Squares are compared, since many sound formulas take the root of a difference."""
    size = max(_terms(question.metric, point) for point in question.case.points)
    return float(np.max(abs(found * abs(found) - expected**2) / (expected**2 + size)))


def _terms(metric: str, matrix: Floats) -> float:
    """The size of the terms of that difference."""
    if metric in FLAT:
        # The logarithm of a matrix near the identity is small, and its rounding is not.
        least = 1 if metric.startswith("log") else 0
        return float(np.sum(FLAT[metric].into(matrix) ** 2)) + least
    return float(np.trace(matrix)) if metric in ("wasserstein", "vonneumann") else 1.0


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    a, b = question.given["a"], question.given["b"]
    return {
        "its arguments are swapped": question.instead(a=b, b=a),
        **question.other_metrics(),
        "it is the root of the distance": lambda: np.sqrt(question.expected),
    }


def _power_convention(
    name: str, power: float, per_row: bool = False, metrics: tuple[str, ...] | None = None
) -> Convention:
    """Return the convention that gives a power of the distance, and may divide that by n."""

    def restate(question: Question) -> Question:
        divisor = question.case.size if per_row else 1

        def measure(found: Floats) -> float:
            return question.error(np.sign(found) * abs(found * divisor) ** (1 / power))

        return replace(
            question, expected=abs(question.expected) ** power / divisor, measure=measure
        )

    def redefine(definition: Definition) -> Definition:
        def raised(**given: Numbers) -> Numbers:
            divisor = next(iter(given.values())).shape[-1] if per_row else 1
            return abs(definition(**given)) ** power / divisor

        return raised

    return Convention(name, restate, redefine, metrics)


def _single(question: Question) -> Question:
    """Rounded to float32 at the end, which costs one part in 1e7 at any condition number."""

    def measure(found: Floats) -> float:
        return question.error(found) if (found.astype(np.float32) == found).all() else np.inf

    return replace(question, measure=measure, tolerance=question.tolerance + 1e-6)


CONVENTIONS = (
    _power_convention("squared", 2),
    _power_convention("squared, and divided by n", 2, per_row=True),
    _power_convention(
        "the root of the divergence", 0.5, metrics=("kullback", "kullback_right", "kullback_sym")
    ),
    Convention("returned as float32", _single, lambda definition: definition),
)

DISTANCE = Function(
    Signature(
        "distance",
        inputs={"a": "n n", "b": "n n"},
        outputs={"result": Output("a distance", "")},
        options=("metric",),
    ),
    position=10,
    summary="The metric's distance from a to b, not squared.",
    definitions=DEFINITIONS,
    cases=_cases,
    error=error,
    causes=_causes,
    case_from=_case,
    gradient_cases=on_gradient_samples(_case),
    conventions=CONVENTIONS,
)
