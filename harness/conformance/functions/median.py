"""`median`: the matrix with the least weighted sum of affine-invariant distances."""

from collections.abc import Callable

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
from harness.conformance.base.function import NO_METRIC, Function, Question
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import weighted_sets
from harness.conformance.base.solving import fixed_point
from harness.conformance.functions import distance, geodesic, mean
from harness.steps.base.signature import Output, Signature

_FEW = 20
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


def _error(question: Question, found: Floats, expected: Floats) -> float:
    matrices = question.given["matrices"]
    if len(matrices) == 2 and question.given["weights"] is None:
        # Every point between two matrices of equal weight is a median.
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
    return "it misses a median that is one of the matrices, a corner of the objective" * int(among)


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
    cases=lambda _: weighted_sets(),
    error=_error,
    causes=_causes,
    difficulty=_difficulty,
    solvers={NO_METRIC: 1e-3},
)
