"""Newton's method for the affine-invariant mean. docs/fast-mdm.md explains the design."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.anchor import Anchor, Mapper
from harness.geometry.bound import bounded_step
from harness.geometry.hessian import Hessian
from harness.geometry.matrices import cholesky, invert_lower
from harness.geometry.nearby import ROUGH_ERROR, Nearby
from harness.geometry.point import Point

MAX_ITERATIONS = 60
MAX_HALVINGS = 8

# Shares of the tolerance: the measured norm, the series' truncation, and rounding the result.
MEASURED, TRUNCATION, ROUNDING = 0.55, 0.4, 0.05

# Gradient norms. Below NEAR an anchor's Hessian serves all the way to the mean. Below CENTRED
# the anchor is as good a start for subsets as the mean itself. Below QUADRATIC only rounding
# can keep a Newton step from gaining.
NEAR, CENTRED, QUADRATIC = 1.5, 0.5, 1e-5
# From this gradient norm, one step with a bound can reach the default tolerance.
LAST_STEP = 3e-5
# The relative error of the direction that such a step tries first.
GUESS_ERROR = 5e-3
# No step is longer, so that its exponential is well conditioned.
MAX_STEP = 20.0


class Solution(NamedTuple):
    """trusted: whether rounding `matrix` is too slight to matter beside the tolerance."""

    matrix: Floats
    gradient_norm: float
    iterations: int
    trusted: bool


def first_anchor(factors: Floats, start: Floats | None = None, mapping: Mapper = map) -> Anchor:
    """Decompose the matrices with Cholesky factors (count, n, n) at `start`, or near their mean."""
    root = _guess(factors) if start is None else cholesky(start)
    inverse_root = np.linalg.inv(root).astype(np.float64, copy=False)
    return Anchor(factors, root, inverse_root, mapping)


def central_anchor(factors: Floats, mapping: Mapper = map) -> Anchor:
    """An anchor close enough to the mean of all its matrices to start every subset from."""
    anchor, members = first_anchor(factors, None, mapping), np.arange(len(factors))
    for _ in range(MAX_ITERATIONS):
        gradient = anchor.gradient(members)
        if _norm(gradient) <= CENTRED:
            break
        step = anchor.hessian(members).solve(gradient, 0.05)
        better = _descend(anchor, members, gradient, step, mapping)
        if better is None:
            break
        anchor = better
    return anchor


def solve(
    anchor: Anchor,
    members: Ints,
    tolerance: float,
    nearby: Nearby | None = None,
    *,
    measure: bool = True,
) -> Solution:
    """The mean of the anchor's `members`. The other matrices only chose where it starts.

    measure: whether to measure the last gradient even where a bound would spare that.
    """
    origin, iterations = Point.identity(anchor.size), 0
    while True:
        gradient = anchor.gradient(members)
        norm = _norm(gradient)
        trusted = anchor.rounding() <= ROUNDING * tolerance
        aim = tolerance if trusted else tolerance / 5
        if norm <= (1 - ROUNDING) * aim or iterations >= MAX_ITERATIONS:
            break
        if norm <= LAST_STEP and not measure:
            goal = (1 - ROUNDING) * aim
            step, bound = bounded_step(anchor.logarithms(members), origin, gradient, gradient, goal)
            if bound <= goal:
                return Solution(anchor.matrix(origin.moved(step)), bound, iterations + 1, trusted)
        hessian = anchor.hessian(members)
        step = hessian.solve(gradient, max(_gain(norm), aim / norm / 5))
        iterations += 1
        if norm <= NEAR and (nearby := nearby or Nearby.if_useful(anchor)):
            point, reached, steps, done = _approach(nearby, members, hessian, step, aim, measure)
            iterations += steps
            if done:
                return Solution(anchor.matrix(point), reached, iterations, trusted)
            better = anchor.moved(members, point) if reached < norm / 2 else None
        else:
            better = None
        better = better or _descend(anchor, members, gradient, step)
        if better is None:
            break
        anchor, nearby, members = better, None, np.arange(better.count)
    return Solution(anchor.matrix(origin), norm, iterations, trusted)


def _approach(
    nearby: Nearby, members: Ints, hessian: Hessian, first: Floats, aim: float, measure: bool
) -> tuple[Point, float, int, bool]:
    """Take the step `first`, then more without a new anchor for as long as they gain well.

    Returns the last point, its gradient norm, the further steps taken, and whether it is done.
    """
    point, norm, steps = Point.identity(len(first)).moved(first), _norm(first), 0
    gain, goal = _gain(norm), MEASURED * aim
    while True:
        previous, logarithms = norm, None
        if previous * gain > LAST_STEP:
            norm = _norm(gradient := nearby.rough_gradient(members, point))
        if previous * gain <= LAST_STEP or norm <= goal:
            gradient, logarithms = nearby.gradient(members, point, TRUNCATION * aim)
            norm = _norm(gradient)
        if not goal < norm <= previous / 10:
            return point, norm, steps, norm <= goal
        steps += 1
        if logarithms and norm <= LAST_STEP:
            guess = hessian.solve(gradient, GUESS_ERROR, first)
            step, bound = bounded_step(logarithms, point, gradient, guess, goal)
            point = point.moved(step)
            if bound <= goal and not measure:
                return point, bound + TRUNCATION * aim, steps, True
        else:
            point = point.moved(hessian.solve(gradient, max(gain, ROUGH_ERROR / norm), first))


def _descend(
    anchor: Anchor, members: Ints, gradient: Floats, step: Floats, mapping: Mapper = map
) -> Anchor | None:
    """An anchor along `step` with a shorter gradient, or None at the floor that rounding sets."""
    norm, origin = _norm(gradient), Point.identity(anchor.size)
    # A common scale is exact however large, and harms no conditioning.
    length = _norm(step - np.trace(step) / anchor.size * origin.root)
    share = 1.0 if length <= MAX_STEP else MAX_STEP / length
    for _ in range(1 if norm < QUADRATIC else MAX_HALVINGS):
        moved = anchor.moved(members, origin.moved(share * step), mapping)
        if _norm(moved.gradient(np.arange(moved.count))) <= (1 - share / 2) * norm:
            return moved
        share /= 2
    return None


def _gain(distance: float) -> float:
    """The factor by which a step cuts the gradient, with a Hessian taken `distance` away.

    It only sets how precisely steps are computed.
    """
    return min(max(2e-3 * distance**2, 1e-5), 0.02)


def _guess(factors: Floats) -> Floats:
    """A root of the midpoint between the arithmetic and the harmonic mean.

    Every matrix is first scaled to determinant 1, so that a loud trial weighs no more than the
    rest, and the result gets the determinant that the exact mean has.
    """
    count, size, _ = factors.shape
    log_scales = np.log(np.diagonal(factors, axis1=1, axis2=2)).mean(axis=1)
    scaled = factors * np.exp(-log_scales)[:, None, None]
    columns = scaled.mT.reshape(count * size, size)
    rows = invert_lower(scaled).reshape(count * size, size)
    try:
        arithmetic = np.linalg.cholesky(columns.T @ columns)
        inverse_harmonic = np.linalg.cholesky(rows.T @ rows)
    except np.linalg.LinAlgError:  # Singular to rounding; any start will do.
        return factors[0]
    _, values, vectors = np.linalg.svd(inverse_harmonic.T @ arithmetic)
    root = arithmetic @ vectors.T / np.sqrt(values)
    log_scale = np.log(np.diagonal(arithmetic) / np.sqrt(values)).mean()
    return root * np.exp(log_scales.mean() - log_scale)


def _norm(matrix: Floats) -> float:
    return float(np.linalg.norm(matrix))
