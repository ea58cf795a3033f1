"""The P300 prototype, which is stacked under each trial before its covariance is taken."""

import numpy as np

from harness.arrays import Floats


def prototype(targets: Floats, components: int) -> Floats:
    """(trials, channels, samples) → (components, samples), or all channels if they are no more."""
    return principal_components(weighted_response(targets), components)


def weighted_response(targets: Floats) -> Floats:
    """The mean, each trial weighted by 1/‖X‖², times √(trials): (channels, samples)."""
    weights = 1 / np.einsum("tcs,tcs->t", targets, targets)
    return np.tensordot(weights / weights.sum(), targets, 1) * np.sqrt(len(targets))


def principal_components(response: Floats, components: int) -> Floats:
    """The response on the leading axes of its centred covariance. It is itself not centred."""
    if len(response) <= components:
        return response
    axes = np.linalg.eigh(np.cov(response))[1][:, ::-1]
    return axes[:, :components].T @ response
