"""The mean of each class's training matrices."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from harness.arrays import Floats, Ints
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence, invsqrtm, logm, symmetrize
from harness.geometry.means import gradient_norm, mean
from harness.steps.base import descent
from harness.steps.base.doubt import with_doubt
from harness.steps.base.finding import Finding
from harness.steps.base.patterns import (
    UNEXPLAINED_IN_FLOAT32,
    asymmetric_matrices,
    best_scale,
    explains,
    is_reordering,
    located,
    scale_cause,
)
from harness.steps.base.promise import ASSUMED
from harness.steps.base.signature import TRAINING, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import (
    encoded,
    float64_rounding,
    geometry_rounding,
    metric_rounding,
    solver_precision,
)
from harness.steps.encode import amplitudes

# Past this, rounding alone could hide an ordinary mistake such as T−1 for T.
_BLUNT_ROUNDING = 1e-3
# The share of its error by which a mean may miss a formula, and still be named after it.
_NEARLY = 0.05
_MEANS = {
    "riemann": "an affine-invariant mean",
    "logeuclid": "a log-Euclidean mean",
    "euclid": "an arithmetic mean",
}


def class_means(covariances: Floats, labels: Ints, metric: str) -> Floats:
    classes = range(labels.max() + 1)
    return np.stack([mean(covariances[labels == label], metric) for label in classes])


def other_means(covariances: Floats, labels: Ints, metric: str) -> Iterator[tuple[str, Floats]]:
    """The class means by each formula that is not the metric's."""
    for kind in ("euclid", "logeuclid", "riemann"):
        if kind != metric:
            yield _MEANS[kind], class_means(covariances, labels, kind)
    inverses = class_means(symmetrize(np.linalg.inv(covariances)), labels, "euclid")
    yield "a harmonic mean", np.linalg.inv(inverses)


def training_set(case: Case) -> tuple[Floats, Ints]:
    """The fold's training matrices and labels, for a later step."""
    assert case.tested is not None
    return case.values["covariances"][~case.tested], case.values["labels"][~case.tested]


def unseen_error(case: Case) -> float:
    """How far the means that an engine does not show may be from those that stand in for them."""
    if "means" not in case.unseen:
        return 0.0
    metric = case.method.metric
    theirs = gradient_norms(case.values["means"], *training_set(case), metric).max()
    return (
        float(theirs) + FIT.iterative(case.method) * solver_precision(case) + metric_rounding(case)
    )


def gradient_norms(means: Floats, covariances: Floats, labels: Ints, metric: str) -> Floats:
    """(classes,). Each mean lies within this distance of the exact one."""
    members = (covariances[labels == label] for label in range(len(means)))
    return np.array([gradient_norm(*pair, metric) for pair in zip(means, members, strict=True)])


def separation(means: Floats, metric: str) -> float | None:
    """Return the distance between the closest two means, or None if there is only one."""
    distances = [float(distance(*pair, metric)) for pair in combinations(means, 2)]
    return min(distances, default=None)


def worst_gradient_norm(case: Case) -> Finding:
    """Check that the means are symmetric, and as near to the exact ones as the engine promises.

    Means with a closed form are held to rounding, whatever it promises.
    """
    metric, solved = case.method.metric, case.step.iterative(case.method)
    rounding = metric_rounding(case)
    asymmetry, allowed = _asymmetry(case.found), ASSUMED.norm + geometry_rounding(case)
    if not asymmetry <= allowed:
        detail = f"Asymmetry of the class means of {case.engine}, worst in fold {case.fold}."
        return Finding(asymmetry, allowed, detail, asymmetric_matrices(case.found))

    norms = gradient_norms(case.found, *_training(case), metric)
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
        covariances, labels = _training(case)
        members = covariances[labels == norms.argmax()]
        return gradient_norm(members.mean(axis=0), members) if solved else None

    return with_doubt(finding, lambda: finding.separation, doing_nothing)


def not_converged(case: Case) -> str | None:
    return None if case.converged else "a mean that did not converge"


def swapped_classes(case: Case) -> str | None:
    common = invsqrtm(case.expected.mean(axis=0))
    found, wanted = (congruence(common, means) for means in (case.found, case.expected))
    # A loose mean that is swapped is still far closer to the other class's.
    return "swapped classes" if is_reordering(found, wanted, UNEXPLAINED_IN_FLOAT32) else None


def another_mean(case: Case) -> str | None:
    """Also with a small change on top, such as a ridge, which must not win it an excuse."""
    candidates = dict(other_means(*_training(case), case.method.metric))
    for words, share in (("", case.unexplained), ("nearly ", _NEARLY)):
        for cause, means in candidates.items():
            if explains_means(case, means, share):
                return words + cause
    return None


def rescaled_mean(case: Case) -> str | None:
    """Name another formula's mean, if each class's is a multiple of it."""
    found = _whitened(case, case.found)
    for cause, means in other_means(*_training(case), case.method.metric):
        scales = np.array(list(map(best_scale, found, _whitened(case, means))))
        # One step of a right solver also comes close, since much of its first step is a scale.
        if explains_means(case, scales[:, None, None] * means, min(case.unexplained, 0.01)):
            return f"a multiple of {cause}"
    return None


def no_mean_of_the_class(case: Case) -> str | None:
    covariances, labels = _training(case)
    if np.allclose(case.found, case.found[0], rtol=1e-9, atol=0) and len(case.found) > 1:
        return "the same mean for every class"
    members = [covariances[labels == label] for label in range(len(case.found))]
    candidates = {
        "the first matrix of each class": [each[0] for each in members],
        "the last matrix of each class": [each[-1] for each in members],
        "the sum of each class's matrices": [each.sum(axis=0) for each in members],
    }
    return next(
        (c for c, means in candidates.items() if explains_means(case, np.stack(means))), None
    )


