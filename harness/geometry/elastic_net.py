"""Elastic-net logistic regression, solved nearly to rounding by Newton steps on an active set."""

import numpy as np
import scipy

from harness.arrays import Floats

_MAX_STEPS = 5000
# Of a slope, over the root mean square of its feature.
_TOLERANCE = 1e-11
# Of the largest curvature. A lasso with more active weights than trials has flat directions.
_DAMPING = 1e-12
_FEWEST_ADDED = 4
_HALVINGS = 40


def solve_elastic_net(
    vectors: Floats, signs: Floats, penalty: float, l1_ratio: float
) -> tuple[Floats, float]:
    """Minimise mean log(1 + exp(−yᵢ(w·xᵢ + b))) + λ (α‖w‖₁ + ½(1−α)‖w‖²), and return w and b.

    vectors: (trials, features). signs: (trials,), the y: −1 or 1, with both present.
    """
    lasso, ridge = penalty * l1_ratio, penalty * (1 - l1_ratio)
    scales = np.sqrt(np.mean(vectors**2, axis=0)).clip(np.finfo(float).tiny)
    weights = np.zeros(vectors.shape[1])
    intercept = float(np.log((signs > 0).sum() / (signs < 0).sum()))
    for _ in range(_MAX_STEPS):
        margins = signs * (vectors @ weights + intercept)
        pulls = -signs * scipy.special.expit(-margins) / len(signs)
        smooth = pulls @ vectors + ridge * weights
        # The sign that each weight has, or would take if it left 0.
        sides = np.where(weights == 0, -np.sign(smooth), np.sign(weights))
        slopes = smooth + lasso * sides
        slopes[(weights == 0) & (np.abs(smooth) <= lasso)] = 0
        urgency = np.abs(slopes) / scales
        if max(urgency.max(), abs(pulls.sum())) <= _TOLERANCE:
            break
        active = _active(weights, urgency) if lasso else np.arange(len(weights))
        curvatures = (scipy.special.expit(margins) * scipy.special.expit(-margins)).clip(
            1e-15
        ) / len(signs)
        while True:
            columns = vectors[:, active]
            move, shift = _newton(columns, curvatures, ridge, slopes[active], pulls.sum())
            backward = (weights[active] == 0) & (move * sides[active] < 0)
            if not (lasso and backward.any()):
                break
            active = active[~backward]
        moved = _search(columns, signs, margins, weights[active], move, shift, lasso, ridge)
        if moved is None:
            break
        weights[active], intercept = moved[0], intercept + moved[1]
    return weights, intercept


def _active(weights: Floats, urgency: Floats) -> np.ndarray:
    """The weights that are not 0, and those that are more urgent than any of them."""
    held = np.flatnonzero(weights)
    waiting = np.flatnonzero((weights == 0) & (urgency > urgency[held].max(initial=0)))
    most = max(_FEWEST_ADDED, len(held) // 4)
    return np.concatenate([held, waiting[np.argsort(-urgency[waiting])[:most]]])


def _newton(
    columns: Floats, curvatures: Floats, ridge: float, slopes: Floats, intercept_slope: float
) -> tuple[Floats, float]:
    """Newton's step in the weights and the intercept, which centring takes out of the system."""
    centre = curvatures @ columns / curvatures.sum()
    rows = np.sqrt(curvatures)[:, None] * (columns - centre)
    right = intercept_slope * centre - slopes
    count, size = rows.shape
    damping = ridge + _DAMPING * np.sum(rows**2, axis=0).max(initial=0) or _DAMPING
    if size <= count or not ridge:
        move = np.linalg.solve(rows.T @ rows + damping * np.eye(size), right)
    else:
        inner = np.linalg.solve(rows @ rows.T + damping * np.eye(count), rows @ right)
        move = (right - inner @ rows) / damping
    return move, float(-intercept_slope / curvatures.sum() - centre @ move)


def _search(
    columns: Floats,
    signs: Floats,
    margins: Floats,
    weights: Floats,
    move: Floats,
    shift: float,
    lasso: float,
    ridge: float,
) -> tuple[Floats, float] | None:
    """New weights along `move` that lower the objective, and the intercept's change.

    A weight that would change its sign stops at 0. None if rounding leaves nothing to gain.
    """

    def objective(tried: Floats, lift: float) -> float:
        losses = np.logaddexp(0, -margins - signs * (columns @ (tried - weights) + lift))
        return float(losses.mean() + lasso * np.abs(tried).sum() + ridge / 2 * tried @ tried)

    crossing = (weights * move < 0) & (lasso > 0)
    reaches = np.full(len(move), np.inf)
    reaches[crossing] = -weights[crossing] / move[crossing]
    first = min(1.0, reaches.min(initial=1))
    # Longer steps drop several weights at once. Up to the first zero, the objective is smooth.
    lengths = [*(x for x in (1, 1 / 2, 1 / 4) if x > first), *first * 0.5 ** np.arange(_HALVINGS)]
    ceiling = objective(weights, 0) * (1 + 8 * np.finfo(float).eps)
    for length in lengths:
        tried = np.where(reaches <= length, 0, weights + length * move)
        if objective(tried, length * shift) <= ceiling:
            return tried, length * shift
    return None
