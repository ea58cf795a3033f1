"""Points near an anchor, and steps between them."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import compose

# Below this norm, three Taylor terms of exp(X/2) and of exp(−X/2) are inverses to within 3e-13.
SHORT_STEP = 2e-3


@dataclass(frozen=True, eq=False)
class Point:
    """The matrix root · rootᵀ, in coordinates where an anchor is the identity.

    low, high: bounds on the logarithms of its eigenvalues.
    travelled: a bound on its distance from the identity.
    """

    root: Floats
    inverse_root: Floats
    low: float = 0.0
    high: float = 0.0
    travelled: float = 0.0

    @classmethod
    def identity(cls, size: int) -> "Point":
        return cls(np.eye(size), np.eye(size))

    def moved(self, step: Floats) -> "Point":
        """The end of the geodesic along `step` (n, n), which is given in the frame of `root`."""
        length = float(np.linalg.norm(step))
        if length < SHORT_STEP:
            half = step / 2
            cosh = np.eye(len(step)) + half @ half / 2
            forward, backward, low, high = cosh + half, cosh - half, -length, length
        else:
            values, vectors = np.linalg.eigh(step)
            forward, backward = compose(np.exp([values / 2, -values / 2]), vectors)
            low, high = values[0], values[-1]
        return Point(
            self.root @ forward,
            backward @ self.inverse_root,
            self.low + low,
            self.high + high,
            self.travelled + length,
        )
