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

_STEP_SIZES, _STEPS = (1.0, 0.5), 4
# The share of a mean's error that may lie off a solver's path.
_OFF_THE_PATH = 0.05
# An error this much smaller than that of every usual start took a solver to reach.
_NEARLY = 0.1
NEARLY_THERE = "a mean that is nearly there, as when a solver stops early"


def logs_at(point: Floats, matrices: Floats) -> Floats:
    """log(P^-½ C P^-½). Their sum is 0 at the affine-invariant mean."""
    return logm(congruence(invsqrtm(point), matrices))


def other_optimum(found: Floats, exact: Floats, matrices: Floats, share: float) -> str | None:
    """Each kind of mean has an equation, which `found` must meet far better than `exact` does."""
    spectrum = positive_spectrum(congruence(invsqrtm(found), matrices))
    power = scipy.optimize.minimize_scalar(
        lambda power: _power_equation(power, *spectrum), bounds=(-1, 1), method="bounded"
    ).x
    equations: dict[str, Callable[[Floats, Floats], float]] = {
        "a log-det mean": partial(_whitened, lambda values: (values - 1) / (values + 1)),
        "a Wasserstein mean": _wasserstein_equation,
        "a median": _median_equation,
        f"a power mean of order {power:.2g}": partial(_whitened, lambda values: values**power - 1),
    }
    for name, equation in equations.items():
        if equation(found, matrices) < share * equation(exact, matrices):
            return name
    return None


def running_mean(matrices: Floats) -> Floats:
    """From the first matrix, a k-th of the way to the k-th."""
    point = matrices[0]
    for count, matrix in enumerate(matrices[1:], 2):
        point = congruence(sqrtm(point), expm(logs_at(point, matrix) / count))
    return point


def progress(found: Floats, exact: Floats, matrices: Floats) -> str:
    starts = _starts(matrices) | {"the identity": np.eye(len(exact))}
    if on_a_path := on_its_way(found, exact, matrices, _OFF_THE_PATH, starts):
        return on_a_path
    if distance(exact, found) < _NEARLY * min(distance(exact, each) for each in starts.values()):
        return NEARLY_THERE
    return "a mean that went elsewhere, off the paths from the usual starting points"


def on_its_way(
    found: Floats,
    exact: Floats,
    matrices: Floats,
    share: float,
    starts: dict[str, Floats] | None = None,
) -> str | None:
    """Near the mean, a step of gradient descent multiplies the error by I − t H, for its size t.

    So whatever the sizes, the error lies in the span of the errors along any other descent from
    the same start. That span is small beside the n (n + 1) / 2 dimensions that an error can have.
    share: of the error, that may lie outside it.
    """
    size, error, off = len(exact), logs_at(exact, found).ravel(), {}
    starts = starts or _starts(matrices)
    for name, start in starts.items():
        path = np.stack([logs_at(exact, point).ravel() for point in _descents(start, matrices)])
        span = path[: size * (size + 1) // 4].T
        off[name] = np.linalg.norm(error - span @ np.linalg.lstsq(span, error)[0])
    name, length = min(off, key=lambda name: off[name]), np.linalg.norm(error)
    if off[name] >= share * length:
        return None
    if length < distance(exact, starts[name]):
        return f"a mean that stopped early, on its way from {name} and not yet converged"
    return f"a solver that moves away from the mean, starting at {name}: too long a step"


def _starts(matrices: Floats) -> dict[str, Floats]:
    return {
        "the arithmetic mean": matrices.mean(axis=0),
        "the log-Euclidean mean": expm(logm(matrices).mean(axis=0)),
        "the first matrix": matrices[0],
    }


def _descents(start: Floats, matrices: Floats) -> Iterator[Floats]:
    yield start
    points = [start] * len(_STEP_SIZES)
    for _ in range(_STEPS):
        points = [
            congruence(sqrtm(point), expm(step * logs_at(point, matrices).mean(axis=0)))
            for point, step in zip(points, _STEP_SIZES, strict=True)
        ]
        yield from points


def _whitened(function: Callable[[Floats], Floats], point: Floats, matrices: Floats) -> float:
    values, vectors = positive_spectrum(congruence(invsqrtm(point), matrices))
    return float(np.linalg.norm(compose(function(values), vectors).mean(axis=0)))


def _power_equation(power: float, values: Floats, vectors: Floats) -> float:
    return float(np.sum(compose(scipy.special.boxcox(values, power), vectors).mean(axis=0) ** 2))


def _wasserstein_equation(point: Floats, matrices: Floats) -> float:
    roots = sqrtm(congruence(sqrtm(point), matrices))
    return float(np.linalg.norm(roots.mean(axis=0) - point))


def _median_equation(point: Floats, matrices: Floats) -> float:
    logs = logs_at(point, matrices)
    lengths = np.linalg.norm(logs, axis=(1, 2), keepdims=True).clip(np.finfo(float).tiny)
    return float(np.linalg.norm((logs / lengths).mean(axis=0)))
