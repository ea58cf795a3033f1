"""Known mistakes in a class mean. Each function returns the name of one, or None."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence, invsqrtm, logm
from harness.geometry.means import gradient_norm
from harness.steps.base import descent
from harness.steps.base.means import class_means, given_training_set, other_means
from harness.steps.base.patterns import (
    UNEXPLAINED_IN_FLOAT32,
    best_scale,
    explains,
    is_reordering,
    located,
    scale_cause,
)
from harness.steps.base.step import Case
from harness.steps.base.tolerances import BLUNT_ROUNDING, solver_precision

# The share of its error by which a mean may miss a formula, and still be named after it.
_NEARLY = 0.05


def not_converged(case: Case) -> str | None:
    """Name the cause if the engine itself said that its solver stopped short."""
    return None if case.converged else "a mean that did not converge"


def swapped_classes(case: Case) -> str | None:
    """Recognise the right means in another order."""
    common = invsqrtm(case.expected.mean(axis=0))
    found, wanted = (congruence(common, means) for means in (case.found, case.expected))
    # A loose mean that is swapped is still far closer to the other class's.
    return "swapped classes" if is_reordering(found, wanted, UNEXPLAINED_IN_FLOAT32) else None


def another_mean(case: Case) -> str | None:
    """Recognise the means of another metric, or the harmonic mean.

    A small change on top, such as a ridge, must not hide the formula. It is then "nearly" that one.
    """
    candidates = dict(other_means(*given_training_set(case), case.method.metric))
    for words, share in (("", case.unexplained), ("nearly ", _NEARLY)):
        for cause, means in candidates.items():
            if explains_means(case, means, share):
                return words + cause
    return None


def rescaled_mean(case: Case) -> str | None:
    """Name another formula's mean, if each class's is a multiple of it."""
    found = _whitened(case, case.found)
    for cause, means in other_means(*given_training_set(case), case.method.metric):
        scales = np.array(list(map(best_scale, found, _whitened(case, means))))
        # One step of a right solver also comes close, since much of its first step is a scale.
        if explains_means(case, scales[:, None, None] * means, min(case.unexplained, 0.01)):
            return f"a multiple of {cause}"
    return None


def no_mean_of_the_class(case: Case) -> str | None:
    """Recognise one mean for all classes, or each class's first matrix, last matrix or sum."""
    covariances, labels = given_training_set(case)
    if np.allclose(case.found, case.found[0], rtol=1e-9, atol=0) and len(case.found) > 1:
        return "the same mean for every class"
    members = [covariances[labels == label] for label in range(len(case.found))]
    candidates = {
        "the first matrix of each class": [matrices[0] for matrices in members],
        "the last matrix of each class": [matrices[-1] for matrices in members],
        "the sum of each class's matrices": [matrices.sum(axis=0) for matrices in members],
    }
    for cause, means in candidates.items():
        if explains_means(case, np.stack(means)):
            return cause
    return None


def scale_or_ridge(case: Case) -> str | None:
    """Recognise the right means times a constant, or plus a multiple of the identity."""
    if not case.converged:
        return None
    right, identity = case.expected, np.eye(case.found.shape[-1])
    wrong, unit, ones = (_whitened(case, means) for means in (case.found, right, identity))
    scale, ridge = best_scale(wrong, unit), best_scale(wrong - unit, ones)
    # Much of a solver's remaining error is a scale too, so float32 gets little room here.
    share = min(case.unexplained, _NEARLY)
    if abs(scale - 1) > 1e-5 and explains_means(case, scale * right, share):
        return scale_cause(scale)
    if explains_means(case, right + ridge * identity, share):
        return f"an added multiple of the identity: {ridge:.4g}"
    return None


def leaked_test_trials(case: Case) -> str | None:
    """Recognise the means of all trials, including those that the fold tests."""
    of_all = class_means(case.values["covariances"], case.values["labels"], case.method.metric)
    return "test trials in the training set" if explains_means(case, of_all) else None


