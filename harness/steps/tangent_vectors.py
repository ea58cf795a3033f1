"""Each matrix as a vector: the upper triangle of log(G^-½ C G^-½), with √2 off the diagonal."""

from collections.abc import Iterator

import numpy as np

from harness.arrays import Floats
from harness.geometry.matrices import cholesky, congruence, invert_lower, invsqrtm, logm, sqrtm
from harness.geometry.means import mean
from harness.geometry.tangent import tangent_vectors
from harness.steps.base import glue
from harness.steps.base.finding import Finding
from harness.steps.base.patterns import (
    best_scale,
    explains,
    first_that_explains,
    is_reordering,
    is_single_precision,
    scale_cause,
)
from harness.steps.base.signature import Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import geometry_rounding

_TRIALS_TRIED = 8


def distance_from_the_definition(case: Case) -> Finding:
    """Check each vector by its Euclidean distance from the right one."""
    errors = np.linalg.norm(case.found - case.expected, axis=1)
    return Finding(
        float(errors.max()),
        geometry_rounding(case),
        f"Tangent vectors of {case.engine} against their definition, worst at trial "
        f"{case.values['kept'][errors.argmax()]} in fold {case.fold}.",
    )


def another_layout(case: Case) -> str | None:
    """Recognise the right entries with other factors, or in another order."""
    found, right, size = case.found, case.expected, len(case.given["base"])
    if is_single_precision(found, right):
        return "single precision"
    off_diagonal = np.not_equal(*np.triu_indices(size))
    scale = best_scale(found, right)
    by_columns = np.lexsort(np.triu_indices(size))
    candidates = {
        "no √2 on the entries off the diagonal": np.where(off_diagonal, right / np.sqrt(2), right),
        "2 for √2 off the diagonal": np.where(off_diagonal, right * np.sqrt(2), right),
        "√2 on the diagonal too": np.where(off_diagonal, right, right * np.sqrt(2)),
        "the upper triangle by columns, not by rows": right[:, by_columns],
        scale_cause(scale, {"base-10 logarithms": 1 / np.log(10)}): scale * right,
        "vectors centred over the batch": right - right.mean(axis=0),
    }
    cause = first_that_explains(candidates, found, right)
    if cause:
        return cause
    if is_reordering(found.T, right.T):
        return "entries in another order"
    lengths = np.sum(found * right, axis=1) / np.sum(right**2, axis=1).clip(np.finfo(float).tiny)
    if explains(lengths[:, None] * right, found, right):
        return "a scale that varies by trial"
    return None


def another_map(case: Case) -> str | None:
    """Recognise another map to the tangent space, or another base point."""
    found, right = case.found[:_TRIALS_TRIED], case.expected[:_TRIALS_TRIED]
    rows, columns = np.triu_indices(len(case.given["base"]))
    factors = np.where(rows == columns, 1, np.sqrt(2))
    for cause, matrices in _other_maps(case):
        if explains(matrices[:, rows, columns] * factors, found, right):
            return cause
    return None


TANGENT_VECTORS = Step(
    name="tangent_vectors",
    position=55,
    when=lambda method: method.tangent,
    inputs={"covariances": "trials n n", "base": "n n"},
    keywords=("base",),
    outputs={"vectors": Output("tangent vectors", "trials features")},
    sizes_of=lambda given: {"features": len(given["base"]) * (len(given["base"]) + 1) // 2},
    definition=lambda case: tangent_vectors(case.given["base"], case.given["covariances"]),
    check=distance_from_the_definition,
    causes=(another_layout, another_map),
)
NORMALIZE = Step(
    name="normalize",
    position=56,
    when=lambda method: method.tangent and method.normalize,
    inputs={"vectors": "trials features"},
    outputs={},
    default=glue.with_normalized_vectors,
)


def _other_maps(case: Case) -> Iterator[tuple[str, Floats]]:
    """Yield the name of each known wrong map, and its matrices for the first trials."""
    base, every = case.given["base"], case.given["covariances"]
    matrices = every[:_TRIALS_TRIED]

    def at(point: Floats) -> Floats:
        return logm(congruence(invsqrtm(point), matrices))

    yield "the identity as the base point", logm(matrices)
    yield "a log-Euclidean map, log C − log G", logm(matrices) - logm(base)
    yield "vectors that are not whitened", congruence(sqrtm(base), at(base))
    whitened = congruence(invert_lower(cholesky(base)), matrices)
    yield "whitening by the Cholesky factor, which rotates the vectors", logm(whitened)
    yield "G^½ for G^-½", logm(congruence(sqrtm(base), matrices))
    for metric in ("riemann", "euclid", "logeuclid"):
        yield "a base point that saw the test trials", at(mean(every, metric))
