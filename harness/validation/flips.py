"""Trials that two engines label differently, and whether they are near ties."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats
from harness.engines.contract import CrossValidation
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence
from harness.validation.arbiter import Audit
from harness.validation.finding import UNKNOWN, Finding


@dataclass(frozen=True)
class Flip:
    """margin: how much nearer the reference finds its class than the engine's.
    bound: the most that measured residuals can move that margin; None if a stage differs.
    """

    trial: int
    fold: int
    label: int
    reference_predicted: int
    predicted: int
    margin: float
    bound: float | None

    @property
    def explained(self) -> bool:
        return self.bound is not None and self.margin <= self.bound


def distance_bounds(reference: Audit, engine: Audit) -> Floats:
    """How far each distance can differ between two runs on the same trials, (trials, classes).

    A distance moves by no more than its two ends. The trial's end is measured. The mean's end is
    at most both gradient norms, plus the average move of its training matrices.
    """
    labels, folds = reference.arbiter.labels, reference.arbiter.folds
    bounds = np.empty(reference.result.distances.shape)
    moves = None
    for ours, theirs in zip(reference.folds, engine.folds, strict=True):
        if moves is None or reference.result.whiteners:
            moves = _moves(reference, engine, ours.number)
        tested = folds == ours.number
        training = [moves[~tested & (labels == c)].mean() for c in range(len(ours.means))]
        of_means = ours.gradient_norms + theirs.gradient_norms + training
        bounds[tested] = moves[tested, None] + of_means + 2 * (ours.rounding + theirs.rounding)
    return bounds


def nearest_mean_finding(name: str, result: CrossValidation, rounding: float) -> Finding:
    """Each label must be that of the engine's own smallest distance, up to a tie."""
    chosen = np.take_along_axis(result.distances, result.predicted[:, None], axis=1)[:, 0]
    error = float((chosen - result.distances.min(axis=1)).max())
    detail = f"How much further than its nearest mean {name} places a trial's predicted class."
    if error <= 2 * rounding:
        return Finding(error, 2 * rounding, detail)
    farthest = np.array_equal(result.predicted, result.distances.argmax(axis=1))
    cause = "swapped classes, or the farthest mean" if farthest else UNKNOWN
    return Finding(error, 2 * rounding, detail, cause, name)


def _moves(reference: Audit, engine: Audit, fold: int) -> Floats:
    """The distance between the two engines' matrices for each trial, (trials,)."""
    ours = reference.arbiter.seen_in(reference.result, fold)
    theirs = engine.arbiter.seen_in(engine.result, fold)
    if reference.result.whiteners and engine.result.whiteners:
        # Distances ignore a rotation, so any will do; this one brings the two bases closest.
        # If the sizes differ, no bound on the move holds, and none is claimed.
        if ours.shape != theirs.shape:
            return np.full(len(ours), np.nan)
        centre = reference.arbiter.training_means[fold].matrix
        overlap = reference.result.whiteners[fold] @ centre @ engine.result.whiteners[fold].T
        left, _, right = np.linalg.svd(overlap)
        theirs = congruence(left @ right, theirs)
    metric = reference.arbiter.method.metric
    return np.array([distance(a, b, metric) for a, b in zip(ours, theirs, strict=True)])
