"""Means of positive definite matrices by their definitions, and how exact a given mean is."""

import math

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.geometry.distances import distance
from harness.geometry.matrices import (
    batches,
    cholesky,
    compose,
    expm,
    invert_lower,
    logm,
    symmetrize,
)
from harness.geometry.spectra import log_spectrum
from harness.method import METRICS, one_of

# A hundred times as precise as any library's mean.
_TOLERANCE = 1e-10
_MOST_STEPS = 300
# After so many steps with no smaller gradient, only rounding is left.
_MOST_IDLE_STEPS = 8
_SHORTEST_STEP = 0.01


def mean(covariances: Floats, metric: str = "riemann") -> Floats:
    """Return the mean (n, n) of matrices (trials, n, n), as precisely as rounding allows."""
    if one_of("metric", metric, METRICS) == "riemann":
        return _descend(covariances)
    if metric == "logeuclid":
        return symmetrize(expm(logm(covariances).mean(axis=0)))
    return covariances.mean(axis=0)


def gradient_norm(point: Floats, covariances: Floats, metric: str = "riemann") -> float:
    """Return how far `point` (n, n) is, at most, from the mean of `covariances` (trials, n, n).

    For "riemann" that is ‖(1/N) Σ log(M^-½ Cᵢ M^-½)‖_F. For the flat metrics it is the distance to
    the closed form. It is infinite for a point outside the metric's domain.
    """
    try:
        if one_of("metric", metric, METRICS) == "riemann":
            # L⁻¹ is M^-½ up to a rotation, which the norm does not see, and it rounds less.
            norm = float(np.linalg.norm(_gradient(invert_lower(cholesky(point)), covariances)))
        else:
            norm = float(distance(point, mean(covariances, metric), metric))
    except InputError:
        return math.inf
    return norm if math.isfinite(norm) else math.inf


def _gradient(whitener: Floats, covariances: Floats) -> Floats:
    """Return the average of log(W Cᵢ Wᵀ), which is 0 if W whitens the affine-invariant mean."""
    total = np.zeros(whitener.shape)
    for batch in batches(len(covariances), len(whitener)):
        logs, vectors = log_spectrum(whitener @ cholesky(covariances[batch]))
        total += compose(logs, vectors).sum(axis=0)
    return total / len(covariances)


def _descend(covariances: Floats) -> Floats:
    """Find the affine-invariant mean by gradient descent, with Barzilai and Borwein's step sizes.

    The point is held as a whitener W. Moving that carries the axes along, so the gradients at two
    points can be subtracted.
    """
    whitener = invert_lower(cholesky(covariances.mean(axis=0)))
    gradient, step_size = _gradient(whitener, covariances), 1.0
    best, least_norm, idle_steps = whitener, np.linalg.norm(gradient), 0
    for _ in range(_MOST_STEPS):
        if least_norm <= _TOLERANCE or idle_steps == _MOST_IDLE_STEPS:
            break
        whitener = expm(-step_size * gradient / 2) @ whitener
        previous, gradient = gradient, _gradient(whitener, covariances)
        # The curvature along the step is at least 1, unless rounding hides it.
        curvature = np.vdot(previous, previous - gradient) / np.vdot(previous, previous) / step_size
        step_size = max(1 / max(curvature, 1.0), _SHORTEST_STEP)
        idle_steps += 1
        if np.linalg.norm(gradient) < least_norm:
            best, least_norm, idle_steps = whitener, np.linalg.norm(gradient), 0
    root = np.linalg.inv(best)
    return symmetrize(root @ root.T)
