"""`transport`: a tangent vector carried along the geodesic with no turn and no stretch."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from harness.arrays import Floats
from harness.conformance.base.algebra import (
    Numbers,
    cholesky,
    congruence,
    inverse,
    logm,
    powm,
    rounded,
    seen_from,
    sqrt,
)
from harness.conformance.base.charts import FLAT, Chart, lyapunov, optimal_map
from harness.conformance.base.function import Function, GeometryCase, Question, Sample, Size
from harness.conformance.base.measures import vector_error
from harness.conformance.base.samples import generator, mixed, on_gradient_samples, pairs, symmetric
from harness.steps.base.signature import Output, Signature


def _riemann(vector: Numbers, start: Numbers, end: Numbers) -> Numbers:
    """Congruence by (end start⁻¹)^½, which is the midpoint times start⁻¹."""
    return congruence(seen_from(start, sqrt, end) @ inverse(start), vector)


def _flat(chart: Chart, vector: Numbers, start: Numbers, end: Numbers) -> Numbers:
    return chart.pull(end, chart.push(start, vector))


def _wasserstein(vector: Numbers, start: Numbers, end: Numbers) -> Floats:
    """No closed form is known, so the equation of a parallel field is integrated in float64.

    With Y Yᵀ on the geodesic and the vector S Y Yᵀ + Y Yᵀ S, the change of S Y only rotates Y.
    """
    size = len(start)
    drift = rounded(optimal_map(start, end)) - np.eye(size)
    vector, start, end = map(rounded, (vector, start, end))

    def change(position: float, flat: Floats) -> Floats:
        stretch = np.eye(size) + position * drift
        half = flat.reshape(size, size) @ drift @ start @ stretch
        return -lyapunov(congruence(stretch, start), half + half.T).ravel()

    first = lyapunov(start, vector).ravel()
    solved = solve_ivp(change, (0, 1), first, "DOP853", rtol=1e-10, atol=1e-16)
    half = solved.y[:, -1].reshape(size, size) @ end
    return half + half.T


def _case(metric: str, sample: Sample) -> GeometryCase:
    name = sample.name
    start, end = ends = sample.matrices[:2]
    vector = np.round(symmetric(generator("vector").standard_normal(start.shape)), 2)
    if name.startswith("diagonal") and "reversed" in name:
        vector = np.diag(np.diag(vector))
    if not name.startswith("size") or "," in name:
        vector = mixed(np.linalg.cholesky(start), vector)
    return GeometryCase(name, {"vector": vector, "start": start, "end": end}, ends, sample.suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    for sample in pairs(size):
        # Between matrices far apart, the usual fixed number of steps cannot follow the equation.
        if metric != "wasserstein" or not sample.name.startswith(("scales", "one of")):
            yield _case(metric, sample)


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    vector, start, end = (question.given[name] for name in ("vector", "start", "end"))
    turned = "it keeps lengths but turns the vector: it goes by "
    return {
        "it carries the vector from end to start": question.instead(start=end, end=start),
        turned + "end^½ start^-½": lambda: congruence(powm(end, 0.5) @ powm(start, -0.5), vector),
        turned + "Cholesky factors": lambda: congruence(
            cholesky(end) @ inverse(cholesky(start)), vector
        ),
        "it applies the transpose of (end start⁻¹)^½": lambda: congruence(
            inverse(start) @ seen_from(start, sqrt, end), vector
        ),
        "it applies (start^-½ end start^-½)^½, which does not take start to end": lambda: (
            congruence(powm(congruence(powm(start, -0.5), end), 0.5), vector)
        ),
        "it adds log(end) − log(start), as if the vector were a point": lambda: (
            vector + logm(end) - logm(start)
        ),
        **question.other_metrics(),
    }


TRANSPORT = Function(
    Signature(
        "transport",
        inputs={"vector": "n n", "start": "n n", "end": "n n"},
        outputs={"result": Output("a tangent vector", "n n")},
        keywords=("start", "end"),
        options=("metric",),
    ),
    position=70,
    summary="The vector after parallel transport along the geodesic from start to end.",
    definitions={
        "riemann": _riemann,
        **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
        "wasserstein": _wasserstein,
    },
    cases=_cases,
    error=lambda question, found, expected: vector_error(found, expected, question.given["end"]),
    causes=_causes,
    case_from=_case,
    gradient_cases=on_gradient_samples(_case),
    solvers={"wasserstein": 1e-3},
)
