"""Linear algebra in float64 or in 40 digits, so that one formula serves at both precisions.

An array of objects holds mpmath numbers, and every function here keeps its argument's precision.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from mpmath import MPContext

from harness.arrays import Floats

# An array of float64 or of mpmath numbers, or one such number.
Numbers = Any

# Our own context, so that the caller's `mpmath.mp` keeps its precision.
_MP = MPContext()
_MP.dps = 40


def precise(array: Floats) -> Numbers:
    return np.frompyfunc(_MP.mpf, 1, 1)(np.asarray(array, dtype=np.float64))


def rounded(array: Numbers) -> Floats:
    return np.asarray(array).astype(np.float64)


def is_precise(array: Numbers) -> bool:
    return np.asarray(array).dtype == object


def _entrywise(name: str) -> Callable[[Numbers], Numbers]:
    slow, fast = np.frompyfunc(getattr(_MP, name), 1, 1), getattr(np, name)
    return lambda values: slow(values) if is_precise(values) else fast(values)


log, log1p, exp, sqrt = map(_entrywise, ("log", "log1p", "exp", "sqrt"))


def norm(array: Numbers) -> Numbers:
    return sqrt(np.sum(array * array))


def spectrum(matrix: Numbers) -> tuple[Numbers, Numbers]:
    """Rising eigenvalues, and eigenvectors in columns."""
    if not is_precise(matrix):
        return np.linalg.eigh(matrix)
    return _precise_spectrum(tuple(map(tuple, matrix)))


@lru_cache(maxsize=4096)
def _precise_spectrum(rows: tuple[tuple[Any, ...], ...]) -> tuple[Numbers, Numbers]:
    values, vectors = _MP.eigsy(_MP.matrix(rows))
    return _array(values)[:, 0], _array(vectors)


def cholesky(matrix: Numbers) -> Numbers:
    if not is_precise(matrix):
        return np.linalg.cholesky(matrix)
    return _array(_MP.cholesky(_MP.matrix(matrix.tolist())))


def inverse(matrix: Numbers) -> Numbers:
    if not is_precise(matrix):
        return np.linalg.inv(matrix)
    return _array(_MP.inverse(_MP.matrix(matrix.tolist())))


def _array(matrix: Any) -> Numbers:
    return np.array(matrix.tolist(), dtype=object)


def on_spectrum(function: Callable[[Numbers], Numbers], matrix: Numbers) -> Numbers:
    values, vectors = spectrum(matrix)
    return (vectors * function(values)) @ vectors.T


def logm(matrix: Numbers) -> Numbers:
    return on_spectrum(log, matrix)


def expm(matrix: Numbers) -> Numbers:
    return on_spectrum(exp, matrix)


def powm(matrix: Numbers, power: float) -> Numbers:
    return on_spectrum(lambda values: values**power, matrix)


def congruence(transform: Numbers, matrix: Numbers) -> Numbers:
    return transform @ matrix @ transform.T


def whitened(matrix: Numbers, base: Numbers) -> Numbers:
    """L⁻¹ matrix L⁻ᵀ with L Lᵀ = base, which is base^-½ matrix base^-½ up to a rotation."""
    return congruence(inverse(cholesky(base)), matrix)


def relative_spectrum(matrix: Numbers, base: Numbers) -> Numbers:
    """The eigenvalues of base⁻¹ matrix."""
    return spectrum(whitened(matrix, base))[0]


def seen_from(base: Numbers, function: Callable[[Numbers], Numbers], matrix: Numbers) -> Numbers:
    """base^½ f(base^-½ matrix base^-½) base^½, for a function f of the eigenvalues."""
    return congruence(cholesky(base), on_spectrum(function, whitened(matrix, base)))


def average(matrices: Iterable[Numbers], weights: Numbers = None) -> Numbers:
    """weights: None, or positive numbers of any sum."""
    stack = np.stack(list(matrices))
    if weights is None:
        return stack.sum(axis=0) / len(stack)
    return (stack * weights[:, None, None]).sum(axis=0) / weights.sum()


def condition(matrix: Floats) -> float:
    return float(np.linalg.cond(matrix))
