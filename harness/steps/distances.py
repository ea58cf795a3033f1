"""The distance from each test trial to each class mean, not squared."""

from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distances_to_means
from harness.geometry.matrices import invsqrtm, sqrtm
from harness.steps.base.descent import logs_at
from harness.steps.base.doubt import with_doubt
from harness.steps.base.finding import Finding
from harness.steps.base.means import (
    class_means,
    other_means,
    separation,
    training_set,
    unseen_error,
)
from harness.steps.base.patterns import (
    UNEXPLAINED,
    best_scale,
    explains,
    is_reordering,
    located,
    scale_cause,
)
from harness.steps.base.promise import ASSUMED
from harness.steps.base.signature import TEST, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import float64_rounding, metric_rounding

# Two parameters can be fitted to any few distances.
_LEAST_FITTED = 4
METRIC_NAMES = {"riemann": "affine-invariant", "logeuclid": "log-Euclidean", "euclid": "Euclidean"}


def definition(case: Case, metric: str | None = None) -> Floats:
    """Return the right distances, (test trials, classes), in the method's metric or another."""
    means, covariances = case.given["means"], case.given["covariances"]
    metric = metric or case.method.metric
    return distances_to_means(means, covariances, metric)


def difference_from_the_definition(case: Case) -> Finding:
    """Check each distance against that to the mean which the step was given."""
    of_hidden_means = 2 * ASSUMED.norm if "means" in case.unseen else 0.0
    finding = Finding(
        float(np.abs(case.found - case.expected).max()),
        metric_rounding(case) + unseen_error(case),
        f"Distances of {case.engine} against their definition, worst in fold {case.fold}.",
        exact=float64_rounding(case) + of_hidden_means,
    )

    def doing_nothing() -> float | None:
        shifts = shifts_under_arithmetic_means(case, case.expected)
        return None if shifts is None else float(np.abs(shifts).max())

    return with_doubt(
        finding, lambda: separation(case.given["means"], case.method.metric), doing_nothing
    )


def shifts_under_arithmetic_means(case: Case, distances: Floats) -> Floats | None:
    """Return how the distances would move if the solver of hidden means did nothing.

    None if the engine shows its means, or has none to solve.
    """
    if "means" not in case.unseen or case.method.metric != "riemann":
        return None
    means = class_means(*training_set(case), "euclid")
    return distances_to_means(means, case.given["covariances"]) - distances


def swapped_classes(case: Case) -> str | None:
    """Recognise the right columns in another order."""
    swapped = is_reordering(case.found.T, case.expected.T, case.unexplained)
    return "swapped classes" if swapped else None


def another_formula(case: Case) -> str | None:
    """Recognise squares, square roots, a constant scale, or the distances of another metric."""
    right, size = case.expected, case.given["means"].shape[-1]
    scale = best_scale(case.found, right)
    meanings = {"base-10 logarithms": 1 / np.log(10), "base-2 logarithms": 1 / np.log(2)}
    candidates = {
        "squared distances": right**2,
        "squared distances, divided by the matrix size": right**2 / size,
        "the square root of the distance": np.sqrt(right),
        **dict(under_other_metrics(case)),
    }
    if abs(scale - 1) > 1e-5:
        candidates[scale_cause(scale, meanings | {"÷ √n": size**-0.5})] = scale * right
    return _closest(case, candidates)


def under_other_metrics(case: Case) -> Iterator[tuple[str, Floats]]:
    """Yield the name and the distances of each other metric, and of each look-alike."""
    for metric, name in METRIC_NAMES.items():
        if metric != case.method.metric:
            yield f"{name} distances", definition(case, metric)
    means, covariances = case.given["means"], case.given["covariances"]
    columns = [_look_alikes(mean, covariances) for mean in means]
    for name in columns[0]:
        yield name, np.nan_to_num(np.stack([column[name] for column in columns], axis=1))


