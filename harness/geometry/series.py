"""Matrix logarithms from matrix products alone, for matrices whose inverses are known.

With L = log A, sinh L and cosh L are (A ∓ A⁻¹)/2, and L = sinh L · h(cosh L) for
h(x) = ∫₀^∞ du / (x + cosh u). The nearest singularity of h is at −1, far from the spectrum of
cosh L, so a polynomial for h needs a quarter of the degree of one for the logarithm itself.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import DTypeLike, NDArray

from harness.arrays import Floats, Ints
from harness.geometry.compiled import call, kernels
from harness.geometry.matrices import batches

Singles = NDArray[np.float32]

# (order, blocks): a polynomial of degree order × blocks takes order + blocks − 2 products.
# Beyond the last, an eigendecomposition costs less.
SHAPES = [((products + 3) // 2, (products + 2) // 2) for products in range(2, 17)]


@dataclass(frozen=True, eq=False)
class Series:
    """A polynomial for h / (2 · scale) in y = scale · (A + A⁻¹) − shift, from −2 to 2.

    weights: (blocks, order + 1). Each row combines D₀, …, D_order, where Dₖ = 2 Tₖ(y / 2) for
        Chebyshev's Tₖ. The rows are the falling coefficients of a polynomial in D_order.
    """

    scale: float
    shift: float
    weights: Floats

    def logarithms(
        self, pairs: Floats, members: Ints, root: Floats, inverse_root: Floats, dtype: DTypeLike
    ) -> tuple[Floats, Singles]:
        """log(R⁻¹ Fᵢ Fᵢᵀ R⁻ᵀ) for the members: their sum (n, n), and each (members, n, n).

        pairs: (2, count, n, n), the lower triangular Fᵢ and their inverses.
        root, inverse_root: the lower triangular R and R⁻¹. dtype: the precision to work in.
        """
        size, (blocks, terms) = len(root), self.weights.shape
        frame = math.sqrt(self.scale) * np.array([inverse_root.T, root])
        total, kept = np.zeros((size, size)), np.empty((len(members), size, size), np.float32)
        if library := kernels(dtype, size):
            matrices = size, len(members), members, *pairs, *frame
            series = self.shift, terms - 1, blocks, self.weights
            call(library.logarithms, *matrices, *series, total, kept)
            return total, kept
        for batch in batches(len(members), size):
            chosen = pairs[:, members[batch]].astype(dtype, copy=False)
            kept[batch] = logarithms = self._in_numpy(chosen, frame.astype(dtype))
            total += logarithms.sum(axis=0)
        return total, kept

    def _in_numpy(self, pairs: NDArray, frame: NDArray) -> NDArray:
        half, inverse_half = pairs[0].mT @ frame[0], pairs[1] @ frame[1]
        sinh, inverse = half.mT @ half, inverse_half.mT @ inverse_half
        weights = self.weights.astype(sinh.dtype)
        basis = np.empty((weights.shape[1] - 1, *sinh.shape), sinh.dtype)
        y = np.add(sinh, inverse, out=basis[0])
        _diagonals(y)[...] -= self.shift
        sinh -= inverse

        _diagonals(np.matmul(y, y, out=basis[1]))[...] -= 2
        for k in range(2, len(basis)):
            np.matmul(y, basis[k - 1], out=basis[k])
            basis[k] -= basis[k - 2]
        blocks = (weights[:, 1:] @ basis.reshape(len(basis), -1)).reshape(-1, *sinh.shape)
        _diagonals(blocks)[...] += 2 * weights[:, :1, None]
        for k in range(1, len(blocks)):
            blocks[k] += np.matmul(blocks[k - 1], basis[-1], out=half)
        return np.matmul(sinh, blocks[-1], out=half)


def series_reaches(error: float) -> Floats:
    """For each of `SHAPES`, the largest |log eigenvalue| that it gives to a relative `error`."""
    return _reaches(_exponent(error))


def series(index: int, error: float) -> Series:
    """The series that `series_reaches(error)[index]` speaks of."""
    return _interpolate(index, _exponent(error))


def _exponent(error: float) -> int:
    # Nothing below 2⁻⁴⁶ would show through the rounding.
    return max(math.floor(math.log2(error)), -46)


@cache
def _reaches(log2_error: int) -> Floats:
    # Interpolating any 1 / (x + t), t ≥ 1, at Chebyshev's points leaves a relative error of at
    # most 1 / |T_{degree+1}(y/2 at x = −1)|, so the same holds for h, a positive mixture of them.
    poles = np.cosh(math.acosh(2.0**-log2_error) / (np.prod(SHAPES, axis=1) + 1))
    return np.arccosh(1 + 4 / (poles - 1))


@cache
def _interpolate(index: int, log2_error: int) -> Series:
    order, blocks = SHAPES[index]
    half_width = math.sinh(_reaches(log2_error)[index] / 2) ** 2
    nodes = chebyshev.chebpts1(order * blocks + 1)
    logs = 2 * np.arcsinh(np.sqrt(half_width * (nodes + 1) / 2))

    basis = 2 * chebyshev.chebvander(nodes, order)
    functions = np.vander(basis[:, -1], blocks)[:, :, None] * basis[:, None]
    used = np.ones((blocks, order + 1), bool)
    used[1:, -1] = False  # D_order belongs to the block above, where there is one.
    weights = np.zeros(used.shape)
    weights[used] = np.linalg.solve(functions[:, used], half_width / 2 * logs / np.sinh(logs))
    return Series(1 / half_width, 2 + 2 / half_width, weights)


def _diagonals(matrices: NDArray) -> NDArray:
    """A writable view (..., n) of the diagonals of contiguous matrices."""
    return matrices.reshape(*matrices.shape[:-2], -1)[..., :: matrices.shape[-1] + 1]
