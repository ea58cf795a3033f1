"""What the harness computes itself: the steps' defaults, and the glue between steps.

These functions also run inside an engine's worker, so they need only NumPy.
"""

from __future__ import annotations

import numpy as np

from harness.arrays import Floats
from harness.preprocessing.lags import embed_lags
from harness.steps.base.signature import Values


def training_targets(given: Values) -> Values:
    """Select the training trials of the P300 target class."""
    return {"targets": given["trials"][given["labels"] == given["target"]]}


def stacked(trials: Floats, prototype: Floats) -> Floats:
    """Put the prototype under each trial: (trials, channels + components, samples)."""
    under = np.broadcast_to(prototype, (len(trials), *prototype.shape))
    return np.concatenate([trials, under], axis=1)


def with_prototype(given: Values) -> Values:
    """Replace the trials by those with the prototype under them."""
    return {"trials": stacked(given["trials"], given["prototype"])}


def as_one_class(given: Values) -> Values:
    """Give all training trials the label 0, so that `fit` returns their one mean."""
    return {"pooled_labels": np.zeros_like(given["labels"]), "pooled_classes": 1}


def only_mean(given: Values) -> Values:
    """Take the one mean that `fit` returned as the base point."""
    return {"base": given["means"][0]}


def normalized(vectors: Floats) -> Floats:
    """Scale each row to a norm equal to its number of entries. A row of zeros stays."""
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors * (vectors.shape[1] / np.where(norms > 0, norms, 1))


def with_normalized_vectors(given: Values) -> Values:
    """Replace the vectors by normalized ones, and keep the originals as `unscaled`."""
    return {"vectors": normalized(given["vectors"]), "unscaled": given["vectors"]}


def positive_side(given: Values) -> Values:
    """Label each trial 1 if its score is positive, and 0 otherwise."""
    return {"predicted": (given["scores"] > 0).astype(np.int64)}


def with_lags_embedded(given: Values) -> Values:
    """Add the delayed copies to the trials, for an engine that does not take `lags`."""
    return {"trials": embed_lags(given["trials"], given["lags"]), "lags": 0}


def recentred(given: Values) -> Values:
    """Replace each covariance C by W C Wᵀ, and keep the originals as `encoded`."""
    whitener, encoded = given["whitener"], given["covariances"]
    product = whitener @ encoded @ whitener.T
    return {"covariances": (product + product.swapaxes(1, 2)) / 2, "encoded": encoded}


def nearest_mean(given: Values) -> Values:
    """Label each trial with the class of its smallest distance."""
    return {"predicted": given["distances"].argmin(axis=1)}
