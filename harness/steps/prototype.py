"""The P300 prototype of a fold's training targets, which is stacked under every trial."""

import numpy as np
import scipy

from harness.arrays import Floats
from harness.preprocessing.prototype import principal_components, prototype, weighted_response
from harness.steps.base import glue
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import best_scale, explains, scale_cause
from harness.steps.base.signature import TRAINING, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS, NEGLIGIBLE


def matching(found: Floats, wanted: Floats) -> Floats:
    """Return the signed permutation Q that brings Q · found closest to `wanted`, row by row."""
    overlaps = wanted @ found.T
    rows, columns = scipy.optimize.linear_sum_assignment(np.abs(overlaps), maximize=True)
    permutation = np.zeros(overlaps.shape)
    permutation[rows, columns] = np.where(overlaps[rows, columns] < 0, -1, 1)
    return permutation


def matching_rows(ours: Case, theirs: Case) -> Floats:
    """Return the Q for which Q C Qᵀ gives their covariance C our signs and order."""
    here, there = ours.values["prototype"], theirs.values["prototype"]
    of_one_copy = np.eye(ours.values["trials"].shape[1])
    of_one_copy[-len(here) :, -len(here) :] = matching(there, here)
    return np.kron(np.eye(ours.method.lags + 1), of_one_copy)


def difference_up_to_signs(case: Case) -> Finding:
    """Check each component, up to its sign and its place, which no classifier sees."""
    response = weighted_response(case.given["targets"])
    errors = np.linalg.norm(_aligned(case.found, case.expected) - case.expected, axis=1)
    errors /= np.linalg.norm(response)
    tolerances = np.maximum(_tolerances(case, response), NEGLIGIBLE)
    (row,) = worst_index(errors, tolerances)
    return Finding(
        float(errors[row]),
        float(tolerances[row]),
        f"Relative error in the prototype of {case.engine}, worst in component {row} of fold "
        f"{case.fold}.",
    )


def another_average(case: Case) -> str | None:
    """Recognise another average of the targets, another scale, or test trials among them."""
    targets, labels, target = case.given["targets"], case.values["labels"], case.given["target"]
    trials = case.values["trials"][:, : targets.shape[1]]
    by_norm = np.average(targets, 0, 1 / np.linalg.norm(targets, axis=(1, 2)))
    response = weighted_response(targets)
    responses = {
        "test trials in the prototype": weighted_response(trials[labels == target]),
        "": response,
        "an unweighted mean": targets.mean(axis=0) * np.sqrt(len(targets)),
        "weights of 1/‖X‖, not squared": by_norm * np.sqrt(len(targets)),
        "a centred prototype": response - response.mean(axis=1, keepdims=True),
    }
    meanings = {
        "no √ of the number of targets": len(targets) ** -0.5,
        "the number of targets for its root": len(targets) ** 0.5,
    }
    for cause, candidate in responses.items():
        scale = _scale_that_explains(case, principal_components(candidate, len(case.found)))
        if scale is not None:
            scaled = scale_cause(scale, meanings) if abs(scale - 1) > 1e-6 else ""
            return " and ".join(filter(None, (cause, scaled))) or None
    return None


def other_components(case: Case) -> str | None:
    """Recognise other components of the right average, or a rotation of the right ones."""
    response, count = weighted_response(case.given["targets"]), len(case.found)
    candidates = {
        "the last principal components, not the leading ones": (
            np.linalg.eigh(np.atleast_2d(np.cov(response)))[1][:, :count].T @ response
        ),
        "components of a covariance that is not centred": (
            np.linalg.svd(response, full_matrices=False)[0][:, :count].T @ response
        ),
        "the first channels, not principal components": response[:count],
    }
    for cause, candidate in candidates.items():
        if candidate.shape == case.found.shape and _scale_that_explains(case, candidate):
            return cause
    left, _, right = np.linalg.svd(case.found @ case.expected.T)
    rotated = _scale_that_explains(case, left @ right @ case.expected)
    return "a rotation of the components" if rotated else None


TARGETS = Step(
    name="targets",
    position=20,
    when=lambda method: method.p300,
    rows=TRAINING,
    inputs={"trials": "trials channels samples", "labels": "trials"},
    outputs={},
    default=glue.training_targets,
)
PROTOTYPE = Step(
    name="prototype",
    position=21,
    when=TARGETS.when,
    rows=TRAINING,
    inputs={"targets": "targets channels samples"},
    keywords=("components",),
    outputs={"prototype": Output("a prototype", "rows samples")},
    sizes_of=lambda given: {"rows": min(given["components"], given["targets"].shape[1])},
    definition=lambda case: prototype(case.given["targets"], case.given["components"]),
    check=difference_up_to_signs,
    compared="np.transpose({0}) @ {0}",
    causes=(another_average, other_components),
)
STACK = Step(
    name="stack",
    position=22,
    when=TARGETS.when,
    inputs={"trials": "trials channels samples", "prototype": "rows samples"},
    outputs={},
    default=glue.with_prototype,
)


def _aligned(found: Floats, wanted: Floats) -> Floats:
    """Return the rows of `found` in the signs and order of `wanted`."""
    return matching(found, wanted) @ found


def _scale_that_explains(case: Case, candidate: Floats) -> float | None:
    """Return the factor by which the candidate becomes the prototype found, if there is one."""
    candidate, right = _aligned(candidate, case.found), _aligned(case.expected, case.found)
    scale = best_scale(case.found, candidate)
    return scale if explains(scale * candidate, case.found, right) else None


def _tolerances(case: Case, response: Floats) -> Floats:
    """Return the error allowed in each row, (rows,), relative to the whole response.

    An error E in the covariance turns component k toward component j by at most ‖E‖ over the gap
    between their eigenvalues, and never by more than a right angle.
    """
    targets, rows = case.given["targets"], len(case.found)
    count, channels, samples = targets.shape
    # The average cancels most of each trial, and its rounding is relative to the trials.
    typical = np.mean(np.linalg.norm(targets, axis=(1, 2)) ** -2.0) ** -0.5
    cancelled = np.sqrt(count) * typical / np.linalg.norm(response)
    rounding = CONSTANTS * case.conventions.epsilon * ((count + channels) * cancelled + samples)
    if rows == channels:
        return np.full(rows, rounding)
    values, axes = np.linalg.eigh(np.cov(response))
    values, axes = values[::-1], axes[:, ::-1]
    shares = np.linalg.norm(axes.T @ response, axis=1) / np.linalg.norm(response)
    error = rounding * np.sum(response**2) / samples
    turns = error / np.abs(values[:rows, None] - values).clip(error)
    np.fill_diagonal(turns, 0)
    return rounding + turns @ shares
