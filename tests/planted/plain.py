"""A correct engine in NumPy and SciPy alone. The others in this folder each change one thing.

`wrong_*.py` are porting mistakes: STAGE is where they part, and CAUSE is part of the diagnosis.
`fine_*.py` are correct variations.
"""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.signal import butter, sosfiltfilt


def design(sfreq, band, order):
    return butter(order, band, "bandpass", fs=sfreq, output="sos")


def cut(signal, onsets, length):
    return np.stack([signal[:, onset : onset + length] for onset in onsets])


def preprocess(data, *, sfreq, onsets, length, band, order):
    return cut(sosfiltfilt(design(sfreq, band, order), data), onsets, length)


def encode(trials, *, tikhonov):
    return trials @ trials.mT / trials.shape[-1] + tikhonov * np.eye(trials.shape[1])


def apply(function, matrices):
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[..., None, :] @ vectors.mT


def mean(matrices, tolerance=1e-7, steps=200, step_size=0.9):
    estimate = matrices.mean(axis=0)
    for _ in range(steps):
        root = apply(np.sqrt, estimate)
        whitener = np.linalg.inv(root)
        gradient = apply(np.log, whitener @ matrices @ whitener).mean(axis=0)
        if np.linalg.norm(gradient) <= tolerance:
            break
        estimate = root @ apply(np.exp, step_size * gradient) @ root
    return estimate


def by_class(function, covariances, labels):
    return np.stack([function(covariances[labels == c]) for c in range(labels.max() + 1)])


def fit(covariances, labels):
    return by_class(mean, covariances, labels)


def log_spectra(means, covariances):
    return np.log([[eigvalsh(covariance, m) for m in means] for covariance in covariances])


def distances(means, covariances):
    return np.linalg.norm(log_spectra(means, covariances), axis=-1)
