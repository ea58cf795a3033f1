"""Delay embedding for augmented covariances."""

import numpy as np

from harness.arrays import Floats


def embed_lags(trials: Floats, lags: int) -> Floats:
    """(..., channels, T) → (..., channels × (lags + 1), T), zero-padded as Eegle does it.

    Copy l holds the first T − lags samples, with lags − l zeros before them and l after.
    """
    if lags == 0:
        return trials
    *leading, channels, samples = trials.shape
    embedded = np.zeros((*leading, lags + 1, channels, samples))
    for copy in range(lags + 1):
        embedded[..., copy, :, lags - copy : samples - copy] = trials[..., : samples - lags]
    return embedded.reshape(*leading, -1, samples)
