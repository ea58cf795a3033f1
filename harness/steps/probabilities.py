"""The probability of each class for each test trial: the softmax of minus the squared distances."""

import numpy as np

from harness.arrays import Floats
from harness.steps.base.finding import Finding, worst_index
from harness.steps.base.patterns import best_scale, is_reordering
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import CONSTANTS
from harness.steps.predict import PREDICT, distance_slack


def definition(case: Case) -> Floats:
    return _softmax(-_squares(case))


def difference_from_the_definition(case: Case) -> Finding:
    """If each square may move by δ, the odds of a class move by a factor of at most e^2δ."""
    right, rounding = case.expected, CONSTANTS * case.conventions.epsilon
    furthest = case.given["distances"].max(axis=1, keepdims=True)
    squares, moved = (_squares(case, furthest + slack) for slack in (0, distance_slack(case)))
    factor = np.exp(np.minimum(2 * (moved - squares + rounding * squares), 600))
    others = (right.sum(axis=1, keepdims=True) - right).clip(rounding)
    odds = right.clip(np.finfo(float).tiny) / others
    lowest, highest = (1 - 1 / (1 + each) for each in (odds / factor, odds * factor))
    tolerances = np.maximum(highest - right, right - lowest) + rounding * right.shape[1]
    errors = np.nan_to_num(np.abs(case.found - right), nan=np.inf, posinf=np.inf)
    worst = worst_index(errors, tolerances)
    detail = f"Probabilities of {case.engine} against their definition, worst in fold {case.fold}."
    return Finding(float(errors[worst]), float(tolerances[worst]), detail)


def overflow(case: Case) -> str | None:
    if np.isfinite(case.found).all():
        return None
    return "NaN, as from a softmax that does not first subtract each trial's smallest square"


def swapped_classes(case: Case) -> str | None:
    return "swapped classes" if is_reordering(case.found.T, case.expected.T) else None


def another_formula(case: Case) -> str | None:
    distances, squares = case.given["distances"], _squares(case)
    size, inverses = case.given["means"].shape[-1], 1 / distances.clip(1e-300)
    candidates = {
        "the softmax of distances that are not squared": _softmax(-distances),
        "the softmax of squared distances divided by n": _softmax(-(distances**2) / size),
        "the softmax of distances that are squared twice": _softmax(-(squares**2)),
        "the softmax of plus the squared distances": _softmax(squares),
        "inverse distances": inverses / inverses.sum(axis=1, keepdims=True),
    }
    for cause, value in candidates.items():
        if case.explains(value, case.found, case.expected):
            return cause
    return None


def sum_or_temperature(case: Case) -> str | None:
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
    """An engine that divides its squares by n may take the softmax before or after that."""
    plain, divisors = case.given["distances"], [1]
    if case.conventions.squared == "per_channel":
        divisors.append(case.given["means"].shape[-1])
    divisor = min(divisors, key=lambda n: np.abs(_softmax(-(plain**2) / n) - case.found).max())
    return (plain if distances is None else distances) ** 2 / divisor


def _softmax(values: Floats) -> Floats:
    weights = np.exp(values - values.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
