"""The mean of each class's training matrices."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.means import gradient_norm
from harness.steps.base.doubt import with_doubt
from harness.steps.base.finding import Finding
from harness.steps.base.means import (
    class_means,
    given_training_set,
    gradient_norms,
    is_iterative,
    separation,
)
from harness.steps.base.patterns import asymmetric_matrices
from harness.steps.base.promise import ASSUMED
from harness.steps.base.signature import TRAINING, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import (
    BLUNT_ROUNDING,
    encoded,
    float64_rounding,
    geometry_rounding,
    metric_rounding,
    solver_precision,
)
from harness.steps.causes import fit as causes
from harness.steps.encode import amplitudes


def worst_gradient_norm(case: Case) -> Finding:
    """Check that the means are symmetric, and as near to the exact ones as the engine promises.

    Means with a closed form are held to rounding, whatever it promises.
    """
    metric, solved = case.method.metric, case.step.iterative(case.method)
    rounding = metric_rounding(case)
    asymmetry = _asymmetry(case.found)
    allowed = ASSUMED.norm + geometry_rounding(case)
    if not asymmetry <= allowed:
        detail = f"Asymmetry of the class means of {case.engine}, worst in fold {case.fold}."
        return Finding(asymmetry, allowed, detail, asymmetric_matrices(case.found))

    norms = gradient_norms(case.found, *given_training_set(case), metric)
    promised = case.promise.at(encoded(case).shape[-1]) if solved else 0.0
    finding = Finding(
        float(norms.max()),
        (solver_precision(case) if solved else 0.0) + rounding,
        f"Gradient norm of the class means of {case.engine}, worst in fold {case.fold}.",
        promised=promised,
        strict=promised + rounding,
        exact=min(promised, ASSUMED.norm) + float64_rounding(case),
        separation=separation(case.found, metric),
        warning=_bluntness(case),
    )

    def doing_nothing() -> float | None:
        covariances, labels = given_training_set(case)
        members = covariances[labels == norms.argmax()]
        return gradient_norm(members.mean(axis=0), members) if solved else None

    return with_doubt(finding, lambda: finding.separation, doing_nothing)


FIT = Step(
    name="fit",
    position=50,
    when=lambda method: not method.tangent,
    rows=TRAINING,
    inputs={"covariances": "trials n n", "labels": "trials"},
    options=("metric",),
    outputs={"means": Output("class means", "classes n n", positive_definite=True)},
    iterative=is_iterative,
    definition=lambda case: class_means(*given_training_set(case), case.method.metric),
    check=worst_gradient_norm,
    formulas=(
        causes.swapped_classes,
        causes.another_mean,
        causes.no_mean_of_the_class,
        causes.scale_or_ridge,
        causes.rescaled_mean,
        causes.miscounted_trial,
        causes.leaked_test_trials,
        causes.another_optimum,
        causes.more_than_float32,
    ),
    causes=(causes.not_converged, causes.part_of_the_means, causes.where_it_went),
)


def _asymmetry(means: Floats) -> float:
    """Return the largest difference between a mean's triangles, relative to its diagonal."""
    return float(np.max(np.abs(means - means.mT) / amplitudes(means)))


def _bluntness(case: Case) -> str:
    """Return a warning if rounding alone could hide an ordinary mistake."""
    rounding = geometry_rounding(case)
    if rounding <= BLUNT_ROUNDING:
        return ""
    if case.conventions.single:
        return (
            f"In float32, errors of {case.engine} up to {rounding:.1g} in a mean or a distance "
            "pass as rounding, unless a known wrong formula explains them."
        )
    return (
        f"The covariances are so ill-conditioned that errors up to {rounding:.1g} in a mean or a "
        "distance pass as rounding. A larger --tikhonov sharpens the checks."
    )
