"""Points near an anchor, and steps between them."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import frobenius, split_scale

# The Taylor series of exp X is cut at this share of ‖X‖², far below what a Newton step misses.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Point:
    """The matrix exp(log_scale) · root · rootᵀ, in coordinates where an anchor is the identity.

    root: lower triangular, which spares most of a product with it.
    reach: a bound on the |log eigenvalues| of root · rootᵀ.
    """

    root: Floats
    log_scale: float = 0.0
    reach: float = 0.0

    @classmethod
    def identity(cls, size: int) -> "Point":
        return cls(np.eye(size))

    def moved(self, step: Floats) -> "Point":
        """The end of the geodesic along `step` (n, n), which is given in the frame of `root`."""
        log_scale, shape = split_scale(step)
        term, exponential, power, size = shape, np.eye(len(step)) + shape, 1, frobenius(shape)
        negligible, largest = NEGLIGIBLE * min(size, 1) ** 2, size
        while size * largest / (power + 1) > negligible:
            power += 1
            term = term @ shape / power
            exponential += term
            size = frobenius(term)
            # The norm of a power bounds the eigenvalues, the closer the higher it is.
            largest = (size * math.factorial(power)) ** (1 / power)
        root = self.root @ np.linalg.cholesky(exponential)
        return Point(root, self.log_scale + log_scale, self.reach + largest + 4 * negligible)
