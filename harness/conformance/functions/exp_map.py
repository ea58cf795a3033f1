"""`exp_map`: where the geodesic that leaves `base` with the velocity `vector` is at position 1."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, congruence, exp, expm, logm, powm, seen_from
from harness.conformance.base.charts import FLAT, Chart, lyapunov
from harness.conformance.base.function import (
    Convention,
    Definition,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.measures import EPSILON, point_error
from harness.conformance.base.samples import (
    generator,
    on_gradient_samples,
    pairs,
    symmetric,
    typable,
)
from harness.conformance.functions import log_map
from harness.steps.base.signature import Output, Signature

_NUDGE = 10 * EPSILON


def _flat(chart: Chart, vector: Numbers, base: Numbers) -> Numbers:
    return chart.back(chart.into(base) + chart.push(base, vector))


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": lambda vector, base: seen_from(base, exp, vector),
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "wasserstein": lambda vector, base: congruence(
        np.eye(len(base)) + lyapunov(base, vector), base
    ),
}


def _case(metric: str, sample: Sample) -> GeometryCase:
    # Vectors that lead to a known matrix, since most metrics' geodesics can leave the cone.
    base, end = ends = sample.matrices[:2]
    vector = symmetric(log_map.DEFINITIONS[metric](end, base))
    if sample.name.startswith("size") and "scale" not in sample.name:
        vector = typable(vector)
    if (base == end).all():
        vector = np.zeros_like(vector)
    gain = _sensitivity(metric, vector, base)
    return GeometryCase(sample.name, {"vector": vector, "base": base}, ends, sample.suspect, gain)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    return (_case(metric, sample) for sample in pairs(size))


def _sensitivity(metric: str, vector: Floats, base: Floats) -> float:
    """Far from the base, the last digits of the vector can move the answer a long way."""
    nudge = symmetric(generator("nudge").standard_normal(base.shape)) * abs(vector).max()
    try:
        there, nudged = (DEFINITIONS[metric](vector + step * nudge, base) for step in (0, _NUDGE))
        # A formula that adds the vector to the base cancels if the answer is far smaller.
        return max(point_error(nudged, there) / _NUDGE, abs(base).max() / abs(there).max())
    except np.linalg.LinAlgError:
        return np.inf


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    vector, base = question.given["vector"], question.given["base"]
    return {
        "it goes the opposite way": question.instead(vector=-vector),
        "it is exp(log(base) + vector), which takes the vector as one at the identity": lambda: (
            expm(logm(base) + vector)
        ),
        **question.other_metrics(),
    }


def _whitened(question: Question) -> Question:
    vector = symmetric(congruence(powm(question.given["base"], -0.5), question.given["vector"]))
    return replace(question, given=question.given | {"vector": vector})


def _of_whitened(definition: Definition) -> Definition:
    return lambda vector, base: definition(congruence(powm(base, 0.5), vector), base)


EXP_MAP = Function(
    Signature(
        "exp_map",
        inputs={"vector": "n n", "base": "n n"},
        outputs={"result": Output("a matrix", "n n", positive_definite=True)},
        keywords=("base",),
        options=("metric",),
    ),
    position=60,
    summary="The end of the geodesic that leaves base with this velocity.",
    definitions=DEFINITIONS,
    cases=_cases,
    error=lambda _, found, expected: point_error(found, expected),
    causes=_causes,
    case_from=_case,
    gradient_cases=on_gradient_samples(_case),
    conventions=(Convention(log_map.WHITENED, _whitened, _of_whitened, ("riemann",)),),
)
