"""The linear support vector machine, solved nearly to rounding by an interior-point method."""

from collections.abc import Callable

import numpy as np
import scipy

from harness.arrays import Floats

_MAX_ITERATIONS = 100
# Both in margins, so neither depends on the cost or on the vectors' scale.
_GAP, _RESIDUAL = 1e-13, 1e-10
# Of the way to the boundary.
_STEP_SHARE = 0.995
# Of a squared norm. It damps each step, which keeps the system definite, and moves no solution.
_DAMPING = 1e-11


def solve_svm(vectors: Floats, signs: Floats, cost: float) -> tuple[Floats, float]:
    """Minimise ½‖w‖² + C Σ max(0, 1 − yᵢ(w·xᵢ + b)), and return w and b.

    vectors: (trials, features). signs: (trials,), the y: −1 or 1, with both present.
    """
    centred = vectors - vectors.mean(axis=0)
    weights = (svm_multipliers(vectors, signs, cost) * signs) @ centred
    return weights, best_intercept(vectors @ weights, signs)


def best_intercept(projections: Floats, signs: Floats) -> float:
    """The middle of the interval of intercepts that give the least hinge loss, as in LIBSVM.

    The loss's slope starts at minus the number of positive trials, and each hinge adds 1 to it.
    """
    positives = int((signs > 0).sum())
    return float(np.sort(signs - projections)[positives - 1 : positives + 1].mean())


def svm_multipliers(vectors: Floats, signs: Floats, cost: float) -> Floats:
    """The dual solution α, (trials,): between 0 and C, with Σ αᵢyᵢ = 0 and w = Σ αᵢyᵢxᵢ."""
    rows = signs[:, None] * (vectors - vectors.mean(axis=0))
    count, power = len(rows), float(np.mean(np.sum(rows**2, axis=1))) or 1.0
    factorise = _systems(rows)
    # Row 0 is about the bound α ≥ 0, and row 1 about α ≤ C.
    start = min(cost / 2, 1 / power)
    room = np.stack([np.full(count, start), np.full(count, cost - start)])
    prices, intercept = start / room, 0.0
    for _ in range(_MAX_ITERATIONS):
        multipliers = room[0]
        excess = rows @ (multipliers @ rows) + intercept * signs - 1
        rounding = np.finfo(float).eps * power * multipliers.sum()
        feasible = np.abs(excess - prices[0] + prices[1]).max() <= _RESIDUAL + rounding
        if feasible and np.vdot(room, prices) <= _GAP * multipliers.sum():
            break
        solve = factorise((prices / room).sum(axis=0) + _DAMPING * power)
        room, prices, shift = _step(solve, signs, excess, room, prices)
        intercept += shift
    return room[0]


def _step(
    solve: Callable[[Floats], Floats], signs: Floats, excess: Floats, room: Floats, prices: Floats
) -> tuple[Floats, Floats, float]:
    """Mehrotra's predictor and corrector. Returns the new room and prices, and b's change."""
    along_signs = solve(signs)

    def toward(products: Floats) -> tuple[Floats, Floats, float, float]:
        aimed = products / room
        free = solve(aimed[0] - aimed[1] - excess)
        shift = float(signs @ (free + room[0]) / (signs @ along_signs))
        moves = np.outer([1, -1], free - shift * along_signs)
        repricing = aimed - prices - prices * moves / room
        steepest = max((-moves / room).max(), (-repricing / prices).max())
        return moves, repricing, shift, min(1.0, _STEP_SHARE / max(steepest, _STEP_SHARE))

    gap = np.vdot(room, prices)
    moves, repricing, _, length = toward(np.zeros(room.shape))
    left = np.vdot(room + length * moves, prices + length * repricing) / gap
    moves, repricing, shift, length = toward(left**3 * gap / room.size - length * moves * repricing)
    return room + length * moves, prices + length * repricing, length * shift


def _systems(rows: Floats) -> Callable[[Floats], Callable[[Floats], Floats]]:
    """For a diagonal D, a solver of (Z Zᵀ + D) x = r, which works in the shorter axis of Z."""
    count, features = rows.shape
    gram = rows @ rows.T if count <= 2 * features else None

    def factorise(diagonal: Floats) -> Callable[[Floats], Floats]:
        if gram is not None:
            whole = scipy.linalg.cho_factor(gram + np.diag(diagonal), check_finite=False)
            return lambda right: scipy.linalg.cho_solve(whole, right, check_finite=False)
        scaled = rows / diagonal[:, None]
        core = scipy.linalg.cho_factor(np.eye(features) + rows.T @ scaled, check_finite=False)

        def rough(right: Floats) -> Floats:
            return right / diagonal - scaled @ scipy.linalg.cho_solve(
                core, right @ scaled, check_finite=False
            )

        def refined(right: Floats) -> Floats:
            # Woodbury's identity cancels badly once some of the diagonal nears 0.
            found = rough(right)
            return found + rough(right - rows @ (found @ rows) - diagonal * found)

        return refined

    return factorise
