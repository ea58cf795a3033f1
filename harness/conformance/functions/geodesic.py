"""`geodesic`: the shortest way from a, at position 0, to b, at 1, taken at constant speed."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, congruence, powm, seen_from
from harness.conformance.base.charts import FLAT, Chart, optimal_map
from harness.conformance.base.function import Function, GeometryCase, Question, Sample, Size
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import diagonals, general, gradient_samples, pairs
from harness.conformance.functions import distance, mean
from harness.steps.base.signature import Output, Signature

# A divergence has no geodesic. Libraries give the weighted mean of the two ends in its place.
_DIVERGENCES = ("logdet", "kullback_sym")


def _riemann(a: Numbers, b: Numbers, position: float) -> Numbers:
    return seen_from(a, lambda values: values**position, b)


def _flat(chart: Chart, a: Numbers, b: Numbers, position: float) -> Numbers:
    return chart.back(chart.into(a) + (chart.into(b) - chart.into(a)) * position)


def _wasserstein(a: Numbers, b: Numbers, position: float) -> Numbers:
    identity = np.eye(len(a))
    return congruence(identity + (optimal_map(a, b) - identity) * position, a)


def _of_means(metric: str, a: Numbers, b: Numbers, position: float) -> Numbers:
    return mean.DEFINITIONS[metric](np.stack([a, b]), np.array([1 - position, position]))


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": _riemann,
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "wasserstein": _wasserstein,
    **{metric: partial(_of_means, metric) for metric in _DIVERGENCES},
    # One of Thompson's many shortest ways. `_error` accepts any.
    "thompson": _riemann,
}


def _case(metric: str, sample: Sample, position: float = 0.3) -> GeometryCase:
    a, b = ends = sample.matrices[:2]
    return GeometryCase(
        sample.name,
        {"a": a, "b": b, "position": position},
        ends,
        sample.suspect,
        refusal="" if 0 <= position <= 1 else "it refuses positions outside 0 to 1",
        unique=metric != "thompson",
    )


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    for sample in pairs(size):
        # Between matrices far apart, the logdet objective is too flat to tell a point.
        if metric != "logdet" or not sample.name.startswith(("scales", "one of")):
            yield _case(metric, sample)
    positions = {0.0: "at an end", 1.0: "at an end", 0.5: "midway", 1e-3: "near an end"}
    if metric not in (*_DIVERGENCES, "thompson"):
        positions |= dict.fromkeys((-0.5, 1.5), "past the ends")
    # These are so near each other that no metric's geodesic leaves the cone.
    side = size or 2
    near = {"": general("near", 2, side, 0.5), "diagonal, ": diagonals("near", 2, side, 0.5)}
    for kind, ends in near.items():
        for position, place in positions.items():
            sample = Sample(f"{kind}position {position:g}", ends, f"it fails {place}")
            yield _case(metric, sample, position)


def _gradient_cases(metric: str, size: Size) -> list[GeometryCase]:
    cases = [_case(metric, sample) for sample in gradient_samples(size)]
    return [case for case in cases if case.unique]


def _error(question: Question, found: Floats, expected: Floats) -> float:
    if question.metric != "thompson":
        return point_error(found, expected)
    between = distance.DEFINITIONS["thompson"]
    ends = question.given["a"], question.given["b"]
    gaps = [abs(between(end, found) - between(end, expected)) for end in ends]
    return float(np.max([*gaps, point_error(found, (found + found.T) / 2)]))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    a, b, position = (question.given[name] for name in ("a", "b", "position"))
    return {
        "it runs from b to a": question.instead(position=1 - position),
        "it stops at the ends": question.instead(position=min(max(position, 0.0), 1.0)),
        "it ignores the position, and gives the midpoint": question.instead(position=0.5),
        **question.other_metrics(),
        "it is a^(1−t) b^t, which holds only if they commute": lambda: (
            powm(a, 1 - position) @ powm(b, position)
        ),
    }


GEODESIC = Function(
    Signature(
        "geodesic",
        inputs={"a": "n n", "b": "n n"},
        outputs={"result": Output("a matrix", "n n", positive_definite=True)},
        keywords=("position",),
        options=("metric",),
    ),
    position=40,
    summary="The point at this position on the shortest way from a (0) to b (1).",
    definitions=DEFINITIONS,
    cases=_cases,
    error=_error,
    causes=_causes,
    case_from=_case,
    gradient_cases=_gradient_cases,
    solvers={"logdet": mean.MEAN.solvers["logdet"]},
)
