"""Recentring: the change of basis that takes a mean to the identity."""

import numpy as np

from harness.arrays import Floats
from harness.errors import InputError
from harness.geometry.matrices import positive_spectrum


def whitener(mean_matrix: Floats, share: float) -> Floats:
    """(n, n) → W of shape (p, n), with W M Wᵀ = I.

    Its rows are the fewest leading eigenvectors whose eigenvalues reach `share` of the total.
    """
    if not 0 < share <= 1:
        raise InputError(f"The share of variance must be above 0 and up to 1, not {share}.")
    values, vectors = positive_spectrum(mean_matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    cumulative = np.cumsum(values)
    size = len(values) if share == 1 else np.searchsorted(cumulative, share * cumulative[-1]) + 1
    return np.ascontiguousarray((vectors[:, :size] / np.sqrt(values[:size])).T)
