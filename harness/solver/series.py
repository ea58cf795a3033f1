"""Matrix logarithms from matrix products alone, for matrices whose inverses are known.

With L = log A, sinh L and cosh L are (A ∓ A⁻¹)/2, and L = sinh L · h(cosh L) for
h(x) = ∫₀^∞ du / (x + cosh u). The nearest singularity of h is at −1, far from the spectrum of
cosh L, so a polynomial for h needs a quarter of the degree of one for the logarithm itself.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import DTypeLike, NDArray

from harness.arrays import Floats, Ints
from harness.geometry.matrices import batches, compose, diagonals, invert_lower
from harness.geometry.spectra import log_spectrum
from harness.solver.compiled import call, kernels

Singles = NDArray[np.float32]

# (order, blocks): a polynomial of degree order × blocks takes order + blocks − 2 products.
# Beyond the last, an eigendecomposition costs less.
SHAPES = [((products + 3) // 2, (products + 2) // 2) for products in range(2, 17)]


# A polynomial for h / (2 · scale) in y = scale · (A + A⁻¹) − shift, from −2 to 2. Each of its
# blocks has weights for D₀, …, D_order, where Dₖ = 2 Tₖ(y / 2) for Chebyshev's Tₖ. The blocks are
# the falling coefficients of a polynomial in D_order. kernels.c declares the same record.
SERIES = np.dtype(
    [
        ("order", "i8"),
        ("blocks", "i8"),
        ("scale", "f8"),
        ("shift", "f8"),
        ("weights", "f8", (9, 10)),
    ]
)


def logarithms(
    pairs: Floats, members: Ints, root: Floats, reaches: Floats, error: float, dtype: DTypeLike
) -> tuple[Floats, Singles]:
    """log(R⁻¹ Fᵢ Fᵢᵀ R⁻ᵀ) for the members: their sum (n, n), and each (members, n, n).

    pairs: (2, count, n, n), the lower triangular Fᵢ and their inverses.
    root: the lower triangular R.
    reaches: (members,), bounds on the |eigenvalues| of the results.
    error: relative, for each eigenvalue. dtype: the precision to work in.
    """
    size, (limits, table) = len(root), series_table(error)
    choices, frame = limits.searchsorted(reaches), np.array([invert_lower(root).T, root])
    total, each = np.zeros((size, size)), np.empty((len(members), size, size), np.float32)
    beyond = np.flatnonzero(choices == len(table))
    for batch in batches(len(beyond), size):
        found = compose(*log_spectrum(frame[0].T @ pairs[0, members[beyond[batch]]]))
        each[beyond[batch]] = found
        total += found.sum(axis=0)

    library = kernels(dtype, size)
    if library:
        trials = len(members), members.astype(np.int64), choices
        call(library.logarithms, size, *trials, len(table), table, *pairs, *frame, total, each)
    else:
        # A batch shares the longest series that any of its trials needs.
        within = choices.argsort(kind="stable")[: len(members) - len(beyond)]
        for part in (within[batch] for batch in batches(len(within), size)):
            factors, inverses = (half[members[part]] for half in pairs)
            each[part] = found = _in_numpy(
                table[choices[part[-1]]], factors, inverses, frame, dtype
            )
            total += found.sum(axis=0)
    return total, each


def _in_numpy(
    series: np.void, factors: Floats, inverses: Floats, frame: Floats, dtype: DTypeLike
) -> NDArray:
    whitening, colouring = (math.sqrt(series["scale"]) * frame).astype(dtype)
    half = factors.astype(dtype, copy=False).mT @ whitening
    sinh = half.mT @ half
    np.matmul(inverses.astype(dtype, copy=False), colouring, out=half)
    inverse = half.mT @ half
    basis = np.empty((series["order"], *sinh.shape), dtype)
    y = np.add(sinh, inverse, out=basis[0])
    diagonals(y)[...] -= series["shift"]
    sinh -= inverse

    diagonals(np.matmul(y, y, out=basis[1]))[...] -= 2
    for k in range(2, len(basis)):
        np.matmul(y, basis[k - 1], out=basis[k])
        basis[k] -= basis[k - 2]
    weights = series["weights"][: series["blocks"], : len(basis) + 1].astype(dtype)
    blocks = (weights[:, 1:] @ basis.reshape(len(basis), -1)).reshape(-1, *sinh.shape)
    diagonals(blocks)[...] += 2 * weights[:, :1, None]
    for k in range(1, len(blocks)):
        blocks[k] += np.matmul(blocks[k - 1], basis[-1], out=half)
    return np.matmul(sinh, blocks[-1], out=half)


def series_table(error: float) -> tuple[Floats, NDArray[np.void]]:
    """Per shape, the largest |log eigenvalue| that keeps a relative `error`, and the series."""
    # Nothing below 2⁻⁴⁶ would show through the rounding.
    return _table(max(math.floor(math.log2(error)), -46))


@cache
def _table(log2_error: int) -> tuple[Floats, NDArray[np.void]]:
    # Interpolating any 1 / (x + t), t ≥ 1, at Chebyshev's points leaves a relative error of at
    # most 1 / |T_{degree+1}(y/2 at x = −1)|, so the same holds for h, a positive mixture of them.
    poles = np.cosh(math.acosh(2.0**-log2_error) / (np.prod(SHAPES, axis=1) + 1))
    half_widths = 2 / (poles - 1)
    table = [_interpolate(*shape, each) for shape, each in zip(SHAPES, half_widths, strict=True)]
    return np.arccosh(1 + 2 * half_widths), np.array(table, SERIES)


def _interpolate(order: int, blocks: int, half_width: float) -> tuple:
    """The series for cosh L from 1 to 1 + 2 · half_width."""
    nodes = chebyshev.chebpts1(order * blocks + 1)
    logs = 2 * np.arcsinh(np.sqrt(half_width * (nodes + 1) / 2))
    basis = 2 * chebyshev.chebvander(nodes, order)
    functions = np.vander(basis[:, -1], blocks)[:, :, None] * basis[:, None]
    used = np.ones((blocks, order + 1), bool)
    used[1:, -1] = False  # D_order belongs to the block above, where there is one.
    weights = np.zeros(SERIES["weights"].shape)
    weights[used.nonzero()] = np.linalg.solve(
        functions[:, used], half_width / 2 * logs / np.sinh(logs)
    )
    return order, blocks, 1 / half_width, 2 + 2 / half_width, weights
