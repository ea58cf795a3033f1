"""The rounding that several steps allow for. docs/math/tolerances.md derives each bound."""

import math
from dataclasses import replace

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import congruence, invsqrtm
from harness.steps.base.conventions import AS_DEFINED
from harness.steps.base.promise import LOOSE
from harness.steps.base.step import Case

EPSILON = float(np.finfo(np.float64).eps)
FLOAT32_EPSILON = float(np.finfo(np.float32).eps)
# The bounds are first order and leave out small constants, for which this factor stands.
CONSTANTS = 4


def encoded(case: Case) -> Floats:
    """Every trial's covariance, before any recentring."""
    return case.values["encoded" if "encoded" in case.values else "covariances"]


def geometry_rounding(case: Case) -> float:
    """The rounding error of a gradient norm or a distance, if the metric has no unit."""
    among = _float32_rounding_among if case.conventions.single else _rounding_among
    return case.cached(among, encoded(case))


def metric_rounding(case: Case) -> float:
    """The Euclidean metric alone has a unit, so its errors grow with the matrices."""
    if case.method.metric != "euclid":
        return geometry_rounding(case)
    covariances = case.values["covariances"]
    unit = float(np.linalg.norm(covariances, axis=(1, 2)).max())
    if case.conventions.single and not case.method.recenter:
        return unit * _float32_sums(covariances)
    return unit * geometry_rounding(case)


def float64_rounding(case: Case) -> float:
    return metric_rounding(replace(case, conventions=AS_DEFINED))


def solver_precision(case: Case) -> float:
    """A solver that admits to running out of steps is marked, and judged as a loose one."""
    size = encoded(case).shape[-1]
    return max(case.promise.at(size), 0 if case.converged else LOOSE.at(size))


def _rounding_among(covariances: Floats) -> float:
    """A decomposition moves each eigenvalue by ε times the largest, and so each of the n logarithms
    by up to ε κ. That happens twice: in whitening by a mean, and in the whitened matrix.
    """
    whitened = congruence(invsqrtm(covariances.mean(axis=0)), covariances)
    condition = _worst_condition(covariances) + _worst_condition(whitened)
    return CONSTANTS * EPSILON * (covariances.shape[-1] * condition + len(covariances))


def _float32_rounding_among(covariances: Floats) -> float:
    """The worst case above would excuse nearly anything here, so this is for errors of either sign.

    One of norm ε ‖C‖, spread over all entries, has the norm ε ‖C‖ tr(C⁻¹) / √n once whitened.
    """
    whitened = congruence(invsqrtm(covariances.mean(axis=0)), covariances)
    values = np.linalg.eigvalsh(np.stack([covariances, whitened]))
    ratios = values[..., -1:] / np.maximum(values, EPSILON * values[..., -1:])
    spread = float(ratios.sum(axis=-1).max(axis=-1).sum()) / math.sqrt(covariances.shape[-1])
    return CONSTANTS * FLOAT32_EPSILON * spread + _float32_sums(covariances)


def _float32_sums(covariances: Floats) -> float:
    return CONSTANTS * FLOAT32_EPSILON * (math.sqrt(len(covariances)) + covariances.shape[-1])


def _worst_condition(matrices: Floats) -> float:
    values = np.linalg.eigvalsh(matrices)
    return float((values[:, -1] / np.maximum(values[:, 0], EPSILON * values[:, -1])).max())
