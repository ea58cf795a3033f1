"""Newton steps towards the affine-invariant mean, from stored eigendecompositions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Floats, Ints
from harness.geometry.matrices import batches, symmetrize

MAX_PRODUCTS = 30

Singles = NDArray[np.float32]


class Hessian(NamedTuple):
    """X ↦ the average of Uᵢ (Kᵢ ∘ UᵢᵀX Uᵢ) Uᵢᵀ. Each field is (count, n, n).

    columns, rows: the eigenvectors Uᵢ, and Uᵢᵀ.
    curvatures: Kᵢ, which is x / tanh x for half the gap x between two log eigenvalues.

    Single precision is enough: an error here slows the solver and does not move its answer.
    """

    columns: Singles
    rows: Singles
    curvatures: Singles

    @classmethod
    def from_spectra(cls, logs: Floats, vectors: Floats) -> "Hessian":
        halves = (logs / 2).astype(np.float32)
        curvatures = np.abs(halves[:, :, None] - halves[:, None, :])
        curvatures += 1e-10
        curvatures /= np.tanh(curvatures)
        columns = vectors.astype(np.float32)
        return cls(columns, np.ascontiguousarray(columns.mT), curvatures)

    def of(self, members: Ints) -> "Hessian":
        return self if len(members) == len(self.rows) else Hessian(*(f[members] for f in self))

    def solve(self, gradient: Floats, error: float, offset: Floats | None = None) -> Floats:
        """The Newton step (n, n), to about the relative `error`, by conjugate gradients.

        offset: the step from where the matrices were decomposed to a point near their mean,
            if that is where `gradient` was taken.
        """
        drift = None if offset is None else (offset / math.sqrt(12)).astype(np.float32)
        norm = np.linalg.norm(gradient)
        residual = direction = (gradient / norm).astype(np.float32)
        step = np.zeros_like(gradient)
        square = 1.0
        for _ in range(MAX_PRODUCTS):
            image = self._times(direction)
            if drift is not None:
                # The Hessian there differs, to leading order, by −[X, [X, ·]] / 12.
                turned = drift @ direction
                turned = drift @ (turned - turned.T)
                image -= turned + turned.T
            length = square / float(np.vdot(direction, image))
            step += length * direction
            residual = residual - length * image
            previous, square = square, float(np.vdot(residual, residual))
            direction = residual + square / previous * direction
            if square * min(square / previous, 1) <= error**2:
                # One more step at the last length gains as much again, and costs no product.
                step += length * direction
                break
        return norm * symmetrize(step)

    def _times(self, direction: Singles) -> Singles:
        count, size, _ = self.rows.shape
        total = np.zeros_like(direction)
        for batch in batches(count, size):
            columns, rows = self.columns[batch], self.rows[batch]
            stacked = rows.reshape(-1, size)
            rotated = (stacked @ direction).reshape(rows.shape) @ columns
            rotated *= self.curvatures[batch]
            total += stacked.T @ (rotated @ rows).reshape(-1, size)
        return total / count
