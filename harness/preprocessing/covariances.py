"""Trials to covariance matrices, with NumPy and scikit-learn."""

import numpy as np

from harness.arrays import Floats
from harness.method import Method
from harness.preprocessing.lags import embed_lags


def encode(trials: Floats, method: Method) -> Floats:
    """(trials, channels, samples) → (trials, n, n), with n = channels × (lags + 1)."""
    size = trials.shape[1] * (method.lags + 1)
    covariances = np.empty((len(trials), size, size))
    for covariance, trial in zip(covariances, trials, strict=True):
        covariance[:] = _estimate(embed_lags(trial, method.lags), method.estimator)
    covariances += method.tikhonov * np.eye(size)
    return covariances


def _estimate(signal: Floats, estimator: str) -> Floats:
    if estimator == "scm":
        return signal @ signal.T / signal.shape[1]
    from sklearn.covariance import ledoit_wolf, oas

    return {"lwf": ledoit_wolf, "oas": oas}[estimator](signal.T)[0]
