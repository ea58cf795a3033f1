"""`ajd`: an invertible V for which every V C Vᵀ is near diagonal.

Algorithms differ in what they minimise, so the cases are sets that one V diagonalises exactly, or
all but exactly. There they all have the same answer, up to the order, sign and scale of its rows.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import Numbers, average, inverse, spectrum
from harness.conformance.base.filters import (
    eigenfilters,
    filter_error,
    gradient_montages,
    montage_of,
    montages,
    unit_rows,
)
from harness.conformance.base.function import (
    NO_METRIC,
    Convention,
    Function,
    GeometryCase,
    Question,
    Size,
)
from harness.conformance.base.samples import COINCIDING, diagonals, generator, mixed, symmetric
from harness.steps.base.signature import Output, Signature

_NOISE = 1e-5


def _definition(matrices: Numbers) -> Numbers:
    """What diagonalises the whole set diagonalises any two blends of it."""
    blend = average(matrices, generator("blend").uniform(size=len(matrices)))
    return eigenfilters(blend, average(matrices))[1]


def _case(
    name: str, transform: Floats, suspect: str, sources: Floats | None = None
) -> GeometryCase:
    sources = diagonals(name, 6, len(transform)) if sources is None else sources
    matrices = mixed(transform, sources)
    return GeometryCase(name, {"matrices": matrices}, matrices, suspect)


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    kinds = {montage.name: montage for montage in montages(size, largest=32)}
    yield from (_case(*montage) for montage in kinds.values())
    transform, side = kinds["size 3"].transform, size or 3
    sources = diagonals("sources", 40, side)
    yield _case("two matrices", transform, "it fails on two matrices", sources[:2])
    yield _case("many matrices", transform, "it is right on few matrices, and not on many", sources)
    yield _case("repeated matrices", transform, COINCIDING, sources[[0, 0, 1, 2, 3, 0]])
    noise = symmetric(generator("noise").standard_normal((8, side, side))) * _NOISE
    yield _case("noisy", transform, "it fails where no solution is exact", sources[:8] + noise)
    if side < 3:
        return
    # The powers of the first three sources. No two matrices of the first set tell all three apart.
    ties = [[1, 1, 1], [2, 2, 2], [3, 1, 1], [3, 3, 3], [1, 1, 3], [1, 1, 1]]
    late = [[1, 1, 1], [2, 2, 1], [1, 1, 3], [3, 3, 2], [1, 3, 2]]
    for name, powers in (
        ("no pair suffices", ties),
        ("only the last matrix parts two sources", late),
        ("only the first matrix parts two sources", late[::-1]),
    ):
        tied = sources[: len(powers)].copy()
        tied[:, range(3), range(3)] = powers
        yield _case(name, transform, "it fails where all the matrices are needed", tied)


def _gradient_cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    # Only a set of two can still be diagonalised exactly after a step in any direction.
    for montage in gradient_montages(size):
        side = len(montage.transform)
        sources = np.stack([np.eye(side), np.diag(np.geomspace(0.3, 3, side))])
        yield _case(*montage, sources)


def _error(question: Question, found: Floats, expected: Floats) -> float:
    """The largest correlation that is left between two outputs."""
    outputs = found @ question.given["matrices"] @ found.T
    amplitudes = np.sqrt(np.einsum("kii->ki", outputs))
    left = abs(outputs / amplitudes[:, None] / amplitudes[..., None] - np.eye(len(found))).max()
    if expected is question.expected:
        return float(left)
    return filter_error(found, expected, average(question.given["matrices"]))


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices = question.given["matrices"]
    return {
        "it returns the transpose of the mixing matrix": lambda: inverse(question.expected).T,
        "it diagonalises only the mean": lambda: spectrum(average(matrices))[1].T,
        "it diagonalises only the first matrix": lambda: spectrum(matrices[0])[1].T,
    }


def _orthogonal(question: Question) -> Question:
    """A rotation cannot undo other mixtures. It is right if no turn in a plane improves it."""
    matrices = question.given["matrices"]

    def measure(found: Floats) -> float:
        rows = unit_rows(found)
        outputs = rows @ matrices @ rows.T
        powers = np.einsum("kii->ki", outputs)
        gaps = powers[..., None] - powers[:, None]
        # A turn by θ makes an entry c into c cos 2θ − ½ gap sin 2θ.
        kept, swapped = np.sum(outputs**2, axis=0), np.sum(gaps**2, axis=0) / 4
        cross = np.sum(outputs * gaps, axis=0) / 2
        best = (kept + swapped) / 2 - np.hypot((kept - swapped) / 2, cross)
        gain = np.triu(kept - best, 1).max(initial=0) / np.sum(outputs**2)
        return max(float(np.sqrt(gain)), float(abs(rows @ rows.T - np.eye(len(rows))).max()))

    return replace(question, measure=measure)


AJD = Function(
    Signature(
        "ajd", inputs={"matrices": "count n n"}, outputs={"result": Output("a diagonaliser", "n n")}
    ),
    position=130,
    summary="An invertible V for which every V C Vᵀ is near diagonal.",
    definitions={NO_METRIC: _definition},
    cases=_cases,
    error=_error,
    causes=_causes,
    case_from=lambda metric, sample: _case(*montage_of(sample)),
    gradient_cases=_gradient_cases,
    free_rows=True,
    conventions=(Convention("V is orthogonal, as with Jacobi rotations", _orthogonal),),
    solvers={NO_METRIC: 1e-3},
)
