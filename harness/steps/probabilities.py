"""The probability of each class for each test trial: the softmax of minus the squared distances."""

import numpy as np

from harness.arrays import Floats
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import best_scale, first_that_explains, is_reordering
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS
from harness.steps.predict import PREDICT, distance_slack


def definition(case: Case) -> Floats:
    """Return the right probabilities, (test trials, classes)."""
    return _softmax(-_squares(case))


def difference_from_the_definition(case: Case) -> Finding:
    """Check each probability, allowing for the error of the distances behind it.

    If each square may move by δ, the odds of a class move by a factor of at most e^2δ.
    """
    right, rounding = case.expected, CONSTANTS * case.conventions.epsilon
    furthest = case.given["distances"].max(axis=1, keepdims=True)
    squares = _squares(case, furthest)
    moved = _squares(case, furthest + distance_slack(case))
    factor = np.exp(np.minimum(2 * (moved - squares + rounding * squares), 600))
    others = (right.sum(axis=1, keepdims=True) - right).clip(rounding)
    odds = right.clip(np.finfo(float).tiny) / others
    lowest = 1 - 1 / (1 + odds / factor)
    highest = 1 - 1 / (1 + odds * factor)
    tolerances = np.maximum(highest - right, right - lowest) + rounding * right.shape[1]
    errors = np.nan_to_num(np.abs(case.found - right), nan=np.inf, posinf=np.inf)
    worst = worst_index(errors, tolerances)
    detail = f"Probabilities of {case.engine} against their definition, worst in fold {case.fold}."
    return Finding(float(errors[worst]), float(tolerances[worst]), detail)


def overflow(case: Case) -> str | None:
    """Recognise NaN or infinite probabilities."""
    if np.isfinite(case.found).all():
        return None
    return "NaN, as from a softmax that does not first subtract each trial's smallest square"


def swapped_classes(case: Case) -> str | None:
    """Recognise the right columns in another order."""
    return "swapped classes" if is_reordering(case.found.T, case.expected.T) else None


def another_formula(case: Case) -> str | None:
    """Recognise the softmax of another function of the distances, or their inverses."""
    distances, squares = case.given["distances"], _squares(case)
    size, inverses = case.given["means"].shape[-1], 1 / distances.clip(1e-300)
    candidates = {
        "the softmax of distances that are not squared": _softmax(-distances),
        "the softmax of squared distances divided by n": _softmax(-(distances**2) / size),
        "the softmax of distances that are squared twice": _softmax(-(squares**2)),
        "the softmax of plus the squared distances": _softmax(squares),
        "inverse distances": inverses / inverses.sum(axis=1, keepdims=True),
    }
    return first_that_explains(candidates, case.found, case.expected, case.unexplained)


def sum_or_temperature(case: Case) -> str | None:
    """Recognise rows that do not sum to 1, or a constant factor inside the softmax."""
    if not np.allclose(case.found.sum(axis=1), 1):
        return "rows that do not sum to 1"
    usable = (case.found > 0).all(axis=1)
    logs, squares = np.log(case.found[usable]), _squares(case)
    scale = best_scale(np.diff(logs), -np.diff(squares[usable]))
    scaled = case.explains(_softmax(-scale * squares), case.found, case.expected)
    return f"the softmax of {scale:.4g} times the squared distances" if scaled else None


PROBABILITIES = Step(
    name="probabilities",
    position=80,
    when=PREDICT.when,
    optional=True,
    rows=TEST,
    inputs=PREDICT.inputs,
    instead=PREDICT.instead,
    options=PREDICT.options,
    outputs={
        "probabilities": Output(
            "probabilities", "trials classes", column="probability", finite=False
        )
    },
    definition=definition,
    check=difference_from_the_definition,
    conventions=("squared",),
    causes=(overflow, swapped_classes, another_formula, sum_or_temperature),
)


def _squares(case: Case, distances: Floats | None = None) -> Floats:
    """Return the squares that go into the softmax, of the case's distances or of those given.

    An engine that divides its squares by n may take the softmax before or after that, so the
    divisor is the one that fits its output better.
    """
    plain, divisors = case.given["distances"], [1]
    if case.conventions.squared == "per_channel":
        divisors.append(case.given["means"].shape[-1])
    divisor = min(divisors, key=lambda n: np.abs(_softmax(-(plain**2) / n) - case.found).max())
    return (plain if distances is None else distances) ** 2 / divisor


def _softmax(values: Floats) -> Floats:
    weights = np.exp(values - values.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
