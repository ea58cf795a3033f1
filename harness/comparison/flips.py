"""The labels on which two pipelines disagree, and whether a near tie explains each."""

from typing import NamedTuple

import numpy as np

from harness.comparison.evidence import POINTS_ON_A_PATH, Pair, Rules
from harness.comparison.outputs import comparable_scores, rising_scores
from harness.engines.pipelines.contract import ANSWERS, FoldTrace

# Under this share of distinct values, scores say little more than labels do.
_LEAST_DISTINCT = 0.5
# The spacing of blends across a boundary: where nothing but rounding can move it, and otherwise.
_FINE, _COARSE = 1e-4, 1e-3


class Flip(NamedTuple):
    """position: among the fold's test trials.

    margin: the gap between the scores of the two classes, or None if neither side has scores.
    bound: how far a difference that was accepted can move it.
    """

    position: int
    ours: int
    theirs: int
    margin: float | None
    bound: float | None

    @property
    def explained(self) -> bool:
        return self.margin is not None and self.bound is not None and self.margin <= self.bound


def find_flips(pair: Pair, error: float | None) -> list[Flip]:
    """List the labels that differ. error: the scores' accepted relative error, if they have one."""
    ours, theirs = pair.ours.labels, pair.theirs.labels
    scores = rising_scores(pair.ours.steps[-1])
    if scores is None:
        scores = rising_scores(pair.theirs.steps[-1])
    flips = []
    for position in np.flatnonzero(ours != theirs).tolist():
        first, second = int(ours[position]), int(theirs[position])
        margin = bound = None
        if scores is not None:
            margin = float(abs(scores[position, first] - scores[position, second]))
            bound = None if error is None else float(2 * error * np.linalg.norm(scores))
        flips.append(Flip(position, first, second, margin, bound))
    return flips


def has_telling_scores(pair: Pair) -> bool:
    """Tell whether equal scores here would show that the two draw the same boundary."""
    if not comparable_scores(pair.ours.steps[-1], pair.theirs.steps[-1]):
        return False
    return all(_has_distinct_scores(trace) for trace in (pair.ours, pair.theirs))


def boundary_spacing(pair: Pair, rules: Rules) -> float:
    """Return how closely the two boundaries must meet, as a share of the way between two trials."""
    shown = [step for step in (*pair.ours.steps, *pair.theirs.steps) if step.kind]
    # Between two programs, nothing tells whether they have a solver.
    is_exact = bool(shown) and not (rules.float32 or any(step.iterative for step in shown))
    declared = max(rules.declared.values(), default=0.0)
    return min(max(_FINE if is_exact else _COARSE, declared), 0.1)


def parted_paths(boundary: Pair) -> int:
    """Count the paths between classes on which the two boundaries are over one point apart."""
    differ = boundary.ours.labels != boundary.theirs.labels
    return int((differ.reshape(-1, POINTS_ON_A_PATH).sum(axis=1) > 1).sum())


def _has_distinct_scores(trace: FoldTrace) -> bool:
    for kind in ANSWERS:
        scores = trace.answers.get(kind)
        if scores is not None and scores.any():
            distinct = np.unique(np.round(scores / np.abs(scores).max(), 9), axis=0)
            if len(distinct) > max(1, _LEAST_DISTINCT * len(scores)):
                return True
    return False
