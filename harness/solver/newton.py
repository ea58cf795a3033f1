"""Newton's method for the affine-invariant mean. docs/math/solver.md explains the design."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.matrices import cholesky, frobenius, invert_lower, split_scale
from harness.solver.anchor import Anchor, Mapper
from harness.solver.hessian import Hessian
from harness.solver.point import Point

MAX_ITERATIONS = 60
MAX_HALVINGS = 8

# Shares of the tolerance: the measured norm, the series' truncation, and rounding the result.
MEASURED, TRUNCATION, ROUNDING = 0.7, 0.25, 0.05

# Gradient norms. Below CENTRED an anchor is as good a start for subsets as the mean itself.
# From LAST_STEP, one step can reach the default tolerance, and only rounding can keep a step
# from gaining. ROUGH_FLOOR is about the error of a gradient in single precision.
CENTRED, LAST_STEP, ROUGH_FLOOR = 0.5, 2e-5, 1e-6
# Beyond this reach from its anchor, a point's bounds on the spectra are too loose to be of use.
MAX_REACH = 0.75
# No step is longer, so that its exponential is well conditioned.
MAX_STEP = 10.0


class Solution(NamedTuple):
    """trusted: whether `gradient_norm` leaves room in the tolerance for truncation and rounding."""

    matrix: Floats
    gradient_norm: float
    iterations: int
    trusted: bool


class Position(NamedTuple):
    """A point on the way to the mean of an anchor's members, with the derivatives there.

    error: a bound on the gradient's truncation, or None if it is in single precision.
    """

    anchor: Anchor
    members: Ints
    point: Point
    error: float | None
    gradient: Floats
    hessian: Hessian

    @classmethod
    def start(cls, anchor: Anchor, members: Ints) -> "Position":
        origin = Point.identity(anchor.size)
        return cls(anchor, members, origin, None, anchor.gradient(members), anchor.hessian(members))

    @property
    def norm(self) -> float:
        return frobenius(self.gradient)

    def at(self, point: Point, error: float | None) -> "Position":
        if point.reach > MAX_REACH:
            return self.anchored_at(point)
        derivatives = self.anchor.derivatives(self.members, point, error)
        return Position(self.anchor, self.members, point, error, *derivatives)

    def anchored_at(self, point: Point, mapping: Mapper = map) -> "Position":
        anchor = self.anchor.moved(self.members, point, mapping)
        return Position.start(anchor, np.arange(anchor.count))


def first_anchor(factors: Floats, start: Floats | None = None, mapping: Mapper = map) -> Anchor:
    """Whiten the matrices with Cholesky factors (count, n, n) at `start`, or near their mean."""
    return Anchor(factors, _guess(factors) if start is None else cholesky(start), mapping)


def central_anchor(factors: Floats, mapping: Mapper = map) -> Anchor:
    """An anchor close enough to the mean of all its matrices to start every subset from."""
    here = Position.start(first_anchor(factors, None, mapping), np.arange(len(factors)))
    for _ in range(MAX_ITERATIONS):
        if here.norm <= CENTRED:
            break
        step = here.hessian.solve(here.gradient, 0.05)
        better = _descend(here, step, partial(here.anchored_at, mapping=mapping))
        if better is None:
            break
        here = better
    return here.anchor


def solve(anchor: Anchor, members: Ints, tolerance: float, *, measure: bool = True) -> Solution:
    """The mean of the anchor's `members`. The other matrices only chose where it starts.

    measure: whether to measure the last gradient even where a bound would spare that.
    """
    here, iterations = Position.start(anchor, members), 0
    while True:
        trusted = here.anchor.rounding <= ROUNDING * tolerance
        aim = tolerance if trusted else tolerance / 5
        goal, error, norm = MEASURED * aim, TRUNCATION * aim, here.norm
        rough, finished = here.error is None, iterations >= MAX_ITERATIONS
        if rough and (finished or norm <= max(goal, ROUGH_FLOOR)):
            here = here.at(here.point, error)
            continue
        if finished or norm <= goal:
            break

        iterations += 1
        expected = max(_after_step(norm), ROUGH_FLOOR if rough else goal / 5)
        if rough or measure or norm > LAST_STEP:
            step = here.hessian.solve(here.gradient, expected / norm)
        else:
            step, bound = here.hessian.bounded_step(here.gradient, goal)
            if bound <= goal:
                matrix = here.anchor.matrix(here.point.moved(step))
                return Solution(matrix, bound + error, iterations, trusted)
        fine = not rough or expected <= max(LAST_STEP, goal)
        better = _descend(here, step, partial(here.at, error=error if fine else None))
        if better is None and not rough:
            break
        here = better or here.at(here.point, error)
    # Short of the goal, the series' truncation could hide on which side of the tolerance it is.
    return Solution(here.anchor.matrix(here.point), norm, iterations, trusted and norm <= goal)


def _descend(here: Position, step: Floats, visit: Callable[[Point], Position]) -> Position | None:
    """A position along `step` with a shorter gradient, or None at the floor that rounding sets."""
    # A common scale is exact however large, and harms no conditioning.
    length = frobenius(split_scale(step)[1])
    share = 1.0 if length <= MAX_STEP else MAX_STEP / length
    for _ in range(1 if here.norm < LAST_STEP else MAX_HALVINGS):
        there = visit(here.point.moved(share * step))
        if there.norm <= (1 - share / 4) * here.norm:
            return there
        share /= 2
    return None


def _after_step(norm: float) -> float:
    """The gradient norm to aim for: about what an exact Newton step would leave.

    Short of the last step, gaining more than 2000-fold at once costs more than another gradient.
    """
    return min(max(1e-3 * norm, 5e-4 if norm > LAST_STEP else 0), 0.02) * norm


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
