"""Matrices whitened at one point, and their logarithms at points near it."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.arrays import Floats, Ints
from harness.geometry.matrices import batches, cholesky, diagonals, invert_lower, symmetrize
from harness.geometry.spectra import log_ceilings, log_eigenvalues
from harness.solver.hessian import Hessian
from harness.solver.point import Point
from harness.solver.series import logarithms

# `map`, or that of a pool of threads.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# The relative error asked of a series in single precision, near that of its rounding.
ROUGH_ERROR = 1e-6
# The most in double precision, so that its logarithms are as good as a `Hessian` can store.
FINE_ERROR = 1e-7
# Allowed for double precision in the longest series, for each eigenvalue of a logarithm.
SERIES_ROUNDING = 1e-12


class Anchor:
    """Some matrices whitened by the point root · rootᵀ, with the extent of each one's spectrum.

    Methods take `members`, the rising indices of the matrices to average. Threads can share one.
    """

    def __init__(self, factors: Floats, root: Floats, mapping: Mapper = map) -> None:
        """factors: (count, n, n), Cholesky factors of the matrices before whitening."""
        self.count, self.size, _ = factors.shape
        # A triangular root keeps the whitened factors triangular, which halves their products.
        self._factors, self._root = factors, np.asarray(np.linalg.qr(root.T, mode="r")).T
        self._inverse_root = invert_lower(self._root)
        entries = (self._root**2).sum(axis=1) @ (self._inverse_root**2).sum(axis=0)
        # About how far rounding moves a point near here, in its entries and in the series.
        self.rounding = math.ulp(1) * float(entries) + SERIES_ROUNDING * math.sqrt(self.size)
        self._centres, self._reaches = np.empty((2, self.count))
        self._pairs = np.empty((2, *factors.shape))
        self._logarithms = np.empty(factors.shape, np.float32)
        origin, everyone = np.eye(self.size), np.arange(self.count)

        def whiten(batch: slice) -> None:
            pairs = self._pairs[:, batch]
            pairs[0] = self._inverse_root @ factors[batch]
            pairs[1] = invert_lower(pairs[0])
            above, below = log_ceilings(pairs)
            self._centres[batch], self._reaches[batch] = (above - below) / 2, (above + below) / 2
            pairs *= np.exp(np.outer([-0.5, 0.5], self._centres[batch]))[..., None, None]
            _, self._logarithms[batch] = logarithms(
                self._pairs, everyone[batch], origin, self._reaches[batch], ROUGH_ERROR, "float32"
            )

        list(mapping(whiten, batches(self.count, self.size)))

    @property
    def conditions(self) -> Floats:
        """(count,), bounds on the condition numbers of the whitened matrices."""
        return np.exp(2 * self._reaches)

    def matrix(self, point: Point) -> Floats:
        """A point, in the coordinates of the data."""
        root = self._root_of(point)
        return symmetrize(root @ root.T)

    def point(self, matrix: Floats) -> Point:
        """The inverse of `matrix`."""
        root = self._inverse_root @ cholesky(matrix)
        logs = log_eigenvalues(root)
        log_scale, reach = float(logs.max() + logs.min()) / 2, float(np.ptp(logs)) / 2
        return Point(root * math.exp(-log_scale / 2), log_scale, reach)

    def moved(self, members: Ints, point: Point, mapping: Mapper = map) -> "Anchor":
        """The members alone, whitened afresh at `point`."""
        factors = self._factors if len(members) == self.count else self._factors[members]
        return Anchor(factors, self._root_of(point), mapping)

    def gradient(self, members: Ints) -> Floats:
        """The members' average logarithm (n, n), which points to their mean. Single precision."""
        shares = np.zeros(self.count, np.float32)
        shares[members] = 1 / len(members)
        average = (shares @ self._logarithms.reshape(self.count, -1)).reshape(self.size, -1)
        return self._with_scale(average, members, 0)

    def hessian(self, members: Ints) -> Hessian:
        each = self._logarithms if len(members) == self.count else self._logarithms[members]
        return Hessian(each, 2 * self._reaches[members])

    def derivatives(
        self, members: Ints, point: Point, error: float | None
    ) -> tuple[Floats, Hessian]:
        """The gradient and the Hessian at `point`, in its frame.

        error: the most that cutting the series short may add to the gradient, in Frobenius norm.
            None asks for single precision, and promises nothing.
        """
        reaches = self._reaches[members] + point.reach
        relative, dtype = ROUGH_ERROR, "float32"
        if error is not None:
            radius = max(math.sqrt(self.size) * reaches.mean(), 1)
            relative, dtype = min(error / radius, FINE_ERROR), "float64"
        total, each = logarithms(self._pairs, members, point.root, reaches, relative, dtype)
        gradient = self._with_scale(total / len(members), members, point.log_scale)
        return gradient, Hessian(each, 2 * reaches)

    def _with_scale(self, average: NDArray, members: Ints, log_scale: float) -> Floats:
        """The gradient, from the average of logarithms that left out every common scale."""
        gradient = symmetrize(average.astype(np.float64, copy=False))
        diagonals(gradient)[...] += self._centres[members].sum() / len(members) - log_scale
        return gradient

    def _root_of(self, point: Point) -> Floats:
        return math.exp(point.log_scale / 2) * (self._root @ point.root)
