"""The recentring matrix W, (p, n), which whitens the training mean and keeps a share of it."""

import math

import numpy as np

from harness.arrays import Floats
from harness.geometry.distances import distance
from harness.geometry.matrices import congruence
from harness.geometry.means import gradient_norm, mean
from harness.geometry.whitening import whitener
from harness.steps.base import glue
from harness.steps.base.doubt import with_doubt
from harness.steps.base.finding import Finding
from harness.steps.base.signature import TRAINING, Output
from harness.steps.base.step import Case, Step
from harness.steps.base.tolerances import encoded, geometry_rounding, solver_precision


def training_mean(case: Case) -> Floats:
    """Return the affine-invariant mean of the fold's training matrices, before recentring."""
    return case.once(_training_mean)


def invariants(case: Case) -> Finding:
    """Check the recentring matrix by what every right one has in common.

    W is defined only up to a rotation, and is made from a mean that may be inexact.

    Such a mean's log-eigenvalues lie within its gradient norm of the true ones. So W must whiten
    the true mean to within that, and its singular values must belong to the p leading eigenvalues.
    Unlike a comparison of eigenvectors, neither test depends on the gap at the cut.
    """
    exact, size = training_mean(case), len(case.found)
    tolerance = (
        solver_precision(case)
        + geometry_rounding(case)
        + gradient_norm(exact, _training_matrices(case))
    )
    values = np.linalg.eigvalsh(exact)[::-1]
    sizes = _sizes_within(values, case.given["share"], tolerance)
    if size not in sizes:
        detail = (
            f"In fold {case.fold}, {case.engine} keeps {size} dimensions, and the share needs "
            f"{sizes[0]}."
        )
        return Finding(math.inf, tolerance, detail, "recentring to another size")

    with np.errstate(divide="ignore", invalid="ignore"):
        whitened = np.log(np.linalg.eigvalsh(congruence(case.found, exact)))
        leading = -2 * np.log(np.linalg.svd(case.found, compute_uv=False))[::-1]
    errors = {
        "recentring by another mean": np.linalg.norm(whitened),
        "recentring on other eigenvectors": np.linalg.norm(leading - np.log(values[:size])),
    }
    detail = f"Recentring of {case.engine} against the training mean, worst in fold {case.fold}."
    for cause, error in errors.items():
        if not error <= tolerance:
            return Finding(float(np.nan_to_num(error, nan=math.inf)), tolerance, detail, cause)
    return with_doubt(
        Finding(float(max(errors.values())), tolerance, detail),
        separation=lambda: None,
        doing_nothing=lambda: float(distance(_training_matrices(case).mean(axis=0), exact)),
    )


WHITEN = Step(
    name="whiten",
    position=40,
    when=lambda method: method.recenter is not None,
    functions=("recenter_matrix",),
    stage="fit",
    rows=TRAINING,
    inputs={"covariances": "trials n n"},
    keywords=("share",),
    sources={"share": "recenter"},
    outputs={"whitener": Output("a recentring matrix", "p n")},
    iterative=lambda _: True,
    definition=lambda case: whitener(training_mean(case), case.given["share"]),
    check=invariants,
    compared="np.transpose({0}) @ {0}",
)
RECENTRE = Step(
    name="recentre",
    position=41,
    when=WHITEN.when,
    inputs={"covariances": "trials n n", "whitener": "p n"},
    outputs={},
    default=glue.recentred,
)


def _training_matrices(case: Case) -> Floats:
    assert case.tested is not None
    return encoded(case)[~case.tested]


def _training_mean(case: Case) -> Floats:
    return mean(_training_matrices(case))


def _sizes_within(values: Floats, share: float, tolerance: float) -> range:
    """Return the sizes that reach `share` if each eigenvalue may move by a factor e^tolerance."""
    if share == 1:
        return range(len(values), len(values) + 1)
    left_out = 1 - np.cumsum(values) / values.sum()
    slack = math.exp(min(2 * tolerance, 50))

    def size_needed(factor: float) -> int:
        return int((left_out[:-1] > (1 - share) * factor).sum()) + 1

    return range(size_needed(slack), size_needed(1 / slack) + 1)
