"""`median`: the matrix with the least weighted sum of affine-invariant distances."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import (
    Numbers,
    average,
    exp,
    log,
    logm,
    norm,
    seen_from,
    whitened,
)
from harness.conformance.base.function import (
    NO_METRIC,
    Convention,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import WEIGHTS, average_of, gradient_samples, weighted_sets
from harness.conformance.base.solving import fixed_point
from harness.conformance.functions import distance, geodesic, mean
from harness.steps.base.signature import Output, Signature

_FEW = 20
_MOST_EUCLIDEAN_STEPS = 2000
_CLEAR_OF_CORNERS = 0.1
_between = distance.DEFINITIONS["riemann"]


def _toward(point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """At a median that is none of the matrices, the unit vectors toward them average to zero."""
    pulls = weights / np.array([_between(point, matrix) for matrix in matrices])
    return seen_from(point, exp, average((seen_from(point, log, m) for m in matrices), pulls))


def _holds_its_place(point: Numbers, matrices: Numbers, weights: Numbers) -> bool:
    """One of the matrices is the median if its weight is at least the others' joint pull."""
    here = (matrices == point).all(axis=(1, 2))
    vectors = [logm(whitened(matrix, point)) for matrix in matrices[~here]]
    pull = sum(v / norm(v) * w for v, w in zip(vectors, weights[~here], strict=True))
    return here.all() or norm(pull) <= weights[here].sum() * (1 + 1e-12)


def _definition(matrices: Numbers, weights: Numbers) -> Numbers:
    weights = np.ones(len(matrices)) if weights is None else weights
    # Among many matrices, no single one has the weight to be the median.
    for matrix in matrices if len(matrices) <= _FEW else ():
        if _holds_its_place(matrix, matrices, weights):
            return matrix
    return fixed_point(_toward, matrices, weights)


def _euclidean(matrices: Floats, weights: Floats | None) -> Floats:
    """Return the matrix with the least weighted sum of Frobenius distances, as Weiszfeld did."""
    weights = np.ones(len(matrices)) if weights is None else weights
    for matrix in matrices:
        lengths = np.linalg.norm(matrices - matrix, axis=(1, 2))
        others = lengths > 0
        pull = np.tensordot(weights[others] / lengths[others], matrices[others] - matrix, 1)
        if np.linalg.norm(pull) <= weights[~others].sum() * (1 + 1e-12):
            return matrix
    point = average(matrices, weights)
    for _ in range(_MOST_EUCLIDEAN_STEPS):
        pulls = weights / np.linalg.norm(matrices - point, axis=(1, 2))
        point, before = average(matrices, pulls), point
        if norm(point - before) <= 1e-13 * norm(point):
            break
    return point


def _as_euclidean(question: Question) -> Question:
    matrices, weights = question.given["matrices"], question.given["weights"]
    expected = _euclidean(matrices, weights)

    def objective(point: Floats) -> float:
        return float(np.average(np.linalg.norm(matrices - point, axis=(1, 2)), weights=weights))

    def measure(found: Floats) -> float:
        apart = float(norm(found - expected) / norm(expected))
        least = objective(expected)
        if least == 0:
            return apart
        # Where the matrices lie nearly on a line, points far apart are equally good medians.
        return min(apart, float(np.sqrt(abs(objective(found) / least - 1))))

    return replace(question, expected=expected, measure=measure)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    for case in weighted_sets(size):
        yield replace(case, unique=not _is_a_tie(**case.given))


def _is_a_tie(matrices: Floats, weights: Floats | None) -> bool:
    """Whether these are two matrices of equal weight, between which every point is a median."""
    return len(matrices) == 2 and weights is None


def _gradient_cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    cases = [average_of(sample) for sample in gradient_samples(size or 4)]
    weights = np.array([2.0, 3.0, 1.5, 2.5, 3.5])
    cases.append(average_of(Sample("weights", cases[0].points, WEIGHTS), weights))
    for case in cases:
        # At one of the matrices the objective has a corner, and a solver's steps have no slope.
        medians = _definition(**case.given), _euclidean(**case.given)
        gaps = [point_error(matrix, median) for matrix in case.points for median in medians]
        if min(gaps) > _CLEAR_OF_CORNERS and case.name != "size 2":
            yield case


def _error(question: Question, found: Floats, expected: Floats) -> float:
    matrices = question.given["matrices"]
    if _is_a_tie(**question.given):
        a, b = matrices
        position = min(_between(a, (found + found.T) / 2) / _between(a, b), 1.0)
        expected = geodesic.DEFINITIONS["riemann"](a, b, position)
    return point_error(found, expected)


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices, weights = question.given["matrices"], question.given["weights"]
    return mean.weight_mistakes(question) | {
        "it is the mean, not the median": lambda: mean.DEFINITIONS["riemann"](matrices, weights),
        "it is the median of each entry": lambda: np.median(matrices, axis=0),
    }


def _difficulty(question: Question) -> str:
    among = (question.given["matrices"] == question.expected).all(axis=(1, 2)).any()
    return "it misses a median that is one of the matrices" if among else ""


MEDIAN = Function(
    Signature(
        "median",
        inputs={"matrices": "count n n"},
        outputs={"result": Output("a median", "n n", positive_definite=True)},
        options=("weights",),
    ),
    position=90,
    summary="The matrix that minimises the weighted sum of affine-invariant distances.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=_error,
    causes=_causes,
    case_from=lambda metric, sample: average_of(sample),
    gradient_cases=_gradient_cases,
    conventions=(Convention("the Euclidean median", _as_euclidean, lambda _: _euclidean),),
    difficulty=_difficulty,
    solvers={NO_METRIC: 1e-3},
)