def scale_or_ridge(case: Case) -> str | None:
    if not case.converged:
        return None
    right, identity = case.expected, np.eye(case.found.shape[-1])
    wrong, unit, ones = (_whitened(case, each) for each in (case.found, right, identity))
    scale, ridge = best_scale(wrong, unit), best_scale(wrong - unit, ones)
    # Much of a solver's remaining error is a scale too, so float32 gets little room here.
    share = min(case.unexplained, _NEARLY)
    if abs(scale - 1) > 1e-5 and explains_means(case, scale * right, share):
        return scale_cause(scale)
    if explains_means(case, right + ridge * identity, share):
        return f"an added multiple of the identity: {ridge:.4g}"
    return None


def leaked_test_trials(case: Case) -> str | None:
    of_all = class_means(case.values["covariances"], case.values["labels"], case.method.metric)
    return "test trials in the training set" if explains_means(case, of_all) else None


def miscounted_trial(case: Case) -> str | None:
    """Seen from the mean of all matrices but one, the directions to all add up to that one's."""
    (covariances, labels), found = _training(case), {}
    for label in _wrong_classes(case):
        members = np.flatnonzero(labels == label)
        directions = _directions(case.found[label], covariances[members], case.method.metric)
        total = directions.sum(axis=0)
        for sign, what in ((-1, "left out"), (1, "counted twice")):
            rests = np.linalg.norm(total + sign * directions, axis=(1, 2))
            if rests.min() < case.unexplained * np.linalg.norm(total):
                found[members[rests.argmin()]] = what, members
    if not found:
        return None
    trial, (what, _) = min(found.items())
    for name, end in (("first", 0), ("last", -1)):
        if len(found) > 1 and all(each == own[end] for each, (_, own) in found.items()):
            return f"the {name} training trial of each class {what}"
        if trial == range(len(labels))[end]:
            return f"the {name} training trial {what}"
    assert case.tested is not None
    return f"trial {case.values['kept'][~case.tested][trial]} {what}"


def part_of_the_means(case: Case) -> str | None:
    errors = case.found - case.expected
    errors[np.abs(errors) < 0.1 * np.abs(errors).max()] = 0
    if np.linalg.norm(case.found - case.expected - errors) > 0.05 * np.linalg.norm(errors):
        return None
    whole = explains_means(case, case.expected + errors, share=0.1)
    return located(errors.sum(axis=0), ("channel", "channel")) if whole else None


def another_optimum(case: Case) -> str | None:
    if not case.step.iterative(case.method):
        return None
    return descent.other_optimum(*_worst_mean(case), min(case.unexplained, 0.01))


def more_than_float32(case: Case) -> str | None:
    """Rounding errs in any direction, so it does not excuse a large error along a solver's path."""
    if not (case.conventions.single and case.step.iterative(case.method)):
        return None
    found, exact, matrices = _worst_mean(case)
    if gradient_norm(found, matrices) <= solver_precision(case) + _BLUNT_ROUNDING:
        return None
    return descent.on_its_way(found, exact, matrices, case.unexplained)


def where_it_went(case: Case) -> str | None:
    if not case.step.iterative(case.method):
        return None
    found, exact, matrices = _worst_mean(case)
    running = descent.running_mean(matrices)
    if distance(found, running) < case.unexplained * distance(found, exact):
        return "an inductive mean: one pass along geodesics, which only comes near the mean"
    return descent.progress(found, exact, matrices)


def explains_means(case: Case, candidate: Floats, share: float | None = None) -> bool:
    """Whitened by the right means, since the entries alone hide all but the largest eigenvalues."""
    guess, wrong, right = (_whitened(case, each) for each in (candidate, case.found, case.expected))
    return explains(guess, wrong, right, share or case.unexplained)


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
    formulas=(
        *(swapped_classes, another_mean, no_mean_of_the_class, scale_or_ridge, rescaled_mean),
        *(miscounted_trial, leaked_test_trials, another_optimum, more_than_float32),
    ),
    causes=(not_converged, part_of_the_means, where_it_went),
)


def _asymmetry(means: Floats) -> float:
    """Return the largest difference between a mean's triangles, relative to its diagonal."""
    return float(np.max(np.abs(means - means.mT) / amplitudes(means)))


def _bluntness(case: Case) -> str:
    """Return a warning if rounding alone could hide an ordinary mistake."""
    rounding = geometry_rounding(case)
    if rounding <= _BLUNT_ROUNDING:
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


def _training(case: Case) -> tuple[Floats, Ints]:
    return case.given["covariances"], case.given["labels"]


def _whitened(case: Case, means: Floats) -> Floats:
    return congruence(invsqrtm(case.expected), means)


def _wrong_classes(case: Case) -> list[int]:
    """The worst first, and those nearly as bad."""
    gaps = distance(case.found, case.expected, case.method.metric)
    return [int(label) for label in np.argsort(-gaps) if gaps[label] >= 0.1 * gaps.max()]


def _worst_mean(case: Case) -> tuple[Floats, Floats, Floats]:
    """As found and as it should be, and the matrices of its class."""
    (covariances, labels), label = _training(case), _wrong_classes(case)[0]
    return case.found[label], case.expected[label], covariances[labels == label]


def _directions(point: Floats, matrices: Floats, metric: str) -> Floats:
    if metric == "riemann":
        return descent.logs_at(point, matrices)
    return logm(matrices) - logm(point) if metric == "logeuclid" else matrices - point
