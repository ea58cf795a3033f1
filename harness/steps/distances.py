"""The distance from each test trial to each class mean, not squared."""

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distances_to_means
from harness.steps.base.finding import Finding
from harness.steps.base.patterns import best_scale, explains, is_reordering, scale_cause
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import metric_rounding

_METRICS = {
    "riemann": "affine-invariant distances",
    "logeuclid": "log-Euclidean distances",
    "euclid": "Euclidean distances",
}


def definition(case: Case, metric: str | None = None) -> Floats:
    means, covariances = case.given["means"], case.given["covariances"]
    return distances_to_means(means, covariances, metric or case.method.metric)


def difference_from_the_definition(case: Case) -> Finding:
    return Finding(
        float(np.abs(case.found - case.expected).max()),
        metric_rounding(case),
        f"Distances of {case.engine} against their definition, worst in fold {case.fold}.",
    )


def swapped_classes(case: Case) -> str | None:
    return "swapped classes" if is_reordering(case.found.T, case.expected.T) else None


def another_formula(case: Case) -> str | None:
    right, size = case.expected, case.given["means"].shape[-1]
    scale = best_scale(case.found, right)
    meanings = {"base-10 logarithms": 1 / np.log(10), "÷ √n": size**-0.5}
    candidates = {
        "squared distances": right**2,
        "squared distances, divided by the matrix size": right**2 / size,
        **{cause: definition(case, metric) for metric, cause in _METRICS.items()},
        scale_cause(scale, meanings): scale * right,
    }
    return next((c for c, value in candidates.items() if explains(value, case.found, right)), None)


DISTANCES = Step(
    name="distances",
    position=60,
    when=lambda method: not method.tangent,
    rows=TEST,
    inputs={"means": "classes n n", "covariances": "trials n n"},
    options=("metric",),
    outputs={"distances": Output("distances", "trials classes", column="distance")},
    definition=definition,
    check=difference_from_the_definition,
    causes=(swapped_classes, another_formula),
)
