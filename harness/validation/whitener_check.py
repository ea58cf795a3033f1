"""Judge a recentring matrix, which is defined only up to a rotation, by what is invariant."""

import math

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import congruence
from harness.geometry.means import Mean
from harness.validation.finding import Finding


def check_whitener(
    name: str, fold: int, whitener: Floats, exact: Mean, share: float, allowed: float
) -> Finding:
    """whitener: (p, n), made from a mean that may lie `allowed` from the true one.

    Such a mean's log-eigenvalues lie within `allowed` of the true ones. So W must whiten the true
    mean to within that, and its singular values must belong to the p leading eigenvalues. Unlike
    a comparison of eigenvectors, neither test depends on the gap at the cut.
    """
    tolerance = allowed + exact.gradient_norm
    values = np.linalg.eigvalsh(exact.matrix)[::-1]
    size = len(whitener)
    sizes = _sizes_within(values, share, tolerance)
    if size not in sizes:
        detail = f"In fold {fold}, {name} keeps {size} dimensions, and the share needs {sizes[0]}."
        return Finding(math.inf, tolerance, detail, "recentring to another size", name)

    with np.errstate(divide="ignore", invalid="ignore"):
        whitened = np.log(np.linalg.eigvalsh(congruence(whitener, exact.matrix)))
        leading = -2 * np.log(np.linalg.svd(whitener, compute_uv=False))[::-1]
    errors = {
        "recentring by another mean": np.linalg.norm(whitened),
        "recentring on other eigenvectors": np.linalg.norm(leading - np.log(values[:size])),
    }
    detail = f"Recentring of {name} against the training mean, worst in fold {fold}."
    for cause, error in errors.items():
        if not error <= tolerance:
            return Finding(
                float(np.nan_to_num(error, nan=math.inf)), tolerance, detail, cause, name
            )
    return Finding(float(max(errors.values())), tolerance, detail)


def _sizes_within(values: Floats, share: float, tolerance: float) -> range:
    """The sizes that reach `share` when each eigenvalue may move by a factor of e^tolerance."""
    if share == 1:
        return range(len(values), len(values) + 1)
    left_out = 1 - np.cumsum(values) / values.sum()
    slack = math.exp(min(2 * tolerance, 50))
    least, most = (int((left_out[:-1] > (1 - share) * f).sum()) + 1 for f in (slack, 1 / slack))
    return range(least, most + 1)