def miscounted_trial(case: Case) -> str | None:
    """Recognise a training trial that was left out or counted twice.

    Seen from the mean of all matrices but one, the directions to all add up to that one's.
    """
    covariances, labels = given_training_set(case)
    # For each such trial: what was done with it, and all the trials of its class.
    found = {}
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
        at_that_end = [index == of_class[end] for index, (_, of_class) in found.items()]
        if len(found) > 1 and all(at_that_end):
            return f"the {name} training trial of each class {what}"
        if trial == range(len(labels))[end]:
            return f"the {name} training trial {what}"
    assert case.tested is not None
    return f"trial {case.values['kept'][~case.tested][trial]} {what}"


def part_of_the_means(case: Case) -> str | None:
    """Name the entry, diagonal or channel that holds the error, if only one does."""
    errors = case.found - case.expected
    errors[np.abs(errors) < 0.1 * np.abs(errors).max()] = 0
    if np.linalg.norm(case.found - case.expected - errors) > 0.05 * np.linalg.norm(errors):
        return None
    whole = explains_means(case, case.expected + errors, share=0.1)
    return located(errors.sum(axis=0), ("channel", "channel")) if whole else None


def another_optimum(case: Case) -> str | None:
    """Recognise a mean that solves another problem, such as a median."""
    if not case.step.iterative(case.method):
        return None
    return descent.other_optimum(*_worst_mean(case), min(case.unexplained, 0.01))


def more_than_float32(case: Case) -> str | None:
    """Recognise a solver that stopped early, in an engine that declares float32.

    Rounding errs in any direction, so it does not excuse a large error along a solver's path.
    """
    if not (case.conventions.single and case.step.iterative(case.method)):
        return None
    found, exact, matrices = _worst_mean(case)
    if gradient_norm(found, matrices) <= solver_precision(case) + BLUNT_ROUNDING:
        return None
    return descent.on_its_way(found, exact, matrices, case.unexplained)


def where_it_went(case: Case) -> str | None:
    """Describe an iterative mean that no formula explains, by where its solver ended."""
    if not case.step.iterative(case.method):
        return None
    found, exact, matrices = _worst_mean(case)
    running = descent.running_mean(matrices)
    if distance(found, running) < case.unexplained * distance(found, exact):
        return "an inductive mean: one pass along geodesics, which only comes near the mean"
    return descent.progress(found, exact, matrices)


def explains_means(case: Case, candidate: Floats, share: float | None = None) -> bool:
    """Tell whether the candidate means account for the error of those that were found.

    All are first whitened by the right means, since entries show only the largest eigenvalues.
    """
    wrong, right = _whitened(case, case.found), _whitened(case, case.expected)
    return explains(_whitened(case, candidate), wrong, right, share or case.unexplained)


def _whitened(case: Case, means: Floats) -> Floats:
    """Whiten each class's matrix by the right mean of that class."""
    return congruence(invsqrtm(case.expected), means)


def _wrong_classes(case: Case) -> list[int]:
    """List the class whose mean is worst, and then those that are nearly as bad."""
    gaps = distance(case.found, case.expected, case.method.metric)
    return [int(label) for label in np.argsort(-gaps) if gaps[label] >= 0.1 * gaps.max()]


def _worst_mean(case: Case) -> tuple[Floats, Floats, Floats]:
    """Return the worst mean as it was found, as it should be, and the matrices of its class."""
    covariances, labels = given_training_set(case)
    label = _wrong_classes(case)[0]
    return case.found[label], case.expected[label], covariances[labels == label]


def _directions(point: Floats, matrices: Floats, metric: str) -> Floats:
    """Return the tangent vector from `point` to each matrix, (count, n, n)."""
    if metric == "riemann":
        return descent.logs_at(point, matrices)
    return logm(matrices) - logm(point) if metric == "logeuclid" else matrices - point
