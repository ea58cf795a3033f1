"""Class means and their errors, for the checks of `fit` and of the steps after it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.distances import distance
from harness.geometry.matrices import symmetrize
from harness.geometry.means import gradient_norm, mean
from harness.method import Method
from harness.steps.base.step import Case
from harness.steps.base.tolerances import metric_rounding, solver_precision

_MEANS = {
    "riemann": "an affine-invariant mean",
    "logeuclid": "a log-Euclidean mean",
    "euclid": "an arithmetic mean",
}


def is_iterative(method: Method) -> bool:
    """Tell whether the method's mean needs a solver. The others have a closed form."""
    return method.metric == "riemann"


def class_means(covariances: Floats, labels: Ints, metric: str) -> Floats:
    """Return the exact mean of each class, (classes, n, n)."""
    classes = range(labels.max() + 1)
    return np.stack([mean(covariances[labels == label], metric) for label in classes])


def other_means(covariances: Floats, labels: Ints, metric: str) -> Iterator[tuple[str, Floats]]:
    """Yield the name and the class means of each formula that is not the metric's."""
    for kind in ("euclid", "logeuclid", "riemann"):
        if kind != metric:
            yield _MEANS[kind], class_means(covariances, labels, kind)
    inverses = class_means(symmetrize(np.linalg.inv(covariances)), labels, "euclid")
    yield "a harmonic mean", np.linalg.inv(inverses)


def given_training_set(case: Case) -> tuple[Floats, Ints]:
    """Return the matrices and labels that a call of `fit` was given."""
    return case.given["covariances"], case.given["labels"]


def training_set(case: Case) -> tuple[Floats, Ints]:
    """Return the fold's training matrices and labels, from the case of a step after `fit`."""
    assert case.tested is not None
    return case.values["covariances"][~case.tested], case.values["labels"][~case.tested]


def unseen_error(case: Case) -> float:
    """Bound how far an engine's hidden means may be from those that stand in for them."""
    if "means" not in case.unseen:
        return 0.0
    metric = case.method.metric
    of_stand_ins = gradient_norms(case.values["means"], *training_set(case), metric).max()
    of_solver = solver_precision(case) if is_iterative(case.method) else 0.0
    return float(of_stand_ins) + of_solver + metric_rounding(case)


def gradient_norms(means: Floats, covariances: Floats, labels: Ints, metric: str) -> Floats:
    """Return each mean's gradient norm, (classes,), which bounds its distance to the exact one."""
    members = (covariances[labels == label] for label in range(len(means)))
    return np.array([gradient_norm(*pair, metric) for pair in zip(means, members, strict=True)])


def separation(means: Floats, metric: str) -> float | None:
    """Return the distance between the closest two means, or None if there is only one."""
    distances = [float(distance(*pair, metric)) for pair in combinations(means, 2)]
    return min(distances, default=None)
