"""The rounding that several steps allow for. docs/math/tolerances.md derives each bound."""

import math
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.steps.base.conventions import AS_DEFINED
from harness.steps.base.promise import LOOSE
from harness.steps.base.step import Case

EPSILON = float(np.finfo(np.float64).eps)
FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
# The bounds are first order and leave out small constants, for which this factor stands.
CONSTANTS = 4
# A smaller relative error is never a difference. Right code that iterates, as Jacobi's method
# does, stops short of rounding.
NEGLIGIBLE = 1e-9
# Past this, rounding alone could hide an ordinary mistake such as T−1 for T.
BLUNT_ROUNDING = 1e-3


def encoded(case: Case) -> Floats:
    """Return every trial's covariance, (trials, n, n), before any recentring."""
    return case.conditioning.covariances


def geometry_rounding(case: Case) -> float:
    """Bound the rounding error of a gradient norm or a distance, for a metric with no unit."""
    spectra = case.conditioning.eigenvalues
    return _float32_rounding(spectra) if case.conventions.single else _rounding(spectra)


def metric_rounding(case: Case) -> float:
    """Bound the rounding error of a gradient norm or a distance, in the case's metric.

    The Euclidean metric alone has a unit, so its errors grow with the matrices.
    """
    if case.method.metric != "euclid":
        return geometry_rounding(case)
    covariances = case.values["covariances"]
    unit = float(np.linalg.norm(covariances, axis=(1, 2)).max())
    if case.conventions.single and not case.method.recenter:
        return unit * _float32_sums(*covariances.shape[:2])
    return unit * geometry_rounding(case)


def float64_rounding(case: Case) -> float:
    """Return what `metric_rounding` would be if the engine computed in float64."""
    return metric_rounding(replace(case, conventions=AS_DEFINED))


def solver_precision(case: Case) -> float:
    """Return the gradient norm that the engine's means may have.

    A solver that admits to running out of iterations is judged as a loose one.
    """
    size = encoded(case).shape[-1]
    return max(case.promise.at(size), 0 if case.converged else LOOSE.at(size))


def _rounding(spectra: Floats) -> float:
    """Bound the rounding in float64, from `Conditioning.eigenvalues`.

    A decomposition moves each eigenvalue by ε times the largest, and so each of the n logarithms
    by up to ε κ. That happens twice: in whitening by a mean, and in the whitened matrix.
    """
    _, trials, size = spectra.shape
    condition = float(_ratios(spectra)[..., 0].max(axis=-1).sum())
    return CONSTANTS * EPSILON * (size * condition + trials)


def _float32_rounding(spectra: Floats) -> float:
    """Bound the rounding in float32, for errors of either sign: the worst case excuses too much.

    One of norm ε ‖C‖, spread over all entries, has the norm ε ‖C‖ tr(C⁻¹) / √n once whitened.
    """
    _, trials, size = spectra.shape
    spread = float(_ratios(spectra).sum(axis=-1).max(axis=-1).sum())
    return CONSTANTS * FLOAT32_EPSILON * spread / math.sqrt(size) + _float32_sums(trials, size)


def _float32_sums(trials: int, size: int) -> float:
    """Bound the relative rounding of a sum over the trials, and of a product, in float32."""
    return CONSTANTS * FLOAT32_EPSILON * (math.sqrt(trials) + size)


def _ratios(spectra: Floats) -> Floats:
    """Return each matrix's largest eigenvalue divided by each of its eigenvalues."""
    largest = spectra[..., -1:]
    return largest / np.maximum(spectra, EPSILON * largest)
