"""Gradient norms at the means of many overlapping subsets, with no decomposition for each trial."""

import math

import numpy as np

from harness.arrays import Floats, Mask
from harness.errors import InputError
from harness.geometry.matrices import cholesky, frobenius
from harness.geometry.solver import MAX_REACH, central_anchor
from harness.geometry.spectra import MAX_CONDITION

# The most that cutting the series short may add: a thousandth of the usual promise.
TRUNCATION = 1e-11


class SubsetGradients:
    """Of (trials, n, n), under the affine-invariant metric. Threads can share an instance.

    error: how far a norm may be from the true one, by truncation and by rounding.
    """

    def __init__(self, covariances: Floats) -> None:
        self._anchor = central_anchor(cholesky(covariances))
        # Trials too spread for the series are decomposed, which rounds as spectra.py says.
        conditions = self._anchor.conditions
        lost = np.maximum(np.minimum(conditions, MAX_CONDITION), np.sqrt(conditions))
        self.error = TRUNCATION + self._anchor.rounding + math.ulp(1) * float(lost.mean())

    def norm(self, mean: Floats, subset: Mask) -> float:
        """As `means.gradient_norm`, but infinite for a `mean` far from that of all the trials."""
        try:
            point = self._anchor.point(mean)
        except InputError:
            return math.inf
        if not point.reach <= MAX_REACH:
            return math.inf
        return frobenius(self._anchor.derivatives(np.flatnonzero(subset), point, TRUNCATION)[0])
