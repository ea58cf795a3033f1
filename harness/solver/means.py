"""The fast solver's means of positive definite matrices, each with a bound on its error."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from harness.arrays import Floats, Mask
from harness.errors import InputError
from harness.geometry.matrices import (
    cholesky,
    expm,
    logm,
    symmetrize,
)
from harness.geometry.means import gradient_norm
from harness.method import METRICS, one_of
from harness.solver.anchor import Mapper
from harness.solver.newton import Solution, central_anchor, first_anchor, solve

TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Mean:
    """A mean (n, n). If `converged`, it lies within the tolerance of the exact one.

    gradient_norm: a bound, or a measurement that is off by under 30% of the tolerance.
    """

    matrix: Floats
    gradient_norm: float
    iterations: int
    converged: bool


def mean(
    covariances: Floats,
    metric: str = "riemann",
    *,
    tolerance: float = TOLERANCE,
    start: Floats | None = None,
    measure: bool = True,
) -> Mean:
    """The mean of (trials, n, n), solved until its gradient norm is at most `tolerance`.

    start: (n, n), where the solver begins; it changes the time taken, not the answer.
    measure: False lets a proved bound stand in for the last measurement of the gradient norm.
    The flat metrics have closed forms, and take no iterations.
    """
    if covariances.ndim != 3 or not len(covariances):
        raise InputError(
            f"A mean needs one or more matrices, as (trials, n, n), not {covariances.shape}."
        )
    if not (isinstance(tolerance, Real) and 0 < tolerance < math.inf):
        raise InputError(f"tolerance must be a positive number, not {tolerance}.")
    if one_of("metric", metric, METRICS) != "riemann":
        return Mean(_flat_mean(covariances, metric), 0.0, 0, True)
    factors = cholesky(covariances)
    if len(factors) == 1:  # Exact, where solving would round.
        return Mean(covariances[0].astype(np.float64), 0.0, 0, True)
    anchor = first_anchor(factors, start)
    solution = solve(anchor, np.arange(anchor.count), tolerance, measure=measure)
    return _judge(solution, covariances, tolerance)


class SubsetMeans:
    """Means of many overlapping subsets of (trials, n, n), sharing the work that they can.

    Each is the subset's own mean: the other trials only choose where its solver starts.
    Its gradient norm is measured or bounded, whichever is quicker. Threads can share an instance.
    """

    def __init__(self, covariances: Floats, metric: str = "riemann", mapping: Mapper = map) -> None:
        self._covariances, self._metric = covariances, one_of("metric", metric, METRICS)
        if metric == "riemann":
            self._anchor = central_anchor(cholesky(covariances), mapping)
        else:
            self._flat = _flatten(covariances, metric)

    def of(self, subset: Mask) -> Mean:
        """subset: (trials,), true for at least one."""
        if self._metric != "riemann":
            return Mean(_unflatten(self._flat[subset].mean(axis=0), self._metric), 0.0, 0, True)
        members = np.flatnonzero(subset)
        if len(members) == 1:
            return mean(self._covariances[members])
        solution = solve(self._anchor, members, TOLERANCE, measure=False)
        return _judge(solution, self._covariances, TOLERANCE, subset)


def _judge(
    solution: Solution, covariances: Floats, tolerance: float, subset: Mask | slice = slice(None)
) -> Mean:
    # The solver measures in whitened coordinates, blind to the rounding of the matrix it returns.
    matrix, norm, iterations, trusted = solution
    if not trusted:
        norm = gradient_norm(matrix, covariances[subset])
    return Mean(matrix, norm, iterations, norm <= tolerance)


def _flat_mean(covariances: Floats, metric: str) -> Floats:
    return _unflatten(_flatten(covariances, metric).mean(axis=0), metric)


def _flatten(matrices: Floats, metric: str) -> Floats:
    if not np.isfinite(matrices).all():
        raise InputError("Expected finite matrices, but found NaN or infinity. Drop those trials.")
    return logm(matrices) if metric == "logeuclid" else matrices


def _unflatten(matrix: Floats, metric: str) -> Floats:
    return symmetrize(expm(matrix)) if metric == "logeuclid" else matrix
