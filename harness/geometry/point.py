"""Points near an anchor, and steps between them."""

import math
from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import frobenius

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
        identity, log_scale = np.eye(len(step)), float(step.trace()) / len(step)
        term = shape = step - log_scale * identity
        exponential, power, size = identity + term, 1, frobenius(term)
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
