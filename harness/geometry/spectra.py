"""Logarithms of the eigenvalues of B Bᵀ, from the factor B, accurate however widely they spread.

With B = L⁻¹ K for Cholesky factors of M and C, these are the eigenvalues of M⁻¹ C.
"""

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Floats, Mask

# Forming B Bᵀ costs the small eigenvalues a relative error of ε times the condition number.
# Beyond this one, the slower singular value decomposition of B pays only its square root.
MAX_CONDITION = 1e6
# Allowed for single precision in `log_ceilings`.
CEILING_MARGIN = 1e-3


def log_eigenvalues(factors: Floats) -> Floats:
    """(..., n, n) → (..., n)."""
    values = np.linalg.eigvalsh(factors @ factors.mT)
    spread = _too_spread(values)
    if spread.any():
        values[spread] = np.linalg.svd(factors[spread], compute_uv=False) ** 2
    return np.log(values)


def log_spectrum(factors: Floats) -> tuple[Floats, Floats]:
    """(..., n, n) → logarithms (..., n) and eigenvectors (..., n, n) in columns."""
    values, vectors = np.linalg.eigh(factors @ factors.mT)
    spread = _too_spread(values)
    if spread.any():
        vectors[spread], singular_values, _ = np.linalg.svd(factors[spread])
        values[spread] = singular_values**2
    return np.log(values), vectors


def log_ceilings(factors: Floats) -> Floats:
    """(..., n, n) → (...), at least the largest log eigenvalue, and within log(n) / 16 of it."""
    # With a trace of 1, no power overflows, and the largest eigenvalue's does not vanish.
    traces = np.einsum("...ij,...ij", factors, factors)
    powers = (factors / np.sqrt(traces)[..., None, None]).astype(np.float32)
    for _ in range(4):
        powers = powers @ powers.mT
    norms = np.einsum("...ij,...ij", powers, powers, dtype=np.float64)
    return np.log(traces) + np.log(norms) / 16 + CEILING_MARGIN


def _too_spread(rising_values: NDArray) -> Mask:
    return rising_values[..., 0] < rising_values[..., -1] / MAX_CONDITION
