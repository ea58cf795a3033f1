"""`tangent_vectors`: the upper triangle of log(base^-½ C base^-½), with √2 off the diagonal.

It has the signature of the step of that name, so one function serves `validate` and `conform`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, congruence, logm, powm, whitened
from harness.conformance.base.function import NO_METRIC, Function, GeometryCase, Question
from harness.conformance.base.samples import general, pairs, samples
from harness.conformance.functions import log_map, mean
from harness.steps.base.signature import Output, Signature


def _packed(matrices: list[Numbers], gain: float = 2**0.5, by_row: bool = True) -> Numbers:
    size = len(matrices[0])
    rows, columns = np.triu_indices(size) if by_row else np.tril_indices(size)
    return np.stack(matrices)[:, rows, columns] * np.where(rows == columns, 1, gain)


def _logarithms(matrices: Numbers, base: Numbers) -> list[Numbers]:
    whitener = powm(base, -0.5)
    return [logm(congruence(whitener, matrix)) for matrix in matrices]


def _cases(_: str) -> Iterator[GeometryCase]:
    single = [(f"one matrix, {n}", m, s) for n, m, s in pairs() if "reversed" in n or "one of" in n]
    many = ("many matrices", general("many", 301, 5), "it is right only on few matrices")
    for name, points, suspect in (*samples(3), *single, many):
        yield GeometryCase(name, {"covariances": points[1:], "base": points[0]}, points, suspect)


def _error(question: Question, found: Floats, expected: Floats) -> float:
    lengths = np.maximum(np.linalg.norm(expected, axis=1), len(question.given["base"]) ** 0.5)
    return float(np.max(np.linalg.norm(found - expected, axis=1) / lengths))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices, base = question.given["covariances"], question.given["base"]
    right = _logarithms(matrices, base)
    return {
        "the entries off the diagonal lack their factor √2": lambda: _packed(right, 1),
        "the entries off the diagonal have the factor 2, not √2": lambda: _packed(right, 2),
        "it reads the triangle column by column": lambda: _packed(right, by_row=False),
        "it is log(C) − log(base)": lambda: _packed([logm(m) - logm(base) for m in matrices]),
        "it whitens by a Cholesky factor, which rotates the vectors": lambda: _packed(
            [logm(whitened(matrix, base)) for matrix in matrices]
        ),
        "the vectors are not whitened": lambda: _packed(
            [log_map.DEFINITIONS["riemann"](matrix, base) for matrix in matrices]
        ),
        "it takes the mean of the matrices for the base": lambda: _packed(
            _logarithms(matrices, mean.DEFINITIONS["riemann"](matrices, None))
        ),
    }


TANGENT_VECTORS = Function(
    Signature(
        "tangent_vectors",
        inputs={"covariances": "trials n n", "base": "n n"},
        outputs={"vectors": Output("tangent vectors", "trials features")},
        keywords=("base",),
    ),
    position=100,
    summary="The upper triangle of log(base^-½ C base^-½), row by row, with √2 off the diagonal.",
    definitions={NO_METRIC: lambda covariances, base: _packed(_logarithms(covariances, base))},
    cases=_cases,
    error=_error,
    causes=_causes,
)
