"""Distances between positive definite matrices. None is squared."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import cholesky, invert_lower, logm
from harness.geometry.spectra import log_eigenvalues
from harness.method import METRICS, one_of

MAX_ENTRIES = 2**21


def distance(a: Floats, b: Floats, metric: str = "riemann") -> Floats:
    """(..., n, n) and (..., n, n) → (...), broadcasting the leading axes."""
    if one_of("metric", metric, METRICS) == "riemann":
        logs = log_eigenvalues(invert_lower(cholesky(a)) @ cholesky(b))
        return np.linalg.norm(logs, axis=-1)
    difference = logm(a) - logm(b) if metric == "logeuclid" else a - b
    return np.linalg.norm(difference, axis=(-2, -1))


def distances_to_means(means: Floats, covariances: Floats, metric: str = "riemann") -> Floats:
    """(k, n, n) and (trials, n, n) → (trials, k)."""
    # Parts bound the memory, whatever the numbers of trials and means.
    parts = np.array_split(covariances, 1 + len(means) * covariances.size // MAX_ENTRIES)
    return np.concatenate([distance(means, part[:, None], metric) for part in parts])
