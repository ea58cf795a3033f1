"""Log-Euclidean distance"""

import numpy as np
import plain

STAGE, CAUSE = "distances", "log-Euclidean"


def distances(means, covariances):
    gaps = plain.apply(np.log, covariances)[:, None] - plain.apply(np.log, means)
    return np.linalg.norm(gaps, axis=(2, 3))
