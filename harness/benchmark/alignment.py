"""`--align`: whiten a session's trials by the mean of their covariances, with no labels."""

import numpy as np
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import gmean

from harness.arrays import Floats
from harness.errors import InputError

# An eigenvalue under this share of the largest is rounding, as after an average reference.
_NEGLIGIBLE = 1e-12


def aligned(trials: Floats, known: int, metric: str) -> Floats:
    """Return the trials, whitened by the mean sample covariance of the first `known` of them.

    trials: (trials, channels, samples), or with a last axis of bands, which are whitened apart.
    """
    if trials.ndim == 4:
        bands = np.moveaxis(trials, -1, 0)
        return np.stack([aligned(band, known, metric) for band in bands], axis=-1)
    covariances = trials[:known] @ trials[:known].mT / trials.shape[2]
    return _whitener(covariances, metric) @ trials


def _whitener(covariances: Floats, metric: str) -> Floats:
    """Return the symmetric inverse root of the mean, within the space that the signal spans."""
    values, vectors = np.linalg.eigh(covariances.mean(axis=0))
    basis = vectors[:, values > _NEGLIGIBLE * values[-1]]
    if not basis.size:
        raise InputError("--align found only flat trials to align by.")
    reduced = basis.T @ covariances @ basis
    if metric == "riemann":
        spectra = np.linalg.eigvalsh(reduced)
        if (spectra[:, 0] <= np.finfo(float).eps * len(basis) * spectra[:, -1]).any():
            raise InputError(
                "--align riemann met a trial whose covariance is singular, as with a flat stretch, "
                "or a window or band too small for the channels. Use --align euclid."
            )
    return basis @ invsqrtm(gmean(reduced, metric=metric)) @ basis.T
