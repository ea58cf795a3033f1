"""An engine of your own: any of preprocess, encode, fit and distances."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh


def encode(trials: NDArray, *, tikhonov: float) -> NDArray:
    _, channels, samples = trials.shape
    return trials @ trials.swapaxes(1, 2) / samples + tikhonov * np.eye(channels)


def distances(means: NDArray, covariances: NDArray) -> NDArray:
    spectra = [[eigvalsh(covariance, mean) for mean in means] for covariance in covariances]
    return np.linalg.norm(np.log(spectra), axis=-1)
