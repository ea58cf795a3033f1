"""How far a linear classifier is from its optimality conditions, told from w and b alone.

Nothing here solves the problem, so a solver cannot pass by sharing a mistake with its check.
docs/math/classifiers.md derives both measures. `signs` are the labels as −1 and 1.
"""

from bisect import bisect_left
from functools import cache

import numpy as np
import scipy

from harness.arrays import Floats

_BANDS = (1e-6, 1e-3, 1e-2, 1e-1)


def svm_violation(
    vectors: Floats, signs: Floats, weights: Floats, intercept: float, cost: float | Floats
) -> float:
    """The least ε for which w and b meet the SVM's conditions, if each may be off by ε.

    Under 1e-6 it is only an upper bound on that ε. cost: C, or one for each trial.
    """
    excess = signs * (vectors @ weights + intercept) - 1
    costs, offsets = np.broadcast_to(cost, signs.shape), np.abs(excess)
    # Each row is yᵢ(xᵢ, radius), so one sum gives both w = Σ αᵢyᵢxᵢ and Σ αᵢyᵢ = 0.
    centred = vectors - vectors.mean(axis=0)
    radius = float(np.linalg.norm(centred, axis=1).max()) or 1.0
    rows = signs[:, None] * np.column_stack([centred, np.full(len(signs), radius)])
    # The optimum can be w = 0, so the residual is relative to w plus what one trial can add to it.
    unit = float(np.linalg.norm(weights) + min(costs.max() * radius, 1 / radius))

    @cache
    def residual(band: float) -> float:
        """With α = C inside the margin, 0 outside it, and the best α within `band` of it."""
        inside, free = excess < -band, offsets <= band
        wanted = (np.append(weights, 0) - costs[inside] @ rows[inside]) / unit
        return _nearest_in_box(rows[free].T / radius, wanted, costs[free] * radius / unit)

    # A wider band can only lower the residual, so the least of the two's maximum is where they
    # cross. Narrow bands have few trials and are quick, so the search starts from those.
    reach = next((band for band in _BANDS if residual(band) <= band), np.inf)
    within = offsets[offsets <= reach]
    if reach == _BANDS[0]:
        return float(max(within.max(initial=0), residual(reach)))
    bands = [0.0, *np.unique(within)]
    crossing = bisect_left(bands, True, key=lambda band: residual(band) <= band)
    return float(min(max(b, residual(b)) for b in bands[max(0, crossing - 1) : crossing + 1]))


def elastic_net_violation(
    vectors: Floats,
    signs: Floats,
    weights: Floats,
    intercept: float,
    penalty: float,
    l1_ratio: float,
) -> float:
    """The steepest slope that is left, over the root mean square of its feature.

    A weight near 0 counts only the slope that takes it there, so exact zeros are not demanded.
    """
    lasso, ridge = penalty * l1_ratio, penalty * (1 - l1_ratio)
    pulls = -signs * scipy.special.expit(-signs * (vectors @ weights + intercept)) / len(signs)
    powers = np.mean(vectors**2, axis=0)
    # The logistic loss curves by a quarter at most.
    curvatures = powers / 4 + ridge
    aimed = curvatures * weights - (pulls @ vectors + ridge * weights)
    slopes = curvatures * weights - np.sign(aimed) * (np.abs(aimed) - lasso).clip(0)
    scales = np.sqrt(powers + 4 * ridge).clip(np.finfo(float).tiny)
    return float(max(np.abs(slopes / scales).max(), abs(pulls.sum())))


def _nearest_in_box(columns: Floats, wanted: Floats, most: Floats) -> float:
    """The least ‖columns · a − wanted‖ over 0 ≤ a ≤ most."""
    if not columns.shape[1]:
        return float(np.linalg.norm(wanted))
    basis, triangle = np.linalg.qr(columns)
    found = scipy.optimize.lsq_linear(
        triangle, wanted @ basis, (0, most), method="bvls", tol=1e-14
    ).x
    return float(np.linalg.norm(columns @ found - wanted))
