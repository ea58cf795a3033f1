"""The mean of each class's training matrices."""

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.matrices import symmetrize
from harness.geometry.means import gradient_norm, mean
from harness.steps.base.finding import Finding
from harness.steps.base.patterns import best_scale, explains, is_reordering, scale_cause
from harness.steps.base.signature import TRAINING, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import (
    encoded,
    geometry_rounding,
    metric_rounding,
    solver_precision,
)

# Past this, rounding alone could hide an ordinary mistake such as T−1 for T.
_BLUNT_ROUNDING = 1e-3
_MEANS = {
    "riemann": "an affine-invariant mean",
    "logeuclid": "a log-Euclidean mean",
    "euclid": "an arithmetic mean",
}


def class_means(covariances: Floats, labels: Ints, metric: str) -> Floats:
    classes = range(labels.max() + 1)
    return np.stack([mean(covariances[labels == label], metric).matrix for label in classes])


def gradient_norms(means: Floats, covariances: Floats, labels: Ints, metric: str) -> Floats:
    """(classes,). Each mean lies within this distance of the exact one."""
    members = (covariances[labels == label] for label in range(len(means)))
    return np.array([gradient_norm(*pair, metric) for pair in zip(means, members, strict=True)])


def worst_gradient_norm(case: Case) -> Finding:
    """Means with a closed form are held to rounding, whatever the engine promises."""
    solved, rounding = case.step.iterative(case.method), metric_rounding(case)
    promised = solved * case.promise.at(encoded(case).shape[-1])
    blunt = (
        f"The covariances are so ill-conditioned that errors up to {geometry_rounding(case):.1g} "
        "in a mean or a distance pass as rounding. A larger --tikhonov sharpens the checks."
    )
    return Finding(
        float(gradient_norms(case.found, *_training(case), case.method.metric).max()),
        solved * solver_precision(case) + rounding,
        f"Gradient norm of the class means of {case.engine}, worst in fold {case.fold}.",
        promised=promised,
        strict=promised + rounding,
        warning=blunt if geometry_rounding(case) > _BLUNT_ROUNDING else "",
    )


def not_converged(case: Case) -> str | None:
    return None if case.converged else "a mean that did not converge"


def swapped_classes(case: Case) -> str | None:
    return "swapped classes" if is_reordering(case.found, case.expected) else None


def another_mean(case: Case) -> str | None:
    covariances, labels = _training(case)
    for kind, cause in _MEANS.items():
        if explains(class_means(covariances, labels, kind), case.found, case.expected):
            return cause
    inverses = class_means(symmetrize(np.linalg.inv(covariances)), labels, "euclid")
    return (
        "a harmonic mean" if explains(np.linalg.inv(inverses), case.found, case.expected) else None
    )


def scale_or_ridge(case: Case) -> str | None:
    wrong, right = case.found, case.expected
    scale = best_scale(wrong, right)
    if explains(scale * right, wrong, right):
        return scale_cause(scale)
    ridge = float(np.einsum("kii->ki", wrong - right).mean())
    if explains(right + ridge * np.eye(right.shape[-1]), wrong, right):
        return f"an added multiple of the identity: {ridge:.4g}"
    return None


def leaked_test_trials(case: Case) -> str | None:
    of_all = class_means(case.values["covariances"], case.values["labels"], case.method.metric)
    return (
        "test trials in the training set" if explains(of_all, case.found, case.expected) else None
    )


FIT = Step(
    name="fit",
    position=50,
    when=lambda method: not method.tangent,
    rows=TRAINING,
    inputs={"covariances": "trials n n", "labels": "trials"},
    options=("metric",),
    outputs={"means": Output("class means", "classes n n", positive_definite=True)},
    iterative=lambda method: method.metric == "riemann",
    definition=lambda case: class_means(*_training(case), case.method.metric),
    check=worst_gradient_norm,
    causes=(not_converged, swapped_classes, another_mean, scale_or_ridge, leaked_test_trials),
)


def _training(case: Case) -> tuple[Floats, Ints]:
    return case.given["covariances"], case.given["labels"]
