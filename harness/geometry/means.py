"""Means of positive definite matrices, and the measure that says how exact one is."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.geometry.distances import distance
from harness.geometry.matrices import cholesky, compose, expm, logm, symmetrize
from harness.geometry.spectra import log_spectrum
from harness.method import METRICS, one_of

TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Mean:
    """A mean (n, n), which lies within distance `gradient_norm` of the exact one."""

    matrix: Floats
    gradient_norm: float
    iterations: int
    converged: bool


def gradient_norm(mean: Floats, covariances: Floats, metric: str = "riemann") -> float:
    """How far `mean` (n, n) is, at most, from the exact mean of `covariances` (trials, n, n).

    For "riemann" it is ‖(1/N) Σ log(M^-½ Cᵢ M^-½)‖_F, computed afresh from the two arguments.
    For the flat metrics it is the distance to the closed form. It is infinite for a `mean`
    outside the metric's domain.
    """
    if one_of("metric", metric, METRICS) != "riemann":
        exact = _flat_mean(covariances, metric)
        try:
            norm = float(distance(mean, exact, metric))
        except InputError:
            return math.inf
        return norm if math.isfinite(norm) else math.inf
    factors = cholesky(covariances)
    try:
        # L⁻¹ is M^-½ up to a rotation, which the norm does not see, and it rounds less.
        inverse_root = np.linalg.inv(cholesky(mean))
    except InputError:
        return math.inf
    total = sum(compose(*log_spectrum(inverse_root @ factor)) for factor in factors)
    return float(np.linalg.norm(total)) / len(factors)


def mean(
    covariances: Floats,
    metric: str = "riemann",
    *,
    tolerance: float = TOLERANCE,
    start: Floats | None = None,
) -> Mean:
    """The mean of (trials, n, n), solved from `start` until its gradient norm is `tolerance`."""
    if one_of("metric", metric, METRICS) != "riemann":
        return Mean(_flat_mean(covariances, metric), 0.0, 0, True)
    factors = cholesky(covariances)
    root = cholesky(covariances.mean(axis=0) if start is None else start)
    for iteration in range(101):
        logs, vectors = log_spectrum(np.linalg.inv(root) @ factors)
        gradient = compose(logs, vectors).mean(axis=0)
        norm = float(np.linalg.norm(gradient))
        if norm <= tolerance or iteration == 100:
            break
        half_spread = np.ptp(logs, axis=1) / 2 + 1e-9
        root = root @ expm(gradient / (1 + np.mean(half_spread / np.tanh(half_spread))))
    return Mean(root @ root.T, norm, iteration, norm <= tolerance)


def _flat_mean(covariances: Floats, metric: str) -> Floats:
    if metric == "euclid":
        return covariances.mean(axis=0)
    return symmetrize(expm(logm(covariances).mean(axis=0)))
