"""The decision function of each test trial, w·x + b. It is positive for the second class."""

import numpy as np
import scipy

from harness.arrays import Floats
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import (
    best_scale,
    first_that_explains,
    is_single_precision,
    scale_cause,
)
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS
from harness.steps.base.training import Training


def definition(case: Case) -> Floats:
    """Return the right scores, (test trials,)."""
    return case.given["vectors"] @ case.given["weights"] + case.given["intercept"]


def score_rounding(case: Case) -> Floats:
    """Bound the rounding error of each score, (test trials,).

    An SVM may sum over its support vectors instead of its weights, which cancels far more.
    """
    training = Training.of(case)
    vectors = case.given.get("vectors", case.values["vectors"][case.tested])
    direct = np.abs(vectors) @ np.abs(training.weights) + abs(training.intercept)
    dual = training.total_multiplier * training.radius * np.linalg.norm(vectors, axis=1)
    terms = np.sqrt(len(training.weights) + len(training.signs))
    return CONSTANTS * case.conventions.epsilon * (terms * (direct + 1) + dual)


def difference_from_the_definition(case: Case) -> Finding:
    """Check each score against w·x + b, with the engine's own w and b."""
    errors, tolerances = np.abs(case.found - case.expected), score_rounding(case)
    (row,) = worst_index(errors, tolerances)
    return Finding(
        float(errors[row]),
        float(tolerances[row]),
        f"Scores of {case.engine} against w·x + b, worst at trial "
        f"{case.values['kept'][case.tested][row]} in fold {case.fold}.",
    )


def another_formula(case: Case) -> str | None:
    """Recognise a known slip in the sign, the intercept, the scale or the vectors."""
    found, right = case.found, case.expected
    if is_single_precision(found, right):
        return "single precision"
    weights, intercept = case.given["weights"], case.given["intercept"]
    raw = case.values["unscaled" if "unscaled" in case.values else "vectors"][case.tested]
    by_feature = raw * len(raw) / np.linalg.norm(raw, axis=0).clip(np.finfo(float).tiny)
    scale, centred = best_scale(found, right), right - right.mean()
    meanings = {"distances to the hyperplane": 1 / (np.linalg.norm(weights) or 1)}
    candidates = {
        "scores that are positive for the first class": -right,
        "no intercept": right - intercept,
        "an intercept of the wrong sign, as LIBSVM's rho": right - 2 * intercept,
        "scores centred over the batch": centred,
        "scores standardised over the batch": centred * best_scale(found, centred),
        "vectors centred over the batch": centred + intercept,
        "each feature normalized over the batch, not each vector": by_feature @ weights + intercept,
        "vectors that are not normalized": raw @ weights + intercept,
        "probabilities, not scores": scipy.special.expit(right),
        "labels, not scores": np.sign(right),
        scale_cause(scale, meanings): scale * right,
    }
    return first_that_explains(candidates, found, right)


SCORE = Step(
    name="score",
    position=65,
    when=lambda method: method.tangent,
    rows=TEST,
    inputs={"vectors": "trials features", "weights": "features", "intercept": ""},
    keywords=("weights", "intercept"),
    outputs={"scores": Output("scores", "trials", column="score")},
    definition=definition,
    check=difference_from_the_definition,
    causes=(another_formula,),
)
