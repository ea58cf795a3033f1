"""One eigenvalue left out of the distance"""

import numpy as np
import plain

STAGE, CAUSE = "distances", "one eigenvalue left out"


def distances(means, covariances):
    spectra = plain.log_spectra(means, covariances)
    return np.linalg.norm(np.delete(spectra, spectra.shape[-1] // 2, axis=-1), axis=-1)
