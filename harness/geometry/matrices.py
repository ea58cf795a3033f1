"""Functions of symmetric matrices. All are batched over leading axes: (..., n, n)."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from harness.arrays import Floats
from harness.errors import InputError

BATCH_ENTRIES = 2**15

NOT_POSITIVE_DEFINITE = (
    "Expected finite positive definite matrices, but found one that is not. Covariances are "
    "singular after an average reference, with a flat or repeated channel, or with fewer samples "
    "than channels: add a multiple of the identity (a Tikhonov term) or use a shrinkage estimator."
)


def logm(matrices: Floats) -> Floats:
    return _of_positive_definite(np.log, matrices)


def sqrtm(matrices: Floats) -> Floats:
    return _of_positive_definite(np.sqrt, matrices)


def invsqrtm(matrices: Floats) -> Floats:
    return _of_positive_definite(lambda values: 1 / np.sqrt(values), matrices)


def expm(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return compose(np.exp(values), vectors)


def congruence(transform: Floats, matrices: Floats) -> Floats:
    """W C Wᵀ, exactly symmetric: (..., p, n) and (..., n, n) → (..., p, p)."""
    return symmetrize(transform @ matrices @ transform.mT)


def symmetrize(matrices: Floats) -> Floats:
    return (matrices + matrices.mT) / 2


def frobenius(matrix: Floats) -> float:
    """The norm of one matrix, at a fraction of the overhead of `np.linalg.norm`."""
    return math.sqrt(np.vdot(matrix, matrix))


def split_scale(matrix: Floats) -> tuple[float, Floats]:
    """The c and the Y of trace 0 for which one matrix is c I + Y."""
    scale, rest = float(matrix.trace()) / len(matrix), matrix.copy()
    diagonals(rest)[...] -= scale
    return scale, rest


def diagonals(matrices: NDArray) -> NDArray:
    """A writable view (..., n) of the diagonals of matrices."""
    return np.einsum("...ii->...i", matrices)


def compose(values: Floats, vectors: Floats) -> Floats:
    """V diag(values) Vᵀ: (..., n) and (..., n, n) → (..., n, n)."""
    return (vectors * values[..., None, :]) @ vectors.mT


def cholesky(matrices: Floats) -> Floats:
    """The lower triangular L with L Lᵀ = C, or an `InputError` that says why there is none."""
    try:
        factors = np.linalg.cholesky(np.asarray(matrices, dtype=np.float64))
    except np.linalg.LinAlgError:
        raise InputError(NOT_POSITIVE_DEFINITE) from None
    if not np.isfinite(factors).all():
        raise InputError(NOT_POSITIVE_DEFINITE)
    return factors


def positive_spectrum(matrices: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues (..., n), all positive, and eigenvectors (..., n, n) in columns."""
    if np.isfinite(matrices).all():
        values, vectors = np.linalg.eigh(matrices)
        if (values > 0).all():
            return values, vectors
    raise InputError(NOT_POSITIVE_DEFINITE)


def batches(count: int, size: int) -> Iterator[slice]:
    """Even slices of `count` matrices of size × size, each small enough to stay in cache."""
    parts = min(count, math.ceil(count * size**2 / BATCH_ENTRIES))
    return (slice(count * part // parts, count * (part + 1) // parts) for part in range(parts))


def invert_lower(factors: Floats) -> Floats:
    """The inverses of Cholesky factors, at a fraction of the cost of a general inverse."""
    inverses = np.array(factors, np.float64, order="C")
    for each in inverses.reshape(-1, *factors.shape[-2:]):
        each.T[...] = scipy.linalg.lapack.dtrtri(each.T, overwrite_c=True)[0]
    return inverses


def _of_positive_definite(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    values, vectors = positive_spectrum(matrices)
    return compose(function(values), vectors)
