"""Functions of a symmetric matrix's eigenvalues, from which SPD networks are built."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, expm, logm, on_spectrum, powm
from harness.conformance.base.function import (
    NO_METRIC,
    Function,
    GeometryCase,
    Question,
    Sample,
    Size,
)
from harness.conformance.base.measures import point_error, vector_error
from harness.conformance.base.samples import (
    REPEATS,
    UNITS,
    gradient_samples,
    mixed,
    rotation,
    samples,
    symmetric,
    typable,
)
from harness.steps.base.signature import Output, Signature

Causes = dict[str, Callable[[], Numbers]]

# These kinds are about how several matrices stand to each other.
_OF_SEVERAL = ("equal", "close", "commuting", "proportional", "identity first", "identity second")


def _value_samples(size: Size) -> list[Sample]:
    single = [sample for sample in samples(1, size) if sample.name not in _OF_SEVERAL]
    return [*single, Sample("identity", np.eye(size or 3)[None], REPEATS)]


def _gradient_samples(size: Size) -> list[Sample]:
    return [sample for sample in gradient_samples(size) if sample.name not in _OF_SEVERAL]


def _case(metric: str, sample: Sample) -> GeometryCase:
    first = sample.matrices[:1]
    return GeometryCase(sample.name, {"matrix": first[0]}, first, sample.suspect)


def _signature(name: str, *keywords: str, definite: bool = True) -> Signature:
    output = Output("a matrix", "n n", positive_definite=definite)
    return Signature(name, {"matrix": "n n"}, {"result": output}, keywords=keywords)


def _point_error(question: Question, found: Floats, expected: Floats) -> float:
    return point_error(found, expected)


def _mistakes(question: Question, function: Callable[[Floats], Floats]) -> Causes:
    """Return the mistakes that any function of the eigenvalues can have."""
    matrix = question.given["matrix"]
    values, vectors = np.linalg.eigh(matrix)
    return {
        "it acts on each entry, not on the eigenvalues": lambda: function(matrix),
        "it takes the eigenvectors from rows, not columns": lambda: (
            vectors.T * function(values) @ vectors
        ),
        "it fills only the upper triangle": lambda: np.triu(question.expected),
        "it fills only the lower triangle": lambda: np.tril(question.expected),
    }


MATRIX_LOG = Function(
    _signature("matrix_log", definite=False),
    position=140,
    summary="The logarithm of each eigenvalue, with the same eigenvectors.",
    definitions={NO_METRIC: logm},
    cases=lambda metric, size: (_case(metric, sample) for sample in _value_samples(size)),
    error=lambda _, found, expected: vector_error(found, expected, np.eye(len(expected))),
    causes=lambda question: _mistakes(question, np.log),
    case_from=_case,
    gradient_cases=lambda metric, size: (
        _case(metric, sample) for sample in _gradient_samples(size)
    ),
)

MATRIX_SQRT = replace(
    MATRIX_LOG,
    signature=_signature("matrix_sqrt"),
    position=160,
    summary="The square root of each eigenvalue, with the same eigenvectors.",
    definitions={NO_METRIC: lambda matrix: powm(matrix, 0.5)},
    error=_point_error,
    causes=lambda question: (
        _mistakes(question, np.sqrt)
        | {"it is the Cholesky factor": lambda: np.linalg.cholesky(question.given["matrix"])}
    ),
)


def _exp_case(metric: str, sample: Sample) -> GeometryCase:
    """Return the case whose answer is the sample's first matrix, or all but that."""
    logarithm = symmetric(logm(sample.matrices[0]))
    if sample.name in ("size 1", "size 2", "size 3"):
        logarithm = typable(logarithm)
    # An error in the last digit of a large exponent is a relative error in the answer.
    gain = float(np.abs(logarithm).max())
    return replace(_case(metric, sample), given={"matrix": logarithm}, gain=gain)


MATRIX_EXP = Function(
    _signature("matrix_exp"),
    position=150,
    summary="The exponential of each eigenvalue, with the same eigenvectors.",
    definitions={NO_METRIC: expm},
    cases=lambda metric, size: (_exp_case(metric, sample) for sample in _value_samples(size)),
    error=_point_error,
    causes=lambda question: _mistakes(question, np.exp),
    case_from=_exp_case,
    gradient_cases=lambda metric, size: (
        _exp_case(metric, sample) for sample in _gradient_samples(size)
    ),
)


def _power_case(metric: str, sample: Sample, power: float = -0.3) -> GeometryCase:
    case = _case(metric, sample)
    return replace(case, given=case.given | {"power": power})


