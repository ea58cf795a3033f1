"""Accuracy by fold, from the labels of a cross-validation."""

import numpy as np

from harness.arrays import Floats, Ints

SCORINGS = ("balanced", "plain")


def confusion_matrices(labels: Ints, predicted: Ints, folds: Ints, n_classes: int) -> Ints:
    """Count the trials by (fold, true class, predicted class)."""
    counts = np.zeros((folds.max() + 1, n_classes, n_classes), np.int64)
    np.add.at(counts, (folds, labels, predicted), 1)
    return counts


def fold_accuracies(confusions: Ints, scoring: str = "balanced") -> Floats:
    """Return each fold's accuracy. The balanced one averages over the classes that a fold tests."""
    hits, tested = np.diagonal(confusions, axis1=1, axis2=2), confusions.sum(axis=2)
    if scoring == "plain":
        return hits.sum(axis=1) / tested.sum(axis=1)
    return (hits / np.maximum(tested, 1)).sum(axis=1) / (tested > 0).sum(axis=1)
