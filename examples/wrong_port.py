"""A port with a mistake: its class means are arithmetic, and should be Riemannian."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh


def fit(covariances: NDArray, labels: NDArray) -> NDArray:
    return np.array([covariances[labels == label].mean(axis=0) for label in np.unique(labels)])


def distances(means: NDArray, covariances: NDArray) -> NDArray:
    spectra = [[eigvalsh(covariance, mean) for mean in means] for covariance in covariances]
    return np.linalg.norm(np.log(spectra), axis=-1)