def _power_cases(kinds: list[Sample]) -> Iterator[GeometryCase]:
    for sample in kinds:
        yield _power_case(NO_METRIC, sample)
        if sample.name not in ("size 3", "identity"):
            continue
        for power in (-1.0, -0.5, 0.0, 0.5, 1.0, 2.0):
            name = f"{sample.name}, power {power:g}"
            suspect = sample.suspect or f"it fails at the power {power:g}"
            yield _power_case(NO_METRIC, Sample(name, sample.matrices, suspect), power)


def _power_causes(question: Question) -> Causes:
    power = question.given["power"]
    return _mistakes(question, lambda values: values**power) | {
        "the power has the wrong sign": question.instead(power=-power),
        "it drops the fraction of the power": question.instead(power=float(int(power))),
    }


MATRIX_POWER = Function(
    _signature("matrix_power", "power"),
    position=170,
    summary="Each eigenvalue to this power, with the same eigenvectors.",
    definitions={NO_METRIC: powm},
    cases=lambda metric, size: _power_cases(_value_samples(size)),
    error=_point_error,
    causes=_power_causes,
    case_from=_power_case,
    gradient_cases=lambda metric, size: _power_cases(_gradient_samples(size)),
)


def _rectify(matrix: Numbers, floor: float) -> Numbers:
    return on_spectrum(lambda values: np.maximum(values, floor), matrix)


def _with_floor(name: str, matrix: Floats, floor: float, suspect: str) -> GeometryCase:
    rectified = _rectify(matrix, floor)[None]
    return GeometryCase(name, {"matrix": matrix, "floor": floor}, rectified, suspect)


def _rectify_case(metric: str, sample: Sample) -> GeometryCase:
    """Return a case whose floor is in the widest gap of the spectrum, or else under all of it."""
    matrix = sample.matrices[0]
    values = np.linalg.eigvalsh(matrix)
    ratios = values[1:] / values[:-1]
    if ratios.max(initial=1) < 1.01:
        floor = values[0] / 2
    else:
        floor = values[ratios.argmax()] * ratios.max() ** 0.5
    return _with_floor(sample.name, matrix, float(f"{floor:.3g}"), sample.suspect)


def _rectify_cases(kinds: list[Sample], size: Size) -> Iterator[GeometryCase]:
    yield from (_rectify_case(NO_METRIC, sample) for sample in kinds)
    side = size or 3
    below = "it fails where several eigenvalues are raised to the floor"
    near = "it fails where an eigenvalue is near the floor"
    # The first eigenvalues, under a floor of 1. Any others are well above it.
    for name, lowest, suspect in (
        ("two under the floor", [0.2, 0.5], below),
        ("two equal under the floor", [0.5, 0.5], below),
        ("all under the floor", np.linspace(0.2, 0.8, side), below),
        ("none under the floor", [], "it fails where no eigenvalue is raised"),
        ("just under the floor", [0.99], near),
        ("just over the floor", [1.01], near),
        ("on either side of the floor", [0.98, 1.02], near),
        ("at the floor", [1.0], near),
        ("singular", [0.0], "it fails on a singular matrix"),
        ("negative eigenvalue", [-0.5], "it fails on a negative eigenvalue"),
    ):
        spectrum = np.diag(np.concatenate([lowest, np.geomspace(2, 5, side)])[:side])
        yield _with_floor(name, mixed(rotation("floor", side), spectrum), 1.0, suspect)
    exact = np.diag(np.resize([0.5, 0.5, 2.0], side))
    yield _with_floor("diagonal, two equal under the floor", exact, 1.0, below)
    yield _with_floor("all under the floor, scale 1e-12", exact * 1e-12, 1e-4, UNITS)


def _rectify_causes(question: Question) -> Causes:
    matrix, floor = question.given["matrix"], question.given["floor"]
    return _mistakes(question, lambda values: np.maximum(values, floor)) | {
        "it adds the floor to every eigenvalue": lambda: matrix + floor * np.eye(len(matrix)),
        "it returns the matrix as it is": lambda: matrix,
    }


RECTIFY = Function(
    _signature("rectify", "floor"),
    position=180,
    summary="Each eigenvalue that is under the floor is raised to it.",
    definitions={NO_METRIC: _rectify},
    cases=lambda metric, size: _rectify_cases(_value_samples(size), size),
    error=_point_error,
    causes=_rectify_causes,
    case_from=_rectify_case,
    gradient_cases=lambda metric, size: _rectify_cases(_gradient_samples(size), size),
)
