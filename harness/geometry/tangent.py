"""The tangent space of the affine-invariant metric."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import congruence, invsqrtm, logm


def tangent_vectors(reference: Floats, covariances: Floats) -> Floats:
    """(n, n) and (..., n, n) → (..., n(n+1)/2), as pyRiemann's `tangent_space` gives them.

    Each is the upper triangle of log(R^-½ C R^-½), row by row, with √2 on the entries off the
    diagonal, so that its length is the distance from R to C.
    """
    logarithms = logm(congruence(invsqrtm(reference), covariances))
    rows, columns = np.triu_indices(reference.shape[-1])
    return logarithms[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
