"""Newton steps towards the affine-invariant mean, from the logarithms that its gradient averages.

Along a step X, each logarithm Z moves at the rate −K(ad Z) X, where ad Z is the commutator with
Z and K(d) = (d/2) coth(d/2) = 1 + Σₘ 2d² / (d² + 4π²m²). A polynomial for K gives the Hessian
from matrix products alone, with a known error. docs/math/solver.md derives the bound after a step.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from harness.arrays import Floats
from harness.geometry.matrices import batches, frobenius, split_scale
from harness.solver.compiled import call, kernels
from harness.solver.series import Singles

# In d², so that a degree costs two matrix products. Higher ones round badly in single precision.
MAX_DEGREE = 8
MAX_PRODUCTS = 20
# The width of a spectrum is rounded up to one of these. Doubles allow none beyond the last.
SPREADS = np.geomspace(0.1, 3000, 800)
# Allowed for single precision, relative to the sum of the sizes of a polynomial's terms.
ROUNDING = 5e-6
# A polynomial's error peaks at a few gaps d and averages out over the trials, so a step that
# needs no proof can afford this many times the bound.
OPTIMISM = 12
# Of the error that a step may still gather, the share for the next product's polynomials.
SHARE = 0.7


class Hessian(NamedTuple):
    """X ↦ the average of K(ad Zᵢ) X.

    logarithms: (count, n, n), each Zᵢ less the multiple of I that centres its spectrum.
    spreads: (count,), bounds on the widths of those spectra.
    """

    logarithms: Singles
    spreads: Floats

    def solve(self, gradient: Floats, error: float) -> Floats:
        """The Newton step (n, n), to about the relative `error`."""
        return self._step(gradient, error * frobenius(gradient), prove=False)[0]

    def bounded_step(self, gradient: Floats, goal: float) -> tuple[Floats, float]:
        """A Newton step (n, n), and a bound on the gradient norm after it, aiming at `goal`."""
        step, miss = self._step(gradient, 0.95 * goal, prove=True)
        length = frobenius(step)
        spreads = self.spreads + 2 * length
        return step, miss + length**2 * float(spreads @ (2 + spreads)) / len(spreads) / 16

    def _step(self, gradient: Floats, goal: float, prove: bool) -> tuple[Floats, float]:
        """X by conjugate residuals, and ‖gradient − Hessian X‖: bounded, or else estimated."""
        rows, (polynomials, errors) = SPREADS.searchsorted(self.spreads), _polynomials()
        optimism = 1 if prove else OPTIMISM
        # The Hessian's eigenvalues lie from 1 to this, and that of the identity is 1.
        highest = float(_curvature(SPREADS[rows]).sum()) / len(rows)
        residual = split_scale(gradient)[1]
        step = gradient - residual
        size = frobenius(residual)
        # A last step along the residual takes no product, and multiplies it by at most `gain`.
        length, gain = 2 / (highest + 1), (highest - 1) / (highest + 1)
        direction = image = np.zeros(gradient.shape)
        # Bounds on what the polynomials' errors add to the residual, and to `image`.
        slack, doubt, square = 0.0, 0.0, 1.0
        for _ in range(MAX_PRODUCTS):
            # Once the polynomials' errors take most of the goal, a smaller residual is no help.
            if gain * size <= max(goal - slack, slack / 10, 0 if prove else goal / 4):
                break
            # Each matrix takes the first polynomial that is good enough, or else its best.
            allowed = SHARE * max(goal - slack, goal / 10) / size
            chosen = rows, np.maximum(errors[rows], optimism * allowed).argmin(axis=1)
            product = size * self._times(residual / size, polynomials[chosen])
            error = size * float(errors[chosen].sum()) / len(rows) / optimism

            turn = -float(np.vdot(product, image)) / square
            direction, image = residual + turn * direction, product + turn * image
            doubt = error + abs(turn) * doubt
            square = float(np.vdot(image, image))
            stride = float(np.vdot(residual, image)) / square
            step, residual = step + stride * direction, residual - stride * image
            slack += abs(stride) * doubt
            previous, size = size, frobenius(residual)
            if not prove:
                length, gain = stride, size / previous
        return step + length * residual, gain * size + slack

    def _times(self, direction: Floats, coefficients: Floats) -> Floats:
        """The average of pᵢ(ad² Zᵢ) X, for the rising coefficients (count, terms) of each pᵢ."""
        count, size, _ = self.logarithms.shape
        half = coefficients[:, 0].sum() / 2 * direction
        library = kernels(np.float32, size)
        if library:
            matrices = size, count, self.logarithms, direction
            call(library.commutators, *matrices, coefficients.shape[1], coefficients, half)
        else:
            half += _in_numpy(self.logarithms, direction, coefficients)
        return (half + half.T) / count


def _in_numpy(logarithms: Singles, direction: Floats, coefficients: Floats) -> Floats:
    """H such that H + Hᵀ = Σᵢ Σₖ cᵢₖ ad²ᵏ(Zᵢ) X over k ≥ 1, by Horner's rule.

    Each commutator takes one product, as its argument is symmetric or antisymmetric.
    """
    x, half = direction.astype(np.float32), np.zeros_like(direction)
    degrees = MAX_DEGREE - (coefficients[:, :0:-1] != 0).argmax(axis=1)
    order = degrees.argsort(kind="stable")
    for part in (order[batch] for batch in batches(len(order), len(x))):
        z, degree = logarithms[part], degrees[part[-1]]
        weights = coefficients[part].T[..., None, None].astype(np.float32)
        product = z @ (weights[degree] * x)
        value = product - product.mT
        for weight in weights[degree - 1 : 0 : -1]:
            np.matmul(z, value, out=product)
            product += weight / 2 * x
            np.add(product, product.mT, out=value)
            np.matmul(z, value, out=product)
            np.subtract(product, product.mT, out=value)
        half += z.reshape(-1, len(x)).T @ value.reshape(-1, len(x))
    return half


def _curvature(gaps: Floats) -> Floats:
    return gaps / 2 / np.tanh(gaps / 2)


@cache
def _polynomials() -> tuple[Floats, Floats]:
    """For K on |d| ≤ each of `SPREADS`, a polynomial in d² of each degree.

    Returns rising coefficients (spreads, degrees, terms) and error bounds (spreads, degrees).
    """
    fits = np.zeros((len(SPREADS), MAX_DEGREE, MAX_DEGREE + 1))
    for degree in range(1, MAX_DEGREE + 1):
        # In (d / spread)² for now, at Chebyshev's points.
        nodes = (chebyshev.chebpts1(degree + 1) + 1) / 2
        values = _curvature(np.outer(np.sqrt(nodes), SPREADS))
        powers = np.vander(nodes, increasing=True)
        fits[:, degree - 1, : degree + 1] = np.linalg.solve(powers, values).T
    # Every term of K is missed by most at d = 0, and on the same side.
    errors = fits[..., 0] - 1 + ROUNDING * np.abs(fits).sum(axis=2)
    return fits * np.vander(SPREADS**-2, MAX_DEGREE + 1, increasing=True)[:, None], errors
