"""The test of a cross-validation against chance."""

import math

import numpy as np

from harness.arrays import Ints
from harness.core.scores import fold_accuracies

# The normal tail is not believed where it is this many times below the binomial one.
_FAR_BELOW_GUESSING = 10
_SMALLEST_P = 1e-300


def against_chance(confusions: Ints) -> tuple[float, float] | tuple[None, None]:
    """Return z and its left-tail p (Bayle et al., 2020), or None if the errors do not vary."""
    tested = confusions.sum(axis=(1, 2))
    errors = 1 - fold_accuracies(confusions, "plain")
    variance = np.mean(tested / np.maximum(tested - 1, 1) * errors * (1 - errors))
    if variance == 0:
        return None, None
    chance_error = 1 - 1 / confusions.shape[1]
    z = float((errors.mean() - chance_error) / math.sqrt(variance / tested.sum()))
    return z, math.erfc(-z / math.sqrt(2)) / 2


def against_chance_text(confusions: Ints) -> str:
    """Return the test against chance in words, without a p that so few trials cannot show."""
    from scipy.special import bdtrc

    z, p = against_chance(confusions)
    if z is None or p is None:
        return "not testable: the errors do not vary within folds"
    trials, classes = int(confusions.sum()), confusions.shape[1]
    right = int(np.trace(confusions.sum(axis=0)))
    guessing = float(bdtrc(right - 1, trials, 1 / classes))
    if max(p, guessing) < _SMALLEST_P:
        return f"z = {z:.2f}, p < {_SMALLEST_P:g} (approximate)"
    if p < max(guessing / _FAR_BELOW_GUESSING, float(classes) ** -trials):
        return (
            f"z = {z:.2f} (approximate), too far out for a p; guessing gets {right} or more of "
            f"{trials} right with a chance of {guessing:.2g}"
        )
    return f"z = {z:.2f}, p = {p:.2g} (approximate)"
