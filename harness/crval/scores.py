"""The test of a cross-validation against chance."""

import math

import numpy as np

from harness.arrays import Ints
from harness.core.scores import fold_accuracies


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
