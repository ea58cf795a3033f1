"""Matrices decomposed at one point."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.bound import Batch
from harness.geometry.hessian import Hessian
from harness.geometry.matrices import batches, compose, symmetrize
from harness.geometry.point import Point
from harness.geometry.spectra import log_spectrum

# `map`, or that of a pool of threads.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Anchor:
    """The eigendecompositions of some matrices, whitened by the point root · rootᵀ.

    Methods take `members`, the rising indices of the matrices to average. Threads can share one.
    """

    def __init__(
        self, factors: Floats, root: Floats, inverse_root: Floats, mapping: Mapper = map
    ) -> None:
        """factors: (count, n, n), Cholesky factors of the matrices before whitening."""
        self.count, self.size, _ = factors.shape
        self.factors, self.root, self.inverse_root = factors, root, inverse_root
        self.logs, self.vectors = np.empty(factors.shape[:2]), np.empty(factors.shape)
        self._logarithms = np.empty(factors.shape)
        self._hessian: Hessian | None = None

        def decompose(batch: slice) -> None:
            logs, vectors = log_spectrum(inverse_root @ factors[batch])
            self.logs[batch], self.vectors[batch] = logs, vectors
            self._logarithms[batch] = compose(logs, vectors)

        list(mapping(decompose, batches(self.count, self.size)))

    def matrix(self, point: Point) -> Floats:
        """A point, in the coordinates of the data."""
        root = self.root @ point.root
        return symmetrize(root @ root.T)

    def moved(self, members: Ints, point: Point, mapping: Mapper = map) -> "Anchor":
        """The members alone, decomposed afresh at `point`."""
        factors = self.factors if len(members) == self.count else self.factors[members]
        return Anchor(
            factors, self.root @ point.root, point.inverse_root @ self.inverse_root, mapping
        )

    def gradient(self, members: Ints) -> Floats:
        """The members' average logarithm (n, n), which points to their mean."""
        shares = np.zeros(self.count)
        shares[members] = 1 / len(members)
        return symmetrize(np.tensordot(shares, self._logarithms, 1))

    def hessian(self, members: Ints) -> Hessian:
        # Not a cached_property, whose lock in Python 3.11 would make all threads take turns.
        if self._hessian is None:
            self._hessian = Hessian.from_spectra(self.logs, self.vectors)
        return self._hessian.of(members)

    def logarithms(self, members: Ints) -> list[Batch]:
        """The members' logarithms, in the form that `bounded_step` takes."""
        parts = [members[batch] for batch in batches(len(members), self.size)]
        return [Batch.of(self._logarithms[part], self.logs[part]) for part in parts]

    def rounding(self) -> float:
        """About how far a point near here moves when its entries are rounded."""
        diagonal, inverse_diagonal = (self.root**2).sum(axis=1), (self.inverse_root**2).sum(axis=0)
        return float(np.finfo(np.float64).eps * diagonal @ inverse_diagonal)
