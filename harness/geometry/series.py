"""Sums of matrix logarithms from matrix products alone, for matrices whose inverses are known.

With L = log A, sinh L and cosh L are (A ∓ A⁻¹)/2, and L = sinh L · h(cosh L) for
h(x) = ∫₀^∞ du / (x + cosh u). The nearest singularity of h is at −1, far from the spectrum of
cosh L, so a polynomial for h needs a quarter of the degree of one for the logarithm itself.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from harness.arrays import Floats

# With the powers y, …, yˢ, two more products give a polynomial of degree 4s. Degrees beyond
# these round badly in the monomial basis, and cost as much as an eigendecomposition.
POWERS = range(2, 10)


@dataclass(frozen=True, eq=False)
class Series:
    """A polynomial for h / (2 · scale) in y = scale · (A + A⁻¹) − shift, from −1 to 1.

    reach: the largest |log eigenvalue| of A for which it keeps its relative error.
    parts: (4, s + 1), the coefficients of y⁰, …, yˢ in c, d, e and f, where the polynomial is
        (yˢc + d)(yˢc + d + e) + f.
    """

    reach: float
    scale: float
    shift: float
    parts: Floats

    def logarithms(
        self, matrices: NDArray, inverses: NDArray, factor: Floats, inverse_factor: Floats
    ) -> NDArray:
        """Each log(Aᵢ P), for Aᵢ and Aᵢ⁻¹ (count, n, n), P and P⁻¹ (n, n); in their precision."""
        count, size, _ = matrices.shape
        dtype = matrices.dtype
        weights = self.parts.astype(dtype)
        powers = np.empty((weights.shape[1] - 1, count, size, size), dtype)

        sinh = matrices @ (self.scale * factor).astype(dtype)
        spare = (self.scale * inverse_factor).astype(dtype) @ inverses
        np.add(sinh, spare, out=powers[0])
        _diagonals(powers[0])[...] -= self.shift
        sinh -= spare
        for power in range(1, len(powers)):
            np.matmul(powers[power - 1], powers[0], out=powers[power])

        parts = (weights[:, 1:] @ powers.reshape(len(powers), -1)).reshape(4, *matrices.shape)
        _diagonals(parts)[...] += weights[:, :1, None]
        c, d, e, f = parts
        d += np.matmul(c, powers[-1], out=spare)
        e += d
        f += np.matmul(d, e, out=spare)
        return np.matmul(sinh, f, out=spare)


def shortest_series(reach: float, error: float) -> Series:
    """The cheapest series that gives every |log eigenvalue| ≤ `reach` to a relative `error`."""
    return next(each for each in _series(_exponent(error)) if each.reach >= reach)


def longest_reach(error: float) -> float:
    """The largest `reach` for which there is a series."""
    return _series(_exponent(error))[-1].reach


def _exponent(error: float) -> int:
    # Nothing below 2⁻⁴⁶ would show through the rounding.
    return min(max(math.floor(math.log2(error)), -46), -12)


@cache
def _series(log2_error: int) -> list[Series]:
    return [_interpolate(powers, 2.0**log2_error) for powers in POWERS]


def _interpolate(powers: int, error: float) -> Series:
    # Interpolating any 1 / (x + t), t ≥ 1, at Chebyshev's points leaves a relative error of at
    # most 1 / |T_{degree+1}(y at x = −1)|, so the same holds for h, a positive mixture of them.
    degree = 4 * powers
    pole = math.cosh(math.acosh(1 / error) / (degree + 1))
    half_width = 2 / (pole - 1)

    nodes = chebyshev.chebpts1(degree + 1)
    logs = 2 * np.arcsinh(np.sqrt(half_width * (nodes + 1) / 2))
    fitted = chebyshev.chebfit(nodes, logs / np.sinh(logs), degree)
    parts = _factorize(chebyshev.cheb2poly(fitted), powers)
    parts *= half_width ** np.array([[0.5], [0.5], [0.5], [1]])
    return Series(math.acosh(1 + 2 * half_width), 0.5 / half_width, 1 + 1 / half_width, parts)


def _factorize(polynomial: NDArray, s: int) -> Floats:
    """Write a polynomial of degree 4s as q² − r² + f, for q of degree 2s and r, f of degree s."""
    q = _leading_root(polynomial)
    q[0] += 1  # Any constant will do; this one gives q² − polynomial a root in turn.
    excess = (np.convolve(q, q) - polynomial)[: 2 * s + 1]
    r = _leading_root(excess)
    f = (np.convolve(r, r) - excess)[: s + 1]
    return np.array([[0, *q[s + 1 :]], q[: s + 1] - r, 2 * r, f])


def _leading_root(polynomial: Floats) -> Floats:
    """The polynomial whose square has the same upper half of coefficients."""
    falling = polynomial[::-1]
    root = np.zeros(len(polynomial) // 2 + 1)
    root[0] = math.sqrt(falling[0])
    for k in range(1, len(root)):
        root[k] = (falling[k] - root[1:k] @ root[k - 1 : 0 : -1]) / (2 * root[0])
    return root[::-1]


def _diagonals(matrices: NDArray) -> NDArray:
    """A writable view (..., n) of the diagonals of contiguous matrices."""
    return matrices.reshape(*matrices.shape[:-2], -1)[..., :: matrices.shape[-1] + 1]
