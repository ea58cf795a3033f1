"""Where a wrong mean lies: at the optimum of another problem, or on a solver's way to this one."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy

from harness.arrays import Floats
from harness.geometry.distances import distance
from harness.geometry.matrices import (
    compose,
    congruence,
    expm,
    invsqrtm,
    logm,
    positive_spectrum,
    sqrtm,
)

_MOST_ITERATIONS = 30
# The step size at each iteration of the usual descents. The second is pyRiemann's.
_SCHEDULES = [
    [1.0] * _MOST_ITERATIONS,
    [0.95**iteration for iteration in range(_MOST_ITERATIONS)],
    *([size] * _MOST_ITERATIONS for size in (0.5, 0.9, 0.8, 0.75, 0.7, 0.25, 0.2, 0.1)),
]
# The share of a mean's error by which it may miss a point on a solver's path.
_OFF_THE_PATH = 0.05
# A mean is close if its error is this much smaller than that of every usual start.
_NEARLY = 0.1
_STOPPED_EARLY = "a mean that stopped early, on its way from {} and not yet converged"
NEARLY_THERE = "a mean that is close to the exact one, but not as close as promised"


def logs_at(point: Floats, matrices: Floats) -> Floats:
    """Return log(P^-½ C P^-½) for each matrix C. They sum to 0 at the affine-invariant mean."""
    return logm(congruence(invsqrtm(point), matrices))


def other_optimum(found: Floats, exact: Floats, matrices: Floats, share: float) -> str | None:
    """Name another kind of mean whose equation `found` meets far better than `exact` does."""
    spectrum = positive_spectrum(congruence(invsqrtm(found), matrices))
    power = scipy.optimize.minimize_scalar(
        lambda power: _power_equation(power, *spectrum), bounds=(-1, 1), method="bounded"
    ).x
    equations: dict[str, Callable[[Floats, Floats], float]] = {
        "a log-det mean": partial(_whitened_equation, lambda values: (values - 1) / (values + 1)),
        "a Wasserstein mean": _wasserstein_equation,
        "a median": _median_equation,
        f"a power mean of order {power:.2g}": partial(
            _whitened_equation, lambda values: values**power - 1
        ),
    }
    for name, equation in equations.items():
        if equation(found, matrices) < share * equation(exact, matrices):
            return name
    return None


def running_mean(matrices: Floats) -> Floats:
    """Return the inductive mean: start at the first matrix, and go 1/k of the way to the k-th."""
    point = matrices[0]
    for count, matrix in enumerate(matrices[1:], 2):
        point = congruence(sqrtm(point), expm(logs_at(point, matrix) / count))
    return point


def progress(found: Floats, exact: Floats, matrices: Floats) -> str:
    """Say how far a solver got, for a mean that no formula explains."""
    stopped = on_its_way(found, exact, matrices, _OFF_THE_PATH)
    if stopped:
        return stopped
    best_start = min(distance(exact, start) for start in _starts(matrices).values())
    if distance(exact, found) < _NEARLY * best_start:
        return NEARLY_THERE
    return "a mean that went elsewhere: no usual descent to the exact one passes through it"


def on_its_way(found: Floats, exact: Floats, matrices: Floats, share: float) -> str | None:
    """Name the start of a gradient descent that passes through `found`, if one does.

    share: of the error of `found`, by which it may miss the descent's point.
    """
    error, starts = distance(exact, found), _starts(matrices)
    for schedule in _SCHEDULES:
        for name, start in starts.items():
            for point in _descent(start, matrices, schedule):
                if distance(found, point) < share * error:
                    return _STOPPED_EARLY.format(name)
                if distance(exact, point) < error:
                    break
    return None


def _starts(matrices: Floats) -> dict[str, Floats]:
    """Return the points at which solvers usually start, by name."""
    return {
        "the arithmetic mean": matrices.mean(axis=0),
        "the log-Euclidean mean": expm(logm(matrices).mean(axis=0)),
        "the first matrix": matrices[0],
        "the identity": np.eye(matrices.shape[-1]),
    }


def _descent(point: Floats, matrices: Floats, schedule: list[float]) -> Iterator[Floats]:
    """Yield the point after each iteration of gradient descent with these step sizes."""
    for size in schedule:
        direction = logs_at(point, matrices).mean(axis=0)
        point = congruence(sqrtm(point), expm(size * direction))
        yield point


def _whitened_equation(
    function: Callable[[Floats], Floats], point: Floats, matrices: Floats
) -> float:
    """Return the norm of the average of `function` of the matrices, whitened by `point`."""
    values, vectors = positive_spectrum(congruence(invsqrtm(point), matrices))
    return float(np.linalg.norm(compose(function(values), vectors).mean(axis=0)))


def _power_equation(power: float, values: Floats, vectors: Floats) -> float:
    """Return how far a point is from the power mean's equation, given the whitened spectra."""
    return float(np.sum(compose(scipy.special.boxcox(values, power), vectors).mean(axis=0) ** 2))


def _wasserstein_equation(point: Floats, matrices: Floats) -> float:
    """Return how far `point` is from the Wasserstein mean's equation."""
    roots = sqrtm(congruence(sqrtm(point), matrices))
    return float(np.linalg.norm(roots.mean(axis=0) - point))


def _median_equation(point: Floats, matrices: Floats) -> float:
    """Return how far `point` is from the geometric median's equation."""
    logs = logs_at(point, matrices)
    lengths = np.linalg.norm(logs, axis=(1, 2), keepdims=True).clip(np.finfo(float).tiny)
    return float(np.linalg.norm((logs / lengths).mean(axis=0)))
