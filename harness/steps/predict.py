"""The label of each test trial: the class of its nearest mean."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence
from harness.method import METRICS
from harness.steps.base import plain
from harness.steps.base.finding import Finding
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step, Ties
from harness.steps.base.tolerances import metric_rounding
from harness.steps.distances import definition as distances_under
from harness.steps.distances import to_other_means
from harness.steps.fit import gradient_norms, unseen_error
from harness.steps.prototype import matching_rows
from harness.steps.whiten import training_mean


def distance_slack(case: Case) -> float:
    """How far the distances that an engine went by may be from the given ones."""
    return metric_rounding(case) + (unseen_error(case) if "distances" in case.unseen else 0)


def excess_over_the_nearest(case: Case) -> Finding:
    """Each label must be that of the engine's own smallest distance, up to a tie."""
    distances = case.given["distances"]
    chosen = np.take_along_axis(distances, case.found[:, None], axis=1)[:, 0]
    return Finding(
        float((chosen - distances.min(axis=1)).max()),
        2 * distance_slack(case),
        f"How much further than its nearest mean {case.engine} places a trial's predicted class.",
    )


def farthest_mean(case: Case) -> str | None:
    farthest = np.array_equal(case.found, case.given["distances"].argmax(axis=1))
    return "swapped classes, or the farthest mean" if farthest else None


def another_classifier(case: Case) -> str | None:
    """Labels are weak evidence, so this only says what they are consistent with."""
    if len(case.found) > 2 and np.ptp(case.found) == 0 < np.ptp(case.expected):
        return "one class for every trial"
    candidates: dict[str, Floats] = {}
    if "distances" in case.unseen:
        candidates |= {f"the metric {name}": distances_under(case, name) for name in METRICS}
    if {"means", "distances"} <= case.unseen:
        candidates |= dict(to_other_means(case))
    alike = [name for name, d in candidates.items() if np.array_equal(d.argmin(axis=1), case.found)]
    return f"other means or distances: its labels fit {' or '.join(alike)}" if alike else None


def distance_bounds(ours: Case, theirs: Case) -> Floats:
    """A distance moves by no more than its two ends. The trial's end is measured. The mean's end
    is at most both gradient norms, plus the average move of its training matrices.
    """
    assert ours.tested is not None
    train, labels, moves = ~ours.tested, ours.values["labels"], _moves(ours, theirs)
    of_means = np.array([moves[train & (labels == c)].mean() for c in range(labels.max() + 1)])
    for case in (ours, theirs):
        means, covariances = case.values["means"], case.values["covariances"]
        of_means += gradient_norms(means, covariances[train], labels[train], case.method.metric)
        of_means += 2 * metric_rounding(case) + unseen_error(case)
    return moves[ours.tested, None] + of_means


PREDICT = Step(
    name="predict",
    position=70,
    functions=("predict_labels", "predict"),
    when=lambda method: not method.tangent,
    rows=TEST,
    inputs={"distances": "trials classes", "means": "classes n n", "covariances": "trials n n"},
    instead=("means", "covariances"),
    options=("metric",),
    outputs={"predicted": Output("labels", "trials", indexes="classes")},
    default=plain.nearest_mean,
    definition=lambda case: plain.nearest_mean(case.given)["predicted"],
    check=excess_over_the_nearest,
    causes=(farthest_mean, another_classifier),
    ties=Ties(lambda case: case.given["distances"], distance_bounds, "recentring to another size"),
)


def recentring_overlap(ours: Case, theirs: Case) -> Floats:
    """The cosines between the two engines' recentring axes, (p, p)."""
    axes = theirs.values["whitener"].T
    if "prototype" in ours.values:
        axes = matching_rows(ours, theirs) @ axes
    return ours.values["whitener"] @ training_mean(ours).matrix @ axes


def _moves(ours: Case, theirs: Case) -> Floats:
    """The distance between the two engines' matrices for each trial, (trials,)."""
    here, there = ours.values["covariances"], theirs.values["covariances"]
    if here.shape != there.shape:
        return np.full(len(here), np.nan)
    if "whitener" in ours.values:
        # Distances ignore a rotation, so any will do; this one brings the two bases closest.
        left, _, right = np.linalg.svd(recentring_overlap(ours, theirs))
        there = congruence(left @ right, there)
    elif "prototype" in ours.values:
        there = congruence(matching_rows(ours, theirs), there)
    return np.array([distance(a, b, ours.method.metric) for a, b in zip(here, there, strict=True)])
