"""What the harness itself computes for P300 and the tangent space, with only NumPy."""

from __future__ import annotations

import numpy as np

from harness.arrays import Floats
from harness.steps.base.signature import Values


def training_targets(given: Values) -> Values:
    return {"targets": given["trials"][given["labels"] == given["target"]]}


def stacked(trials: Floats, prototype: Floats) -> Floats:
    """(trials, channels, samples) → (trials, channels + components, samples)."""
    under = np.broadcast_to(prototype, (len(trials), *prototype.shape))
    return np.concatenate([trials, under], axis=1)


def with_prototype(given: Values) -> Values:
    return {"trials": stacked(given["trials"], given["prototype"])}


def as_one_class(given: Values) -> Values:
    return {"pooled_labels": np.zeros_like(given["labels"]), "pooled_classes": 1}


def only_mean(given: Values) -> Values:
    return {"base": given["means"][0]}


def normalized(vectors: Floats) -> Floats:
    """Each row with a norm equal to its length. A row of zeros stays."""
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors * (vectors.shape[1] / np.where(norms > 0, norms, 1))


def with_normalized_vectors(given: Values) -> Values:
    return {"vectors": normalized(given["vectors"]), "unscaled": given["vectors"]}


def positive_side(given: Values) -> Values:
    return {"predicted": (given["scores"] > 0).astype(np.int64)}
