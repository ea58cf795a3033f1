"""The likely cause of wrong class means or distances."""

import numpy as np

from harness.arrays import Floats, Ints, Mask
from harness.geometry.distances import distances_to_means
from harness.geometry.matrices import symmetrize
from harness.geometry.means import mean
from harness.validation.finding import UNKNOWN
from harness.validation.signatures import best_scale, explains, is_reordering, scale_cause

SWAPPED = "swapped classes"
_MEANS = {
    "riemann": "an affine-invariant mean",
    "logeuclid": "a log-Euclidean mean",
    "euclid": "an arithmetic mean",
}
_DISTANCES = {
    "riemann": "affine-invariant distances",
    "logeuclid": "log-Euclidean distances",
    "euclid": "Euclidean distances",
}


def means_cause(wrong: Floats, matrices: Floats, labels: Ints, train: Mask, metric: str) -> str:
    """wrong: one fold's means, (classes, n, n). matrices, labels: of every trial."""

    def class_means(of: Floats, used: Mask, kind: str) -> Floats:
        return np.stack([mean(of[used & (labels == c)], kind).matrix for c in range(len(wrong))])

    right = class_means(matrices, train, metric)
    if is_reordering(wrong, right):
        return SWAPPED
    for kind, cause in _MEANS.items():
        if kind != metric and explains(class_means(matrices, train, kind), wrong, right):
            return cause
    inverses = symmetrize(np.linalg.inv(matrices))
    if explains(np.linalg.inv(class_means(inverses, train, "euclid")), wrong, right):
        return "a harmonic mean"
    scale = best_scale(wrong, right)
    if explains(scale * right, wrong, right):
        return scale_cause(scale)
    ridge = float(np.einsum("kii->ki", wrong - right).mean())
    if explains(right + ridge * np.eye(right.shape[-1]), wrong, right):
        return f"an added multiple of the identity: {ridge:.4g}"
    if explains(class_means(matrices, np.ones_like(train), metric), wrong, right):
        return "test trials in the training set"
    return UNKNOWN


def distances_cause(wrong: Floats, right: Floats, means: Floats, test: Floats) -> str:
    """wrong, right: (test trials, classes)."""
    if is_reordering(wrong.T, right.T):
        return SWAPPED
    candidates = {
        "squared distances": right**2,
        "squared distances, divided by the matrix size": right**2 / means.shape[-1],
        **{cause: distances_to_means(means, test, kind) for kind, cause in _DISTANCES.items()},
    }
    for cause, candidate in candidates.items():
        if explains(candidate, wrong, right):
            return cause
    scale = best_scale(wrong, right)
    if explains(scale * right, wrong, right):
        meanings = {"base-10 logarithms": 1 / np.log(10), "÷ √n": means.shape[-1] ** -0.5}
        return scale_cause(scale, meanings)
    return UNKNOWN
