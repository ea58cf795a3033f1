"""How far an answer is from the right one, and how far rounding alone may put it."""

from itertools import pairwise

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import condition, whitened

EPSILON = float(np.finfo(np.float64).eps)
# Rounding errs by a small multiple of n·ε·κ. This many ε leave room for any textbook formula.
# In float32, more would leave little to judge.
DOUBLE, SINGLE = 1000 * EPSILON, 20 * float(np.finfo(np.float32).eps)
# A relative error under 1e-9 never fails. Distances are compared as squares, which doubles it.
_FLOOR = 2e-9


def point_error(found: Floats, expected: Floats) -> float:
    """The relative error, as a root mean square over directions, in which weak ones count fully."""
    return float(np.linalg.norm(whitened(found - expected, expected)) / np.sqrt(len(expected)))


def vector_error(found: Floats, expected: Floats, base: Floats) -> float:
    """The same for a tangent vector, relative to its length, or to `base` if it is shorter."""
    length = max(np.linalg.norm(whitened(expected, base)), np.sqrt(len(base)))
    return float(np.linalg.norm(whitened(found - expected, base)) / length)


def rounding(points: Floats, metric: str, grain: float) -> float:
    """The error that rounding may cause in a function of these matrices, (count, n, n).

    grain: `DOUBLE` or `SINGLE`, for the engine's numbers.
    """
    conditions = [condition(point) for point in points]
    for a, b in pairwise(points):
        # The usual formulas take a function of a^½ b a^½ for Wasserstein, else of a^-½ b a^-½.
        conditions.append(condition(a @ b if metric == "wasserstein" else whitened(b, a)))
    return _FLOOR + points.shape[-1] * grain * max(conditions)