def another_sum_of_eigenvalues(case: Case) -> str | None:
    """Recognise a distance that combines the right log-eigenvalues in a wrong way."""
    if case.method.metric != "riemann":
        return None
    at_means = [logs_at(mean, case.given["covariances"]) for mean in case.given["means"]]
    logs = np.linalg.eigvalsh(np.stack(at_means, axis=1))
    size, squares = logs.shape[-1], np.sum(logs**2, axis=-1)
    candidates = {
        "the sum of the log-eigenvalues' sizes, not of their squares": np.abs(logs).sum(axis=-1),
        "the largest log-eigenvalue alone": np.abs(logs).max(axis=-1),
    }
    for rank in range(size):
        cause = f"one eigenvalue left out: number {rank + 1} of {size}, from the smallest"
        candidates[cause] = np.sqrt((squares - logs[..., rank] ** 2).clip(0))
    return _closest(case, candidates)


def to_another_mean(case: Case) -> str | None:
    """Recognise distances to another kind of mean, in an engine that hides its means."""
    if "means" not in case.unseen:
        return None
    candidates = {f"distances to {name}": distances for name, distances in to_other_means(case)}
    return _closest(case, candidates)


def to_other_means(case: Case) -> Iterator[tuple[str, Floats]]:
    """Yield the name of each other kind of mean, and the distances to it."""
    for name, means in other_means(*training_set(case), case.method.metric):
        yield name, distances_to_means(means, case.given["covariances"], case.method.metric)


def power_law_or_offset(case: Case) -> str | None:
    """Recognise the right distances plus a constant, or raised to a power."""
    found, right = case.found, case.expected
    if found.size < _LEAST_FITTED:
        return None
    offset = float(np.mean(found - right))
    candidates = {f"an added constant of {offset:.4g}": right + offset}
    if (found > 0).all() and (right > 0).all():
        design = np.stack([np.log(right).ravel(), np.ones(right.size)], axis=1)
        power, level = np.linalg.lstsq(design, np.log(found).ravel())[0]
        scaled = f", times {np.exp(level):.4g}" if abs(level) > 1e-4 else ""
        candidates[f"the distance to the power {power:.4g}{scaled}"] = np.exp(level) * right**power
    return _closest(case, candidates, UNEXPLAINED)


def part_of_the_distances(case: Case) -> str | None:
    """Name the few trials or classes that hold the error, if so few do."""
    errors = case.found - case.expected
    errors[np.abs(errors) <= metric_rounding(case)] = 0
    return located(errors, ("trial", "class"), case.values["kept"][case.tested])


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
    conventions=("squared",),
    formulas=(swapped_classes, another_formula, another_sum_of_eigenvalues, to_another_mean),
    causes=(power_law_or_offset, part_of_the_distances),
)


def _look_alikes(mean: Floats, covariances: Floats) -> dict[str, Floats]:
    """Return other distances to one mean, (trials,), and slips in the affine-invariant one."""
    root, inverse_root = sqrtm(mean), invsqrtm(mean)
    logs, quotients = logs_at(mean, covariances), np.linalg.solve(mean, covariances)
    spectra = np.linalg.eigvalsh(logs)
    bures = covariances + mean - 2 * sqrtm(root @ covariances @ root)
    unsymmetric = "the norm of logm(M⁻¹C), which is not symmetric"
    one_triangle = "a symmetric eigensolver on M⁻¹C, which is not symmetric"
    return {
        "log-det distances": np.sqrt(np.log(np.cosh(spectra / 2)).sum(axis=1)),
        "Wasserstein distances": np.sqrt(np.abs(np.trace(bures, axis1=1, axis2=2))),
        "Kullback-Leibler divergences": (np.expm1(spectra) - spectra).sum(axis=1) / 2,
        unsymmetric: np.linalg.norm(inverse_root @ logs @ root, axis=(1, 2)),
        one_triangle: np.linalg.norm(np.log(np.abs(np.linalg.eigvalsh(quotients))), axis=1),
    }


def _closest(case: Case, candidates: dict[str, Floats], share: float | None = None) -> str | None:
    """Name the first candidate that fits about as well as the best, if it explains the error."""
    rests = {cause: np.linalg.norm(value - case.found) for cause, value in candidates.items()}
    least = 2 * min(rests.values()) + 1e-12 * np.linalg.norm(case.found)
    cause = next(cause for cause, rest in rests.items() if rest <= least)
    explained = explains(candidates[cause], case.found, case.expected, share or case.unexplained)
    return cause if explained else None
