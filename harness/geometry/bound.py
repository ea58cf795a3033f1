"""A last Newton step, with a proved bound on the gradient norm at its end.

Along a step X, each logarithm Z moves at the rate −K(ad Z) X, where ad Z is the commutator with
Z and K(d) = (d/2) coth(d/2) = 1 + Σₘ 2d² / (d² + 4π²m²). A polynomial for K gives the Hessian
from the logarithms alone, with a known error. docs/fast-mdm.md derives the bound.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from harness.arrays import Floats
from harness.geometry.hessian import Singles
from harness.geometry.matrices import symmetrize
from harness.geometry.point import Point

# In d², so that a degree costs two matrix products.
DEGREES = range(1, 6)
MAX_PRODUCTS = 8
# Allowed for the single precision of a product with the Hessian, relative to its argument.
ROUNDING = 1e-5


class Batch(NamedTuple):
    """logarithms: (count, n, n), each R Z R⁻¹ for the root R of a point, less any multiple of I.

    spread: a bound on the width of each one's spectrum.
    """

    logarithms: Singles
    spread: float

    @classmethod
    def of(cls, logarithms: Floats, eigenvalues: Floats) -> "Batch":
        centred = logarithms - eigenvalues.mean(axis=1)[:, None, None] * np.eye(logarithms.shape[1])
        return cls(centred.astype(np.float32), float(np.ptp(eigenvalues, axis=1).max()))


def bounded_step(
    batches: list[Batch], point: Point, gradient: Floats, guess: Floats, goal: float
) -> tuple[Floats, float]:
    """A step (n, n) from `point`, and a bound on the gradient norm after it, aiming at `goal`.

    guess: the first direction to try.
    """
    counts = np.array([len(batch.logarithms) for batch in batches])
    shares = counts / counts.sum()
    # Rounded up, for the cache of polynomials, and strictly, to hold all along the step.
    spreads = np.array([math.ceil(4 * batch.spread + 0.1) / 4 for batch in batches])
    remainder = shares @ (spreads * (1 + spreads / 2)) / 8

    step, residual, direction = np.zeros_like(gradient), gradient, guess
    size, slack = float(np.linalg.norm(guess)), 0.0
    for _ in range(MAX_PRODUCTS):
        for degree in DEGREES:
            fits = [_polynomial(degree, spread) for spread in spreads]
            error = ROUNDING + shares @ [error for _, error in fits]
            if error * size <= (goal - slack) / 2:
                break
        polynomials = [coefficients for coefficients, _ in fits]
        image = size * _total(batches, polynomials, point, direction / size) / counts.sum()
        length = float(np.vdot(residual, image) / np.vdot(image, image))
        step, residual = step + length * direction, residual - length * image
        slack += abs(length) * error * size
        direction, size = residual, float(np.linalg.norm(residual))
        bound = size + slack + remainder * np.vdot(step, step)
        if bound <= goal or size <= goal / 10:
            break
    return step, float(bound)


def _total(
    batches: list[Batch], polynomials: list[list[float]], point: Point, direction: Floats
) -> Floats:
    """Σᵢ p(ad² Zᵢ) X by Horner's rule, on R X Rᵀ, where each commutator takes one product."""
    size = len(direction)
    moved = symmetrize(point.root @ direction @ point.root.T).astype(np.float32)
    half = np.zeros((size, size))
    for (logarithms, _), coefficients in zip(batches, polynomials, strict=True):
        product = logarithms @ (coefficients[-1] * moved)
        value = product - product.mT
        for coefficient in coefficients[-2:0:-1]:
            np.matmul(logarithms, value, out=product)
            product += coefficient / 2 * moved
            np.add(product, product.mT, out=value)
            np.matmul(logarithms, value, out=product)
            np.subtract(product, product.mT, out=value)
        half += np.matmul(logarithms, value, out=product).sum(axis=0)
        half += len(logarithms) * coefficients[0] / 2 * moved
    return 2 * symmetrize(point.inverse_root @ half @ point.inverse_root.T)


@cache
def _polynomial(degree: int, spread: float) -> tuple[list[float], float]:
    """Rising coefficients in d² of a polynomial for K, and its largest error for |d| ≤ spread."""

    def curvature(squares: Floats) -> Floats:
        return np.sqrt(squares / 4) / np.tanh(np.sqrt(squares / 4))

    fitted = Chebyshev.interpolate(curvature, degree, domain=(0, spread**2))
    # Each term of K has one pole, and leaves an error of at most 2 / |T_{degree+1}| there.
    poles = 1 + 2 * (2 * np.pi * np.arange(1, 1000) / spread) ** 2
    error = (2 / np.cosh((degree + 1) * np.arccosh(poles))).sum()
    return fitted.convert(kind=Polynomial).coef.astype(float).tolist(), float(error)
