"""`tangent_vectors`: the upper triangle of log(base^-½ C base^-½), with √2 off the diagonal.

It has the signature of the step of that name, so one function serves `validate` and `conform`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, congruence, logm, powm, whitened
from harness.conformance.base.function import (
    NO_METRIC,
    Convention,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.samples import general, on_gradient_samples, pairs, samples
from harness.conformance.functions import log_map, mean
from harness.steps.base.signature import Output, Signature

_BY_COLUMNS = "the triangle is read column by column"
_NOT_WHITENED = "the vectors are not whitened"


def _packed(matrices: list[Numbers], gain: float = 2**0.5, by_row: bool = True) -> Numbers:
    size = len(matrices[0])
    rows, columns = np.triu_indices(size) if by_row else np.tril_indices(size)
    return np.stack(matrices)[:, rows, columns] * np.where(rows == columns, 1, gain)


def _logarithms(matrices: Numbers, base: Numbers) -> list[Numbers]:
    whitener = powm(base, -0.5)
    return [logm(congruence(whitener, matrix)) for matrix in matrices]


def _case(metric: str, sample: Sample, count: int | None = 3) -> GeometryCase:
    points = sample.matrices[:count]
    given = {"covariances": points[1:], "base": points[0]}
    return GeometryCase(sample.name, given, points, sample.suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    single = [
        sample._replace(name=f"one matrix, {sample.name}")
        for sample in pairs(size)
        if "reversed" in sample.name or "one of" in sample.name
    ]
    many = general("many", 301, size or 5)
    crowded = Sample("many matrices", many, "it is right on few matrices, and not on many")
    for sample in (*samples(3, size), *single, crowded):
        yield _case(metric, sample, count=None)


def _convention(name: str, *, by_row: bool, is_whitened: bool) -> Convention:
    def definition(covariances: Numbers, base: Numbers) -> Numbers:
        vectors = _logarithms(covariances, base)
        if not is_whitened:
            vectors = [congruence(powm(base, 0.5), vector) for vector in vectors]
        return _packed(vectors, by_row=by_row)

    def restate(question: Question) -> Question:
        base = question.given["base"]

        def measure(found: Floats) -> float:
            vectors = list(_unpacked(found, len(base), by_row))
            if not is_whitened:
                vectors = [congruence(powm(base, -0.5), vector) for vector in vectors]
            return question.error(_packed(vectors))

        return replace(question, expected=definition(**question.given), measure=measure)

    return Convention(name, restate, lambda _: definition)


def _unpacked(vectors: Floats, size: int, by_row: bool) -> Floats:
    rows, columns = np.triu_indices(size) if by_row else np.tril_indices(size)
    matrices = np.zeros((len(vectors), size, size))
    entries = vectors / np.where(rows == columns, 1, 2**0.5)
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries
    return matrices


def _error(question: Question, found: Floats, expected: Floats) -> float:
    lengths = np.maximum(np.linalg.norm(expected, axis=1), len(question.given["base"]) ** 0.5)
    return float(np.max(np.linalg.norm(found - expected, axis=1) / lengths))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices, base = question.given["covariances"], question.given["base"]
    right = _logarithms(matrices, base)
    return {
        "the entries off the diagonal lack their factor √2": lambda: _packed(right, 1),
        "the entries off the diagonal have the factor 2, not √2": lambda: _packed(right, 2),
        _BY_COLUMNS: lambda: _packed(right, by_row=False),
        "it is log(C) − log(base)": lambda: _packed([logm(m) - logm(base) for m in matrices]),
        "it whitens by a Cholesky factor, which rotates the vectors": lambda: _packed(
            [logm(whitened(matrix, base)) for matrix in matrices]
        ),
        _NOT_WHITENED: lambda: _packed(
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
    case_from=_case,
    gradient_cases=on_gradient_samples(_case),
    conventions=(
        _convention(_BY_COLUMNS, by_row=False, is_whitened=True),
        _convention(_NOT_WHITENED, by_row=True, is_whitened=False),
        _convention(f"{_BY_COLUMNS}; {_NOT_WHITENED}", by_row=False, is_whitened=False),
    ),
)
