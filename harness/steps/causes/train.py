"""Known mistakes in a linear classifier. Each function returns the name of one, or None."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from harness.arrays import Floats
from harness.geometry.optimality import svm_violation
from harness.steps.base.patterns import best_scale, explains, scale_cause
from harness.steps.base.step import Case
from harness.steps.base.training import Training, strict_tolerance

# How much better another problem must fit the solution, to be named as the one that was solved.
_BETTER = 10
# With fewer weights, a fitted scale or penalty explains a solver that stopped early as well.
_TELLING_WEIGHTS = 4


def squared_hinge(case: Case) -> str | None:
    """Recognise the squared hinge loss, whose optimum has w = 2C Σ ξᵢyᵢxᵢ for any intercept."""
    training = Training.of(case)
    if training.classifier != "svm":
        return None
    implied = 2 * training.cost * ((1 - training.margins).clip(0) * training.signs)
    residual = np.linalg.norm(implied @ training.vectors - training.weights)
    return "the squared hinge loss" if residual < 0.1 * np.linalg.norm(training.weights) else None


def another_problem(case: Case) -> str | None:
    """Recognise the solution of a known wrong problem, such as one with 1/C for C.

    The solution is tried against the conditions of each problem, so none of them is solved.
    """
    training = Training.of(case)
    others = [*_other_data(case, training), *_other_settings(training)]
    fits = {cause: other.violation() for cause, other in others}
    if training.classifier == "svm":
        fits["costs that balance the classes"] = _balanced_violation(training)
    allowed = _allowed_elsewhere(case, training)
    # Among those that fit about as well, the first is the likeliest.
    cause = min(fits, key=lambda cause: max(fits[cause], allowed / _BETTER))
    return cause if fits[cause] <= allowed else None


def surely_another_penalty(case: Case) -> str | None:
    """Do as `another_penalty`, but only with enough weights to rule out an early stop."""
    telling = np.count_nonzero(case.outputs["weights"]) >= _TELLING_WEIGHTS
    return another_penalty(case) if telling else None


def scaled_weights(case: Case) -> str | None:
    """Recognise the right weights times a constant."""
    found, right = case.found[:-1], case.expected[:-1]
    if not (found.any() and right.any()):
        return None
    scale = best_scale(found, right)
    meanings = {"weights of norm 1": 1 / np.linalg.norm(right)}
    telling = np.count_nonzero(right) >= _TELLING_WEIGHTS
    scaled = telling and explains(scale * right, found, right, 0.05)
    return scale_cause(scale, meanings) if scaled else None


def only_the_intercept(case: Case) -> str | None:
    """Recognise right weights with a wrong intercept.

    Not if all weights are 0: `saga` then stops before its intercept has settled, which is no wrong
    formula.
    """
    training = Training.of(case)
    exact = training.solved()
    mended = replace(training, intercept=exact.intercept).violation()
    if (
        not training.weights.any()
        or mended > strict_tolerance(training, case.conventions.epsilon) / 10
    ):
        return None
    return f"only the intercept: {training.intercept:.4g} for {exact.intercept:.4g}"


def another_penalty(case: Case) -> str | None:
    """Name the penalty and the L1 ratio for which the elastic net's solution is optimal."""
    training = Training.of(case)
    implied = _implied_penalties(training) if training.classifier == "enlr" else None
    if not implied or implied.violation() > _allowed_elsewhere(case, training):
        return None
    return f"a penalty of {implied.penalty:.3g} with an L1 ratio of {implied.l1_ratio:.2g}"


def near_the_optimum(case: Case) -> str | None:
    """Describe a solution that is close to the exact one, and that no formula explains."""
    training = Training.of(case)
    exact = training.solved()
    if np.linalg.norm(training.weights - exact.weights) > 0.5 * np.linalg.norm(exact.weights):
        return None
    intercepts = f"{training.intercept:.4g} for {exact.intercept:.4g}"
    if not training.weights.any():
        return f"only the intercept: {intercepts}. saga stops too soon when every weight is 0"
    tolerance = strict_tolerance(training, case.conventions.epsilon)
    if replace(training, intercept=exact.intercept).violation() <= tolerance:
        return f"only the intercept: {intercepts}"
    return "weights near the optimum, but not at it"


def _allowed_elsewhere(case: Case, training: Training) -> float:
    """Return how far from another problem's conditions a solution of that problem may be."""
    return min(
        3 * strict_tolerance(training, case.conventions.epsilon), training.violation() / _BETTER
    )


