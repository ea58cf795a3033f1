"""Answers with no closed form: the point at which the condition that defines them holds."""

from collections.abc import Callable

import numpy as np

from harness.conformance.base.algebra import (
    Numbers,
    average,
    condition,
    is_precise,
    precise,
    rounded,
)
from harness.conformance.base.measures import EPSILON, point_error

# (point, matrices, weights) → a better point, and the same one only at the answer.
Improve = Callable[[Numbers, Numbers, Numbers], Numbers]

_MOST_STEPS = 2000
_LARGEST_RESIDUAL = 1e-7


def fixed_point(improve: Improve, matrices: Numbers, weights: Numbers) -> Numbers:
    """Iterate in float64, then check the condition at the precision of `matrices`."""
    plain = rounded(matrices), None if weights is None else rounded(weights)
    point = average(*plain)
    floor = 100 * EPSILON * condition(point)
    for _ in range(_MOST_STEPS):
        point, before = improve(point, *plain), point
        point = (point + point.T) / 2
        if point_error(point, before) <= max(1e-10, min(floor, _LARGEST_RESIDUAL / 4)):
            break
    answer = improve(precise(point) if is_precise(matrices) else point, matrices, weights)
    if not point_error(rounded(answer), point) <= _LARGEST_RESIDUAL:
        raise np.linalg.LinAlgError("The definition's own solver did not converge.")
    return answer
