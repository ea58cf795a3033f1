"""`mean`: the matrix with the least weighted sum of squared distances, or of divergences."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.conformance.base.algebra import (
    Numbers,
    average,
    congruence,
    exp,
    inverse,
    log,
    seen_from,
    sqrt,
)
from harness.conformance.base.charts import FLAT, Chart, optimal_map
from harness.conformance.base.function import Case, Function, Problem
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import diagonals, mixed, rotation, weighted_sets
from harness.conformance.base.solving import fixed_point
from harness.steps.base.signature import Output, Signature

# Other geometric means, which minimise nothing. They are checked where all such means agree.
_GEOMETRIC = ("ale", "alm", "bmp", "cheap")


def _flat(chart: Chart, matrices: Numbers, weights: Numbers) -> Numbers:
    return chart.back(average(map(chart.into, matrices), weights))


def _toward_riemann(point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """At the mean, the logarithmic maps of the matrices average to zero."""
    return seen_from(point, exp, average((seen_from(point, log, m) for m in matrices), weights))


def _toward_logdet(point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """The mean is the harmonic mean of its midpoints with the matrices."""
    return inverse(average((inverse((point + m) / 2) for m in matrices), weights))


def _toward_wasserstein(point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """At the mean, the optimal maps to the matrices average to the identity."""
    return congruence(average((optimal_map(point, m) for m in matrices), weights), point)


def _kullback_sym(matrices: Numbers, weights: Numbers) -> Numbers:
    """Midway between the arithmetic and the harmonic mean."""
    return seen_from(average(matrices, weights), sqrt, _flat(FLAT["harmonic"], matrices, weights))


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": partial(fixed_point, _toward_riemann),
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "logdet": partial(fixed_point, _toward_logdet),
    "wasserstein": partial(fixed_point, _toward_wasserstein),
    "kullback_sym": _kullback_sym,
    **dict.fromkeys(_GEOMETRIC, partial(fixed_point, _toward_riemann)),
}


def _cases(metric: str) -> Iterator[Case]:
    if metric not in _GEOMETRIC:
        yield from weighted_sets()
        return
    few = [case for case in weighted_sets() if len(case.points) <= 2]
    yield from sorted(few, key=lambda case: case.name != "two matrices")
    three = mixed(rotation("commuting", 3), diagonals("three", 3, 3))
    yield Case("three that commute", {"matrices": three, "weights": None}, three)


def weight_mistakes(problem: Problem) -> dict[str, Callable[[], Numbers]]:
    weights = problem.given["weights"]
    if weights is None:
        return {}
    return {
        "it ignores the weights": problem.instead(weights=None),
        "it takes the weights in reverse order": problem.instead(weights=weights[::-1]),
        "it squares the weights": problem.instead(weights=weights**2),
        "it takes the roots of the weights": problem.instead(weights=np.sqrt(weights)),
    }


def _causes(problem: Problem) -> dict[str, Callable[[], Numbers]]:
    matrices, weights = problem.given["matrices"], problem.given["weights"]
    others = [
        metric for metric in DEFINITIONS if metric != problem.metric and metric not in _GEOMETRIC
    ]
    causes = weight_mistakes(problem)
    causes |= {f"it is the mean of the metric {each}": problem.instead(each) for each in others}
    if weights is not None:
        chart = FLAT.get(problem.metric, FLAT["logeuclid"])
        total = average(map(chart.into, matrices), weights) * weights.sum()
        causes["it does not divide the weights by their sum"] = lambda: chart.back(total)
        causes["it divides the weights by their count, not by their sum"] = lambda: chart.back(
            total / len(weights)
        )
        if problem.metric != "riemann":
            unweighted = problem.instead("riemann", weights=None)
            causes["it ignores both the metric and the weights"] = unweighted
    return causes


MEAN = Function(
    Signature(
        "mean",
        inputs={"matrices": "count n n"},
        outputs={"result": Output("a mean", "n n", positive_definite=True)},
        options=("weights", "metric"),
    ),
    position=30,
    summary="The matrix that minimises the weighted sum of squared distances to the matrices.",
    definitions=DEFINITIONS,
    cases=_cases,
    error=lambda _, found, expected: point_error(found, expected),
    causes=_causes,
    # Libraries stop the last two, which converge slowly, at a step of 1e-4.
    solvers={"riemann": 1e-5, **dict.fromkeys((*_GEOMETRIC, "logdet", "wasserstein"), 1e-3)},
)