def _other_data(case: Case, training: Training) -> Iterator[tuple[str, Training]]:
    """Yield the name and the problem of each known mistake in the data or the intercept."""
    vectors, weights, intercept = training.vectors, training.weights, training.intercept
    yield "swapped classes", replace(training, signs=-training.signs)
    yield "an intercept of the wrong sign, as LIBSVM's rho", replace(training, intercept=-intercept)
    if intercept == 0:
        cause = "no intercept"
        if training.classifier == "enlr":
            cause += ", or a penalised intercept"
        yield cause, _through_the_origin(training, vectors, weights)
    lifted = np.column_stack([vectors, np.ones(len(vectors))])
    yield (
        "a penalised intercept",
        _through_the_origin(training, lifted, np.append(weights, intercept)),
    )

    spread = np.where(vectors.std(axis=0) > 0, vectors.std(axis=0), 1)
    standard = (vectors - vectors.mean(axis=0)) / spread
    yield (
        "standardised features",
        replace(training, vectors=vectors / spread, weights=weights * spread),
    )
    yield (
        "standardised features, and weights that stay in their units",
        replace(training, vectors=standard),
    )
    if case.tested is None:
        return
    raw = case.values["unscaled" if "unscaled" in case.values else "vectors"][~case.tested]
    if case.method.normalize:
        yield "vectors that are not normalized", replace(training, vectors=raw)
    norms = np.linalg.norm(raw, axis=0).clip(np.finfo(float).tiny)
    yield (
        "each feature normalized over the trials, not each vector",
        replace(training, vectors=raw * len(raw) / norms),
    )


def _other_settings(training: Training) -> Iterator[tuple[str, Training]]:
    """Yield the name and the problem of each known mistake in the cost or the penalty."""
    count, cost, penalty = len(training.signs), training.cost, training.penalty
    if training.classifier == "svm":
        costs = {
            "1/C for C": 1 / cost,
            "C ÷ N: a mean of the losses, not their sum": cost / count,
            "C × N for C": cost * count,
            "C ÷ 2: no ½ on ‖w‖²": cost / 2,
            "2C for C": cost * 2,
            "the default cost of 1": 1.0,
        }
        for cause, value in costs.items():
            yield cause, replace(training, cost=value)
        yield "an elastic net, not an SVM", replace(training, classifier="enlr")
        return
    penalties = {
        "C = λ, for C = 1/(Nλ)": 1 / (count * penalty),
        "C = 1/λ, for C = 1/(Nλ): a sum of the losses, not their mean": penalty / count,
        "C = Nλ: C for 1/C": 1 / (count**2 * penalty),
        "1/λ for λ": 1 / penalty,
        "the default C of 1": 1 / count,
    }
    for cause, value in penalties.items():
        yield cause, replace(training, penalty=value)
    yield "1 − α for α", replace(training, l1_ratio=1 - training.l1_ratio)
    yield "an SVM, not an elastic net", replace(training, classifier="svm")


def _implied_penalties(training: Training) -> Training | None:
    """Return the problem with the penalties that fit the solution best, if any do.

    At an optimum, the loss's slope in each weight that is not 0 balances both penalties.
    """
    held = np.flatnonzero(training.weights)
    pulls = training.signs * scipy.special.expit(-training.margins) / len(training.signs)
    terms = np.column_stack([np.sign(training.weights[held]), training.weights[held]])
    lasso, ridge = np.linalg.lstsq(terms, pulls @ training.vectors[:, held])[0].clip(0)
    total = float(lasso + ridge)
    return replace(training, penalty=total, l1_ratio=round(lasso / total, 2)) if total else None


def _through_the_origin(training: Training, vectors: Floats, weights: Floats) -> Training:
    """Return the problem with no intercept.

    Every trial is mirrored, which makes 0 the best intercept and changes nothing else.
    """
    return replace(
        training,
        vectors=np.vstack([vectors, -vectors]),
        signs=np.concatenate([training.signs, -training.signs]),
        cost=training.cost / 2,
        weights=weights,
        intercept=0.0,
    )


def _balanced_violation(training: Training) -> float:
    """Return the SVM's violation under costs that give each class the same total weight."""
    positive = training.signs > 0
    costs = training.cost / 2 / np.where(positive, positive.mean(), 1 - positive.mean())
    return svm_violation(
        training.vectors, training.signs, training.weights, training.intercept, costs
    )
