"""The label of each test trial: the class of its nearest mean."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distance, distances_to_means
from harness.geometry.matrices import congruence
from harness.steps.base import boundary, glue
from harness.steps.base.doubt import with_doubt
from harness.steps.base.finding import Finding
from harness.steps.base.means import (
    class_means,
    gradient_norms,
    separation,
    training_set,
    unseen_error,
)
from harness.steps.base.promise import ASSUMED
from harness.steps.base.signature import TEST, Output, Values
from harness.steps.base.step import Case, Step, Ties
from harness.steps.base.tolerances import float64_rounding, metric_rounding
from harness.steps.distances import (
    METRIC_NAMES,
    shifts_under_arithmetic_means,
    to_other_means,
    under_other_metrics,
)
from harness.steps.prototype import matching_rows
from harness.steps.whiten import training_mean

_LEAST_DISPUTED = 4
# The share of its distance by which a trial near the boundary prefers its nearest mean.
_NEAR = 0.005


def distance_slack(case: Case) -> float:
    """Bound how far the distances that an engine went by may be from the given ones."""
    return metric_rounding(case) + (unseen_error(case) if "distances" in case.unseen else 0)


def excess_over_the_nearest(case: Case) -> Finding:
    """Check that each label is that of the engine's own smallest distance, up to a tie."""
    distances = case.given["distances"]
    chosen = np.take_along_axis(distances, case.found[:, None], axis=1)[:, 0]
    of_hidden_distances = 4 * ASSUMED.norm if "distances" in case.unseen else 0.0
    finding = Finding(
        float((chosen - distances.min(axis=1)).max()),
        2 * distance_slack(case),
        f"How much further than its nearest mean {case.engine} places a trial's predicted class.",
        exact=2 * float64_rounding(case) + of_hidden_distances,
    )

    def doing_nothing() -> float | None:
        hidden = "distances" in case.unseen
        shifts = shifts_under_arithmetic_means(case, distances) if hidden else None
        return None if shifts is None else float(np.ptp(shifts, axis=1).max())

    return with_doubt(
        finding, lambda: separation(case.given["means"], case.method.metric), doing_nothing
    )


def farthest_mean(case: Case) -> str | None:
    """Recognise labels that follow the largest distance."""
    farthest = np.array_equal(case.found, case.given["distances"].argmax(axis=1))
    return "swapped classes, or the farthest mean" if farthest else None


def another_mean_or_metric(case: Case) -> str | None:
    """Recognise labels that follow from another mean or another metric.

    Labels are weak evidence, so a formula must account for several that are wrong.
    """
    wrong = np.sum(case.found != case.expected)
    if wrong < _LEAST_DISPUTED:
        return None
    misses = {}
    for name, distances in _other_distances(case):
        misses[name] = np.sum(distances.argmin(axis=1) != case.found)
    best = min(misses, key=lambda name: misses[name])
    return f"labels that follow from {best}" if misses[best] <= wrong * case.unexplained else None


def one_class(case: Case) -> str | None:
    """Recognise the same label for every trial."""
    constant = len(case.found) > 2 and np.ptp(case.found) == 0 and np.ptp(case.expected) > 0
    return "one class for every trial" if constant else None


def moved_boundary(case: Case) -> str | None:
    """Recognise labels that are wrong only near a tie, in an engine that hides its distances."""
    distances = case.given["distances"]
    nearest = distances.min(axis=1)
    share = (distances[np.arange(len(nearest)), case.found] / nearest - 1).max()
    if share > _NEAR or "distances" not in case.unseen:
        return None
    return "labels that are wrong only near the boundary"


def close_calls(case: Case) -> Values:
    """Generate test trials near the class boundary, with their distances. It may find none."""
    distances = partial(distances_to_means, case.given["means"], metric=case.method.metric)
    matrices = boundary.close_calls(case.values["covariances"], distances)
    return {"covariances": matrices, "distances": distances(matrices)} if len(matrices) else {}


def distance_bounds(ours: Case, theirs: Case) -> Floats:
    """Bound how far two engines' distances can be apart, (test trials, classes).

    A distance moves by no more than its two ends. The trial's end is measured. The mean's end moves
    by at most both gradient norms, plus the average move of its training matrices.
    """
    assert ours.tested is not None
    train, labels = ~ours.tested, ours.values["labels"]
    moves = _moves(ours, theirs)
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
    default=glue.nearest_mean,
    definition=lambda case: glue.nearest_mean(case.given)["predicted"],
    check=excess_over_the_nearest,
    formulas=(another_mean_or_metric,),
    causes=(farthest_mean, one_class, moved_boundary),
    ties=Ties(
        costs=lambda case: case.given["distances"],
        bounds=distance_bounds,
        unbounded="recentring to another size",
        close_calls=close_calls,
    ),
)


def recentring_overlap(ours: Case, theirs: Case) -> Floats:
    """Return the cosines between the two engines' recentring axes, (p, p)."""
    axes = theirs.values["whitener"].T
    if "prototype" in ours.values:
        axes = matching_rows(ours, theirs) @ axes
    return ours.values["whitener"] @ training_mean(ours) @ axes


def _other_distances(case: Case) -> Iterator[tuple[str, Floats]]:
    """Yield the name and the distances of each wrong formula that labels might follow."""
    yield from under_other_metrics(case)
    if {"means", "distances"} <= case.unseen:
        yield from to_other_means(case)
        for metric, name in METRIC_NAMES.items():
            if metric != case.method.metric:
                means = class_means(*training_set(case), metric)
                found = distances_to_means(means, case.given["covariances"], metric)
                yield f"{name} means and distances", found


def _moves(ours: Case, theirs: Case) -> Floats:
    """Return the distance between the two engines' matrices for each trial, (trials,)."""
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
