"""`mean`: the matrix with the least weighted sum of squared distances, or of divergences."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from harness.arrays import Floats
from harness.conformance.base.algebra import (
    Numbers,
    average,
    congruence,
    exp,
    inverse,
    log,
    log1p,
    relative_spectrum,
    seen_from,
    sqrt,
    whitened,
)
from harness.conformance.base.charts import FLAT, Chart, lyapunov, optimal_map
from harness.conformance.base.function import Function, GeometryCase, Question, Sample, Size
from harness.conformance.base.measures import point_error
from harness.conformance.base.samples import (
    UNITS,
    WEIGHTS,
    average_of,
    diagonals,
    general,
    gradient_samples,
    mixed,
    mixing,
    rotation,
    weighted_sets,
)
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


def _toward_thompson(point: Numbers, matrices: Numbers, weights: Numbers) -> Numbers:
    """The inductive mean's limit: the velocities of Nussbaum's geodesics average to zero there.

    Toward a matrix, that velocity is slope × matrix + (log low − slope × low) × point.
    """
    toward, offsets = [], []
    for matrix in matrices:
        low, high = relative_spectrum(matrix, point)[[0, -1]]
        excess = (high - low) / low + 1e-100
        slope = log1p(excess) / excess / low
        toward.append(matrix * slope)
        offsets.append([[log(low) - slope * low]])
    shape = average(toward, weights)
    size = np.trace(whitened(shape, point)) / len(point)
    return shape / size * exp(size + average(np.array(offsets), weights).item())


def _kullback_sym(matrices: Numbers, weights: Numbers) -> Numbers:
    """Midway between the arithmetic and the harmonic mean."""
    return seen_from(average(matrices, weights), sqrt, _flat(FLAT["harmonic"], matrices, weights))


DEFINITIONS: dict[str, Callable[..., Numbers]] = {
    "riemann": partial(fixed_point, _toward_riemann),
    **{metric: partial(_flat, chart) for metric, chart in FLAT.items()},
    "logdet": partial(fixed_point, _toward_logdet),
    "wasserstein": partial(fixed_point, _toward_wasserstein),
    "kullback_sym": _kullback_sym,
    "thompson": partial(fixed_point, _toward_thompson),
    **dict.fromkeys(_GEOMETRIC, partial(fixed_point, _toward_riemann)),
}


def _cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    if metric not in _GEOMETRIC:
        yield from weighted_sets(size)
        if metric == "riemann":
            # The plain iteration needs about twenty steps here, and five elsewhere.
            scattered = general("scattered", 5, size or 8, spread=2.5)
            yield GeometryCase("scattered", {"matrices": scattered, "weights": None}, scattered)
        return
    few = [case for case in weighted_sets(size) if len(case.points) <= 2]
    yield from sorted(few, key=lambda case: case.name != "two matrices")
    # Each such mean follows a congruence, and is the mean of numbers on diagonal matrices.
    side = size or 3
    spectra = diagonals("three", 3, side)
    commuting = mixed(rotation("three", side), spectra)
    mixtures = mixed(mixing("three", side, 4), spectra)
    for name, three, weights, suspect in (
        ("three that commute", commuting, None, "it is right only on two matrices"),
        ("three that commute, weighted", commuting, np.array([2.0, 3.0, 4.0]), WEIGHTS),
        ("three that commute, scale 1e-12", commuting * 1e-12, None, UNITS),
        ("three of one mixing", mixtures, None, "it is right only where the matrices commute"),
    ):
        yield GeometryCase(name, {"matrices": three, "weights": weights}, three, suspect)


def _case(metric: str, sample: Sample) -> GeometryCase:
    count = 2 if metric in _GEOMETRIC else 3
    return average_of(sample._replace(matrices=sample.matrices[:count]))


def _gradient_cases(metric: str, size: Size) -> Iterator[GeometryCase]:
    # An inductive mean stops too far from its limit for their derivatives to be compared.
    if metric == "thompson":
        return
    plain, *others = (_case(metric, sample) for sample in gradient_samples(size))
    yield from (plain, *others)
    weights = np.array([2.0, 3.0, 1.5])[: len(plain.points)]
    yield average_of(Sample("weights", plain.points, WEIGHTS), weights)


def _error(question: Question, found: Floats, expected: Floats) -> float:
    if question.metric != "wasserstein":
        return point_error(found, expected)
    # Its objective hardly feels a weak direction, so a sound solver leaves that one less exact.
    stretch = lyapunov(expected, found - expected)
    return float(2 * np.sqrt(np.trace(congruence(stretch, expected)) / np.trace(expected)))


def weight_mistakes(question: Question) -> dict[str, Callable[[], Numbers]]:
    weights = question.given["weights"]
    if weights is None:
        return {}
    return {
        "it ignores the weights": question.instead(weights=None),
        "it takes the weights in reverse order": question.instead(weights=weights[::-1]),
        "it squares the weights": question.instead(weights=weights**2),
        "it takes the roots of the weights": question.instead(weights=np.sqrt(weights)),
    }


def _causes(question: Question) -> dict[str, Callable[[], Numbers]]:
    matrices, weights = question.given["matrices"], question.given["weights"]
    others = [
        metric for metric in DEFINITIONS if metric != question.metric and metric not in _GEOMETRIC
    ]
    causes = weight_mistakes(question)
    causes |= {
        f"it is the mean of the metric {metric}": question.instead(metric) for metric in others
    }
    if weights is not None:
        chart = FLAT.get(question.metric, FLAT["logeuclid"])
        total = average(map(chart.into, matrices), weights) * weights.sum()
        causes["it does not divide the weights by their sum"] = lambda: chart.back(total)
        causes["it divides the weights by their count, not by their sum"] = lambda: chart.back(
            total / len(weights)
        )
        if question.metric != "riemann":
            unweighted = question.instead("riemann", weights=None)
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
    error=_error,
    causes=_causes,
    case_from=_case,
    gradient_cases=_gradient_cases,
    solvers={
        "riemann": 1e-5,
        # These converge slowly, and libraries stop them at a step of 1e-4.
        **dict.fromkeys((*_GEOMETRIC, "logdet", "wasserstein"), 1e-3),
        # An inductive mean's error falls only as one over its number of steps.
        "thompson": 0.05,
    },
)
