"""Scores of a cross-validation, from its labels."""

import math

import numpy as np

from harness.arrays import Floats, Ints

SCORINGS = ("balanced", "plain")


def confusion_matrices(labels: Ints, predicted: Ints, folds: Ints, n_classes: int) -> Ints:
    """Counts, (folds, true class, predicted class)."""
    counts = np.zeros((folds.max() + 1, n_classes, n_classes), np.int64)
    np.add.at(counts, (folds, labels, predicted), 1)
    return counts


def fold_accuracies(confusions: Ints, scoring: str = "balanced") -> Floats:
    """(folds,). Balanced accuracy averages over the classes that a fold tests."""
    hits, tested = np.diagonal(confusions, axis1=1, axis2=2), confusions.sum(axis=2)
    if scoring == "plain":
        return hits.sum(axis=1) / tested.sum(axis=1)
    return (hits / np.maximum(tested, 1)).sum(axis=1) / (tested > 0).sum(axis=1)


def against_chance(confusions: Ints) -> tuple[float, float] | tuple[None, None]:
    """z and its left-tail p (Bayle et al., 2020); None where the errors have no variance."""
    tested = confusions.sum(axis=(1, 2))
    errors = 1 - fold_accuracies(confusions, "plain")
    variance = np.mean(tested / np.maximum(tested - 1, 1) * errors * (1 - errors))
    if variance == 0:
        return None, None
    chance_error = 1 - 1 / confusions.shape[1]
    z = float((errors.mean() - chance_error) / math.sqrt(variance / tested.sum()))
    return z, math.erfc(-z / math.sqrt(2)) / 2
